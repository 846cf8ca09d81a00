"""One graph for all methods, where the solution is a signal or Lasso's coefficients."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, PlainText, Row

from pdexplore.checks import Array
from pdexplore.comparisons.experiment import Arena
from pdexplore.comparisons.iterates import Still
from pdexplore.dashboard.markup import number
from pdexplore.dashboard.method_entry import Entry
from pdexplore.dashboard.views.figures import blank_figure, set_range
from pdexplore.problems.lasso import Lasso

_POINTS = 1500
_TITLES = {"error": "Error against the target", "w": "|w|", "dual": "Magnitude of the dual"}
_MOST_NAMED = 30


class Signals:
    def __init__(self, row: Row) -> None:
        self._row = row
        self._arena: Arena | None = None
        self._drawn: list[Any] = []

    def draw(self, arena: Arena, stills: dict[Entry, Still], show: str, selected: Entry) -> str:
        """The selected method is drawn on top. Returns a line on how to read the graph."""
        problem, is_lasso = arena.problem, isinstance(arena.problem, Lasso)
        if not is_lasso:
            stills = dict(sorted(stills.items(), key=lambda item: item[0] is selected))
        if arena is not self._arena:
            self._arena, self._drawn = arena, []
            self._build(arena)
        if list(self._row.children) != [self._plot]:
            self._row.children = [self._plot]
        state = [show, arena.target is None, *((entry.label, entry.run, s.iteration) for entry, s in stills.items())]
        if state != self._drawn:
            self._drawn = state
            self._fill(arena, stills, show)
        if show == "error" and arena.target is None:
            return "There is no target yet."
        if is_lasso:
            size = stills[selected].fields["support"].sum() if selected in stills else None
            counted = "" if size is None else f": {size} of {problem.shape[0]} for {selected.label}"
            truth = " Grey bars are the truth." if problem.truth is not None and show == "result" else ""
            return f"Filled dots are the support{counted}.{truth}"
        given = [("Dots are the data.", problem.observed), ("The grey line is the truth.", problem.truth)]
        return " ".join(text for text, array in given if array is not None and show == "result")

    def _build(self, arena: Arena) -> None:
        problem = arena.problem
        length = problem.shape[0]
        self._plot = plot = blank_figure("Column" if isinstance(problem, Lasso) else "Position", "")
        self._places = np.arange(0, length, 1 if isinstance(problem, Lasso) else 1 + length // _POINTS)
        self._given = []
        if problem.observed is not None:
            self._given.append(plot.scatter(self._places, self._line(problem.observed), size=3, color="#aab1ba"))
        if problem.truth is not None and isinstance(problem, Lasso):
            self._given.append(plot.vbar(self._places, 0.9, self._line(problem.truth), color="#d5d9df"))
        elif problem.truth is not None:
            self._given.append(plot.line(self._places, self._line(problem.truth), color="#8a929c"))
        columns = ("x", "y", "color", "label", "fill", "size", "column")
        self._source = ColumnDataSource({name: [] for name in columns}, syncable=False, name="signals")
        if isinstance(problem, Lasso):
            drawn = plot.scatter("x", "y", source=self._source, size="size", color="color", fill_alpha="fill")
            tips = [("Method", "@label"), ("Column", "@column"), ("Value", "@y")]
            if length <= _MOST_NAMED:
                plot.xaxis.ticker = list(range(length))
                # Bokeh would set a label between dollar signs as mathematics.
                names = {k: PlainText(text=name[:14]) for k, name in enumerate(problem.names)}
                plot.xaxis.update(major_label_overrides=names, major_label_orientation=0.6 * (length > 12))
        else:
            drawn = plot.multi_line("x", "y", source=self._source, line_color="color", line_width=1.6)
            tips = [("Method", "@label"), ("Position", "$snap_x{0}"), ("Value", "$snap_y")]
        plot.add_tools(HoverTool(renderers=[drawn], tooltips=tips, line_policy="nearest"))
        set_range(plot.x_range, -0.6, length - 0.4)

    def _line(self, array: Array) -> Array:
        values = np.abs(array) if np.iscomplexobj(array) else array
        return np.nan_to_num(values.reshape(len(values), -1).mean(axis=1)[self._places].astype(float)).clip(-1e99, 1e99)

    def _fill(self, arena: Arena, stills: dict[Entry, Still], show: str) -> None:
        problem, target = arena.problem, arena.target
        data: dict[str, list[Any]] = {name: [] for name in self._source.data}
        scale = [self._line(a) for a in (problem.observed, problem.truth) if a is not None and show == "result"]
        for k, (entry, still) in enumerate(stills.items()):
            error = None if target is None else still.solution - target.solution
            if (array := {"result": still.solution, "error": error, **still.fields}.get(show)) is None:
                continue
            values = self._line(array)
            scale += [] if entry.trouble else [values]
            if isinstance(problem, Lasso):
                # Side by side, so that methods which agree do not hide each other.
                rows = _dots(problem, values, still.fields["support"], shift=0.7 * ((k + 0.5) / len(stills) - 0.5))
            else:
                rows = {"x": [self._places.tolist()], "y": [values.tolist()]}
            alike = {"color": entry.color, "label": entry.label}
            for name, column in data.items():
                column += rows.get(name) or [alike.get(name, "")] * len(rows["x"])
        self._source.data = data
        for renderer in self._given:
            renderer.visible = show == "result"
        self._plot.yaxis.axis_label = _TITLES.get(show, "Coefficient" if isinstance(problem, Lasso) else "Signal")
        low, high = min((s.min() for s in scale), default=0.0), max((s.max() for s in scale), default=1.0)
        room = float(number((high - low or 1.0) / 10, 1))
        set_range(self._plot.y_range, room * (np.floor(low / room) - 0.5), room * (np.ceil(high / room) + 0.5))


def _dots(problem: Lasso, values: Array, support: Array, shift: float) -> dict[str, list[Any]]:
    """All of the support, and as many of the other coefficients as can be seen."""
    kept = np.union1d(np.flatnonzero(support), np.arange(0, len(values), 1 + len(values) // _POINTS))
    return {
        "x": (kept + shift).tolist(),
        "y": values[kept].tolist(),
        "fill": support[kept].astype(int).tolist(),
        "size": np.where(support[kept], 7, 3).tolist(),
        "column": [problem.names[j] for j in kept],
    }
