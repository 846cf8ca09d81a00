"""A problem with x and y swapped, for methods that lean on the strong convexity of a dualised L2 term."""

import math
from typing import TYPE_CHECKING

from pdexplore.engines.engine import Steps
from pdexplore.model.problem import DualSide, Measures, Problem
from pdexplore.support.checks import Array

if TYPE_CHECKING:
    from pdexplore.model.imaging import Imaging

# τ* is this share of α over u's size. They were fitted once, to problems that are not among the demos.
_SHARE, _SHARE_FOR_TGV = 0.4, 0.8
# Limits on τ*, in units of 1/γ̄ at a typical weight. They matter where α is zero, or flattens the whole picture.
_LEAST, _MOST = 4e-5, 1.0


def dual_side_of(problem: "Imaging") -> DualSide | None:
    """None, unless the problem has an L2 data term that is dualised."""
    misfit, term = problem.objective.misfit, problem.dual_term
    if not (term and problem.data_is_dualised and misfit.is_quadratic):
        return None
    # y holds r/scale, so F* is ½ Σ scale²|r|²/w + …, and the largest weight leaves it the flattest.
    largest_weight = 1.0 if misfit.weights is None else float(misfit.gain.max()) or 1.0
    # At each point p has about α to go, and u its own size. Their ratio scales as a dual step must.
    size, share = problem.primal_size / math.sqrt(problem.points), _SHARE_FOR_TGV if problem.has_auxiliary else _SHARE
    step = share * max(prior.radii[0] for prior in problem.priors) / size if size else math.inf
    natural, others = problem.objective.curvature / term.scale**2, sum(prior.norm_squared for prior in problem.priors)
    unit_step = min(max(step, _LEAST * natural), _MOST * natural)
    return DualSide(term.scale**2 / largest_weight, term.norm_squared, others, unit_step)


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

    def unswapped(self, steps: Steps) -> Steps:
        """The same steps as the original names them. P keeps r."""
        return Steps(steps.sigma, steps.sigma, steps.omega, steps.tau_perp, blocks={"r": steps.tau})

    def forward(self, x: Array) -> Array:
        return -self.original.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return -self.original.forward(y)

    def project(self, x: Array) -> Array:
        projected = x.copy()
        projected[: -self.original.terms[-1].shape[0]] = 0
        return projected

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array:
        return self.original.dual_step(x, -direction, self.unswapped(steps))

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array:
        return self.original.primal_step(y, -direction, self.unswapped(steps))

    def gradient(self, x: Array) -> Array:
        raise ValueError("F* holds the regulariser's constraint, so it has no gradient.")

    def measure(self, x: Array, y: Array) -> Measures:
        """Those of the original, so that one code scores every method."""
        return self.original.measure(y, x)

    def lagrangian(self, x: Array, y: Array) -> float:
        return -self.original.lagrangian(y, x)
