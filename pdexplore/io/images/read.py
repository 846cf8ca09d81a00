"""Reading an image at its full depth, the right way up."""

import logging
from collections.abc import Callable

import numpy as np

from pdexplore.io.images.pixels import (
    DecodedImage,
    Depth,
    Scale,
    drop_channel_axis,
    on_white,
    to_grey,
    to_scale,
    upright,
)
from pdexplore.io.images.tiff import decode_tiff
from pdexplore.io.source import File, Source, decoding, describe_missing, open_file

_EXIF_ORIENTATION = 274

# libpng says this of every interlaced file, and then decodes it correctly.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


def read_image(source: Source, *, color: bool = False, name: str | None = None) -> np.ndarray:
    """Read a PNG, JPEG, TIFF, BMP, WebP or GIF picture, on the scale 0–255.

    An integer file's full range maps to 0–255 without rounding, so 16 bits lose nothing. A float file keeps its
    values. The picture is turned upright by its EXIF orientation.

    Parameters
    ----------
    source : str, path or bytes
        The file, or its content.
    color : bool, default False
        Return red, green and blue. Otherwise colour becomes grey, as 0.299 R + 0.587 G + 0.114 B.
    name : str, optional
        What messages call the file. By default its path.

    Returns
    -------
    numpy.ndarray
        In float64, shaped (H, W), or (H, W, 3) with `color`.

    Raises
    ------
    ValueError
        If the file is missing, damaged, too large or of another kind.

    Warns
    -----
    FileWarning
        If transparent pixels were blended with white, only the first page was read, CMYK was converted, or the
        samples are signed or not finite.

    See Also
    --------
    read_scan : Read a stack, or the values that a TIFF stores.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.write_image("cat.png", pdx.sample_image("cat", (16, 24), color=True))
    >>> pdx.read_image("cat.png").shape, pdx.read_image("cat.png", color=True).shape
    ((16, 24), (16, 24, 3))
    """
    file = open_file(source, name, "image")
    picture = decode_image(file)
    file.warn([*picture.notes, *describe_missing(picture.array)])
    if color == picture.color:
        return picture.array
    return np.stack([picture.array] * 3, axis=-1) if color else to_grey(picture.array)


def decode_image(file: File, *, stack: bool = False) -> DecodedImage:
    with decoding(file.name):
        return decode_tiff(file, stack=stack) if file.format == "TIFF" else _decode_flat(file)


def _decode_flat(file: File) -> DecodedImage:
    import imagecodecs
    from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, PngImagePlugin, WebPImagePlugin

    # Not Image.open: it applies a size limit of its own, which can only be changed for the whole process.
    opener: Callable[..., Image.Image] = {
        "PNG": PngImagePlugin.PngImageFile,
        "JPEG": JpegImagePlugin.JpegImageFile,
        "BMP": BmpImagePlugin.BmpImageFile,
        "WebP": WebPImagePlugin.WebPImageFile,
        "GIF": GifImagePlugin.GifImageFile,
    }[file.format]
    notes = []
    with opener(file.stream()) as image:
        file.check_size((image.height, image.width), "pixels")
        image.load()
        is_grey = image.mode in ("1", "L", "LA")
        merge_equal = image.mode == "P" or file.format == "WebP"
        if file.format == "PNG":
            # Pillow cuts 16-bit colour to 8 bits.
            samples = np.atleast_3d(imagecodecs.png_decode(file.content))
        else:
            mode = ("L" if is_grey else "RGB") + ("A" if image.has_transparency_data else "")
            samples = np.atleast_3d(np.asarray(image.convert(mode)))
        if image.mode == "CMYK":
            notes.append("CMYK was converted to RGB without a colour profile.")
        try:
            orientation = image.getexif().get(_EXIF_ORIENTATION)
        except Exception:
            orientation = None
            notes.append("The EXIF data is damaged, so the orientation is as stored.")
        if (frames := getattr(image, "n_frames", 1)) > 1:
            notes.append(f"Only the first of {frames} frames was read.")

    colors = to_scale(samples, 8 * samples.itemsize)
    if colors.shape[-1] in (2, 4):
        colors, blending = on_white(colors[..., :-1], colors[..., -1])
        notes += blending
    array = upright(drop_channel_axis(colors, merge_equal=merge_equal), orientation)
    depth: Depth = "uint8" if samples.itemsize == 1 else "uint16"
    return DecodedImage(
        array, array.ndim == 3, depth, tuple(notes), scale=Scale.of(samples.dtype, 8 * samples.itemsize)
    )
