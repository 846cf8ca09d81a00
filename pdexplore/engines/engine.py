"""The primal-dual step and its variants, in plain NumPy. The fused engine must agree with this."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pdexplore.support import bands
from pdexplore.support.checks import Array
from pdexplore.support.linalg import inner, squared_norm


class Steps(NamedTuple):
    """The step lengths of one iteration, as a `StepRule` yields them.

    The iteration moves x by a primal step, looks ahead to x + ω̃·(the change of x), and from there moves y by a dual
    step. With τ⊥ = τ and ω̃ = 1, constant steps converge if τσ‖K‖² < 1.

    Parameters
    ----------
    tau : float
        τ, the primal step of the unknowns in which the data term is strongly convex: the range of the projection P.
    tau_perp : float
        τ⊥, the primal step of the other unknowns. Give τ again for one step everywhere.
    omega : float
        ω̃, the extrapolation. It is 1 for constant steps, and below 1 when accelerating.
    sigma : float
        σ, the dual step.
    tau_tilde : float, optional
        τ̃, whose inverse weighs this iterate in the averages that `compare(..., ergodic=True)` records. It does not
        change the iterates. By default it is the product of all earlier ω̃.
    blocks : dict of str to float, optional
        Steps for some blocks by name, in place of τ, τ⊥ or σ: "u" for the solution, "w" for TGV's slopes, "p" and "q"
        for the regulariser's duals, and "r" for a dualised data term's. `problem.blocks` lists the names, with the
        norms of K between them. Two sequences stand for all the primal and all the dual steps, in that order.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> steps = pdx.Steps(tau=0.25, tau_perp=0.25, omega=1.0, sigma=0.49)
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (16, 16)), pdx.TV(10))
    >>> steps.tau * steps.sigma * problem.norm_squared < 1
    True
    """

    tau: float
    tau_perp: float
    omega: float
    sigma: float
    tau_tilde: float = math.nan
    blocks: Mapping[str, float] | tuple[Sequence[float], Sequence[float]] | None = None


class Residuals(NamedTuple):
    """Products of the changes dx and dy that one step made."""

    dx_squared: float
    adjoint_dy_squared: float
    dy_squared: float
    forward_dx_squared: float
    #: ⟨dy, K dx⟩
    cross: float


class Saddle(Protocol):
    """What the steps need of a problem. `Problem` says what each part means."""

    dtype: np.dtype[Any]

    def forward(self, x: Array) -> Array: ...

    def adjoint(self, y: Array) -> Array: ...

    def primal_step(self, x: Array, direction: Array, steps: Steps) -> Array: ...

    def dual_step(self, y: Array, direction: Array, steps: Steps) -> Array: ...

    def gradient(self, x: Array) -> Array: ...

    def confine(self, x: Array) -> Array: ...


class Engine:
    """Holds the iterate (x, y) of one run, and moves it."""

    def __init__(self, problem: Saddle, x: Array, y: Array) -> None:
        self.problem = problem
        self.x, self.y = self._own(x), self._own(y)
        #: The point to report, for methods that report another than the iterate.
        self.shown: tuple[Array, Array] | None = None

    @property
    def point(self) -> tuple[Array, Array]:
        """The point to report. The next call may overwrite it."""
        return self.shown or (self.x, self.y)

    def start_average(self, x: Array, y: Array) -> None:
        """Report a copy of this point, which `run_averaged` then moves."""
        self.shown = self._own(x), self._own(y)

    def hidden_state(self) -> dict[str, Array]:
        """The real arrays that an exact continuation needs besides `point`. They are not copies."""
        return {"x": self.x, "y": self.y} if self.shown else {}

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Take up a `hidden_state`, in an engine that was started from the same run's `point`."""
        if "x" in saved and self.shown is None:
            self.shown = self._own(self.x), self._own(self.y)
        for name, array in self.hidden_state().items():
            if name in saved:
                array[...] = saved[name]

    def run(self, schedule: Sequence[Steps]) -> None:
        """Algorithm 2."""
        for steps in schedule:
            self.x, self.y = self._step(steps)

    def step_from(self, x: Array, y: Array, steps: Steps) -> tuple[Array, Array]:
        """One step of Algorithm 2 from another point, into arrays that are the caller's to keep."""
        self.x, self.y = np.asarray(x, self.problem.dtype), np.asarray(y, self.problem.dtype)
        return self._step(steps)

    def run_dual_first(self, schedule: Sequence[Steps]) -> None:
        """Algorithm 2 with the roles of x and y swapped, where G holds only bounds. It is y that looks ahead."""
        problem = self.problem
        for steps in schedule:
            y = problem.dual_step(self.y, problem.forward(self.x), steps)
            self.x, self.y = problem.primal_step(self.x, problem.adjoint(y + steps.omega * (y - self.y)), steps), y

    def run_relaxed(self, steps: Steps, rho: float, weights: Sequence[float]) -> None:
        """z ← z + ρ(step(z) − z), once for each weight.

        The relaxed y can be infeasible, so the point shown is another: it moves that fraction of the way to step(z).
        """
        for b in weights:
            (x, y), (x_shown, y_shown) = self._step(steps), self.point
            self.shown = (1 - b) * x_shown + b * x, (1 - b) * y_shown + b * y
            self.x, self.y = (1 - rho) * self.x + rho * x, (1 - rho) * self.y + rho * y

    def restart(self) -> None:
        """Go on from the point shown."""
        for shown, own in zip(self.point, (self.x, self.y), strict=True):
            bands.copy(shown, own)

    def run_averaged(self, schedule: Sequence[Steps], weights: Sequence[float]) -> None:
        """Gradient steps on G, taken between the iterate and the running average, which is shown.

        The steps have τ⊥ = τ.
        """
        problem = self.problem
        for steps, b in zip(schedule, weights, strict=True):
            x_average, y_average = self.point
            slope = problem.gradient((1 - b) * x_average + b * self.x) + problem.adjoint(self.y)
            x = problem.confine(self.x - steps.tau * slope)
            self.shown = (1 - b) * x_average + b * x, (1 - b) * y_average + b * self.y
            self.x, self.y = x, self._dual_step(x, steps)

    def step_with_residuals(self, steps: Steps) -> Residuals:
        """One step of Algorithm 2."""
        x, y = self._step(steps)
        dx, dy = x - self.x, y - self.y
        self.x, self.y = x, y
        return self._residuals(dx, dy)

    def _residuals(self, dx: Array, dy: Array) -> Residuals:
        forward_dx = self.problem.forward(dx)
        squares = map(squared_norm, (dx, self.problem.adjoint(dy), dy, forward_dx))
        return Residuals._make([*squares, inner(dy, forward_dx)])

    def _step(self, steps: Steps) -> tuple[Array, Array]:
        x = self.problem.primal_step(self.x, self.problem.adjoint(self.y), steps)
        return x, self._dual_step(x, steps)

    def _dual_step(self, x: Array, steps: Steps) -> Array:
        return self.problem.dual_step(self.y, self.problem.forward(x + steps.omega * (x - self.x)), steps)

    def _own(self, array: Array) -> Array:
        return np.array(array, self.problem.dtype, order="C")
