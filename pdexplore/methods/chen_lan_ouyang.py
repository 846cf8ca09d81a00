"""The accelerated primal-dual method of Chen, Lan and Ouyang (2014)."""

import math
from typing import Any

from pdexplore.checks import Array
from pdexplore.engines.engine import Steps
from pdexplore.methods.base import Iteration, Method
from pdexplore.methods.parameters import Unit, parameter
from pdexplore.model.problem import Problem


def _ratio_of_diameters(_method: Any, problem: Problem) -> float:
    """√(Ω_Y/Ω_X), with the paper's Ω_X = 5‖f‖² and Ω_Y = 2n(α² + β²)."""
    if not (problem.dual_size and problem.primal_size):
        return 1.0
    return math.sqrt(2 / 5) * problem.dual_size / problem.primal_size


class ChenLanOuyang(Method):
    """Takes gradient steps on G, and reports weighted averages of the iterates."""

    label = "C-L-O"
    summary = "Gradient steps on G with averaging, after Chen, Lan and Ouyang."

    ratio: Any = parameter(
        "r",
        "Size of the dual set against the primal one.",
        1.0,
        (1e-2, 1e3),
        log=True,
        unit=Unit("√(Ω_Y/Ω_X)", _ratio_of_diameters),
        above=0,
    )
    horizon: Any = parameter("N", "If set, use their rule for a run of this many iterations.", None, at_least=1)

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Averaged(self, problem, x, y)

    def refusal(self, problem: Problem) -> str | None:
        if problem.lipschitz is not None:
            return None
        return "It needs the gradient of G, which L2 has. For pdx.custom, give G.grad(x) and its lipschitz constant."

    def lengths(self, problem: Problem, t: int) -> tuple[float, float]:
        """The primal and dual steps of iteration t = 1, 2, …"""
        norm, lipschitz = math.sqrt(problem.norm_squared), problem.lipschitz or 0.0
        if self.horizon is None:
            return t / (2 * lipschitz + t * norm * self.ratio), self.ratio / norm
        return (t + 1) / (2 * (lipschitz + self.horizon * norm)), (t + 1) / (2 * self.horizon * norm)


class _Averaged(Iteration):
    """Their iteration begins with the dual step, so the engine's y runs half an iteration ahead."""

    def __init__(self, method: ChenLanOuyang, problem: Problem, x: Array, y: Array) -> None:
        tau, sigma = method.lengths(problem, 1)
        super().__init__(problem.engine(x, problem.dual_step(y, problem.forward(x), Steps(tau, tau, 0.0, sigma))))
        self.engine.start_average(x, y)
        self._method, self._problem = method, problem

    @property
    def steps(self) -> Steps:
        return self._steps(self.done + 1)

    def advance(self, count: int) -> None:
        times = range(self.done + 1, self.done + count + 1)
        self.engine.run_averaged([self._steps(t) for t in times], [2 / (t + 1) for t in times])
        self.done += count

    def _steps(self, t: int) -> Steps:
        tau, sigma = self._method.lengths(self._problem, t)[0], self._method.lengths(self._problem, t + 1)[1]
        return Steps(tau, tau, t / (t + 1), sigma)
