"""Algorithm 2: the primal-dual step, fed by a schedule of step lengths."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping

from pdexplore.engines.engine import Engine, Steps
from pdexplore.methods.base import Caution, Iteration, Method
from pdexplore.model.problem import Problem
from pdexplore.model.swapped import Swapped
from pdexplore.support.checks import Array


class StepRule(Method):
    """The base class for a method of your own that only chooses step lengths (the paper's Algorithm 2).

    Write `schedule`, and declare any settings with `parameter`. The rule then runs on the same fast kernels as the
    built-in methods, and can be compared, tuned and shown in the dashboard.

    See Also
    --------
    Steps : What the schedule yields.
    check_conditions : Tests a rule against the conditions of the convergence theory.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> class Balanced(pdx.StepRule):
    ...     def schedule(self, problem):
    ...         step = 0.99 / problem.norm_squared**0.5
    ...         while True:
    ...             yield pdx.Steps(tau=step, tau_perp=step, omega=1.0, sigma=step)
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> print(pdx.solve(problem, Balanced(), tol=1e-3).status)
    converged
    """

    @abstractmethod
    def schedule(self, problem: Problem) -> Iterable[Steps]:
        """Yield the steps of each iteration, without end.

        A resumed run draws the schedule again from its start, so it must give the same steps each time.

        Parameters
        ----------
        problem : Problem
            The problem to solve. Its `norm_squared` bounds ‖K‖², its `projected_norm_squared` bounds ‖KP‖², and its
            `convexity` is γ̄.

        Yields
        ------
        Steps
            The step lengths of the next iteration.
        """

    def iteration(self, problem: Problem, x: Array, y: Array) -> Iteration:
        oriented = self.oriented(problem)
        return _Scheduled(oriented, problem.engine(x, y), self.schedule(oriented))


def dual_step_length(problem: Problem, tau: float, tau_perp: float, omega: float, delta: float) -> float:
    """The longest σ that (C2) is sure to allow: (1 − δ)/(ω̃B), where B bounds ‖KTK*‖."""
    if isinstance(problem, Swapped):  # P parts K's blocks, so ‖KTK*‖ is a plain sum, even once τ < τ⊥.
        bound = tau * problem.side.data_norm_squared + tau_perp * problem.side.regulariser_norm_squared
    else:
        bound = max(0.0, tau - tau_perp) * problem.projected_norm_squared + tau_perp * problem.norm_squared
    return (1 - delta) / (omega * bound)


def gamma_cautions(gamma: float, problem: Problem) -> list[str]:
    # The margin forgives the rounding of a slider that stands on the bound.
    bound = problem.convexity * (1 + 1e-9)
    if gamma > bound:
        return [Caution.of(f"γ = {gamma:.3g}", "γ ≤ γ̄", "no rate is proved, and the run may stall.", bound)]
    if gamma > bound / 2:
        return [Caution.of(f"γ = {gamma:.3g}", "γ ≤ γ̄/2", "the rate holds for Px, but not for the gap.", bound / 2)]
    return []


class _Scheduled(Iteration):
    def __init__(self, problem: Problem, engine: Engine, schedule: Iterable[Steps]) -> None:
        super().__init__(engine)
        self._problem, self._schedule = problem, iter(schedule)
        if isinstance(problem, Swapped):
            self.swapped = problem
            engine.run_dual_first([])  # So that no run's clock counts the compiler.
        self._tau_tilde = 1.0
        self._next = self._draw()

    @property
    def steps(self) -> Steps:
        return self._next

    def advance(self, count: int) -> None:
        if self.swapped:
            self.engine.run_dual_first([self.swapped.unswapped(steps) for steps in self._take(count)])
        else:
            self.engine.run([self._problem.by_name(steps) for steps in self._take(count)])
        self.done += count

    def restore(self, done: int, saved: Mapping[str, Array]) -> None:
        super().restore(done, saved)
        for _ in range(done):
            self._next = self._draw()

    def _take(self, count: int) -> list[Steps]:
        *taken, self._next = self._next, *(self._draw() for _ in range(count))
        return taken

    def _draw(self) -> Steps:
        steps = next(self._schedule, None)
        if not isinstance(steps, Steps):
            what = "ended" if steps is None else f"gave {steps!r}"
            raise ValueError(f"The schedule {what}. It must yield pdx.Steps without end.")
        if steps.tau < 0 or steps.tau_perp < 0 or steps.sigma < 0:
            raise ValueError(f"The schedule gave {steps}. Step lengths must be positive.")
        if math.isnan(steps.tau_tilde):
            steps = steps._replace(tau_tilde=self._tau_tilde)
        self._tau_tilde = steps.tau_tilde * steps.omega
        return steps
