"""The relaxed PDHGM."""

from typing import Any

from pdexplore.checks import Array
from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.base import Caution, Iteration, Method
from pdexplore.methods.parameters import delta_parameter, parameter, tau0_parameter
from pdexplore.methods.pdhgm import constant_steps
from pdexplore.model.problem import Problem


class Relaxed(Method):
    """z ← z + ρ(step(z) − z), where z = (x, y). It reports step(z)."""

    label = "Relax"
    summary = "The PDHGM, going ρ times as far on each step."

    tau0: Any = tau0_parameter()
    rho: float = parameter("ρ", "Relaxation. 1 is the plain PDHGM.", 1.5, (0.5, 2.2), above=0)
    delta: float = delta_parameter()

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Relaxed(problem.engine(x, y), constant_steps(problem, self.tau0, self.delta), self.rho)

    def cautions(self, problem: Problem) -> list[str]:
        notes = super().cautions(problem)
        if self.rho >= 2:
            notes.append(Caution.of(f"ρ = {self.rho:.3g}", "ρ < 2", "the run may diverge."))
        return notes


class _Relaxed(Iteration):
    def __init__(self, engine: Engine, steps: Steps, rho: float) -> None:
        super().__init__(engine)
        self._steps, self._rho = steps, rho

    @property
    def steps(self) -> Steps:
        return self._steps

    def advance(self, count: int) -> None:
        self.engine.run_relaxed(self._steps, self._rho, [0.0] * (count - 1) + [1.0])
        self.done += count
