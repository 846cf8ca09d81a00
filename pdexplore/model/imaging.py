"""A diagonal data term × a regulariser, on signals, pictures and volumes, in plain NumPy."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.engine import Steps
from pdexplore.linalg import inner, norm, squared_norm
from pdexplore.model.problem import Blocks, Measures, Recipe, frozen
from pdexplore.model.regularised import Regularised
from pdexplore.operators.fourier import Fourier
from pdexplore.operators.layout import Layout
from pdexplore.terms.quadratic import DataSums, DataTerm
from pdexplore.terms.regulariser import Regulariser, gradient

# Block lengths are estimated from about this many points, so that a large run keeps no second iterate.
_SAMPLED_POINTS = 30_000
# Keeps the step finite at frequency zero, where the Laplacian vanishes.
_LEAST_LAPLACIAN = 1e-4


class Lengths(NamedTuple):
    """A step for each part of x and y."""

    #: u steps by share·tau + (1 − share)·tau_perp, coefficient by coefficient.
    share: Array
    tau: float
    tau_perp: float
    tau_w: float
    sigmas: Any


class Imaging(Regularised):
    """Denoising, deblurring, inpainting and MRI differ only in their `DataTerm`."""

    def __init__(
        self,
        task: str,
        misfit: str,
        layout: Layout,
        regulariser: Regulariser,
        data: DataTerm,
        arguments: Recipe,
        observed: Array,
        truth: Any,
    ) -> None:
        super().__init__(task, misfit, layout, regulariser, truth)
        self.data, self._arguments, self.observed = data, arguments, frozen(observed)
        self.y_shape = self.field_shape
        self.norm_squared = regulariser.norm_squared(self.dimensions)
        self.projected_norm_squared = 4.0 * self.dimensions
        if isinstance(data.basis, Fourier):
            self.projected_norm_squared = float(data.basis.laplacian.max(initial=0, where=data.kept))
        self.convexity, self.lipschitz = data.convexity, float(data.gain.max())
        self.strongly_convex = bool(data.kept.all()) and not self.has_auxiliary
        self.unique = bool(data.gain.all())
        self._estimate_sizes(layout.to_channels(observed))

    def _estimate_sizes(self, f: Array) -> None:
        data = self.data
        seen = float(np.mean(data.gain > 0))
        scale = math.sqrt(self.lipschitz or 1)
        self.primal_size = norm(f) / scale
        # About ‖∇f‖, and the norm of the pixels that are missing.
        self._roughness = math.hypot(*(norm(np.diff(f, axis=axis)) for axis in range(1, f.ndim))) / scale
        has_holes = not isinstance(data.basis, Fourier) and seen > 0
        self._missing = self.primal_size * math.sqrt((1 - seen) / seen) if has_holes else 0.0
        self.null_size = self._missing + (self._roughness if self.has_auxiliary or seen < 1 else 0)
        self.negligible_value = data.constant + self.rounding_floor(norm(f))

    def forward(self, x: Array) -> Array:
        return self.regulariser.forward(x)

    def adjoint(self, y: Array) -> Array:
        return self.regulariser.adjoint(y)

    def project(self, x: Array) -> Array:
        out = np.zeros_like(x)
        out[:, 0] = self.data.project(x[:, 0])
        return out

    def gradient(self, x: Array) -> Array:
        out = np.zeros_like(x)
        out[:, 0] = self.data.gradient(x[:, 0])
        return out

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        share, tau, tau_perp, tau_w, _ = self.lengths(steps)
        out = x - tau_w * direction
        out[:, 0] = self.data.proximal_step(x[:, 0], direction[:, 0], share * tau + (1 - share) * tau_perp)
        return out

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return self.regulariser.dual_step(y, direction, self.lengths(steps).sigmas)

    def lengths(self, steps: Steps) -> Lengths:
        if steps.blocks is None:
            alike = (steps.sigma,) * len(self.regulariser.weights)
            return Lengths(self._kept_share, steps.tau, steps.tau_perp, steps.tau_perp, alike)
        taus, sigmas = steps.blocks
        if isinstance(self.data.basis, Fourier):
            return Lengths(self._smoothing_share, taus[0], 0.0, taus[-1], sigmas)
        return Lengths(self._kept_share, taus[0], taus[0], taus[-1], sigmas)

    @cached_property
    def _kept_share(self) -> Array:
        return self.data.kept.astype(self.dtype)

    @cached_property
    def _smoothing_share(self) -> Array:
        """(−Δ)⁻¹. As a step operator it costs nothing in the Fourier basis, and gives ∇ the norm 1."""
        assert isinstance(self.data.basis, Fourier)
        return (1 / np.maximum(self.data.basis.laplacian, _LEAST_LAPLACIAN)).astype(self.dtype)

    def measure(self, x: Array, y: Array) -> Measures:
        direction = self.adjoint(y)
        sums = self.data.sums(x[:, 0], direction[:, 0])
        return self._measures(sums, self.regulariser.value(x), *map(squared_norm, (direction[:, 1:], x[:, 1:])))

    def lagrangian(self, x: Array, y: Array) -> float:
        misfit = self.data.sums(x[:, 0], x[:, 0]).misfit + self.data.constant
        return misfit + inner(self.forward(x), y)

    def _measures(self, sums: DataSums, penalty: float, w_slope_squared: float, w_squared: float) -> Measures:
        return Measures(
            value=sums.misfit + penalty + self.data.constant,
            gap_base=sums.misfit + penalty + sums.conjugate,
            gap_slope=math.sqrt(sums.slope_squared + w_slope_squared),
            null_norm=math.sqrt(sums.null_squared + w_squared),
        )

    @property
    def blocks(self) -> Blocks:
        # The factors were fitted once, to problems that are not in the benchmark.
        smoothed, dual = isinstance(self.data.basis, Fourier), self.dual_travel(self.lipschitz or 1.0)
        if smoothed:
            u, w, leaning = self._roughness, 0.2 * self._roughness, [2.5, 1.5]
        else:
            # TV moves a pixel by about α, unless it runs out of noise to remove.
            shift = 0.8 * min(self._roughness, dual[0])
            u, w, leaning = shift, 0.05 * shift, [0.4, 2.4]
            if self._missing:
                u, w, leaning = shift + 0.7 * self._missing, 2 * shift, [0.8, 2.0]
        norms = self.regulariser.block_norms(self.dimensions, 1.0 if smoothed else math.sqrt(4 * self.dimensions))
        return Blocks(norms, [u, w][: len(dual)], dual, leaning[: len(dual)], bool(self.data.kept.all()))

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        u = gradient(x[:, 0]) if isinstance(self.data.basis, Fourier) else x[:, :1]
        primal = [u, x[:, 1:]] if self.has_auxiliary else [u]
        return [self._sample(block) for block in primal + self.regulariser.split(y)]

    def _sample(self, field: Array) -> Array:
        # An odd stride does not fall in step with a mask of alternate rows.
        rows = field[:, :, :: (self.points // _SAMPLED_POINTS) | 1]
        return math.sqrt(field.size / rows.size) * rows

    def recipe(self) -> Recipe:
        kind, arrays, settings = self._arguments
        return Recipe(kind, self.with_truth(**arrays), {**settings, **self.common_settings()})
