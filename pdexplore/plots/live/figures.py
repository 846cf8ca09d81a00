"""The look that all the page's Bokeh figures share."""

from typing import Any

from bokeh.models import BoxZoomTool, CustomJS, CustomJSTicker, CustomJSTickFormatter, PrintfTickFormatter, Range1d
from bokeh.plotting import figure

from pdexplore.plots.style import LOG_LABELS, LOG_TICKS

FONT = "system-ui, sans-serif"
# Python does not hear of a zoom, and sends only the end that has moved. So the browser keeps both ends, as `zoom`.
_REMEMBER = "for (const range of [plot.x_range, plot.y_range]) range.zoom = {start: range.start, end: range.end}"
_FORGET = "plot.x_range.zoom = plot.y_range.zoom = null"
_FOLLOW = "cb_obj.setv(cb_obj.zoom ?? {start: cb_obj.reset_start, end: cb_obj.reset_end})"


def blank_figure(x_title: str, y_title: str, *, log_x: bool = False, log_y: bool = False) -> Any:
    """Dragging zooms, and a double click undoes it."""
    plot: Any = figure(
        x_axis_type="log" if log_x else "linear",
        y_axis_type="log" if log_y else "linear",
        x_range=live_range(),
        y_range=live_range(),
        x_axis_label=x_title,
        y_axis_label=y_title,
        tools=[BoxZoomTool()],
        toolbar_location=None,
        sizing_mode="stretch_both",
        min_border_left=62,  # Wider than any tick's label, so that the frame stays put.
        min_border_right=14,
        min_border_top=8,
        background_fill_color="white",  # Also under a dark theme, like the rest of the page.
        border_fill_color="white",
        outline_line_color="#dfe3e8",
        lod_threshold=None,
        syncable=False,
    )
    for axis in plot.axis:
        axis.update(
            axis_label_text_font=FONT,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
            axis_label_text_color="#1f2733",
            major_label_text_font=FONT,
            major_label_text_font_size="11px",
            major_label_text_color="#59636f",
            axis_line_color=None,
            major_tick_line_color="#c4cad2",
            major_tick_in=0,
            major_tick_out=4,
            minor_tick_line_color=None,
        )
    for axis, is_log in ((plot.xaxis, log_x), (plot.yaxis, log_y)):
        if is_log:
            axis.update(ticker=CustomJSTicker(major_code=LOG_TICKS), formatter=CustomJSTickFormatter(code=LOG_LABELS))
    if log_x:  # A script would be compiled anew at each paint.
        plot.xaxis.formatter = PrintfTickFormatter(format="%.4g")
    plot.grid.grid_line_color = "#eef0f3"
    for event, code in ("doubletap", "plot.reset.emit()"), ("rangesupdate", _REMEMBER), ("reset", _FORGET):
        plot.js_on_event(event, CustomJS(args={"plot": plot}, code=code))
    return plot


def live_range() -> Range1d:
    shown, follow = Range1d(start=1, end=10, syncable=False), CustomJS(code=_FOLLOW)
    for end in ("reset_start", "reset_end"):
        shown.js_on_change(end, follow)
    shown.js_on_change("tags", CustomJS(code=f"cb_obj.zoom = null; {_FOLLOW}"))
    return shown


def set_range(shown: Range1d, start: float, end: float, subject: object = None) -> None:
    """The user's zoom stays, until the figure has another `subject`."""
    if (shown.reset_start, shown.reset_end) != (start, end):
        shown.update(start=start, end=end, reset_start=start, reset_end=end)
    shown.tags = [str(subject)]
