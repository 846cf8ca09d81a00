"""K, K*, P and the bounds on their norms, against dense matrices."""

import itertools

import numpy as np
import pytest
from reference import case, matrix_of

import pdexplore as pdx
from pdexplore.methods.auto.balancing import balanced_steps, scheme_of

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
    # Auto's own blocks, with its metric; and the ones that a step rule sees, with none.
    for scheme in [scheme_of(problem), problem.scheme()] * 3:
        steps = balanced_steps(scheme.blocks, *np.exp(3 * generator.normal(size=(2, len(weights)))))
        metric, lengths = scheme.engine(*problem.origin())._metric, problem.lengths(steps)
        lengths = metric.applied(lengths) if metric else lengths

        def apply_T(x, lengths=lengths):
            out, basis = lengths.tau_w * x, problem.data.basis
            out[:, 0] = basis.synthesise(lengths.of_u * basis.analyse(x[:, 0]))
            return out

        sigma = np.empty(problem.y_shape)
        for block, value in zip(problem.priors[0].parts(sigma), lengths.of(problem.priors[0]), strict=True):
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


@pytest.mark.parametrize("task", ["denoising", "deblurring", "mri", "inverse", "lasso"])
@pytest.mark.parametrize("by_name", [False, True])
def test_steps_by_block_mean_the_same_on_every_problem(task, by_name):
    problem = pdx.demo("lasso") if task == "lasso" else case(task, (2.0, 3.0)).problem
    primal, dual = problem.blocks.primal_names, problem.blocks.dual_names
    blocks = dict.fromkeys(primal, 0.3) | dict.fromkeys(dual, 0.1) if by_name else ([0.3], [0.1] * len(dual))

    class Rule(pdx.StepRule):
        steps: pdx.Steps

        def schedule(self, problem):
            return itertools.repeat(self.steps)

    given, plain = (
        pdx.solve(problem, Rule(steps=steps), iterations=5, tol=0)
        for steps in (pdx.Steps(9, 9, 1, 9, blocks=blocks), pdx.Steps(0.3, 0.3, 1, 0.1))
    )
    np.testing.assert_allclose(given.x, plain.x, atol=1e-9)
    with pytest.raises(ValueError, match="a step for 'v'"):
        pdx.solve(problem, Rule(steps=pdx.Steps(1, 1, 1, 1, blocks={"v": 1})), iterations=1)
