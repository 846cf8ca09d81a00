"""Writing a solution as its data was stored."""

from typing import Any, NamedTuple

import numpy as np

from pdexplore.io.images import write as images
from pdexplore.io.images.pixels import AS_STORED, Depth, Scale
from pdexplore.io.scans import write as scans
from pdexplore.io.scans.scan import assembled
from pdexplore.support import display
from pdexplore.support.checks import Array

SUFFIXES = (*images.SUFFIXES, *scans.NIFTI_SUFFIXES)
_HOLD_FLOATS = (".npy", ".tif", ".tiff")


class Storage(NamedTuple):
    #: That of an image file, or None for a demo or a table.
    depth: Depth | None = None
    #: What takes an image's scale of 0–255 to the problem's.
    scale: Scale = AS_STORED
    #: The part of a scan that the problem covers, and the factor from the problem's values to the scan's.
    scan: Any = None
    gain: float = 1.0
    #: Whether it is an image of signed integers, whose owner could make nothing of an array on another scale.
    is_signed: bool = False

    def check(self, suffix: str, shape: tuple[int, ...], channel_axis: int | None) -> None:
        """Raise ValueError unless a file with this extension can hold the solution."""
        if not self._is_scan(suffix, shape):
            written = images.as_written(suffix, np.broadcast_to(0, shape), channel_axis)
            images.check_writable_format(suffix, written.shape)

    def encode(
        self, suffix: str, solution: Array, channel_axis: int | None, *, floats: bool = False
    ) -> tuple[bytes, list[str]]:
        """The file's bytes, and what the user should know of them. `floats` keeps a scan's scale, but not its type."""
        like = self.scan if self.scan is not None and self.scan.shape == solution.shape else None
        single = np.dtype(np.complex64 if np.iscomplexobj(solution) else np.float32)
        if self._is_scan(suffix, solution.shape):
            if like is None:
                solution = (like := _bare_scan(solution.astype(single), channel_axis)).values
            return scans.encode_scan(solution * self.gain, suffix, like, single if floats else None)
        if like is not None and self.is_signed:
            solution = solution * self.gain
            if suffix == ".npy" and not floats:
                samples, notes = scans.as_stored(solution, like.dtype)
                return images.encode_image(samples, suffix), notes
        solution, depth = images.as_written(suffix, solution, channel_axis), self.depth
        if depth == "float" and suffix not in _HOLD_FLOATS:
            return _stretched(solution, suffix)
        if suffix == ".npy" or depth in (None, "float") or (floats and suffix in _HOLD_FLOATS):
            return images.encode_image(solution, suffix), []
        return images.encode_image((solution - self.scale.offset) / self.scale.gain, suffix, depth=depth), []

    def _is_scan(self, suffix: str, shape: tuple[int, ...]) -> bool:
        has_own = self.scan is not None and self.scan.shape == shape
        return suffix in (scans.SUFFIXES if has_own or len(shape) > 3 else scans.NIFTI_SUFFIXES)


def _bare_scan(values: Array, channel_axis: int | None) -> Any:
    axes = list("tzyx"[-(values.ndim - (channel_axis is not None)) :])
    if channel_axis is not None:
        axes.insert(channel_axis, "c")
    return assembled(values, axes, {})


def _stretched(solution: Array, suffix: str) -> tuple[bytes, list[str]]:
    """An array has units of its own, and would come out black or clipped."""
    if display.brightness_range(solution) == (0, 255):
        return images.encode_image(solution, suffix), []
    values = np.abs(solution) if np.iscomplexobj(solution) else solution
    low, high = values.min(), values.max()
    note = f"In it, black is {low:.4g} and white is {high:.4g}. A .tif or .npy file keeps the values."
    return images.encode_image((values - low) * (255 / (high - low or 1)), suffix), [note]
