"""Engines for pictures and volumes, which hand the work to the fused kernels."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from pdexplore.engines.engine import Engine, Residuals, Saddle, Steps
from pdexplore.engines.fused_terms import FusedTerms
from pdexplore.engines.kernels.iterate import PLAN, iterate
from pdexplore.engines.kernels.pointwise import GradientStep
from pdexplore.engines.kernels.rows import Field
from pdexplore.engines.memory_layout import Ring, as_field, laid_out
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.dual import DualTerm

# Iterations in one pass. Beyond this the memory traffic is already hidden behind the arithmetic.
_DEPTH = 10
_NO_RECORD = (0.0,) * 6
_CHANGE = (0.0, 1.0, -1.0) * 2
_NO_SUMS = np.zeros((0, len(Residuals._fields)))

Fields = tuple[Field, Field]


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

    def __init__(self, problem: Picture, terms: FusedTerms, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._terms, self._fields = terms, self._as_fields(self.x, self.y)
        self._x_bar = Ring(x.shape, problem.dtype)
        self._changes = [Ring(part.shape, problem.dtype) for part in (x, problem.split(y)[0])]

    def run(self, schedule: Sequence[Steps]) -> None:
        self._perform([Move(steps) for steps in schedule], self._fields, _NO_SUMS)

    def run_relaxed(self, steps: Steps, rho: float, weights: Sequence[float]) -> None:
        moves = [Move(steps, rho, (1 - b, b, 0) * 2 if b else None) for b in weights]
        self._perform(moves, self._shown_fields(), _NO_SUMS)

    def run_averaged(self, schedule: Sequence[Steps], weights: Sequence[float]) -> None:
        moves = [Move(steps, 1.0, (1 - b, b, 0, 1 - b, 0, b), b) for steps, b in zip(schedule, weights, strict=True)]
        self._perform(moves, self._shown_fields(), _NO_SUMS)

    def step_with_residuals(self, steps: Steps) -> Residuals:
        sums = np.zeros((self._terms.grid.planes, len(Residuals._fields)))
        slots = self._terms.tiling(1, whole_planes=True).slot_count
        dx, dy = (ring.of(slots) for ring in self._changes)
        self._perform([Move(steps, record=_CHANGE)], (dx, dy), sums)
        return Residuals._make(sums.sum(axis=0).tolist())

    @abstractmethod
    def _perform(self, moves: Sequence[Move], records: Fields, sums: Array) -> None: ...

    def _iterate(self, data: tuple[Any, ...], plan: Array, records: Fields, sums: Array) -> None:
        """One pass. `data` is as `PixelData.arguments` gives it."""
        terms = self._terms
        tiling = terms.tiling(len(plan), recording=bool(plan[0]["recording"]), whole_planes=len(sums) > 0)
        scratch = self._x_bar.of(tiling.slot_count), tiling.slots
        on_tiles = partial(iterate, *self._fields, *data, terms.grid, terms.norms, plan, *scratch, *records, sums)
        bands.side_by_side(on_tiles, tiling.parts, tiling.after)

    def _prepare(self, data: tuple[Any, ...], depth: int) -> None:
        """A pass over no tiles, so that no run's clock counts the compiler."""
        terms, tiling = self._terms, self._terms.tiling(depth)
        scratch = self._x_bar.of(tiling.slot_count), tiling.slots
        rest = as_plan([]), *scratch, *self._fields, _NO_SUMS, tiling.parts[0][:0]
        iterate(*self._fields, *data, terms.grid, terms.norms, *rest)

    def _as_fields(self, x: Array, y: Array) -> Fields:
        return as_field(x), as_field(self.problem.split(y)[0])

    def _shown_fields(self) -> Fields:
        if self.shown is None:
            self.shown = self._own(self.x), self._own(self.y)
        return self._as_fields(*self.shown)

    def _own(self, array: Array) -> Array:
        return laid_out(array, self.problem.dtype)


class PixelEngine(FusedEngine):
    """For denoising and inpainting, where G's step joins the pass. It allocates nothing large once it runs."""

    def __init__(self, problem: Picture, terms: FusedTerms, x: Array, y: Array) -> None:
        super().__init__(problem, terms, x, y)
        pixels = terms.pixels
        assert pixels
        self._has_term, self._data = pixels.term is not None, pixels.arguments()
        self._descent = pixels._replace(term=pixels.term and GradientStep(*pixels.term)).arguments()
        self._prepare(self._data, _DEPTH)

    def start_average(self, x: Array, y: Array) -> None:
        super().start_average(x, y)
        self._prepare(self._descent, _DEPTH)

    def _perform(self, moves: Sequence[Move], records: Fields, sums: Array) -> None:
        plan = as_plan([self._entry(move) for move in moves])
        data = self._data if moves[0].weight is None else self._descent
        # A record in every iteration doubles the rows that must stay in the cache.
        depth = _DEPTH // 2 if moves[0].record or self._terms.tiling(_DEPTH).is_crowded else _DEPTH
        for first in range(0, len(plan), depth):
            self._iterate(data, plan[first : first + depth], records, sums)

    def _entry(self, move: Move) -> tuple[float, ...]:
        lengths = self.problem.lengths(move.steps)
        tau, b = lengths.tau, move.weight
        if self._has_term:
            factors = b or 0.0, tau, 0.0, 1 - (b or 0.0), lengths.tau_perp
        elif b is None:
            factors = 1 / (1 + tau), tau / (1 + tau), tau / (1 + tau), 0.0, lengths.tau_perp
        else:
            factors = 1 - tau * b, tau, tau, -tau * (1 - b), tau
        return move.planned(factors, lengths)
