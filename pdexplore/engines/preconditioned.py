"""Relaxed steps in which u's step is an operator, T = E(Λ/τ₀ + C/τ₁ + 1/τ₂)⁻¹E, for a dualised data term.

The envelope E shortens the step where the data term is stiff. Λ and C are convolutions that bound E∇*∇E and EA*AE.
No projection is cheap in T's metric, so bounds on u get a multiplier, with the step σ/E². It is no part of y, and τ₂ is
there only with it.

`Steps.blocks` holds τ₀, τ₁, τ₂ and the τ of w; and the σ of the regulariser's blocks, of the multiplier and of r.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdexplore.engines.ascent import Ascent, ascend_bounds
from pdexplore.engines.engine import Engine, Steps
from pdexplore.engines.fused import Fields, Lengths, Move, Picture
from pdexplore.engines.fused_terms import FusedTerms
from pdexplore.engines.split import SplitEngine
from pdexplore.operators.symbols import Cosines
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.terms.bounds import Bounds


class StepOperator(NamedTuple):
    """What all runs on a problem share."""

    basis: Cosines
    laplacian: Array
    #: C, for A as K holds it and with each entry of r's share of σ.
    symbol: Array
    shares: Array | None
    #: E ≤ 1, shaped like u, or None for 1.
    envelope: Array | None
    bounds: Bounds


class Descent:
    """One run's step on u, and the multiplier of its bounds with that multiplier's running average."""

    def __init__(self, operator: StepOperator, u: Array) -> None:
        self._operator, self._lengths = operator, np.zeros(0)
        self._taus: tuple[float, ...] = ()
        self.multiplier, self.average = np.zeros((2, u.size * operator.bounds.active), u.dtype)
        self._shares = np.zeros(0, u.dtype) if operator.envelope is None else operator.envelope.ravel() ** -2
        if operator.bounds.active:  # So that no run's clock counts the compiler.
            none = self.multiplier[:0]
            self._ascend(none, none, none, none, 1.0, 1.0, 1.0)

    def step(self, u: Array, direction: Array, steps: Steps, rho: float, weight: float) -> Array:
        """The new u. `direction` is u's part of K*y, and is overwritten."""
        assert steps.blocks
        (taus, sigmas), (basis, *_, envelope, bounds) = steps.blocks, self._operator
        if bounds.active:
            bands.apply(np.add, direction, self.multiplier.reshape(u.shape), out=direction)
        if envelope is not None:
            bands.apply(np.multiply, direction, envelope, out=direction)
        new = basis.filtered(direction, self._lengths_for(tuple(taus)))
        if envelope is not None:
            bands.apply(np.multiply, new, envelope, out=new)
        bands.apply(np.subtract, u, new, out=new)
        if bounds.active:
            self._ascend(self.multiplier, self.average, new.ravel(), u.ravel(), sigmas[-2], rho, weight)
        return new

    def confine(self, u: Array) -> None:
        if (bounds := self._operator.bounds).active:
            bands.apply(np.clip, u, *bounds, out=u)

    def hidden_state(self) -> dict[str, Array]:
        return {"multiplier": self.multiplier, "average_multiplier": self.average} if self.multiplier.size else {}

    def _ascend(self, own: Array, average: Array, new: Array, old: Array, sigma: float, rho: float, b: float) -> None:
        bounds, mix = tuple(self._operator.bounds), (1.0 - b, float(b), 0.0)
        ascend_bounds(own, new, old, 1.0, float(sigma), self._shares, bounds, float(rho), average, mix)

    def _lengths_for(self, taus: tuple[float, ...]) -> Array:
        if taus != self._taus:
            _, laplacian, symbol, *_, bounds = self._operator

            def invert(laplacian: Array, symbol: Array, out: Array) -> None:
                out[...] = 1 / (laplacian / taus[0] + symbol / taus[1] + (1 / taus[2] if bounds.active else 0.0))

            lengths = np.empty(np.broadcast_shapes(laplacian.shape, symbol.shape), self.multiplier.dtype)
            self._taus, self._lengths = taus, bands.apply(invert, laplacian, symbol, out=lengths)
        return self._lengths


class PreconditionedEngine(Engine):
    """In NumPy, for signals and for users' regularisers. It takes only relaxed steps."""

    problem: Any

    def __init__(self, problem: Picture, operator: StepOperator, x: Array, y: Array) -> None:
        super().__init__(problem, x, y)
        assert problem.dual_term
        self.descent = Descent(operator, self.x[:, 0])
        self._ascent = Ascent(problem.dual_term, problem.dtype, operator.shares)

    def run_relaxed(self, steps: Steps, rho: float, weights: Sequence[float]) -> None:
        problem, lengths = self.problem, self.problem.lengths(steps)
        self.shown = self.shown or (self._own(self.x), self._own(self.y))
        (field, r), (shown_field, shown_r) = problem.split(self.y), problem.split(self.shown[1])
        for b in weights:
            direction = problem.adjoint(self.y)
            x = self.x - lengths.tau_w * direction
            x[:, 0] = self.descent.step(self.x[:, 0], direction[:, 0], steps, rho, b)
            ahead = 2 * x - self.x
            self._ascent.step(r, ahead[:, 0], lengths.sigma_r, rho, shown_r, (1 - b, b, 0))
            new_field = problem.penalty.dual_step(field, problem.penalty.operator.forward(ahead), lengths.sigmas)
            for own, shown, new in ((self.x, self.shown[0], x), (field, shown_field, new_field)):
                shown *= 1 - b
                shown += b * new
                own += rho * (new - own)
            self.descent.confine(self.shown[0][:, 0])

    def restart(self) -> None:
        super().restart()
        self.descent.multiplier[...] = self.descent.average

    def hidden_state(self) -> dict[str, Array]:
        return super().hidden_state() | self.descent.hidden_state()


class FusedPreconditionedEngine(SplitEngine):
    """The same for pictures and volumes with built-in terms."""

    def __init__(self, problem: Picture, terms: FusedTerms, operator: StepOperator, x: Array, y: Array) -> None:
        super().__init__(problem, terms, x, y, operator.shares)
        self.descent = Descent(operator, self.x[:, 0])

    def restart(self) -> None:
        super().restart()
        self.descent.multiplier[...] = self.descent.average

    def hidden_state(self) -> dict[str, Array]:
        return super().hidden_state() | self.descent.hidden_state()

    def _step_u(self, lengths: Lengths, move: Move) -> None:
        weight = move.record[1] if move.record else 0.0
        bands.copy(self.descent.step(self.x[:, 0], self._picture, move.steps, move.rho, weight), self._picture)

    def _iterate(self, data: Any, plan: Array, records: Fields, sums: Array) -> None:
        super()._iterate(data, plan, records, sums)
        if self.shown:
            self.descent.confine(self.shown[0][:, 0])
