"""G(u) + Σ Fᵢ(Kᵢx), on signals, pictures and volumes."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self, cast

import numpy as np

from pdexplore.engines.ascent import block_sums
from pdexplore.engines.engine import Engine, Steps
from pdexplore.engines.fused import FusedEngine
from pdexplore.engines.fused_terms import Sums, as_spectral, fused_terms
from pdexplore.engines.metric import Lengths, Metric
from pdexplore.model.direct import Direct
from pdexplore.model.exact_tv import exact_tv
from pdexplore.model.objective import Objective
from pdexplore.model.placement import Description, placed
from pdexplore.model.problem import Measures, Partition, Problem, Recipe, checked_range, checked_truth, frozen, noted
from pdexplore.model.sizes import negligible_value, sizes_of
from pdexplore.model.swapped import dual_side_of
from pdexplore.operators.differences import magnitude
from pdexplore.operators.forward import Convolution
from pdexplore.operators.frames import ByFrame
from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, squared_norm
from pdexplore.terms.ball import Ball
from pdexplore.terms.primal import PrimalTerm
from pdexplore.terms.regulariser import Regulariser
from pdexplore.terms.sums import weights_of


class Imaging(Problem):
    """x is shaped (channel, component, *space), and its first component is u.

    The `terms` are the `priors`, and then any `dual_term`: the data, or bounds that G cannot hold. y is the dual of
    the only term if that is a gradient, or else flat, with those of all in their order.
    """

    #: Those of the notes that another α would make untrue.
    notes_on_alpha: tuple[str, ...] = ()

    def __init__(self, description: Description, objective: Objective, fit: PrimalTerm | None = None) -> None:
        """`fit` is as in `Placement`."""
        if objective.frames and description.operator and not isinstance(description.operator, ByFrame):
            description = description._replace(operator=ByFrame(description.operator, objective.frames))
        self.description, self.objective = description, objective
        self._fit, self.data, self.priors, self.dual_term = placed(description, objective, fit)
        self.terms = [*self.priors, *filter(None, [self.dual_term])]
        self.data_is_dualised = description.operator is not None and self.data.basis is None
        self.layout = layout = objective.layout
        self.points = math.prod(layout.grid)
        components = 1 + sum(prior.operator.primal_components - 1 for prior in self.priors)
        self.x_shape = (layout.channels, components, *layout.grid)
        self._ends = list(pairwise(accumulate((math.prod(block.shape) for block in self.terms), initial=0)))
        self.y_shape = self.terms[0].shape if len(self.terms) == 1 and self.terms[0].factors else (self._ends[-1][1],)
        self.primal_names = ("u", "w") if self.has_auxiliary else ("u",)
        self.dual_names = tuple(name for block in self.terms for name in block.names)
        self.penalty, self.field_shape = self.priors[0], self.priors[0].shape  # Released names, as is `split`.
        self._describe()
        self._size_up()
        #: G and the first prior as the kernels take them, if they can.
        self.fused = fused_terms(self.priors[0], self.data, self.x_shape, self.dtype) if objective.is_built_in else None
        if self.fused and len(self.terms) == 1:
            self.working_copies = 2.5 if self.fused.pixels else 5.0 if as_spectral(self.data) else 8.0

    def _describe(self) -> None:
        description, objective, layout = self.description, self.objective, self.layout
        self.regulariser, fidelity = objective.regulariser, objective.misfit.given
        terms = self.regulariser.name if objective.misfit.is_quadratic else f"{self.regulariser.name}-{fidelity.name}"
        self.title = f"{terms} {description.title}"
        misfit = fidelity.formula(description.prediction, description.residual)
        self.formula = f"{misfit} + {self.regulariser.formula()}{objective.bounds.formula()}"
        self.shape, self.channel_axis, self.dtype = layout.shape, layout.channel_axis, layout.dtype
        self.observed, self.truth = frozen(objective.observed), checked_truth(description.truth, layout.shape)
        self.data_range, self.is_exact = checked_range(description.data_range), description.exact
        self.spacing, self.lowest = objective.spacing, objective.bounds.loosest.lower
        self.measurements, self.kernel = objective.misfit.count, getattr(description.operator, "kernel", None)
        noted(self, objective.notes)

    def _size_up(self) -> None:
        data, operator = self.data, self.description.operator
        #: ‖A‖².
        self.gain = 1.0 if operator is None else operator.norm**2
        self.norm_squared = sum(block.norm_squared for block in self.terms)
        self.projected_norm_squared = sum(block.u_norm_squared for block in self.terms) if data.convexity else 0.0
        if self.in_frequencies:
            self.projected_norm_squared = float(np.max(sum(b.symbol(data.basis) for b in self.terms) * data.kept))
        self.convexity, self.lipschitz = data.convexity, data.lipschitz
        self.strongly_convex = bool(data.kept.all()) and not self.has_auxiliary
        self.unique = data.convexity > 0 and data.seen == 1
        self.step_scale = 1 / self.objective.curvature
        self.dual_size = math.sqrt(self.points) * math.hypot(*(r for prior in self.priors for r in prior.radii))
        self.sizes = sizes_of(self, self.layout.to_channels(self.objective.observed))
        self.primal_size, self.null_size = self.sizes.whole, self.sizes.null
        self.negligible_value = negligible_value(self)
        self.dual_side = dual_side_of(self)

    @property
    def has_auxiliary(self) -> bool:
        return self.x_shape[1] > 1

    @property
    def in_frequencies(self) -> bool:
        """Whether G is diagonal in the Fourier basis."""
        return self.data.basis is not None and self.data.basis.in_frequencies

    @property
    def weights(self) -> dict[str, float]:
        return weights_of(self.regulariser)

    def with_weights(self, **weights: float) -> Self:
        return self.reweighted(self.objective.with_weights(weights))

    def at(self, alpha: float) -> Self:
        return self.reweighted(self.objective.scaled(alpha))

    def reweighted(self, regulariser: Regulariser) -> Self:
        """What the task's function gives for this regulariser, which is complete. What is costly is shared."""
        changed = type(self)(self.description, self.objective.replaced(regulariser), self._fit)
        changed.notes = tuple(note for note in self.notes if note not in self.notes_on_alpha)
        changed.storage = self.storage
        return changed

    def with_objective(self, objective: Objective) -> Self:
        """With other data, or a window on it. It is only for solving, since its recipe is still the original's."""
        description = self.description._replace(truth=None)
        if self.kernel is not None and objective.layout != self.layout:
            description = description._replace(operator=Convolution(self.kernel, objective.layout))
        return type(self)(description, objective)

    def as_released(self) -> Self:
        if self.description.released is None:
            return self
        earlier = type(self)(self.description.released, self.objective.replaced(self.regulariser))
        earlier.notes, earlier.storage = self.notes, self.storage
        return earlier

    def direct(self) -> Direct | None:
        return exact_tv(self)

    def duals(self, y: Array) -> list[Array]:
        """A view into y for each of the `terms`."""
        if y.ndim > 1:
            return [y]
        return [y[a:b].reshape(block.shape) for block, (a, b) in zip(self.terms, self._ends, strict=True)]

    def split(self, y: Array) -> tuple[Array, Array]:
        return self.duals(y)[0], self.duals(y)[-1] if self.dual_term else y[:0]

    def _joined(self, duals: list[Array]) -> Array:
        return duals[0] if len(self.y_shape) > 1 else np.concatenate([dual.ravel() for dual in duals])

    def forward(self, x: Array) -> Array:
        return self._joined([block.forward(x) for block in self.terms])

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(self.x_shape, y.dtype)
        for block, dual in zip(self.terms, self.duals(y), strict=True):
            block.add_adjoint(dual, out)
        return out

    def project(self, x: Array) -> Array:
        return _with_u(np.zeros_like(x), self.data.project(x[:, 0]))

    def gradient(self, x: Array) -> Array:
        return _with_u(np.zeros_like(x), self.data.gradient(x[:, 0]))

    def confine(self, x: Array) -> Array:
        return _with_u(x.copy(), self.data.confine(x[:, 0])) if self.data.bounds.active else x

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        lengths = self.lengths(steps)
        return _with_u(x - lengths.tau_w * direction, self.data.proximal_step(x[:, 0], direction[:, 0], lengths.of_u))

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        lengths, parts = self.lengths(steps), zip(self.terms, self.duals(y), self.duals(direction), strict=True)
        return self._joined([block.step(dual, towards, lengths.of(block)) for block, dual, towards in parts])

    def lengths(self, steps: Steps) -> Lengths:
        tau, tau_perp = steps.tau, steps.tau_perp
        if steps.blocks is None:
            return Lengths(self._kept, tau, tau_perp, tau_perp, steps.sigma, {})
        named = self.named(steps)
        on_u = named.get("u", tau), named.get("u", tau_perp)
        return Lengths(self._kept, *on_u, named.get("w", tau_perp), steps.sigma, named)

    @cached_property
    def _kept(self) -> Array:
        return self.data.kept.astype(self.dtype)

    def engine(self, x: Array, y: Array, metric: Metric | None = None) -> Engine:
        self.check_shapes(x, y)
        in_place = self.fused or metric or self.priors[0].factors is None
        return FusedEngine(self, x, y, metric) if in_place else Engine(self, x, y)

    def measure(self, x: Array, y: Array) -> Measures:
        self.check_shapes(x, y)
        fused, duals, value, conjugate = self.fused, self.duals(y), 0.0, 0.0
        others = list(zip(self.terms, duals, strict=True))[bool(fused) :]
        x = self._clipped(x) if self.dual_term else x
        pull = np.zeros(x[:, : 1 if fused else None].shape if others else 0, x.dtype)
        for block, dual in others:
            sums = block_sums(block, x, dual) if fused else block.sums(x, dual)
            value, conjugate = value + sums[0], conjugate + sums[1]
            block.add_adjoint(dual, pull)
        if fused:
            rest = fused.sums(x, duals[0], pull[:, 0] if others else None)
            conjugate += fused.prior.conjugate(duals[0])
        else:
            rest = Sums(self.data.sums(x[:, 0], pull[:, 0]), 0.0, squared_norm(pull[:, 1:]), squared_norm(x[:, 1:]))
        value += rest.data.misfit + rest.penalty
        return Measures(
            value=value + self.data.constant,
            gap_base=value + rest.data.conjugate + conjugate,
            gap_slope=math.sqrt(rest.data.slope_squared + rest.w_slope_squared),
            null_norm=math.sqrt(rest.data.null_squared + rest.w_squared),
        )

    def lagrangian(self, x: Array, y: Array) -> float:
        conjugate = sum(block.sums(x, dual)[1] for block, dual in zip(self.terms, self.duals(y), strict=True))
        misfit = self.data.sums(x[:, 0], 0 * x[:, 0]).misfit + self.data.constant
        return misfit + inner(self.forward(x), y) - conjugate

    def check_shapes(self, x: Array, y: Array) -> None:
        # The kernels check no bounds.
        if (x.shape, y.shape) != (self.x_shape, self.y_shape):
            raise ValueError(f"x and y have shapes {x.shape} and {y.shape}. Give {self.x_shape} and {self.y_shape}.")

    def _clipped(self, x: Array) -> Array:
        if self.objective.bounds.active:
            self.objective.bounds.clip_in_place((x := bands.copy(x))[:, 0])
        return x

    def solution(self, x: Array) -> Array:
        return self.objective.given_bounds.clip(self.layout.from_channels(x[:, 0]))

    def lift(self, solution: Array) -> Array:
        if np.iscomplexobj(solution) and not self.layout.is_complex:
            raise ValueError("start is complex, and the problem is real. Give real numbers.")
        return self.allowed(_with_u(np.zeros(self.x_shape, self.dtype), self.layout.to_channels(solution)))

    def origin(self) -> tuple[Array, Array]:
        x, y = super().origin()
        if level := self._first_level:
            x[:, 0] = level
        return x if self._starts_flat else self.allowed(x), y

    def is_origin(self, x: Array, y: Array) -> bool:
        """If it is flat, without making a second point, which would set a large run's peak of memory."""
        if not self._starts_flat:
            return super().is_origin(x, y)
        is_level = x[:, 0].min() == x[:, 0].max() == self.dtype.type(self._first_level)
        return bool(is_level and not any(part.size and (part.min() or part.max()) for part in (x[:, 1:], y)))

    @property
    def _starts_flat(self) -> bool:
        return not (self.objective.bounds.has_maps or self.objective.misfit.is_constraint)

    def allowed(self, x: Array) -> Array:
        if self.objective.misfit.is_constraint:
            return self.primal_step(x, np.zeros_like(x), Steps(1.0, 1.0, 0.0, 0.0))
        return self._clipped(x)

    def violation(self, x: Array) -> float:
        if not (self.objective.misfit.is_constraint and (term := self.dual_term)):
            return 0.0
        return cast(Ball, term.function).violation(term.operator.apply(self._clipped(x)[:, 0]))

    @cached_property
    def _first_level(self) -> float:
        """Zero, as in the paper. But L1 pulls no harder from afar, and Poisson is infinite at zero."""
        misfit, operator, level = self.objective.misfit, self.description.operator, 0.0
        if not (misfit.is_quadratic or self.layout.is_complex):
            ones = (self.layout.channels, *self.layout.grid)
            level = misfit.level(operator.apply(np.ones(ones, self.dtype)) if operator else 1.0)
        return float(np.clip(level, *self.objective.bounds.loosest))

    def fields(self, x: Array, y: Array) -> dict[str, Array]:
        if self.priors[0].factors is None:
            return {}
        p = self.priors[0].parts(self.duals(y)[0])[0]
        fields = {"dual": p, "w": x[:, 1:]} if self.has_auxiliary else {"dual": p}
        return {name: self.layout.crop(magnitude(field)) for name, field in fields.items()}

    @property
    def blocks(self) -> Partition:
        count = len(self.primal_names)
        norms = np.vstack([block.norms for block in self.terms])[:, :count]
        dual = [radius * math.sqrt(self.points) for prior in self.priors for radius in prior.radii]
        travel = [self.primal_size, self.sizes.roughness][:count], dual + dual[:1] * bool(self.dual_term)
        return Partition(norms, *travel, [1.0] * count, self.strongly_convex, self.primal_names, self.dual_names)

    def block_samples(self, x: Array, y: Array) -> list[Array]:
        duals = (part for block, dual in zip(self.terms, self.duals(y), strict=True) for part in block.parts(dual))
        return [part.copy() for part in (x[:, :1], x[:, 1:], *duals) if part.size]

    def recipe(self) -> Recipe | None:
        if (own := self.description.recipe) is None or (record := self.objective.record()) is None:
            return None
        settings, arrays = record
        truth: Mapping[str, Array] = {} if self.truth is None else {"truth": self.truth}
        settings |= {} if self.data_range is None else {"data_range": self.data_range}
        return Recipe(own.kind, {**own.arrays, **arrays, **truth}, {**own.settings, **settings})


def _with_u(x: Array, u: Array) -> Array:
    x[:, 0] = u
    return x
