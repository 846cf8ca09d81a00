"""What is known about value − optimum."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdexplore.model.problem import Problem
from pdexplore.runs.certificates.lower_bound import certifier_of
from pdexplore.support.checks import Array

# A repair takes this share of the run's iterations, and at least so many.
_SHARE, _FEWEST = 0.14, 12
# A stream's snapshots share a repair until the run has grown by this factor.
_STALE = 1.25
_ROUNDING = (
    "The data's detail is too faint beside its offset for {} to show how close the value is. "
    "Subtract the offset, or raise the precision."
)
_WEIGHTS = (
    "The largest weight magnifies the rounding of float32 too much for the gap to close, "
    "so more iterations will not help. Use float64."
)
_VIOLATION = "The solution is still {:.2%} further from the data than ε, so its value may lie below the optimum."
_NOTICEABLE = 1e-4


def repair_rounds(iterations: int) -> int:
    return max(_FEWEST, round(_SHARE * iterations))


class Proof(NamedTuple):
    """How far a run has come with its certificate."""

    #: The best proven lower bound on the optimum.
    lower: float = -math.inf
    #: How many repairs it has made, and the iteration before which it makes no other.
    repairs: int = 0
    next_repair: float = 0.0
    #: How many iterations its starting point has behind it.
    head_start: int = 0


@dataclass
class LastRepair:
    """The latest that any of a run's results has asked for. The run's own stop never looks at it."""

    iteration: int = -1
    lower: float = -math.inf


@dataclass(frozen=True)
class Accuracy:
    #: The gap as the run knew it, and whether that is a proof.
    gap: float
    certified: bool
    proof: Proof = field(default_factory=Proof)
    #: If a repair could still sharpen the gap: a guess of the relative error, for which it is made.
    error: float | None = None
    shared: LastRepair = field(default_factory=LastRepair)

    def sharpened(self, problem: Problem, x: Array, y: Array, value: float, iterations: int) -> float:
        """The gap after that repair."""
        if self.error is None:
            return self.gap
        shared = self.shared
        if iterations > _STALE * shared.iteration:
            bound = certifier_of(problem).repaired_bound(x, y, 2 * repair_rounds(iterations), self.error)
            shared.iteration, shared.lower = iterations, max(shared.lower, bound)
        return min(self.gap, proven_gap(problem, value, shared.lower))


def proven_gap(problem: Problem, value: float, lower: float) -> float:
    """Every problem that has certificates is a sum of terms that are never negative."""
    return max(0.0, min(value, value - lower) + certifier_of(problem).value_rounding(value))


def is_lost_in_rounding(problem: Problem, value: float) -> bool:
    """Whether the value's own rounding hides even a coarse tolerance, although the fit is not perfect."""
    return bool(problem.terms) and 0 < 1e-4 * value < certifier_of(problem).value_rounding(value) < value


def notes_on_accuracy(problem: Problem, x: Array, y: Array, value: float, *, at_limit: bool) -> list[str]:
    """Why a run's end is less exact than its gap or its number of iterations suggests."""
    notes = [_VIOLATION.format(share)] if (share := problem.violation(x)) > _NOTICEABLE else []
    if at_limit and is_lost_in_rounding(problem, value):
        return [*notes, _ROUNDING.format(problem.dtype)]
    rounding = float(np.finfo(problem.dtype).eps) * problem.primal_size * problem.dual_size
    if at_limit and problem.terms and problem.dtype == np.float32 and rounding > _NOTICEABLE * value > 0:
        notes.append(_WEIGHTS)
    return notes
