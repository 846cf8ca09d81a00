"""The paper's conditions (C1) and (C2), evaluated with dense matrices on a small problem."""

import math
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from pdexplore.methods.base import Method
from pdexplore.methods.operator_rule import OperatorRule, Operators, step_operators
from pdexplore.methods.step_rule import StepRule
from pdexplore.model.problem import Problem
from pdexplore.runs.run import check_arguments
from pdexplore.support import checks
from pdexplore.support.checks import Array

_LARGEST = 1500
_ROUNDING = 1e-9


class _Tested(NamedTuple):
    """One iteration's T̃⁻*T⁻¹, T̃⁻*, T̂⁻¹Σ⁻¹ and T̂⁻¹."""

    primal: Array
    primal_test: Array
    dual: Array
    dual_test: Array

    def SM(self, K: Array) -> Array:
        coupling = -self.primal_test @ K.T
        return np.block([[self.primal, coupling], [coupling.T, self.dual]])


def check_conditions(
    problem: Problem, method: Method, iterations: int = 30, *, delta: float | None = None, for_gap: bool = True
) -> pd.DataFrame:
    """Test a method's steps against the two conditions, (C1) and (C2), on which the paper's convergence rates rest.

    (C2) says that the steps are short enough. (C1) says that they change no faster than the problem's strong convexity
    allows. Both are evaluated with dense matrices, so the problem must be tiny.

    Parameters
    ----------
    problem : Problem
        A problem with at most 1500 entries in x and y together, such as a picture of 12×12.
    method : StepRule or OperatorRule
        The rule to test. `PDHGM`, `AcceleratedPDHGM`, `PrimalDualPenalty` and `DualPenalty` are step rules.
    iterations : int, default 30
        How many iterations to test.
    delta : float, optional
        δ, the margin that (C2) must keep, with 0 ≤ δ < 1. By default it is the method's own, or else 0.01.
    for_gap : bool, default True
        Whether to test (C1) for the rate of the gap, which may rely on half of the strong convexity γ̄. With False
        it may rely on all of it, which is enough for the rate of the solution.

    Returns
    -------
    DataFrame
        A row for each iteration, with these columns:

        - `C1`, `C2`: whether each condition holds.
        - `step_product`: `σω̃‖KTK*‖`, which (C2) keeps within 1 − δ.
        - `primal_penalty`, `dual_penalty`: the least γ⊥ and ρ with which (C1) holds. They stand in for strong
          convexity that the problem lacks, and add to the bound on the error.

    Raises
    ------
    ValueError
        If the problem is too large, or the method is neither kind of rule.

    Notes
    -----
    Where Algorithm 3 or 4 accelerates the dual side, the conditions are those of the problem with x and y swapped.

    Examples
    --------
    The misprints in Algorithm 4 make its first dual step too long:

    >>> import pdexplore as pdx
    >>> problem = pdx.demo("denoising", pdx.sample_image("camera", (4, 5)), pdx.TGV(8, 12))
    >>> bool(pdx.check_conditions(problem, pdx.DualPenalty(), 3)["C2"].all())
    True
    >>> bool(pdx.check_conditions(problem, pdx.DualPenalty(as_printed=True), 3)["C2"][0])
    False
    """
    check_arguments(problem, method)
    iterations = checks.count("iterations", iterations)
    delta = checks.number("delta", getattr(method, "delta", 0.01) if delta is None else delta, at_least=0, below=1)
    if (size := math.prod(problem.x_shape) + math.prod(problem.y_shape)) > _LARGEST:
        raise ValueError(f"x and y have {size} entries, too many for dense matrices. Crop to at most {_LARGEST}.")
    problem = method.oriented(problem)
    K, P = (_matrix(operator, problem.x_shape) for operator in (problem.forward, problem.project))
    Gamma = problem.convexity * (0.5 if for_gap else 1.0) * P

    rows = []
    for now, then in islice(pairwise(_tested(problem, method, P)), iterations):
        holds, gamma_perp, rho = _first_condition(now, then, K, P, Gamma)
        required = linalg.block_diag(delta * now.primal, 0 * now.dual)
        coupling = K @ now.primal_test.T
        product = np.linalg.solve(now.dual, coupling @ np.linalg.solve(now.primal, coupling.T))
        second = _semidefinite(now.SM(K) - required, now) and all(map(_symmetric, (now.primal, now.dual)))
        rows.append((holds, second, float(np.abs(np.linalg.eigvals(product)).max()), gamma_perp, rho))
    if len(rows) < iterations:
        raise ValueError(f"The schedule ended after {len(rows) + 1} steps. It must go on without end.")
    return pd.DataFrame(rows, columns=["C1", "C2", "step_product", "primal_penalty", "dual_penalty"]).rename_axis(
        "iteration"
    )


def _matrix(operator: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    return np.array([operator(column.reshape(shape)).ravel() for column in np.eye(math.prod(shape))]).T


def _operators(problem: Problem, method: Method, P: Array) -> Iterator[Operators]:
    method = method.resolved(problem)
    if isinstance(method, OperatorRule):
        yield from method.operators(problem)
    elif isinstance(method, StepRule):
        # Only the ratios of τ̃ matter, and the iterates fix those: τ̃ᵢ₊₁ = τ̃ᵢω̃ᵢ.
        tau_tilde = 1.0
        for steps in method.schedule(problem):
            T = steps.tau * P + steps.tau_perp * (np.eye(len(P)) - P)
            yield Operators(T, tau_tilde, tau_tilde := tau_tilde * steps.omega, steps.sigma)
    else:
        raise ValueError(f"{method!r} is not an instance of Algorithm 1. Give a StepRule or an OperatorRule.")


def _tested(problem: Problem, method: Method, P: Array) -> Iterator[_Tested]:
    for operators in _operators(problem, method, P):
        T, T_tilde, T_hat, Sigma = (operator.inverse().matrix for operator in step_operators(operators, problem))
        yield _Tested(T_tilde.T @ T, T_tilde.T, T_hat @ Sigma, T_hat)


def _first_condition(now: _Tested, then: _Tested, K: Array, P: Array, Gamma: Array) -> tuple[bool, float, float]:
    """Whether Sᵢ(Mᵢ + Γ̄ᵢ) ≥ Sᵢ₊₁Mᵢ₊₁, with the penalties that this takes."""
    coupling = -now.dual_test @ K
    left = np.block([[now.primal + 2 * now.primal_test @ Gamma, coupling.T], [coupling, now.dual]])
    slack, n, rest = left - then.SM(K), len(P), linalg.null_space(P, rcond=1e-6)
    gamma_perp = _least_multiple(*(rest.T @ m @ rest for m in (slack[:n, :n], 2 * now.primal_test, now.primal)))
    rho = _least_multiple(slack[n:, n:], 2 * now.dual_test, now.dual)
    # Those suffice for the diagonal blocks. Operators that do not commute with K need more.
    for extra in (0.0, *np.logspace(-6, 6, 13)):
        primal, dual = 2 * (gamma_perp + extra) * now.primal_test @ rest @ rest.T, 2 * (rho + extra) * now.dual_test
        if _semidefinite(slack + linalg.block_diag(primal, dual), now):
            return True, gamma_perp + extra, rho + extra
    return False, gamma_perp, rho


def _least_multiple(slack: Array, penalty: Array, scale: Array) -> float:
    """The least t ≥ 0 with slack + t·penalty ≥ 0, up to rounding at the given scale."""
    if not slack.size or np.linalg.eigvalsh(slack + slack.T + _ROUNDING * (scale + scale.T))[0] >= 0:
        return 0.0
    return max(0.0, -float(np.linalg.eigvals(np.linalg.solve(penalty + penalty.T, slack + slack.T)).real.min()))


def _semidefinite(matrix: Array, now: _Tested) -> bool:
    """Judged on the scale of SᵢMᵢ's diagonal, since its blocks can differ by many orders."""
    weights = np.abs(np.concatenate([np.diag(now.primal), np.diag(now.dual)])) ** -0.5
    return bool(np.linalg.eigvalsh(weights[:, None] * (matrix + matrix.T) * weights)[0] >= -10 * _ROUNDING)


def _symmetric(matrix: Array) -> bool:
    return bool(np.abs(matrix - matrix.T).max() <= _ROUNDING * np.abs(matrix).max())
