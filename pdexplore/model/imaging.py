"""G(u) + a regulariser, on signals, pictures and volumes."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdexplore.engines.ascent import dual_sums
from pdexplore.engines.engine import Engine, Steps
from pdexplore.engines.fused import Lengths, PixelEngine
from pdexplore.engines.fused_terms import REGULARISERS, FusedTerms, Sums
from pdexplore.engines.split import FourierEngine, SplitEngine
from pdexplore.model.objective import Objective
from pdexplore.model.problem import (
    Blocks,
    Measures,
    Problem,
    Recipe,
    Scheme,
    checked_range,
    checked_truth,
    frozen,
    noted,
)
from pdexplore.operators.differences import magnitude
from pdexplore.operators.forward import Forward
from pdexplore.operators.fourier import Fourier
from pdexplore.operators.layout import Layout
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm
from pdexplore.terms.dual import DualTerm
from pdexplore.terms.primal import PrimalTerm

# Block lengths are estimated from about this many points, so that a large run keeps no second iterate.
_SAMPLED_POINTS = 30_000
# Keeps the step finite at frequency zero, where the Laplacian vanishes.
LEAST_LAPLACIAN = 1e-4
# Long enough to reach the data, and short enough for single precision, in units of 1/curvature.
_LANDING = 1e3
_MOST_CHANNELS = 6


class Description(NamedTuple):
    """What a task says about itself."""

    title: str
    #: Au and Au − f, as plain text.
    prediction: str
    residual: str
    #: Its name in `PROBLEMS` and the arguments that are its own; or None if it holds the user's code.
    recipe: Recipe | None
    truth: Any
    data_range: Any
    #: A, unless the data is u's own pixels; and whether its adjoint is exact, as a certificate needs.
    operator: Forward | None = None
    exact: bool = True


class _Sizes(NamedTuple):
    """About ‖û‖, ‖∇û‖ and the norm of the pixels that are missing."""

    whole: float
    roughness: float
    missing: float


class _Shifted(Scheme):
    """The plain scheme, for data that lies far from zero: as if it began at `offset`, one number for each channel."""

    problem: "Imaging"

    def __init__(self, problem: "Imaging", blocks: Blocks, offset: Array) -> None:
        self.problem, self.blocks, self._offset = problem, blocks, offset

    def landing_point(self) -> Array:
        x = self.problem.origin()[0]
        # Other fidelities start from the data's level as it is.
        return self.problem.confine(_with_u(x, self._offset)) if self.problem.objective.misfit.is_quadratic else x


class Imaging(Problem):
    """x is shaped (channel, component, *space), and its first component is u. y is the regulariser's dual field."""

    #: A further term of F, for `Dualised`.
    dual_term: DualTerm | None = None
    #: Those of the notes that another α would make untrue.
    notes_on_alpha: tuple[str, ...] = ()

    def __init__(self, description: Description, objective: Objective, data: PrimalTerm, gain: float = 1.0) -> None:
        """`data` is G, and `gain` is ‖A‖²."""
        self.objective, self.data, self.description, self.gain = objective, data, description, gain
        self.layout, self.penalty = layout, penalty = objective.layout, objective.penalty
        self.regulariser, operator, fidelity = penalty.regulariser, penalty.operator, objective.misfit.given
        terms = self.regulariser.name if objective.misfit.is_quadratic else f"{self.regulariser.name}-{fidelity.name}"
        self.title = f"{terms} {description.title}"
        misfit = fidelity.formula(description.prediction, description.residual)
        self.formula = f"{misfit} + {self.regulariser.formula()}{objective.bounds.formula()}"
        self.shape, self.channel_axis, self.dtype = layout.shape, layout.channel_axis, layout.dtype
        self.observed, self.truth = frozen(objective.observed), checked_truth(description.truth, layout.shape)
        self.data_range = checked_range(description.data_range)
        noted(self, objective.notes)
        self.spacing, self.lowest, self.is_exact = objective.spacing, objective.bounds.lower, description.exact
        self.measurements = objective.misfit.seen.size
        self.kernel = description.recipe.arrays.get("kernel") if description.recipe else None

        self.points = math.prod(layout.grid)
        self.x_shape = (layout.channels, operator.primal_components, *layout.grid)
        self.y_shape = self.field_shape = (layout.channels, operator.blocks[-1].stop, *layout.grid)
        self.norm_squared = operator.norm_squared
        self.projected_norm_squared = operator.gradient_norm_squared if data.convexity else 0.0
        if self._in_frequencies:
            self.projected_norm_squared = float((self._laplacian * data.kept).max())
        self.convexity, self.lipschitz = data.convexity, data.lipschitz
        self.strongly_convex = bool(data.kept.all()) and not self.has_auxiliary
        self.unique = data.convexity > 0 and data.seen == 1
        self.step_scale, self._curvature = 1 / objective.curvature, gain * objective.curvature
        self.dual_size = math.sqrt(self.points) * math.hypot(*penalty.radii)
        self._estimate_sizes(layout.to_channels(self.observed), math.sqrt(gain))
        #: The terms as the fused kernels take them, if they know them all.
        self.fused: FusedTerms | None = None
        if _is_fusable(layout) and type(self.regulariser) in REGULARISERS and objective.is_built_in:
            self.fused = FusedTerms(penalty, data, self.x_shape, self.dtype)
            self.working_copies = 2.5 if self.fused.pixels else 5.0 if self.fused.spectral else 8.0

    def _estimate_sizes(self, f: Array, scale: float) -> None:
        self.primal_size, roughness, missing = self._sizes = self._sizes_of(f, scale)
        self.null_size = missing + (roughness if self.has_auxiliary or self.data.seen < 1 else 0)
        self._set_negligible_value(self.primal_size * scale)

    def _sizes_of(self, f: Array, scale: float) -> _Sizes:
        size, seen = norm(f) / scale, self.data.seen
        roughness = math.hypot(*(norm(np.diff(f, axis=axis)) for axis in range(1, f.ndim))) / scale
        return _Sizes(
            size, roughness, size * math.sqrt((1 - seen) / seen) if seen and not self._in_frequencies else 0.0
        )

    def _set_negligible_value(self, data_norm: float) -> None:
        """What rounding alone gives a perfect fit. A user's own terms may go below zero, so they have no such floor."""
        error = 8 * float(np.finfo(self.dtype).eps)
        floor = error * self.dual_size * self.primal_size + self.objective.curvature * (error * data_norm) ** 2
        self.negligible_value = self.data.constant + floor if self.objective.is_built_in else -math.inf

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(("alpha", "beta"), self.regulariser.weights, strict=False))

    def with_weights(self, **weights: float) -> "Imaging":
        return self.reweighted(self.objective.scaled(**{"alpha": self.weights["alpha"], **weights}))

    def reweighted(self, regulariser: Any) -> "Imaging":
        changed = self._with(self.objective.replaced(regulariser))
        changed.notes = tuple(note for note in self.notes if note not in self.notes_on_alpha)
        changed.storage = self.storage
        return changed

    def _with(self, objective: Objective) -> "Imaging":
        return type(self)(self.description, objective, self.data, self.gain)

    @property
    def has_auxiliary(self) -> bool:
        return self.x_shape[1] > 1

    @cached_property
    def _in_frequencies(self) -> bool:
        return isinstance(getattr(self.data, "basis", None), Fourier)

    @property
    def _laplacian(self) -> Array:
        basis: Fourier = self.data.basis  # type: ignore[attr-defined]
        return basis.laplacian(self.penalty.operator.factors)

    def split(self, y: Array) -> tuple[Array, Array]:
        """Views of the regulariser's field, and of the dual of any further term."""
        return y, y[:0]

    def forward(self, x: Array) -> Array:
        return self.penalty.operator.forward(x)

    def adjoint(self, y: Array) -> Array:
        return self.penalty.operator.adjoint(y)

    def project(self, x: Array) -> Array:
        return _with_u(np.zeros_like(x), self.data.project(x[:, 0]))

    def gradient(self, x: Array) -> Array:
        return _with_u(np.zeros_like(x), self.data.gradient(x[:, 0]))

    def confine(self, x: Array) -> Array:
        return _with_u(x.copy(), self.data.confine(x[:, 0])) if self.objective.bounds.active else x

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        lengths = self.lengths(steps)
        return _with_u(x - lengths.tau_w * direction, self.data.proximal_step(x[:, 0], direction[:, 0], lengths.of_u))

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return self.penalty.dual_step(y, direction, self.lengths(steps).sigmas)

    def lengths(self, steps: Steps) -> Lengths:
        count = len(self.penalty.radii)
        if steps.blocks is None:
            return Lengths(self._kept, steps.tau, steps.tau_perp, steps.tau_perp, (steps.sigma,) * count, steps.sigma)
        taus, sigmas = steps.blocks
        share, tau_perp = (self._smoothing(taus), 0.0) if self._in_frequencies else (self._kept, taus[0])
        return Lengths(share, taus[0], tau_perp, taus[-1], sigmas[:count], sigmas[-1])

    @cached_property
    def _kept(self) -> Array:
        return self.data.kept.astype(self.dtype)

    def _smoothing(self, taus: Sequence[float]) -> Array:
        """u's step operator, over the first τ. It costs nothing in the Fourier basis, and gives K the norm 1."""
        return self._inverse_laplacian

    @cached_property
    def _inverse_laplacian(self) -> Array:
        return (1 / np.maximum(self._laplacian, LEAST_LAPLACIAN)).astype(self.dtype)

    def engine(self, x: Array, y: Array) -> Engine:
        if (terms := self.fused) is None:
            return Engine(self, x, y)
        self.check_shapes(x, y)
        return (PixelEngine if terms.pixels else FourierEngine if terms.spectral else SplitEngine)(self, terms, x, y)

    def measure(self, x: Array, y: Array) -> Measures:
        self.check_shapes(x, y)
        (field, r), value, conjugate, pull = self.split(y), 0.0, 0.0, None
        if self.dual_term:
            x = self._clipped(x)
            value, conjugate = (dual_sums if self.fused else DualTerm.sums)(self.dual_term, x[:, 0], r)
            pull = self.dual_term.adjoint(r)
        sums = self.fused.sums(x, field, pull) if self.fused else self._sums(x, field, pull)
        value += sums.data.misfit + sums.penalty
        return Measures(
            value=value + self.data.constant,
            gap_base=value + sums.data.conjugate + conjugate + self.penalty.conjugate(field),
            gap_slope=math.sqrt(sums.data.slope_squared + sums.w_slope_squared),
            null_norm=math.sqrt(sums.data.null_squared + sums.w_squared),
        )

    def _sums(self, x: Array, field: Array, pull: Array | None) -> Sums:
        direction = self.penalty.operator.adjoint(field)
        data = self.data.sums(x[:, 0], direction[:, 0] if pull is None else direction[:, 0] + pull)
        return Sums(data, self.penalty.value(x), squared_norm(direction[:, 1:]), squared_norm(x[:, 1:]))

    def lagrangian(self, x: Array, y: Array) -> float:
        field, r = self.split(y)
        conjugate = self.penalty.conjugate(field) + (self.dual_term.sums(x[:, 0], r)[1] if self.dual_term else 0.0)
        misfit = self.data.sums(x[:, 0], 0 * x[:, 0]).misfit + self.data.constant
        return misfit + inner(self.forward(x), y) - conjugate

    def check_shapes(self, x: Array, y: Array) -> None:
        # The kernels check no bounds.
        if (x.shape, y.shape) != (self.x_shape, self.y_shape):
            raise ValueError(f"x and y have shapes {x.shape} and {y.shape}. Give {self.x_shape} and {self.y_shape}.")

    def _clipped(self, x: Array) -> Array:
        bounds = self.objective.bounds
        if not bounds.active:
            return x
        clipped = bands.copy(x)
        bands.apply(np.clip, clipped[:, 0], *bounds, out=clipped[:, 0])
        return clipped

    def solution(self, x: Array) -> Array:
        return self.objective.bounds.clip(self.layout.from_channels(x[:, 0]))

    def lift(self, solution: Array) -> Array:
        if np.iscomplexobj(solution) and not self.layout.is_complex:
            raise ValueError("start is complex, and the problem is real. Give real numbers.")
        return self._clipped(_with_u(np.zeros(self.x_shape, self.dtype), self.layout.to_channels(solution)))

    def origin(self) -> tuple[Array, Array]:
        x, y = super().origin()
        if level := self._first_level:
            x[:, 0] = level
        return x, y

    def is_origin(self, x: Array, y: Array) -> bool:
        """Without making a second point, which would set a large run's peak of memory."""
        is_level = x[:, 0].min() == x[:, 0].max() == self.dtype.type(self._first_level)
        return bool(is_level and not any(part.size and (part.min() or part.max()) for part in (x[:, 1:], y)))

    @cached_property
    def _first_level(self) -> float:
        """Zero, as in the paper. But L1 pulls no harder from afar, and Poisson is infinite at zero."""
        from_zero = self.objective.misfit.is_quadratic or self.layout.is_complex
        return float(
            np.clip(0.0 if from_zero else self.objective.misfit.level(self._response()), *self.objective.bounds)
        )

    def _response(self) -> Array | float:
        """A, applied to ones."""
        return 1.0

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        p = self.penalty.operator.split(self.split(y)[0])[0]
        fields = {"dual": p, "w": x[:, 1:]} if self.has_auxiliary else {"dual": p}
        return {name: self.layout.crop(magnitude(field)) for name, field in fields.items()}

    def scheme(self) -> Scheme:
        if self._in_frequencies or (shift := self.once(self._shift)[0]) is None:
            return Scheme(self)
        return _Shifted(self, *shift)

    def _shift(self) -> tuple[Blocks, Array] | None:
        """Where a channel's data is further from zero than it is wide, its nearer end is the offset."""
        f = self.objective.misfit.channels()
        low, high = (extreme.reduce(f, tuple(range(1, f.ndim)), keepdims=True) for extreme in (np.fmin, np.fmax))
        nearest = np.where(low <= high, np.clip(0, low, high), 0)
        if not (offset := nearest * (np.abs(nearest) > high - low)).any():
            return None
        return self._blocks_for(self._sizes_of(np.where(np.isnan(f), 0, f - offset), 1.0)), offset

    @property
    def blocks(self) -> Blocks:
        return self._blocks_for(self._sizes)

    def _blocks_for(self, sizes: _Sizes) -> Blocks:
        # The factors were fitted once, to problems that are not in the benchmark.
        dual, operator, landing = self._dual_travel(sizes.whole), self.penalty.operator, 0.0
        if self._in_frequencies:
            u, w, leaning = sizes.roughness, 0.2 * sizes.roughness, [2.5, 1.5]
        else:
            # TV moves a pixel by about α, unless it runs out of noise to remove.
            shift = 0.8 * min(sizes.roughness, dual[0] * self.step_scale)
            u, w, leaning = shift, 0.05 * shift, [0.4, 2.4]
            if sizes.missing:
                u, w, leaning = shift + 0.7 * sizes.missing, 2 * shift, [0.8, 2.0]
            landing = 0.0 if self.objective.misfit.is_plain else _LANDING * self.step_scale
        norms = operator.block_norms(1.0 if self._in_frequencies else math.sqrt(operator.gradient_norm_squared))
        return Blocks(norms, [u, w][: len(dual)], dual, leaning[: len(dual)], bool(self.data.kept.all()), landing)

    def _dual_travel(self, size: float) -> list[float]:
        """About the norm of each block of the regulariser's dual, where `size` is about ‖û‖."""
        radii = [radius * math.sqrt(self.points) for radius in self.penalty.radii]
        # A p of this size flattens the whole picture. And since p = E*q at a solution, q is not much larger.
        p = min(radii[0], self._curvature * size * max(self.layout.grid) / 10)
        return [p, *(min(radius, 4 * p) for radius in radii[1:])]

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        operator = self.penalty.operator
        u = self._gradient_sample(x[:, 0]) if self._in_frequencies else self._sample(x[:, :1])
        others = [x[:, 1:]] * self.has_auxiliary + operator.split(self.split(y)[0])
        return [u, *map(self._sample, others)]

    @property
    def _stride(self) -> int:
        """An odd one does not fall in step with a mask of alternate rows."""
        return (self.points // _SAMPLED_POINTS) | 1

    def _gradient_sample(self, u: Array) -> Array:
        """From only the sampled planes, each with the next."""
        length = u.shape[1]
        if self._stride < 3:
            return self._sample(self.penalty.operator.gradient(u))
        pairs = np.minimum(np.arange(0, length, self._stride)[:, None] + [0, 1], length - 1)
        return math.sqrt(length / len(pairs)) * self.penalty.operator.gradient(u[:, pairs.ravel()])[:, :, ::2]

    def _sample(self, field: Array) -> Array:
        rows = field[:, :, :: self._stride]
        return math.sqrt(field.size / rows.size) * rows

    def recipe(self) -> Recipe | None:
        if (own := self.description.recipe) is None or not self.objective.is_built_in:
            return None
        settings, arrays = self.objective.record()
        truth: Mapping[str, Array] = {} if self.truth is None else {"truth": self.truth}
        settings |= {} if self.data_range is None else {"data_range": self.data_range}
        return Recipe(own.kind, {**own.arrays, **arrays, **truth}, {**own.settings, **settings})


def _is_fusable(layout: Layout) -> bool:
    """A kernel's code grows with the channels. In a volume with many, compiling it would cost more than it saves."""
    return len(layout.grid) == 2 or (len(layout.grid) == 3 and layout.channels <= _MOST_CHANNELS)


def _with_u(x: Array, u: Array) -> Array:
    x[:, 0] = u
    return x
