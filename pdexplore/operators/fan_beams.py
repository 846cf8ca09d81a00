"""Beams that fan out from a point to a flat row of detectors."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdexplore.operators.fan_loops import BLOCK, STEEPEST, spread_along_edges, sum_along_edges
from pdexplore.operators.tomography import Beams, arcs, covered_arc
from pdexplore.support.checks import Array

# Where a line is measured twice, one measurement hands over to the other within so many degrees of the arc's ends, and
# within this share of the detectors from theirs.
_FADING_ARC, _FADING_DETECTORS = 20, 1 / 8


class _Group(NamedTuple):
    #: The starts, slopes, bounds and weights that the loops take.
    edges: tuple[Array, Array, Array, Array]
    #: For each beam: the first of its two edges, its place in the flat sinogram, and the factor of their difference.
    first: Array
    entries: Array
    factors: Array


@dataclass(frozen=True, eq=False)
class FanBeams(Beams):
    """Distance-driven: in each line, a beam takes the mean of what it covers. Detectors have width 1 at the axis.

    The source must pass more than a pixel outside the picture.
    """

    #: Whether each point also counts as much as it is magnified, as in the filtered back-projection.
    magnifies: bool = False

    def _split(self, turned: bool, count: int) -> list[_Group]:
        return [self._group(views, turned) for views in np.array_split(np.arange(len(self.angles)), count)]

    def _group(self, views: Array, turned: bool) -> _Group:
        turns, places = np.deg2rad(self.angles[views, None] % 360), np.arange(self.detectors + 1) - 0.5 - self.center
        # The direction of each edge, shaped (view, edge).
        down = np.cos(turns) - np.sin(turns) * places / self.distance
        across = np.sin(turns) + np.cos(turns) * places / self.distance
        own = (abs(down[:, 1:] + down[:, :-1]) >= abs(across[:, 1:] + across[:, :-1])) != turned
        ahead, aside, central, sign = (across, down, np.sin(turns), -1) if turned else (down, across, np.cos(turns), 1)
        lines, width = self.shape[:: -1 if turned else 1]

        used = np.pad(own, ((0, 0), (0, 1))) | np.pad(own, ((0, 0), (1, 0)))
        slopes = (aside[used] / ahead[used]).clip(-STEEPEST, STEEPEST)
        starts = (sign * places - lines // 2 * aside)[used] / ahead[used] + width // 2 + 0.5
        bounds = np.r_[0, used.sum(axis=1).cumsum()]

        # A beam's width on a line is this height over the source, divided by both edges' steps `ahead`.
        heights = central + (np.arange(lines) - lines // 2) / self.distance
        weights = np.divide(1, heights, out=np.zeros_like(heights), where=abs(heights) > 0.25 / self.distance)
        weights = np.pad(weights ** (1 + self.magnifies), ((0, 0), (0, -lines % BLOCK)))

        view, detector = np.nonzero(own)
        near, far = ahead[view, detector], ahead[view, detector + 1]
        length = np.hypot(1, (detector - self.center) / self.distance) / abs(near + far) * 2
        factors = sign * length * near * far * ((near + far) / 2 if self.magnifies else 1)
        first = used.cumsum().reshape(used.shape)[view, detector] - 1
        return _Group((starts, slopes, bounds, weights), first, detector * len(self.angles) + views[view], factors)

    def _project(self, lines: Array, group: _Group, sinogram: Array) -> None:
        sinogram.reshape(-1)[group.entries] = np.diff(sum_along_edges(lines, *group.edges))[group.first] * group.factors

    def _backproject(self, sinogram: Array, group: _Group, lines: Array) -> None:
        beams = np.zeros(len(group.edges[0]) + 1)
        beams[1:][group.first] = sinogram.take(group.entries) * group.factors
        spread_along_edges(beams[:-1] - beams[1:], lines, *group.edges)

    def filtered_backprojection(self, sinograms: Array) -> Array:
        radius = math.hypot(*self.shape) / 2 + 1
        reach = radius / math.sqrt(max(1 - (radius / self.distance) ** 2, 0.25))
        wider, filtered = self._ramp_filtered(sinograms * (np.cos(self._tilts()) * self._shares()), reach)
        # The adjoint brings one of the formula's two magnifications, and the secant of the tilt.
        filtered *= np.cos(wider._tilts()) * (parts := arcs(self.angles, 360))
        filtered *= max(1, np.pi / parts.sum())  # A short arc would give a dim picture.
        return replace(wider, magnifies=True).backproject(filtered.astype(sinograms.dtype))

    def _tilts(self) -> Array:
        """Each beam's angle to the central one, shaped (detector, 1)."""
        return np.arctan((np.arange(self.detectors)[:, None] - self.center) / self.distance)

    def _shares(self) -> Array:
        """Each beam's share of its line, which the opposite beam may also measure. They are smooth, for the filter."""
        start, arc = covered_arc(self.angles)

        def presence(detector: Array, angle: Array) -> Array:
            fading = _fading(detector + 0.5, self.detectors, _FADING_DETECTORS * self.detectors)
            return fading * _fading((angle - start) % 360, arc, _FADING_ARC) if arc < 360 else fading

        detectors = np.arange(self.detectors)[:, None]
        own = presence(detectors, self.angles) + 1e-12
        return own / (own + presence(2 * self.center - detectors, self.angles + 180 + 2 * np.rad2deg(self._tilts())))


def _fading(place: Array, length: float, width: float) -> Array:
    """1 between 0 and `length`, and falling to 0 within `width` of those."""
    return np.sin(np.pi / 2 * np.clip(np.minimum(place, length - place) / width, 0, 1)) ** 2
