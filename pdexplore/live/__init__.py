"""What a live comparison holds and does, apart from any page. Nothing here imports Panel or Bokeh."""
