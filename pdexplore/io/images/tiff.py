"""TIFF: tifffile unpacks the samples, and the tags say what they mean."""

import itertools
import math
from typing import Any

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
from pdexplore.io.source import File

_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_CHANNELS = {_MIN_IS_WHITE: 1, _MIN_IS_BLACK: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4, _YCBCR: 3}
_JPEG_COMPRESSIONS = (6, 7)
_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA = 1, 2
_MAX_PAGES = 20_000


def decode_tiff(file: File, *, stack: bool) -> DecodedImage:
    """The first page, or with `stack` all pages as a grey (pages, H, W) volume."""
    import tifffile

    with tifffile.TiffFile(file.stream()) as tiff:
        pages = full_pages(file, tiff)
        first = pages[0]
        count = sum(page.imagedepth for page in pages)
        is_volume = stack and count > 1
        if is_volume:
            check_stackable(file, pages, count)
        slices, notes = [], []
        for page in pages if is_volume else [first]:
            check_page(file, page)
            for samples in _samples(page)[: None if is_volume else 1]:
                array, page_notes = _interpret(page, samples)
                notes += page_notes
                if is_volume and array.ndim == 3:
                    array = to_grey(array)
                    notes.append("Colour pages were converted to grey.")
                slices.append(array)
        depth, scale = _depth(first), _scale(first)
    if count > 1 and not stack:
        notes.append(f"Only the first of {count} pages was read.")
    array = np.stack(slices) if is_volume else slices[0]
    return DecodedImage(array, slices[0].ndim == 3, depth, tuple(dict.fromkeys(notes)), count, scale)


def full_pages(file: File, tiff: Any) -> list[Any]:
    """Every page but thumbnails and masks."""
    pages = list(itertools.islice(tiff.pages, _MAX_PAGES + 1))
    if len(pages) > _MAX_PAGES:
        raise file.error(f"it has more than {_MAX_PAGES} pages. Save fewer, or use .npy.")
    # tifffile only logs a broken chain of pages, and returns those before the break.
    link, width = tiff.pages.next_page_offset, tiff.tiff.offsetsize
    if not pages or file.content[link : link + width] != bytes(width):
        raise EOFError(f"page {len(pages) + 1} is missing")
    pages = [page.aspage() for page in pages]
    return [page for page in pages if not (page.is_reduced or page.is_mask)] or pages


def check_stackable(file: File, pages: list[Any], count: int) -> None:
    sizes = [(page.imagelength, page.imagewidth) for page in pages]
    for number, size in enumerate(sizes, start=1):
        if size != sizes[0]:
            raise file.error(
                f"page {number} is {size} and page 1 is {sizes[0]}, so they make no volume. "
                "Save pages of one size, or read the first page alone."
            )
    file.check_size((count, *sizes[0]), "pixels")


def check_page(file: File, page: Any) -> None:
    planes = (page.imagedepth,) if page.imagedepth != 1 else ()
    file.check_size((*planes, page.imagelength, page.imagewidth), "pixels")
    if max(page.size, math.prod(page.chunks)) > 4 * file.most_elements:
        raise file.error("its channels or tiles are too large to unpack. Crop it, or save fewer channels.")
    is_raw_ycbcr = page.photometric == _YCBCR and page.compression not in _JPEG_COMPRESSIONS
    if page.photometric not in _CHANNELS or is_raw_ycbcr:
        space = getattr(page.photometric, "name", page.photometric)
        raise file.error(f"its colour space, {space}, is not supported. Save it as grey or RGB.")
    if page.dtype is None or page.dtype.kind not in "buif" or not isinstance(page.bitspersample, int):
        raise file.error("its samples are not plain integers or floats. Save the data as .npy.")
    # tifffile fills absent strips with zeros.
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    is_whole = all(start > 0 and 0 < size <= len(file.content) - start for start, size in segments)
    if not is_whole or len(segments) < math.prod(page.chunked):
        raise EOFError("some of the pixel data is missing")


def _samples(page: Any) -> np.ndarray:
    """The page as (depth, H, W, samples), whether it is planar or interleaved."""
    stored = page.asarray(squeeze=False, maxworkers=1)
    return np.moveaxis(stored, 0, -1).reshape(*stored.shape[1:4], -1)


def _interpret(page: Any, samples: np.ndarray) -> tuple[np.ndarray, list[str]]:
    channels = _CHANNELS[page.photometric]
    if samples.shape[-1] < channels:
        raise EOFError("a colour channel is missing")
    is_float = samples.dtype.kind == "f"
    notes = []
    if page.photometric == _PALETTE:
        colors = _palette(page)[samples[..., 0].astype(np.intp)]
    else:
        colors = to_scale(samples[..., :channels], page.bitspersample)
    if samples.dtype.kind == "i":
        notes.append("The samples are signed: their full range maps to 0–255, which puts zero near 127.5.")
    if page.photometric == _MIN_IS_WHITE:
        if is_float:
            notes.append("The file shows low values as white. Its float values were kept as they are.")
        else:
            colors = 255 - colors
    if page.photometric == _CMYK:
        white = 1 if is_float else 255
        colors = (white - colors[..., :3]) * (1 - colors[..., 3:] / white)
        notes.append("CMYK was converted to RGB without a colour profile.")

    extras = samples.shape[-1] - channels
    role = page.extrasamples[0] if extras and page.extrasamples else None
    # Float files have no agreed value for white.
    if role in (_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA) and not is_float:
        alpha = to_scale(samples[..., channels], page.bitspersample)
        colors, blending = on_white(colors, alpha, premultiplied=role == _PREMULTIPLIED_ALPHA)
        notes += blending
        extras -= 1
    if extras:
        notes.append(f"Alpha or extra channels were ignored ({extras} of {samples.shape[-1]}).")
    array = drop_channel_axis(colors, merge_equal=page.photometric == _PALETTE)
    return upright(array, page.tags.valueof("Orientation")), notes


def _palette(page: Any) -> np.ndarray:
    entries = page.colormap.T
    # The standard asks for 16 bits, but many writers put 8 bits in the low or the high byte.
    if entries.max() < 256:
        return to_scale(entries, 8)
    return to_scale(entries, 16) if (entries % 256).any() else to_scale(entries // 256, 8)


def _scale(page: Any) -> Scale:
    return Scale() if page.photometric == _PALETTE else Scale.of(page.dtype, page.bitspersample)


def _depth(page: Any) -> Depth:
    if page.dtype.kind == "f" or page.bitspersample > 16:
        return "float"
    return "uint16" if page.bitspersample > 8 else "uint8"
