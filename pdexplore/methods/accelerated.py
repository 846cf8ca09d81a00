"""The accelerated PDHGM, for a G that is strongly convex on the whole space."""

import math
from collections.abc import Iterator
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.parameters import delta_parameter, gamma_parameter, tau0_parameter
from pdexplore.methods.step_rule import StepRule, dual_step_length, gamma_cautions
from pdexplore.model.problem import Problem


class AcceleratedPDHGM(StepRule):
    """Chambolle and Pock's accelerated method, for a data term that is strongly convex in every unknown.

    The primal step τ shrinks and the dual step σ grows with each iteration, which gives the rate O(1/N²) after N
    iterations. It applies to TV denoising, but not to TGV or inpainting, where the data says nothing of some unknowns.

    Parameters
    ----------
    tau0 : float, optional
        τ₀ > 0, the first primal step. The default is `τ*`, the unit of steps that `pdx.Method` explains. A long step
        soon shrinks and a short one never grows, so err on the long side: ten times the default is often faster.
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. Raising it only shortens the steps, so it is best
        left alone. The theory needs δ > 0.
    gamma : float, optional
        γ ≥ 0, how much strong convexity the method relies on. The default is 0.5γ̄, where γ̄ is `problem.convexity`.
        A larger γ shrinks τ faster, and 0 gives the plain `PDHGM`. The gap's rate is proved up to the default, and
        the solution's up to γ̄. Beyond that, the run may stall.

    See Also
    --------
    PrimalDualPenalty, DualPenalty : Need strong convexity in only some of the unknowns.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> history = pdx.solve(problem, pdx.AcceleratedPDHGM(tau0=2.0), iterations=30, tol=0).history
    >>> history["tau"].round(2).tolist()
    [2.0, 0.2, 0.1, 0.07]
    """

    label = "Accelerated"
    summary = "Shrinks τ and grows σ. Needs G strongly convex everywhere."

    tau0: Any = tau0_parameter()
    delta: float = delta_parameter()
    gamma: Any = gamma_parameter()

    def schedule(self, problem: Problem) -> Iterator[Steps]:
        tau = self.tau0
        while True:
            omega = 1 / math.sqrt(1 + 2 * self.gamma * tau)
            yield Steps(tau, tau, omega, dual_step_length(problem, tau, tau, omega, self.delta), tau)
            tau *= omega

    def refusal(self, problem: Problem) -> str | None:
        if problem.strongly_convex:
            return None
        return "It needs G to be strongly convex on the whole space (P = I). Algorithms 3 and 4 need only a subspace."

    def cautions(self, problem: Problem) -> list[str]:
        return super().cautions(problem) + gamma_cautions(self.absolute("gamma", problem), problem)
