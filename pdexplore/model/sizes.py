"""Rough sizes of an imaging problem's solution, known before solving."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

if TYPE_CHECKING:
    from pdexplore.model.imaging import Imaging


class Sizes(NamedTuple):
    """About ‖û‖, ‖∇û‖, the norm of the pixels that are missing, and ‖Nx̂‖."""

    whole: float
    roughness: float
    missing: float
    null: float


def sizes_of(problem: "Imaging", f: Array) -> Sizes:
    """`f` is a first look at u, shaped (channel, *grid). Only a blurred picture is not on u's own scale."""
    scale, seen = 1.0 if problem.kernel is None else math.sqrt(problem.gain), problem.data.seen
    if problem.data_is_dualised:
        return Sizes(size := norm(problem.objective.observed) / scale, 0.3 * size, 0.0, size)
    size = norm(f) / scale
    roughness = math.hypot(*(norm(np.diff(f, axis=axis)) for axis in range(1, f.ndim))) / scale
    missing = size * math.sqrt((1 - seen) / seen) if seen and not problem.in_frequencies else 0.0
    return Sizes(size, roughness, missing, missing + (roughness if problem.has_auxiliary or seen < 1 else 0))


def negligible_value(problem: "Imaging") -> float:
    """What rounding alone gives a perfect fit. A user's own terms may go below zero, so they have no such floor."""
    objective, error = problem.objective, 8 * float(np.finfo(problem.dtype).eps)
    data_norm = norm(objective.misfit.f) if problem.data_is_dualised else problem.primal_size * math.sqrt(problem.gain)
    floor = error * problem.dual_size * problem.primal_size + objective.curvature * (error * data_norm) ** 2
    return problem.data.constant + floor if objective.is_built_in else -math.inf
