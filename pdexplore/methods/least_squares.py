"""ADMM's step in x: the least G(v) + ⟨pull, v⟩ + (ρ/2)‖K(v − x)‖², for a quadratic G."""

from typing import Any

import numpy as np

from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.operators.symbols import Cosines, bounding_symbol
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner

# Keeps the step finite at a frequency that no term sees.
_LEAST = 1e-7


class LeastSquares:
    """Each call of `solve` must go on from the x that the last one gave."""

    def __init__(self, problem: Problem, x: Array, steps: int, tol: float) -> None:
        self._problem, self._steps, self._tol, self._rho = problem, steps, tol, 0.0
        data: Any = problem.data if isinstance(problem, Imaging) else None
        is_quadratic = data is not None and problem.lipschitz is not None and not data.bounds.active
        #: If not zero, G is left out, and (ρ/2)·split·‖v − x‖² takes its place. It is 1 beside a picture's gradient.
        self.split = 0.0 if is_quadratic else problem.norm_squared / 8
        #: The diagonal of G's Hessian, in pixels or in frequencies.
        self._gain: Any = getattr(data, "gain", 0.0) if is_quadratic else 0.0
        self._basis: Any = None
        self._is_direct = False
        if isinstance(problem, Imaging):
            self._find_symbols(problem, x)

    def _find_symbols(self, problem: Imaging, x: Array) -> None:
        """A basis in which the system is diagonal, or nearly; and there the diagonals of G's Hessian and of K*K."""
        blocks, gain = problem.terms, self._gain
        probed: Array | float = 0.0
        basis: Any = problem.data.basis if problem.in_frequencies else Cosines(problem.layout.grid)
        if problem.data_is_dualised and (term := problem.dual_term):
            A, blocks = term.operator, list(problem.priors)
            shape, is_complex = x[:, 0].shape, problem.layout.is_complex
            basis, found = bounding_symbol(
                lambda u: A.adjoint(A.apply(u.astype(x.dtype))), shape, is_complex, A.norm**2
            )
            probed = term.scale**2 * found
        symbol = sum(block.symbol(basis) for block in blocks) + self.split
        self._symbols = [np.maximum(symbol + probed, _LEAST)] + [1 + symbol] * (x.shape[1] - 1)
        self._basis, self._diagonal = basis, gain if problem.in_frequencies else float(np.mean(gain))
        is_diagonal = problem.in_frequencies or np.ptp(gain) == 0
        self._is_direct = is_diagonal and not (problem.has_auxiliary or problem.data_is_dualised)
        if self._is_direct:
            self._coefficients = basis.analyse(x[:, 0].copy())
            self._fit = 0.0 if self.split else basis.analyse(-problem.gradient(0 * x)[:, 0])

    def solve(self, x: Array, pull: Array, rho: float) -> Array:
        """It may overwrite `pull`."""
        if self._basis and rho != self._rho:
            diagonals = [self._diagonal + rho * self._symbols[0], *(rho * symbol for symbol in self._symbols[1:])]
            self._inverses = [np.asarray(1 / diagonal, x.dtype) for diagonal in diagonals]
        self._rho = rho
        if not self._is_direct:
            return self._conjugate_gradients(x, -pull if self.split else -pull - self._problem.gradient(x))
        # A symbol that only bounds K*K is exact for a K with more rows, such as differences that wrap round, to which
        # F gives no weight.
        slope = self._basis.analyse(pull[:, 0]) + self._diagonal * self._coefficients - self._fit
        self._coefficients -= self._inverses[0] * slope
        return self._basis.synthesise(self._coefficients.copy())[:, None].astype(x.dtype, copy=False)

    def _conjugate_gradients(self, x: Array, residual: Array) -> Array:
        """SciPy's would precondition once more than it needs, and measure the residual in the plain norm."""
        direction = self._preconditioned(residual)
        size = first = inner(residual, direction)
        for left in reversed(range(self._steps)):
            image = self._normal(direction)
            if not (curvature := inner(direction, image)) > 0:
                break
            x, residual = x + size / curvature * direction, residual - size / curvature * image
            if not left:
                break
            smoothed, before = self._preconditioned(residual), size
            if (size := inner(residual, smoothed)) <= self._tol**2 * first:
                break
            direction = smoothed + size / before * direction
        return x

    def _normal(self, v: Array) -> Array:
        problem: Any = self._problem
        image = self._rho * problem.adjoint(problem.forward(v))
        if self.split:
            return image + self._rho * self.split * v
        u = v[:, 0]
        image[:, 0] += self._filtered(u, self._gain) if problem.in_frequencies else self._gain * u
        return image

    def _preconditioned(self, residual: Array) -> Array:
        if self._basis is None:
            return residual
        return np.stack([self._filtered(residual[:, k], inverse) for k, inverse in enumerate(self._inverses)], axis=1)

    def _filtered(self, u: Array, gain: Array) -> Array:
        return self._basis.synthesise(gain * self._basis.analyse(u.copy())).astype(u.dtype, copy=False)
