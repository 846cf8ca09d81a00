"""A problem with x and y swapped, for methods that lean on the strong convexity of a dualised L2 term."""

import math
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from pdexplore.engines.dual_first import DualFirstEngine, FusedDualFirstEngine
from pdexplore.engines.engine import Engine, Steps
from pdexplore.model.dualised import DualisedMisfit
from pdexplore.model.problem import Measures, Problem
from pdexplore.support.checks import Array

# τ* is this share of α over u's size. They were fitted once, to problems that are not among the demos.
_SHARE, _SHARE_FOR_TGV = 0.4, 0.8
# Limits on τ*, in units of 1/γ̄ at a typical weight. They matter where α is zero, or flattens the whole picture.
_LEAST, _MOST = 4e-5, 1.0


class DualSide(NamedTuple):
    """What the schedules need to know of the dual, whose P keeps r."""

    #: γ̄, the factor of strong convexity of F* in r.
    convexity: float
    #: Bounds on the squared norms of K's rows for r, and of its other rows.
    data_norm_squared: float
    regulariser_norm_squared: float
    #: τ*, before the margin 1 − δ.
    unit_step: float


@singledispatch
def dual_side(problem: Problem) -> DualSide | None:
    """None, unless the problem has an L2 data term that is dualised."""
    return None


@dual_side.register
def _(problem: DualisedMisfit) -> DualSide | None:
    misfit, term = problem.objective.misfit, problem.dual_term
    if not misfit.is_quadratic:
        return None
    # y holds r/scale, so F* is ½ Σ scale²|r|²/w + …, and the largest weight leaves it the flattest.
    largest_weight = 1.0 if misfit.weights is None else float(misfit.gain.max()) or 1.0
    convexity = term.scale**2 / largest_weight
    return DualSide(convexity, term.norm**2, problem.penalty.operator.norm_squared, _unit_step(problem))


def _unit_step(problem: DualisedMisfit) -> float:
    """At each point p has about α to go, and u its own size. Their ratio scales as a dual step must."""
    size = problem.primal_size / math.sqrt(problem.points)
    share = _SHARE_FOR_TGV if problem.has_auxiliary else _SHARE
    step = share * problem.penalty.radii[0] / size if size else math.inf
    natural = problem.objective.curvature / problem.dual_term.scale**2
    return min(max(step, _LEAST * natural), _MOST * natural)


class Swapped(Problem):
    """min over y, max over x, of F*(y) + ⟨−K*y, x⟩ − G(x). Its x is the original's y, and its y the original's x."""

    def __init__(self, original: Problem, side: DualSide) -> None:
        self.original, self.side = original, side
        self.title, self.formula = f"{original.title}, with x and y swapped", original.formula
        self.x_shape = self.shape = original.y_shape
        self.y_shape, self.dtype = original.x_shape, original.dtype
        self.norm_squared = side.data_norm_squared + side.regulariser_norm_squared
        self.projected_norm_squared = side.data_norm_squared
        self.convexity = side.convexity

    @property
    def _parts(self) -> DualisedMisfit:
        """A problem from a file may know its `side`, and yet have no terms to compute with."""
        if not isinstance(self.original, DualisedMisfit):
            raise ValueError(f"{self.original!r} can only be looked at. Build it again to run a method on it.")
        return self.original

    def forward(self, x: Array) -> Array:
        return -self.original.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return -self.original.forward(y)

    def project(self, x: Array) -> Array:
        projected = x.copy()
        self._parts.split(projected)[0][...] = 0
        return projected

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        parts = self._parts
        (field, r), (field_direction, r_direction) = parts.split(x), parts.split(-direction)
        field = parts.penalty.dual_step(field, field_direction, [steps.tau_perp] * len(parts.penalty.radii))
        return np.concatenate([field.ravel(), parts.dual_term.step(r, r_direction, steps.tau)])

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return self.original.confine(y + steps.sigma * direction)

    def gradient(self, x: Array) -> Array:
        raise ValueError("F* holds the regulariser's constraint, so it has no gradient.")

    def measure(self, x: Array, y: Array) -> Measures:
        """Those of the original, so that one code scores every method."""
        return self.original.measure(y, x)

    def lagrangian(self, x: Array, y: Array) -> float:
        return -self.original.lagrangian(y, x)

    def original_engine(self, x: Array, y: Array) -> Engine:
        """It takes this problem's steps, but starts from and reports the original's (x, y)."""
        parts = self._parts
        parts.check_shapes(x, y)
        if parts.fused is None:
            return DualFirstEngine(parts, self, x, y)
        return FusedDualFirstEngine(parts, parts.fused, parts.objective.bounds, x, y)
