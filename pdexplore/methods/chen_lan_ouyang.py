"""The accelerated primal-dual method of Chen, Lan and Ouyang (2014)."""

import math
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.base import Iteration, Method
from pdexplore.methods.parameters import Unit, parameter
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array


def _ratio_of_diameters(_method: Any, problem: Problem) -> float:
    """√(Ω_Y/Ω_X), with the paper's Ω_X = 5‖f‖² and Ω_Y = 2n(α² + β²)."""
    if not (problem.dual_size and problem.primal_size):
        return 1.0
    return math.sqrt(2 / 5) * problem.dual_size / problem.primal_size


class ChenLanOuyang(Method):
    """The accelerated primal-dual method of Chen, Lan and Ouyang, which takes gradient steps on the data term.

    It reports weighted averages of its iterates. The error from the smooth term G falls as O(1/N²) after N iterations,
    and that from the rest as O(1/N). It needs the gradient of G, so it does not apply to denoising or inpainting with
    `L1` or `Poisson`.

    Parameters
    ----------
    ratio : float, optional
        r > 0, how large the dual variable is against the solution. The dual step is r/‖K‖, and the primal step rises
        towards 1/(r‖K‖). The default is √(Ω_Y/Ω_X), where Ω_Y and Ω_X are the squared sizes that the weights and the
        data suggest. That is on the low side for a long run, so try ten to a hundred times as much.
    horizon : float, optional
        N ≥ 1, the planned number of iterations. If it is given, both steps grow in proportion to the iteration, by the
        authors' rule for a run of that length, and `ratio` is not used. Do not run much beyond it: the steps then
        become too long.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("deblurring", pdx.sample_image("camera", (32, 32)))
    >>> method = pdx.ChenLanOuyang().with_multiples(problem, ratio=10)
    >>> values = pdx.solve(problem, method, iterations=100, tol=0).history["value"]
    >>> bool(values.iloc[-1] < values.iloc[0] / 1000)
    True
    """

    label = "C-L-O"
    summary = "Gradient steps on G with averaging, after Chen, Lan and Ouyang."

    ratio: Any = parameter(
        "r",
        "Size of the dual set against the primal one.",
        1.0,
        (1e-2, 1e3),
        log=True,
        unit=Unit("√(Ω_Y/Ω_X)", _ratio_of_diameters),
        above=0,
    )
    horizon: Any = parameter("N", "If set, use their rule for a run of this many iterations.", None, at_least=1)

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        return _Averaged(self, problem, x, y)

    def refusal(self, problem: Problem) -> str | None:
        if problem.lipschitz is not None:
            return None
        return "It needs the gradient of G, which L2 has. For pdx.custom, give G.grad(x) and its lipschitz constant."

    def lengths(self, problem: Problem, t: int) -> tuple[float, float]:
        """The steps of one iteration, for a method that has been `resolved`.

        Parameters
        ----------
        problem : Problem
            The problem that is solved.
        t : int
            The iteration, counted from 1.

        Returns
        -------
        tuple of float
            The primal step and the dual step.
        """
        norm, lipschitz = math.sqrt(problem.norm_squared), problem.lipschitz or 0.0
        if self.horizon is None:
            return t / (2 * lipschitz + t * norm * self.ratio), self.ratio / norm
        return (t + 1) / (2 * (lipschitz + self.horizon * norm)), (t + 1) / (2 * self.horizon * norm)


class _Averaged(Iteration):
    """Their iteration begins with the dual step, so the engine's y runs half an iteration ahead."""

    setup_applications = 1.0

    def __init__(self, method: ChenLanOuyang, problem: Problem, x: Array, y: Array) -> None:
        tau, sigma = method.lengths(problem, 1)
        super().__init__(problem.engine(x, problem.dual_step(y, problem.forward(x), Steps(tau, tau, 0.0, sigma))))
        self.engine.start_average(x, y)
        self._method, self._problem = method, problem

    @property
    def steps(self) -> Steps:
        return self._steps(self.done + 1)

    def advance(self, count: int) -> None:
        times = range(self.done + 1, self.done + count + 1)
        self.engine.run_averaged([self._steps(t) for t in times], [2 / (t + 1) for t in times])
        self.done += count

    def _steps(self, t: int) -> Steps:
        tau, sigma = self._method.lengths(self._problem, t)[0], self._method.lengths(self._problem, t + 1)[1]
        return Steps(tau, tau, t / (t + 1), sigma)
