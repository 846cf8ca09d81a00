"""Finding the target: a long run of Auto, in turns, so that it can go on in the background."""

import math
import time
from collections.abc import Callable
from threading import Event
from typing import Any

import numpy as np

from pdexplore.comparisons import target_cache
from pdexplore.comparisons.jobs import Job
from pdexplore.methods.auto import default_method
from pdexplore.model.problem import Problem
from pdexplore.runs.metrics import decibels
from pdexplore.runs.result import Result
from pdexplore.runs.run import Run
from pdexplore.runs.solve import solve
from pdexplore.runs.target import Target
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm
from pdexplore.support.pool import TURN_SECONDS

_TOLERANCES = {np.dtype("float64"): 1e-10, np.dtype("float32"): 1e-6}
# Iterations × the size of x. A budget in work rather than in time gives every machine the same target.
_WORK = 4e9
_FEWEST, _MOST = 4000, 20_000
# With a general operator an iteration costs tens of times more, and Auto's step operator makes it worth more.
_DUALISED_WORK, _DUALISED_FEWEST = 6e7, 2000
_EVERY = 20
# A target this small is zero, as for Lasso with a large α. Distances relative to what is left would be noise.
_ZERO = 1e-8
# Even a point that stands still is off by about this many ulps.
_ROUNDING = 10


class TargetSearch:
    """Once a job has taken all its turns, `target` is set."""

    def __init__(self, problem: Problem, iterations: int | None = None) -> None:
        """A search with its own limit of `iterations` neither reads nor writes the cache."""
        self.problem, self._cached = problem, iterations is None
        work, fewest = (_DUALISED_WORK, _DUALISED_FEWEST) if problem.data_is_dualised else (_WORK, _FEWEST)
        self.limit = iterations or int(np.clip(work / math.prod(problem.x_shape), fewest, _MOST))
        self.target: Target | None = None
        self._run: Run | None = None
        self._marks: list[tuple[int, Array]] = []

    @property
    def fraction_done(self) -> float:
        run = self._run
        return 1.0 if self.target else run.iterations / self.limit if run else 0.0

    def turn(self) -> bool:
        if self._run is None:
            self.target = self.target or (target_cache.fetch(self.problem) if self._cached else None)
            if self.target:
                return False
            # A restart takes it off Auto's own path, whose distance would otherwise drop to zero where it meets it.
            self._run = Run(self.problem, method := default_method(self.problem))
            self._run.advance(_EVERY)
            self._run.switch(method)
        run, deadline = self._run, time.perf_counter() + TURN_SECONDS
        while time.perf_counter() < deadline:
            if not self._marks or run.iterations >= 1.5 * self._marks[-1][0]:
                if len(self._marks) > 1:
                    self._pass_mark(run)
                self._marks = [*self._marks[-1:], (run.iterations, np.array(self.problem.solution(run.point[0])))]
            run.advance(_EVERY)
            if run.diverged:
                raise ValueError("The run for the target diverged. Check that the problem is convex and has a minimum.")
            # A certificate would end the run sooner, and leave the distances less exact.
            if run.converged(_TOLERANCES[self.problem.dtype], certify=False) or run.iterations >= self.limit:
                self._finish(run)
                return False
        return True

    def _pass_mark(self, run: Run) -> None:
        """Called each time that the run has grown by half."""

    def _as_target(self, run: Run, x: Array, y: Array) -> Target:
        if norm(x) < _ZERO * self.problem.primal_size:
            x = 0 * x
        solution, value = np.array(self.problem.solution(x)), run.samples[-1].value
        moved = norm(solution - self._marks[0][1]) / (norm(solution) or 1.0)
        drift = float(decibels(np.array(max(moved, _ROUNDING * np.finfo(self.problem.dtype).eps))))
        return Target(solution, value, x, y, run.iterations, run.relative_gap, drift)

    def _finish(self, run: Run) -> None:
        self.target = self._as_target(run, *run.point)
        self._run, self._marks = None, []
        if self._cached:
            target_cache.store(self.problem, self.target)


def find_target(
    problem: Problem,
    stop: Event | None = None,
    iterations: int | None = None,
    progress: Callable[[float], object] = lambda fraction: None,
) -> Target | None:
    """From the cache, or else computed. None if it was stopped first. `progress` gets the fraction done."""
    search = TargetSearch(problem, iterations)
    Job([search.turn]).start_and_wait(1, lambda: progress(search.fraction_done), stop)
    return search.target


def as_target(problem: Problem, given: Any, stop: Event | None = None) -> Target | None:
    """From what users pass as `target`: None or True to compute it, False for none, an array or a result."""
    if given is None or given is True:
        return find_target(problem, stop)
    if given is False:
        return None
    if isinstance(given, Target):
        checks.same_shape("target", given.solution, problem.shape)
        return given
    if isinstance(given, Result):
        if (given.x.shape, given.y.shape) == (problem.x_shape, problem.y_shape):
            value = problem.measure(checks.finite("target", given.x), given.y).value
            return Target(given.solution, value, given.x, given.y, given.iterations, given.gap / (abs(value) or 1.0))
        given = given.solution
    solution = checks.same_shape("target", checks.finite("target", checks.numbers("target", given)), problem.shape)
    x, y = problem.lift(solution), problem.origin()[1]
    value = problem.measure(x, y).value
    if x.size > solution.size * (1 + np.iscomplexobj(solution)):
        # The value also depends on what the solution leaves out, such as TGV's w, so solve for the optimum.
        value = min(value, solve(problem, start=solution, iterations=2000, stop=stop).value)
    return Target(solution, value)
