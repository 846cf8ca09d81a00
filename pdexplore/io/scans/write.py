"""Writing values as a scan was stored: in its type, scale and spacing, as TIFF or NIfTI."""

import gzip
import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdexplore.io.scans import nifti
from pdexplore.io.scans.scan import Step, assembled, usual_axes
from pdexplore.io.source import FileWarning, describe_missing
from pdexplore.operators.named_axes import axis_roles, is_named, step_along
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.files import PathLike, suffix_of, write_bytes

if TYPE_CHECKING:
    from xarray import DataArray

NIFTI_SUFFIXES = (".nii", ".nii.gz")
SUFFIXES = (".tif", ".tiff", *NIFTI_SUFFIXES)
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_NIFTI_UNITS = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
# What NIfTI lacks, in the nearest unit that it has.
_NIFTI_FACTORS = {"cm": (10, "mm"), "in": (25.4, "mm"), "nm": (1e-3, "µm"), "Å": (1e-4, "µm"), "min": (60, "s")}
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
        If values were clipped to fit the type.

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
    content, notes = encode_scan(values, suffix_of(Path(path)), like, dtype)
    write_bytes(path, content)
    for note in notes:
        warnings.warn(f"{path}: {note} Give dtype=float32 to keep them.", FileWarning, stacklevel=2)


def encode_scan(values: Any, suffix: str, like: Any = None, dtype: DTypeLike | None = None) -> tuple[bytes, list[str]]:
    """The bytes, and a note if values were clipped."""
    checks.choice("The extension", suffix, SUFFIXES)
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

    packing = {"scale_factor": 1.0, "add_offset": 0.0, "dtype": like.dtype} | like.encoding
    line = (float(packing["scale_factor"]), float(packing["add_offset"])) if dtype is None else (1.0, 0.0)
    stored = np.dtype(packing["dtype"] if dtype is None else dtype)
    if suffix not in NIFTI_SUFFIXES and line != (1, 0):  # TIFF has no place for a scale.
        stored, line = like.dtype if like.dtype.kind in "ui" else np.dtype(np.float32), (1.0, 0.0)
    samples, notes = as_stored(array if line == (1, 0) else (array - line[1]) / line[0], stored)
    axes = dict(zip(_standard_axes(like), like.dims, strict=True))
    steps = {name: step for name, own in axes.items() if (step := _step(like, own))}
    if suffix in NIFTI_SUFFIXES:
        content = _nifti(_arranged(samples, list(axes), nifti.AXES), steps, line, like, axes)
        return gzip.compress(content, compresslevel=1, mtime=0) if suffix.endswith(".gz") else content, notes
    return _tiff(samples, list(axes), steps, packing.get("format") == "OME"), notes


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
        notes.append(f"{outside:,} values were clipped to fit {dtype}, since they run from {low:.6g} to {high:.6g}.")
    return levels.clip(limits.min, np.nextafter(limits.max + 1, 0), out=levels).astype(dtype), notes


def _standard_axes(scan: "DataArray") -> list[str]:
    """Axes with other names count as z, y and x, in their order."""
    roles = axis_roles(scan)
    free = [name for name in "tzyx" if name not in roles]
    if roles.count("") > len(free) or len(set(roles) - {""}) < len(roles) - roles.count(""):
        raise ValueError(f"The scan has the axes {scan.dims}. TIFF and NIfTI hold only one each of t, z, c, y and x.")
    return [role or free.pop() for role in reversed(roles)][::-1]


def _step(scan: "DataArray", axis: Any) -> Step | None:
    size = step_along(scan, axis)
    return Step(size, str(scan.coords[axis].attrs.get("units", ""))) if size else None


def _arranged(samples: Array, axes: list[str], order: Any) -> Array:
    """With all the axes of `order`, in that order."""
    missing = [name for name in order if name not in axes]
    return samples.reshape(samples.shape + (1,) * len(missing)).transpose([(axes + missing).index(n) for n in order])


def _tiff(samples: Array, axes: list[str], steps: dict[str, Step], is_ome: bool) -> bytes:
    """ImageJ's kind, unless the scan was OME or has a type that ImageJ lacks."""
    import tifffile

    is_rgb = axes[-1] == "c" and samples.shape[-1] == 3
    order = [name for name in ("tzyxc" if is_rgb else "tzcyx") if name in axes or name in "yx"]
    metadata: dict[str, Any] = {"axes": "".join(order).upper().replace("C", "S" if is_rgb else "C")}
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack", "metadata": metadata}
    if len(order) == 2 + is_rgb and not (steps or is_ome):
        options["metadata"] = None
    elif not is_ome and samples.dtype.name in (("uint8",) if is_rgb else _IMAGEJ_TYPES):
        options["imagej"] = True
        if lengths := [steps[name] for name in "xyz" if name in steps]:
            options["resolution"] = tuple(1 / steps.get(name, lengths[0]).size for name in "xy")
            metadata["unit"] = _ascii(lengths[0].unit) or "pixel"
            metadata |= {"spacing": steps.get("z", min(lengths)).size} if "z" in order else {}
        if "t" in steps:
            metadata |= {"finterval": steps["t"].size, "tunit": _ascii(steps["t"].unit) or "s"}
    else:
        options["ome"] = True
        if samples.dtype.name in ("int64", "uint64"):  # OME lacks them.
            samples = samples.astype(np.int32 if abs(samples).max() < 2**31 else np.float64)
        for name, (size, unit) in steps.items():
            key = "TimeIncrement" if name == "t" else f"PhysicalSize{name.upper()}"
            metadata |= {key: size, f"{key}Unit": unit if unit in _OME_UNITS else "s" if name == "t" else "pixel"}
    tifffile.imwrite(buffer := io.BytesIO(), _arranged(samples, axes, order), **options)
    return buffer.getvalue()


def _ascii(unit: str) -> str:
    return "".join(c for c in {"µm": "um", "µs": "us", "in": "inch"}.get(unit, unit) if c.isascii() and c.isalnum())


def _nifti(samples: Array, steps: dict[str, Step], line: tuple[float, float], like: Any, axes: dict[str, Any]) -> bytes:
    import nibabel

    header = like.encoding.get("header")
    least = len(header.get_data_shape()) if header is not None and like.size == np.prod(header.get_data_shape()) else 2
    while samples.ndim > least and samples.shape[-1] == 1:
        samples = samples[..., 0]
    for name, (size, unit) in list(steps.items()):
        factor, unit = _NIFTI_FACTORS.get(unit, (1, unit))
        steps[name] = Step(factor * size, unit)
    is_large = max(samples.shape) >= 2**15 or isinstance(header, nibabel.Nifti2Header)
    affine = _affine(like, steps, axes)
    image = (nibabel.Nifti2Image if is_large else nibabel.Nifti1Image)(samples, affine, header, dtype=samples.dtype)
    if header is None:
        units = (next((_NIFTI_UNITS.get(steps[n].unit) for n in names if n in steps), None) for names in ("xyz", "t"))
        image.header.set_xyzt_units(*units)
        image.set_qform(affine, "scanner" if "affine" in like.attrs else "aligned")
    if "t" in steps:
        image.header["pixdim"][4] = steps["t"].size
    image.header.set_slope_inter(*line)
    return bytes(image.to_bytes())


def _affine(like: Any, steps: dict[str, Step], axes: dict[str, Any]) -> Array:
    """The scan's own, moved to the part of it that is left. Its coordinates count from the file's first voxel."""
    sizes = [steps[name].size if name in steps else 0.0 for name in "xyz"]
    if "affine" not in like.attrs:
        return np.diag([*(size or min(filter(None, sizes), default=1.0) for size in sizes), 1.0])
    affine, header, part = np.array(like.attrs["affine"], float), like.encoding.get("header"), np.eye(4)
    zooms = np.linalg.norm(affine[:3, :3], axis=0)
    if header is not None:
        zooms = np.abs(header["pixdim"][1:4])
    elif (area := np.linalg.norm(np.cross(*affine[:3, :2].T))) > 0:  # Slices of a tilted gantry are measured straight.
        zooms[2] = abs(np.linalg.det(affine[:3, :3])) / area
    for k, name in enumerate("xyz"):
        if (own := axes.get(name, name)) in like.coords and zooms[k]:
            places = np.atleast_1d(like.coords[own].values) / zooms[k]
            part[k, 3], part[k, k] = round(places[0]), round(np.median(np.diff(places))) or 1 if len(places) > 1 else 1
    return affine @ part
