"""The parts of the page. Each turns the state into HTML or into the data of a Bokeh figure."""
