"""Which slice of a volume the pictures show."""

from typing import NamedTuple, Self

import numpy as np

from pdexplore.catalogue.building import Built
from pdexplore.io.results import storage_of
from pdexplore.plots.pictures import Cut, spatial_shape
from pdexplore.support.checks import Array

# A slice is drawn in its true proportions, unless that would make it a thinner sliver than this.
_THINNEST = 8.0
# A part shows nothing but background if it stands out by less than this share of what the whole does.
_FAINT = 0.25
_SAMPLED_VALUES = 1_000_000


class Sighting(NamedTuple):
    """Where an array stands out most from its background."""

    place: tuple[int, ...]
    background: complex
    height: float

    @classmethod
    def of(cls, array: Array) -> Self:
        from scipy import ndimage

        step = int(np.ceil((array.size / _SAMPLED_VALUES) ** (1 / array.ndim)))
        sample = np.nan_to_num(array[(slice(None, None, step),) * array.ndim], posinf=0, neginf=0)
        background = float(np.median(sample.real))
        heights = ndimage.uniform_filter(np.abs(sample - background), 3)  # One hot pixel is no object.
        place = np.unravel_index(heights.argmax(), heights.shape)
        return cls(tuple(step * int(index) for index in place), background, float(heights[place]))

    def is_in(self, part: Array) -> bool:
        return bool((np.abs(part - self.background) >= _FAINT * self.height).any())


class Slicing:
    def __init__(self, built: Built, earlier: "Slicing | None" = None) -> None:
        """It stays where the user put it on an `earlier` problem of the same shape, as when only α has changed."""
        problem, geometry = built.problem, storage_of(built.problem).geometry
        # A problem of the user's own may have more axes, of which the first show their middle.
        self._space = spatial_shape(problem)[-3:]
        self._spacing = (problem.spacing or (1.0,) * len(self._space))[-3:]
        self.names = list("zyx"[-len(self._space) :])
        if geometry:
            self.names = [str(name) for axis, name in enumerate(geometry.dims) if axis != problem.channel_axis]
        self.axis: str = self.names[0] if len(self.names) < 3 or "z" not in self.names else "z"
        #: By the axis's name: where it starts, and where the user has put it.
        self._first = dict(zip(self.names, _first_places(problem.observed, self._space), strict=True))
        self._places: dict[str, int] = {}
        if earlier and (earlier.names, earlier._space) == (self.names, self._space):
            self.axis, self._places = earlier.axis, earlier._places

    @property
    def length(self) -> int:
        return self._space[self.names.index(self.axis)]

    @property
    def place(self) -> int:
        return self._places.get(self.axis, self._first[self.axis])

    @place.setter
    def place(self, index: float) -> None:
        self._places[self.axis] = min(max(round(index), 0), self.length - 1)

    @property
    def _shown(self) -> list[int]:
        """The axes down and across. NIfTI has x first, which is drawn across all the same."""
        axes = [k for k, name in enumerate(self.names) if len(self.names) < 3 or name != self.axis]
        return axes[::-1] if self.names[:2] == ["x", "y"] else axes

    @property
    def cut(self) -> Cut:
        axis = self.names.index(self.axis)
        return Cut(axis, self.place, transposed=self._shown != sorted(self._shown))

    @property
    def aspect(self) -> float:
        """Width over height."""
        (rows, height), (columns, width) = ((self._space[k], self._spacing[k]) for k in self._shown)
        plain = columns / rows
        return min(max(plain * width / height, min(plain, 1 / _THINNEST)), max(plain, _THINNEST))


def _first_places(data: Array | None, space: tuple[int, ...]) -> list[int]:
    """The middle along each axis, unless that slice misses the object."""
    middles = [n // 2 for n in space]
    if data is None or len(space) < 3 or data.shape != space:
        return middles
    seen = Sighting.of(data)
    return [middle if seen.is_in(data.take(middle, axis)) else seen.place[axis] for axis, middle in enumerate(middles)]
