"""A few numbers that stand for a solution, so that its distance to any later target is known without a second run."""

import numpy as np
from scipy.sparse import csc_array

from pdexplore.runs.target import Target
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

# A distance then has a standard deviation of at most 1/√(2·512), or 0.3 dB.
_BUCKETS = 512


class Sketcher:
    """The count sketch: each entry is added to one bucket, with a random sign. It is linear, and about keeps norms."""

    def __init__(self, size: int) -> None:
        random = np.random.default_rng(0)
        signs, buckets = random.choice([-1.0, 1.0], size), random.permutation(size) % _BUCKETS
        self._matrix = csc_array((signs, buckets, np.arange(size + 1)))

    def sketch(self, solution: Array) -> Array:
        return np.asarray(self._matrix @ solution.ravel())

    def distances(self, sketches: list[Array], target: Target) -> Array:
        """Estimates of `target.distance`."""
        with np.errstate(all="ignore"):
            apart = np.linalg.norm(np.array(sketches) - self.sketch(target.solution), axis=1)
        return np.asarray(apart / (norm(target.solution) or 1.0))
