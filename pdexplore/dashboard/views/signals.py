"""One graph for all methods, where the solution is a signal or Lasso's coefficients."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool, PlainText, Row

from pdexplore.checks import Array
from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.iterates import SavedIterate
from pdexplore.dashboard.markup import number
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views.figures import blank_figure, set_range
from pdexplore.model.problem import Problem
from pdexplore.plots.pictures import drawable, error_of, given_arrays, spatial_shape
from pdexplore.problems.lasso import Lasso

_POINTS = 1500
_TITLES = {"error": "Error against the target", "w": "|w|", "dual": "Magnitude of the dual"}
_MOST_NAMED = 30


class Signals:
    def __init__(self, state: State, row: Row) -> None:
        self._state, self._row = state, row
        self._experiment: Experiment | None = None
        self._drawn: list[Any] = []

    def __call__(self) -> None:
        """The selected method is drawn on top."""
        state, iterates = self._state, self._state.iterates()
        if (experiment := state.method_list.experiment) is None:
            return
        if not isinstance(experiment.problem, Lasso):
            iterates = dict(sorted(iterates.items(), key=lambda item: item[0] is state.method_list.selected))
        if experiment is not self._experiment:
            self._experiment, self._drawn = experiment, []
            self._build(experiment)
            self._row.children = [self._plot]
        shown = [state.show, experiment.target is None, *((e.label, e.run, s.iteration) for e, s in iterates.items())]
        if shown != self._drawn:
            self._drawn = shown
            self._fill(experiment, iterates, state.show)

    def _build(self, experiment: Experiment) -> None:
        problem = experiment.problem
        (length,) = spatial_shape(problem)
        self._plot = plot = blank_figure("Column" if isinstance(problem, Lasso) else "Position", "")
        self._places = np.arange(0, length, 1 if isinstance(problem, Lasso) else 1 + length // _POINTS)
        self._given = []
        if problem.observed is not None:
            self._given.append(
                plot.scatter(self._places, self._line(problem, problem.observed), size=3, color="#aab1ba")
            )
        if problem.truth is not None and isinstance(problem, Lasso):
            self._given.append(plot.vbar(self._places, 0.9, self._line(problem, problem.truth), color="#d5d9df"))
        elif problem.truth is not None:
            self._given.append(plot.line(self._places, self._line(problem, problem.truth), color="#8a929c"))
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

    def _line(self, problem: Problem, array: Array) -> Array:
        return drawable(problem, array)[self._places].astype(float).clip(-1e99, 1e99)

    def _fill(self, experiment: Experiment, iterates: dict[MethodEntry, SavedIterate], show: str) -> None:
        problem, target = experiment.problem, experiment.target
        data: dict[str, list[Any]] = {name: [] for name in self._source.data}
        scale = [self._line(problem, a) for a in given_arrays(problem).values() if show == "result"]
        for k, (entry, iterate) in enumerate(iterates.items()):
            error = None if target is None else error_of(problem, iterate.solution, target, signed=True)
            if (array := {"result": iterate.solution, "error": error, **iterate.fields}.get(show)) is None:
                continue
            values = self._line(problem, array)
            scale += [] if entry.trouble else [values]
            if isinstance(problem, Lasso):
                # Side by side, so that methods which agree do not hide each other.
                rows = _dots(problem, values, iterate.fields["support"], shift=0.7 * ((k + 0.5) / len(iterates) - 0.5))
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


def how_to_read(state: State) -> str:
    if (experiment := state.method_list.experiment) is None:
        return ""
    problem, selected, show = experiment.problem, state.method_list.selected, state.show
    if show == "error" and experiment.target is None:
        return "There is no target yet."
    if isinstance(problem, Lasso):
        iterate = state.iterates().get(selected)
        counted = f": {iterate.fields['support'].sum()} of {problem.shape[0]} for {selected.label}" if iterate else ""
        truth = " Grey bars are the truth." if problem.truth is not None and show == "result" else ""
        return f"Filled dots are the support{counted}.{truth}"
    given = [("Dots are the data.", problem.observed), ("The grey line is the truth.", problem.truth)]
    return " ".join(text for text, array in given if array is not None and show == "result")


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
