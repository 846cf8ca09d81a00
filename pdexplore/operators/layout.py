"""Between the user's arrays and the solver's, which are real and shaped (channel, *space)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pdexplore.checks import Array


@dataclass(frozen=True)
class Layout:
    """Colours, and real and imaginary parts, all become channels."""

    shape: tuple[int, ...]
    color: bool
    is_complex: bool
    dtype: np.dtype[Any]
    #: How far the solver's grid reaches beyond the user's, at the end of each axis.
    margin: tuple[int, ...]

    @classmethod
    def of(cls, name: str, shape: tuple[int, ...], is_complex: bool, color: bool | None, dtype: Any) -> Self:
        """With `color` None, an array shaped (H, W, 3) is a colour picture."""
        if color is None:
            color = len(shape) == 3 and shape[-1] == 3
        dimensions = len(shape) - color
        if not 1 <= dimensions <= 3:
            raise ValueError(
                f"{name} has shape {shape}. Give a signal, a picture or a volume, "
                "and color=True if a further last axis holds channels."
            )
        return cls(shape, bool(color), is_complex, dtype, (0,) * dimensions)

    @property
    def space(self) -> tuple[int, ...]:
        """The user's grid."""
        return self.shape[: len(self.margin)]

    @property
    def grid(self) -> tuple[int, ...]:
        """The solver's grid."""
        return tuple(n + extra for n, extra in zip(self.space, self.margin, strict=True))

    @property
    def channels(self) -> int:
        return (self.shape[-1] if self.color else 1) * (2 if self.is_complex else 1)

    def to_channels(self, array: Array) -> Array:
        """The user's array on the solver's grid, with its edges repeated into the margin."""
        parts = np.moveaxis(array, -1, 0) if self.color else array[None]
        if self.is_complex:
            parts = np.concatenate([parts.real, parts.imag])
        if any(self.margin):
            parts = np.pad(parts, [(0, 0), *((0, extra) for extra in self.margin)], mode="edge")
        return np.ascontiguousarray(parts, self.dtype)

    def from_channels(self, u: Array) -> Array:
        """The user's view of u."""
        parts = self.crop(u)
        if self.is_complex:
            real, imaginary = np.split(parts, 2)
            parts = real + 1j * imaginary
        return np.moveaxis(parts, 0, -1) if self.color else parts[0]

    def crop(self, array: Array) -> Array:
        """Without the margin."""
        window: Any = (..., *(slice(n) for n in self.space))
        return array[window]
