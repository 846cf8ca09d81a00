"""Auto: a relaxed PDHGM that finds a step for each block of x and y from how far the blocks move."""

from collections.abc import Mapping

import numpy as np

from pdexplore.checks import Array
from pdexplore.methods.base import Iteration, Method
from pdexplore.problems.base import Problem, norm
from pdexplore.problems.engine import Steps

_RHO = 1.9
_MARGIN = 0.995
_LAST_CHANGE = 100_000


class Auto(Method):
    """The default method. It has nothing to set."""

    label = "Auto"
    summary = "Relaxed, with steps for each block found from how far it moves."

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Balancing(problem, x, y)


def balanced_steps(norms: Array, primal: Array, dual: Array) -> Steps:
    taus, sigmas = (_MARGIN * primal / (dual @ norms)).tolist(), (_MARGIN * dual / (norms @ primal)).tolist()
    return Steps(taus[0], taus[-1], 1.0, sigmas[0], blocks=(taus, sigmas))


class _Balancing(Iteration):
    def __init__(self, problem: Problem, x: Array, y: Array) -> None:
        super().__init__(problem.engine(x, y))
        self._problem, self._norms = problem, problem.block_norms
        travel = np.concatenate(problem.block_travel())
        self._travel = np.where(travel > 0, travel, travel.max() or 1.0)
        self._anchors = self._samples()

    @property
    def steps(self) -> Steps:
        return balanced_steps(self._norms, *np.split(self._travel, [self._norms.shape[1]]))

    def advance(self, count: int) -> None:
        goal = self.done + count
        while self.done < goal:
            end = _epoch_end(self.done)
            rhos = [_RHO] * (min(goal, end) - self.done)
            self.done += len(rhos)
            if self.done == end:
                rhos[-1] = 1.0
            self.engine.run_relaxed(self.steps, rhos)
            if self.done == end and end < _LAST_CHANGE:
                self._rebalance()

    def _samples(self) -> list[Array]:
        primal, dual = self._problem.block_samples(*self.engine.point)
        return primal + dual

    def _rebalance(self) -> None:
        samples = self._samples()
        moved = np.array([norm(new - old) for new, old in zip(samples, self._anchors, strict=True)])
        self._anchors = samples
        if (moved > 0).all():
            self._travel = np.sqrt(self._travel * moved)

    def hidden_state(self) -> dict[str, Array]:
        anchors = {f"anchor{k}": anchor for k, anchor in enumerate(self._anchors)}
        return super().hidden_state() | anchors | {"travel": self._travel}

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        super().restore(done, saved)
        self._travel = saved["travel"]
        self._anchors = [saved[f"anchor{k}"] for k in range(len(self._anchors))]


def _epoch_end(done: int) -> int:
    end = 5
    while end <= done:
        end = max(end + 5, int(1.4 * end))
    return end
