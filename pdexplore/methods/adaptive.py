"""The adaptive PDHGM of Goldstein, Li and Yuan (2015)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdexplore.checks import Array
from pdexplore.engines.engine import Residuals, Steps
from pdexplore.methods.base import Iteration, Method
from pdexplore.methods.parameters import delta_parameter, parameter, tau0_parameter
from pdexplore.methods.pdhgm import constant_steps
from pdexplore.model.problem import Problem


class Adaptive(Method):
    """Trades τ against σ until the primal and dual residuals are within a factor of two."""

    label = "Adapt"
    summary = "Trades τ against σ to balance the two residuals."

    tau0: Any = tau0_parameter()
    alpha0: float = parameter(
        "α₀", "How strongly the first trade moves the steps.", 0.95, (0.0, 0.99), at_least=0, below=1
    )
    eta: float = parameter("η", "How much of that strength each trade leaves.", 0.95, (0.5, 0.999), above=0, below=1)
    delta: float = delta_parameter()
    c: float = parameter("c", "Tolerance of the backtracking test.", 0.9, above=0, at_most=1)
    backtracking: bool = parameter("backtracking", "Halve both steps when a step looks unstable.", True)

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Adaptive(self, problem, x, y)


class _Adaptive(Iteration):
    def __init__(self, method: Adaptive, problem: Problem, x: Array, y: Array) -> None:
        super().__init__(problem.engine(x, y))
        self._method, self._alpha = method, method.alpha0
        self._tau, self._sigma = method.tau0, constant_steps(problem, method.tau0, method.delta).sigma

    @property
    def steps(self) -> Steps:
        return Steps(self._tau, self._tau, 1.0, self._sigma)

    def advance(self, count: int) -> None:
        for _ in range(count):
            self._adapt(self.engine.step_with_residuals(self.steps))
        self.done += count

    def _adapt(self, change: Residuals) -> None:
        tau, sigma, c = self._tau, self._sigma, self._method.c
        # p = ‖dx/τ − K*dy‖ and d = ‖dy/σ − K dx‖
        p_squared = (change.dx_squared / tau - 2 * change.cross) / tau + change.adjoint_dy_squared
        d_squared = (change.dy_squared / sigma - 2 * change.cross) / sigma + change.forward_dx_squared
        slack = c * change.dx_squared / (2 * tau) - 2 * change.cross + c * change.dy_squared / (2 * sigma)
        if self._method.backtracking and slack < 0:
            tau, sigma = tau / 2, sigma / 2
        if 4 * p_squared < d_squared:
            tau, sigma = tau * (1 - self._alpha), sigma / (1 - self._alpha)
            self._alpha *= self._method.eta
        elif p_squared > 4 * d_squared:
            tau, sigma = tau / (1 - self._alpha), sigma * (1 - self._alpha)
            self._alpha *= self._method.eta
        self._tau, self._sigma = tau, sigma

    def hidden_state(self) -> dict[str, Array]:
        return super().hidden_state() | {"steps": np.array([self._tau, self._sigma, self._alpha])}

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        super().restore(done, saved)
        self._tau, self._sigma, self._alpha = saved["steps"].tolist()
