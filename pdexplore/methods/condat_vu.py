"""The primal-dual method of Condat (2013) and Vũ (2013)."""

from collections.abc import Iterator
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.algorithm import Algorithm
from pdexplore.methods.parameters import delta_parameter, dual_step_parameter
from pdexplore.methods.smooth import lack_of_gradient, smooth_form
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array


class CondatVu(Algorithm):
    """The method of Condat and Vũ: the PDHGM with a gradient step on the data term, in place of its prox or its dual.

    You choose σ, and τ follows from (1 − δ)/τ = L/2 + σ‖K‖², where L is the Lipschitz constant of that gradient and
    K is the regulariser's operator. So τ stays below 2/L. It applies to every problem with an `L2` data term.

    Parameters
    ----------
    sigma : float, optional
        σ > 0, the dual step. The default is 10σ̄. Raising it shortens the primal step.
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. It is best left alone.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> print(pdx.solve(problem, pdx.CondatVu(), tol=1e-3).status)
    converged
    """

    label = "Condat-Vũ"
    summary = "The PDHGM with a gradient step on the data term."

    sigma: Any = dual_step_parameter("σ", "Dual step. The primal step shrinks as it grows.", 10.0)
    delta: float = delta_parameter()

    def iterates(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        form, sigma = smooth_form(problem), self.sigma
        p, tau = form.own_dual(y), (1 - self.delta) / (form.lipschitz / 2 + sigma * form.norm_squared)
        while True:
            x, before = problem.confine(x - tau * (form.gradient(x) + form.adjoint(p))), x
            p = form.dual_step(p, form.forward(2 * x - before), sigma)
            yield x, form.whole_dual(p), Steps(tau, tau, 1.0, sigma)

    def refusal(self, problem: Problem) -> str | None:
        return lack_of_gradient(problem)
