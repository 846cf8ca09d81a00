"""Which slice of a volume the pictures show."""

from pdexplore.catalogue.building import Built
from pdexplore.model.imaging import Imaging
from pdexplore.plots.pictures import Cut, spatial_shape

# A slice is drawn in its true proportions, unless that would make it a thinner sliver than this.
_THINNEST = 8.0


class Slicing:
    def __init__(self, built: Built, earlier: "Slicing | None" = None) -> None:
        """It stays where it was on an `earlier` problem of the same shape, as when only α has changed."""
        problem, scan = built.problem, built.storage.scan
        # A problem of the user's own may have more axes, of which the first show their middle.
        self._space = spatial_shape(problem)[-3:]
        self._spacing = problem.objective.spacing if isinstance(problem, Imaging) else (1.0,) * len(self._space)
        self.names = list("zyx"[-len(self._space) :])
        if scan is not None and scan.shape == problem.shape:
            self.names = [str(name) for axis, name in enumerate(scan.dims) if axis != problem.channel_axis]
        self.axis: str = self.names[0] if len(self.names) < 3 or "z" not in self.names else "z"
        #: By the axis's name. Each starts in the middle.
        self._places: dict[str, int] = {name: n // 2 for name, n in zip(self.names, self._space, strict=True)}
        if earlier and (earlier.names, earlier._space) == (self.names, self._space):
            self.axis, self._places = earlier.axis, earlier._places

    @property
    def length(self) -> int:
        return self._space[self.names.index(self.axis)]

    @property
    def place(self) -> int:
        return self._places[self.axis]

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
