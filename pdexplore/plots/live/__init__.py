"""Bokeh figures that are built once, and whose data is replaced in each frame."""
