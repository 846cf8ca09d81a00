"""Frames: channels to the data term, which transforms each alone, and an axis of space to the regularisers."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array


class Frames:
    """Between u as the solver holds it, in the layout `unfolded`, and u with the frames among its channels."""

    def __init__(self, folded: Layout) -> None:
        assert folded.channel_axis is not None
        self.folded, self.axis = folded, folded.channel_axis
        self.unfolded = dataclasses.replace(folded, channel_axis=None, margin=self.inserted(0, folded.margin), doubt="")

    def inserted(self, value: Any, others: Sequence[Any]) -> tuple[Any, ...]:
        """With the frames' value among those of the other axes."""
        return (*others[: self.axis], value, *others[self.axis :])

    def fold(self, u: Array) -> Array:
        return np.moveaxis(u, 1 + self.axis, 1).reshape(self.folded.channels, *self.folded.grid)

    def unfold(self, u: Array) -> Array:
        return np.moveaxis(u.reshape(self.unfolded.channels, -1, *self.folded.grid), 1, 1 + self.axis)


class ByFrame:
    """A forward operator that was made for the folded layout."""

    def __init__(self, operator: Any, frames: Frames) -> None:
        self.folded, self._frames, self.norm = operator, frames, operator.norm

    def apply(self, u: Array) -> Array:
        return self.folded.apply(self._frames.fold(u))

    def adjoint(self, r: Array) -> Array:
        return np.ascontiguousarray(self._frames.unfold(self.folded.adjoint(r)))


class FourierByFrame:
    """The Fourier basis of each frame."""

    in_frequencies, grid = True, ()

    def __init__(self, basis: Any, frames: Frames) -> None:
        self._basis, self._frames, self.copies = basis, frames, basis.copies

    def in_double(self) -> "FourierByFrame":
        return FourierByFrame(self._basis.in_double(), self._frames)

    def laplacian(self, factors: Sequence[float]) -> Array:
        axis = self._frames.axis
        return self._basis.laplacian([*factors[:axis], *factors[axis + 1 :]]) + 4 * factors[axis] ** 2

    def analyse(self, u: Array) -> Array:
        return self._basis.analyse(self._frames.fold(u))

    def synthesise(self, coefficients: Array) -> Array:
        return np.ascontiguousarray(self._frames.unfold(self._basis.synthesise(coefficients)))
