"""The adaptive PDHGM of Goldstein, Li and Yuan (2015)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdexplore.engines.engine import Residuals, Steps
from pdexplore.methods.base import Iteration, Method
from pdexplore.methods.parameters import delta_parameter, parameter, tau0_parameter
from pdexplore.methods.pdhgm import constant_steps
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array


class Adaptive(Method):
    """The adaptive PDHGM of Goldstein, Li and Yuan, which trades the primal step against the dual one as it runs.

    After each iteration it compares the primal and the dual residual, which say how far each variable is from its
    optimality condition. If one is more than twice the other, the step of the variable that lags is lengthened, and
    the other is shortened by the same factor. The trades grow weaker, so the steps settle. It applies to every problem.

    Parameters
    ----------
    tau0 : float, optional
        τ₀ > 0, the first primal step. The default is `τ*`, the unit of steps that `pdx.Method` explains. The trades
        move it, so it matters less than for `PDHGM`.
    alpha0 : float, default 0.95
        α₀, the strength of the first trade, with 0 ≤ α₀ < 1. A trade changes the steps by the factor 1 − α, which is
        twentyfold at the default. Lower it if the value jumps up early in the run, as it can in CT. With 0, there are
        no trades. It has nothing to do with the regulariser's α.
    eta : float, default 0.95
        η, the share of the strength α that each trade leaves, with 0 < η < 1. Raise it to go on adapting for longer,
        and lower it to settle sooner.
    delta : float, default 0.01
        δ, the safety margin of the first steps, which have τσ‖K‖² = 1 − δ, with 0 ≤ δ < 1. It is best left alone.
    c : float, default 0.9
        c, the tolerance of the backtracking test, with 0 < c ≤ 1. The lower it is, the more readily the steps are
        halved, and their product never grows back. So keep it near 1.
    backtracking : bool, default True
        Whether to use backtracking, which halves both steps after an iteration that looks unstable.

    Examples
    --------
    It recovers from a step that is far too long:

    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> constant = pdx.solve(problem, pdx.PDHGM(tau0=10), tol=1e-4)
    >>> adaptive = pdx.solve(problem, pdx.Adaptive(tau0=10), tol=1e-4)
    >>> adaptive.iterations < constant.iterations / 10
    True
    """

    label = "Adapt"
    summary = "Trades τ against σ to balance the two residuals."

    tau0: Any = tau0_parameter()
    alpha0: float = parameter(
        "α₀", "How strongly the first trade moves the steps.", 0.95, (0.0, 0.99), at_least=0, below=1
    )
    eta: float = parameter("η", "How much of that strength each trade leaves.", 0.95, (0.5, 0.999), above=0, below=1)
    delta: float = delta_parameter()
    c: float = parameter("c", "Tolerance of the backtracking test.", 0.9, above=0, at_most=1)
    backtracking: bool = parameter("backtracking", "Halve both steps when a step looks unstable.", True)

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Adaptive(self, problem, x, y)


class _Adaptive(Iteration):
    # The residuals take K and K* once more.
    cost = 4.0

    def __init__(self, method: Adaptive, problem: Problem, x: Array, y: Array) -> None:
        super().__init__(problem.engine(x, y))
        self._method, self._alpha = method, method.alpha0
        self._tau, self._sigma = method.tau0, constant_steps(problem, method.tau0, method.delta).sigma

    @property
    def steps(self) -> Steps:
        return Steps(self._tau, self._tau, 1.0, self._sigma)

    def advance(self, count: int) -> None:
        for _ in range(count):
            self._adapt(self.engine.step_with_residuals(self.steps))
        self.done += count

    def _adapt(self, change: Residuals) -> None:
        tau, sigma, c = self._tau, self._sigma, self._method.c
        # p = ‖dx/τ − K*dy‖ and d = ‖dy/σ − K dx‖
        p_squared = (change.dx_squared / tau - 2 * change.cross) / tau + change.adjoint_dy_squared
        d_squared = (change.dy_squared / sigma - 2 * change.cross) / sigma + change.forward_dx_squared
        slack = c * change.dx_squared / (2 * tau) - 2 * change.cross + c * change.dy_squared / (2 * sigma)
        if self._method.backtracking and slack < 0:
            tau, sigma = tau / 2, sigma / 2
        if 4 * p_squared < d_squared:
            tau, sigma = tau * (1 - self._alpha), sigma / (1 - self._alpha)
            self._alpha *= self._method.eta
        elif p_squared > 4 * d_squared:
            tau, sigma = tau / (1 - self._alpha), sigma * (1 - self._alpha)
            self._alpha *= self._method.eta
        self._tau, self._sigma = tau, sigma

    def hidden_state(self) -> dict[str, Array]:
        return super().hidden_state() | {"steps": np.array([self._tau, self._sigma, self._alpha])}

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        super().restore(done, saved)
        self._tau, self._sigma, self._alpha = saved["steps"].tolist()
