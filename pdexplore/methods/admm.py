"""The alternating direction method of multipliers, as in Boyd, Parikh, Chu, Peleato and Eckstein (2011)."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from pdexplore.engines.engine import Steps
from pdexplore.methods.algorithm import Algorithm
from pdexplore.methods.base import Caution
from pdexplore.methods.least_squares import LeastSquares
from pdexplore.methods.parameters import dual_step_parameter, parameter
from pdexplore.model.problem import Problem
from pdexplore.support.checks import Array
from pdexplore.support.linalg import norm

# ρ is looked at this often, and stays after the last look, so that the theory for a fixed ρ applies.
_PERIOD, _LAST_LOOK = 10, 1000
_IMBALANCE = 10.0


class ADMM(Algorithm):
    """The alternating direction method of multipliers (ADMM, or split Bregman), on the constraint z = Kx.

    Each iteration solves a linear system for x, takes the prox of F for z, and moves the multiplier y. One DCT or FFT
    solves the system where it can, and otherwise preconditioned conjugate gradients (CG) do. So it needs few
    iterations, but each is costly. It applies to every problem.

    Parameters
    ----------
    rho : float, optional
        ρ > 0, the penalty (ρ/2)‖Kx − z‖². The default is 30σ̄. Raise it for a large α or a long run.
    relaxation : float, default 1.8
        a > 0, the relaxation. 1 gives the plain method. From 2 upwards the run may diverge.
    balancing : bool, default False
        Whether to double or halve ρ when one relative residual is ten times the other.
    cg_steps : int, default 5
        n, the most steps of CG in one iteration, with 1 ≤ n ≤ 1000.
    cg_tol : float, default 0.1
        ε, with 0 ≤ ε < 1. CG starts from the last x, and stops once its residual has shrunk by this factor.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("deblurring", pdx.sample_image("camera", (32, 32)))
    >>> print(pdx.solve(problem, pdx.ADMM(), tol=1e-3).status)
    converged
    """

    summary = "Splits z = Kx, and solves a linear system for x in each iteration."

    rho: Any = dual_step_parameter("ρ", "Penalty on Kx − z.", 30.0)
    relaxation: float = parameter("a", "Relaxation. 1 is the plain ADMM.", 1.8, (0.5, 2.1), tuned=False, above=0)
    balancing: bool = parameter("balancing", "Move ρ to balance the two residuals.", False)
    cg_steps: int = parameter("n", "The most steps of CG in an iteration.", 5, whole=True, at_least=1, at_most=1000)
    cg_tol: float = parameter("ε", "The factor by which CG shrinks its residual.", 0.1, at_least=0, below=1)

    def iterates(self, problem: Problem, x: Array, y: Array) -> Iterator[tuple[Array, Array, Steps]]:
        system, rho, a = LeastSquares(problem, x, self.cg_steps, self.cg_tol), self.rho, self.relaxation
        z = Kx = problem.forward(x)
        # A G that is not quadratic is split off too, by the constraint v = x with the multiplier m.
        v, m = x, np.zeros_like(x)
        for k in count(1):
            pull, penalty = problem.adjoint(y + rho * (Kx - z)), rho * system.split
            if penalty:
                pull = pull + m + penalty * (x - v)
            x = system.solve(x, pull, rho)
            Kx, steps = problem.forward(x), Steps(np.nan, np.nan, 1.0, rho)

            relaxed, y_before, z_before = z + a * (Kx - z), y, z
            y = problem.dual_step(y, relaxed, steps)
            z = relaxed + (y_before - y) / rho  # By Moreau's identity, the prox of F/ρ.
            if penalty:
                relaxed = v + a * (x - v)
                v = problem.primal_step(relaxed, -m, Steps(1 / penalty, 1 / penalty, 1.0, rho))
                m = m + penalty * (relaxed - v)
            yield v if penalty else x, y, steps

            if self.balancing and k % _PERIOD == 0 and k <= _LAST_LOOK:
                # ‖Kx − z‖/‖z‖ against ρ‖Δz‖/‖y‖, without the divisions.
                primal, dual = norm(Kx - z) * norm(y), rho * norm(z - z_before) * max(norm(Kx), norm(z))
                rho *= 2.0 if primal > _IMBALANCE * dual else 0.5 if dual > _IMBALANCE * primal else 1.0

    def cautions(self, problem: Problem) -> list[str]:
        return [Caution.of(f"a = {self.relaxation:.3g}", "a < 2", "the run may diverge.")] * (self.relaxation >= 2)
