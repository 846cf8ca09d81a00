"""G(u) = a misfit of u itself, within bounds. Its prox acts on each pixel alone."""

from typing import Any

import numpy as np

from pdexplore.operators.layout import Layout
from pdexplore.support.checks import Array
from pdexplore.terms.bounds import Bounds
from pdexplore.terms.misfit import Misfit
from pdexplore.terms.primal import DataSums, strongly_convex_part


class Pointwise:
    basis: Any = None
    constant = 0.0

    def __init__(self, misfit: Misfit, bounds: Bounds, layout: Layout) -> None:
        self.misfit, self.bounds, self.layout = misfit, bounds, layout
        self.seen = 1.0 if misfit.known is None else float(misfit.known.mean())
        self.kept, self.convexity = np.zeros((), bool), 0.0
        self.lipschitz: float | None = None
        if misfit.is_quadratic:
            #: The weight of each entry, or zero where it is missing.
            self.gain = layout.per_channel(misfit.gain).astype(layout.dtype)
            self.kept, self.convexity = strongly_convex_part(self.gain, misfit.curvature(1.0))
            self.lipschitz = float(self.gain.max())

    def proximal_step(self, u: Array, direction: Array, lengths: Any) -> Array:
        layout, step = self.layout, lengths
        if np.ndim(lengths):
            step = layout.from_channels(np.broadcast_to(lengths, u.shape)).real
        return self.confine(layout.to_channels(self.misfit.prox(layout.from_channels(u - lengths * direction), step)))

    def gradient(self, u: Array) -> Array:
        return self.gain * (u - self.layout.to_channels(self.misfit.f))

    def confine(self, u: Array) -> Array:
        return self.bounds.clip(u)

    def project(self, u: Array) -> Array:
        return self.kept * u

    def sums(self, u: Array, direction: Array) -> DataSums:
        z, slope = self.layout.from_channels(self.confine(u)), -self.layout.from_channels(direction)
        return DataSums(self.misfit.value(z, slope), self.misfit.conjugate(slope, z, self.bounds), 0.0, 0.0)
