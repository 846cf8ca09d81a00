"""The one reader of images, arrays and scans behind the dashboard and the command line."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from pdexplore.io.images.arrays import decode_array
from pdexplore.io.images.exchange import decode_exchange
from pdexplore.io.images.pixels import AS_STORED, Depth, Scale, to_grey
from pdexplore.io.images.read import decode_image
from pdexplore.io.scans.read import decode_scan
from pdexplore.io.scans.tiff import decode_stack, holds_measurements
from pdexplore.io.source import File, Kind, Source, describe_missing, open_file

_ARRAYS: tuple[Kind, ...] = ("image", "array", "scan", "projections")
_DEPTHS: dict[str, Depth] = {"uint8": "uint8", "uint16": "uint16"}


@dataclass(frozen=True, eq=False)
class Loaded:
    """A file's data. `depth` and `scan` write a result back as the input was; `notes` are for the user to see."""

    array: np.ndarray
    kind: Literal["image", "array", "scan"]
    color: bool
    depth: Depth
    notes: tuple[str, ...]
    #: How many pages a TIFF holds, whether or not they were read.
    pages: int = 1
    scale: Scale = AS_STORED
    #: Of a CT scan, in degrees.
    angles: np.ndarray | None = None
    #: The stored values with their axes and spacing, as `read_scan` gives them.
    scan: Any = None

    @classmethod
    def of_scan(cls, scan: Any, notes: tuple[str, ...] = ()) -> Self:
        color = scan.dims[2:] == ("c",) and scan.shape[-1] == 3
        return cls(_widened(scan.values), "scan", color, "float", notes, scan=scan)

    def in_order(self, axes: tuple[Any, ...]) -> Self:
        """With its axes in this order, if it has those names."""
        if self.scan is None or not set(self.scan.dims) <= set(axes):
            return self
        order = [self.scan.dims.index(axis) for axis in axes if axis in self.scan.dims]
        scan = self.scan.transpose(*(self.scan.dims[k] for k in order))
        return replace(self, array=self.array.transpose(order), scan=scan)

    def slice_at(self, axis: int, index: int) -> Self:
        array = self.array.take(index, axis)
        scan = None if self.scan is None else self.scan.isel({self.scan.dims[axis]: index})
        color = array.shape[2:] == (3,) and (scan is None or scan.dims[-1] == "c")
        return replace(self, array=array, scan=scan, color=color, notes=(), pages=1)


def sniff(source: Source, *, name: str | None = None, max_megabytes: float | None = None) -> Kind:
    """Whether the content is an image, an array, a scan, a CT scan or a table. Any text counts as a table."""
    return open_file(source, name, *_ARRAYS, "table", max_megabytes=max_megabytes).kind


def read_data(
    source: Source,
    *,
    name: str | None = None,
    variable: str | None = None,
    allow_missing: bool = False,
    stack: bool = False,
    max_megabytes: float | None = None,
) -> Loaded:
    """Read an image with its full range as 255, or the own values of an array or a scan, as float64 or complex128.

    An image is (H, W) or (H, W, 3) as the file is, and an (H, W, 3) array counts as colour too.
    `stack` reads all pages of a TIFF, by its own axes. NaN and infinity are refused unless `allow_missing`.
    A CT scan comes as its sinograms, shaped (slice, detector, angle).
    """
    file = open_file(source, name, *_ARRAYS, max_megabytes=max_megabytes)
    if file.format == "TIFF" and holds_measurements(file):
        loaded = _from_tiff(file, variable, stack)
    elif file.kind == "image":
        own = decode_image(file, stack=stack)
        loaded = Loaded(own.array, "image", own.color, own.depth, own.notes, own.pages, own.scale)
    elif file.kind == "projections":
        array, angles, notes = decode_exchange(file)
        loaded = Loaded(array, "array", False, "float", notes, angles=angles)
    elif file.kind == "scan":
        decoded = decode_scan(file, variable)
        loaded = Loaded.of_scan(decoded.scan, tuple(decoded.notes))
    else:
        array = decode_array(file, variable)
        if array.ndim == 0:
            raise file.error("it holds a single number. Give a signal, an image or a volume.")
        loaded = Loaded(_widened(array), "array", array.shape[2:] == (3,) and not stack, "float", ())
    missing = describe_missing(loaded.array)
    if missing and not allow_missing:
        raise file.error(f"{missing[0]} Replace them, or use inpainting, which treats them as missing.")
    return replace(loaded, notes=(*loaded.notes, *missing))


def _from_tiff(file: File, variable: str | None, stack: bool) -> Loaded:
    """Signed integers are divided like unsigned ones, so that zero stays zero."""
    scan, notes, pages = decode_stack(file, variable, first_page=not stack)
    gain = Scale.of(scan.dtype, 8 * scan.dtype.itemsize).gain
    array, color = _widened(scan.values) / gain, scan.dims[-1] in ("c", "s") and scan.shape[-1] == 3
    if color and scan.ndim > 3:
        array, scan, color = to_grey(array), scan.isel({scan.dims[-1]: 0}), False
        notes = [*notes, "Colour pages were converted to grey."]
    if pages > 1 and not stack:
        notes = [*notes, f"Only the first of {pages} pages was read."]
    return Loaded(
        array, "image", color, _DEPTHS.get(scan.dtype.name, "float"), (*notes,), pages, Scale(gain), scan=scan
    )


def _widened(array: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, "C", copy=False)
