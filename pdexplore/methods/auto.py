"""Auto: a relaxed PDHGM that finds a step for each block of x and y from how far the blocks move.

The steps change finitely often, and every choice meets the step condition. From the last change on it is
the relaxed PDHGM with fixed step operators, which converges from any point.
"""

from collections.abc import Mapping

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.engine import Steps
from pdexplore.linalg import norm
from pdexplore.methods.base import Iteration, Method
from pdexplore.model.problem import Problem

_RHO = 1.9
_MARGIN = 0.995
# The weight of the latest epoch in the estimate of how far each block has to go.
_NEWS = 0.4
_LAST_CHANGE = 100_000
# Iterates that circle round the solution are averaged, over about this fraction (1/…) of the run so far.
_AVERAGING = 16.0
# A dual that wanders among many optima would shorten the primal step for ever, and the gap would stall. So τ
# has a floor: the problem's `deepest_fall`, or under strong convexity this multiple of 1/(γ̄i).
_DAMPING = 4.0
_IDLE = 0.05
# As good as infinite, in units of 1/γ̄.
_LONG = 1e6


class Auto(Method):
    """The default method. It has nothing to set."""

    label = "Auto"
    summary = "Relaxed, with steps for each block found from how far it moves."

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Balancing(problem, x, y)


def balanced_steps(norms: Array, primal: Array, dual: Array) -> Steps:
    """The steps that minimise Σ primal²/τ + Σ dual²/σ. Schur's test shows that ‖Σ^½ K T^½‖ < 1."""
    taus, sigmas = (_MARGIN * primal / (dual @ norms)).tolist(), (_MARGIN * dual / (norms @ primal)).tolist()
    return Steps(taus[0], taus[-1], 1.0, sigmas[0], blocks=(taus, sigmas))


def _epoch_end(done: int) -> int:
    end = 6
    while end <= done:
        end = max(end + 5, int(1.4 * end))
    return end


class _Balancing(Iteration):
    def __init__(self, problem: Problem, x: Array, y: Array) -> None:
        super().__init__(problem.engine(x, y))
        self._problem, self._blocks = problem, problem.blocks
        can_land = problem.convexity > 0 or self._blocks.landing > 0
        self._landing = can_land and not y.any() and np.array_equal(x, problem.origin()[0])
        primal, dual = np.array(self._blocks.primal_travel), np.array(self._blocks.dual_travel)
        self._primal = np.where(primal > 0, primal, problem.primal_size or 1.0)
        # With α = 0 the dual has nowhere to go, and the primal step can be as long as it likes.
        self._dual = np.where(dual > 0, dual, self._primal.min() / _LONG)
        self._first_tau = self.steps.tau
        self._anchors = self._samples()

    @property
    def steps(self) -> Steps:
        return balanced_steps(self._blocks.norms, self._primal, self._dual)

    def advance(self, count: int) -> None:
        goal = self.done + count
        if self.done == 0 and self._landing:
            self._land_on_data()
        while self.done < goal:
            end = _epoch_end(self.done)
            self._relax(range(self.done + 1, min(goal, end) + 1))
            if self.done == end < _LAST_CHANGE:
                if not self._blocks.damped:
                    self.engine.restart()
                self._rebalance()

    def _relax(self, times: range) -> None:
        if self._blocks.damped:
            weights = [float(t == times[-1]) for t in times]
        else:
            weights = [min(1.0, _AVERAGING / t) for t in times]
        self.engine.run_relaxed(self.steps, _RHO, weights)
        self.done = times[-1]

    def _land_on_data(self) -> None:
        """Where G is strongly convex, one long step saves the slow walk from the origin."""
        steps, landing = self.steps, self._blocks.landing
        taus = (landing, landing) if landing else (_LONG / self._problem.convexity, steps.tau_perp)
        self.engine.run_relaxed(Steps(*taus, 0.0, steps.sigma), 1.0, [1.0])
        self.done, self._anchors = 1, self._samples()

    def _samples(self) -> list[Array]:
        return self._problem.block_samples(*self.engine.point)

    def _rebalance(self) -> None:
        anchors, self._anchors = self._anchors, self._samples()
        moved = np.array([norm(new - old) for new, old in zip(self._anchors, anchors, strict=True)])
        primal, dual = moved[: len(self._primal)] * self._blocks.leaning, moved[len(self._primal) :]
        if not (primal.any() and dual.any() and np.isfinite(moved).all()):
            return
        self._primal, self._dual = (
            np.where(news > 0, old ** (1 - _NEWS) * news**_NEWS, old)
            for old, news in ((self._primal, primal), (self._dual, dual))
        )
        # A dual that stands still, as that of a bound which nothing touches, must not hold the primal step back.
        self._dual = np.where(dual > 0, self._dual, np.minimum(self._dual, _IDLE * self._dual[dual > 0].max()))
        self._primal[0] *= max(1.0, self._shortest_tau() / self.steps.tau)

    def _shortest_tau(self) -> float:
        if self._blocks.damped:
            return min(self._first_tau, _DAMPING / (self._problem.convexity * self.done))
        return self._blocks.deepest_fall * self._first_tau

    def hidden_state(self) -> dict[str, Array]:
        anchors = {f"anchor{k}": anchor for k, anchor in enumerate(self._anchors)}
        return super().hidden_state() | anchors | {"primal_travel": self._primal, "dual_travel": self._dual}

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        super().restore(done, saved)
        self._primal, self._dual = np.array(saved["primal_travel"]), np.array(saved["dual_travel"])
        self._anchors = [saved[f"anchor{k}"] for k in range(len(self._anchors))]
