"""Some iterates of a live run, kept in bounded memory so that a viewer can go back through its iterations."""

import math
from typing import NamedTuple

import numpy as np

from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array

BUDGET_BYTES = 16 * 2**20
_MOST, _FEWEST = 40, 3
# Each iterate is saved this many times later than the one before.
_SPACING = 1.25


class SavedIterate(NamedTuple):
    """What can be shown of one iterate, in single precision."""

    iteration: int
    solution: Array
    fields: dict[str, Array]

    @property
    def nbytes(self) -> int:
        return self.solution.nbytes + sum(field.nbytes for field in self.fields.values())


def save_iterate(problem: Problem, iteration: int, x: Array, y: Array) -> SavedIterate:
    with np.errstate(all="ignore"):
        fields = {name: _compact(field) for name, field in problem.fields(x, y).items()}
        if (support := problem.support(x, y)) is not None:
            fields["support"] = support
        return SavedIterate(iteration, _compact(problem.solution(x)), fields)


def _compact(array: Array) -> Array:
    """A copy, which stays in double precision only if single cannot hold it."""
    largest = np.abs(array).max()
    fits = largest == 0 or 1e-30 < largest < 1e30
    return np.array(array, (np.complex64 if np.iscomplexobj(array) else np.float32) if fits else None, order="C")


class IterateHistory:
    """All runs of a comparison keep the same iterations. When the history is full, every other iterate goes."""

    def __init__(self, every: int) -> None:
        self._every, self._spacing = every, _SPACING
        #: Replaced and never changed, so that any thread may read it.
        self.iterates: tuple[SavedIterate, ...] = ()

    def wants(self, iteration: int) -> bool:
        if not self.iterates:
            return True
        return iteration % self._every == 0 and iteration >= self._spacing * self.iterates[-1].iteration

    def add(self, iterate: SavedIterate) -> None:
        iterates = (*self.iterates, iterate)
        if len(iterates) > max(_FEWEST, min(_MOST, math.floor(BUDGET_BYTES / iterate.nbytes))):
            iterates, self._spacing = iterates[::2], self._spacing**2
        self.iterates = iterates
