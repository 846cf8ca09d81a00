"""What Algorithms 3 and 4 share: a step of their own for the strongly convex subspace, on whichever side it lies."""

from typing import Any

from pdexplore.methods.parameters import step_parameter
from pdexplore.methods.step_rule import StepRule, gamma_cautions
from pdexplore.model.problem import Problem
from pdexplore.model.swapped import Swapped

_ON_THE_DUAL_SIDE = {
    "tau0": "First step of the data term's dual r.",
    "tau0_perp": "First step of the regulariser's dual p.",
}


class PartialAcceleration(StepRule):
    tau0: Any = step_parameter("τ₀", "First primal step where G is strongly convex.", 80.0, (1e-1, 1e4))
    tau0_perp: Any = step_parameter("τ₀⊥", "First primal step on the rest of the space.", 3.0, (1e-3, 1e3))
    #: The share of the dual side's unit step that is this method's τ*.
    _DUAL_UNIT = 1.0

    def oriented(self, problem: Problem) -> Problem:
        """A dualised L2 term leaves G no strong convexity, but gives F* some."""
        side = problem.dual_side
        return Swapped(problem, side._replace(unit_step=self._DUAL_UNIT * side.unit_step)) if side else problem

    def explanation(self, name: str, problem: Problem) -> str:
        on_primal = super().explanation(name, problem)
        return _ON_THE_DUAL_SIDE.get(name, on_primal) if problem.dual_side else on_primal

    def refusal(self, problem: Problem) -> str | None:
        if self.oriented(problem).convexity > 0:
            return None
        if (objective := getattr(problem, "objective", None)) and not objective.misfit.is_quadratic:
            fidelity = objective.misfit.given
            lack = "has neither property" if fidelity.certifiable else "is not known to have either property"
            return (
                "It needs a data term that is strongly convex, or whose conjugate is. "
                f"{fidelity.name} {lack}, so γ̄ = 0 on both sides. Use PDHGM or Auto."
            )
        return "It needs G to be strongly convex on some subspace, and here γ̄ = 0. Use PDHGM or Auto."

    def cautions(self, problem: Problem) -> list[str]:
        return super().cautions(problem) + gamma_cautions(self.absolute("gamma", problem), self.oriented(problem))
