"""What the runs of a live comparison share, and other work that goes on beside them."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from pdexplore.comparisons.targets import TargetSearch
from pdexplore.methods.auto import Auto
from pdexplore.model.problem import Problem
from pdexplore.runs.pool import shared_pool
from pdexplore.runs.run import Run
from pdexplore.runs.solve import ITERATIONS, TOLERANCES
from pdexplore.runs.target import Target

_EVERY = 10


def described(error: BaseException) -> str:
    """A refusal speaks for itself; anything else is named."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


class Errand:
    """Turns on the shared pool, until one returns False or raises, or until it is cancelled."""

    def __init__(self, turn: Callable[[], bool]) -> None:
        self._cancelled = False
        self._ended: Future[None] = shared_pool().repeat(lambda: not self._cancelled and turn())

    @property
    def busy(self) -> bool:
        return not self._ended.done()

    @property
    def error(self) -> BaseException | None:
        return None if self.busy else self._ended.exception()

    def cancel(self) -> None:
        self._cancelled = True


class Computation(Errand):
    """One call, whose outcome is `value` or `error`."""

    def __init__(self, compute: Callable[[], Any]) -> None:
        self.value: Any = None

        def turn() -> bool:
            self.value = compute()
            return False

        super().__init__(turn)


class Solution(Errand):
    """Builds a problem, and runs Auto on it as `solve` would."""

    def __init__(self, build: Callable[[], Problem]) -> None:
        self.run: Run | None = None
        self._build = build
        super().__init__(self._turn)

    @property
    def converged(self) -> bool:
        return self.run is not None and self.run.converged(TOLERANCES[self.run.problem.dtype][0])

    @property
    def progress(self) -> str:
        if error := self.error:
            return described(error)
        if (run := self.run) is None:
            return "Building the problem…"
        reached = f"{run.iterations:,} iterations, gap {run.relative_gap:.0e} of the value"
        return reached if self.busy else f"{'Solved' if self.converged else 'Ended'}: {reached}."

    def _turn(self) -> bool:
        run = self.run = self.run or Run(self._build(), Auto())
        run.advance(_EVERY)
        return not (self.converged or run.diverged or run.iterations >= ITERATIONS)


class Experiment:
    """One problem, its target once that is found, and how its runs are measured."""

    def __init__(self, problem: Problem, iterations: int, every: int, target: Target | None = None) -> None:
        self.problem, self.iterations, self.every = problem, iterations, every
        self.ergodic = False
        self.search = TargetSearch(problem)
        self.search.target = target
        self.searching: Errand | None = None

    @property
    def target(self) -> Target | None:
        return self.search.target

    @property
    def measures_rates(self) -> bool:
        """Whether new runs record the ergodic gap, which needs the saddle point."""
        return self.ergodic and self.target is not None and self.target.x is not None

    def start_target_search(self) -> None:
        idle = self.searching is None or not (self.searching.busy or self.searching.error)
        if idle and self.target is None:
            self.searching = Errand(self.search.turn)

    def stop_target_search(self) -> None:
        """`start_target_search` takes the search up again."""
        if self.searching:
            self.searching.cancel()
