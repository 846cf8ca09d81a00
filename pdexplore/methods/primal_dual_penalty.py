"""Algorithm 3: partial acceleration with primal and dual penalties."""

import math
from collections.abc import Iterator
from typing import Any

from pdexplore.engines.engine import Steps
from pdexplore.methods.base import Caution
from pdexplore.methods.parameters import Unit, delta_parameter, gamma_parameter, parameter
from pdexplore.methods.partial import PartialAcceleration
from pdexplore.methods.step_rule import dual_step_length
from pdexplore.model.problem import Problem

_ZETA_BOUND = Unit("τ₀⊥⁻²", lambda method, problem: method.absolute("tau0_perp", problem) ** -2)


class PrimalDualPenalty(PartialAcceleration):
    """Algorithm 3 of Valkonen and Pock: acceleration where the data term allows it, and a bounded step elsewhere.

    The unknowns are split in two. The data term is strongly convex in some, such as the known pixels in inpainting, and
    their step τ shrinks as in `AcceleratedPDHGM`. The rest, such as the holes, take a step τ⊥ of their own, which is
    constant by default. The rate is O(1/N²) + O(1/N) after N iterations, and the first tens of iterations gain the
    most. It needs an `L2` data term, or other strong convexity that the problem knows of.

    Parameters
    ----------
    tau0 : float, optional
        τ₀ > 0, the first step of the strongly convex unknowns. The default is `80τ*`, in the unit of steps that
        `pdx.Method` explains. It soon shrinks, so it matters only early on. Raise it to reach the data sooner.
    tau0_perp : float, optional
        τ₀⊥ > 0, the first step of the other unknowns. The default is `3τ*`. It decides the speed of a long run, so
        tune it first. Raise it for deblurring and inpainting, and lower it for denoising.
    zeta : float, optional
        ζ > 0, which sets the length 1/√ζ that τ⊥ tends to. The default is τ₀⊥⁻², which keeps τ⊥ constant. Lower it
        to let τ⊥ grow: a hundredth lets it grow tenfold. Above the default, τ⊥ shrinks and no rate is proved.
    delta : float, default 0.01
        δ, the safety margin of the step condition, with 0 ≤ δ < 1. Raising it only shortens the steps, so it is best
        left alone. The theory needs δ > 0.
    gamma : float, optional
        γ ≥ 0, how much strong convexity the method relies on. The default is 0.5γ̄, where γ̄ is the amount that the
        problem has. A larger γ shrinks τ faster, and 0 keeps it constant. The gap's rate is proved up to the default,
        and that of the strongly convex unknowns up to γ̄. Beyond that, the run may stall.

    See Also
    --------
    DualPenalty : Algorithm 4, whose τ⊥ grows without bound.

    Notes
    -----
    In CT, MRI with coils and `inverse`, the strong convexity lies in the dual variable of the data term. There τ is
    that variable's step, and τ⊥ is the step of the regulariser's dual, so a longer τ⊥ shortens the solution's step.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (32, 32)), pdx.TGV(8, 12))
    >>> method = pdx.PrimalDualPenalty(tau0=12.0, tau0_perp=0.5)
    >>> history = pdx.solve(problem, method, iterations=20, tol=0).history
    >>> history[["tau", "tau_perp"]].round(2)
         tau  tau_perp
    0  12.00       0.5
    1   0.24       0.5
    2   0.11       0.5
    """

    label = "Alg. 3"
    summary = "Accelerates on the subspace, while τ⊥ settles at 1/√ζ."

    zeta: Any = parameter(
        "ζ", "Below its bound, τ⊥ grows towards 1/√ζ.", 1.0, (1e-4, 10.0), log=True, unit=_ZETA_BOUND, above=0
    )
    delta: float = delta_parameter()
    gamma: Any = gamma_parameter()

    def schedule(self, problem: Problem) -> Iterator[Steps]:
        problem = self.oriented(problem)
        tau, tau_perp = self.tau0, self.tau0_perp
        while True:
            omega = 1 / math.sqrt(1 + 2 * self.gamma * tau)
            c = 1 / (self.zeta * tau_perp**2)
            omega_perp = _positive_root((1 - c) * omega, c)
            yield Steps(tau, tau_perp, omega, dual_step_length(problem, tau, tau_perp, omega, self.delta), tau)
            tau, tau_perp = tau * omega, tau_perp * omega_perp

    def cautions(self, problem: Problem) -> list[str]:
        notes = super().cautions(problem)
        zeta, bound = self.absolute("zeta", problem), self.unit("zeta", problem)
        if zeta > bound * (1 + 1e-9):
            notes.append(Caution.of(f"ζ = {zeta:.3g}", "ζ ≤ τ₀⊥⁻²", "τ⊥ shrinks, and the proved bound is void.", bound))
        return notes


def _positive_root(b: float, c: float) -> float:
    """½(b + √(b² + 4c)), without its cancellation when ζ is small."""
    root = math.sqrt(b * b + 4 * c)
    return (b + root) / 2 if b >= 0 else 2 * c / (root - b)
