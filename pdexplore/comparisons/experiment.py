"""What the runs of a live comparison share."""

from pdexplore.comparisons.jobs import Job
from pdexplore.comparisons.targets import TargetSearch
from pdexplore.model.problem import Problem
from pdexplore.runs.target import Target


class Experiment:
    """One problem, its target once that is found, and how its runs are measured."""

    def __init__(self, problem: Problem, iterations: int, every: int, target: Target | None = None) -> None:
        self.problem, self.iterations, self.every = problem, iterations, every
        self.ergodic = False
        self.search = TargetSearch(problem)
        self.search.target = target
        self.search_job: Job | None = None

    @property
    def target(self) -> Target | None:
        return self.search.target

    @property
    def measures_rates(self) -> bool:
        """Whether new runs record the ergodic gap, which needs the saddle point."""
        return self.ergodic and self.target is not None and self.target.x is not None

    def start_target_search(self) -> None:
        idle = self.search_job is None or not (self.search_job.busy or self.search_job.error)
        if idle and self.target is None:
            self.search_job = Job([self.search.turn]).start()

    def stop_target_search(self) -> None:
        """`start_target_search` takes the search up again."""
        if self.search_job:
            self.search_job.cancel()
