"""A fidelity with its data."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, squared_norm
from pdexplore.terms import duality
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.fidelity import Fidelity
from pdexplore.terms.l2 import L2

_UNBOUNDED = Bounds()
# The share of the data's range by which `conjugate` looks beyond it.
_MARGIN = 0.25
_SHORT_STEP = 1e-12
# The share of the way to the best point that takes one on the rim of a domain inside, whatever the rounding.
_NUDGE = 1e-4


class Misfit:
    """Σ fidelity(z, f) over the entries that are known. Arrays are laid out as the user's data."""

    def __init__(self, fidelity: Any, name: str, f: Array, layout: Layout, known: Array | None = None) -> None:
        """f is a private copy of the argument `name`. It is set to zero where it is not known or has no weight."""
        fidelity = L2() if fidelity is None else fidelity
        if not isinstance(fidelity, Fidelity):
            raise ValueError(f"fidelity is {fidelity!r}. Give pdx.L2(), pdx.L1(), pdx.Poisson() or the like.")
        #: As the user gave it.
        self.given, self._layout, self._data = fidelity, layout, f
        #: That of u, in which `channels` gives the data. It is another if the channels are frames.
        self.layout, self.is_constraint = layout, fidelity._is_constraint
        self.fidelity = fidelity.fitted(f if known is None else np.where(known, f, 0), self._fit)
        #: Whether it is the built-in L2, and then its weights if it has any.
        self.is_quadratic = type(fidelity) is L2
        self.weights: Array | None = getattr(self.fidelity, "weights", None) if self.is_quadratic else None
        if self.weights is not None:
            known = (self.weights > 0) & (True if known is None else known)
        self.known = None if known is None else np.broadcast_to(known, f.shape)
        if self.known is not None:
            f[~self.known] = 0
        checks.finite(name, f, layout.dtype)

    def changed(self, f: Array, known: Array | None = None) -> "Misfit":
        """With a copy of other data, of which only the entries that are `known` here and now count."""
        if self.known is not None:
            known = self.known if known is None else self.known & known
        changed = Misfit(self.given, "f", f.copy(), self._layout, known)
        changed.layout = self.layout
        return changed

    def complete(self, level: Callable[[], float]) -> None:
        """Fill in the fidelity's open settings, for noise of this deviation."""
        count = self.count * (1 + self._layout.is_complex)
        self.given, self.fidelity = (term._completed(level, count) for term in (self.given, self.fidelity))

    def cropped(self, window: tuple[slice, ...], layout: Layout) -> "Misfit":
        """That of a window on data that is laid out as u. `layout` is the window's."""

        def fit(name: str, array: Array) -> Array:
            return np.broadcast_to(self._fit(name, array), self._data.shape)[window]

        f, known = self._data[window].copy(), None if self.known is None else self.known[window]
        return Misfit(self.given.fitted(f, fit), "f", f, layout, known)

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's ½‖z − f‖²."""
        return self.is_quadratic and self.weights is None

    @cached_property
    def f(self) -> Array:
        dtype = self._layout.dtype
        f = self._data.astype(np.result_type(dtype, np.complex64) if self._layout.is_complex else dtype, copy=False)
        f.flags.writeable = False
        return f

    @property
    def signal(self) -> Array:
        """f, without any offset that the fidelity takes off."""
        return getattr(self.fidelity, "signal", np.asarray)(self.f)

    @property
    def gain(self) -> Array:
        """For L2, the weight of each entry, or zero where it is missing. It broadcasts to the data."""
        return self.known_only(np.asarray(1.0 if self.weights is None else self.weights), 0.0)

    @property
    def seen(self) -> Array:
        return self.f.ravel() if self.known is None else self.f[self.known]

    @property
    def count(self) -> int:
        return self._data.size if self.known is None else int(np.count_nonzero(self.known))

    def channels(self) -> Array:
        """Data that is laid out as u, shaped (channel, *space), with NaN where it is missing."""
        values = self.layout.to_channels(self._data)
        return values if self.known is None else np.where(self.layout.per_channel(self.known), values, np.nan)

    @cached_property
    def best(self) -> Array:
        """The z with the least value, entry by entry. For most fidelities that is f."""
        if self.is_quadratic or self.fidelity._is_least_at_data:
            return self.f
        if (best := self.fidelity.maximiser(np.zeros(self.f.shape), self.f)) is not None:
            return best
        f = self.f.astype(np.result_type(self.f, np.float64))
        f.flags.writeable = False
        if np.shape(self.fidelity.value(f.copy(), f)) != f.shape:
            name = type(self.fidelity).__name__
            raise ValueError(
                f"{name}.value must return the misfit of each entry, in an array shaped like f: not a sum."
            )
        return duality.minimiser(lambda z: self.fidelity.value(z, f), lambda z, step: self.fidelity.prox(z, f, step), f)

    @cached_property
    def extent(self) -> tuple[float, float, float]:
        """An interval that holds the best z, or its real and imaginary parts; and a margin."""
        values = self.best.ravel() if self.known is None else self.best[self.known]
        values = np.concatenate([values.real, values.imag]) if self._layout.is_complex else values
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        return low, high, _MARGIN * (high - low or abs(high) or 1.0)

    def is_finite_at(self, level: float) -> bool:
        with np.errstate(all="ignore"):
            values = self.fidelity.value(np.full_like(self.f, level), self.f)
        return bool(np.isfinite(self.known_only(values, 0)).all())

    def level(self, response: Array | float) -> float:
        """The constant u that comes nearest to the best z, where `response` is A applied to ones."""
        response = self.known_only(np.broadcast_to(response, self.f.shape), 0)
        return inner(response, self.best) / (squared_norm(response) or 1.0)

    def value(self, z: Array, slope: Array | None = None) -> float:
        """Outside the fidelity's domain, it is the value nearby plus the distance, at a rate above any dual `slope`.

        An iterate whose term is dualised meets the domain only in the limit, and would otherwise have no value.
        """
        values = self.known_only(self.fidelity.value(z, self.f), 0)
        if np.isfinite(total := values.sum(dtype=np.float64)) or not np.isfinite(z).all():
            return float(total)
        outside = ~np.isfinite(values)
        near = np.where(outside, self.prox(z, _SHORT_STEP * self.extent[2]), z)
        on_rim = ~np.isfinite(self.known_only(self.fidelity.value(near, self.f), 0))
        near = np.where(on_rim, near + _NUDGE * (self.best - near), near)
        rate = 1.0 if slope is None else 1 + 2 * np.abs(slope)
        values = self.known_only(self.fidelity.value(near, self.f), 0) + rate * np.abs(near - z)
        return float(values.sum(dtype=np.float64))

    def prox(self, z: Array, step: Any) -> Array:
        return self.known_only(self.fidelity.prox(z.copy(), self.f, step), z)

    def conjugate_prox(self, r: Array, sigma: float) -> Array:
        return self.known_only(self.fidelity.conjugate_prox(r, self.f, sigma), 0)

    def conjugate(self, slope: Array, z: Array, bounds: Bounds = _UNBOUNDED) -> float:
        """The largest ⟨slope, v⟩ − value(v) within the bounds, over a box round the best z and this one.

        Without the box it would often be infinite. The gap is still zero only at a solution, since z is inside.
        """
        if self.is_plain and self.known is None and not bounds.active:
            return squared_norm(slope) / 2 + inner(slope, self.f)
        if (best := self.fidelity.maximiser(slope, self.f)) is None:
            prox, margin = lambda z, step: self.fidelity.prox(z, self.f, step), self.extent[2]
            best = duality.maximiser(prox, slope, self.best, margin)
        best = self.in_box(best, slope, z, bounds)
        return inner(slope, best) - self.value(best)

    def maximiser(self, slope: Array) -> Array:
        """As `Fidelity.maximiser`, in double precision. The fidelity must be `certifiable`."""
        best = self.fidelity.maximiser(slope, self.f.astype(slope.dtype))
        assert best is not None
        return best

    def in_box(self, best: Array, slope: Array, z: Array, bounds: Bounds) -> Array:
        """The maximiser for this slope, brought into the box. Where the data is missing, it lies on the rim."""
        (low, high, margin), best = self.extent, self.known_only(best, np.sign(slope) * np.float64(1e150))

        def boxed(best: Array, z: Array) -> Array:
            return bounds.clip(np.clip(best, np.minimum(z, low) - margin, np.maximum(z, high) + margin))

        if not self._layout.is_complex:
            best = boxed(best, z)
        elif self.is_quadratic:
            best = boxed(best.real, z.real) + 1j * boxed(best.imag, z.imag)
        else:  # A function of the modulus needs a disc.
            radius, offset = np.maximum(np.abs(z - self.best), high - low) + margin, best - self.best
            best = self.best + offset * (radius / np.maximum(np.abs(offset), radius))
        return best

    def slope_noise(self, level: float) -> float:
        """As `Fidelity.slope_noise`. For plain L2 it is the noise itself."""
        if self.weights is not None and self.seen.size:
            weights = np.broadcast_to(self.weights, self.f.shape)[self.known].astype(np.float64)
            weights = weights.clip(np.median(weights) / 100)
            # The level is about that at the geometric mean, and α must suit the noisier entries.
            return level * math.sqrt(np.exp(np.log(weights).mean())) * math.sqrt(np.quantile(weights, 0.25))
        own = self.fidelity.slope_noise(self.seen, level) if self.seen.size else None
        return level * self.curvature(level or 1.0) if own is None else own

    def curvature(self, distance: float) -> float:
        """The weight of the L2 term that is as steep as this one, at a typical entry and this far above its best."""
        if self.is_quadratic:
            return 1.0 if self.weights is None else _median(np.broadcast_to(self.weights, self.f.shape)[self.known])
        nearer, further = (self.fidelity.value(self.best + share * distance, self.f) for share in (0.9, 1.1))
        with np.errstate(invalid="ignore"):  # Both may lie outside a domain.
            slopes = (further - nearer) / (0.2 * distance)
        return _median(slopes if self.known is None else slopes[self.known]) / distance

    def check(self) -> None:
        """Refuse a user's fidelity whose value and prox describe different functions."""
        name, f = type(self.fidelity).__name__, self.f.astype(np.result_type(self.f, np.float64))
        f.flags.writeable = False
        duality.check_prox(
            name,
            lambda z: float(np.sum(self.fidelity.value(z, f))),
            lambda z, step: self.fidelity.prox(z, f, step),
            self.best,
            self.extent[2],
        )

    def known_only(self, array: Array, elsewhere: Any) -> Array:
        return array if self.known is None else np.where(self.known, array, elsewhere)

    def _fit(self, name: str, array: Array) -> Array:
        shape = self._data.shape
        fitted = self._layout.spread(array) if shape == self._layout.shape else array
        if fitted.size == self._data.size and 1 in (fitted.ndim, len(shape)):
            fitted = fitted.reshape(shape)
        if fitted.ndim > len(shape) or any(
            n not in (1, m) for n, m in zip(fitted.shape[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(
                f"{name} has shape {array.shape}. Give a number, or an array that broadcasts to the data's {shape}."
            )
        return checks.finite(name, fitted, self._layout.dtype).astype(self._layout.dtype, copy=False)


def _median(values: Array) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if usable.size else 1.0
