"""The constraint lower ≤ u ≤ upper."""

import math
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from pdexplore.support import bands
from pdexplore.support.checks import Array


class Bounds(NamedTuple):
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def checked(cls, given: Any, is_complex: bool, dtype: np.dtype[Any]) -> Self:
        """From None or (lower, upper), where None stands for no bound on that side."""
        if given is None:
            return cls()
        sides = list(given) if isinstance(given, tuple | list) or np.ndim(given) == 1 else []
        if len(sides) != 2 or not all(side is None or _is_number(side) for side in sides):
            shown = " ".join(repr(given).split())[:60]
            raise ValueError(f"bounds is {shown}. Give two numbers, (lower, upper), with None for an open side.")
        lower, upper = (float(end if side is None else side) for side, end in zip(sides, cls(), strict=True))
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise ValueError(f"bounds are crossed: no u has {lower:g} ≤ u ≤ {upper:g}. Give (lower, upper).")
        if is_complex and (lower, upper) != cls():
            raise ValueError("bounds need a real u, and this one is complex, which has no order. Leave bounds out.")
        return cls(lower, upper)._representable(dtype)

    @property
    def active(self) -> bool:
        return self != Bounds()

    def clip(self, u: Array) -> Array:
        return np.clip(u, self.lower, self.upper) if self.active else u

    def clip_in_place(self, u: Array) -> None:
        bands.apply(np.clip, u, self.lower, self.upper, out=u)

    def conjugate_prox(self, r: Array, sigma: float) -> Array:
        """The prox of σ times the support function. It is exactly zero where no bound pushes."""
        sigma = max(sigma, 1e-30)
        return r - np.clip(r, sigma * self.lower, sigma * self.upper)

    def support(self, slope: Array) -> float:
        """The largest ⟨slope, u⟩, for a slope that points to no open side."""
        sides = ((self.lower, np.minimum), (self.upper, np.maximum))
        return sum(end * float(part(slope, 0).sum(dtype=np.float64)) for end, part in sides if math.isfinite(end))

    def formula(self) -> str:
        if self.upper == math.inf:
            return f", u ≥ {self.lower:.4g}" if self.active else ""
        return f", u ≤ {self.upper:.4g}" if self.lower == -math.inf else f", {self.lower:.4g} ≤ u ≤ {self.upper:.4g}"

    def _representable(self, dtype: np.dtype[Any]) -> Self:
        """Rounded inwards, so that a solution in single precision lies within the bounds that were given."""
        with np.errstate(over="ignore"):
            lower, upper = dtype.type(self.lower), dtype.type(self.upper)
        inner_lower = np.nextafter(lower, dtype.type(math.inf)) if float(lower) < self.lower else lower
        inner_upper = np.nextafter(upper, dtype.type(-math.inf)) if float(upper) > self.upper else upper
        ends = (inner_lower, inner_upper) if inner_lower <= inner_upper else (lower, upper)
        return type(self)(*map(float, ends))


def _is_number(side: Any) -> bool:
    return isinstance(side, Real) and not isinstance(side, bool) and not math.isnan(side)
