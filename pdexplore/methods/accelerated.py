"""The accelerated PDHGM, for a G that is strongly convex on the whole space."""

import math
from collections.abc import Iterator
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.parameters import delta_parameter, gamma_parameter, tau0_parameter
from pdexplore.methods.step_rule import StepRule, dual_step_length, gamma_cautions
from pdexplore.model.problem import Problem


class AcceleratedPDHGM(StepRule):
    """τ shrinks and σ grows, which gives O(1/N²)."""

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
