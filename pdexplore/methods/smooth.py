"""A problem as h(x) + F(Kx) within bounds, with a smooth data term h, for the methods that take gradient steps."""

import math

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array


def lipschitz_of(problem: Problem) -> float | None:
    """That of the data term's gradient, wherever the term is placed."""
    term = problem.dual_term if isinstance(problem, Imaging) and problem.data_is_dualised else None
    return term.lipschitz if term else problem.lipschitz


def lack_of_gradient(problem: Problem) -> str | None:
    if lipschitz_of(problem) is not None:
        return None
    return "It needs the gradient of the data term, which L2 has. For pdx.custom, give G.grad(x) and its lipschitz."


class Smooth:
    """Where h is G, so that K, F and y are the problem's own."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.norm_squared, self.lipschitz = problem, problem.norm_squared, lipschitz_of(problem) or 0.0

    def gradient(self, x: Array) -> Array:
        return self.problem.gradient(x)

    def forward(self, x: Array) -> Array:
        return self.problem.forward(x)

    def adjoint(self, p: Array) -> Array:
        return self.problem.adjoint(p)

    def dual_step(self, p: Array, direction: Array, sigma: float) -> Array:
        return self.problem.dual_step(p, direction, Steps(0.0, 0.0, 0.0, sigma))

    def own_dual(self, y: Array) -> Array:
        """F's part p of the problem's y."""
        return y

    def whole_dual(self, p: Array) -> Array:
        """The reverse."""
        return p


class _Undualised(Smooth):
    """K and F are the priors' alone. The data's dual is the weighted residual at the last gradient."""

    problem: Imaging

    def __init__(self, problem: Imaging) -> None:
        super().__init__(problem)
        self._priors, self.norm_squared = problem.priors, sum(prior.norm_squared for prior in problem.priors)
        self._ends = np.cumsum([math.prod(prior.shape) for prior in problem.priors])

    def gradient(self, x: Array) -> Array:
        term, misfit = self.problem.dual_term, self.problem.objective.misfit
        assert term
        self._r = term.flat(misfit.gain * (term.operator.apply(x[:, 0]) - misfit.f)) / term.scale
        term.add_adjoint(self._r, slope := np.zeros_like(x))
        return slope

    def forward(self, x: Array) -> Array:
        return np.concatenate([prior.forward(x).ravel() for prior in self._priors])

    def adjoint(self, p: Array) -> Array:
        out = np.zeros(self.problem.x_shape, p.dtype)
        for prior, dual in zip(self._priors, self._parts(p), strict=True):
            prior.add_adjoint(dual, out)
        return out

    def dual_step(self, p: Array, direction: Array, sigma: float) -> Array:
        parts = zip(self._priors, self._parts(p), self._parts(direction), strict=True)
        return np.concatenate([prior.step(y, g, [sigma] * len(prior.names)).ravel() for prior, y, g in parts])

    def own_dual(self, y: Array) -> Array:
        return y[: self._ends[-1]]

    def whole_dual(self, p: Array) -> Array:
        return np.concatenate([p, self._r])

    def _parts(self, p: Array) -> list[Array]:
        parts = np.split(p, self._ends[:-1])
        return [part.reshape(prior.shape) for prior, part in zip(self._priors, parts, strict=True)]


def smooth_form(problem: Problem) -> Smooth:
    return _Undualised(problem) if isinstance(problem, Imaging) and problem.data_is_dualised else Smooth(problem)
