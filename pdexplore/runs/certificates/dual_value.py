"""The dual value of an imaging problem, at an exactly feasible point near a given y.

For any u, the priors are at least ⟨K*y, u⟩ − F*(y), once w's part of K*y vanishes. So the optimum is at least the
least value of data(u) − ⟨v, u⟩ − F*(y), with v = −K*y. That is finite only for a v that the data term can balance. So:

1. The data term names a v near the present one that it can balance, and whose channels sum to zero.
2. One Poisson solve changes the first prior's dual to give exactly that v. Or else `least_change` has done so before.
3. Both are scaled by the largest θ ≤ 1 that brings them within their domains.

Everything is in double precision.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import linalg

from pdexplore.model.imaging import Imaging
from pdexplore.operators.differences import Gradient
from pdexplore.runs.certificates.least_change import changed_least
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.pointwise import Pointwise
from pdexplore.terms.quadratic import FAINT, Quadratic

# Keeps a point off the rim of a domain, whatever the rounding.
_INSIDE = 1 + 1e-13
# The exact correction falls on the first prior everywhere alike, so it needs at least this share of any weight.
_EVEN = 0.02


class Balance(NamedTuple):
    """The data term's answer to a v."""

    #: What to add to ∇*p, or None for nothing.
    change: Array | None
    #: 1/θ must be at least this.
    gauge: float
    #: The least value of data(u) − θ⟨v, u⟩ for the changed v, as a function of θ.
    least: Callable[[float], float]


def dual_value(problem: Imaging, u: Array, y: Array, push: Array | None, budget: int) -> float:
    """`u` is near the solution, and y is used up. `push` is −1 where the lower bound acts, and 1 for the upper.

    `budget` limits the iterations of a correction that needs some.
    """
    first, *others = problem.priors
    y, value = y.astype(np.float64, copy=False), -math.inf
    is_even = all(np.min(limit) > _EVEN * np.max(limit) for limit in first.limits)
    is_alone = not problem.objective.frames and problem.x_shape[1] == first.operator.primal_components
    if first.operator.can_invert and is_even and is_alone and all(first.radii[0] > _EVEN * p.radii[0] for p in others):
        value = _value(problem, u, y, push, inverts=True)
    is_tried = len(problem.priors) == 1 and first.operator.can_invert and is_even and is_alone
    if value == -math.inf and not is_tried and changed_least(problem, u, y, push, budget):
        value = _value(problem, u, y, push, inverts=False)
    return value


def _value(problem: Imaging, u: Array, y: Array, push: Array | None, inverts: bool) -> float:
    """Unless it `inverts` the first prior's operator, y is already feasible but for rounding."""
    duals, operator = problem.duals(y), cast(Gradient, problem.priors[0].operator)
    pairs = list(zip(problem.priors, duals, strict=False))
    if inverts:
        operator.settle(duals[0])
    v = operator.gradient_adjoint(operator.split(duals[0])[0]) if inverts else np.zeros(u.shape)
    for prior, dual in pairs[inverts:]:
        v += prior.operator.adjoint(dual)[:, 0]
    v *= -1
    if problem.data_is_dualised:
        balance = _through_operator(problem, u, v, duals[-1], push, inverts)
    elif problem.data.basis is None:
        balance = _on_pixels(problem, cast(Pointwise, problem.data), u, v, push)
    else:
        balance = _in_basis(problem, cast(Quadratic, problem.data), u, v, duals[-1], inverts)
    del v
    if balance is None:
        return -math.inf
    error = 0.0
    if balance.change is not None and inverts:
        operator.add_to_adjoint(duals[0], balance.change)
    elif balance.change is not None:
        error = 2 * abs(inner(balance.change, u))
    theta = 1 / (_INSIDE * max(1.0, balance.gauge, *(prior.gauge(dual) for prior, dual in pairs)))
    # F* is zero or quadratic on its domain.
    return balance.least(theta) - theta**2 * sum(prior.conjugate(dual) for prior, dual in pairs) - error


def _in_basis(problem: Imaging, data: Quadratic, u: Array, v: Array, r: Array, inverts: bool) -> Balance | None:
    """G is diagonal in pixels or in frequencies, where any bounds are dualised and r is their multiplier."""
    basis, faint, support = data.basis.in_double(), data.gain <= FAINT * data.lipschitz, 0.0
    if problem.dual_term:
        multiplier = problem.dual_term.scale * r.reshape(v.shape)
        v, support = v - multiplier, problem.objective.bounds.support(multiplier)
    slope, change = basis.analyse(v), None
    if faint.any():
        lost: Array = slope * faint
        if data.gain[faint].any():
            lost -= faint * data.gain * (basis.analyse(u.astype(v.dtype)) - data.centre)
        if inverts and basis.in_frequencies:
            # ∇*p has no mean to change. Where G says nothing of u's, that of the other blocks would stay unbalanced.
            mean: Any = (..., *(0,) * len(basis.grid))
            lost[mean] = 0
            if not data.gain[mean].all() and np.abs(slope[mean]).max() > 1e-12 * norm(v):
                return None
        elif inverts:
            lost -= _spread(_sums(lost), ~faint)
        slope -= lost
        change = basis.synthesise(lost)
    weighted = basis.copies * slope
    linear = inner(weighted, data.centre) + support
    quadratic = inner(np.divide(weighted, data.gain, out=weighted, where=data.gain > 0), slope) / 2
    return Balance(change, 0.0, lambda theta: data.constant - theta * linear - theta**2 * quadratic)


def _on_pixels(problem: Imaging, data: Pointwise, u: Array, v: Array, push: Array | None) -> Balance | None:
    """G is any fidelity of u itself, within bounds."""
    layout, misfit, bounds = problem.layout, data.misfit, data.given_bounds
    gain, held, change = layout.per_channel(misfit.gain).astype(float), _held(v, push), None
    if (faint := gain <= FAINT * gain.max()).any():
        wanted = gain * (u - layout.to_channels(misfit.f))
        change = np.where(faint & ~held, v - wanted, 0)
        change -= _spread(_sums(change), gain * ~faint)
        if _is_unbalanced(change, v):
            return None
        v = v - change
    slope = layout.from_channels(v)

    def least(theta: float) -> float:
        best = data.function.maximiser(theta * slope)
        if misfit.known is not None:
            on_bound = np.where(slope.real < 0, bounds.lower, bounds.upper)
            best = np.where(misfit.known, best, np.where(slope == 0, 0, on_bound))
        best = bounds.clip(best)
        return data.constant + _misfit(misfit, best) - theta * inner(slope, best)

    return Balance(change, misfit.fidelity._gauge(layout.from_channels(v * ~held)), least)


def _through_operator(
    problem: Imaging, u: Array, v: Array, r: Array, push: Array | None, inverts: bool
) -> Balance | None:
    """The data term is dualised, so v must be A*r and the push against the bounds."""
    term, misfit = problem.dual_term, problem.objective.misfit
    assert term
    A, f = term.operator, misfit.f.astype(np.result_type(misfit.f, np.float64))
    slope = term.scale * np.ascontiguousarray(r).view(f.dtype).reshape(f.shape)
    slope = (given := slope.astype(misfit.f.dtype)).astype(f.dtype)
    rest = v - A.adjoint(given)
    multiplier = rest * _held(rest, push)
    rest -= multiplier

    # Moving r along A1 is the only way to change the sum of A*r.
    constants = np.eye(len(u), dtype=u.dtype).reshape(len(u), len(u), *(1,) * (u.ndim - 1))
    responses = [A.apply(np.broadcast_to(constant, u.shape).copy()) for constant in constants]
    products = [[inner(misfit.gain * a, b) for a in responses] for b in responses]
    # An operator that removes constants answers them with rounding alone.
    inverse = linalg.pinvh(products, atol=(100 * np.finfo(u.dtype).eps * A.norm) ** 2 * u.size * misfit.gain.max())
    for _ in range(1 if u.dtype == np.float64 else 2):
        amounts = inverse @ _sums(rest).ravel()
        shift = (misfit.gain * sum(t * a for t, a in zip(amounts, responses, strict=True))).astype(misfit.f.dtype)
        slope, rest = slope + shift, rest - A.adjoint(shift)
    if inverts and _is_unbalanced(rest, v, float(np.finfo(u.dtype).eps)):
        return None

    # With u as the point of reference, an error in A*r meets only the small û − u, and not the size of u.
    image, support = A.apply(u), problem.objective.bounds.support(multiplier)
    mean = _sums(u) / u[0].size
    linear = inner(multiplier, u) - support - inner(v - rest, u - mean) - inner(_sums(v), mean)

    def least(theta: float) -> float:
        best = cast(Misfit, term.function).maximiser(theta * slope)
        return _misfit(misfit, best) + theta * (linear + inner(slope, image - best))

    return Balance(rest, misfit.fidelity._gauge(slope), least)


def _held(v: Array, push: Array | None) -> Array:
    """Where a bound takes up v."""
    return np.zeros((), bool) if push is None else v * push > 0


def _misfit(misfit: Misfit, z: Array) -> float:
    values = misfit.fidelity.value(z, misfit.f.astype(z.dtype))
    return float(np.sum(values, where=True if misfit.known is None else misfit.known))


def _sums(array: Array) -> Array:
    """Of each channel, shaped to broadcast."""
    return array.sum(axis=tuple(range(1, array.ndim)), keepdims=True, dtype=np.float64)


def _spread(amounts: Array, weights: Array) -> Array:
    """Each channel's amount, shared out in proportion to the weights."""
    totals = _sums(weights if weights.ndim == amounts.ndim else weights[None])
    return weights * (amounts / np.where(totals > 0, totals, np.inf))


def _is_unbalanced(change: Array, v: Array, precision: float = 2e-16) -> bool:
    """Whether a sum that must vanish is more than rounding."""
    return bool(np.abs(_sums(change)).max() > 100 * precision * (np.abs(v).sum() + np.abs(change).sum()))
