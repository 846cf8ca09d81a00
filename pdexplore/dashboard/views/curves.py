"""A row of live charts. The figures are built once, and a frame only replaces their data."""

import math
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, NoOverlap, Range1d, Row
from bokeh.models.annotations.labels import Label

from pdexplore.checks import Array
from pdexplore.comparisons.live_run import VALUE
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views.figures import blank_figure, set_range
from pdexplore.plots.charts import RATES
from pdexplore.plots.style import AXIS_TITLES
from pdexplore.runs.metrics import curves

_POINTS = 120
_DECIBELS = ("gap_db", "target_db", "value_db")
# Beyond these, a browser cannot place a point.
_HUGE, _TINY = 1e100, 1e-100
_FLOOR = 1e-17


class Curves:
    def __init__(self, row: Row) -> None:
        self._row = row
        #: The x axis, whether it is logarithmic, and then the metrics.
        self._layout: tuple[Any, ...] = ()
        self._waiting: Any = None
        self._plots: list[Any] = []
        self._drawn: dict[str, Any] = {}

    def draw(self, state: State, metrics: tuple[str, ...]) -> None:
        options, method_list = state.options, state.method_list
        if (layout := (options.x, options.log_x, *metrics)) != self._layout:
            self._build(options.x, options.log_x, metrics)
            self._layout, self._drawn = layout, {}
        if list(self._row.children) != self._plots:
            self._row.children = list(self._plots)
        # Runs on a problem that the controls have left are only ghosts.
        live = [] if state.outdated else [(entry, run.table) for entry, run in method_list.runs if len(run.table)]
        past = [
            (entry, entry.run.table if state.outdated and entry.run else entry.ghost) for entry in method_list.ticked
        ]
        ghosts = [
            (entry, table) for entry, table in past if table is not None and len(table) and method_list.experiment
        ]
        scale = method_list.scale()
        lines = {"ghosts": self._lines("ghosts", ghosts, scale), "live": self._lines("live", live, scale)}
        self._update("marks", self._marks(live, scale))
        # A run that blew up leaves through the top, instead of flattening the others.
        sound = [
            {name: column[k] for name, column in lines[kind].items()}
            for kind, pairs in (("ghosts", ghosts), ("live", live))
            for k, (_, table) in enumerate(pairs)
            if abs(table[-1, VALUE]) <= 1e3 * max(abs(table[:2, VALUE]))
        ]
        self._fit(state, metrics, sound)

    def _build(self, x: str, log_x: bool, metrics: tuple[str, ...]) -> None:
        columns = ("x", *metrics, "color", "label")
        self._sources = {
            kind: ColumnDataSource({column: [] for column in columns}, syncable=False, name=f"{kind} {metrics[0]}")
            for kind in ("ghosts", "live", "marks", "guides")
        }
        self._x_range, self._waiting = Range1d(start=1, end=10, syncable=False), None
        self._plots = [self._chart(x, log_x, metric) for metric in metrics]

    def _chart(self, x: str, log_x: bool, metric: str) -> Any:
        plot = blank_figure(AXIS_TITLES[x], AXIS_TITLES[metric], log_x=log_x, log_y=metric not in _DECIBELS)
        plot.x_range, sources = self._x_range, self._sources
        plot.xaxis.major_label_policy = NoOverlap(min_distance=4)
        if metric in RATES:
            plot.multi_line("x", metric, source=sources["guides"], line_color="#8a929c", line_dash="label")
        plot.multi_line("x", metric, source=sources["ghosts"], line_color="color", line_width=2, line_alpha=0.3)
        drawn = plot.multi_line("x", metric, source=sources["live"], line_color="color", line_width=2)
        plot.scatter("x", metric, source=sources["marks"], size=8, line_color="color", line_width=2, fill_color="white")
        x_format, y_format = "{0,0}" if x == "iteration" else "{0.000}", "{0.00}" if metric in _DECIBELS else ""
        tips = [
            ("Method", "@label"),
            (AXIS_TITLES[x], f"$snap_x{x_format}"),
            (AXIS_TITLES[metric], f"$snap_y{y_format}"),
        ]
        plot.add_tools(HoverTool(renderers=[drawn], tooltips=tips, line_policy="nearest", attachment="vertical"))
        if metric == "target_db":
            self._waiting = Label(x=14, y=10, x_units="screen", y_units="screen", text_font_size="12px")
            self._waiting.text_color = "#667080"
            plot.add_layout(self._waiting)
        return plot

    def _lines(self, kind: str, pairs: list[tuple[MethodEntry, Array]], scale: Any) -> dict[str, list[Any]]:
        x, log_x, *metrics = self._layout
        data: dict[str, list[Any]] = {name: [] for name in ("x", *metrics, "color", "label")}
        for entry, table in pairs:
            columns = curves(table[_thinned(table[:, 0], bool(log_x))], *scale)
            for name, source in (("x", x), *zip(metrics, metrics, strict=True)):
                # The start has no place on a logarithmic axis, but the gap is measured against it.
                data[name].append(_drawable(columns[source][int(bool(log_x)) :], source, name != "x"))
            data["color"].append(entry.color)
            data["label"].append(entry.label)
        self._update(kind, data)
        return data

    def _marks(self, pairs: list[tuple[MethodEntry, Array]], scale: Any) -> dict[str, list[Any]]:
        """Where a run changed its settings."""
        x, _, *metrics = self._layout
        data: dict[str, list[Any]] = {name: [] for name in ("x", *metrics, "color", "label")}
        for entry, table in pairs:
            changes = [start for start, _ in entry.run.stages[1:] if start] if entry.run else []
            if rows := np.flatnonzero(np.isin(table[:, 0], changes)).tolist() if changes else []:
                columns = curves(table[[0, *rows]], *scale)
                for name, source in (("x", x), *zip(metrics, metrics, strict=True)):
                    data[name] += _drawable(columns[source][1:], source, name != "x")
                data["color"] += [entry.color] * len(rows)
                data["label"] += [entry.label] * len(rows)
        return data

    def _update(self, kind: str, data: dict[str, list[Any]]) -> None:
        # Lists go in one message, where each array would take two more.
        if self._drawn.get(kind) != data:
            self._sources[kind].data = self._drawn[kind] = data

    def _fit(self, state: State, metrics: tuple[str, ...], lines: list[dict[str, Any]]) -> None:
        options, experiment = state.options, state.method_list.experiment
        reach = _extent(lines, "x")
        if options.x == "iteration":
            first = min(options.every, options.iterations / 2)
            set_range(self._x_range, first * options.log_x, max(options.iterations, reach[1] if reach else 0))
        elif reach:
            set_range(self._x_range, _round(reach[0], math.floor) * options.log_x, _round(reach[1], math.ceil))
        for plot, metric in zip(self._plots, metrics, strict=True):
            set_range(plot.y_range, *_limits(metric, _extent(lines, metric)))
        if metrics[0] in RATES:
            self._update("guides", _guides(lines, metrics, options.iterations, options.x == "iteration"))
        if self._waiting:
            searching = experiment and not state.outdated and experiment.search_job and experiment.search_job.busy
            self._waiting.text = (
                f"Finding the target: {experiment.search.fraction_done:.0%}" if experiment and searching else ""
            )


def _thinned(iterations: Array, log: bool) -> Array:
    """The rows to draw, with the first and the last."""
    if len(iterations) <= _POINTS:
        return np.arange(len(iterations))
    places = (np.geomspace if log else np.linspace)(max(iterations[1], 1), iterations[-1], _POINTS)
    return np.unique([0, *np.searchsorted(iterations, places).clip(max=len(iterations) - 1), len(iterations) - 1])


def _drawable(values: Array, column: str, is_height: bool) -> list[float]:
    if column in _DECIBELS:
        values = np.round(values.clip(-1e4, 1e4), 4)
    elif is_height:
        values = np.where(values > (_FLOOR if column == "suboptimality" else _TINY), values.clip(max=_HUGE), np.nan)
    # One NaN object stands for all, so that lists with gaps still compare equal.
    return [value if value == value else math.nan for value in values.tolist()]


def _extent(lines: list[dict[str, Any]], name: str) -> tuple[float, float] | None:
    values = np.concatenate([[], *(line[name] for line in lines)])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None


def _round(value: float, direction: Any) -> float:
    """To 1, 2 or 5 times a power of ten, so that an axis seldom moves."""
    third = direction(3 * math.log10(max(value, 1e-6)))
    candidates = [(1, 2, 5)[k % 3] * 10.0 ** (k // 3) for k in range(third - 2, third + 3)]
    if direction is math.ceil:
        return min(c for c in candidates if c >= value)
    return max((c for c in candidates if c <= value), default=candidates[0])


def _limits(metric: str, extent: tuple[float, float] | None) -> tuple[float, float]:
    if metric == "value_db":
        top = _round(max(extent[1], 0.01), math.ceil) if extent else 20.0
        return min(-0.03 * top, extent[0] if extent else 0), top
    if metric in _DECIBELS:
        low, high = extent or (-100, 0)
        return 20.0 * math.floor(min(low, -30) / 20), max(0.0, 20.0 * math.ceil(high / 20))
    low, high = extent or (1e-3, 1.0)
    return 10.0 ** math.floor(math.log10(low) - 0.05), 10.0 ** math.ceil(math.log10(high) + 0.05)


def _guides(lines: list[dict[str, Any]], metrics: tuple[str, ...], last: int, shown: bool) -> dict[str, list[Any]]:
    """O(1/N) and O(1/N²), from the highest first point."""
    firsts = [(line, k) for line in lines for k, x in enumerate(line["x"][:2]) if x > 0 and not any(line["x"][:k])]
    if not (shown and firsts):
        return {name: [] for name in ("x", *metrics, "color", "label")}
    n = np.geomspace(start := firsts[0][0]["x"][firsts[0][1]], max(last, start), 40)
    data: dict[str, list[Any]] = {"x": [n.tolist()] * 2, "color": ["", ""], "label": ["dashed", "dotted"]}
    for metric in metrics:
        height = max((line[metric][k] for line, k in firsts if line[metric][k] > 0), default=_TINY)
        data[metric] = [(height * (start / n) ** power).tolist() for power in (1, 2)]
    return data
