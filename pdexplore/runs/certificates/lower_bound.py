"""Which problems have a certificate, and the lower bound that a run's point proves."""

import math

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.problems.lasso.task import Lasso
from pdexplore.runs.certificates.annealing import annealed
from pdexplore.runs.certificates.dual_value import dual_value
from pdexplore.runs.metrics import Sample
from pdexplore.support.checks import Array
from pdexplore.terms.pointwise import Pointwise


def why_no_certificate(problem: Problem) -> str | None:
    if isinstance(problem, Lasso):
        return None
    if not isinstance(problem, Imaging) or not problem.objective.is_built_in:
        return "the problem has terms of your own"
    if not problem.description.exact:
        return "the adjoint is not exact"
    if problem.dual_term and not all(problem.penalty.radii):
        return "the regulariser has no weight"
    return None


def pseudo_gap_is_true(problem: Problem) -> bool:
    """Whether it is a proof at every sample with no slope, given that the problem has certificates."""
    if not isinstance(problem, Imaging):
        return True
    if isinstance(problem.data, Pointwise):
        # Its conjugate looks only within a box round the data. Clipping to that raises no first-order regulariser.
        return not problem.has_auxiliary and not problem.layout.is_complex
    return problem.dual_term is None


def sampled_bound(problem: Problem, sample: Sample) -> float:
    """What a sample proves at no cost, if `pseudo_gap_is_true`."""
    if sample.gap_slope or not math.isfinite(sample.gap_base):
        return -math.inf
    return sample.value - sample.gap_base - float(np.finfo(problem.dtype).eps) * problem.primal_size * problem.dual_size


def repaired_bound(problem: Problem, x: Array, y: Array, rounds: int, error: float) -> float:
    """From a repaired copy of y, or −∞ if that fails. `error` is a guess of (value − optimum)/value."""
    with np.errstate(all="ignore"):
        if not problem.dual_size or (isinstance(problem, Imaging) and not all(problem.penalty.radii)):
            # The regulariser vanishes, and with it the dual.
            measures = problem.measure(x, np.zeros_like(y))
            return measures.value - measures.gap_base
        y, push = annealed(problem, x, y, rounds, error)
        if not np.isfinite(y.sum()):
            return -math.inf
        assert isinstance(problem, Lasso | Imaging)
        bound = problem.dual_value(x, y) if isinstance(problem, Lasso) else dual_value(problem, x[:, 0], y, push)
    rounding = float(np.finfo(np.float64).eps) * problem.primal_size * problem.dual_size
    return bound - rounding if math.isfinite(bound) else -math.inf


def value_rounding(problem: Problem, value: float) -> float:
    """How far a measured value may be from the true one."""
    eps = float(np.finfo(problem.dtype).eps)
    noise, points = misfit_rounding(problem), math.prod(problem.shape)
    return 4 * eps * abs(value) + noise + 4 * math.sqrt(2 * noise * abs(value) / points)


def misfit_rounding(problem: Problem) -> float:
    """The misfit of an Au that is off by its rounding."""
    curvature = problem.gain * problem.objective.curvature if isinstance(problem, Imaging) else problem.lipschitz or 0.0
    return curvature * (float(np.finfo(problem.dtype).eps) * problem.primal_size) ** 2


def has_slow_margin(problem: Problem) -> bool:
    """Whether u is free in a blur's margin, which the data hardly sees, so that the dual is slow to settle."""
    return isinstance(problem, Imaging) and problem.data_is_dualised and any(problem.layout.margin)


def is_perfect(problem: Problem, x: Array, y: Array, value: float) -> bool:
    """An optimum of zero has no relative error. It takes data that a constant fits, or no regulariser."""
    if not value <= problem.negligible_value:
        return False
    if not isinstance(problem, Imaging) or value <= problem.data.constant + 16 * misfit_rounding(problem):
        return True
    if not all(problem.penalty.radii):
        return True
    # Faint detail on a large offset has a small value too. But there, a few ulps hardly change a constant's value.
    flat, nudge = np.zeros_like(x), 1 + 4 * float(np.finfo(x.dtype).eps)
    flat[:, 0] = x[:, 0].mean(axis=tuple(range(1, x.ndim - 1)), keepdims=True, dtype=np.float64)
    here, beside = (problem.measure(factor * flat, y).value - problem.data.constant for factor in (1, nudge))
    return here <= abs(beside - here)
