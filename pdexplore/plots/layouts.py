"""A study's curves and pictures as HoloViews layouts."""

import math
from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJSTicker, CustomJSTickFormatter, HoverTool, LogAxis

from pdexplore.comparisons.study import Study
from pdexplore.plots import notebook
from pdexplore.plots.charts import CHANGE_LABEL, EXIT_LABEL, Chart, Line, Metrics, charts
from pdexplore.plots.pictures import Picture, pictures
from pdexplore.plots.style import AXIS_TITLES, LOG_LABELS, LOG_TICKS
from pdexplore.support import display

_FRAME, _LONGEST_LABEL = 205, 32
_LARGEST_PICTURE = 1024
_COMMON: dict[str, Any] = {"backend": "bokeh", "active_tools": ["pan"], "fontsize": {"title": 10, "labels": 10}}


def curves_layout(study: Study, metrics: Metrics = None, x: str = "iteration", log_x: bool = True) -> hv.Layout:
    panels = charts(study, metrics, x, log_x)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    guides = {guide.label: guide.dash for chart in panels for guide in chart.guides}
    any_exit = any(chart.exits(chart.x_limits, chart.y_limits) for chart in panels)
    overlays = [_overlay(chart, columns, guides, any_exit, index == columns - 1) for index, chart in enumerate(panels)]
    return notebook.for_display(hv.Layout(overlays).opts(backend="bokeh", toolbar="above").cols(columns))


def _overlay(
    chart: Chart, columns: int, guide_dashes: Mapping[str, str], any_exit: bool, has_legend: bool
) -> hv.Overlay:
    axes = [hv.Dimension(chart.x, label=AXIS_TITLES[chart.x]), hv.Dimension(chart.metric, label=chart.title)]
    elements = [_curve(line, axes) for line in chart.lines]
    guides = {guide.label: (guide.x, guide.y) for guide in chart.guides}
    # Each panel has every entry, even if only as one unseen point, so that one legend serves them all.
    for label, dash in guide_dashes.items():
        guide = hv.Curve(guides.get(label, [(chart.x_limits[0], chart.y_limits[0])]), *axes, label=label)
        elements.append(guide.opts(backend="bokeh", color="#999999", line_dash=dash, line_width=1))
    if changes := [(line.x[k], line.y[k]) for line in chart.lines for k in line.changes]:
        marks = hv.Scatter(changes, *axes, label=CHANGE_LABEL)
        elements.append(marks.opts(backend="bokeh", size=7, fill_color="white", line_color="#222222"))
    if any_exit:
        elements.append(_exits(chart, axes))
    return hv.Overlay(elements).opts(
        logx=chart.log_x,
        logy=chart.log_y,
        xlim=chart.x_limits,
        ylim=chart.y_limits,
        frame_width=_FRAME if columns == 3 else 330,
        frame_height=250,
        show_grid=True,
        show_legend=has_legend,
        legend_position="right",
        legend_opts={"border_line_alpha": 0, "click_policy": "none", "label_text_font_size": "9pt", "spacing": 0},
        hooks=[_tidy],
        title="",
        **_COMMON,
    )


def _curve(line: Line, axes: list[hv.Dimension]) -> hv.Curve:
    x, y = axes
    # As data, the label reaches the tooltip as text.
    data = {x.name: line.x, y.name: line.y, "method": [line.label] * len(line.x)}
    hover = HoverTool(tooltips=[("Method", "@method"), (x.label, f"@{x.name}"), (y.label, f"@{y.name}")], visible=False)
    curve = hv.Curve(data, x, [y, "method"], label=line.label)
    return curve.opts(backend="bokeh", color=line.color, line_width=2, tools=[hover])


def _exits(chart: Chart, axes: list[hv.Dimension]) -> hv.Scatter:
    # The legend takes its colour from the first point, which is not drawn.
    rows = [(chart.x_limits[0], math.nan, math.nan, "#555555", "")]
    for mark in chart.exits(chart.x_limits, chart.y_limits):
        rows.append((mark.x, mark.y, mark.peak, chart.lines[mark.place].color, chart.lines[mark.place].label))
    hover = HoverTool(tooltips=[("Method", "@method"), ("Peak", "@peak")], visible=False)
    marks = hv.Scatter(rows, axes[0], [axes[1], "peak", "shade", "method"], label=EXIT_LABEL)
    return marks.opts(backend="bokeh", marker="triangle", size=10, color="shade", tools=[hover])


def _tidy(plot: Any, _element: Any) -> None:
    plot.state.axis.axis_label_text_font_style = "normal"
    plot.state.output_backend = "canvas"  # WebGL leaves burrs where short segments join.
    for axis, grid in ((plot.state.xaxis[0], plot.state.xgrid), (plot.state.yaxis[0], plot.state.ygrid)):
        if isinstance(axis, LogAxis):
            grid.ticker = ticker = CustomJSTicker(major_code=LOG_TICKS)
            axis.update(ticker=ticker, formatter=CustomJSTickFormatter(code=LOG_LABELS))
    for legend in plot.state.legend:
        for item in legend.items:
            item.label = {"value": _shortened(item.label.value)}


def pictures_layout(study: Study, show: str = "result") -> hv.Layout:
    shown = pictures(study, show)
    columns = min(len(shown), 3)
    draw = _graph if shown[0].values.ndim == 1 else _picture
    panels = [draw(picture).opts(title=_title(picture.title), hooks=[_tidy], **_COMMON) for picture in shown]
    if shown[0].heat_map and draw is _picture:
        panels = [
            p.opts(backend="bokeh", cmap="magma", clabel="Error", colorbar=k == columns - 1)
            for k, p in enumerate(panels)
        ]
    return notebook.for_display(hv.Layout(panels).opts(backend="bokeh", toolbar="above").cols(columns))


def _graph(picture: Picture) -> hv.Curve:
    curve = hv.Curve((np.arange(len(picture.values)), picture.values), "Index", "Value")
    return curve.opts(backend="bokeh", color=picture.color, frame_width=250, frame_height=150, tools=["hover"])


def _picture(picture: Picture) -> hv.Element:
    height, width = picture.values.shape[:2]
    stride = math.ceil(max(height, width) / _LARGEST_PICTURE)
    values, place = picture.values[::stride, ::stride], {"kdims": ["column", "row"], "bounds": (0, 0, width, height)}
    if values.ndim == 3:
        element = hv.RGB(display.to_bytes(values[::-1], picture.limits), **place)
    else:
        element = hv.Image(values[::-1].clip(-1e30, 1e30).astype(np.float32), vdims="value", **place)
        element = element.opts(backend="bokeh", cmap="gray", clim=picture.limits, tools=["hover"])
    scale = 290 / max(height, width)
    frame = {"frame_width": max(40, round(scale * width)), "frame_height": max(40, round(scale * height))}
    return element.opts(backend="bokeh", xaxis=None, yaxis=None, invert_yaxis=True, **frame)


def _title(text: str) -> str:
    """HoloViews fills in braces, and Bokeh reads $$…$$, \\[…\\] and \\(…\\) as mathematics."""
    plain = _shortened(text).replace("$", "$\u200b").replace("\\", "\\\u200b")
    return plain.replace("{", "{{").replace("}", "}}")


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
