"""Every problem against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from reference import case

import pdexplore as pdx
from pdexplore.methods.registry import METHODS

TASKS = ["denoising", "inpainting", "deblurring", "mri", "inverse"]
KINDS = [
    *((task, (7, 6), False) for task in TASKS),
    *((task, (5, 4), True) for task in TASKS[:3]),
    *((task, (20,), False) for task in TASKS[:4]),
    *((task, (3, 4, 2), False) for task in TASKS[:4]),
]


def assert_solves(problem, optimum):
    for tol in (1e-1, 1e-3, 1e-7):
        result = pdx.solve(problem, tol=tol, iterations=50_000)
        assert result.status == "converged"
        assert result.value - optimum <= result.gap + 1e-8 * optimum
        assert result.gap <= tol * result.value
    assert result.value == pytest.approx(optimum, rel=1e-6)
    return result


@pytest.mark.parametrize("weights", [(6.0,), (6.0, 5.0)], ids=["TV", "TGV"])
@pytest.mark.parametrize(("task", "space", "color"), KINDS, ids=str)
def test_the_optimum_agrees_and_the_gap_bounds_the_error(task, space, color, weights):
    reference = case(task, weights, space, color)
    assert assert_solves(reference.problem, reference.optimum()).solution.shape == space + (3,) * color


@pytest.mark.parametrize("weights", [(6.0,), (6.0, 5.0)], ids=["TV", "TGV"])
@pytest.mark.parametrize("task", TASKS)
def test_every_method_that_applies_comes_close_and_the_others_say_why(task, weights):
    reference = case(task, weights)
    optimum = reference.optimum()
    for kind in METHODS.values():
        if kind().refusal(reference.problem):
            with pytest.raises(ValueError, match=r"strongly convex|subsets"):
                pdx.solve(reference.problem, kind())
        else:
            # Algorithm 4 and C-L-O have the slowest tails: O(1/√N) and O(1/N).
            tolerance = 2e-2 if kind in (pdx.DualPenalty, pdx.ChenLanOuyang) else 1e-3
            result = pdx.solve(reference.problem, kind(), iterations=3000, every=100, tol=tolerance / 2)
            assert result.value == pytest.approx(optimum, rel=tolerance), kind


def test_the_value_is_that_of_the_solution_in_the_users_layout():
    for task, color in [("mri", False), ("deblurring", True), ("inpainting", True), ("inverse", False)]:
        reference = case(task, (4.0,), color=color)
        result = pdx.solve(reference.problem, iterations=7, tol=0)
        u = result.solution.reshape(reference.A.shape[1], -1)
        variation = np.sqrt(sum((abs(row @ u) ** 2).sum(axis=1) for row in reference.rows[0])).sum()
        assert result.value == pytest.approx(np.linalg.norm(reference.A @ u - reference.f) ** 2 / 2 + 4 * variation)


@pytest.mark.parametrize("shape", [(30, 8), (12, 25)])
@pytest.mark.parametrize("prepared", [False, True])
def test_lasso(shape, prepared):
    generator = np.random.default_rng(0)
    A = generator.normal(size=shape) * generator.uniform(0.5, 3, shape[1]) + 1
    b = A[:, :3] @ [2, -3, 1] + 5 + generator.normal(size=shape[0])
    x, intercept = cp.Variable(shape[1]), cp.Variable()
    penalty = 8 * cp.norm1(cp.multiply(A.std(axis=0) if prepared else 1, x))
    objective = cp.sum_squares(A @ x + prepared * intercept - b) / 2 + penalty
    optimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)

    problem = pdx.lasso(A, b, 8, standardize=prepared, intercept=prepared)
    assert_solves(problem, optimum)
    coefficients = pdx.solve(problem, tol=1e-12).coefficients.to_numpy()
    np.testing.assert_allclose(coefficients, [*[intercept.value] * prepared, *x.value], atol=1e-4)
    np.testing.assert_array_equal(coefficients[prepared:] != 0, abs(x.value) > 1e-5)
    for kind in (pdx.PDHGM, pdx.PrimalDualPenalty, pdx.DualPenalty, pdx.Relaxed, pdx.Adaptive, pdx.ChenLanOuyang):
        assert pdx.solve(problem, kind(), iterations=4000, every=100).value == pytest.approx(optimum, rel=2e-2), kind


def test_frequencies_below_the_cutoff_are_lost_and_count_as_a_constant():
    reference = case("denoising", (1.0,), (8, 6))
    f, kernel = reference.f.reshape(8, 6), np.outer([1, 2, 1], [1, 2, 1]) / 16
    response = np.outer(*(np.cos(np.pi * np.fft.fftfreq(n)) ** 2 for n in (8, 6)))
    response[response < 0.1] = 0
    reference.A = np.array([np.fft.ifft2(response * np.fft.fft2(e.reshape(8, 6))).real.ravel() for e in np.eye(48)]).T
    assert_solves(pdx.deblurring(f, kernel, pdx.TV(1), boundary="periodic", cutoff=0.1), reference.optimum())


def test_a_mask_for_each_channel():
    f = np.random.default_rng(0).random((4, 5, 3)) * 100
    known = np.random.default_rng(1).random(f.shape) < 0.6
    u, rows = cp.Variable((20, 3)), case("denoising", (1.0,), (4, 5)).rows[0]
    misfit = cp.sum_squares(cp.multiply(known.reshape(20, 3), u - f.reshape(20, 3))) / 2
    objective = misfit + 5 * cp.sum(cp.norm(cp.hstack([row @ u for row in rows]), 2, axis=1))
    assert_solves(pdx.inpainting(f, known, pdx.TV(5)), cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL))
