"""Beck and Teboulle's FISTA (2009), with the restarts of O'Donoghue and Candès (2015)."""

import math
from collections.abc import Iterator

from pdexplore.engines.engine import Steps
from pdexplore.methods.algorithm import Algorithm
from pdexplore.methods.parameters import parameter
from pdexplore.methods.smooth import Smooth, lack_of_gradient, smooth_form
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, norm

# As good as infinite, in units of 1/γ̄.
_LONG = 1e12
# An inner step that is this much shorter than the first has found the prox.
_SETTLED = 1e-6


class FISTA(Algorithm):
    """The fast iterative shrinkage-thresholding algorithm: proximal gradient steps with momentum.

    Where the data term is strongly convex in all of x, as in TV denoising, it runs on the dual problem, and is also
    known as FGP. Elsewhere it takes gradient steps of length 1/L on the data term, which must be `L2`. The
    regulariser's prox then comes from a few iterations of that dual method, which go on from the last ones.

    Parameters
    ----------
    restart : bool, default True
        Whether to drop the momentum when it points uphill. That also keeps the errors of an inexact prox from growing.
    inner : int, default 10
        n, the most inner iterations for each prox, with 1 ≤ n ≤ 1000. Raise it for a large α. The dual form has none.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("deblurring", pdx.sample_image("camera", (32, 32)))
    >>> print(pdx.solve(problem, pdx.FISTA(inner=5), tol=1e-3).status)
    converged
    """

    summary = "Proximal gradient steps with momentum, on the dual where that is smooth."

    restart: bool = parameter("restart", "Drop the momentum when it points uphill.", True)
    inner: int = parameter(
        "n",
        "Inner iterations for each prox.",
        10,
        (1, 100),
        log=True,
        tuned=False,
        whole=True,
        at_least=1,
        at_most=1000,
    )

    def iterates(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        return self._on_dual(problem, x, y) if _has_smooth_dual(problem) else self._on_primal(problem, x, y)

    def _on_dual(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        # An endless primal step finds the x that is best for y, and Kx is then the dual's gradient.
        tau, sigma = _LONG / problem.convexity, problem.convexity / problem.norm_squared
        ahead, t = y, 1.0
        while True:
            before, (x, y) = y, problem.step(x, ahead, Steps(tau, tau, 0.0, sigma))
            yield x, y, Steps(math.nan, math.nan, 0.0, sigma)
            ahead, t = _with_momentum(y, before, ahead, t, self.restart)

    def _on_primal(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        form = smooth_form(problem)
        ahead, t, p, tau = x, 1.0, form.own_dual(y), 1 / (form.lipschitz or 1.0)
        while True:
            before, (x, p) = x, self._prox(form, ahead - tau * form.gradient(ahead), tau, p)
            yield x, form.whole_dual(p), Steps(tau, tau, 0.0, math.nan)
            ahead, t = _with_momentum(x, before, ahead, t, self.restart)

    def _prox(self, form: Smooth, point: Array, tau: float, p: Array) -> tuple[Array, Array]:
        """That of τF(K·) within the bounds, and its dual."""
        confine, sigma, ahead, t, first = form.problem.confine, 1 / (tau * form.norm_squared), p, 1.0, 0.0
        for _ in range(self.inner):
            before, p = p, form.dual_step(ahead, form.forward(confine(point - tau * form.adjoint(ahead))), sigma)
            if (moved := norm(p - before)) <= _SETTLED * (first := first or moved):
                break
            ahead, t = _with_momentum(p, before, ahead, t, restart=False)
        return confine(point - tau * form.adjoint(p)), p

    def refusal(self, problem: Problem) -> str | None:
        return None if _has_smooth_dual(problem) else lack_of_gradient(problem)


def _has_smooth_dual(problem: Problem) -> bool:
    """Lasso may have one too, but there FISTA means soft thresholding."""
    return problem.strongly_convex and not problem.has_coefficients


def _with_momentum(new: Array, before: Array, ahead: Array, t: float, restart: bool) -> tuple[Array, float]:
    """The next point to step from, and the next t."""
    move = new - before
    if restart and inner(ahead - new, move) > 0:
        return new, 1.0
    t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2
    return new + (t - 1) / t_next * move, t_next
