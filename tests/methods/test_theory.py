"""Algorithm 1, the conditions (C1) and (C2), and the two rate theorems."""

import itertools

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
from reference import case, differences, matrix_of, picture
from scipy import linalg

import pdexplore as pdx

SMALL = {task: case(task, (4.0, 3.0), (4, 4)) for task in ("denoising", "inpainting", "deblurring")}
every_task = pytest.mark.parametrize("task", SMALL)


class AsOperators(pdx.OperatorRule):
    rule: pdx.StepRule

    def operators(self, problem):
        P = matrix_of(problem.project, problem.x_shape)
        for steps in self.rule.resolved(problem).schedule(problem):
            T = steps.tau * P + steps.tau_perp * (np.eye(len(P)) - P)
            yield pdx.Operators(T, steps.tau_tilde, steps.tau_tilde * steps.omega, steps.sigma)


@every_task
def test_algorithm_1_reduces_to_algorithm_2(task):
    rule = pdx.DualPenalty(q=0.8)
    general, scalar = (pdx.solve(SMALL[task].problem, m, iterations=12, tol=0) for m in (AsOperators(rule=rule), rule))
    np.testing.assert_allclose(general.x, scalar.x, atol=1e-8)
    np.testing.assert_allclose(general.y, scalar.y, atol=1e-8)


def test_one_step_with_dense_operators_solves_both_resolvents():
    reference, generator = case("inpainting", (4.0,), (6,)), np.random.default_rng(0)
    T, T_tilde, T_hat, Sigma = (m @ m.T / 20 + 0.1 * np.eye(6) for m in generator.normal(size=(4, 6, 6)))

    class Dense(pdx.OperatorRule):
        def operators(self, problem):
            return itertools.repeat(pdx.Operators(T, T_tilde, T_hat, Sigma))

    start, A, K = picture((6,), seed=5), reference.A, reference.K
    result = pdx.solve(reference.problem, Dense(), iterations=1, tol=0, start=start)
    x, y = np.linalg.solve(np.eye(6) + T @ A.T @ A, start + T @ A.T @ reference.f[:, 0]), cp.Variable(6)
    w = T_hat @ K @ np.linalg.solve(T_tilde, x - start) + K @ x
    cp.Problem(cp.Minimize(cp.quad_form(y - Sigma @ w, np.linalg.inv(Sigma))), [cp.abs(y) <= 4]).solve(cp.CLARABEL)
    np.testing.assert_allclose(result.x.ravel(), x, atol=1e-9)
    np.testing.assert_allclose(result.y.ravel(), y.value, atol=1e-5)


def test_a_testing_operator_that_accelerates_one_block_needs_no_penalty():
    """Two signals, one noisy and one with gaps. ω̃ differs between them, which Algorithm 2 cannot express."""
    f, known, first = picture((16,)), np.r_[[True] * 8, np.arange(8) % 2 > 0], np.arange(16) < 8
    K = linalg.block_diag(*[differences((8,))[0].toarray()] * 2)

    class Misfit:
        def __call__(self, x):
            return np.sum(known * (x - f) ** 2) / 2

        def prox(self, x, tau):
            return (x + tau * known * f) / (1 + tau * known)

    class BlockAcceleration(pdx.OperatorRule):
        def operators(self, problem):
            T = np.full(16, 1.0)
            while True:
                T_next = T / np.sqrt(1 + first * T)
                yield pdx.Operators(T, T, T_next, 0.99 / (4 * T_next))
                T = T_next

    problem = pdx.custom(Misfit(), pyproximal.L1(5.0), K, P=first, convexity=1)
    report = pdx.check_conditions(problem, BlockAcceleration())
    assert report[["C1", "C2"]].all(axis=None)
    assert not report[["primal_penalty", "dual_penalty"]].any(axis=None)
    x = cp.Variable(16)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares((x - f)[known]) / 2 + 5 * cp.norm1(K @ x))).solve(cp.CLARABEL)
    assert pdx.solve(problem, BlockAcceleration(), iterations=150).value == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize(
    ("operators", "message"),
    [((np.ones(5), 1, 1, 1), "T has shape"), ((1, 0, 1, 1), "T_tilde is singular"), ((1, 1, 1, -1), "Sigma is not")],
)
def test_unfit_operators_are_named(operators, message):
    class Unfit(pdx.OperatorRule):
        def operators(self, problem):
            return itertools.repeat(pdx.Operators(*operators))

    with pytest.raises(ValueError, match=message):
        pdx.solve(SMALL["denoising"].problem, Unfit())


@every_task
@pytest.mark.parametrize(
    ("method", "penalties"),
    [
        (pdx.PDHGM(), [False, False]),
        (pdx.PrimalDualPenalty(), [True, True]),
        (pdx.PrimalDualPenalty(zeta=0.01), [True, True]),
        (pdx.DualPenalty(), [False, True]),
        (pdx.DualPenalty(q=0.3, tau0=0.1), [False, True]),
    ],
    ids=repr,
)
def test_the_checker_passes_the_papers_methods_with_the_penalties_that_they_are_named_for(task, method, penalties):
    report = pdx.check_conditions(SMALL[task].problem, method, 15)
    assert report[["C1", "C2"]].all(axis=None)
    assert list(report[["primal_penalty", "dual_penalty"]].any()) == penalties
    assert report.step_product.max() <= 0.99


def test_the_checker_catches_algorithm_4_as_printed_and_too_large_a_gamma():
    problem = SMALL["denoising"].problem
    printed = pdx.check_conditions(problem, pdx.DualPenalty(as_printed=True))
    assert not printed.C2[0]
    assert list(printed.C2) == list(printed.step_product <= 0.99)
    hasty = pdx.PrimalDualPenalty(gamma=0.8)
    assert not pdx.check_conditions(problem, hasty, 5).C1.any()
    assert pdx.check_conditions(problem, hasty, 5, for_gap=False).C1.all()


def test_the_checker_refuses_what_it_cannot_judge():
    with pytest.raises(ValueError, match="not an instance of Algorithm 1"):
        pdx.check_conditions(SMALL["denoising"].problem, pdx.Relaxed())
    with pytest.raises(ValueError, match="too many"):
        pdx.check_conditions(pdx.demo(), pdx.PDHGM())


class Theorem:
    """Both sides of a rate theorem for N = 1, …, 400, with its constants computed from the run."""

    def __init__(self, reference, method):
        problem, self.method = reference.problem, method.resolved(reference.problem)
        saddle = pdx.solve(problem, tol=1e-12, iterations=100_000)
        run = list(pdx.stream(problem, method, every=1, iterations=400))
        self.history = pdx.compare(problem, method, iterations=400, every=1, target=saddle, ergodic=True).history
        self.N, first, self.delta = np.arange(1, 401), self.history.iloc[0], self.method.delta
        K, P = reference.K, matrix_of(problem.project, problem.x_shape)
        x_hat, y_hat = saddle.x.ravel(), saddle.y.ravel()
        xs, ys = np.array([point.x.ravel() for point in run]), np.array([point.y.ravel() for point in run])

        def G(x):
            return np.sum((x[..., : reference.A.shape[1]] @ reference.A.T - reference.f[:, 0]) ** 2, axis=-1) / 2

        weights = 1 / self.history.tau_tilde.to_numpy()[:, None]
        x_N, y_N = (np.cumsum(w * z, 0) / np.cumsum(w, 0) for w, z in ((weights[:-1], xs), (weights[1:], ys)))
        gap, error = G(x_N) + x_N @ K.T @ y_hat - G(x_hat) - y_N @ K @ x_hat, np.sum(((xs - x_hat) @ P) ** 2, axis=1)
        np.testing.assert_allclose(self.history.ergodic_gap[1:], gap, atol=1e-7)
        np.testing.assert_allclose(self.history.projected_error[1:], error, atol=1e-7)
        self.left = self.delta / 2 * error + gap / (1 / first.tau + 2 * self.method.gamma)

        inverse_T = P / first.tau + (np.eye(len(P)) - P) / first.tau_perp
        primal = (x_hat @ inverse_T @ x_hat - 2 * y_hat @ K @ x_hat) / first.tau_tilde
        self.C_0 = (primal + y_hat @ y_hat / (self.history.tau_tilde[1] * first.sigma)) / 2
        self.C_psi = np.sum(((xs - x_hat) - (xs - x_hat) @ P) ** 2, axis=1).max()
        self.C_phi = np.sum((ys - y_hat) ** 2, axis=1).max()


@every_task
@pytest.mark.parametrize("method", [pdx.PrimalDualPenalty(), pdx.PrimalDualPenalty(tau0=0.5, zeta=0.05)], ids=repr)
def test_the_rate_of_algorithm_3(task, method):
    t = Theorem(SMALL[task], method)
    C_tau, root = 1 / t.method.gamma + t.method.tau0, np.sqrt(t.method.zeta)
    penalties = root * t.C_psi + 11.4 * t.C_phi / (root * (1 - t.delta))
    assert (t.left <= t.C_0 * C_tau**2 / t.N**2 + C_tau * penalties / (2 * t.N)).all()


@every_task
@pytest.mark.parametrize("settings", [{}, {"q": 0.5}, {"q": 1.9}, {"tau0": 0.3, "tau0_perp": 0.01}], ids=str)
def test_the_corrected_rate_of_algorithm_4(task, settings):
    t = Theorem(SMALL[task], pdx.DualPenalty(**settings))
    q, h = t.method.q, t.history
    C_a = (1 + q / 2) * 2 ** (max(0, q - 1) / 2) / (2 * t.method.gamma)
    assert (h.tau[1:] * h.tau_tilde[1:] <= t.method.tau0_tilde * C_a / t.N ** (1 + q / 2)).all()
    rises = np.diff(np.maximum(0, h.tau - h.tau_perp) * t.method.tau0_tilde / h.tau_tilde).clip(0).cumsum()
    penalty = 11.4 * t.method.tau0_perp * t.N**q + SMALL[task].problem.projected_norm_squared * rises
    bound = C_a / t.N ** (1 + q / 2) * (t.method.tau0_tilde * t.C_0 + t.C_phi * penalty / (2 * (1 - t.delta)))
    assert (t.left <= bound).all()


def test_the_printed_rate_of_algorithm_4_fails():
    """Its second term falls with τ̃₀, on which the iterates do not depend."""
    t = Theorem(SMALL["denoising"], pdx.DualPenalty(q=1.9, tau0_tilde=1e3))
    C_a = 1.95 / (2**1.95 * 0.5 * t.method.gamma)
    printed = 1e3 * C_a * t.C_0 / t.N**1.95 + C_a * t.C_phi * 11.4 / (2 * (1 - t.delta) * 1e3**2 * t.N**0.05)
    assert (t.left > printed)[1:].any()
