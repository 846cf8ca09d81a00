"""`Within`, with its data. It stands where a `Misfit` would, whose fidelity acts entry by entry."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from pdexplore.operators.forward import Forward
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.misfit import Misfit

_UNBOUNDED = Bounds()
# An ε below this share of ‖f‖ is too small to measure a violation by.
_LEAST = 1e-3
_FITTING_ITERATIONS, _STATIONARY = 100, 1e-6


class Ball:
    """‖z − f‖ ≤ ε over the entries that are known, within bounds. Arrays are laid out as the data."""

    def __init__(self, misfit: Misfit, bounds: Bounds = _UNBOUNDED) -> None:
        self._misfit, self._bounds, self._f = misfit, bounds, misfit.f
        self.epsilon, self._size = float(misfit.fidelity.epsilon), norm(misfit.f)  # type: ignore[attr-defined]
        #: What rounding adds to the distance of a point on the rim.
        self._slack = 4 * float(np.finfo(misfit.f.dtype).eps) * (self._size + self.epsilon)
        self._require(self._distance(bounds.clip(self._f)))

    def _require(self, least: float) -> None:
        if least > self.epsilon + self._slack:
            raise ValueError(
                f"epsilon is {self.epsilon:.6g}, but no solution comes nearer to the data than {least:.6g}. "
                "Raise it, or widen any bounds."
            )

    def require_reach(self, operator: Forward, bounds: Bounds, shape: tuple[int, ...]) -> None:
        """Refuse an ε that least squares shows to be too small. It ends once it is within ε, or leaves it open."""
        dtype, scale, unit = self._f.real.dtype, (self._size or 1.0) / operator.norm, self._size or 1.0

        def misfit_at(v: Array) -> tuple[float, Array]:
            residual = self._misfit.known_only(operator.apply((scale * v).reshape(shape).astype(dtype)) - self._f, 0)
            slope = operator.adjoint(residual).ravel().astype(float)
            return squared_norm(residual) / (2 * unit**2), slope * (scale / unit**2)

        def end_within(intermediate_result: Any) -> None:
            if unit * math.sqrt(2 * intermediate_result.fun) <= self.epsilon + self._slack:
                raise StopIteration

        lower, upper = (np.broadcast_to(side, shape).ravel() / np.float64(scale) for side in bounds)
        options = {"maxiter": _FITTING_ITERATIONS, "maxcor": 4, "ftol": 0, "gtol": 0}
        box = optimize.Bounds(lower, upper) if bounds.active else None
        start = np.clip(0, lower, upper)
        fit = optimize.minimize(
            misfit_at, start, jac=True, method="L-BFGS-B", bounds=box, callback=end_within, options=options
        )
        least, precision = math.sqrt(2 * fit.fun), max(_STATIONARY, 100 * float(np.finfo(dtype).eps))
        if norm(np.clip(fit.x - fit.jac, lower, upper) - fit.x) <= precision * least:
            self._require(unit * least)

    def violation(self, z: Array) -> float:
        return self._excess(z) / (max(self.epsilon, _LEAST * self._size) or 1.0)

    def value(self, z: Array, slope: Array | None = None) -> float:
        return 0.0

    def prox(self, z: Array, step: Any) -> Array:
        return self._misfit.known_only(self._furthest(z - self._f, 1.0, 1 - 1e-10), z)

    def conjugate_prox(self, r: Array, sigma: float) -> Array:
        point = self._misfit.known_only(r - sigma * self._f, 0)
        return point * max(0.0, 1 - sigma * self.epsilon / (norm(point) or 1.0))

    def maximiser(self, slope: Array) -> Array:
        """For the known entries. It errs outwards."""
        longest = 1e12 * (self.epsilon + self._size) / (norm(self._misfit.known_only(slope, 0)) or 1.0)
        return self._furthest(slope.astype(np.result_type(slope, np.float64)), longest, 1 + 1e-10)

    def conjugate(self, slope: Array, z: Array, bounds: Bounds = _UNBOUNDED) -> float:
        """With a price on a violation that exceeds the slope's, so that the gap is zero only at a solution."""
        best, misfit = self.maximiser(slope), self._misfit
        if misfit.known is not None:
            best = misfit.known_only(best, misfit.in_box(best, slope, z, bounds))
        return inner(slope, best) + self._excess(z) * (norm(slope) + math.sqrt(self._misfit.count))

    def _distance(self, z: Array) -> float:
        return norm(self._misfit.known_only(z - self._f, 0))

    def _excess(self, z: Array) -> float:
        return max(0.0, self._distance(z) - self.epsilon - self._slack)

    def _furthest(self, direction: Array, longest: float, nudge: float) -> Array:
        """f + t·direction, clipped to the bounds, for the largest t ≤ `longest` that keeps it within ε."""
        direction = self._misfit.known_only(direction, 0)
        if not self._bounds.active:
            return self._f + direction * min(longest, self.epsilon / (norm(direction) or 1.0))

        def beyond(t: float) -> float:
            return self._distance(self._bounds.clip(self._f + t * direction)) - self.epsilon

        low, t = 0.0, min(longest, (self.epsilon or self._size or 1.0) / (norm(direction) or 1.0))
        while (outside := beyond(t)) <= 0 and t < longest:
            low, t = t, min(longest, 4 * t)
        if outside > 0:
            t = nudge * optimize.brentq(beyond, low, t, xtol=1e-12 * t, disp=False) if beyond(low) < 0 else low
        return self._bounds.clip(self._f + t * direction)
