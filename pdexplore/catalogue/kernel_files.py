"""A blur's kernel from a file, to suit the data's axes and channels."""

from typing import Any

import numpy as np

import pdexplore as pdx
from pdexplore.catalogue.files import InputFile
from pdexplore.model.problem import Problem, noted
from pdexplore.operators.layout import Layout
from pdexplore.problems.simulation import Scene
from pdexplore.support.checks import Array


def measured(f: Array, kernel: Any, **options: Any) -> Problem:
    layout = Layout.of("f", f.shape, False, float, options.get("color"), options.get("channel_axis"))
    taps, notes = _taps(kernel, layout)
    return noted(pdx.deblurring(f, taps, **options), notes)


def simulated(scene: Scene, regulariser: Any, kernel: Any, **options: Any) -> Problem:
    taps, notes = _taps(kernel, scene.layout)
    blurred = scene.blurred(taps, periodic=options.get("boundary") == "periodic")
    return noted(pdx.deblurring(scene.noisy(blurred), taps, regulariser, truth=scene.truth, **options), notes)


def _taps(kernel: Any, layout: Layout) -> tuple[Any, tuple[str, ...]]:
    """What a file holds for data of this layout, and a note if that is only one of its planes."""
    if not isinstance(kernel, InputFile):
        return kernel, ()
    loaded, dimensions, notes = kernel.loaded, len(layout.space), tuple[str, ...]()
    if loaded.kind == "array":
        return kernel.array(), notes
    parts = _by_channel(kernel, layout)
    if parts.ndim == dimensions + 2 == 4:
        sharpest = parts.max(axis=(2, 3)).argmax(axis=1)
        planes = " and ".join(map(str, dict.fromkeys(sharpest)))
        notes = (
            f"The kernel {kernel.name} is a stack of {parts.shape[1]} planes, and the data is a picture. "
            f"So only the plane in focus is used: number {planes}, counted from 0.",
        )
        parts = parts[np.arange(len(parts)), sharpest]
    # A picture's brightness says nothing about the blur's gain. But a derivative's sum is only rounding.
    scaled = [part / part.sum() if abs(part.sum()) > 1e-4 * abs(part).sum() else part for part in parts]
    return scaled[0] if len(scaled) == 1 else np.stack(scaled, layout.channel_axis or 0), notes


def _by_channel(file: InputFile, layout: Layout) -> Array:
    """With a first axis that holds a kernel for each of the data's channels, or one for all."""
    taps, scan, axis = file.array(color=True), file.loaded.scan, layout.channel_axis
    names = () if scan is None else scan.dims
    own = taps.ndim - 1 if file.loaded.color else names.index("c") if "c" in names else 0
    if axis is not None and taps.ndim > len(layout.space) and taps.shape[own] == layout.shape[axis]:
        parts = np.moveaxis(taps, own, 0)
        # A picture may be grey in three equal channels, or drawn in one of them.
        if not file.loaded.color or ((parts != parts[0]).any() and all(part.any() for part in parts)):
            return parts
    if "c" in names and not file.loaded.color:
        raise ValueError(
            f"The kernel {file.name} has {taps.shape[own]} channels, and the data has {layout.channels}. "
            "Give one kernel, or one for each channel."
        )
    return file.array()[None]
