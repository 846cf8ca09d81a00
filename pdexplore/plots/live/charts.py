"""A row of live charts."""

import math
from itertools import product
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, HoverTool, NoOverlap, Row
from bokeh.models.annotations.labels import Label

from pdexplore.plots.charts import GUIDES, RATES, Chart, extent
from pdexplore.plots.live.figures import FONT, blank_figure, live_range, set_range
from pdexplore.plots.style import AXIS_TITLES
from pdexplore.support.checks import Array

# Beyond these, a browser cannot place a point.
_HUGE, _TINY, _MOST_DECIBELS = 1e100, 1e-100, 1e4
_EXIT_TEXT: dict[str, Any] = {"text_font": {"value": FONT}, "text_font_size": "11px", "text_baseline": "middle"}
_LINE_HEIGHT = 13
_FIRST_SHARE = 0.9
# On the overlay the lines are painted without the axes, which take several times longer. But nothing clips them there.
_CHOOSE_LAYER = """
const within = (rows, {start, end}) => rows.every((row) => row.every((value) => !(value < start || value > end)))
const fits = lines.every(({data}) => within(data.x, plot.x_range) && within(data[metric], plot.y_range))
const level = fits ? "overlay" : "glyph"
if (plot.renderers[0].level !== level) {
  for (const renderer of plot.renderers) renderer.level = level
  plot.y_range.change.emit()
}"""

Columns = dict[str, list[Any]]
Limits = tuple[float, float]


class LiveCharts:
    def __init__(self, row: Row) -> None:
        self._row = row
        #: The x axis, whether it is logarithmic, and then the metrics' titles.
        self._layout: tuple[Any, ...] = ()
        self._waiting: Any = None
        self._plots: list[Any] = []
        self._drawn: dict[str, Columns] = {}

    def show(
        self, charts: list[Chart], *, ghosts: int, iterations: tuple[float, float], waiting: str, race: int
    ) -> None:
        """The first `ghosts` lines are pale. An axis of iterations spans at least `iterations`.

        `waiting` is written on the chart of the distance to the target. Another `race` ends any zoom.
        """
        first = charts[0]
        live = range(ghosts, len(first.lines))
        x_limits, y_limits = _x_limits(first, *iterations), [_snapped_limits(chart) for chart in charts]
        data = {
            "ghosts": _lines(charts, range(ghosts)),
            "live": _lines(charts, live),
            "marks": _marks(charts, live),
            "dots": _dots(charts, live),
            "guides": _guides(charts),
            "exits": _exits(charts, live, x_limits, y_limits, len(self._drawn.get("exits", {}).get("color", ()))),
        }
        if (layout := (first.x, first.log_x, *(chart.title for chart in charts))) != self._layout:
            self._build(charts, data)
            self._layout, self._drawn = layout, {}
            self._row.children = list(self._plots)
        for kind, columns in data.items():
            # Lists go in one message, where each array would take two more.
            if self._drawn.get(kind) != columns:
                self._sources[kind].data = self._drawn[kind] = columns
        if x_limits:
            set_range(self._x_range, *x_limits, race)
        for plot, limits in zip(self._plots, y_limits, strict=True):
            set_range(plot.y_range, *limits, race)
        if self._waiting:
            self._waiting.text = waiting

    def _build(self, charts: list[Chart], data: dict[str, Columns]) -> None:
        self._sources = {
            kind: ColumnDataSource({name: [] for name in columns}, syncable=False, name=f"{kind} {charts[0].metric}")
            for kind, columns in data.items()
        }
        self._x_range, self._waiting = live_range(), None
        self._plots = [self._figure(chart) for chart in charts]

    def _figure(self, chart: Chart) -> Any:
        x, metric = chart.x, chart.metric
        plot = blank_figure(AXIS_TITLES[x], chart.title, log_x=chart.log_x, log_y=chart.log_y)
        plot.x_range, sources = self._x_range, self._sources
        plot.xaxis.major_label_policy = NoOverlap(min_distance=4)
        if metric in RATES:
            plot.multi_line(f"x_{metric}", metric, source=sources["guides"], line_color="#8a929c", line_dash="label")
        plot.multi_line("x", metric, source=sources["ghosts"], line_color="color", line_width=2, line_alpha=0.3)
        drawn = plot.multi_line("x", metric, source=sources["live"], line_color="color", line_width=2)
        plot.scatter("x", metric, source=sources["marks"], size=8, line_color="color", line_width=2, fill_color="white")
        plot.scatter("x", metric, source=sources["dots"], size=7, color="color")
        place = {"x": f"x_{metric}", "y": metric, "source": sources["exits"]}
        plot.scatter(**place, marker="triangle", size=10, color="color")
        wording = {"text": f"text_{metric}", "text_align": f"align_{metric}", "y_offset": f"drop_{metric}"}
        plot.text(**place, **wording, text_color="color", **_EXIT_TEXT)
        lines = [sources[kind] for kind in ("ghosts", "live")]
        if metric not in RATES:
            choose_layer = CustomJS(args={"plot": plot, "lines": lines, "metric": metric}, code=_CHOOSE_LAYER)
            for source in lines:
                source.js_on_change("data", choose_layer)
            for limits, end in product((plot.x_range, plot.y_range), ("start", "end")):
                limits.js_on_change(end, choose_layer)
        for renderer in plot.renderers:
            renderer.syncable = False
        x_format, y_format = "{0.000}" if x == "seconds" else "{0,0}", "" if chart.log_y else "{0.00}"
        tips = [
            ("Method", "@label"),
            (AXIS_TITLES[x], f"$snap_x{x_format}"),
            (chart.title, f"$snap_y{y_format}"),
        ]
        plot.add_tools(HoverTool(renderers=[drawn], tooltips=tips, line_policy="nearest", attachment="vertical"))
        if metric == "target_db":
            self._waiting = Label(
                x=14, y=10, x_units="screen", y_units="screen", text_font_size="12px", level="overlay"
            )
            self._waiting.text_color = "#667080"
            plot.add_layout(self._waiting)
        return plot


def _x_limits(chart: Chart, first: float, last: float) -> tuple[float, float] | None:
    reach = extent(line.x for line in chart.stable_lines)
    if chart.x == "iteration":
        # A line's first point must not lie on the frame, where it might be the only one.
        return _FIRST_SHARE * first * chart.log_x, max(last, reach[1] if reach else 0)
    return reach and (_round(reach[0], math.floor) * chart.log_x, _round(reach[1], math.ceil))


def _lines(charts: list[Chart], places: range) -> Columns:
    """The charts share a source, and so the x of their lines."""
    lines = [charts[0].lines[k] for k in places]
    return {
        "x": [line.x.tolist() for line in lines],
        **{chart.metric: [_listed(chart, chart.lines[k].y) for k in places] for chart in charts},
        "color": [line.color for line in lines],
        "label": [line.label for line in lines],
    }


def _marks(charts: list[Chart], places: range) -> Columns:
    return _points(charts, [(k, change) for k in places for change in charts[0].lines[k].changes])


def _dots(charts: list[Chart], places: range) -> Columns:
    """Each only on the charts where no line leads to it."""
    lone = {(chart.metric, k, place) for chart in charts for k in places for place in chart.lines[k].lone.tolist()}
    points = sorted({(k, place) for _, k, place in lone})
    columns = _points(charts, points)
    for metric in (chart.metric for chart in charts):
        heights = zip(points, columns[metric], strict=True)
        columns[metric] = [height if (metric, *point) in lone else math.nan for point, height in heights]
    return columns


def _points(charts: list[Chart], points: list[tuple[int, int]]) -> Columns:
    """Each is the number of a line, and a place on it."""
    lines = charts[0].lines
    return {
        "x": [lines[k].x[place].item() for k, place in points],
        **{c.metric: _listed(c, np.array([c.lines[k].y[place] for k, place in points])) for c in charts},
        "color": [lines[k].color for k, _ in points],
        "label": [lines[k].label for k, _ in points],
    }


def _exits(
    charts: list[Chart], places: range, x_limits: Limits | None, y_limits: list[Limits], fewest_rows: int
) -> Columns:
    """A row for each line, blank on the charts whose frames hold it. Bokeh's text fails if the rows become fewer."""
    spare = range(places.stop, places.start + fewest_rows)
    columns: Columns = {"color": [charts[0].lines[k].color for k in places] + ["white"] * len(spare)}
    for chart, limits in zip(charts, y_limits, strict=True):
        rows: dict[int, tuple[Any, ...]] = dict.fromkeys([*places, *spare], (math.nan, math.nan, "", "left", 0))
        marks = [mark for mark in chart.exits(x_limits, limits) if mark.place in places] if x_limits else []
        for count, mark in enumerate(marks):
            assert x_limits
            middle = math.sqrt(math.prod(x_limits)) if chart.log_x else sum(x_limits) / 2
            peak = f"{mark.peak:.0f} dB" if chart.metric.endswith("_db") else f"{mark.peak:.1e}"
            align = "left" if mark.x < middle else "right"
            rows[mark.place] = mark.x, mark.y, f"\u2003up to {peak}\u2003", align, count * _LINE_HEIGHT
        for k, prefix in enumerate(("x_", "", "text_", "align_", "drop_")):
            columns[prefix + chart.metric] = [row[k] for row in rows.values()]
    return columns


def _guides(charts: list[Chart]) -> Columns:
    columns: Columns = {"label": [dash for _, dash, _ in GUIDES]}
    for chart in charts:
        columns[f"x_{chart.metric}"] = [guide.x.tolist() for guide in chart.guides] or [[] for _ in GUIDES]
        columns[chart.metric] = [guide.y.tolist() for guide in chart.guides] or [[] for _ in GUIDES]
    return columns


def _placeable(chart: Chart, heights: Array) -> Array:
    return heights.clip(_TINY, _HUGE) if chart.log_y else heights.clip(-_MOST_DECIBELS, _MOST_DECIBELS).round(4)


def _listed(chart: Chart, heights: Array) -> list[float]:
    # One NaN object stands for all, so that lists with gaps still compare equal.
    return [value if value == value else math.nan for value in _placeable(chart, heights).tolist()]


def _round(value: float, direction: Any) -> float:
    """To 1, 2 or 5 times a power of ten."""
    third = direction(3 * math.log10(max(value, 1e-6)))
    candidates = [(1, 2, 5)[k % 3] * 10.0 ** (k // 3) for k in range(third - 2, third + 3)]
    if direction is math.ceil:
        return min(c for c in candidates if c >= value)
    return max((c for c in candidates if c <= value), default=candidates[0])


def _snapped_limits(chart: Chart) -> tuple[float, float]:
    """They move in steps, and so seldom."""
    ends = chart.y_extent
    ends = ends and _placeable(chart, np.array(ends)).tolist()
    if chart.metric == "value_db":
        top = _round(max(ends[1], 0.01), math.ceil) if ends else 20.0
        return min(-0.03 * top, ends[0] if ends else 0), top
    if chart.metric == "psnr":
        low, high = ends or (0, 35)
        return 5.0 * math.floor(low / 5), 5.0 * (math.floor(high / 5) + 1)
    if not chart.log_y:
        low, high = ends or (-100, 0)
        if any((line.y > max(high, 0)).any() for line in chart.lines):
            high += 0.12 * (high - low)  # Room for the mark of the line that leaves.
        return 20.0 * math.floor(min(low, -30) / 20), max(0.0, 20.0 * math.ceil(high / 20))
    low, high = ends or (1e-3, 1.0)
    return 10.0 ** math.floor(math.log10(low) - 0.05), 10.0 ** math.ceil(math.log10(high) + 0.05)
