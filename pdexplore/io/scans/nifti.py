"""NIfTI-1 and NIfTI-2 in one file, zipped or not. The axes keep the file's order, which begins with x."""

import gzip
import io
import math
from typing import Any

import numpy as np

from pdexplore.io.scans.scan import Decoded, Packing, Step, arranged, assembled, by_letter, rescaled, shortest
from pdexplore.io.source import File, decoding
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Axis, Geometry

AXES = ("x", "y", "z", "t", "c")
_HEADER_BYTES = 544
_UNITS = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
# What NIfTI lacks, in the nearest unit that it has.
_FACTORS = {
    **{"cm": (10, "mm"), "in": (25.4, "mm"), "nm": (1e-3, "µm"), "Å": (1e-4, "µm"), "pm": (1e-6, "µm")},
    **{"min": (60, "s"), "h": (3600, "s")},
}


def decode_nifti(file: File) -> Decoded:
    with decoding(file.name):
        stream: Any = gzip.GzipFile(fileobj=file.stream()) if file.content.startswith(b"\x1f\x8b") else file.stream()
        kind = _kind(head := stream.read(_HEADER_BYTES))
        header = kind.header_class(head[: kind.header_class.template_dtype.itemsize], check=False)
        if not header["magic"].item().startswith(b"n+"):
            raise file.error("it is the header of a pair of files. Convert the pair to one .nii file.")
        shape, dtype = header.get_data_shape(), header.get_data_dtype()
        file.check_size(shape, "values")
        file.check_unpacked(size := int(header.get_data_offset()) + math.prod(shape) * dtype.itemsize)
        if len(shape) > len(AXES) or (dtype.names and len(shape) == len(AXES)):
            raise file.error(f"it has the shape {shape}, and only x, y, z, t and channels are read. Save a part of it.")
        # Reading on past the end checks a zipped file's checksum.
        image = kind.from_stream(io.BytesIO(head + stream.read(max(size - len(head), 0) + _HEADER_BYTES)))
        stored, axes, header = np.asarray(image.dataobj.get_unscaled()), AXES[: len(shape)], image.header
        if dtype.names:
            stored, axes = np.stack([stored[name] for name in dtype.names], axis=-1), (*axes, "c")
        slope, intercept = shortest(image.dataobj.slope), shortest(image.dataobj.inter)
        length, time = header.get_xyzt_units()
        zooms = zip(AXES, header.get_zooms(), (length, length, length, time), strict=False)
        steps = {name: Step(abs(shortest(zoom)), unit) for name, zoom, unit in zooms}
        packing = {"dtype": stored.dtype.newbyteorder("="), "scale_factor": slope, "add_offset": intercept}
        space = header.get_value_label("sform_code" if header["sform_code"] else "qform_code")
        values = rescaled(stored, slope, intercept)
        return Decoded(assembled(values, axes, steps, affine=image.affine, space=space, header=header, **packing))


def _kind(head: bytes) -> Any:
    import nibabel

    return nibabel.Nifti2Image if head[4:7] in (b"n+2", b"ni2") else nibabel.Nifti1Image


def encode_nifti(samples: Array, geometry: Geometry, packing: Packing) -> bytes:
    """The samples are as `packing` stores them."""
    import nibabel

    axes = {letter: _in_known_unit(axis) for letter, axis in by_letter(geometry).items()}
    samples, kind = arranged(samples, list(axes), AXES), _kind(packing.header)
    header = kind.header_class.from_fileobj(io.BytesIO(packing.header)) if packing.header else None
    shape = header.get_data_shape() if header is not None else ()
    while samples.ndim > (len(shape) if samples.size == math.prod(shape) else 2) and samples.shape[-1] == 1:
        samples = samples[..., 0]
    kind = nibabel.Nifti2Image if max(samples.shape) >= 2**15 else kind
    image, time = kind(samples, None, header, dtype=samples.dtype), axes.get("t", Axis("t", 1))
    if header is None:
        length = next((axes[letter].unit for letter in "xyz" if letter in axes and axes[letter].stride), "")
        image.header.set_xyzt_units(_UNITS.get(length), _UNITS.get(time.unit))
        _place(image.header, _along_axes(axes) if geometry.affine is None else geometry.affine, geometry.space)
    elif geometry.affine is not None:
        _move(image.header, (np.linalg.pinv(header.get_best_affine()) @ geometry.affine).round(10))
    if time.stride and time.places is not None:
        image.header["pixdim"][4] = abs(time.stride)
        image.header["toffset"] += time.places[0]
    image.header.set_slope_inter(packing.slope, packing.intercept)
    return bytes(image.to_bytes())


def _in_known_unit(axis: Axis) -> Axis:
    factor, unit = _FACTORS.get(axis.unit, (1, axis.unit))
    return axis if axis.places is None else axis._replace(places=factor * axis.places.astype(float), unit=unit)


def _along_axes(axes: dict[str, Axis]) -> Array:
    """The affine of a scan that has only coordinates."""
    own = [axes.get(letter, Axis(letter, 1)) for letter in "xyz"]
    finest = min((abs(axis.stride) for axis in own if axis.stride), default=1.0)
    affine = np.diag([*(axis.stride or finest for axis in own), 1.0])
    affine[:3, 3] = [axis.places[0] if axis.stride and axis.places is not None else 0 for axis in own]
    return affine


def _place(header: Any, affine: Array, space: str) -> None:
    """A qform cannot hold a shear, such as that of a tilted gantry."""
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    is_square = np.allclose(directions.T @ directions, np.eye(3), atol=1e-3)
    header.set_sform(affine, space)
    header.set_qform(affine, space if is_square else "unknown")


def _move(header: Any, part: Array) -> None:
    """To a part of its voxels. Its two affines may lead to two spaces, so each keeps its own."""
    if np.allclose(part, np.eye(4), rtol=0, atol=1e-6):
        return
    header.set_sform(header.get_sform() @ part, int(header["sform_code"]))
    if header["qform_code"]:
        header.set_qform(header.get_qform() @ part, int(header["qform_code"]))
    else:
        header["pixdim"][1:4] *= np.abs(part.diagonal()[:3])
