"""Line integrals through a picture, in parallel beams and in the geometry of scikit-image's `radon`."""

import math
import operator
from functools import reduce

import numpy as np
from scipy import fft

from pdexplore.operators.layout import Layout
from pdexplore.operators.projection_loops import backproject, project
from pdexplore.support import bands
from pdexplore.support.checks import Array

_POWER_STEPS = 3
# Covers the rounding of single precision.
_MARGIN = 1.001
# A wider gap between views than this many usual ones is a missing wedge, which its neighbours cannot stand in for.
_WIDEST_GAP = 4
# The views of each direction are split into groups of at least so many pixels × views, for threads to share.
_GROUP_WORK, _MOST_GROUPS = 2**25, 8


class ParallelBeams:
    """From pictures, shaped (…, row, column), to their sinograms, shaped (…, detector, angle).

    Pixels and detectors have width 1. The pixel at `shape // 2` is on the axis, which falls on the detector `center`.
    """

    def __init__(self, shape: tuple[int, ...], angles: Array, detectors: int, center: float) -> None:
        self.shape, self.angles, self.detectors, self.center = shape, angles, detectors, center
        turns = np.deg2rad(angles % 360)
        across, down = np.cos(turns), -np.sin(turns)
        origin = center - down * (shape[0] // 2) - across * (shape[1] // 2)
        # Each view takes as its lines the rows or the columns, whichever its beams cross more steeply.
        by_rows = abs(across) >= abs(down)
        step, other = np.where(by_rows, across, down), np.where(by_rows, down, across)
        views = np.column_stack([np.arange(len(angles)), step, other / step, origin])
        self._work = math.prod(shape) * len(angles)
        # The groups do not depend on the number of threads, and so neither does the order of the sums.
        count = min(max(self._work // _GROUP_WORK, 1), _MOST_GROUPS)
        #: Views, and whether their lines are the columns.
        self._groups = [
            (part, turned) for turned in (True, False) for part in np.array_split(views[by_rows != turned], count)
        ]

    def project(self, pictures: Array) -> Array:
        sinograms = np.empty((*pictures.shape[:-2], self.detectors, len(self.angles)), pictures.dtype)

        def one(index: tuple[int, ...]) -> None:
            lines = [np.array(pictures[index], order="C"), np.array(pictures[index].T, order="C")]
            bands.for_each(lambda group: project(lines[group[1]], group[0], sinograms[index]), self._groups, self._work)

        bands.for_each(one, list(np.ndindex(pictures.shape[:-2])), pictures.size * len(self.angles))
        return sinograms

    def backproject(self, sinograms: Array) -> Array:
        if sinograms.shape[-2:] != (self.detectors, len(self.angles)):  # The loops check no bounds.
            raise ValueError(f"The sinogram has shape {sinograms.shape}. Give {(self.detectors, len(self.angles))}.")
        pictures = np.empty((*sinograms.shape[:-2], *self.shape), sinograms.dtype)

        def one(index: tuple[int, ...]) -> None:
            sinogram = np.array(sinograms[index], order="C")
            parts = [np.zeros(self.shape[:: -1 if turned else 1], sinogram.dtype) for _, turned in self._groups]
            bands.for_each(lambda k: backproject(sinogram, self._groups[k][0], parts[k]), range(len(parts)), self._work)
            half = len(parts) // 2
            np.add(reduce(operator.iadd, parts[:half]).T, reduce(operator.iadd, parts[half:]), out=pictures[index])

        bands.for_each(one, list(np.ndindex(sinograms.shape[:-2])), pictures.size * len(self.angles))
        return pictures

    def filtered_backprojection(self, sinograms: Array) -> Array:
        """With the ramp filter. Its tails reach beyond the detectors, and cancel the streaks in the corners."""
        reach = math.hypot(*self.shape) / 2 + 1
        before, after = (max(0, math.ceil(reach - room)) for room in (self.center, self.detectors - 1 - self.center))
        wider = ParallelBeams(self.shape, self.angles, before + self.detectors + after, self.center + before)
        length = fft.next_fast_len(2 * wider.detectors, real=True)
        distance = np.minimum(np.arange(length), length - np.arange(length))
        ramp = np.where(distance % 2, -1 / (np.pi * distance.clip(1)) ** 2, (distance == 0) / 4)
        padded = np.pad(sinograms, [*[(0, 0)] * (sinograms.ndim - 2), (before, 0), (0, 0)])
        filtered = fft.irfft(fft.rfft(padded, length, axis=-2) * fft.rfft(ramp).real[:, None], length, axis=-2)
        return wider.backproject((filtered[..., : wider.detectors, :] * _arcs(self.angles)).astype(sinograms.dtype))

    def norm_bound(self, dtype: np.dtype) -> float:
        """No entry is negative, so ‖A‖² ≤ max(A*Av / v) for any v > 0 (Collatz–Wielandt). Power steps tighten it."""
        v, bound = np.ones(self.shape, dtype), math.inf
        for _ in range(_POWER_STEPS):
            image = self.backproject(self.project(v))
            if not (bound := min(bound, float((image / v).max()))):
                break
            v = np.maximum(image / image.max(), 1e-6)
        return _MARGIN * math.sqrt(bound)


def _arcs(angles: Array) -> Array:
    """The part of half a turn that each view stands for, in radians. Views of one direction share theirs."""
    directions, which, repeats = np.unique(np.round(angles, 6) % 180, return_inverse=True, return_counts=True)
    gaps = np.diff(directions, append=directions[0] + 180)
    usual = np.sort(gaps)[max(0, int(0.9 * len(gaps)) - 1)]
    gaps = np.where(gaps > _WIDEST_GAP * usual, usual, gaps)
    return np.deg2rad((gaps + np.roll(gaps, 1)) / 2 / repeats)[which]


class Projection:
    """The same beams through each slice and each channel of u."""

    def __init__(self, beams: ParallelBeams, layout: Layout) -> None:
        self.beams, self._layout = beams, layout
        self.norm = beams.norm_bound(layout.dtype)

    def apply(self, u: Array) -> Array:
        sinograms, axis = self.beams.project(u.astype(self._layout.dtype, copy=False)), self._layout.channel_axis
        return sinograms[0] if axis is None else np.moveaxis(sinograms, 0, axis)

    def adjoint(self, r: Array) -> Array:
        return self.beams.backproject(self._layout.channels_first(r).astype(self._layout.dtype, copy=False))
