"""Which iterates the graph of a signal shows, and how to read it."""

from typing import Any

from bokeh.models import Row

from pdexplore.comparisons.experiment import Experiment
from pdexplore.live.state import State
from pdexplore.plots.live.signals import Signal, SignalGraph
from pdexplore.plots.pictures import error_of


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
        problem, target, lines = experiment.problem, experiment.best_target, []
        if not problem.has_coefficients:
            iterates = dict(sorted(iterates.items(), key=lambda item: item[0] is state.method_list.selected))
        if experiment is not self._experiment:
            self._experiment, self._drawn, self._graph = experiment, [], SignalGraph(problem)
            self._row.children = [self._graph.plot]
        shown = [state.show, id(target), *((e.label, e.run, s.iteration) for e, s in iterates.items())]
        if shown == self._drawn:
            return
        for entry, iterate in iterates.items():
            error = None if target is None else error_of(problem, iterate.solution, target, signed=True)
            if (values := {"result": iterate.solution, "error": error, **iterate.fields}.get(state.show)) is not None:
                lines.append(Signal(entry.label, entry.color, values, iterate.fields.get("support"), not entry.trouble))
        self._graph.fill(lines, state.show)
        self._drawn = shown


def how_to_read(state: State) -> str:
    if (experiment := state.method_list.experiment) is None:
        return ""
    problem, selected, show = experiment.problem, state.method_list.selected, state.show
    if show == "error" and experiment.best_target is None:
        return "There is no target yet."
    if problem.has_coefficients:
        iterate = state.iterates().get(selected)
        counted = f": {iterate.fields['support'].sum()} of {problem.shape[0]} for {selected.label}" if iterate else ""
        truth = " Grey bars are the truth." if problem.truth is not None and show == "result" else ""
        return f"Filled dots are the support{counted}.{truth}"
    given = [("Dots are the data.", problem.observed), ("The grey line is the truth.", problem.truth)]
    return " ".join(text for text, array in given if array is not None and show == "result")
