"""Algorithm 1: the primal-dual step with operators for step lengths. It is meant for small problems."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.base import Iteration, Method
from pdexplore.model.problem import Problem
from pdexplore.support import checks
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

_ACCURACY = 1e-13


class Operators(NamedTuple):
    """The four step operators of one iteration of an `OperatorRule`.

    Each is a number, a diagonal that is shaped like its variable, or a matrix that acts on the flattened variable.

    Parameters
    ----------
    T : float or array_like
        Tᵢ, the primal step, which acts on x. It must be symmetric and positive definite.
    T_tilde : float or array_like
        T̃ᵢ, which acts on x and must be invertible.
    T_hat : float or array_like
        T̂ᵢ₊₁, which acts on y. The dual step looks ahead by T̂KT̃⁻¹ times the last change of x, so for numbers the
        extrapolation is `T_hat / T_tilde`. Set both to 1 for no acceleration.
    Sigma : float or array_like
        Σᵢ₊₁, the dual step, which acts on y. It must be symmetric and positive definite.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> pdx.Operators(T=0.25, T_tilde=1.0, T_hat=1.0, Sigma=0.4)
    Operators(T=0.25, T_tilde=1.0, T_hat=1.0, Sigma=0.4)
    """

    T: Any
    T_tilde: Any
    T_hat: Any
    Sigma: Any


class OperatorRule(Method):
    """The base class for a method of your own whose steps are diagonals or matrices (the paper's Algorithm 1).

    Write `operators`, and declare any settings with `parameter`. A step that is not one number needs an inner iteration
    for its prox, so this is meant for trying ideas on small problems.

    See Also
    --------
    Operators : What the rule yields.
    StepRule : Much faster, where numbers will do for the steps.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import numpy as np
    >>> class ShorterAtTheTop(pdx.OperatorRule):
    ...     def operators(self, problem):
    ...         T = np.full(problem.x_shape, 0.25)
    ...         T[..., 0, :] = 0.2
    ...         while True:
    ...             yield pdx.Operators(T, T_tilde=1.0, T_hat=1.0, Sigma=0.49)
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (4, 5)), pdx.TV(10))
    >>> print(pdx.solve(problem, ShorterAtTheTop(), tol=1e-3).status)
    converged
    """

    @abstractmethod
    def operators(self, problem: Problem) -> Iterable[Operators]:
        """Yield the operators of each iteration, without end.

        Parameters
        ----------
        problem : Problem
            The problem to solve. Its `x_shape` and `y_shape` are the shapes of the two variables.

        Yields
        ------
        Operators
            The step operators of the next iteration.
        """

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _General(problem, Engine(problem, x, y), self.operators(problem))


class StepOperator:
    """One of the four, as a flat diagonal or a dense matrix."""

    def __init__(self, name: str, given: Any, shape: tuple[int, ...]) -> None:
        size, self.name = math.prod(shape), name
        array = checks.finite(
            name, checks.numbers(name, given.toarray() if sparse.issparse(given) else given, real=True)
        )
        if array.shape not in ((), shape, (size,), (size, size)):
            raise ValueError(
                f"{name} has shape {array.shape}. Give a number, a diagonal shaped {shape}, or a {size}×{size} matrix."
            )
        self._is_matrix = array.shape == (size, size)
        self._array = array if self._is_matrix else np.broadcast_to(array.ravel(), size)

    @property
    def matrix(self) -> Array:
        return self._array if self._is_matrix else np.diag(self._array)

    def __call__(self, vector: Array) -> Array:
        flat = vector.ravel()
        return (self._array @ flat if self._is_matrix else self._array * flat).reshape(vector.shape)

    def inverse(self) -> "StepOperator":
        if not (np.linalg.slogdet(self._array).sign if self._is_matrix else self._array.all()):
            raise ValueError(f"{self.name} is singular. Give an invertible operator.")
        inverse = np.linalg.inv(self._array) if self._is_matrix else 1 / self._array
        return StepOperator(self.name, inverse, (len(inverse),))

    def extremes(self) -> tuple[float, float]:
        """The smallest and the largest eigenvalue."""
        values = np.linalg.eigvalsh(self._array) if self._is_matrix else self._array
        if values.min() <= 0 or norm(self._array - self._array.T) > 1e-9 * norm(self._array):
            raise ValueError(f"{self.name} is not symmetric and positive definite, so its resolvent is no prox.")
        return float(values.min()), float(values.max())


def step_operators(given: Any, problem: Problem) -> list[StepOperator]:
    if not isinstance(given, Operators):
        what = "ended" if given is None else f"gave a {type(given).__name__}"
        raise ValueError(f"The rule {what}. It must yield pdx.Operators without end.")
    shapes = problem.x_shape, problem.x_shape, problem.y_shape, problem.y_shape
    return [StepOperator(*parts) for parts in zip(Operators._fields, given, shapes, strict=True)]


def resolvent(prox: Callable[[Array, float], Array], T: StepOperator, point: Array) -> Array:
    """(I + T∂H)⁻¹(point) from H's scalar prox: the accelerated proximal gradient method on ½‖· − point‖² in T⁻¹."""
    (shortest, longest), inverse = T.extremes(), T.inverse()
    root = math.sqrt(longest / shortest)
    current = ahead = prox(point, shortest)
    for _ in range(math.ceil(-2 * root * math.log(_ACCURACY))):
        new = prox(ahead - shortest * inverse(ahead - point), shortest)
        if not norm(new - ahead) > _ACCURACY / root * norm(new):
            return new
        current, ahead = new, new + (root - 1) / (root + 1) * (new - current)
    return current


class _General(Iteration):
    cost = 3.0

    def __init__(self, problem: Problem, engine: Engine, operators: Iterable[Operators]) -> None:
        super().__init__(engine)
        self._problem, self._rule = problem, iter(operators)
        self._draw()

    @property
    def steps(self) -> Steps:
        """For the plots: T's smallest eigenvalue as τ, its largest as τ⊥, and Σ's largest as σ."""
        T, _, _, Sigma = self._next
        return Steps(*T.extremes(), math.nan, Sigma.extremes()[1])

    def advance(self, count: int) -> None:
        engine, problem = self.engine, self._problem

        def prox_G(x: Array, tau: float) -> Array:
            return problem.primal_step(x, 0 * x, Steps(tau, tau, 0.0, 0.0))

        def prox_F_conjugate(y: Array, sigma: float) -> Array:
            return problem.dual_step(y, 0 * y, Steps(0.0, 0.0, 0.0, sigma))

        for _ in range(count):
            (T, T_tilde, T_hat, Sigma), x, y = self._next, engine.x, engine.y
            engine.x = resolvent(prox_G, T, x - T(problem.adjoint(y)))
            w = T_hat(problem.forward(T_tilde.inverse()(engine.x - x))) + problem.forward(engine.x)
            engine.y = resolvent(prox_F_conjugate, Sigma, y + Sigma(w))
            self._draw()
        self.done += count

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        super().restore(done, saved)
        for _ in range(done):
            self._draw()

    def _draw(self) -> None:
        self._next = step_operators(next(self._rule, None), self._problem)
