"""When a run has converged: by a certificate where there is one, and otherwise by the pseudo gap and the residuals."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.model.problem import Problem
from pdexplore.runs.accuracy import Accuracy, LastRepair, Proof, proven_gap, repair_rounds
from pdexplore.runs.certificates.lower_bound import certifier_of
from pdexplore.runs.metrics import Sample
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

# The pseudo gap bounds value − optimum only once M ≥ ‖Nx̂‖, which the iterates approach from below.
# While ‖Nx‖ still grows, M is also at least the problem's own estimate.
_BOUND_MARGIN, _SETTLED = 2.0, 0.8
# The value's fall over the last third of a run is about this multiple of what is left.
_FALL = 2.0
# A repair waits until the error seems to be this share of the tolerance, since a second one costs more than the wait.
# The dual of a dualised data term lags further behind the value.
_LEAD, _DUALISED_LEAD = 0.5, 0.2
# After each repair that proves too little, the run must grow by the next of these factors.
_WAITS = (1.5, 1.8, 2.0)
# In a blur's margin, which the data hardly sees, the dual is slow to settle. There a longer repair beats a later one.
_LONGER = 3
# If that many repairs have failed, a pseudo gap this far below the tolerance ends the run without a proof.
_PATIENCE, _FAR_BELOW = 4, 1e-3
# The error of a value is about the square of its residuals, and this leaves a margin.
_RESIDUAL = 0.1


class Stop:
    """It reads the run's samples, which only grow."""

    def __init__(self, problem: Problem, samples: Sequence[Sample]) -> None:
        self._problem, self._samples = problem, samples
        self._certifier = certifier_of(problem)
        self._can_certify = self._certifier.can_certify
        #: Whether the adjoint is exact. If not, the pseudo gap means nothing.
        self.is_exact = problem.is_exact
        #: The largest ‖Nx‖ so far.
        self.null_norm = 0.0
        self.proof, self._shared, self._gave_up = Proof(), LastRepair(), False
        #: The least value so far, at each sample.
        self._least: list[float] = []

    def note(self, sample: Sample) -> None:
        """Take in the next sample, unless the run has diverged."""
        self.null_norm = max(self.null_norm, sample.null_norm)
        self._least.append(min([sample.value, *self._least[-1:]]))
        self._raise(self._certifier.sampled_bound(sample))

    @property
    def estimate(self) -> float:
        """The pseudo gap, with a margin on M."""
        last = self._samples[-1]
        if not self.is_exact:
            return self._spread
        settled = last.iteration > 0 and self._samples[self._index(1 / 2)].null_norm > _SETTLED * last.null_norm
        gap = last.gap_base + last.gap_slope * max(
            _BOUND_MARGIN * self.null_norm, 0.0 if settled else self._problem.null_size
        )
        # A gap further below zero than rounding explains is an error of at least that size, and no sign of the end.
        return max(gap, -gap - self.gap_rounding(last.value), 0.0)

    @property
    def gap(self) -> float:
        """The best that is known without further work, proven or not."""
        return float(np.fmin(self.estimate, self._proven)) if self._can_certify else self.estimate

    def gap_rounding(self, value: float) -> float:
        """A generous bound on the error of a pseudo gap."""
        problem, first = self._problem, self._samples[0].value if self._samples else value
        sizes = abs(first) + abs(value) + problem.primal_size * problem.dual_size
        return 100 * float(np.finfo(problem.dtype).eps) * sizes

    def accuracy(self, converged: bool) -> Accuracy:
        if not self._can_certify or (converged and self._gave_up):
            return Accuracy(self.estimate, False, self.proof)
        error = None if converged or self._needs_no_repair else self._error
        return Accuracy(self._proven, True, self.proof, error, self._shared)

    def converged(self, x: Array, y: Array, tol: float) -> bool:
        """Whether value − optimum ≤ tol·value, or nothing but rounding is left. It may make a repair."""
        if not self._can_certify:
            return self.seems_converged(x, y, tol)
        if self._problem.violation(x) > tol:
            return False
        goal, proof = tol * self._samples[-1].value, self.proof
        if self._proven <= goal or self._is_perfect(x, y):
            return True
        age = proof.head_start + self._samples[-1].iteration
        lead = _DUALISED_LEAD if self._problem.data_is_dualised else _LEAD
        if self._needs_no_repair or age < proof.next_repair or (self._error > lead * tol and self.estimate > goal):
            return False
        wait = _WAITS[min(proof.repairs, len(_WAITS) - 1)]
        self.proof = proof._replace(repairs=proof.repairs + 1, next_repair=wait * age)
        is_slow = proof.repairs > 0 and self._certifier.is_slow
        rounds = repair_rounds(age) * (_LONGER if is_slow else 1)
        with suppress(MemoryError):  # The run goes on with the bound that it has.
            self._raise(self._certifier.repaired_bound(x, y, rounds, tol))
        if self._proven <= goal:
            return True
        self._gave_up = self.proof.repairs >= _PATIENCE and self.seems_converged(x, y, _FAR_BELOW * tol)
        return self._gave_up

    def seems_converged(self, x: Array, y: Array, tol: float) -> bool:
        """The same with no proof: the pseudo gap is small, and so are the residuals."""
        if self._problem.violation(x) > tol:
            return False
        within = self.estimate <= tol * abs(self._samples[-1].value)
        return (within and residual(self._problem, x, y) <= _RESIDUAL * math.sqrt(tol)) or self._is_perfect(x, y)

    def _raise(self, lower: float) -> None:
        if lower > self.proof.lower:
            self.proof = self.proof._replace(lower=lower)

    @property
    def _proven(self) -> float:
        return proven_gap(self._problem, self._samples[-1].value, self.proof.lower)

    @property
    def _needs_no_repair(self) -> bool:
        """Under strong convexity a true pseudo gap is tight too, unless its rounding hides it."""
        return self._certifier.gap_is_true and self._problem.strongly_convex and self._proven <= 2 * self.estimate

    @property
    def _error(self) -> float:
        """A guess of (value − optimum)/value, from how the value has fallen."""
        value, earlier = self._samples[-1].value, self._index(2 / 3)
        if self._certifier.may_rise:
            return min(max(self._spread / (value or 1.0), 1e-14), 1.0)
        # A run that has not yet bettered its start may be anywhere.
        if earlier == len(self._samples) - 1 or (not self.proof.head_start and self._least[-1] == self._least[0]):
            return 1.0
        guess = value - self._least[-1] + (self._least[earlier] - self._least[-1]) / _FALL
        return min(max(guess / (value or 1.0), 1e-14), 1.0)

    def _index(self, share: float) -> int:
        """Of the last sample within this share of the run."""
        return bisect_right(self._samples, share * self._samples[-1].iteration, key=lambda s: s.iteration) - 1

    @property
    def _spread(self) -> float:
        """The range of the value over the second half of the run, from a few samples."""
        first, last = self._index(1 / 2), len(self._samples) - 1
        values = [self._samples[first + (last - first) * k // 4].value for k in range(5)]
        return max(values) - min(values) if last > first else math.inf

    def _is_perfect(self, x: Array, y: Array) -> bool:
        return self._certifier.is_perfect(x, y, self._samples[-1].value)


def residual(problem: Problem, x: Array, y: Array) -> float:
    """The larger of the two residuals of optimality, each against the size of its terms. It is zero at a saddle point.

    One step with τ and σ in the proportion of x to y moves each by this share of itself.
    """
    reach = math.sqrt(problem.norm_squared)
    # A solution that tends to zero needs a size from elsewhere.
    primal = max(norm(x), 1e-3 * problem.primal_size) or 1.0
    dual = max(norm(y), 1e-3 * problem.dual_size) or 1.0
    tau, sigma = primal / (reach * dual), dual / (reach * primal)
    steps = Steps(tau, tau, 0.0, sigma)
    y_next = problem.dual_step(y, problem.forward(x), steps)
    x_next = problem.primal_step(x, problem.adjoint(y_next), steps)
    return max(norm(x_next - x) / primal, norm(y_next - y) / dual)
