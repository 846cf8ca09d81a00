"""Keeping the landscape and the path of α up to date. A click on either moves the sliders."""

from functools import partial
from typing import Any

from bokeh.models import Row

from pdexplore.dashboard.widgets import Widgets
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.searches import MethodSearch, Searches
from pdexplore.live.state import State
from pdexplore.plots.live.searches import Axis, LandscapeFigure, PathFigure
from pdexplore.support.display import number


def axis_title(entry: MethodEntry, name: str) -> str:
    declared = entry.base.parameters()[name]
    return f"{declared.symbol} / {declared.unit.symbol}" if declared.unit else declared.symbol


def best_cell(search: MethodSearch | None) -> dict[str, float] | None:
    """The settings of the landscape's lowest gap so far."""
    if search is None or (dataset := search.result()) is None or dataset["gap_db"].isnull().all():
        return None
    gap = dataset["gap_db"].squeeze()
    return {name: gap[name].values[k.item()].item() for name, k in gap.argmin(...).items()}


def why_outdated(searches: Searches) -> str:
    if searches.landscape is None or (dataset := searches.landscape.result()) is None:
        return ""
    gap = dataset["gap_db"].squeeze()
    return searches.outdated({name: gap[name].values[0].item() for name in gap.dims})


def choose_cell(searches: Searches, multiples: dict[str, float]) -> None:
    if searches.landscape and not why_outdated(searches):
        searches.adopt(searches.landscape, multiples)


def choose_alpha(state: State, alpha: float) -> None:
    state.take_alpha(float(number(alpha)))


class Landscape:
    def __init__(self, ui: Widgets, row: Row) -> None:
        self._ui, self._row = ui, row
        self._search: MethodSearch | None = None
        self._drawn: Any = None

    def __call__(self) -> None:
        state, search = self._ui.state, self._ui.state.searches.landscape
        if search is None or (dataset := search.result()) is None or state.built is None:
            self._search, self._row.children = None, []
            return
        entry, gap = search.entry, dataset["gap_db"].squeeze()
        if search is not self._search:
            declared = entry.base.parameters()
            axes = {
                name: Axis(axis_title(entry, name), gap[name].values.tolist(), declared[name].log) for name in gap.dims
            }
            self._search, self._figure = search, LandscapeFigure(axes, self._choose)
            self._row.children = [self._figure.plot]
        if dataset is not self._drawn:
            self._drawn = dataset
            self._figure.fill(gap.values.ravel(), dataset["status"].values.ravel())
        present = {name: entry.multiple(name, state.built.problem) for name in gap.dims}
        self._figure.frame(present, faded=bool(why_outdated(state.searches)))

    def _choose(self, multiples: dict[str, float]) -> None:
        self._ui.frames.act("cell", partial(choose_cell, self._ui.state.searches, multiples))


class AlphaPath:
    def __init__(self, ui: Widgets, row: Row) -> None:
        self._ui, self._row = ui, row
        self._drawn: Any = None
        self._figures: dict[str, PathFigure] = {}

    def __call__(self) -> None:
        state, search = self._ui.state, self._ui.state.searches.weight
        if search is None or (choice := search.result()) is None or choice.path.empty or state.built is None:
            self._figures, self._row.children = {}, []
            return
        if list(self._figures) != (names := list(choice.path.columns)):
            self._figures = {name: PathFigure(name, self._choose, last=name == names[-1]) for name in names}
            self._row.children, self._drawn = [figure.plot for figure in self._figures.values()], None
        for name, figure in self._figures.items():
            figure.present.location = state.built.problem.weights["alpha"]
            if choice is not self._drawn:
                figure.fill(choice.path[name], choice.alpha)
        self._drawn = choice

    def _choose(self, alpha: float) -> None:
        self._ui.frames.act("alpha", partial(choose_alpha, self._ui.state, alpha))
