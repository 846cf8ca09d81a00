"""Stored samples to a picture on the 0–255 scale: range, transparency, orientation and grey."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

Depth = Literal["uint8", "uint16", "float"]


class Scale(NamedTuple):
    """A file stores gain·value + offset, for a value on the scale 0–255."""

    gain: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, dtype: np.dtype, bits: int) -> "Scale":
        """For samples of this type, of which so many bits are used."""
        if dtype.kind == "f":
            return cls()
        return cls((2.0**bits - 1) / 255, -(2.0 ** (bits - 1)) if dtype.kind == "i" else 0.0)


AS_STORED = Scale()


@dataclass(frozen=True)
class DecodedImage:
    array: np.ndarray
    color: bool
    depth: Depth
    notes: tuple[str, ...]
    #: How many pages a TIFF holds, whether or not they were read.
    pages: int = 1
    scale: Scale = AS_STORED


def to_scale(samples: np.ndarray, bits: int) -> np.ndarray:
    """Map the full range of `bits`-bit integers to 0–255. Floats keep their values."""
    values, scale = samples.astype(np.float64), Scale.of(samples.dtype, bits)
    if scale != AS_STORED:
        values -= scale.offset
        values /= scale.gain
    return values


def on_white(colors: np.ndarray, alpha: np.ndarray, *, premultiplied: bool = False) -> tuple[np.ndarray, list[str]]:
    """Blend (H, W, C) `colors` with white, as a viewer does: what lies under transparency is arbitrary."""
    if (alpha == 255).all():
        return colors, []
    opacity = alpha[..., None] / 255
    blended = (colors if premultiplied else colors * opacity) + (255 - alpha[..., None])
    return np.minimum(blended, 255), ["Transparent pixels (alpha) were blended with a white background."]


def upright(array: np.ndarray, orientation: object) -> np.ndarray:
    """Apply an EXIF or TIFF orientation to the first two axes."""
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        array = array[:, ::-1]
    if orientation in (3, 4, 7, 8):
        array = array[::-1]
    return np.ascontiguousarray(array)


def drop_channel_axis(colors: np.ndarray, *, merge_equal: bool) -> np.ndarray:
    """(H, W, 1) to (H, W). `merge_equal` is for palettes and WebP, which store grey as three equal values."""
    if colors.shape[-1] == 1 or (merge_equal and (colors == colors[..., :1]).all()):
        return colors[..., 0]
    return colors


def to_grey(rgb: np.ndarray) -> np.ndarray:
    red, green, blue = np.moveaxis(rgb, -1, 0)
    with np.errstate(invalid="ignore"):
        # The weights' sum is not exactly 1 in floating point, and grey pixels must keep their value.
        return np.where((red == green) & (green == blue), green, 0.299 * red + 0.587 * green + 0.114 * blue)
