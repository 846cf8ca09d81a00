"""Writing values as a scan was stored: in its type, scale and spacing, as TIFF or NIfTI."""

import gzip
import hashlib
import io
import uuid
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore.io.scans.nifti import encode_nifti
from pdexplore.io.scans.scan import Packing, arranged, assembled, by_letter, usual_axes
from pdexplore.io.source import FileWarning, describe_missing
from pdexplore.operators.named_axes import is_named
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.files import PathLike, suffix_of, write_bytes
from pdexplore.support.geometry import Axis, Geometry

if TYPE_CHECKING:
    from xarray import DataArray

NIFTI_SUFFIXES = (".nii", ".nii.gz")
SUFFIXES = (".tif", ".tiff", *NIFTI_SUFFIXES)
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_CLIPPED = "values were clipped to fit"
_OME_UNITS = ("m", "cm", "mm", "µm", "nm", "Å", "pm", "in", "s", "ms", "µs", "min", "h")


def write_scan(
    path: PathLike, values: ArrayLike, like: "DataArray | None" = None, *, dtype: DTypeLike | None = None
) -> None:
    """Write values as TIFF or NIfTI, with the axes, spacing, type and scale of a scan.

    If writing fails, an older file of that name stays whole.

    Parameters
    ----------
    path : str or path
        It ends in .tif, .tiff, .nii or .nii.gz.
    values : array_like
        What to write, such as a result's `solution`. It has the shape of `like`.
    like : xarray.DataArray, optional
        What `read_scan` returned, or a part of it. By default `values`, if that is a scan.
    dtype : dtype, optional
        The type of the samples. By default that of `like`. Integers are rounded and clipped; float32 avoids both.

    Raises
    ------
    ValueError
        If the extension is another, or the shapes of `values` and `like` differ.

    Warns
    -----
    FileWarning
        If values were clipped to fit the type, or the spacing is uneven.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> pdx.write_scan("counts.tif", np.full((2, 8, 8), 7, "uint16"))
    >>> scan = pdx.read_scan("counts.tif")
    >>> pdx.write_scan("more.tif", scan.values + 0.8, like=scan)
    >>> pdx.read_scan("more.tif").values.max()
    np.uint16(8)
    """
    suffix = checks.choice("The extension", suffix_of(Path(path)), SUFFIXES)
    array, like = _with_scan(values, like)
    packing = Packing.of(like) if dtype is None else Packing.of(like).plain(np.dtype(dtype).name)
    content, notes = encode_scan(array, suffix, Geometry.of(like), packing)
    write_bytes(path, content)
    for note in with_remedy(notes, "Give dtype=float32 to keep them."):
        warnings.warn(f"{path}: {note}", FileWarning, stacklevel=2)


def _with_scan(values: Any, like: Any) -> tuple[Array, "DataArray"]:
    like = values if like is None and is_named(values) else like
    if is_named(values) and set(values.dims) == set(getattr(like, "dims", ())):
        values = values.transpose(*like.dims)
    if (array := np.asarray(values)).dtype.kind not in "buifc" or not array.size or not 1 <= array.ndim <= 5:
        raise ValueError(
            f"values has type {array.dtype} and shape {array.shape}. Give numbers, along one to five axes."
        )
    if like is None:
        like = assembled(array, usual_axes(array.shape), {})
        array = array.reshape(like.shape)
    if not is_named(like):
        raise ValueError(f"like is a {type(like).__name__}. Give the scan that read_scan returned.")
    if array.shape != like.shape:
        raise ValueError(f"values has shape {array.shape}, and like has {like.shape}. Give the matching part of it.")
    return array, like


def encode_scan(values: Array, suffix: str, geometry: Geometry, packing: Packing) -> tuple[bytes, list[str]]:
    """The bytes, and notes on what they cannot hold."""
    axes = by_letter(geometry)
    if (packing.slope, packing.intercept) != (1, 0):
        if suffix in NIFTI_SUFFIXES:
            values = (values - packing.intercept) / packing.slope
        else:  # TIFF has no place for a scale.
            packing = packing.plain(packing.dtype if np.dtype(packing.dtype).kind in "ui" else "float32")
    samples, notes = as_stored(values, np.dtype(packing.stored))
    notes += [_unevenness(axis) for axis in geometry.axes if axis.role != "c" and axis.stride and not axis.is_even]
    if suffix not in NIFTI_SUFFIXES:
        return _tiff(samples, axes, packing.is_ome), notes
    content = encode_nifti(samples, geometry, packing)
    return gzip.compress(content, compresslevel=1, mtime=0) if suffix.endswith(".gz") else content, notes


def with_remedy(notes: list[str], remedy: str) -> list[str]:
    """Each entrance has its own way to avoid clipping."""
    return [f"{note} {remedy}" if _CLIPPED in note else note for note in notes]


def _unevenness(axis: Axis) -> str:
    step, off = abs(axis.gaps.mean()), np.abs(np.cumsum(axis.gaps - axis.gaps.mean())).max()
    step, off = (f"{length:.4g} {axis.unit}".rstrip() for length in (step, off))
    return (
        f"It is unevenly spaced along {axis.name}, and the file holds only the mean step, {step}. "
        f"So its ends are in place, and samples between them are up to {off} off."
    )


def as_stored(values: Array, dtype: np.dtype[Any]) -> tuple[Array, list[str]]:
    """In this type, with a note if some do not fit. Complex values that it cannot hold give their magnitude."""
    dtype = np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name))
    values = np.abs(values) if values.dtype.kind == "c" and dtype.kind != "c" else values
    if dtype.kind not in "ui" or values.dtype == dtype:
        return values.astype(dtype, copy=False), []
    if missing := describe_missing(values):
        raise ValueError(f"Cannot write the values as integers: {missing[0]} Write them as floats.")
    levels, limits = np.rint(values, dtype=np.float64), np.iinfo(dtype)
    low, high, notes = levels.min(), levels.max(), []
    if outside := np.count_nonzero((levels < limits.min) | (levels > limits.max)):
        notes.append(f"{outside:,} {_CLIPPED} {dtype}, since they run from {low:.6g} to {high:.6g}.")
    return levels.clip(limits.min, np.nextafter(limits.max + 1, 0), out=levels).astype(dtype), notes


def _tiff(samples: Array, axes: dict[str, Axis], is_ome: bool) -> bytes:
    """ImageJ's kind, unless the scan was OME or has a type that ImageJ lacks."""
    import tifffile

    is_rgb = list(axes)[-1] == "c" and samples.shape[-1] == 3
    order = [name for name in ("tzyxc" if is_rgb else "tzcyx") if name in axes or name in "yx"]
    spaced = {name: axis for name, axis in axes.items() if axis.stride and name != "c"}
    samples = arranged(samples, list(axes), order)
    metadata: dict[str, Any] = {"axes": "".join(order).upper().replace("C", "S" if is_rgb else "C")}
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack", "metadata": metadata}
    if len(order) == 2 + is_rgb and not (spaced or is_ome):
        options["metadata"] = None
    elif not is_ome and samples.dtype.name in (("uint8",) if is_rgb else _IMAGEJ_TYPES):
        options["imagej"] = True
        if lengths := [spaced[name] for name in "xyz" if name in spaced]:
            options["resolution"] = tuple(1 / _step(spaced.get(name, lengths[0])) for name in "xy")
            metadata["unit"] = _ascii(lengths[0].unit) or "pixel"
            metadata |= {"spacing": _step(spaced.get("z") or min(lengths, key=_step))} if "z" in order else {}
            metadata |= {f"{n}origin": -_origin(a) / _step(a) for n, a in spaced.items() if n != "t" and _origin(a)}
        if "t" in spaced:
            metadata |= {"finterval": _step(spaced["t"]), "tunit": _ascii(spaced["t"].unit) or "s"}
    else:
        options["ome"] = True
        if samples.dtype.name in ("int64", "uint64"):  # OME lacks them.
            samples = samples.astype(np.int32 if abs(samples).max() < 2**31 else np.float64)
        metadata |= _ome_metadata(spaced, order[: -2 - is_rgb], samples.shape[: -2 - is_rgb])
        # tifffile would draw one from the clock, and the same result must give the same file.
        samples = np.ascontiguousarray(samples)
        metadata["UUID"] = str(uuid.uuid5(uuid.NAMESPACE_OID, hashlib.sha256(samples.data).hexdigest()))
    tifffile.imwrite(buffer := io.BytesIO(), samples, **options)
    return buffer.getvalue()


def _ome_metadata(spaced: dict[str, Axis], order: list[str], planes: tuple[int, ...]) -> dict[str, Any]:
    """`order` and `planes` are the names and the sizes of the axes before y."""
    metadata: dict[str, Any] = {}
    indices = dict(zip(order, np.indices(planes), strict=True))
    for name, axis in spaced.items():
        key = "TimeIncrement" if name == "t" else f"PhysicalSize{name.upper()}"
        unit = axis.unit if axis.unit in _OME_UNITS else "s" if name == "t" else "pixel"
        metadata |= {key: _step(axis), f"{key}Unit": unit}
        if name != "t" and _origin(axis):
            places = np.ravel(_origin(axis) + _step(axis) * indices.get(name, np.zeros(planes))).tolist()
            key = f"Position{name.upper()}"
            metadata.setdefault("Plane", {}).update({key: places, f"{key}Unit": [unit] * len(places)})
    return metadata


def _step(axis: Axis) -> float:
    return abs(axis.stride or 1.0)


def _origin(axis: Axis) -> float:
    """TIFF's steps have no sign, so an axis that runs backwards gets none."""
    return float(axis.places[0]) if axis.places is not None and (axis.stride or 0) > 0 else 0.0


def _ascii(unit: str) -> str:
    """As ImageJ spells it."""
    spelled = {"µm": "um", "µs": "us", "in": "inch"}.get(unit, unit)
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in spelled if c.isalnum())
