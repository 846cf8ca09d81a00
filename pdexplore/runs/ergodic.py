"""The two quantities that the paper's rate theorems bound."""

import math

import numpy as np

from pdexplore.methods.base import Iteration
from pdexplore.model.problem import Problem
from pdexplore.runs.target import Target
from pdexplore.support.checks import Array
from pdexplore.support.linalg import squared_norm


class ErgodicAverage:
    """Averages xⁱ⁺¹ with weight 1/τ̃ᵢ and yⁱ⁺¹ with weight 1/τ̃ᵢ₊₁; evenly, for a method with no τ̃.

    For a method that accelerates the dual side, x and y change places, here and in the projected error.
    """

    def __init__(self, problem: Problem, target: Target | None) -> None:
        if target is None or target.x is None or target.y is None:
            raise ValueError("ergodic=True needs the saddle point. Leave target as it is, or give a pdx.solve result.")
        self._problem, self._saddle = problem, (target.x, target.y)
        self.sums = [np.zeros(problem.x_shape), np.zeros(problem.y_shape)]
        self.weights = np.zeros(2)
        self._swapped: Problem | None = None

    def add(self, iteration: Iteration, tau_tilde_before: float) -> None:
        """Take in the point that one iteration has just reached."""
        self._swapped, tau_tildes = iteration.swapped, (tau_tilde_before, iteration.steps.tau_tilde)
        for k, tau_tilde in enumerate(tau_tildes[::-1] if self._swapped else tau_tildes):
            weight = 1.0 if math.isnan(tau_tilde) else 1 / tau_tilde
            self.sums[k] += weight * iteration.engine.point[k]
            self.weights[k] += weight

    def measure(self, x: Array, y: Array) -> tuple[float, float]:
        """The ergodic gap, and ‖P(x − x̂)‖²."""
        problem, (x_hat, y_hat) = self._problem, self._saddle
        error = squared_norm(self._swapped.project(y - y_hat) if self._swapped else problem.project(x - x_hat))
        if self.weights.all():
            x, y = (total / weight for total, weight in zip(self.sums, self.weights, strict=True))
        return problem.lagrangian(x, y_hat) - problem.lagrangian(x_hat, y), error

    def hidden_state(self) -> dict[str, Array]:
        return {"ergodic_x": self.sums[0], "ergodic_y": self.sums[1], "ergodic_weights": self.weights}
