"""The one reader of images, arrays and scans behind the dashboard and the command line."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np

from pdexplore.io.images.arrays import decode_array
from pdexplore.io.images.ct_struct import decode_ct_struct, holds_ct_struct
from pdexplore.io.images.exchange import decode_exchange
from pdexplore.io.images.pixels import AS_STORED, Depth, Scale, to_grey
from pdexplore.io.images.read import decode_image
from pdexplore.io.scans.read import decode_scan
from pdexplore.io.scans.tiff import decode_stack, holds_measurements
from pdexplore.io.signals import decode_signal, is_signal
from pdexplore.io.source import File, Kind, Source, describe_missing, has_member, open_file
from pdexplore.support.alignment import align
from pdexplore.support.geometry import Geometry

_KINDS: tuple[Kind, ...] = get_args(Kind)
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
    #: Of a fan-beam scan, as `pdx.ct` takes them.
    center: float | None = None
    source_distance: float | None = None

    @classmethod
    def of_scan(cls, scan: Any, notes: tuple[str, ...] = ()) -> Self:
        color = scan.dims[2:] == ("c",) and scan.shape[-1] == 3
        return cls(_widened(scan.values), "scan", color, "float", notes, scan=scan)

    @property
    def geometry(self) -> Geometry | None:
        return None if self.scan is None else Geometry.of(self.scan)

    def beside(self, data: Geometry, is_kernel: bool) -> Self:
        """Turned to lie as data of this geometry does."""
        if (own := self.geometry) is None:
            return self
        array, geometry, doubts = align(self.array, own, data, is_kernel=is_kernel)
        return replace(self, array=array, scan=geometry.labelled(array), notes=(*self.notes, *doubts))

    def slice_at(self, axis: int, index: int) -> Self:
        array = self.array.take(index, axis)
        scan = None if self.scan is None else self.scan.isel({self.scan.dims[axis]: index})
        color = array.shape[2:] == (3,) and (scan is None or scan.dims[-1] == "c")
        return replace(self, array=array, scan=scan, color=color, notes=(), pages=1)


def sniff(source: Source, *, name: str | None = None, max_megabytes: float | None = None) -> Kind:
    """Whether the content is an image, an array, a scan, a CT scan or a table. A table of one column is an array."""
    file = open_file(source, name, *_KINDS, max_megabytes=max_megabytes)
    return "projections" if holds_ct_struct(file) else "array" if is_signal(file) else file.kind


def read_volume(source: Source, name: str, variable: str | None, max_megabytes: float | None) -> Loaded:
    """The values that a file in the Data Exchange layout stores, unless they are surely a scanner's raw counts."""
    file = open_file(source, name, "projections", "array", max_megabytes=max_megabytes)
    if file.kind == "array" or (variable is None and has_member(file.content, "exchange", "data_white")):
        raise ValueError(f"{name} is a CT scan, as it came from the scanner. Choose the task ct.")
    scan, notes, _ = decode_scan(file, variable)
    return Loaded.of_scan(scan, (*notes, *describe_missing(scan.values)))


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
    file = open_file(source, name, *_KINDS, max_megabytes=max_megabytes)
    if file.format == "TIFF" and holds_measurements(file):
        loaded = _from_tiff(file, variable, stack)
    elif file.kind == "image":
        own = decode_image(file, stack=stack)
        loaded = Loaded(own.array, "image", own.color, own.depth, own.notes, own.pages, own.scale)
    elif file.kind == "projections":
        array, angles, notes = decode_exchange(file)
        loaded = Loaded(array, "array", False, "float", notes, angles=angles)
    elif holds_ct_struct(file):
        array, angles, center, distance, notes = decode_ct_struct(file, variable)
        loaded = Loaded(array, "array", False, "float", notes, angles=angles, center=center, source_distance=distance)
    elif file.kind == "scan":
        decoded = decode_scan(file, variable)
        loaded = Loaded.of_scan(decoded.scan, tuple(decoded.notes))
    elif file.kind == "table":
        array, remarks = decode_signal(file, variable)
        loaded = Loaded(array, "array", False, "float", tuple(remarks))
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
