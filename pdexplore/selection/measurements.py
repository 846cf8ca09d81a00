"""Holding out a tenth of the measurements, for any operator. It needs no model of the noise."""

import math
from collections.abc import Callable

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.model.noise import noise_through
from pdexplore.operators.differences import Gradient, magnitude
from pdexplore.selection.path import Fold, Plan
from pdexplore.selection.variants import predicted, restricted
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.poisson import Poisson
from pdexplore.terms.regulariser import Regulariser

SHARE = 0.1
#: A pixel that is left out hardly feels a small α, so the criterion may level off. This much then counts as level.
TOLERANCE = 0.005
#: Further tenths take their turn until this many measurements have been predicted.
_ENOUGH = 700
_MOST_FOLDS = 5
# In medians. Noise alone is hardly ever as strong.
_STRONG = 4

#: The regulariser that has a given α.
Weighting = Callable[[float], Regulariser]


def known_entries(misfit: Misfit) -> Array:
    return np.ones(misfit.f.shape, bool) if misfit.known is None else misfit.known


def tenths(
    eligible: Array, generator: np.random.Generator, enough: int = _ENOUGH, most: int = _MOST_FOLDS
) -> list[Array]:
    """Masks of what to hold out, which do not overlap."""
    labels, count = np.full(eligible.shape, -1, np.int8), int(eligible.sum())
    labels[eligible] = generator.permutation(count) % round(1 / SHARE)
    return [labels == k for k in range(min(count, most, math.ceil(enough / (SHARE * count or 1))))]


def expects_outliers(misfit: Misfit) -> bool:
    """Whether the fidelity is less curved far from the data than near it, as L1 is."""
    if misfit.is_quadratic or misfit.is_constraint or isinstance(misfit.fidelity, Poisson):
        return False
    reach = _reach(misfit)
    return misfit.curvature(3 * reach) <= 0.8 * misfit.curvature(reach / 30)


def _reach(misfit: Misfit) -> float:
    return (float(misfit.seen.std()) if misfit.count else 0.0) or 1.0


def floor_of(misfit: Misfit) -> Array | float:
    """What the data holds beside Au and the noise."""
    fidelity = misfit.fidelity
    return fidelity.background + fidelity.offset if isinstance(fidelity, Poisson) else 0.0


def errors(misfit: Misfit, z: Array) -> Array:
    """How far each prediction is from its measurement."""
    if isinstance(misfit.fidelity, Poisson):
        # The divergence would be infinite wherever a count is predicted to be impossible.
        return (z + floor_of(misfit) - misfit.f) ** 2
    if misfit.is_quadratic:
        # In a sum of squares, the few rays that graze an edge would decide, and α would scatter twice as much.
        return np.sqrt(misfit.gain) * np.abs(z - misfit.f)
    return misfit.fidelity.value(z, misfit.f)


def fold_of(training: Imaging, weighting: Weighting, factor: float, error: Callable[[Array], float]) -> Fold:
    """`factor` turns the whole problem's α into the one that suits the training data. `error` takes x."""
    return Fold(lambda alpha: training.reweighted(weighting(factor * alpha)), error)


def held_out(training: Imaging, weighting: Weighting, factor: float, misfit: Misfit, held: Array) -> Fold:
    """It predicts the entries `held` of a misfit's data."""
    return fold_of(
        training, weighting, factor, lambda x: float(errors(misfit, predicted(training, x))[held].mean(dtype=float))
    )


def plan_for_operator(problem: Imaging, weighting: Weighting, generator: np.random.Generator) -> Plan:
    misfit = problem.objective.misfit
    eligible = known_entries(misfit)
    if problem.layout.is_complex and misfit.f.any():
        # Nothing predicts the few strong samples at the centre of k-space, and their errors would drown the rest.
        size = np.abs(misfit.f)
        eligible = eligible & (size <= _STRONG * np.median(size[eligible & (size > 0)]))
    folds = [
        held_out(restricted(problem, ~held), weighting, 1 - SHARE, misfit, held) for held in tenths(eligible, generator)
    ]
    alpha, tolerance = _first_alpha(problem), TOLERANCE
    if expects_outliers(misfit):
        # Below some α every outlier is fitted, and the criterion is level, so the path must come down from above it.
        alpha, tolerance = max(alpha, 2 * _least_robust_alpha(problem)), 4 * TOLERANCE
    return Plan(folds, alpha, "a tenth of the measurements", tolerance)


def _least_robust_alpha(problem: Imaging) -> float:
    """About that at which a step towards one outlier, along its row of A, costs as much TV as it saves misfit."""
    operator, misfit = problem.description.operator, problem.objective.misfit
    assert operator
    spike = np.zeros(misfit.f.shape, misfit.f.dtype)
    spike[tuple(n // 2 for n in misfit.f.shape)] = 1
    row, reach = operator.adjoint(spike), _reach(misfit)
    variation = float(magnitude(Gradient((1.0,) * (row.ndim - 1)).gradient(row)).sum())
    slope = reach * misfit.curvature(reach)
    return slope * squared_norm(row) / (variation or math.inf) * min(problem.objective.spacing)


def _first_alpha(problem: Imaging) -> float:
    """The noise rule's, on the data less its best fit by a constant u: a rough A makes an offset look like noise."""
    operator, layout, misfit = problem.description.operator, problem.layout, problem.objective.misfit
    assert operator
    response = operator.apply(np.ones((layout.channels, *layout.grid), layout.dtype))
    noise = noise_through(operator, misfit, misfit.f - misfit.level(response) * response, layout)
    return noise.factor * misfit.slope_noise(noise.level) * min(problem.objective.spacing) / 2
