"""A crop or a reduction of a large file, with as many points as a sample of the chosen size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdexplore.catalogue.settings import Settings
from pdexplore.operators.layout import Layout
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.geometry import Geometry

_PLACES = {"z": "deep", "y": "down", "x": "across"}


class Part:
    def __init__(self, settings: Settings, layout: Layout, axes: Sequence[Any] = ()) -> None:
        """`axes` are the names of a scan's."""
        self._layout, space, budget = layout, layout.space, math.prod(settings.shape())
        self.is_whole = not settings.in_part or math.prod(space) <= budget
        self._window = tuple(slice(0, n) for n in space)
        # Averaging measured data would lower its noise, and then α would not carry over to the full size.
        self._averages = not self.is_whole and settings.reduced and not settings.measured
        if self.is_whole:
            return
        shrink = (budget / math.prod(space)) ** (1 / sum(n > 1 for n in space))
        if settings.reduced:
            step = math.ceil(1 / shrink)
            self._window = tuple(slice(0, max(n - step + 1, 1), step) for n in space)
            return
        sizes = [max(1, round(n * shrink)) for n in space]
        named = [_PLACES.get(axes[axis]) for axis in layout.spatial_axes] if axes else [None]
        options = named if all(named) else list(_PLACES.values())[-len(space) :]
        places = [checks.number(str(name), settings[str(name)], at_least=0, at_most=1) for name in options]
        corners = [round(place * (n - size)) for place, n, size in zip(places, space, sizes, strict=True)]
        if settings.task.in_frequencies and not settings.reducible:  # Frequency zero must stay in the middle.
            corners = [n // 2 - size // 2 for n, size in zip(space, sizes, strict=True)]
        self._window = tuple(slice(corner, corner + size) for corner, size in zip(corners, sizes, strict=True))

    def of_data(self, data: Array) -> Array:
        if not self._averages:
            return self.of(data)
        for axis, n, window in zip(self._layout.spatial_axes, self._layout.space, self._window, strict=True):
            starts = np.arange(n)[window]
            data = np.add.reduceat(data.take(np.arange(min(n, starts[-1] + window.step)), axis), starts, axis)
            data /= min(n, window.step)
        return data

    def of_geometry(self, geometry: Geometry) -> Geometry:
        """The mean of a block lies at its middle."""
        if self.is_whole or geometry.shape != self._layout.shape:
            return geometry
        for axis, n, window in zip(self._layout.spatial_axes, self._layout.space, self._window, strict=True):
            kept = range(n)[window]
            first = kept.start + self._averages * (min(n, kept.step) - 1) / 2
            geometry = geometry.resampled(axis, first, kept.step, len(kept))
        return geometry

    def of(self, array: Array) -> Array:
        """Of an array with a value for each point or for each entry of the data. Any other is left as it is."""
        axis = self._layout.channel_axis
        if array.shape == self._layout.space:
            return array[self._window]
        if array.shape == self._layout.shape and axis is not None:
            return array[(*self._window[:axis], slice(None), *self._window[axis:])]
        return array
