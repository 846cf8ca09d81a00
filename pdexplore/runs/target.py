"""The point that runs are measured against."""

import math
from dataclasses import dataclass
from functools import cached_property

from pdexplore.engines.kernels.distance import squared_distance
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

# A direct solver's target does not drift, but it is still rounded.
_FINEST_DB = -250.0


@dataclass(frozen=True, eq=False)
class Target:
    """A near-optimal point, with what is known of its accuracy."""

    solution: Array
    value: float
    #: The saddle point, unless the user gave only a solution.
    x: Array | None = None
    y: Array | None = None
    iterations: int = 0
    #: gap/value, which bounds the relative error of `value`.
    relative_gap: float = math.nan
    #: How far the solution still moved over the last half or so of the run, in dB.
    drift_db: float = math.nan

    @cached_property
    def _size(self) -> float:
        return norm(self.solution) or 1.0

    def distance(self, solution: Array) -> float:
        """‖u − û‖/‖û‖, or ‖u‖ if û is zero."""
        return math.sqrt(squared_distance(solution.ravel(), self.solution.ravel())) / self._size

    @property
    def accuracy(self) -> str:
        if self.x is None:
            return "The target was given, so its accuracy is not known."
        text = f"The target took {self.iterations:,} iterations. Its value is good to {self.relative_gap:.0e}"
        drift = f", and distances to it down to about {max(self.drift_db, _FINEST_DB):.0f} dB".replace("-", "−")
        return f"{text}{'' if math.isnan(self.drift_db) else drift}."
