"""The engine for imaging problems, which works in place and hands all that it can to the kernels.

A pass steps x and the first prior's dual. If G acts pixel by pixel and there is no other block, one pass makes several
iterations. Otherwise each has a pass of its own, and before that u and the other blocks take their steps.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pdexplore.engines.ascent import Ascent, Look, ascent_of, commit
from pdexplore.engines.descent import Descent, FilteredDescent, SpectralDescent
from pdexplore.engines.engine import Engine, Residuals, Saddle, Steps
from pdexplore.engines.fused_terms import FusedTerms, as_spectral
from pdexplore.engines.kernels.pointwise import GradientStep
from pdexplore.engines.memory_layout import aligned_zeros, as_field, laid_out
from pdexplore.engines.metric import Lengths, Metric
from pdexplore.engines.passes import NO_SUMS, Fields, Move, Passes
from pdexplore.support.checks import Array
from pdexplore.terms.block import Block
from pdexplore.terms.dual import dualised_bounds
from pdexplore.terms.primal import PrimalTerm

# Iterations in one pass. Beyond this the memory traffic is already hidden behind the arithmetic.
_DEPTH = 10
_CHANGE = (0.0, 1.0, -1.0) * 2


class Blockwise(Saddle, Protocol):
    """What this engine needs of a problem. `Imaging` says what each part means."""

    data: PrimalTerm
    terms: Sequence[Block]
    fused: FusedTerms | None

    def lengths(self, steps: Steps) -> Lengths: ...

    def duals(self, y: Array) -> list[Array]: ...


class FusedEngine(Engine):
    problem: Blockwise

    def __init__(self, problem: Blockwise, x: Array, y: Array, metric: Metric | None = None) -> None:
        super().__init__(problem, x, y)
        self._metric, terms, duals = metric, problem.fused, problem.duals(self.y)
        self._passes = terms and Passes(terms, self.x, duals[0])
        #: The blocks that the passes leave out. The last is the data's, if that is dualised.
        self._ascents = [
            ascent_of(block, dual, metric.shares if metric and block is problem.terms[-1] else None)
            for block, dual in list(zip(problem.terms, duals, strict=True))[bool(terms) :]
        ]
        self._pixels = None if self._ascents or not terms else terms.pixels
        self._multiplier: Ascent | None = None
        if self._passes and self._pixels:
            self._source = self._pixels.arguments()
            self._passes.prepare(self._source, _DEPTH)
        else:
            self._prepare_between()

    def _prepare_between(self) -> None:
        problem, metric, u = self.problem, self._metric, self.x[:, 0]
        #: First K*y and then the new point, for the components of x that no pass steps.
        self._new = aligned_zeros(self.x[:, : 1 if self._passes else None].shape, problem.dtype)
        self._descent = Descent(problem.data, u, picture := self._new[:, 0])
        if metric and metric.basis:
            self._descent = FilteredDescent(problem.data, u, picture, metric)
            if problem.data.bounds.active:
                # No projection is cheap in that metric. The multiplier is no part of y, and has the step σ/E².
                block = dualised_bounds(problem.data.bounds, u.shape, problem.dtype, 1.0)
                own, self._shown_multiplier = np.zeros((2, *block.shape), problem.dtype)
                self._multiplier = ascent_of(block, own, None if metric.envelope is None else metric.envelope**-2)
                self._ascents.append(self._multiplier)
        elif (self._passes or (problem.terms[0].factors is None and u.ndim in (3, 4))) and (
            spectral := as_spectral(problem.data)
        ):
            self._descent = SpectralDescent(spectral, u, picture)
        if self._passes:
            self._source = self._passes.terms.everywhere(picture).arguments()
            self._passes.prepare(self._source, 1)
            self._passes.terms.write_adjoint(self._source[0], self._passes.fields[1])

    def start_average(self, x: Array, y: Array) -> None:
        super().start_average(x, y)
        if self._passes and (pixels := self._pixels):
            self._gradient_source = pixels._replace(term=pixels.term and GradientStep(*pixels.term)).arguments()
            self._passes.prepare(self._gradient_source, _DEPTH)
        else:
            self._descent.start_average(self.point[0][:, 0])

    def hidden_state(self) -> dict[str, Array]:
        state = super().hidden_state() | ({} if self._pixels else self._descent.hidden_state())
        if self._multiplier:
            state |= {"multiplier": self._multiplier.dual, "average_multiplier": self._shown_multiplier}
        return state

    def restart(self) -> None:
        super().restart()
        if not self._pixels:
            self._descent.restart()
        if self._multiplier:
            self._multiplier.dual[...] = self._shown_multiplier

    def run(self, schedule: Sequence[Steps]) -> None:
        self._perform([Move(steps) for steps in schedule])

    def step_from(self, x: Array, y: Array, steps: Steps) -> tuple[Array, Array]:
        if self._passes and self._pixels:  # Only the pass knows where the point lies, so one copy is enough.
            self.x, self.y = self._own(x), self._own(y)
            self._passes.fields = as_field(self.x), as_field(self.y)
            self.run([steps])
            return self.x, self.y
        self.x[...], self.y[...] = x, y
        self._descent.restart()
        self.run([steps])
        return self.x.copy(), self.y.copy()

    def run_relaxed(self, steps: Steps, rho: float, weights: Sequence[float]) -> None:
        self.shown = self.shown or (self._own(self.x), self._own(self.y))
        self._perform([Move(steps, rho, (1 - b, b, 0) * 2 if b else None) for b in weights])

    def run_averaged(self, schedule: Sequence[Steps], weights: Sequence[float]) -> None:
        self.shown = self.shown or (self._own(self.x), self._own(self.y))
        pairs = zip(schedule, weights, strict=True)
        self._perform([Move(steps, 1.0, (1 - b, b, 0, 1 - b, 0, b), b) for steps, b in pairs])

    def step_with_residuals(self, steps: Steps) -> Residuals:
        if self._passes and not self._ascents:
            sums = np.zeros((self._passes.terms.grid.planes, len(Residuals._fields)))
            self._perform([Move(steps, record=_CHANGE)], self._passes.changes(), sums)
            return Residuals._make(sums.sum(axis=0).tolist())
        x, y = self.x.copy(), self.y.copy()
        self.run([steps])
        return self._residuals(self.x - x, self.y - y)

    def run_dual_first(self, schedule: Sequence[Steps]) -> None:
        """An iteration takes A, then A*, and then one pass for all the rest."""
        passes, pull, bounds = self._passes, self._new, self.problem.data.bounds
        extrapolated = [np.zeros_like(ascent.dual) for ascent in self._ascents]
        if passes and not schedule:
            passes.run_dual_first(self._source[0], tuple(bounds.loosest), None)
        for steps in schedule:
            lengths, mix = self.problem.lengths(steps), (0.0, 1 + steps.omega, -steps.omega)
            pull.fill(0)
            for ascent, record in zip(self._ascents, extrapolated, strict=True):
                ascent.step(Look(self.x, self.x, 0.0), lengths.of(ascent.block), 1.0, record, mix)
                ascent.block.add_adjoint(record, pull)
            if passes:
                passes.run_dual_first(self._source[0], tuple(bounds.loosest), steps)
            else:
                self.x -= steps.tau * pull
            if bounds.has_maps or not passes:
                bounds.clip_in_place(self.x[:, 0])

    def _perform(self, moves: Sequence[Move], records: Fields | None = None, sums: Array = NO_SUMS) -> None:
        passes, lengths = self._passes, [self.problem.lengths(move.steps) for move in moves]
        if not passes:
            for move, own in zip(moves, lengths, strict=True):
                self._new.fill(0)
                self._step_between(move, own)
                record, mix = (self.point[0], move.record[:3]) if move.record else (None, ())
                commit(self.x, self._new, move.rho, record, mix)
                self._confine_shown()
            return
        if records is None:
            records = (
                (as_field(self.shown[0]), as_field(self.problem.duals(self.shown[1])[0]))
                if self.shown
                else passes.fields
            )
        plan = passes.plan([passes.entry(m, self._factors(m, own), own) for m, own in zip(moves, lengths, strict=True)])
        if self._pixels:
            source = self._source if moves[0].weight is None else self._gradient_source
            # A record in every iteration doubles the rows that must stay in the cache.
            depth = _DEPTH // 2 if moves[0].record or passes.terms.tiling(_DEPTH).is_crowded else _DEPTH
            for first in range(0, len(plan), depth):
                passes.run(source, plan[first : first + depth], records, sums)
            return
        plan["leaves_adjoint"][:-1] = True
        passes.terms.write_adjoint(self._source[0], passes.fields[1])
        for k, move in enumerate(moves):
            self._step_between(move, lengths[k])
            passes.run(self._source, plan[k : k + 1], records, sums)
            self._confine_shown()

    def _factors(self, move: Move, lengths: Lengths) -> tuple[float, ...]:
        """Those of the pass's step on u."""
        if not self._pixels:  # The new u is ready, so the pass takes all of the source and none of the rest.
            return 0.0, 0.0, 1.0, 0.0, 0.0
        tau, b = lengths.tau, move.weight
        if self._pixels.term:
            return b or 0.0, tau, 0.0, 1 - (b or 0.0), lengths.tau_perp
        if b is None:
            return 1 / (1 + tau), tau / (1 + tau), tau / (1 + tau), 0.0, lengths.tau_perp
        return 1 - tau * b, tau, tau, -tau * (1 - b), tau

    def _step_between(self, move: Move, lengths: Lengths) -> None:
        """Complete K*y, make the new point from it, and step the other blocks. x stays as it was."""
        new = self._new
        for ascent in self._ascents:
            ascent.block.add_adjoint(ascent.dual, new)
        self._descent.step(self._metric.applied(lengths) if self._metric else lengths, move, self.point[0][:, 0])
        if not self._passes:
            new[:, 1:] = self.x[:, 1:] - lengths.tau_w * new[:, 1:]
        if not self._ascents:
            return
        shown = self.problem.duals(self.point[1])[bool(self._passes) :]
        shown += [self._shown_multiplier] if self._multiplier else []
        look, mix = Look(new, self.x[:, : new.shape[1]], move.steps.omega), move.record[3:] if move.record else ()
        for ascent, record in zip(self._ascents, shown, strict=True):
            ascent.step(look, lengths.of(ascent.block), move.rho, record if mix else None, mix)

    def _confine_shown(self) -> None:
        if self._multiplier and self.shown:
            self.problem.data.bounds.clip_in_place(self.shown[0][:, 0])

    def _own(self, array: Array) -> Array:
        return laid_out(array, self.problem.dtype)
