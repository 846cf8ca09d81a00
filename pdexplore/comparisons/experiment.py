"""What the runs of a live comparison share."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING
from weakref import WeakSet, WeakValueDictionary

import numpy as np

from pdexplore.comparisons.jobs import Job
from pdexplore.comparisons.sketches import Sketcher
from pdexplore.comparisons.targets import TargetSearch
from pdexplore.model.problem import Problem
from pdexplore.runs.gap_bound import BoundRule, bound_turn, known_bound
from pdexplore.runs.run import Run
from pdexplore.runs.target import Target

if TYPE_CHECKING:
    from pdexplore.comparisons.live_run import LiveRun

# A rough target's drift must lie this far below a distance for that to be drawn; and this far, to need no refining.
_DRAWN_DB, _ENOUGH_DB = 15.0, 40.0


class SharedSearch(TargetSearch):
    """The search for a target, which goes on while any experiment on that problem wants it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.job: Job | None = None
        self.wanted_by: WeakSet[Experiment] = WeakSet()
        #: The best so far.
        self.rough: Target | None = None

    def _pass_mark(self, run: Run) -> None:
        rough = self._as_target(run, *map(np.array, run.point))
        # It only gets better, so no curve may shrink where the drift happens to rise.
        drift = min(rough.drift_db, self.rough.drift_db) if self.rough else rough.drift_db
        self.rough = dataclasses.replace(rough, drift_db=drift)


_searches: WeakValueDictionary[str, SharedSearch] = WeakValueDictionary()
_sharing = Lock()


class Experiment:
    """One problem, its target once that is found, and how its runs are measured."""

    def __init__(self, problem: Problem, iterations: int, every: int, target: Target | None = None) -> None:
        self.problem, self.iterations, self.every = problem, iterations, every
        self.ergodic = False
        self.rule: BoundRule = "own"
        self.search = SharedSearch(problem)
        self.search.target = target
        if target is None and problem.fingerprint:
            with _sharing:
                self.search = _searches.setdefault(problem.fingerprint, self.search)
        self._good_enough: Target | None = None
        self._bound_job: Job | None = None

    @property
    def target(self) -> Target | None:
        """The final one, or a rough one that is good enough for the runs as they stand."""
        return self.search.target or self._good_enough

    @property
    def best_target(self) -> Target | None:
        """However rough."""
        return self.target or self.search.rough

    @property
    def measures_rates(self) -> bool:
        """Whether new runs record the ergodic gap, which needs the saddle point."""
        return self.ergodic and self.search.target is not None and self.search.target.x is not None

    @property
    def refining(self) -> bool:
        search = self.search
        return self in search.wanted_by and not (search.target or (search.job and search.job.error))

    @property
    def busy(self) -> bool:
        return self.refining or bool(self._bound_job and self._bound_job.busy)

    @cached_property
    def sketcher(self) -> Sketcher:
        return Sketcher(math.prod(self.problem.shape))

    def least_distance(self, target: Target, margin_db: float = _DRAWN_DB) -> float:
        """Below this, a distance to the target may be the target's own error."""
        return 0.0 if target is self.search.target else 10 ** ((target.drift_db + margin_db) / 20)

    def scale(self, runs: Sequence["LiveRun"], *, provisional: bool = True) -> tuple[float, float | None]:
        """M, which is NaN until it is found; and the optimum, or provisionally the lowest value."""
        sound = [run for run in runs if not run.diverged and len(run.table)]
        if self.rule == "own":
            bound = known_bound(self.problem)
        else:
            bound = max((run.bound for run in sound), default=0.0) if self.rule == "shared" else self.rule
        if target := self.target:
            optimum: float | None = target.value
        else:
            values = [run.lowest for run in sound] + ([rough.value] if (rough := self.search.rough) else [])
            optimum = min(values, default=None) if provisional else None
        return math.nan if bound is None else bound, optimum

    def follow(self, runs: Sequence["LiveRun"], *, exact: bool = False) -> None:
        """Refine the target only as far as the runs' distances need; or to the end, if it must be `exact`."""

        def suffices(target: Target | None) -> bool:
            if target is None or exact or self.ergodic:
                return False
            return all(run.nearest >= self.least_distance(target, _ENOUGH_DB) for run in runs)

        if self._bound_job is None and known_bound(self.problem) is None:
            self._bound_job = Job([bound_turn(self.problem)], urgent=True).start()
        if not suffices(self._good_enough):
            self._good_enough = None
        if self.target is None and suffices(rough := self.search.rough):
            self._leave_search()
            if not any(run.busy for run in runs):
                self._good_enough = rough
        elif self.target is None:
            self.start_target_search()

    def start_target_search(self) -> None:
        with _sharing:
            search, job = self.search, self.search.job
            search.wanted_by.add(self)
            if search.target is None and (job is None or not (job.busy or job.error)):
                search.job = Job([search.turn]).start()

    def stop_target_search(self) -> None:
        """`follow` takes the search up again."""
        self._leave_search()
        if self._bound_job and self._bound_job.busy:
            self._bound_job.cancel()
            self._bound_job = None

    def _leave_search(self) -> None:
        with _sharing:
            self.search.wanted_by.discard(self)
            if self.search.job and not self.search.wanted_by:
                self.search.job.cancel()
