"""What follows from a convex function's value and prox alone, so that a user's term needs to give no more."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, squared_norm

#: The minimiser of step·F(z) + ½‖z − point‖², from the point and the step.
Prox = Callable[[Array, float], Array]

# How far a long step goes, against the size of the answer. Rounding and the step's pull then err about equally.
_LONG = 1e7
_TOLERANCE = 1e-5
_SHORTEST = 1e-30


def conjugate_prox(prox: Prox, point: Array, sigma: Any) -> Array:
    """The prox of σF*, by Moreau's identity."""
    sigma, exact = np.maximum(sigma, _SHORTEST), point.astype(np.result_type(point, np.float64))
    return (exact - sigma * prox(exact / sigma, 1 / sigma)).astype(point.dtype, copy=False)


def maximiser(prox: Prox, slope: Array, centre: Array | float, size: float) -> Array:
    """Nearly the z that maximises ⟨slope, z⟩ − F(z), which is expected within about `size` of the centre."""
    step = _LONG * size / (float(np.abs(slope).max()) or 1.0)
    return prox(centre + step * slope.astype(np.result_type(slope, np.float64)), step)


def minimiser(value: Callable[[Array], Array], prox: Prox, start: Array) -> Array:
    """Of a function that acts entry by entry, by ever longer steps. One that rounding spoils is not taken."""
    with np.errstate(all="ignore"):
        best, least = start, value(start.copy())
        for step in np.logspace(-30, 30, 16):
            height = value(z := np.asarray(prox(best.copy(), float(step))))
            lower = (height < least) | (np.isfinite(height) & ~np.isfinite(least))
            best, least = np.where(lower, z, best), np.where(lower, height, least)
    return best


def check_prox(name: str, value: Callable[[Array], float], prox: Prox, centre: Array, size: float) -> None:
    """Refuse a prox that does not belong to the value, on seeded random points about `size` from the centre."""
    generator = np.random.default_rng(0)

    def draw() -> Array:
        noise = generator.normal(size=centre.shape)
        return size * (noise + 1j * generator.normal(size=centre.shape) if np.iscomplexobj(centre) else noise)

    point = centre + draw()
    with np.errstate(all="ignore"):
        rise = abs(value(centre + size) - value(centre + 0))
    natural = centre.size * size**2 / rise if 0 < rise < np.inf else 1.0
    for step in (0.03 * natural, 0.3 * natural, 3 * natural):
        z = np.asarray(prox(point.copy(), step))
        if z.shape == point.shape:  # Rounding may have left it just outside a domain.
            z = z + 1e-9 * (centre - z)
        if z.shape != point.shape or not np.isfinite(z).all() or not np.isfinite(height := value(z.copy())):
            raise ValueError(f"{name}.prox must return a finite array shaped like its argument, where value is finite.")
        slack = _TOLERANCE * (step * abs(height) + squared_norm(point - z)) + 1e-13 * size * np.abs(point).sum()
        for direction in (z - centre, point - z, draw()):
            for move in (-0.1 * direction, 0.1 * direction):
                # point − z is step times a subgradient at z, so the value lies above this plane.
                with np.errstate(all="ignore"):
                    if step * (value(z + move) - height) < inner(point - z, move) - slack:
                        raise ValueError(
                            f"{name}.prox is not the prox of {name}.value, or the value is not convex. "
                            "The prox must return the z that minimises step·value(z) + ½‖z − argument‖²."
                        )


def forget_shortcuts(subclass: type, base: type, shortcuts: tuple[str, ...]) -> None:
    """A subclass with a value or a prox of its own must not inherit closed forms that belong to another function."""

    def distance(name: str) -> int:
        return next(k for k, owner in enumerate(subclass.__mro__) if name in vars(owner))

    for name in shortcuts:
        if distance(name) > min(distance("value"), distance("prox")):
            setattr(subclass, name, vars(base)[name])
