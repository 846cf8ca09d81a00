"""The restarted, reflected Halpern iteration of Lu and Yang (2024), on the PDHGM's step."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.algorithm import Algorithm
from pdexplore.methods.parameters import dual_step_parameter, parameter
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

_MARGIN = 0.998
# An epoch ends when its residual has fallen by the first factor; or by the second, and rises; or when it is this share
# of the run.
_SUFFICIENT, _NECESSARY, _LONGEST = 0.2, 0.5, 0.36


class Halpern(Algorithm):
    """Lu and Yang's restarted Halpern iteration, which reflects each step of the PDHGM and pulls it towards an anchor.

    With T the step and z = (x, y), iteration k of an epoch is z ← ((k + 1)(2Tz − z) + z₀)/(k + 2). It reports Tz. Once
    the residual z − Tz has fallen enough, Tz becomes the new anchor z₀, and the steps are balanced anew. It applies to
    every problem, and is at its best at high accuracy.

    Parameters
    ----------
    sigma0 : float, optional
        σ₀ > 0, the first dual step. The default is 10σ̄. The primal step follows from τσ‖K‖² = 0.998².
    adaptation : float, default 0.5
        θ, with 0 ≤ θ ≤ 1: how far each restart moves √(σ/τ) towards ‖Δy‖/‖Δx‖, the ratio of the distances that the
        epoch covered, on a logarithmic scale. With 0 the steps are constant.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TV(10))
    >>> print(pdx.solve(problem, pdx.Halpern(), tol=1e-7).status)
    converged
    """

    summary = "Reflects the PDHGM's step, pulls it to an anchor, and restarts."

    sigma0: Any = dual_step_parameter("σ₀", "First dual step. The primal step shrinks as it grows.", 10.0)
    adaptation: float = parameter("θ", "How far a restart moves the steps.", 0.5, (0.0, 1.0), at_least=0, at_most=1)

    def iterates(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        eta = _MARGIN / math.sqrt(problem.norm_squared)
        weight, done = self.sigma0 / eta, 0
        while True:
            steps, x0, y0, first, last = Steps(eta / weight, eta / weight, 1.0, eta * weight), x, y, 0.0, math.inf
            for k in count():
                a, b = problem.step(x, y, steps)
                yield a, b, steps
                dx, dy, done = a - x, b - y, done + 1
                # Their norm has a cross term too, which would cost a third application.
                residual = math.hypot(weight * norm(dx), norm(dy))
                first = first or residual
                has_fallen = residual <= _SUFFICIENT * first or last < residual <= _NECESSARY * first
                if has_fallen or k >= _LONGEST * done:
                    break
                x, y, last = _anchored(a, dx, x0, k), _anchored(b, dy, y0, k), residual
            x, y = a, b
            if (primal := norm(x - x0)) and (dual := norm(y - y0)):
                weight *= (dual / primal / weight) ** self.adaptation


def _anchored(end: Array, step: Array, anchor: Array, k: int) -> Array:
    """((k + 1)(end + step) + anchor)/(k + 2), in the place of `step`."""
    step += end
    step *= k + 1
    step += anchor
    step /= k + 2
    return step
