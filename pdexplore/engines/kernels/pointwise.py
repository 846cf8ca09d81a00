"""The data terms that act on each pixel alone, as functions of single numbers.

Each is a type of its own, so a loop is compiled for the one that it is given and holds no test of which it is.
f is NaN where the pixel is missing. `extra` is the weight, the background or the threshold.
Numbers stay in the picture's precision. `limits` is None, or the lower and the upper bound for each number.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import extending, types

from pdexplore.engines.kernels.jit import INLINE, inline, inline_or, kernel, summing_kernel
from pdexplore.engines.kernels.logarithm import log
from pdexplore.engines.kernels.pixels import in_precision_of
from pdexplore.terms.poisson import LEAST_RATIO


@inline
def clip(value: Any, lower: Any, upper: Any) -> Any:
    # In this order, each is one instruction and NaN passes through.
    value = lower if value < lower else value
    return upper if value > upper else value


@inline_or(lambda limits, k, lower, upper: (lower, upper))
def limits_at(limits: Any, k: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    return limits[0][k], limits[1][k]


class PixelTerm(NamedTuple):
    lower: float
    upper: float
    #: The least weight that P keeps.
    kept: float
    #: As `Misfit.extent`.
    low: float
    high: float
    margin: float
    #: The factor on `Counts`.
    weight: float

    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        """The new u, before the bounds. A gradient step takes its gradient at `between`."""
        raise NotImplementedError

    def value(self, u: float, f: float, extra: float) -> float:
        raise NotImplementedError

    def maximiser(self, slope: float, f: float, extra: float) -> float:
        """As `Fidelity.maximiser`."""
        raise NotImplementedError


class Weighted(PixelTerm):
    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        length = tau if extra >= in_precision_of(u, self.kept) else tau_perp
        pull = length * extra
        return (u + length * div + pull * f) / (in_precision_of(u, 1) + pull)

    def value(self, u: float, f: float, extra: float) -> float:
        return extra / 2 * (u - f) ** 2

    def maximiser(self, slope: float, f: float, extra: float) -> float:
        return f + slope / (extra if extra > 0 else 1e-150)


class Squared(Weighted):
    """With weights of 1 there is nothing to divide by in the loop."""

    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        keep = in_precision_of(u, 1 / (1 + tau))
        return u + tau_perp * div if math.isnan(f) else keep * (u + tau * (div + f))


class GradientStep(Weighted):
    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        return u + tau * (div if math.isnan(f) else div - extra * (between - f))


class Absolute(PixelTerm):
    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        free = u + tau_perp * div
        return free if math.isnan(f) else clip(f, free - tau_perp, free + tau_perp)

    def value(self, u: float, f: float, extra: float) -> float:
        return abs(u - f)

    def maximiser(self, slope: float, f: float, extra: float) -> float:
        return math.copysign(math.inf, slope) if abs(slope) > 1 else f


class Robust(PixelTerm):
    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        free, share = u + tau_perp * div, in_precision_of(u, 1 / (1 + tau_perp))
        return free if math.isnan(f) else free - tau_perp * clip(share * (free - f), -extra, extra)

    def value(self, u: float, f: float, extra: float) -> float:
        inside = clip(abs(u - f), 0.0, extra)
        return inside * (abs(u - f) - inside / 2)

    def maximiser(self, slope: float, f: float, extra: float) -> float:
        return math.copysign(math.inf, slope) if abs(slope) > extra else f + slope


class Counts(PixelTerm):
    def step(self, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
        free, half = u + tau_perp * div, in_precision_of(u, 0.5)
        pull = tau_perp * in_precision_of(u, self.weight)
        middle = half * (free + extra - pull)
        # Where the middle is negative this cancels, but errs no more than the middle itself, and saves a division.
        mean = middle + math.sqrt(middle * middle + pull * f)
        return free if math.isnan(f) else mean - extra

    def value(self, u: float, f: float, extra: float) -> float:
        mean = u + extra
        return self.weight * (abs(mean) - f - f * log(clip(mean / f, LEAST_RATIO, 1e300) if f > 0 else 1.0))

    def maximiser(self, slope: float, f: float, extra: float) -> float:
        return f / (1 - slope / self.weight) - extra if slope < self.weight else math.inf


def _method(name: str) -> Any:
    """Lets compiled code call this method of a term. The function below it picks the one of the term's own class."""
    options: dict[str, Any] = {"jit_options": INLINE, "strict": False}
    return extending.overload_method(types.NamedUniTuple, name, **options)


@_method("step")
def _step(self: Any, u: Any, between: Any, div: Any, f: Any, extra: Any, tau: Any, tau_perp: Any) -> Any:
    return self.instance_class.step


@_method("value")
def _value(self: Any, u: float, f: float, extra: float) -> Any:
    return self.instance_class.value


@_method("maximiser")
def _maximiser(self: Any, slope: float, f: float, extra: float) -> Any:
    return self.instance_class.maximiser


@kernel
def ascend_bounds(
    r: Any,
    new: Any,
    old: Any,
    omega: float,
    sigma: float,
    shares: Any,
    bounds: Any,
    limits: Any,
    rho: float,
    record: Any,
    mix: Any,
) -> None:
    """The step of the dual r of bounds on u, flat.

    `shares` are factors on σ, and `record` is as in `updates`. Either may be empty.
    """
    ahead, behind = in_precision_of(r, sigma * (1 + omega)), in_precision_of(r, sigma * omega)
    lower, upper = in_precision_of(r, bounds[0]), in_precision_of(r, bounds[1])
    stay, go = in_precision_of(r, 1 - rho), in_precision_of(r, rho)
    for k in range(len(r)):
        share = shares[k] if len(shares) else in_precision_of(r, 1)
        point = r[k] + share * (ahead * new[k] - behind * old[k])
        (low, high), own = limits_at(limits, k, lower, upper), share * in_precision_of(r, sigma)
        excess = point - clip(point, own * low, own * high)
        if len(record):
            record[k] = mix[0] * record[k] + mix[1] * excess + mix[2] * r[k]
        r[k] = stay * r[k] + go * excess


@summing_kernel
def add_pointwise_sums(
    sums: Any, term: Any, u: Any, direction: Any, f: Any, extra: Any, limits: Any, a: int, b: int
) -> None:
    """`Misfit.value` and `Misfit.conjugate` at −direction, in a row of `sums` for each plane from a to before b.

    The arrays hold one channel, and are shaped (plane, point). `extra` may have a single plane.
    """
    for i in range(a, b):
        misfit = conjugate = 0.0
        extras = extra[i % len(extra)]
        for j in range(u.shape[1]):
            lower, upper = limits_at(limits, (i, j), term.lower, term.upper)
            z, slope = clip(np.float64(u[i, j]), lower, upper), -np.float64(direction[i, j])
            data, more = np.float64(f[i, j]), np.float64(extras[j])
            seen = not math.isnan(data)
            best = term.maximiser(slope, data, more) if seen else math.copysign(math.inf, slope)
            best = clip(best, clip(z, -math.inf, term.low) - term.margin, clip(z, term.high, math.inf) + term.margin)
            best = clip(best, lower, upper)
            misfit += term.value(z, data, more) if seen else 0.0
            conjugate += slope * best - (term.value(best, data, more) if seen else 0.0)
        sums[i, 0] += misfit
        sums[i, 1] += conjugate
