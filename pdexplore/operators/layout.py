"""Between the user's arrays and the solver's, which are real and shaped (channel, *space)."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np

from pdexplore.support.checks import Array

# An array with two sides this long is more often a picture than signals with channels.
_PICTURE_SIDE = 32


@dataclass(frozen=True)
class Layout:
    """Colours, and real and imaginary parts, all become channels."""

    shape: tuple[int, ...]
    #: The user's axis of channels, counted from 0, or None.
    channel_axis: int | None
    is_complex: bool
    dtype: np.dtype[Any]
    #: How far the solver's grid reaches beyond the user's, at the end of each axis.
    margin: tuple[int, ...]
    #: A warning, if nobody said what the axes are and the guess is doubtful.
    doubt: str = ""

    @classmethod
    def of(
        cls, name: str, shape: tuple[int, ...], is_complex: bool, dtype: Any, color: bool | None, channel_axis: Any
    ) -> Self:
        """With neither `color` nor `channel_axis`, an array shaped (H, W, 3) is a colour picture."""
        doubt = ""
        if channel_axis is not None:
            channel_axis = _checked_axis(name, shape, color, channel_axis)
        elif color or (color is None and len(shape) == 3 and shape[-1] == 3):
            channel_axis = len(shape) - 1
        elif color is None:
            doubt = _doubt(name, shape)
        dimensions = len(shape) - (channel_axis is not None)
        if channel_axis is not None and dimensions == 1 and min(shape) >= _PICTURE_SIDE:
            doubt = (
                f"{name} has shape {shape} and is taken as {shape[channel_axis]} signals, one for each channel. "
                "If it is a grey picture, leave out channel_axis and color. If they are signals, give their spacing."
            )
        if not 1 <= dimensions <= 3:
            raise ValueError(
                f"{name} has shape {shape}. Give a signal, a picture or a volume, "
                "and channel_axis= (or color=True, for the last) if a further axis holds channels."
                + " Squeeze out any axis of length 1."
                * (1 in shape)
            )
        return cls(shape, channel_axis, is_complex, dtype, (0,) * dimensions, doubt)

    @property
    def color(self) -> bool:
        return self.channel_axis is not None

    @property
    def arguments(self) -> dict[str, Any]:
        """What gives this layout again, without a guess."""
        last = self.channel_axis in (None, len(self.shape) - 1)
        return {"color": self.color} if last else {"channel_axis": self.channel_axis}

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel_axis)

    @property
    def space(self) -> tuple[int, ...]:
        """The user's grid."""
        return tuple(self.shape[axis] for axis in self.spatial_axes)

    @property
    def grid(self) -> tuple[int, ...]:
        """The solver's grid."""
        return tuple(n + extra for n, extra in zip(self.space, self.margin, strict=True))

    @property
    def channels(self) -> int:
        return (1 if self.channel_axis is None else self.shape[self.channel_axis]) * (2 if self.is_complex else 1)

    def channels_first(self, array: Array) -> Array:
        """A view of one of the user's arrays, shaped (channel, *space)."""
        return array[None] if self.channel_axis is None else np.moveaxis(array, self.channel_axis, 0)

    def spread(self, array: Array) -> Array:
        """With an axis for the channels, if it has one value for each point of the grid."""
        if self.channel_axis is None or array.shape != self.space:
            return array
        return np.expand_dims(array, self.channel_axis)

    def per_channel(self, array: Array) -> Array:
        """Real values for each of the user's entries, shaped (channel, *space), or (*space) if all channels agree."""
        parts = self.channels_first(np.broadcast_to(array, self.shape))
        return np.array(parts[0]) if (parts == parts[0]).all() else np.concatenate([parts] * (1 + self.is_complex))

    def to_channels(self, array: Array) -> Array:
        """The user's array on the solver's grid, with its edges repeated into the margin."""
        parts = self.channels_first(array)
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
        return parts[0] if self.channel_axis is None else np.moveaxis(parts, 0, self.channel_axis)

    def crop(self, array: Array) -> Array:
        """Without the margin."""
        window: Any = (..., *(slice(n) for n in self.space))
        return array[window]


def _checked_axis(name: str, shape: tuple[int, ...], color: bool | None, axis: Any) -> int:
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -len(shape) <= int(axis) < len(shape):
        raise ValueError(f"channel_axis is {axis!r}, and {name} has shape {shape}. Give the number of one of its axes.")
    axis = int(axis) % len(shape)
    if color is not None and (not color or axis != len(shape) - 1):
        raise ValueError(f"color={color} contradicts channel_axis={axis}. Leave color out.")
    return axis


def _doubt(name: str, shape: tuple[int, ...]) -> str:
    """A volume with very few slices is more often a picture with channels, and so is a narrow picture a signal."""
    if len(shape) == 2 and 2 <= min(shape) <= 4 and max(shape) >= 2 * _PICTURE_SIDE:
        return (
            f"{name} has shape {shape} and is taken as a picture. If it is {min(shape)} signals, give "
            f"channel_axis={shape.index(min(shape))}. If it is a picture, give its spacing."
        )
    for axis, others in ((-1, shape[:-1]), (0, shape[1:]), (1, shape[::2])) if len(shape) == 3 else ():
        # Spectral bands and echoes come last, and a thin stack's slices first.
        has_bands = axis == -1 and shape[axis] <= 8 and min(others) > 6 * shape[axis]
        if shape[axis] >= 2 and (has_bands or (shape[axis] <= 4 and min(others) > 2 * shape[axis])):
            return (
                f"{name} has shape {shape} and is taken as a volume, so its {shape[axis]} slices are smoothed into "
                f"each other. If they are channels, give channel_axis={axis}. If it is a volume, give its spacing."
            )
    return ""
