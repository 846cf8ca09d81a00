"""A scan is an `xarray.DataArray`. Its axes are t, z, c, y and x, and it has coordinates where the spacing is known.

`encoding` says how the file stored it, in xarray's own terms: the values are scale_factor·stored + add_offset.
"""

import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from pdexplore.support.checks import Array
from pdexplore.support.geometry import Axis, Geometry

if TYPE_CHECKING:
    from xarray import DataArray

#: In metres. ImageJ, OME, NIfTI and DICOM each spell them their own way.
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "in": 0.0254}
_SPELLINGS = {
    **dict.fromkeys(("um", "μm", "micron", "microns", "micrometer", "micrometre"), "µm"),
    **{"meter": "m", "millimeter": "mm", "nanometer": "nm", "inch": "in", "sec": "s", "msec": "ms", "usec": "µs"},
    **dict.fromkeys(("angstrom", "angstroms", "ångström", "å"), "Å"),
    **dict.fromkeys(("pixel", "pixels", "unknown"), ""),
}


class Step(NamedTuple):
    """The distance between samples, and the coordinate of the first."""

    size: float
    unit: str = ""
    origin: float = 0.0


class Packing(NamedTuple):
    """How a file stored a scan: its values, of the type `dtype`, are slope·stored + intercept."""

    dtype: str
    stored: str
    slope: float = 1.0
    intercept: float = 0.0
    is_ome: bool = False
    #: That of a NIfTI file, with its extensions.
    header: bytes = b""

    @classmethod
    def of(cls, scan: "DataArray") -> Self:
        encoding, written = scan.encoding, io.BytesIO()
        if (header := encoding.get("header")) is not None:
            header.copy().write_to(written)
        stored = np.dtype(encoding.get("dtype", scan.dtype))
        line = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
        return cls(scan.dtype.name, stored.name, *line, encoding.get("format") == "OME", written.getvalue())

    def plain(self, stored: str) -> Self:
        """In this type, with no slope or intercept."""
        return self._replace(stored=stored, slope=1.0, intercept=0.0)


class Decoded(NamedTuple):
    scan: "DataArray"
    notes: Sequence[str] = ()
    #: How many pages a TIFF holds, whether or not they were read.
    pages: int = 1


def unit_name(spelling: Any) -> str:
    text = spelling.decode(errors="replace") if isinstance(spelling, bytes) else str(spelling or "")
    # ImageJ escapes what ASCII lacks.
    text = unicodedata.normalize("NFC", re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), text))
    return _SPELLINGS.get(text.lower(), text)


def usual_axes(shape: Sequence[int]) -> tuple[str, ...]:
    """For an array that does not name them."""
    if len(shape) == 3 and shape[-1] == 3:
        return "y", "x", "c"
    return ("t", "z", "y", "x")[-len(shape) :] if len(shape) <= 4 else ("t", "z", "c", "y", "x")


def assembled(
    values: Array,
    names: Sequence[str],
    steps: Mapping[str, Step | Axis],
    *,
    affine: Array | None = None,
    space: str = "aligned",
    **encoding: Any,
) -> "DataArray":
    """Axes of length 1 go, except for y and x. All lengths take the unit of the last."""
    axes = []
    for name, size in zip(names, values.shape, strict=True):
        if isinstance(step := steps.get(name, Step(0)), Step):
            places = step.origin + float(step.size) * np.arange(size) if 0 < step.size < np.inf else None
            step = Axis(name, size, places, step.unit)
        if size > 1 or name in ("y", "x") or values.size == 1:
            axes.append(step._replace(unit=unit_name(step.unit)))
    lengths = [k for k, axis in enumerate(axes) if axis.places is not None and axis.unit in LENGTHS]
    for k in lengths:
        if (axis := axes[k]).unit != (unit := axes[lengths[-1]].unit) and axis.places is not None:
            places = axis.places * (LENGTHS[axis.unit] / LENGTHS[unit])
            axes[k] = axis._replace(places=np.array([float(f"{place:.12g}") for place in places]), unit=unit)
    geometry = Geometry(tuple(axes), affine, space)
    scan = geometry.labelled(np.require(values, values.dtype.newbyteorder("="), "W").reshape(geometry.shape))
    scan.encoding = {"dtype": scan.dtype, **encoding}
    return scan


def by_letter(geometry: Geometry) -> dict[str, Axis]:
    """Its axes, by what TIFF and NIfTI call them."""
    axes = dict(zip(geometry.letters, geometry.axes, strict=True))
    if "" in axes or len(axes) < len(geometry.axes):
        raise ValueError(
            f"The scan has the axes {geometry.dims}. TIFF and NIfTI hold only one each of t, z, c, y and x."
        )
    return axes


def arranged(samples: Array, letters: list[str], order: Sequence[str]) -> Array:
    """With all the axes of `order`, in that order."""
    missing = [name for name in order if name not in letters]
    return samples.reshape(samples.shape + (1,) * len(missing)).transpose([(letters + missing).index(n) for n in order])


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
