"""How Auto runs on the user's own G and F: from a first look at the solution, with a σ for each part of F."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from pdexplore.engines.engine import Engine
from pdexplore.methods.auto import fitted
from pdexplore.model.problem import Partition, Problem, Scheme
from pdexplore.operators.counted import Tally
from pdexplore.operators.linear import norm_squared_bound
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm, squared_norm

#: A point and a step to the prox there.
Prox = Callable[[Array, float], Array]
_FITTING_ITERATIONS = 10
_LONG_STEPS = [1e3**power for power in range(1, 11)]


class Summand(NamedTuple):
    """One of the functions whose sum is F: its entries of y, and the prox of its conjugate."""

    rows: slice | Array
    conjugate_prox: Prox


def settled(point_for: Callable[[float], Array]) -> Array | None:
    """The limit of a prox as its step grows, whatever the scale of the function; or None if there is none."""
    before = point_for(1.0)
    for step in _LONG_STEPS:
        if not np.isfinite(point := point_for(step)).all():
            break
        if norm(point - before) <= 0.01 * norm(point):
            return point
        before = point
    return None


def minimiser(part: Summand, size: int) -> Array:
    """The data of a data term, and zero for a norm or for a function with no minimum. `size` is y's."""
    zeros = np.zeros(size)[part.rows]
    # By Moreau's identity.
    best = settled(lambda step: -step * part.conjugate_prox(zeros, 1 / step))
    return zeros if best is None else best


def slope_size(part: Summand, image: Array) -> float:
    """The norm of a subgradient at Kx, which is `image`."""
    slope = settled(lambda step: part.conjugate_prox(step * image[part.rows], step))
    return 0.0 if slope is None else norm(slope)


def rough_fit(problem: Problem, goal: Array) -> Array:
    """Roughly the x with Kx = goal. A constant is fitted first, so that an offset in the data does no harm."""
    response, size = problem.forward(np.ones(problem.x_shape)), problem.x_shape[0]
    seen = squared_norm(response) > 1e-8 * problem.norm_squared * size
    level = inner(response, goal) / squared_norm(response) if seen else 0.0
    K = LinearOperator((goal.size, size), problem.forward, problem.adjoint, dtype=np.float64)
    return level + lsqr(K, goal - level * response, atol=0, btol=0, iter_lim=_FITTING_ITERATIONS)[0]


class Stacked(Scheme):
    is_plain = False

    def __init__(self, problem: Problem, parts: list[Summand], look: Array) -> None:
        """`look` is a guess of the solution, at which the value is finite."""
        self.problem, self._parts, self._look = problem, parts, look
        (norms, probes), self.seconds = problem.once(self._norms)
        # With the look's rough fit, and its image.
        self.applications = probes + 2 * _FITTING_ITERATIONS + 3
        image = problem.forward(look)
        slopes = np.array([slope_size(part, image) for part in parts])
        # At a solution the parts pull on x about equally hard, so that stands in for one that is at rest here.
        dual = np.where(slopes > 0, slopes, (norms * slopes).max() / norms)
        travel = norm(look - look.mean()) or problem.primal_size
        blocks = Partition(norms[:, None], [travel], dual.tolist(), [fitted.STACKED_LEANING], problem.strongly_convex)
        self.blocks = blocks._replace(
            dual_names=problem.dual_names, deepest_fall=(fitted.STACKED_FALL,), averaging=fitted.STACKED_AVERAGING
        )

    def landing_point(self) -> Array:
        return self._look

    def samples(self, engine: Engine) -> list[Array]:
        x, y = engine.point
        return [x.copy(), *(np.array(y[part.rows]) for part in self._parts)]

    def _norms(self) -> tuple[Array, float]:
        """With the applications that it took to find them."""
        problem, whole, tally = self.problem, self.problem.norm_squared, Tally()
        if len(self._parts) == 1:
            return np.array([math.sqrt(whole)]), 0.0

        def normal(rows: slice | Array, x: Array) -> Array:
            tally.applications += 2
            kept = np.zeros(problem.y_shape)
            kept[rows] = problem.forward(x)[rows]
            return problem.adjoint(kept)

        bounds = [norm_squared_bound(partial(normal, part.rows), problem.x_shape[0]) for part in self._parts]
        return np.sqrt([bound or whole for bound in bounds]), tally.applications
