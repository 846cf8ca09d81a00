"""The page's tuner and its landscape, each for one method at a time; and its search for α."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import param

from pdexplore.comparisons.jobs import Job, Stages
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.method_list import MethodList
from pdexplore.live.options import Choice
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem

if TYPE_CHECKING:
    from pdexplore.reports.alpha_choice import AlphaSearch
    from pdexplore.tuning.sweeps import Sweeper
    from pdexplore.tuning.tuner import Tuner

Work: TypeAlias = "Tuner | Sweeper | AlphaSearch"

_CELLS_ACROSS = 11
_LONGEST_TRIAL = 20_000


class Search(Job):
    """Runs a tuner, a sweeper or a search for α. A worker makes it, since Optuna and xarray are slow to import."""

    def __init__(self, make: Callable[[], Work]) -> None:
        super().__init__(self._make_and_run(make))
        self.work: Work | None = None
        self._result: tuple[Any, Any] = (None, None)

    def result(self) -> Any:
        """What has arrived so far."""
        if self.work and (version := (self.work.done, self.work.activity, self.busy)) != self._result[0]:
            self._result = version, self.work.result()
        return self._result[1]

    def cancel(self) -> None:
        """One that has ended is not shown as cancelled."""
        if self.busy:
            super().cancel()

    def _make_and_run(self, make: Callable[[], Work]) -> Stages:
        self.work = make()
        yield from self.work.stages()


class MethodSearch(Search):
    def __init__(self, entry: MethodEntry, make: Callable[[], Work]) -> None:
        super().__init__(make)
        self.entry = entry


class SearchSettings(param.Parameterized):
    level = param.Number(-80, bounds=(-300, -1), label="To a gap of")
    cost = Choice({"iterations": "iterations", "seconds": "seconds"}, label="Fewest")
    trials = param.Integer(40, bounds=(2, 500), label="Trials")
    after = param.Integer(100, bounds=(1, _LONGEST_TRIAL), label="Gap after")


def slider_parameters(method: Method) -> list[str]:
    """The parameters that have a range."""
    return [name for name, declared in method.parameters().items() if declared.span]


class Searches:
    def __init__(self, method_list: MethodList) -> None:
        self._method_list, self.settings = method_list, SearchSettings()
        self.tuning: MethodSearch | None = None
        self.landscape: MethodSearch | None = None
        self.weight: Search | None = None
        #: The tuning, until the page has taken up its outcome.
        self._to_adopt: MethodSearch | None = None
        #: The parameters that the user has chosen for the landscape's two axes.
        self.wanted_axes = ["", ""]

    @property
    def busy(self) -> bool:
        return any(search and search.busy for search in (self.tuning, self.landscape, self.weight))

    def axes(self, entry: MethodEntry) -> list[str]:
        """Across, and then up."""
        names = sorted(slider_parameters(entry.base), key=lambda name: not entry.base.parameters()[name].tuned)
        chosen: list[str] = []
        for wanted in self.wanted_axes[: len(names)]:
            free = [name for name in names if name not in chosen]
            chosen.append(wanted if wanted in free else free[0])
        return chosen

    def tune(self, entry: MethodEntry) -> None:
        experiment, settings = self._method_list.experiment, self.settings
        assert experiment
        method, limit = entry.method(experiment.problem), min(experiment.iterations, _LONGEST_TRIAL)
        options = {
            "gap_db": settings.level,
            "cost": settings.cost,
            "trials": settings.trials,
            "every": experiment.every,
        }

        def make() -> "Tuner":
            from pdexplore.tuning.tuner import Tuner

            return Tuner(experiment.problem, method, iterations=limit, **options)

        if self.tuning:
            self.tuning.cancel()
        self.tuning = self._to_adopt = MethodSearch(entry, make).start()

    def map_landscape(self, entry: MethodEntry) -> None:
        experiment, iterations = self._method_list.experiment, self.settings.after
        assert experiment
        grid = {name: _spread(entry.base, name) for name in self.axes(entry)}
        # The others keep their multiples, as they do when the two sliders move.
        grid |= {name: [value] for name, value in entry.multiples.items() if name not in grid and value is not None}

        def make() -> "Sweeper":
            from pdexplore.tuning.sweeps import Sweeper

            options: dict[str, Any] = {"iterations": iterations, "every": min(experiment.every, iterations)}
            return Sweeper(experiment.problem, entry.base, grid, multiples=True, target=False, **options)

        if self.landscape:
            self.landscape.cancel()
        self.landscape = MethodSearch(entry, make).start()

    def choose_alpha(self, problem: Problem) -> None:
        def make() -> "AlphaSearch":
            from pdexplore.reports.alpha_choice import AlphaSearch

            return AlphaSearch(problem)

        if self.weight:
            self.weight.cancel()
        self.weight = Search(make).start()

    def poll(self) -> bool:
        """Whether a tuning has just ended."""
        if (tuning := self._to_adopt) is None or tuning.busy:
            return False
        self._to_adopt = None
        if not (tuning.cancelled or tuning.error) and tuning.result().improved:
            self.adopt(tuning.entry, tuning.result().multiples)
        return True

    def adopt(self, entry: MethodEntry, multiples: dict[str, float]) -> None:
        """Move the sliders, unless the method has been pinned or removed meanwhile."""
        if entry in self._method_list.entries and not entry.pinned:
            self._method_list.set(entry, multiples)

    def cancel(self) -> None:
        for search in (self.tuning, self.landscape, self.weight):
            if search:
                search.cancel()

    def clear(self, keep_weight: bool = False) -> None:
        kept, self.weight = (self.weight, None) if keep_weight else (None, self.weight)
        self.cancel()
        self.tuning = self.landscape = self._to_adopt = None
        self.weight = kept


def _spread(method: Method, name: str) -> list[float]:
    declared = method.parameters()[name]
    assert declared.span
    spaced = np.geomspace if declared.log and declared.span[0] > 0 else np.linspace
    return list(dict.fromkeys(float(f"{value:.3g}") for value in spaced(*declared.span, _CELLS_ACROSS)))
