"""NIfTI-1 and NIfTI-2 in one file, zipped or not. The axes keep the file's order, which begins with x."""

import gzip
import io
import math
from typing import Any

import numpy as np

from pdexplore.io.scans.scan import Decoded, Step, assembled, rescaled, shortest
from pdexplore.io.source import File, decoding

AXES = ("x", "y", "z", "t", "c")
_HEADER_BYTES = 544


def decode_nifti(file: File) -> Decoded:
    import nibabel

    with decoding(file.name):
        stream: Any = gzip.GzipFile(fileobj=file.stream()) if file.content.startswith(b"\x1f\x8b") else file.stream()
        head = stream.read(_HEADER_BYTES)
        kind: Any = nibabel.Nifti2Image if head[4:7] in (b"n+2", b"ni2") else nibabel.Nifti1Image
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
        stored, axes = np.asarray(image.dataobj.get_unscaled()), AXES[: len(shape)]
        if dtype.names:
            stored, axes = np.stack([stored[name] for name in dtype.names], axis=-1), (*axes, "c")
        slope, intercept = shortest(image.dataobj.slope), shortest(image.dataobj.inter)
        length, time = image.header.get_xyzt_units()
        zooms = zip(AXES, image.header.get_zooms(), (length, length, length, time), strict=False)
        steps = {name: Step(abs(shortest(zoom)), unit) for name, zoom, unit in zooms}
        packing = {"dtype": stored.dtype.newbyteorder("="), "scale_factor": slope, "add_offset": intercept}
        scan = assembled(rescaled(stored, slope, intercept), axes, steps, header=image.header, **packing)
        scan.attrs["affine"] = image.affine
    return Decoded(scan)
