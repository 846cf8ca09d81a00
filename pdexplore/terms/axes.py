"""The setting `axes`, which several regularisers share."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Self

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.terms.regulariser import Regulariser


@dataclass(frozen=True, eq=False, repr=False)
class AlongAxes(Regulariser):
    """A regulariser that can be confined to some of the solution's axes."""

    axes: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.axes is None:
            return
        axes = tuple(self.axes) if isinstance(self.axes, tuple | list | range) or np.ndim(self.axes) else (self.axes,)
        if not axes or not all(isinstance(axis, Integral | str) and not isinstance(axis, bool) for axis in axes):
            raise ValueError(f"axes is {self.axes!r}. Give the number or the name of an axis, or several.")
        object.__setattr__(self, "axes", tuple(str(axis) if isinstance(axis, str) else int(axis) for axis in axes))

    @property
    def _axes(self) -> tuple[Any, ...]:
        return self.axes or ()

    @property
    def _subscript(self) -> str:
        """For a formula."""
        return "".join(map(str, self._axes)).translate(str.maketrans("0123", "₀₁₂₃"))

    def _in_layout(self, layout: Layout, named: Any) -> Self:
        count, dims = len(layout.shape), [str(name) for name in getattr(named, "dims", ())]
        for axis in self._axes:
            if not (axis in dims if isinstance(axis, str) else -count <= axis < count):
                names = f", or one of the names {', '.join(dims)}" if dims else ". Only a DataArray's axes have names"
                raise ValueError(
                    f"axes has {axis!r}, and the solution has shape {layout.shape}. "
                    f"Give a number from 0 to {count - 1}{names}."
                )
        numbers = sorted(dims.index(axis) if isinstance(axis, str) else axis % count for axis in self._axes)
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"axes is {self.axes}, which names an axis twice.")
        return super()._in_layout(layout, named)._with(axes=tuple(numbers) or None)
