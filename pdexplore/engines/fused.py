"""Engines for pictures, which hand the work to the fused kernels."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.engine import Engine, Residuals, Saddle, Steps
from pdexplore.engines.kernels.iterate import PLAN, iterate
from pdexplore.engines.kernels.pointwise import GradientStep
from pdexplore.engines.memory_layout import aligned_zeros, field_of_zeros, spare_rows
from pdexplore.engines.planar import PixelData, Planar
from pdexplore.terms.dual import DualTerm

# Iterations in one pass. Beyond this the memory traffic is already hidden behind the arithmetic.
_DEPTH = 10
_NO_RECORD = (0.0,) * 6
_CHANGE = (0.0, 1.0, -1.0) * 2


class Lengths(NamedTuple):
    """A step for each part of x and y."""

    #: u steps by share·tau + (1 − share)·tau_perp, coefficient by coefficient.
    share: Array
    tau: float
    tau_perp: float
    tau_w: float
    #: For each of the regulariser's blocks, and for a dualised term.
    sigmas: Sequence[float]
    sigma_r: float

    @property
    def of_u(self) -> Array:
        return self.share * self.tau + (1 - self.share) * self.tau_perp


class Picture(Saddle, Protocol):
    """What the fused engines need of a problem. `Imaging` says what each part means."""

    dual_term: DualTerm | None

    def lengths(self, steps: Steps) -> Lengths: ...

    def split(self, y: Array) -> tuple[Array, Array]: ...


class Move(NamedTuple):
    """One iteration. The record becomes a·record + b·new + c·old, with (a, b, c) for x and then for y."""

    steps: Steps
    rho: float = 1.0
    record: tuple[float, ...] | None = None
    #: The weight of the new point in the average, if the step on G is a gradient step.
    weight: float | None = None

    def planned(self, u_factors: tuple[float, ...], lengths: Lengths) -> tuple[float, ...]:
        """An entry of `PLAN`."""
        rest = lengths.tau_w, self.steps.omega, lengths.sigmas[0], lengths.sigmas[-1], self.rho, False
        return (*u_factors, *rest, self.record is not None, *(self.record or _NO_RECORD))


def as_plan(entries: list[tuple[float, ...]]) -> Array:
    return np.array(entries, float).ravel().view(PLAN)


class FusedEngine(Engine):
    """Works in place. It translates each kind of step into moves, which a subclass performs."""

    problem: Picture

    def __init__(self, problem: Picture, planar: Planar, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._planar, self._fields = planar, self._as_fields(self.x, self.y)
        self._norms = planar.grid, planar.radii, planar.epsilon, planar.by_axis
        self._scratch = spare_rows(x.shape, problem.dtype, x.shape[1], 2 * _DEPTH), planar.zeros
        self._changes = tuple(spare_rows(x.shape, problem.dtype, len(field[0]), 2) for field in self._fields)
        self._no_sums = np.zeros(0)

    def run(self, schedule: Sequence[Steps]) -> None:
        self._perform([Move(steps) for steps in schedule], self._changes, self._no_sums)

    def run_relaxed(self, steps: Steps, rho: float, weights: Sequence[float]) -> None:
        moves = [Move(steps, rho, (1 - b, b, 0) * 2 if b else None) for b in weights]
        self._perform(moves, self._shown_fields(), self._no_sums)

    def run_averaged(self, schedule: Sequence[Steps], weights: Sequence[float]) -> None:
        moves = [Move(steps, 1.0, (1 - b, b, 0, 1 - b, 0, b), b) for steps, b in zip(schedule, weights, strict=True)]
        self._perform(moves, self._shown_fields(), self._no_sums)

    def step_with_residuals(self, steps: Steps) -> Residuals:
        sums = np.zeros(len(Residuals._fields))
        self._perform([Move(steps, record=_CHANGE)], self._changes, sums)
        return Residuals._make(sums.tolist())

    @abstractmethod
    def _perform(self, moves: Sequence[Move], records: Any, sums: Array) -> None: ...

    def _iterate(self, data: PixelData, plan: Array, records: Any, sums: Array) -> None:
        iterate(*self._fields, *data, *self._norms, plan, *self._scratch, *records, sums)

    def _compile(self, data: PixelData) -> None:
        """An empty pass, so that no run's clock counts the compiler."""
        self._iterate(data, as_plan([]), self._changes, self._no_sums)

    def _as_fields(self, x: Array, y: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        return tuple(x), tuple(self.problem.split(y)[0])

    def _shown_fields(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        if self.shown is None:
            self.shown = self._own(self.x), self._own(self.y)
        return self._as_fields(*self.shown)

    def _own(self, array: Array) -> Array:
        copy = (field_of_zeros if array.ndim > 1 else aligned_zeros)(array.shape, self.problem.dtype)
        copy[...] = array
        return copy


class PixelEngine(FusedEngine):
    """For denoising and inpainting, where G's step joins the pass. It allocates nothing large once it runs."""

    def __init__(self, problem: Picture, planar: Planar, x: Array, y: Array) -> None:
        super().__init__(problem, planar, x, y)
        assert planar.pixels
        self._data = self._descent = planar.pixels
        if term := planar.pixels.term:
            self._descent = planar.pixels._replace(term=GradientStep(*term))
        self._compile(self._data)

    def start_average(self, x: Array, y: Array) -> None:
        super().start_average(x, y)
        self._compile(self._descent)

    def _perform(self, moves: Sequence[Move], records: Any, sums: Array) -> None:
        plan = as_plan([self._entry(move) for move in moves])
        data = self._data if moves[0].weight is None else self._descent
        # A record in every iteration doubles the rows that must stay in the cache.
        depth = _DEPTH // 2 if moves[0].record else _DEPTH
        for first in range(0, len(plan), depth):
            self._iterate(data, plan[first : first + depth], records, sums)

    def _entry(self, move: Move) -> tuple[float, ...]:
        lengths = self.problem.lengths(move.steps)
        tau, b = lengths.tau, move.weight
        if self._data.term:
            factors = b or 0.0, tau, 0.0, 1 - (b or 0.0), lengths.tau_perp
        elif b is None:
            factors = 1 / (1 + tau), tau / (1 + tau), tau / (1 + tau), 0.0, lengths.tau_perp
        else:
            factors = 1 - tau * b, tau, tau, -tau * (1 - b), tau
        return move.planned(factors, lengths)
