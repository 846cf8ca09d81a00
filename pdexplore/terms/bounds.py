"""The constraint lower ≤ u ≤ upper."""

import math
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support import bands, checks
from pdexplore.support.checks import Array
from pdexplore.terms import maps

_NAMES = "The lower bound", "The upper bound"


class Bounds(NamedTuple):
    """Each side is a number, or an array that broadcasts to whatever it bounds."""

    lower: Any = -math.inf
    upper: Any = math.inf

    @classmethod
    def checked(cls, given: Any, layout: Layout, data: Any) -> Self:
        """For the solution, from None or (lower, upper), where None is an open side. `data` may name the axes."""
        if given is None:
            return cls()
        sides = list(given) if isinstance(given, tuple | list) or np.ndim(given) == 1 else []
        if len(sides) != 2 or not all(side is None or _is_number(side) or np.ndim(side) for side in sides):
            shown = " ".join(repr(given).split())[:60]
            raise ValueError(
                f"bounds is {shown}. Give two numbers, (lower, upper), with None for an open side. Either may be a map."
            )
        lower, upper = (_side(*parts, layout, data) for parts in zip(_NAMES, sides, cls(), strict=True))
        if crossed := np.count_nonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf)):
            fault = f"fits in {crossed} places" if cls(lower, upper).has_maps else f"has {lower:g} ≤ u ≤ {upper:g}"
            raise ValueError(f"bounds are crossed: no u {fault}. Give (lower, upper).")
        if layout.is_complex and cls(lower, upper).active:
            raise ValueError("bounds need a real u, and this one is complex, which has no order. Leave bounds out.")
        return cls(lower, upper)._representable(layout.dtype)

    def on_grid(self, layout: Layout) -> Self:
        """The solution's, for u as the solver holds it."""
        return type(self)(*(maps.on_grid("bounds", side, layout) if np.ndim(side) else side for side in self))

    @property
    def has_maps(self) -> bool:
        return isinstance(self.lower, np.ndarray) or isinstance(self.upper, np.ndarray)

    @property
    def active(self) -> bool:
        return self.has_maps or self != Bounds()

    @property
    def loosest(self) -> "Bounds":
        """Numbers that hold any maps."""
        return Bounds(float(np.min(self.lower)), float(np.max(self.upper)))

    def clip(self, u: Array) -> Array:
        return np.clip(u, self.lower, self.upper) if self.active else u

    def clip_in_place(self, u: Array) -> None:
        bands.apply(np.clip, u, self.lower, self.upper, out=u)

    def conjugate_prox(self, r: Array, sigma: Any) -> Array:
        """The prox of σ times the support function. It is exactly zero where no bound pushes."""
        sigma = sigma + 1e-30
        return r - np.clip(r, sigma * self.lower, sigma * self.upper)

    def support(self, slope: Array) -> float:
        """The largest ⟨slope, u⟩, for a slope that points to no open side."""
        sides = ((self.lower, np.minimum), (self.upper, np.maximum))
        ends = ((np.where(np.isfinite(end), end, 0), part) for end, part in sides)
        return sum(float(np.sum(end * part(slope, 0), dtype=np.float64)) for end, part in ends if end.any())

    def formula(self) -> str:
        lower, upper = maps.shown(self.lower, "lower"), maps.shown(self.upper, "upper")
        if upper == "inf":
            return f", u ≥ {lower}" if self.active else ""
        return f", u ≤ {upper}" if lower == "-inf" else f", {lower} ≤ u ≤ {upper}"

    def _representable(self, dtype: np.dtype[Any]) -> Self:
        """Rounded inwards, so that a solution in single precision lies within the bounds that were given."""
        with np.errstate(over="ignore"):
            lower, upper = np.asarray(self.lower).astype(dtype), np.asarray(self.upper).astype(dtype)
        inner_lower = np.where(lower.astype(float) < self.lower, np.nextafter(lower, dtype.type(math.inf)), lower)
        inner_upper = np.where(upper.astype(float) > self.upper, np.nextafter(upper, dtype.type(-math.inf)), upper)
        ends: Any = inner_lower, inner_upper
        if not (has_room := inner_lower <= inner_upper).all():
            ends = np.where(has_room, inner_lower, lower), np.where(has_room, inner_upper, upper)
        return type(self)(*(end if end.ndim else float(end) for end in ends))


def _side(name: str, given: Any, end: float, layout: Layout, data: Any) -> Any:
    if not np.ndim(given):
        return float(end if given is None else given)
    if np.isnan(values := checks.numbers(name, given, real=True)).any():
        raise ValueError(f"{name} holds NaN. Where there is no bound, put {end}.")
    return np.array(maps.broadcast(name, maps.along(data, given, values, "bounds"), layout))


def _is_number(side: Any) -> bool:
    return isinstance(side, Real) and not isinstance(side, bool) and not math.isnan(side)
