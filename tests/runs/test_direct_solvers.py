"""The solvers that `solve` and the target use for TV on a signal and for Lasso, against CVXPY and scikit-learn."""

from threading import Event

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

import pdexplore as pdx

DIRECT = pdx.Auto(direct=True)


def steps(count=200, seed=0):
    generator = np.random.default_rng(seed)
    return np.repeat(generator.normal(size=count), 20)[:count] * 5 + generator.normal(size=count)


def regression(form, rows=150, columns=900):
    generator = np.random.default_rng(0)
    if form == "sparse":
        A = sparse.random_array((10 * rows, 2 * columns), density=0.01, format="csc", random_state=generator)
    else:
        A = generator.normal(size=(rows, columns)).cumsum(axis=1) * 0.1 + generator.normal(size=(rows, columns))
    return A, A[:, :400:10] @ generator.normal(size=40) + 3 + 0.3 * generator.normal(size=A.shape[0])


def problem_of(kind):
    if kind == "signal":
        return pdx.denoising(steps(), pdx.TV(2))
    problem = pdx.lasso(*regression(kind), 1, intercept=True)
    return problem.at(0.01 * problem.largest_useful_alpha)


@pytest.mark.parametrize("case", ["plain", "weights", "bounds", "spacing", "map"])
def test_a_signal_is_denoised_as_cvxpy_does(case):
    f, u = steps(), cp.Variable(200)
    weights = np.random.default_rng(1).uniform(0.01, 5, 200) if case == "weights" else np.ones(200)
    options = {"weights": {"fidelity": pdx.L2(weights)}, "bounds": {"bounds": (-1, 2)}, "spacing": {"spacing": 0.25}}
    alpha = np.arange(200) % 5 if case == "map" else 2
    result = pdx.solve(pdx.denoising(f, pdx.TV(alpha), **options.get(case, {})), tol=1e-12)
    limits = np.broadcast_to(alpha, 200)[:-1] * (4 if case == "spacing" else 1)
    objective = weights @ (u - f) ** 2 / 2 + limits @ cp.abs(cp.diff(u))
    optimum = cp.Problem(cp.Minimize(objective), [u >= -1, u <= 2] if case == "bounds" else []).solve("CLARABEL")
    assert (result.method, result.status, result.iterations, result.certified) == (DIRECT, "converged", 10, True)
    assert result.value == pytest.approx(optimum, rel=1e-7)
    np.testing.assert_allclose(result.solution, u.value, atol=1e-3)


SIGNALS = {
    "ties": np.random.default_rng(0).integers(0, 3, 3000) * 1.0,
    "walk": np.random.default_rng(0).normal(size=50_000).cumsum(),
    "parabola": np.linspace(-30, 30, 5000) ** 2,
    "offset": 1e6 + steps(),
    "constant": np.full(9, 3.0),
    "two": np.array([1.0, 4.0]),
}


@pytest.mark.filterwarnings("ignore:α is")
@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("alpha", [0, 1e-6, 0.5, 300, 1e14])
def test_the_residuals_sums_prove_a_signal_exact(name, alpha):
    f = SIGNALS[name]
    u = pdx.solve(pdx.denoising(f, pdx.TV(alpha)), iterations=1, tol=0).solution
    sums, rounding = np.cumsum(u - f), 1e-14 * len(f) * abs(f).max()
    jumps = np.flatnonzero(abs(np.diff(u)) > 1e-13 * abs(f).max())
    assert abs(sums[-1]) <= rounding and abs(sums).max() <= alpha + rounding
    np.testing.assert_allclose(sums[jumps], alpha * np.sign(np.diff(u)[jumps]), rtol=0, atol=rounding)


def test_a_signal_in_single_precision_is_certified_at_once():
    result = pdx.solve(pdx.denoising(steps(5000), pdx.TV(2), dtype=np.float32))
    assert (result.status, result.iterations, result.solution.dtype) == ("converged", 10, np.float32)


def test_other_problems_and_named_methods_still_iterate():
    f = steps(60)
    others = [
        pdx.denoising(f, pdx.TGV(2)),
        pdx.denoising(f, pdx.HuberTV(2, 1)),
        pdx.denoising(f, pdx.TV(1), fidelity=pdx.L1()),
        pdx.denoising(f, pdx.TV(2), fidelity=pdx.L2(np.geomspace(1e-18, 1, 60))),
        pdx.denoising(f, pdx.TV(2), bounds=(f - 1, None)),
        pdx.denoising(f, pdx.TV(2) + pdx.Tikhonov(0.1)),
        pdx.denoising(f + 1j * f[::-1], pdx.TV(2)),
        pdx.inpainting(f, f > f.mean(), pdx.TV(2)),
        pdx.deblurring(f, [0.25, 0.5, 0.25], pdx.TV(2)),
        pdx.lasso(np.vander(f, 3), f, 0),
        pdx.lasso(np.vander(f, 3), f, 1e-11),
    ]
    assert {pdx.solve(problem, iterations=1).method for problem in others} == {pdx.Auto()}
    for problem in map(problem_of, ["signal", "dense"]):
        assert pdx.solve(problem, pdx.Auto(), iterations=10).value > 1.001 * pdx.solve(problem).value


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_lasso_agrees_with_scikit_learn_and_factors_nothing(form, monkeypatch):
    monkeypatch.setattr("pdexplore.problems.lasso.design.Design.svd", None)
    monkeypatch.setattr("pdexplore.problems.lasso.design.Design.unit_norm_squared", None)
    (A, b), problem = regression(form), problem_of(form)
    result = pdx.solve(problem, tol=1e-10)
    peer = Lasso(problem.alpha / len(b), tol=1e-12, max_iter=100_000).fit(A, b)
    assert result.problem is problem and result.status == "converged" and result.iterations <= 20
    assert result.certified and result.gap <= 1e-10 * result.value and np.count_nonzero(peer.coef_) > 100
    np.testing.assert_allclose(result.coefficients, [peer.intercept_, *peer.coef_], atol=1e-6)
    assert result.history.gap.iloc[-1] < 1e-10 * result.history.gap.iloc[0]


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_a_run_that_is_cut_short_has_a_true_gap_and_goes_on_exactly(form):
    problem, stop, seen = problem_of(form), Event(), []
    whole = pdx.solve(problem, iterations=30, tol=0, every=1)
    early = pdx.solve(
        problem, every=1, stop=stop, progress=lambda done, _: seen.append(done) or (done > 1 and stop.set())
    )
    assert (early.status, seen) == ("stopped", [1, 2]) and early.value - early.gap <= whole.value < early.value
    resumed = pdx.resume(early, iterations=28, tol=0, every=1)
    np.testing.assert_array_equal(resumed.history.value, whole.history.value)
    np.testing.assert_array_equal(
        [r.value for r in pdx.stream(problem, every=1, iterations=30)], whole.history.value[1:]
    )
    np.testing.assert_array_equal(resumed.x, whole.x)
    assert pdx.solve(problem, start=whole, every=1).iterations <= 1


def test_multiples_of_a_column_leave_all_to_the_longest():
    result = pdx.solve(pdx.lasso([[1.0, 3.0, -2.0, -3.0]], [6.0], 1e-3))
    np.testing.assert_allclose(result.solution, np.array([0, 1, 0, -1]) * (1 - 1e-3 / 18), rtol=1e-12)


@pytest.mark.parametrize("kind", ["signal", "dense"])
def test_the_target_is_exact_and_a_study_keeps_a_direct_run(kind, tmp_path):
    problem = problem_of(kind)
    comparison = pdx.compare(problem, {"named": pdx.Auto(), "direct": DIRECT}, iterations=2, every=1)
    assert comparison.target.iterations < 100
    np.testing.assert_allclose(comparison.target.solution, pdx.solve(problem).solution, atol=1e-10)
    comparison.save(tmp_path / "study.nc")
    loaded = pdx.load(tmp_path / "study.nc")
    assert loaded.methods == comparison.methods
    np.testing.assert_array_equal(loaded.resume(20).history.value, comparison.resume(20).history.value)
