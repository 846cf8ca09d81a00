"""G(u) = a misfit of u itself, within bounds. Its prox acts on each pixel alone."""

from typing import Any

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array
from pdexplore.terms.ball import Ball
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.l2 import L2
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.primal import DataSums, strongly_convex_part


class Pointwise:
    basis: Any = None

    def __init__(self, misfit: Misfit, bounds: Bounds, layout: Layout) -> None:
        """`bounds` are the solution's. This grid has no margin."""
        self.misfit, self.layout, self.given_bounds, self.bounds = misfit, layout, bounds, bounds.on_grid(layout)
        self.function = Ball(misfit, bounds) if misfit.is_constraint else misfit
        self.seen = 1.0 if misfit.known is None else float(misfit.known.mean())
        self.kept, self.convexity, self.constant = np.zeros((), bool), 0.0, 0.0
        self.lipschitz: float | None = None
        if misfit.is_quadratic:
            #: The weight of each entry, or zero where it is missing.
            self.gain = layout.per_channel(misfit.gain).astype(layout.dtype)
            self.kept, self.convexity = strongly_convex_part(self.gain, misfit.curvature(1.0))
            self.lipschitz = float(self.gain.max())

    def with_squares(self, alpha: Any) -> "Pointwise":
        """L2 plus ½ Σ α|u|², which is another weighted L2. α broadcasts to the solution. P keeps what it did."""
        gain, f = self.misfit.gain, self.misfit.f
        share = np.divide(gain, total := gain + alpha, out=np.zeros(np.shape(total)), where=total > 0)
        joined = Pointwise(Misfit(L2(total), "f", share * f, self.layout), self.given_bounds, self.layout)
        least = (self.convexity + float(np.min(alpha))) * (1 - 4 * float(np.finfo(self.layout.dtype).eps))
        joined.kept, joined.convexity = strongly_convex_part(joined.gain, 4 * least)
        joined.seen, joined.constant = self.seen, float(np.sum(share * alpha * np.abs(f) ** 2)) / 2
        return joined

    def proximal_step(self, u: Array, direction: Array, lengths: Any) -> Array:
        layout, step = self.layout, lengths
        if np.ndim(lengths):
            step = layout.from_channels(np.broadcast_to(lengths, u.shape)).real
        return self.confine(layout.to_channels(self.function.prox(layout.from_channels(u - lengths * direction), step)))

    def gradient(self, u: Array) -> Array:
        return self.gain * (u - self.layout.to_channels(self.misfit.f))

    def confine(self, u: Array) -> Array:
        return self.bounds.clip(u)

    def project(self, u: Array) -> Array:
        return self.kept * u

    def sums(self, u: Array, direction: Array) -> DataSums:
        z, slope = self.layout.from_channels(self.confine(u)), -self.layout.from_channels(direction)
        return DataSums(self.function.value(z, slope), self.function.conjugate(slope, z, self.given_bounds), 0.0, 0.0)
