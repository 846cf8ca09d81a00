"""K, K*, P and the bounds on their norms, against dense matrices."""

import numpy as np
import pytest
from reference import case, matrix_of

import pdexplore as pdx
from pdexplore.methods.auto import balanced_steps

SPACES = [(9,), (1, 1), (1, 6), (6, 5), (3, 4, 2)]
WEIGHTS = [(2.0,), (2.0, 3.0)]


@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
@pytest.mark.parametrize("space", SPACES, ids=str)
def test_k_is_the_matrix_of_differences(space, weights):
    reference = case("denoising", weights, space)
    np.testing.assert_allclose(matrix_of(reference.problem.forward, reference.problem.x_shape), reference.K)


@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
@pytest.mark.parametrize("space", [(9,), (6, 5), (3, 4, 2)], ids=str)
@pytest.mark.parametrize("task", ["denoising", "inpainting", "deblurring", "mri", "inverse"])
def test_adjoint_projection_and_norm_bounds(task, space, weights):
    problem = case(task, weights, space).problem
    K, P = (matrix_of(operator, problem.x_shape) for operator in (problem.forward, problem.project))
    np.testing.assert_allclose(matrix_of(problem.adjoint, problem.y_shape), K.T, atol=1e-12)
    np.testing.assert_allclose([P @ P, P.T], [P, P], atol=1e-12)
    assert np.linalg.norm(K, 2) ** 2 <= problem.norm_squared
    assert np.linalg.norm(K @ P, 2) ** 2 <= problem.projected_norm_squared + 1e-12

    at_zero = problem.gradient(np.zeros(problem.x_shape))
    hessian = matrix_of(lambda x: problem.gradient(x) - at_zero, problem.x_shape)
    assert np.linalg.eigvalsh(hessian - problem.convexity * P)[0] > -1e-10
    assert np.linalg.eigvalsh(hessian)[-1] == pytest.approx(problem.lipschitz)


@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
@pytest.mark.parametrize("task", ["denoising", "inpainting", "deblurring", "mri"])
def test_any_balance_of_blocks_meets_the_step_condition(task, weights):
    problem, generator = case(task, weights).problem, np.random.default_rng(0)
    K = matrix_of(problem.forward, problem.x_shape)
    for _ in range(5):
        steps = balanced_steps(problem.blocks.norms, *np.exp(3 * generator.normal(size=(2, len(weights)))))
        lengths = problem.lengths(steps)

        def apply_T(x, lengths=lengths):
            out, basis = lengths.tau_w * x, problem.data.basis
            diagonal = lengths.share * lengths.tau + (1 - lengths.share) * lengths.tau_perp
            out[:, 0] = basis.synthesise(diagonal * basis.analyse(x[:, 0]))
            return out

        sigma = np.empty(problem.y_shape)
        for block, value in zip(problem.penalty.operator.split(sigma), lengths.sigmas, strict=True):
            block[...] = value
        scaled = np.sqrt(sigma).reshape(-1, 1) * K
        assert np.linalg.eigvalsh(scaled @ matrix_of(apply_T, problem.x_shape) @ scaled.T)[-1] < 1


def test_the_papers_constants():
    f = np.zeros((32, 32))
    assert pdx.denoising(f, pdx.TV(1)).norm_squared == 8
    assert pdx.denoising(f, pdx.TGV(1, 1)).norm_squared == 11.4
    blurred = pdx.deblurring(f, pdx.gaussian_kernel(2), pdx.TV(1))
    assert pdx.DualPenalty().resolved(blurred).gamma == pytest.approx(0.045)
    assert blurred.projected_norm_squared < 1
