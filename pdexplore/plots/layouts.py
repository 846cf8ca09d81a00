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
from pdexplore.plots.labels import shortened
from pdexplore.plots.pictures import Drawing, pictures
from pdexplore.plots.style import AXIS_TITLES, LOG_LABELS, LOG_TICKS
from pdexplore.support import display

# In pixels. A layout fits a notebook's cell on a laptop.
_WIDTH, _WIDEST_FRAME, _NARROWEST_FRAME = 810, 330, 165
_AXIS, _LONG_AXIS, _COLOR_BAR, _SWATCH, _CHARACTER = 65, 100, 80, 45, 7
_LONGEST_LABEL = 32
_LARGEST_PICTURE = 1024
_COMMON: dict[str, Any] = {"backend": "bokeh", "active_tools": ["pan"], "fontsize": {"title": 10, "labels": 10}}


def curves_layout(study: Study, metrics: Metrics = None, x: str = "iteration", log_x: bool = True) -> hv.Layout:
    panels = charts(study, metrics, x, log_x)
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    guides = {guide.label: guide.dash for chart in panels for guide in chart.guides}
    any_exit = any(chart.exits(chart.x_limits, chart.y_limits) for chart in panels)
    entries = [line.label for line in panels[0].lines] + [*guides] + [EXIT_LABEL] * any_exit
    entries += [CHANGE_LABEL] * any(line.changes.size for line in panels[0].lines)
    looks = _looks(panels, columns, _SWATCH + _CHARACTER * max(map(len, shortened(entries, _LONGEST_LABEL))))
    overlays = [_overlay(chart, guides, any_exit, look) for chart, look in zip(panels, looks, strict=True)]
    return notebook.for_display(hv.Layout(overlays).opts(backend="bokeh", toolbar="above").cols(columns))


def _looks(panels: list[Chart], columns: int, legend_width: int) -> list[dict[str, Any]]:
    """Each panel's width and legend. That stands on the right if the panels can spare the room, or else below."""
    axes = (
        _LONG_AXIS if any(chart.metric == "value" for chart in panels[k::columns]) else _AXIS for k in range(columns)
    )
    room = _WIDTH - sum(axes)
    if is_beside := room - legend_width >= columns * _NARROWEST_FRAME:
        room -= legend_width
    frame = min(room // columns, _WIDEST_FRAME)
    holder = columns - 1 if is_beside else (len(panels) - 1) // columns * columns
    legend = {"border_line_alpha": 0, "click_policy": "none", "label_text_font_size": "9pt", "spacing": 0}
    if not is_beside:
        legend |= {
            "orientation": "vertical",
            "ncols": max((frame + _AXIS) // legend_width, 1),
            "margin": 0,
            "padding": 2,
        }
    look = {"frame_width": frame, "legend_position": "right" if is_beside else "bottom", "legend_opts": legend}
    return [look | {"show_legend": k == holder} for k in range(len(panels))]


def _overlay(chart: Chart, guide_dashes: Mapping[str, str], any_exit: bool, look: Mapping[str, Any]) -> hv.Overlay:
    axes = [hv.Dimension(chart.x, label=AXIS_TITLES[chart.x]), hv.Dimension(chart.metric, label=chart.title)]
    elements = [_curve(line, axes) for line in chart.lines]
    if dots := [(line.x[k], line.y[k], line.color) for line in chart.lines for k in line.lone]:
        points = hv.Scatter(dots, axes[0], [axes[1], "shade"])
        elements.append(points.opts(backend="bokeh", size=6, color="shade", show_legend=False))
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
        frame_height=250,
        show_grid=True,
        hooks=[_tidy],
        title="",
        **look,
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
        labels = shortened([item.label.value for item in legend.items], _LONGEST_LABEL)
        for item, label in zip(legend.items, labels, strict=True):
            item.label = {"value": label}


def pictures_layout(study: Study, show: str = "result") -> hv.Layout:
    shown = pictures(study, show)
    columns = min(len(shown), 3)
    is_graph, titles = shown[0].values.ndim == 1, shortened([picture.title for picture in shown], _LONGEST_LABEL)
    has_bar = shown[0].heat_map and not is_graph
    width = min((_WIDTH - _COLOR_BAR * has_bar) // columns - (_AXIS if is_graph else _AXIS // 3), _WIDEST_FRAME)
    panels = [
        (_graph if is_graph else _picture)(picture, width).opts(title=_title(title), hooks=[_tidy], **_COMMON)
        for picture, title in zip(shown, titles, strict=True)
    ]
    if has_bar:
        panels = [
            p.opts(backend="bokeh", cmap="magma", clabel="Error", colorbar=k == columns - 1)
            for k, p in enumerate(panels)
        ]
    return notebook.for_display(hv.Layout(panels).opts(backend="bokeh", toolbar="above").cols(columns))


def _graph(picture: Drawing, width: int) -> hv.Curve:
    curve = hv.Curve((np.arange(len(picture.values)), picture.values), "Index", "Value")
    return curve.opts(backend="bokeh", color=picture.color, frame_width=width, frame_height=150, tools=["hover"])


def _picture(picture: Drawing, longest: int) -> hv.Element:
    height, width = picture.values.shape[:2]
    stride = math.ceil(max(height, width) / _LARGEST_PICTURE)
    values, place = picture.values[::stride, ::stride], {"kdims": ["column", "row"], "bounds": (0, 0, width, height)}
    if values.ndim == 3:
        element = hv.RGB(display.to_bytes(values[::-1], picture.limits), **place)
    else:
        element = hv.Image(values[::-1].clip(-1e30, 1e30).astype(np.float32), vdims="value", **place)
        element = element.opts(backend="bokeh", cmap="gray", clim=picture.limits, tools=["hover"])
    scale = longest / max(height, width)
    frame = {"frame_width": max(40, round(scale * width)), "frame_height": max(40, round(scale * height))}
    return element.opts(backend="bokeh", xaxis=None, yaxis=None, invert_yaxis=True, **frame)


def _title(text: str) -> str:
    """HoloViews fills in braces, and Bokeh reads $$…$$, \\[…\\] and \\(…\\) as mathematics."""
    plain = text.replace("$", "$\u200b").replace("\\", "\\\u200b")
    return plain.replace("{", "{{").replace("}", "}}")
