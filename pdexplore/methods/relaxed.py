"""The relaxed PDHGM."""

from typing import Any

from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.base import Caution, Iteration, Method
from pdexplore.methods.parameters import delta_parameter, parameter, tau0_parameter
from pdexplore.methods.pdhgm import constant_steps
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array


class Relaxed(Method):
    """The PDHGM with over-relaxation: each iteration goes ρ times as far as the plain step would.

    With z = (x, y), an iteration is z ← z + ρ(step(z) − z). The point that it reports is step(z), because the relaxed
    y can break its constraints. It applies to every problem, and needs about 1/ρ of the iterations of `PDHGM`.

    Parameters
    ----------
    tau0 : float, optional
        τ₀ > 0, the constant primal step. The default is `τ*`, the unit of steps that `pdx.Method` explains. Raise it
        for deblurring and inpainting, and lower it for heavy denoising.
    rho : float, default 1.5
        ρ > 0, the relaxation. 1 gives the plain `PDHGM`. Raise it towards 1.9 for a long run. From 2 upwards the run
        may diverge.
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. Raising it only shortens the steps, so it is best
        left alone. The theory needs δ > 0.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(30))
    >>> plain = pdx.solve(problem, pdx.PDHGM(), tol=1e-4)
    >>> relaxed = pdx.solve(problem, pdx.Relaxed(rho=1.9), tol=1e-4)
    >>> relaxed.iterations < plain.iterations
    True
    """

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
