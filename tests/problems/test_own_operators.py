"""pdx.inverse and pdx.custom."""

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import pytest
from reference import case, picture
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pdexplore as pdx
from pdexplore.operators.linear import norm_squared_bound


@pytest.mark.parametrize("form", [sparse.coo_matrix, sparse.csr_array, aslinearoperator, pylops.MatrixMult])
def test_every_form_of_operator_gives_the_same_iterates(form):
    reference = case("inverse", (2.0,))
    problem = pdx.inverse(form(reference.A), reference.f, pdx.TV(2), shape=(7, 6))
    got, expected = (pdx.solve(p, iterations=30, tol=0).solution for p in (problem, reference.problem))
    np.testing.assert_allclose(got, expected, atol=1e-8)


def test_a_complex_operator_agrees_with_mri():
    reference = case("mri", (3.0,))
    result = pdx.solve(pdx.inverse(reference.A, reference.f, pdx.TV(3), shape=(7, 6)), tol=1e-7)
    assert result.value == pytest.approx(reference.optimum(), rel=1e-6)
    assert result.solution.dtype == complex


def test_a_pylops_operator_brings_its_shape():
    f = picture((6, 5))
    result = pdx.solve(pdx.inverse(pylops.Identity((6, 5)), f, pdx.TV(3)), tol=1e-8)
    np.testing.assert_allclose(result.solution, pdx.solve(pdx.denoising(f, pdx.TV(3)), tol=1e-10).solution, atol=1e-3)


def test_a_wrong_or_missing_adjoint_is_refused():
    A = np.random.default_rng(0).normal(size=(40, 40))
    with pytest.raises(ValueError, match="not the adjoint"):
        pdx.inverse(LinearOperator(A.shape, A.__matmul__, (1.01 * A.T).__matmul__), np.ones(40))
    with pytest.raises(ValueError, match="no adjoint"):
        pdx.inverse(LinearOperator(A.shape, A.__matmul__), np.ones(40))


@pytest.mark.parametrize("size", [1, 20, 400])
def test_the_norm_bound_is_seeded_and_just_above_a_clustered_spectrum(size):
    K = 1e-4 * (np.eye(size, k=1) - np.eye(size))
    first, second = (norm_squared_bound(lambda x: K.T @ (K @ x), size) for _ in range(2))
    assert first == second
    assert 1 < first / np.linalg.norm(K, 2) ** 2 < 1.03


def tv_denoising(f, alpha, **options):
    K = pylops.Gradient(f.shape, kind="forward", edge=False)
    return pdx.custom(pyproximal.L2(b=f.ravel()), pyproximal.L21(2, alpha), K, **options)


@pytest.mark.parametrize("options", [{}, {"convexity": 1, "lipschitz": 1}], ids=["plain", "strongly convex"])
def test_pyproximal_operators_reach_the_optimum_with_a_true_gap(options):
    reference = case("denoising", (6.0,))
    problem, optimum = tv_denoising(reference.f.reshape(7, 6), 6.0, **options), reference.optimum()
    for snapshot in pdx.stream(problem, pdx.PDHGM(), every=7, iterations=140):
        assert snapshot.gap >= snapshot.value - optimum - 1e-6
    comparison = pdx.compare(problem, iterations=400, every=50)
    assert ("Alg. 3" in comparison.results) == ("C-L-O" in comparison.results) == bool(options)
    assert comparison.target.value == pytest.approx(optimum, rel=1e-6)
    assert comparison.results["Auto"].solution.shape == (7, 6)


class MaskedMisfit:
    def __init__(self, f, known):
        self.f, self.known = f.ravel(), known.ravel()

    def __call__(self, x):
        return np.sum(self.known * (x - self.f) ** 2) / 2

    def prox(self, x, tau):
        return (x + tau * self.known * self.f) / (1 + tau * self.known)


class OneNorm:
    def __call__(self, z):
        return 4 * np.abs(z).sum()

    def prox(self, z, tau):
        return np.sign(z) * np.maximum(np.abs(z) - 4 * tau, 0)


@pytest.mark.parametrize("as_operator", [False, True])
def test_the_users_own_projection_matches_the_built_in_one(as_operator):
    f, known = picture((20,)), np.arange(20) % 3 > 0
    P = sparse.diags_array(1.0 * known) if as_operator else known
    own = pdx.custom(MaskedMisfit(f, known), OneNorm(), case("denoising", (1,), (20,)).K, P=P, convexity=1)

    class Fixed(pdx.StepRule):
        def schedule(self, problem):
            while True:
                yield pdx.Steps(tau=0.7, tau_perp=0.2, omega=0.9, sigma=0.3)

    got, expected = (pdx.solve(p, Fixed(), iterations=40, tol=0) for p in (own, pdx.inpainting(f, known, pdx.TV(4))))
    np.testing.assert_allclose(got.solution, expected.solution, atol=1e-10)
    assert pdx.solve(own, tol=1e-8).value == pytest.approx(pdx.solve(expected.problem, tol=1e-8).value, rel=1e-7)


def test_a_constraint_in_g_is_kept_from_the_start():
    A, b = np.random.default_rng(0).normal(size=(12, 5)), np.arange(12.0)
    x = cp.Variable(5)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2), [x >= 1, x <= 2]).solve(cp.CLARABEL)
    result = pdx.solve(pdx.custom(pyproximal.Box(1, 2), pyproximal.L2(b=b), A), tol=1e-8)
    assert result.value == pytest.approx(optimum, rel=1e-6)
    assert np.isfinite(result.history.gap_db).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"G": np.sum}, "G is .* has prox"),
        ({"F": pyproximal.Box(1, 2)}, "constraints into G"),
        ({"K": np.zeros((4, 4))}, "K is zero"),
        ({"P": np.ones(4, bool)}, "convexity is 0"),
        ({"P": 2 * np.eye(4), "convexity": 1}, "not an orthogonal projection"),
        ({"P": np.arange(4) < 2, "convexity": 1, "G": pyproximal.Euclidean()}, "does not split"),
        ({"shape": (3, 2)}, "4 columns"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        pdx.custom(**{"G": pyproximal.L2(b=np.ones(4)), "F": OneNorm(), "K": np.eye(4), **changes})
