"""One run's calls of the kernels that go through x and the first prior's dual."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdexplore.engines.engine import Residuals, Steps
from pdexplore.engines.fused_terms import FusedTerms
from pdexplore.engines.kernels.dual_first import iterate_dual_first
from pdexplore.engines.kernels.iterate import PLAN, iterate
from pdexplore.engines.kernels.rows import Field
from pdexplore.engines.memory_layout import Ring, as_field
from pdexplore.engines.metric import Lengths
from pdexplore.support import bands
from pdexplore.support.checks import Array

Fields = tuple[Field, Field]
NO_SUMS = np.zeros((0, len(Residuals._fields)))


class Move(NamedTuple):
    """One iteration. The record becomes a·record + b·new + c·old, with (a, b, c) for x and then for y."""

    steps: Steps
    rho: float = 1.0
    record: tuple[float, ...] | None = None
    #: The weight of the new point in the average, if the step on G is a gradient step.
    weight: float | None = None


class Passes:
    def __init__(self, terms: FusedTerms, x: Array, field: Array) -> None:
        self.terms, self.fields = terms, (as_field(x), as_field(field))
        self._x_bar, self._dx, self._dy = (Ring(part.shape, x.dtype) for part in (x, x, field))
        self._p, self._q = terms.prior.names[0], terms.prior.names[-1]

    def entry(self, move: Move, u_factors: tuple[float, ...], lengths: Lengths) -> tuple[float, ...]:
        """Of a `plan`."""
        sigmas = lengths.named.get(self._p, lengths.sigma), lengths.named.get(self._q, lengths.sigma)
        record = move.record is not None, *(move.record or (0.0,) * 6)
        return (*u_factors, lengths.tau_w, move.steps.omega, *sigmas, move.rho, False, *record)

    def plan(self, entries: list[tuple[float, ...]]) -> Array:
        return np.array(entries, float).ravel().view(PLAN)

    def run(self, data: tuple[Any, ...], plan: Array, records: Fields, sums: Array) -> None:
        """One pass. `data` is as `PixelData.arguments` gives it."""
        terms = self.terms
        tiling = terms.tiling(len(plan), recording=bool(plan[0]["recording"]), whole_planes=len(sums) > 0)
        scratch = self._x_bar.of(tiling.slot_count), tiling.slots
        on_tiles = partial(iterate, *self.fields, *data, terms.grid, terms.norms, plan, *scratch, *records, sums)
        bands.side_by_side(on_tiles, tiling.parts, tiling.after)

    def prepare(self, data: tuple[Any, ...], depth: int) -> None:
        """A pass over no tiles, so that no run's clock counts the compiler."""
        terms, tiling = self.terms, self.terms.tiling(depth)
        scratch = self._x_bar.of(tiling.slot_count), tiling.slots
        rest = self.plan([]), *scratch, *self.fields, NO_SUMS, tiling.parts[0][:0]
        iterate(*self.fields, *data, terms.grid, terms.norms, *rest)

    def changes(self) -> Fields:
        """Records for a pass that sums its residuals."""
        slots = self.terms.tiling(1, whole_planes=True).slot_count
        return self._dx.of(slots), self._dy.of(slots)

    def run_dual_first(self, pull: Field, bounds: tuple[float, ...], steps: Steps | None) -> None:
        """`pull` is what the other blocks add to u's part of K*ȳ. With no steps, it only compiles the kernel."""
        terms, tiling = self.terms, self.terms.tiling(1, whole_planes=True)
        lengths = (float(steps.sigma), float(steps.omega), float(steps.tau)) if steps else (0.0, 0.0, 0.0)
        scratch = self._dy.of(tiling.slot_count), tiling.slots
        on_tiles = partial(iterate_dual_first, *self.fields, pull, terms.grid, terms.norms, bounds, lengths, *scratch)
        bands.side_by_side(on_tiles, tiling.parts if steps else [tiling.parts[0][:0]], tiling.after)
