"""Line integrals through a picture, in the geometry of scikit-image's `radon`."""

import math
import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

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


@dataclass(frozen=True, eq=False)
class Beams(ABC):
    """From pictures, shaped (…, row, column), to their sinograms, shaped (…, detector, angle).

    Pixels and detectors have width 1. The pixel at `shape // 2` is on the axis, which falls on the detector `center`.
    A beam takes as its lines the rows or the columns, whichever it crosses more steeply.
    """

    shape: tuple[int, ...]
    angles: Array
    detectors: int
    center: float
    #: From the source to the axis.
    distance: float = math.inf

    @abstractmethod
    def _split(self, turned: bool, count: int) -> list[Any]:
        """The beams whose lines are the rows, or if `turned` the columns, in so many groups."""

    @abstractmethod
    def _project(self, lines: Array, group: Any, sinogram: Array) -> None:
        """Write the group's entries of the sinogram."""

    @abstractmethod
    def _backproject(self, sinogram: Array, group: Any, lines: Array) -> None:
        """Add the group's part of the adjoint."""

    @abstractmethod
    def filtered_backprojection(self, sinograms: Array) -> Array: ...

    def shadow(self) -> tuple[Array, Array]:
        """Between which places on the detectors the picture falls, in each view."""
        (top, bottom), (left, right) = ((-(n // 2) - 0.5, n - n // 2 - 0.5) for n in self.shape)
        corners = np.array([[x + 1j * y] for x in (left, right) for y in (top, bottom)])
        turned = corners * np.exp(1j * np.deg2rad(self.angles))
        places = self.center + turned.real / (1 + turned.imag / self.distance)
        return places.min(axis=0), places.max(axis=0)

    @property
    def _work(self) -> int:
        return math.prod(self.shape) * len(self.angles)

    @cached_property
    def _groups(self) -> list[tuple[Any, bool]]:
        """They do not depend on the number of threads, and so neither does the order of the sums."""
        count = min(max(self._work // _GROUP_WORK, 1), _MOST_GROUPS)
        return [(group, turned) for turned in (True, False) for group in self._split(turned, count)]

    def project(self, pictures: Array) -> Array:
        sinograms, groups = (
            np.empty((*pictures.shape[:-2], self.detectors, len(self.angles)), pictures.dtype),
            self._groups,
        )

        def one(index: tuple[int, ...]) -> None:
            lines = [np.array(pictures[index], order="C"), np.array(pictures[index].T, order="C")]
            bands.for_each(lambda group: self._project(lines[group[1]], group[0], sinograms[index]), groups, self._work)

        bands.for_each(one, list(np.ndindex(pictures.shape[:-2])), pictures.size * len(self.angles))
        return sinograms

    def backproject(self, sinograms: Array) -> Array:
        if sinograms.shape[-2:] != (self.detectors, len(self.angles)):  # The loops check no bounds.
            raise ValueError(f"The sinogram has shape {sinograms.shape}. Give {(self.detectors, len(self.angles))}.")
        pictures, groups = np.empty((*sinograms.shape[:-2], *self.shape), sinograms.dtype), self._groups

        def one(index: tuple[int, ...]) -> None:
            sinogram = np.array(sinograms[index], order="C")
            parts = [np.zeros(self.shape[:: -1 if turned else 1], sinogram.dtype) for _, turned in groups]
            bands.for_each(lambda k: self._backproject(sinogram, groups[k][0], parts[k]), range(len(parts)), self._work)
            half = len(parts) // 2
            np.add(reduce(operator.iadd, parts[:half]).T, reduce(operator.iadd, parts[half:]), out=pictures[index])

        bands.for_each(one, list(np.ndindex(sinograms.shape[:-2])), pictures.size * len(self.angles))
        return pictures

    def _ramp_filtered(self, sinograms: Array, reach: float) -> tuple[Self, Array]:
        """On detectors that `reach` so far from the axis, since the filter's tails cancel streaks in the corners."""
        before, after = (max(0, math.ceil(reach - room)) for room in (self.center, self.detectors - 1 - self.center))
        wider = replace(self, detectors=before + self.detectors + after, center=self.center + before)
        length = fft.next_fast_len(2 * wider.detectors, real=True)
        distance = np.minimum(np.arange(length), length - np.arange(length))
        ramp = np.where(distance % 2, -1 / (np.pi * distance.clip(1)) ** 2, (distance == 0) / 4)
        padded = np.pad(sinograms, [*[(0, 0)] * (sinograms.ndim - 2), (before, 0), (0, 0)])
        filtered = fft.irfft(fft.rfft(padded, length, axis=-2) * fft.rfft(ramp).real[:, None], length, axis=-2)
        return wider, filtered[..., : wider.detectors, :]

    def norm_bound(self, dtype: np.dtype) -> float:
        """No entry is negative, so ‖A‖² ≤ max(A*Av / v) for any v > 0 (Collatz–Wielandt). Power steps tighten it."""
        v, bound = np.ones(self.shape, dtype), math.inf
        for _ in range(_POWER_STEPS):
            image = self.backproject(self.project(v))
            if not (bound := min(bound, float((image / v).max()))):
                break
            v = np.maximum(image / image.max(), 1e-6)
        return _MARGIN * math.sqrt(bound)


class ParallelBeams(Beams):
    def _split(self, turned: bool, count: int) -> list[Array]:
        turns = np.deg2rad(self.angles % 360)
        across, down = np.cos(turns), -np.sin(turns)
        origin = self.center - down * (self.shape[0] // 2) - across * (self.shape[1] // 2)
        by_rows = abs(across) >= abs(down)
        step, other = np.where(by_rows, across, down), np.where(by_rows, down, across)
        views = np.column_stack([np.arange(len(turns)), step, other / step, origin])
        return np.array_split(views[by_rows != turned], count)

    def _project(self, lines: Array, group: Array, sinogram: Array) -> None:
        project(lines, group, sinogram)

    def _backproject(self, sinogram: Array, group: Array, lines: Array) -> None:
        backproject(sinogram, group, lines)

    def filtered_backprojection(self, sinograms: Array) -> Array:
        wider, filtered = self._ramp_filtered(sinograms, math.hypot(*self.shape) / 2 + 1)
        return wider.backproject((filtered * arcs(self.angles, 180)).astype(sinograms.dtype))


def arcs(angles: Array, period: float) -> Array:
    """The part of the `period` that each view stands for, in radians. Views of one direction share theirs."""
    directions, which, repeats = np.unique(np.round(angles, 6) % period, return_inverse=True, return_counts=True)
    gaps = np.diff(directions, append=directions[0] + period)
    usual = np.sort(gaps)[max(0, int(0.9 * len(gaps)) - 1)]
    gaps = np.where(gaps > _WIDEST_GAP * usual, usual, gaps)
    return np.deg2rad((gaps + np.roll(gaps, 1)) / 2 / repeats)[which]


def covered_arc(angles: Array) -> tuple[float, float]:
    """Where the arc that the views stand for begins, and its length, in degrees."""
    directions = np.unique(angles % 360)
    gaps = np.diff(directions, prepend=directions[-1] - 360)
    *_, step, widest = 0, *np.sort(gaps)
    return (0.0, 360.0) if widest <= 2 * step else (directions[gaps.argmax()] - step / 2, 360 - widest + step)


class Projection:
    """The same beams through each slice and each channel of u."""

    def __init__(self, beams: Beams, layout: Layout) -> None:
        self.beams, self._layout = beams, layout
        self.norm = beams.norm_bound(layout.dtype)

    def apply(self, u: Array) -> Array:
        sinograms, axis = self.beams.project(u.astype(self._layout.dtype, copy=False)), self._layout.channel_axis
        return sinograms[0] if axis is None else np.moveaxis(sinograms, 0, axis)

    def adjoint(self, r: Array) -> Array:
        return self.beams.backproject(self._layout.channels_first(r).astype(self._layout.dtype, copy=False))

    def subsets(self, count: int) -> list[tuple["Projection", tuple[slice, ...]]]:
        """At most so many operators of interleaved views, each with the index of its part of the data."""
        angles, others = self.beams.angles, (slice(None),) * self._layout.spatial_axes[-1]
        parts = (slice(first, None, count) for first in range(min(count, len(angles))))
        return [(Projection(replace(self.beams, angles=angles[part]), self._layout), (*others, part)) for part in parts]
