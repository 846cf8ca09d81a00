"""The accelerated PDHGM, for a G or an F* that is strongly convex on the whole space."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.methods.parameters import delta_parameter, gamma_parameter, parameter, tau0_parameter
from pdexplore.methods.step_rule import StepRule, dual_step_length, gamma_cautions
from pdexplore.model.imaging import Imaging
from pdexplore.model.problem import Problem
from pdexplore.terms.huber_tv import HuberTV
from pdexplore.terms.magnitudes import Tikhonov

# At a linear rate τ̃ would underflow, and its inverse weighs the ergodic averages.
_LEAST = 1e-100


class AcceleratedPDHGM(StepRule):
    """Chambolle and Pock's accelerated method, for a data term that is strongly convex in every unknown, or a smooth F.

    The primal step τ shrinks and the dual step σ grows with each iteration, which gives the rate O(1/N²) after N
    iterations. It applies to TV denoising, but not to TGV or inpainting, where the data says nothing of some unknowns.

    A smooth regulariser, such as `HuberTV`, makes F* strongly convex. That alone gives the same rate on the dual side,
    where σ shrinks and τ grows. With both, as in denoising with `HuberTV`, the steps settle and the rate is linear.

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
        the solution's up to γ̄. Beyond that, the run may stall. It counts only if γ̄ holds for every unknown.
    dual : bool, default True
        Whether to rely on half of the strong convexity of F* too, if it has any.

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
    dual: bool = parameter("dual side", "Rely on the strong convexity of F* too, if it has any.", True)

    def schedule(self, problem: Problem) -> Iterator[Steps]:
        gamma, mu = self.gamma * problem.strongly_convex, self.dual * dual_convexity(problem) / 2
        tau = tau_tilde = self.tau0
        while True:
            growth = 1 + 2 * mu * dual_step_length(problem, tau, tau, 1.0, self.delta)
            omega = 1 / math.sqrt((1 + 2 * gamma * tau) * growth)
            yield Steps(tau, tau, omega, dual_step_length(problem, tau, tau, omega * growth, self.delta), tau_tilde)
            tau, tau_tilde = tau * (omega * growth), max(tau_tilde * omega, _LEAST * self.tau0)

    def refusal(self, problem: Problem) -> str | None:
        if problem.strongly_convex or (self.dual and dual_convexity(problem)):
            return None
        return (
            "It needs G to be strongly convex on the whole space (P = I), or else F*, as HuberTV makes it. "
            "Algorithms 3 and 4 need only a subspace."
        )

    def cautions(self, problem: Problem) -> list[str]:
        gamma = self.absolute("gamma", problem) * problem.strongly_convex
        return super().cautions(problem) + gamma_cautions(gamma, problem)

    def _as_released(self, problem: Problem) -> Self:
        # A study's problem is not yet built again, and HuberTV was the only smooth term.
        return self.replace(dual=False) if "Huber" in problem.formula else self


def dual_convexity(problem: Problem) -> float:
    """μ̄, the factor of strong convexity of F* in all of y. A term with no weight has no dual, and sets no limit."""
    if not isinstance(problem, Imaging):
        return 0.0
    factors = [problem.dual_side.convexity if problem.dual_side else 0.0] if problem.dual_term else []
    for prior in problem.priors:
        term: Any = prior.regulariser
        # A subclass may be any other function.
        width = term.epsilon if type(term) is HuberTV else float(type(term) is Tikhonov)
        if alpha := float(np.max(prior.limits[0])):
            factors.append(width / (alpha * prior.scales[0]))
    return min(factors, default=0.0)
