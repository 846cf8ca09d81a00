"""What the runs of a live comparison share."""

from threading import Lock
from weakref import WeakSet, WeakValueDictionary

from pdexplore.comparisons.jobs import Job
from pdexplore.comparisons.targets import TargetSearch
from pdexplore.model.problem import Problem
from pdexplore.runs.target import Target


class SharedSearch(TargetSearch):
    """The search for a target, which goes on while any experiment on that problem wants it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.job: Job | None = None
        self.wanted_by: WeakSet[Experiment] = WeakSet()


_searches: WeakValueDictionary[str, SharedSearch] = WeakValueDictionary()
_sharing = Lock()


class Experiment:
    """One problem, its target once that is found, and how its runs are measured."""

    def __init__(self, problem: Problem, iterations: int, every: int, target: Target | None = None) -> None:
        self.problem, self.iterations, self.every = problem, iterations, every
        self.ergodic = False
        self.search = SharedSearch(problem)
        self.search.target = target
        if target is None and problem.fingerprint:
            with _sharing:
                self.search = _searches.setdefault(problem.fingerprint, self.search)

    @property
    def target(self) -> Target | None:
        return self.search.target

    @property
    def measures_rates(self) -> bool:
        """Whether new runs record the ergodic gap, which needs the saddle point."""
        return self.ergodic and self.target is not None and self.target.x is not None

    def start_target_search(self) -> None:
        with _sharing:
            search, job = self.search, self.search.job
            search.wanted_by.add(self)
            if self.target is None and (job is None or not (job.busy or job.error)):
                search.job = Job([search.turn]).start()

    def stop_target_search(self) -> None:
        """`start_target_search` takes the search up again."""
        with _sharing:
            self.search.wanted_by.discard(self)
            if self.search.job and not self.search.wanted_by:
                self.search.job.cancel()
