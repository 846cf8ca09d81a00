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
    """Constant steps, with τσ‖K‖² = 1 − δ."""

    label = "PDHGM"
    summary = "Constant steps: the method of Chambolle and Pock."

    tau0: Any = tau0_parameter()
    delta: float = delta_parameter()

    def schedule(self, problem: Problem) -> Iterable[Steps]:
        return repeat(constant_steps(problem, self.tau0, self.delta))
