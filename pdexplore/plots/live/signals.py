"""One graph for all methods, where the solution is a signal or Lasso's coefficients."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, PlainText

from pdexplore.model.problem import Problem
from pdexplore.plots.labels import shortened
from pdexplore.plots.live.figures import blank_figure, set_range
from pdexplore.plots.pictures import drawable, given_arrays, spatial_shape
from pdexplore.support.checks import Array
from pdexplore.support.display import number

_POINTS = 1500
_TITLES = {"error": "Error against the target", "w": "|w|", "dual": "Magnitude of the dual"}
_MOST_NAMED, _LONGEST_NAME = 30, 16
# As many as fit side by side under a narrow graph.
_LEVEL_CHARACTERS = 70


class Signal(NamedTuple):
    label: str
    color: str
    values: Array
    #: Only Lasso has one.
    support: Any
    #: Whether the axis should hold it, which it need not do for a run that has diverged.
    sound: bool


class SignalGraph:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        (length,) = spatial_shape(problem)
        self.plot = plot = blank_figure("Column" if problem.has_coefficients else "Position", "")
        self._places = np.arange(0, length, 1 if problem.has_coefficients else 1 + length // _POINTS)
        self._given = []
        if problem.observed is not None:
            self._given.append(
                plot.scatter(self._places, self._line(problem, problem.observed), size=3, color="#aab1ba")
            )
        if problem.truth is not None and problem.has_coefficients:
            self._given.append(plot.vbar(self._places, 0.9, self._line(problem, problem.truth), color="#d5d9df"))
        elif problem.truth is not None:
            self._given.append(plot.line(self._places, self._line(problem, problem.truth), color="#8a929c"))
        columns = ("x", "y", "color", "label", "fill", "size", "column")
        self._source = ColumnDataSource({name: [] for name in columns}, syncable=False, name="signals")
        if problem.has_coefficients:
            drawn = plot.scatter("x", "y", source=self._source, size="size", color="color", fill_alpha="fill")
            tips = [("Method", "@label"), ("Column", "@column"), ("Value", "@y")]
            if length <= _MOST_NAMED:
                plot.xaxis.ticker = list(range(length))
                short = shortened(problem.names, _LONGEST_NAME)
                # Bokeh would set a label between dollar signs as mathematics.
                names = {k: PlainText(text=name) for k, name in enumerate(short)}
                is_crowded = length * (max(map(len, short)) + 2) > _LEVEL_CHARACTERS
                plot.xaxis.update(major_label_overrides=names, major_label_orientation=0.6 * is_crowded)
        else:
            drawn = plot.multi_line("x", "y", source=self._source, line_color="color", line_width=1.6)
            tips = [("Method", "@label"), ("Position", "$snap_x{0}"), ("Value", "$snap_y")]
        plot.add_tools(HoverTool(renderers=[drawn], tooltips=tips, line_policy="nearest"))
        set_range(plot.x_range, -0.6, length - 0.4)

    def _line(self, problem: Problem, array: Array) -> Array:
        return drawable(problem, array)[self._places].astype(float).clip(-1e99, 1e99)

    def fill(self, lines: Sequence[Signal], show: str) -> None:
        """`show` is "result", or the name of what is drawn in its place."""
        problem = self._problem
        data: dict[str, list[Any]] = {name: [] for name in self._source.data}
        scale = [self._line(problem, a) for a in given_arrays(problem).values() if show == "result"]
        for k, line in enumerate(lines):
            values = self._line(problem, line.values)
            scale += [values] if line.sound else []
            if problem.has_coefficients:
                # Side by side, so that methods which agree do not hide each other.
                rows = _dots(problem, values, line.support, shift=0.7 * ((k + 0.5) / len(lines) - 0.5))
            else:
                rows = {"x": [self._places.tolist()], "y": [values.tolist()]}
            alike = {"color": line.color, "label": line.label}
            for name, column in data.items():
                column += rows.get(name) or [alike.get(name, "")] * len(rows["x"])
        self._source.data = data
        for renderer in self._given:
            renderer.visible = show == "result"
        self.plot.yaxis.axis_label = _TITLES.get(show, "Coefficient" if problem.has_coefficients else "Signal")
        low, high = min((s.min() for s in scale), default=0.0), max((s.max() for s in scale), default=1.0)
        room = float(number((high - low or 1.0) / 10, 1))
        set_range(self.plot.y_range, room * (np.floor(low / room) - 0.5), room * (np.ceil(high / room) + 0.5), show)


def _dots(problem: Problem, values: Array, support: Array, shift: float) -> dict[str, list[Any]]:
    """All of the support, and as many of the other coefficients as can be seen."""
    kept = np.union1d(np.flatnonzero(support), np.arange(0, len(values), 1 + len(values) // _POINTS))
    return {
        "x": (kept + shift).tolist(),
        "y": values[kept].tolist(),
        "fill": support[kept].astype(int).tolist(),
        "size": np.where(support[kept], 7, 3).tolist(),
        "column": [problem.names[j] for j in kept],
    }
