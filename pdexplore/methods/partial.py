"""What Algorithms 3 and 4 share: a step of their own for the strongly convex subspace."""

from typing import Any

from pdexplore.methods.parameters import step_parameter
from pdexplore.methods.step_rule import StepRule, gamma_cautions, subspace_refusal
from pdexplore.model.problem import Problem


class PartialAcceleration(StepRule):
    tau0: Any = step_parameter("τ₀", "First primal step where G is strongly convex.", 80.0, (1e-1, 1e4))
    tau0_perp: Any = step_parameter("τ₀⊥", "First primal step on the rest of the space.", 3.0, (1e-3, 1e3))

    def refusal(self, problem: Problem) -> str | None:
        return subspace_refusal(problem)

    def cautions(self, problem: Problem) -> list[str]:
        return super().cautions(problem) + gamma_cautions(self.absolute("gamma", problem), problem)
