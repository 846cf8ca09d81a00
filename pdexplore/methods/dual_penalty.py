"""Algorithm 4: partial acceleration with a dual penalty only."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.base import Caution
from pdexplore.methods.parameters import Unit, delta_parameter, gamma_parameter, parameter
from pdexplore.methods.partial import PartialAcceleration
from pdexplore.methods.step_rule import dual_step_length
from pdexplore.model.problem import Problem

_TAU0 = Unit("τ₀", lambda method, problem: method.absolute("tau0", problem))


class DualPenalty(PartialAcceleration):
    """Algorithm 4 of Valkonen and Pock: acceleration where the data term allows it, and a growing step elsewhere.

    The unknowns are split in two. The data term is strongly convex in some, such as the frequencies that survive a
    blur, and their step τ shrinks. The rest take a step τ⊥ that grows without bound. This suits deblurring and
    inpainting, where those unknowns have far to go, and is slow late in a denoising run. The rate is O(1/N^(1 − q/2))
    after N iterations. It needs an `L2` data term, or other strong convexity that the problem knows of.

    Parameters
    ----------
    tau0 : float, optional
        τ₀ > 0, the first step of the strongly convex unknowns. The default is `80τ*`, in the unit of steps that
        `pdx.Method` explains. It soon shrinks, so it matters only early on. Raise it to reach the data sooner.
    tau0_perp : float, optional
        τ₀⊥ > 0, the first step of the other unknowns. The default is `3τ*`. Lower it if the run starts well and then
        slows, as in denoising. Raise it if holes or fine detail fill in slowly.
    q : float, default 1.0
        q, from 0 to 20, which sets how fast τ⊥ grows: after i iterations it is τ₀⊥√(1 + i^q), but 0 keeps it at τ₀⊥.
        Raise it for a faster start in deblurring, and lower it for a more accurate end. From 2 upwards, convergence is
        not proved.
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. Raising it only shortens the steps, so it is best
        left alone. The theory needs δ > 0.
    gamma : float, optional
        γ ≥ 0, how much strong convexity the method relies on. The default is 0.5γ̄, where γ̄ is the amount that the
        problem has. A larger γ shrinks τ faster. The gap's rate is proved up to the default, and that of the strongly
        convex unknowns up to γ̄. Beyond that, the run may stall.
    tau0_tilde : float, optional
        τ̃₀ > 0, the first weight with which the proof of the rate tests the iterates. The default is τ₀. It cancels
        out of the iteration, so it changes nothing but the history's column `tau_tilde`.
    as_printed : bool, default False
        Whether to run the algorithm as printed in the paper, with two misprints. Use it only to reproduce the paper's
        tables: its first dual steps are too long for the theory.

    See Also
    --------
    PrimalDualPenalty : Algorithm 3, whose τ⊥ stays bounded.

    Notes
    -----
    The proof needs ω̃ = (1 + aτ̃²)^−½ and σ = (1 − δ)/(ω̃B). The printed box has no root, and ω in place of ω̃.

    In CT, MRI with coils and `inverse`, the strong convexity lies in the dual variable of the data term. There τ is
    that variable's step, and τ⊥ is the step of the regulariser's dual, so a longer τ⊥ shortens the solution's step.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("deblurring", pdx.sample_image("camera", (32, 32)))
    >>> plain = pdx.solve(problem, pdx.PDHGM(), iterations=100, tol=0)
    >>> partial = pdx.solve(problem, pdx.DualPenalty(q=1.0), iterations=100, tol=0)
    >>> bool(partial.value < plain.value)
    True
    """

    label = "Alg. 4"
    summary = "Accelerates on the subspace, while τ⊥ grows without bound."

    q: float = parameter("q", "τ⊥² grows like the iterations to the power q.", 1.0, (0.0, 2.5), at_least=0, at_most=20)
    delta: float = delta_parameter()
    gamma: Any = gamma_parameter()
    tau0_tilde: Any = parameter("τ̃₀", "Cancels out of the iterates; only the bound feels it.", 1.0, unit=_TAU0, above=0)
    as_printed: bool = parameter("as printed", "Keep the paper's two misprints, as its tables do.", False)
    # τ⊥ grows tenfold in 100 iterations. On the dual side that shortens u's step, while u may still have far to go.
    _DUAL_UNIT = 1 / 8

    def schedule(self, problem: Problem) -> Iterator[Steps]:
        problem = self.oriented(problem)
        tau, tau_perp, tau_tilde = self.tau0, self.tau0_perp, self.tau0_tilde
        for i in count():
            a = ((i + 1) ** self.q - i**self.q) / self.tau0_tilde**2
            growth = 1 + a * tau_tilde**2
            omega_tilde = 1 / (growth if self.as_printed else math.sqrt(growth))
            omega = 1 / (omega_tilde * (1 + 2 * self.gamma * tau))
            sigma = dual_step_length(problem, tau, tau_perp, omega if self.as_printed else omega_tilde, self.delta)
            yield Steps(tau, tau_perp, omega_tilde, sigma, tau_tilde)
            tau, tau_perp, tau_tilde = tau * omega, tau_perp / omega_tilde, tau_tilde * omega_tilde

    def cautions(self, problem: Problem) -> list[str]:
        notes = super().cautions(problem)
        if self.q >= 2:
            notes.append(
                Caution.of(f"q = {self.q:.3g}", "q < 2", "the bound O(1/N^(1 − q/2)) no longer tends to zero.")
            )
        if self.as_printed:
            notes.append(
                Caution.of("As printed, σ", "the step condition (C2)", "it is too long in the first iterations.")
            )
        return notes
