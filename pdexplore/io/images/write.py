"""Writing a result as an image or an array, at full depth unless asked for less."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdexplore.io.images.pixels import Depth
from pdexplore.io.source import describe_missing
from pdexplore.support.files import PathLike, write_bytes

SUFFIXES = (".png", ".tif", ".tiff", ".npy", ".jpg", ".jpeg", ".bmp", ".webp")
_LONGEST_SIDE = {".jpg": 65500, ".jpeg": 65500, ".webp": 16383, ".png": 1_000_000}
_JPEG_OPTIONS = {"quality": 95, "subsampling": 0}
_PILLOW_OPTIONS: dict[str, dict[str, Any]] = {
    ".jpg": _JPEG_OPTIONS,
    ".jpeg": _JPEG_OPTIONS,
    ".webp": {"lossless": True},
}


def write_image(path: PathLike, array: ArrayLike, *, depth: Depth | None = None) -> None:
    """Write a picture, a volume or any array, in the format of the path's extension.

    Integer formats map 0–255 to their full range, and round and clip. A picture of complex data holds its
    magnitude. If writing fails, an older file of that name stays whole.

    Parameters
    ----------
    path : str or path
        It ends in .png, .tif, .tiff, .jpg, .jpeg, .bmp, .webp or .npy.
    array : array_like
        Shaped (H, W), or (H, W, 3) for colour. A TIFF also holds a volume, and .npy holds any array exactly.
    depth : {"uint8", "uint16", "float"}, optional
        The type of the samples. By default the deepest that the format has: float32 for TIFF, 16 bits for PNG,
        and 8 bits for the other pictures.

    Raises
    ------
    ValueError
        If the format cannot hold this shape, or if NaN would have to be written as an integer.

    See Also
    --------
    write_scan : Write a stack with its own type and spacing.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.write_image("ramp.png", [[0, 100.4, 300]], depth="uint8")
    >>> pdx.read_image("ramp.png").tolist()
    [[0.0, 100.0, 255.0]]
    """
    write_bytes(path, encode_image(array, Path(path).suffix, depth=depth))


def as_written(suffix: str, solution: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """A picture has its colours last. Formats that also hold stacks keep the order of the data."""
    keeps_order = channel_axis is None or _normalised(suffix) in (".npy", ".tif", ".tiff")
    return solution if keeps_order else np.moveaxis(solution, channel_axis or 0, -1)


def check_writable_format(suffix: str, shape: tuple[int, ...]) -> None:
    """Raise ValueError unless a file with this extension can hold an array of this shape."""
    suffix, shape = _normalised(suffix), tuple(shape)
    if suffix not in SUFFIXES:
        raise ValueError(f"Cannot write a file with the extension {suffix!r}. Use {', '.join(SUFFIXES)}.")
    if suffix == ".npy":
        return
    is_picture = len(shape) == 2 or _is_color(shape)
    is_volume = len(shape) == 3 and not is_picture
    if 0 in shape or not (is_picture or (is_volume and suffix in (".tif", ".tiff"))):
        remedy = ".tif or .npy" if is_volume and 0 not in shape else ".npy"
        raise ValueError(f"A {suffix} file cannot hold an array of shape {shape}. Use {remedy}.")
    if suffix in _LONGEST_SIDE and max(shape) > _LONGEST_SIDE[suffix]:
        raise ValueError(f"A {suffix} file holds at most {_LONGEST_SIDE[suffix]} pixels a side, not {shape}. Use .tif.")


def encode_image(array: ArrayLike, suffix: str, *, depth: Depth | None = None) -> bytes:
    """The bytes that `write_image` would put in a file with this extension."""
    values, suffix = np.asarray(array), _normalised(suffix)
    if values.dtype.kind not in "buifc":
        raise ValueError(f"array must hold numbers, not {values.dtype} values.")
    if depth not in (None, "uint8", "uint16", "float"):
        raise ValueError(f"depth must be 'uint8', 'uint16', 'float' or None, not {depth!r}.")
    check_writable_format(suffix, values.shape)
    if suffix == ".npy":
        buffer = io.BytesIO()
        np.save(buffer, values, allow_pickle=False)
        return buffer.getvalue()
    if values.dtype.kind == "c":
        values = np.abs(values)
    if suffix in (".tif", ".tiff"):
        return _encode_tiff(values, depth or "float")
    if suffix == ".png" and depth != "uint8":
        import imagecodecs

        return bytes(imagecodecs.png_encode(_quantised(values, "uint16")))

    import imageio.v3 as imageio

    options = _PILLOW_OPTIONS.get(suffix, {})
    samples = _quantised(values, "uint8")
    return imageio.imwrite("<bytes>", samples, plugin="pillow", extension=suffix, is_batch=False, **options)


def _normalised(suffix: str) -> str:
    return suffix and "." + suffix.lower().removeprefix(".")


def _is_color(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[-1] == 3


def _encode_tiff(values: np.ndarray, depth: Depth) -> bytes:
    import tifffile

    if depth == "float":
        # Few viewers open float64, so it is kept for values that float32 cannot reach.
        largest = np.abs(values[np.isfinite(values)].astype(np.float64)).max(initial=0)
        samples = values.astype(np.float32 if largest == 0 or 1e-30 < largest < 1e38 else np.float64)
    else:
        samples = _quantised(values, depth)
    buffer = io.BytesIO()
    photometric = "rgb" if _is_color(values.shape) else "minisblack"
    tifffile.imwrite(buffer, samples, photometric=photometric, metadata=None)
    return buffer.getvalue()


def _quantised(values: np.ndarray, depth: Depth) -> np.ndarray:
    if missing := describe_missing(values):
        raise ValueError(f"Cannot write array as integers: {missing[0]} Use .npy or a float .tif.")
    levels = np.clip(values, 0, 255, dtype=np.float64)
    levels *= np.iinfo(depth).max / 255
    return np.rint(levels, out=levels).astype(depth, order="C")
