"""Writing a solution as its data was stored."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, get_args

import numpy as np

from pdexplore.io.images import write as images
from pdexplore.io.images.pixels import AS_STORED, Depth, Scale
from pdexplore.io.scans import write as scans
from pdexplore.io.scans.scan import Packing, by_letter
from pdexplore.support import checks, display
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Geometry

SUFFIXES = (*images.SUFFIXES, *scans.NIFTI_SUFFIXES)
_HOLD_FLOATS = (".npy", ".tif", ".tiff")


class Padding(NamedTuple):
    """The pixels that a scanner has filled with one value, since they lie outside its view."""

    where: Array
    value: float


class Storage(NamedTuple):
    #: That of an image file, or None for a demo or a table.
    depth: Depth | None = None
    #: What takes an image's scale of 0–255 to the problem's.
    scale: Scale = AS_STORED
    #: The solution's, if the file or the user has told any of it.
    geometry: Geometry | None = None
    #: A scan's, and the factor from the problem's values to the scan's.
    packing: Packing | None = None
    gain: float = 1.0
    #: Whether it is an image of signed integers, whose owner could make nothing of an array on another scale.
    is_signed: bool = False
    padding: Padding | None = None

    def check(self, suffix: str, shape: tuple[int, ...], channel_axis: int | None) -> None:
        """Raise ValueError unless a file with this extension can hold the solution."""
        if self._is_scan(suffix, shape):
            by_letter(self.geometry or Geometry.bare(shape, channel_axis))
        else:
            written = images.as_written(suffix, np.broadcast_to(0, shape), channel_axis)
            images.check_writable_format(suffix, written.shape)

    def encode(
        self, suffix: str, solution: Array, channel_axis: int | None, *, floats: bool = False
    ) -> tuple[bytes, list[str]]:
        """The file's bytes, and what the user should know of them. `floats` keeps a scan's scale, but not its type."""
        if self.padding:
            solution = np.where(self.padding.where, self.padding.value, solution)
        if self._is_scan(suffix, solution.shape):
            return self._as_scan(suffix, solution, channel_axis, floats)
        if self.packing and self.is_signed:
            solution = solution * self.gain
            if suffix == ".npy" and not floats:
                samples, notes = scans.as_stored(solution, np.dtype(self.packing.dtype))
                return images.encode_image(samples, suffix), notes
        solution, depth = images.as_written(suffix, solution, channel_axis), self.depth
        if depth == "float" and suffix not in _HOLD_FLOATS:
            return _stretched(solution, suffix)
        if suffix == ".npy" or depth in (None, "float") or (floats and suffix in _HOLD_FLOATS):
            return images.encode_image(solution, suffix), []
        return images.encode_image(self._on_image_scale(solution), suffix, depth=depth), []

    def file_bytes(self, suffix: str, shape: tuple[int, ...], is_complex: bool, floats: bool) -> int:
        """About how large the file will be, if it does not compress."""
        if suffix == ".npy":
            stored = "complex128" if is_complex else "float64"
        elif suffix not in scans.SUFFIXES:
            stored = "uint16" if suffix == ".png" and self.depth != "uint8" else "uint8"
        else:
            own = self.packing.stored if self.packing else self.depth
            stored = "float32" if floats or own in (None, "float") else str(own)
        return math.prod(shape) * np.dtype(stored).itemsize

    def record(self) -> dict[str, Any]:
        """In a form that JSON can hold, for a study's file."""
        geometry, packing, padding = self.geometry, self.packing, self.padding
        return self._asdict() | {
            "geometry": geometry and geometry.record(),
            "packing": packing and packing._asdict() | {"header": _text(packing.header)},
            "padding": padding and {"where": _text(np.packbits(padding.where).tobytes()), "value": padding.value},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], shape: tuple[int, ...]) -> Self:
        """For a solution of this shape."""
        depth: Any = record["depth"] and checks.choice("depth", record["depth"], get_args(Depth))
        if (geometry := record["geometry"] and Geometry.from_record(record["geometry"])) and geometry.shape != shape:
            raise ValueError("its geometry is not the solution's")
        if packing := record["packing"]:
            packing = Packing(**packing | {"header": _content(packing["header"], 2**28)})
        if padding := record["padding"]:
            bits = np.frombuffer(_content(padding["where"], size := math.prod(shape)), np.uint8)
            padding = Padding(np.unpackbits(bits)[:size].reshape(shape) > 0, float(padding["value"]))
        scale = Scale(*map(float, record["scale"]))
        return cls(depth, scale, geometry, packing, float(record["gain"]), bool(record["is_signed"]), padding)

    def _is_scan(self, suffix: str, shape: tuple[int, ...]) -> bool:
        return suffix in (scans.SUFFIXES if self.geometry or len(shape) > 3 else scans.NIFTI_SUFFIXES)

    def _on_image_scale(self, solution: Array) -> Array:
        return solution if self.scale == AS_STORED else (solution - self.scale.offset) / self.scale.gain

    def _as_scan(self, suffix: str, solution: Array, channel_axis: int | None, floats: bool) -> tuple[bytes, list[str]]:
        single = "complex64" if np.iscomplexobj(solution) else "float32"
        packing, gain = self.packing or Packing(single, single), self.gain
        if not (self.packing or floats) and self.depth in ("uint8", "uint16") and suffix in _HOLD_FLOATS:
            solution, packing = self._on_image_scale(solution), Packing(self.depth, self.depth)
            gain = np.iinfo(self.depth).max / 255
        geometry = self.geometry or Geometry.bare(solution.shape, channel_axis)
        values = solution if gain == 1 else solution * gain
        return scans.encode_scan(values, suffix, geometry, packing.plain(single) if floats else packing)


def _text(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def _content(text: str, most: int) -> bytes:
    return zlib.decompressobj().decompress(base64.b64decode(text), most)


def _stretched(solution: Array, suffix: str) -> tuple[bytes, list[str]]:
    """An array has units of its own, and would come out black or clipped."""
    if display.brightness_range(solution) == (0, 255):
        return images.encode_image(solution, suffix), []
    values = np.abs(solution) if np.iscomplexobj(solution) else solution
    low, high = values.min(), values.max()
    note = f"In it, black is {low:.4g} and white is {high:.4g}. A .tif or .npy file keeps the values."
    return images.encode_image((values - low) * (255 / (high - low or 1)), suffix), [note]
