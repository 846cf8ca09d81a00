"""Algorithm 2 with the roles of x and y swapped. x and y keep their names and their meaning."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from pdexplore.engines.ascent import Ascent
from pdexplore.engines.engine import Engine, Saddle, Steps
from pdexplore.engines.fused_terms import FusedTerms
from pdexplore.engines.kernels.dual_first import iterate_dual_first
from pdexplore.engines.memory_layout import Ring, aligned_zeros, as_field, laid_out
from pdexplore.engines.tiles import Tiling
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.dual import DualTerm


class Split(Saddle, Protocol):
    """A problem whose y is the regulariser's field and then r. `Dualised` says what each part means."""

    dual_term: DualTerm

    def split(self, y: Array) -> tuple[Array, Array]: ...


class DualFirstEngine(Engine):
    """Takes the plain step on the `swapped` problem, in NumPy."""

    def __init__(self, problem: Saddle, swapped: Saddle, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._swapped = swapped

    def run(self, schedule: Sequence[Steps]) -> None:
        engine = Engine(self._swapped, self.y, self.x)
        engine.run(schedule)
        self.y, self.x = engine.point


class FusedDualFirstEngine(Engine):
    """Where G holds only bounds. An iteration takes A, then A*, and then one pass for all the rest."""

    def __init__(self, problem: Split, terms: FusedTerms, bounds: Bounds, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        self._term, self._terms, self._bounds = problem.dual_term, terms, tuple(map(float, bounds))
        field, self._r = problem.split(self.y)
        self._ascent, self._r_bar = Ascent(self._term, problem.dtype), aligned_zeros(self._r.shape, problem.dtype)
        self._pull, self._y_bar = aligned_zeros(self.x[:, 0].shape, problem.dtype), Ring(field.shape, problem.dtype)
        self._fields = as_field(self.x), as_field(field), as_field(self._pull[:, None])
        # A pass over no tiles, so that no run's clock counts the compiler.
        tiling = terms.tiling(1, whole_planes=True)
        self._on_tiles(Steps(0.0, 0.0, 0.0, 0.0), tiling)(tiling.parts[0][:0])

    def run(self, schedule: Sequence[Steps]) -> None:
        tiling = self._terms.tiling(1, whole_planes=True)
        for steps in schedule:
            self._ascent.step(self._r, self.x[:, 0], steps.tau, 1.0, self._r_bar, (0.0, 1 + steps.omega, -steps.omega))
            bands.copy(self._term.adjoint(self._r_bar), self._pull)
            bands.side_by_side(self._on_tiles(steps, tiling), tiling.parts, tiling.after)

    def _on_tiles(self, steps: Steps, tiling: Tiling) -> Callable[[Array], None]:
        terms, lengths = self._terms, (float(steps.tau_perp), float(steps.omega), float(steps.sigma))
        scratch = self._y_bar.of(tiling.slot_count), tiling.slots
        return partial(iterate_dual_first, *self._fields, terms.grid, terms.norms, self._bounds, lengths, *scratch)

    def _own(self, array: Array) -> Array:
        return laid_out(array, self.problem.dtype)
