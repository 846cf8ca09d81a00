"""Keeping the landscape and the path of α up to date. A click on either moves the sliders."""

from functools import partial
from typing import Any

from bokeh.models import Row

from pdexplore.dashboard.widgets import Widgets
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.problem_state import weights_of
from pdexplore.live.searches import MethodSearch
from pdexplore.plots.live.searches import Axis, LandscapeFigure, PathFigure
from pdexplore.support.display import number


def axis_title(entry: MethodEntry, name: str) -> str:
    declared = entry.base.parameters()[name]
    return f"{declared.symbol} / {declared.unit.symbol}" if declared.unit else declared.symbol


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
            self._search, self._figure = search, LandscapeFigure(axes, partial(self._choose, entry))
            self._row.children = [self._figure.plot]
        if dataset is not self._drawn:
            self._drawn = dataset
            self._figure.fill(gap.values.ravel(), dataset["status"].values.ravel())
        self._figure.frame({name: entry.multiple(name, state.built.problem) for name in gap.dims})

    def _choose(self, entry: MethodEntry, multiples: dict[str, float]) -> None:
        self._ui.frames.act("cell", partial(self._ui.state.searches.adopt, entry, multiples))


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
            figure.present.location = weights_of(state.built.problem)["alpha"]
            if choice is not self._drawn:
                figure.fill(choice.path[name], choice.alpha)
        self._drawn = choice

    def _choose(self, alpha: float) -> None:
        self._ui.frames.act("alpha", partial(self._ui.state.take_alpha, float(number(alpha))))
