"""The page's tuner and its landscape, each for one method at a time; and its search for α."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import param

from pdexplore.comparisons.experiment import Experiment
from pdexplore.comparisons.jobs import Job, Stages
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.method_list import MethodList
from pdexplore.live.options import Choice
from pdexplore.methods.base import Method
from pdexplore.model.problem import Problem
from pdexplore.runs.metrics import WORK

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
    """A search over some of one method's parameters. It keeps what it began with, to tell when it is outdated."""

    def __init__(self, entry: MethodEntry, experiment: Experiment, make: Callable[[], Work]) -> None:
        super().__init__(make)
        self.entry, self.multiples, self.problem = entry, dict(entry.multiples), experiment.problem
        self.every, self.bound = experiment.every, _fixed_bound(experiment)

    def method(self, chosen: Mapping[str, float]) -> Method:
        """The method that it runs for these values of the searched parameters."""
        return self.entry.base.with_multiples(self.problem, **{**self.multiples, **chosen})


class SearchSettings(param.Parameterized):
    level = param.Number(-80, bounds=(-300, -1), label="The gap")
    cost = Choice({name: name for name in WORK.values()}, label="Fewest")
    trials = param.Integer(40, bounds=(2, 500), label="Trials")
    after = param.Integer(100, bounds=(1, _LONGEST_TRIAL), label="Iterations")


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
        options: dict[str, Any] = {
            "gap_db": settings.level,
            "cost": settings.cost,
            "trials": settings.trials,
            "every": experiment.every,
            "bound": _fixed_bound(experiment),
        }

        def make() -> "Tuner":
            from pdexplore.tuning.tuner import Tuner

            return Tuner(experiment.problem, method, iterations=limit, **options)

        if self.tuning:
            self.tuning.cancel()
        self.tuning = self._to_adopt = MethodSearch(entry, experiment, make).start()

    def map_landscape(self, entry: MethodEntry) -> None:
        experiment, iterations = self._method_list.experiment, self.settings.after
        assert experiment
        grid = {name: _spread(entry.base, name) for name in self.axes(entry)}
        # The others keep their multiples, as they do when the two sliders move.
        others = {name: value for name, value in entry.multiples.items() if name not in grid}
        grid |= {name: [value] for name, value in others.items() if value is not None}
        base = entry.base.replace(**{name: None for name, value in others.items() if value is None})
        options: dict[str, Any] = {"every": min(experiment.every, iterations), "bound": _fixed_bound(experiment)}

        def make() -> "Sweeper":
            from pdexplore.tuning.sweeps import Sweeper

            return Sweeper(
                experiment.problem, base, grid, iterations=iterations, multiples=True, target=False, **options
            )

        if self.landscape:
            self.landscape.cancel()
        self.landscape = MethodSearch(entry, experiment, make).start()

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
        # Sliders that the user has moved meanwhile stay where they are.
        untouched = tuning.entry.multiples == tuning.multiples and not self.obstacle(tuning)
        if untouched and not (tuning.cancelled or tuning.error) and tuning.result().improved:
            self.adopt(tuning, tuning.result().multiples)
        return True

    def obstacle(self, search: MethodSearch) -> str:
        """Why its method's sliders cannot be moved."""
        entry = search.entry
        if entry not in self._method_list.ticked:
            return f"{entry.label} is no longer in the race."
        return f"{entry.label} is pinned." if entry.pinned else ""

    def remeasured(self, search: MethodSearch) -> str:
        """Why its gaps are not those of the curves."""
        experiment = self._method_list.experiment
        assert experiment
        if _fixed_bound(experiment) != search.bound:
            return "It was measured with another M."
        if search is self.tuning and experiment.every != search.every:
            return f"It was measured every {search.every} iterations."
        return "It uses the problem's own M, and the curves the paper's." if experiment.rule == "shared" else ""

    def outdated(self, cell: Mapping[str, float]) -> str:
        """Why the landscape no longer shows what a click on a cell would give. Any one cell tells."""
        search = self.landscape
        assert search
        entry = search.entry
        if reason := self.obstacle(search):
            return reason
        if entry is not self._method_list.selected:
            return f"The sliders are now those of {self._method_list.selected.label}."
        return "" if entry.method(search.problem, **cell) == search.method(cell) else "Another parameter has changed."

    def is_running(self, search: MethodSearch, chosen: Mapping[str, float]) -> bool:
        """Whether the method's curve is the run that the search made with these values."""
        entry = search.entry
        is_plain = entry in self._method_list.ticked and not entry.earlier
        return is_plain and entry.method(search.problem) == search.method(chosen)

    def adopt(self, search: MethodSearch, chosen: Mapping[str, float]) -> None:
        """Move the sliders. The run restarts even where a change would go on, since the search's runs did."""
        if reason := self.obstacle(search):
            raise ValueError(reason)
        multiples = {**search.multiples, **chosen}
        if search.entry.multiples.keys() - multiples.keys():
            self._method_list.restore_defaults(search.entry)
        self._method_list.set(search.entry, multiples, anew=True)

    def cancel(self) -> None:
        for search in (self.tuning, self.landscape, self.weight):
            if search:
                search.cancel()

    def clear(self, keep_weight: bool = False) -> None:
        kept, self.weight = (self.weight, None) if keep_weight else (None, self.weight)
        self.cancel()
        self.tuning = self.landscape = self._to_adopt = None
        self.weight = kept


def _fixed_bound(experiment: Experiment) -> float | None:
    """The paper's M would change with every run, so under its rule a search takes the problem's own."""
    return None if isinstance(experiment.rule, str) else experiment.rule


def _spread(method: Method, name: str) -> list[float]:
    declared = method.parameters()[name]
    assert declared.span
    spaced = np.geomspace if declared.log and declared.span[0] > 0 else np.linspace
    return list(dict.fromkeys(float(f"{value:.3g}") for value in spaced(*declared.span, _CELLS_ACROSS)))
