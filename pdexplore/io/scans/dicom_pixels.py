"""The pixels of one DICOM frame, unpacked and passed through any look-up table."""

import math
from typing import Any

import numpy as np

from pdexplore.io.source import File
from pdexplore.support.checks import Array

_JPEG_EXTENDED = "1.2.840.10008.1.2.4.51"
_JPEG_LOSSLESS = ("1.2.840.10008.1.2.4.57", "1.2.840.10008.1.2.4.70")
_JPEG_LS = ("1.2.840.10008.1.2.4.80", "1.2.840.10008.1.2.4.81")


def plane_of(file: File, dataset: Any, number: int) -> Array:
    """Shaped (rows, columns, samples)."""
    from pydicom.pixels import apply_color_lut, apply_modality_lut

    plane = _unpacked(file, dataset, number)
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        return apply_color_lut(plane[..., 0], dataset)[..., :3]
    return apply_modality_lut(plane, dataset) if dataset.get("ModalityLUTSequence") else plane


def _unpacked(file: File, dataset: Any, number: int) -> Array:
    syntax, shape = dataset.file_meta.TransferSyntaxUID, (dataset.Rows, dataset.Columns, dataset.SamplesPerPixel)
    is_beyond_pillow = syntax in (*_JPEG_LOSSLESS, *_JPEG_LS) or (syntax == _JPEG_EXTENDED and dataset.BitsStored > 8)
    if is_beyond_pillow and not dataset.PhotometricInterpretation.startswith("YBR"):
        return _from_jpeg(dataset, number, shape)
    try:
        return dataset.pixel_array.reshape(-1, *shape)[number]
    except (RuntimeError, NotImplementedError) as error:
        if "missing dependencies" not in str(error) and not isinstance(error, NotImplementedError):
            raise
        raise file.error(
            f"its pixels are in {syntax.name}, which needs a plugin. Install python-gdcm, or save it uncompressed."
        ) from None


def _from_jpeg(dataset: Any, number: int, shape: tuple[int, int, int]) -> Array:
    """The kinds that hospitals' archives use, for which pydicom would need a plugin."""
    import imagecodecs
    from pydicom.encaps import get_frame

    stream = get_frame(dataset.PixelData, number, number_of_frames=int(dataset.get("NumberOfFrames") or 1))
    # A stream that claims a larger picture then fails before it is unpacked.
    room: Any = bytearray(2 * math.prod(shape))
    if dataset.file_meta.TransferSyntaxUID in _JPEG_LS:
        samples = imagecodecs.jpegls_decode(stream, out=room)
    else:
        space = "RGB" if shape[-1] == 3 else None
        samples = imagecodecs.jpeg8_decode(stream, colorspace=space, outcolorspace=space, out=room)
    if samples.shape[:2] != shape[:2]:
        raise EOFError(f"a frame has shape {samples.shape}")
    # JPEG knows no sign. Shifting the highest stored bit to the top and back extends it.
    kind = np.dtype(f"{'i' if dataset.PixelRepresentation else 'u'}{dataset.BitsAllocated // 8}")
    spare = dataset.BitsAllocated - dataset.BitsStored
    return (samples.reshape(shape).astype(kind) << spare) >> spare
