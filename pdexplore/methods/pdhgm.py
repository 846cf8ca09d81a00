"""The primal-dual hybrid gradient method of Chambolle and Pock."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.parameters import delta_parameter, tau0_parameter
from pdexplore.methods.step_rule import StepRule, dual_step_length
from pdexplore.model.problem import Problem


def constant_steps(problem: Problem, tau: float, delta: float) -> Steps:
    return Steps(tau, tau, 1.0, dual_step_length(problem, tau, tau, 1.0, delta), tau)


class PDHGM(StepRule):
    """The primal-dual hybrid gradient method (PDHG, or Chambolle-Pock), with constant steps.

    Each iteration takes a step of length τ in the solution, and then one of length σ in the dual variable. You choose
    τ, and σ follows from τσ‖K‖² = 1 − δ. It converges for every τ, at the rate O(1/N) after N iterations, but a poor τ
    can cost a hundred times the iterations. It applies to every problem.

    Parameters
    ----------
    tau0 : float, optional
        τ₀ > 0, the primal step. The default is `τ*`, the unit of steps that `pdx.Method` explains. Raise it when the
        solution has far to go and α is small, as in deblurring and inpainting, where 30 times as much can be better.
        Lower it for heavy denoising.
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. Raising it only shortens the steps, so it is best
        left alone. The theory needs δ > 0.

    See Also
    --------
    Auto : Finds its own steps.
    Relaxed : The same steps, taken further.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> good = pdx.solve(problem, pdx.PDHGM(tau0=0.2), tol=1e-3)
    >>> poor = pdx.solve(problem, pdx.PDHGM(tau0=5.0), tol=1e-3)
    >>> print(good.status, poor.status, good.iterations < poor.iterations)
    converged converged True
    """

    label = "PDHGM"
    summary = "Constant steps: the method of Chambolle and Pock."

    tau0: Any = tau0_parameter()
    delta: float = delta_parameter()

    def schedule(self, problem: Problem) -> Iterable[Steps]:
        return repeat(constant_steps(problem, self.tau0, self.delta))
