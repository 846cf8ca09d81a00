"""A scan is an `xarray.DataArray`. Its axes are t, z, c, y and x, and it has coordinates where the spacing is known.

`encoding` says how the file stored it, in xarray's own terms: the values are scale_factor·stored + add_offset.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pdexplore.support.checks import Array

if TYPE_CHECKING:
    from xarray import DataArray

#: In metres. ImageJ, OME, NIfTI and DICOM each spell them their own way.
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "in": 0.0254}
_SPELLINGS = {
    **dict.fromkeys(("um", "μm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre"), "µm"),
    **{"meter": "m", "millimeter": "mm", "nanometer": "nm", "inch": "in", "sec": "s", "msec": "ms", "usec": "µs"},
    **dict.fromkeys(("pixel", "pixels", "unknown"), ""),
}


class Step(NamedTuple):
    """The distance between samples."""

    size: float
    unit: str = ""


class Decoded(NamedTuple):
    scan: "DataArray"
    notes: Sequence[str] = ()
    #: How many pages a TIFF holds, whether or not they were read.
    pages: int = 1


def unit_name(spelling: Any) -> str:
    text = spelling.decode(errors="replace") if isinstance(spelling, bytes) else str(spelling or "")
    return _SPELLINGS.get(text.lower(), text)


def usual_axes(shape: Sequence[int]) -> tuple[str, ...]:
    """For an array that does not name them."""
    if len(shape) == 3 and shape[-1] == 3:
        return "y", "x", "c"
    return ("t", "z", "y", "x")[-len(shape) :] if len(shape) <= 4 else ("t", "z", "c", "y", "x")


def assembled(values: Array, axes: Sequence[str], steps: Mapping[str, Step], **encoding: Any) -> "DataArray":
    """Axes of length 1 go, except for y and x. All lengths take the unit of the last."""
    from xarray import DataArray

    kept = {
        name: n for name, n in zip(axes, values.shape, strict=True) if n > 1 or name in ("y", "x") or values.size == 1
    }
    usable = {name: Step(float(s.size), unit_name(s.unit)) for name, s in steps.items() if 0 < s.size < np.inf}
    lengths = [usable[name].unit for name in kept if name in usable and usable[name].unit in LENGTHS]
    coordinates = {}
    for name in kept.keys() & usable.keys():
        size, unit = usable[name]
        if unit in LENGTHS and unit != lengths[-1]:
            size, unit = float(f"{size * LENGTHS[unit] / LENGTHS[lengths[-1]]:.12g}"), lengths[-1]
        coordinates[name] = name, size * np.arange(kept[name]), {"units": unit} if unit else {}
    native = np.require(values, values.dtype.newbyteorder("="), "W").reshape(tuple(kept.values()))
    scan = DataArray(native, {name: coordinates[name] for name in kept if name in coordinates}, tuple(kept))
    scan.encoding = {"dtype": native.dtype, **encoding}
    return scan


def rescaled(stored: Array, slope: Any, intercept: Any) -> Array:
    """slope·stored + intercept, in whole numbers where both are whole, as for Hounsfield units."""
    if np.all(slope == 1) and np.all(intercept == 0):
        return stored
    values = stored * np.float64(slope) + np.float64(intercept)
    if stored.dtype.kind in "ui" and np.all(np.mod(slope, 1) == 0) and np.all(np.mod(intercept, 1) == 0):
        for whole in (np.int16, np.int32):
            if np.iinfo(whole).min <= values.min() and values.max() <= np.iinfo(whole).max:
                return values.astype(whole)
    return values


def shortest(number: Any) -> float:
    """The decimal that a single-precision header stands for: 0.2, and not 0.20000000298."""
    return float(str(np.float32(number)))
