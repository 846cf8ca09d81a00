"""Unusual data gives the right answer, and bad data a clear error."""

import numpy as np
import pytest
from reference import case, picture
from skimage.metrics import peak_signal_noise_ratio

import pdexplore as pdx
from pdexplore.model.noise import noise_level
from pdexplore.problems.registry import rebuild
from pdexplore.support import memory

F = picture((9, 8)).round().clip(0, 255)
KNOWN = np.random.default_rng(0).random(F.shape) < 0.5
BUILDERS = {
    "denoising": pdx.denoising,
    "deblurring": lambda f, regulariser=None: pdx.deblurring(f, np.ones((2, 3)) / 6, regulariser),
    "inpainting": lambda f, regulariser=None: pdx.inpainting(f, KNOWN, regulariser),
    "mri": lambda f, regulariser=None: pdx.mri(f, KNOWN, regulariser),
    "inverse": lambda f, regulariser=None: pdx.inverse(np.tri(F.size) / 20, f, regulariser, shape=F.shape),
}
# The picture also stands in for k-space, and some masks are empty or full on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:kspace has no imaginary|No pixel is|Nothing is sampled")
every_task = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)


@every_task
def test_any_kind_of_array_gives_the_same_result_and_is_left_alone(build):
    expected = pdx.solve(build(F), iterations=20, tol=0).solution
    read_only = F.copy()
    read_only.flags.writeable = False
    strided = np.repeat(F, 2, axis=1)[:, ::2]
    for f in (F.astype("u1"), F.astype(">f8"), F.astype(">i2"), np.asfortranarray(F), strided, read_only, F.tolist()):
        np.testing.assert_array_equal(pdx.solve(build(f), iterations=20, tol=0).solution, expected)
        np.testing.assert_array_equal(f, F)
    got, expected = (pdx.solve(build(f), iterations=20, tol=0).solution for f in (KNOWN, 1.0 * KNOWN))
    np.testing.assert_array_equal(got, expected)


@every_task
def test_the_problem_keeps_its_own_copy_of_the_data(build):
    problem = build(f := F.copy())
    f[:] = 0
    assert pdx.solve(problem, iterations=10).value == pdx.solve(build(F), iterations=10).value


@every_task
@pytest.mark.parametrize("kind", [pdx.TV, pdx.TGV])
@pytest.mark.parametrize("alpha", [None, 3.0])
def test_scaling_data_and_alpha_scales_the_result_and_nothing_else(build, kind, alpha):
    plain = pdx.solve(build(F, kind(alpha)), tol=1e-3)
    for scale in (2.0**-30, 2.0**20):
        scaled = pdx.solve(build(scale * F, kind(alpha and scale * alpha)), tol=1e-3)
        assert (scaled.iterations, scaled.status) == (plain.iterations, plain.status)
        np.testing.assert_allclose(scaled.solution / scale, plain.solution, atol=1e-6)


@every_task
@pytest.mark.parametrize("regulariser", [None, pdx.TV(2), pdx.TGV(2, 3)], ids=repr)
def test_zero_data_converges_at_once_with_finite_curves(build, regulariser):
    problem = build(0 * F, regulariser)
    result = pdx.solve(problem)
    assert (result.status, result.iterations, result.solution.any()) == ("converged", 0, False)
    history = pdx.compare(problem, iterations=20).history
    assert np.isfinite(history[["gap_db", "target_db", "value_db"]]).all(axis=None)


@pytest.mark.parametrize("task", ["denoising", "deblurring", "inpainting"])
@pytest.mark.parametrize("regulariser", [None, pdx.TV(2), pdx.TGV(2, 3)], ids=repr)
def test_constant_data_gives_that_constant(task, regulariser):
    result = pdx.solve(BUILDERS[task](np.full(F.shape, 37.3), regulariser))
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, 37.3, rtol=1e-6)


@every_task
@pytest.mark.parametrize("regulariser", [pdx.TV(0), pdx.TGV(0, 0), pdx.TGV(0, 1)], ids=repr)
def test_without_regularisation_the_data_is_fitted(build, regulariser):
    problem = build(F, regulariser)
    result = pdx.solve(problem, iterations=3000)
    assert result.status != "diverged"
    assert result.value - max(problem.negligible_value, 0) < 1e-6 * np.sum(F**2)


@pytest.mark.parametrize("task", ["denoising", "inpainting"])
def test_a_huge_alpha_gives_the_mean(task):
    result = pdx.solve(BUILDERS[task](F, pdx.TV(1e8)))
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, (F if task == "denoising" else F[KNOWN]).mean(), rtol=1e-3)


def test_denoising_with_alpha_zero_returns_the_data():
    result = pdx.solve(pdx.denoising(F, pdx.TV(0)))
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, F, atol=1e-9)


def test_all_known_is_denoising_and_all_missing_is_flat():
    solved = [pdx.solve(p) for p in (pdx.inpainting(F, F >= 0, pdx.TV(4)), pdx.denoising(F, pdx.TV(4)))]
    np.testing.assert_allclose(solved[0].solution, solved[1].solution)
    for problem in (pdx.inpainting(F, F < 0), pdx.inpainting(F * np.nan, None, pdx.TGV(1)), pdx.mri(F, F < 0)):
        result = pdx.solve(problem)
        assert (result.status, result.value, np.ptp(result.solution)) == ("converged", 0, 0)


def test_nan_and_masked_values_are_missing_in_inpainting():
    expected = pdx.solve(pdx.inpainting(F, KNOWN)).solution
    for f, known in [(np.where(KNOWN, F, np.nan), None), (np.ma.array(F, mask=~KNOWN), None), (F, 255 * KNOWN)]:
        np.testing.assert_array_equal(pdx.solve(pdx.inpainting(f, known)).solution, expected)


def test_a_tiny_alpha_does_not_stop_with_the_holes_unfilled():
    result = pdx.solve(pdx.inpainting(F, KNOWN, pdx.TV(1e-7)), pdx.PDHGM(), iterations=500)
    assert result.status == "iteration limit"


def test_lasso_edge_cases():
    generator = np.random.default_rng(0)
    A, b = generator.normal(size=(20, 4)), generator.normal(size=20)
    np.testing.assert_allclose(pdx.solve(pdx.lasso(A, b, 0), tol=1e-12).solution, np.linalg.lstsq(A, b)[0], atol=1e-6)
    for alpha in (1.001 * abs(A.T @ b).max(), 1e9):
        result = pdx.solve(pdx.lasso(A, b, alpha))
        assert result.status == "converged"
        assert not result.coefficients.any()
        assert pdx.compare(result.problem, pdx.Auto(), iterations=300).history.target_db.iloc[-1] < -100
    assert not pdx.solve(pdx.lasso(0 * A, b, 1)).solution.any()

    options = {"alpha": 1, "standardize": True, "intercept": True}
    without = pdx.solve(pdx.lasso(A, b, **options), tol=1e-12).coefficients
    with_constant = pdx.solve(pdx.lasso(np.c_[A, np.full(20, 0.1)], b, **options), tol=1e-12).coefficients
    np.testing.assert_allclose(with_constant, [*without, 0], atol=1e-5)


@pytest.mark.parametrize("task", ["denoising", "deblurring", "inpainting", "mri", "inverse"])
def test_float32_stays_float32_and_agrees(task):
    single, double = (pdx.solve(case(task, (5.0, 6.0), dtype=dtype).problem) for dtype in ("float32", "float64"))
    assert (single.status, single.solution.real.dtype) == ("converged", np.float32)
    assert single.value == pytest.approx(double.value, rel=2e-4)
    with pytest.raises(ValueError, match="finer than float32"):
        pdx.solve(single.problem, tol=1e-9)


@pytest.mark.parametrize("shape", [(4000,), (80, 80), (20, 20, 20)])
def test_the_noise_is_estimated_within_a_tenth(shape):
    assert noise_level(picture(shape)[None]) == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize(
    ("task", "options", "gain"),
    [
        ("denoising", {"noise": 10}, 2),
        ("denoising", {"noise": 40, "color": True}, 7),
        ("deblurring", {}, 2),
        ("inpainting", {}, 10),
        ("mri", {}, 5),
        ("ct", {}, 10),
    ],
)
def test_the_chosen_alpha_visibly_helps(task, options, gain):
    result = pdx.solve(problem := pdx.demo(task, **options), tol=1e-2)
    truth = abs(problem.truth)
    before, after = (
        peak_signal_noise_ratio(truth, abs(u), data_range=np.ptp(truth)) for u in (problem.observed, result.solution)
    )
    assert after > before + gain
    assert result.psnr == pytest.approx(after, abs=2)
    assert 0.6 < result.ssim < 1


@pytest.mark.parametrize("task", ["denoising", "deblurring", "inpainting", "mri", "ct", "lasso"])
def test_a_recipe_builds_the_same_problem_and_the_fingerprint_follows_the_content(task):
    problem = pdx.demo(task)
    again = rebuild(problem.recipe())
    assert again.fingerprint == problem.fingerprint != pdx.demo(task, seed=1).fingerprint
    assert pdx.solve(again, iterations=10).value == pdx.solve(problem, iterations=10).value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pdx.denoising(np.where(KNOWN, F, np.inf)), r"f is NaN or infinite .* at \(0, 0\)"),
        (lambda: pdx.denoising(np.zeros((0, 4))), "f is empty"),
        (lambda: pdx.denoising("photo.png"), "f is 'photo.png'"),
        (lambda: pdx.denoising([[1, 2], [3]]), "f is not a rectangular"),
        (lambda: pdx.denoising(3.0), r"f has shape \(\)"),
        (lambda: pdx.denoising(np.ones((2, 2, 2, 2))), "color=True"),
        (lambda: pdx.denoising(1e200 * F), "Rescale"),
        (lambda: pdx.denoising(F, 4), "regulariser is 4"),
        (lambda: pdx.denoising(F, dtype=int), "float64 or float32"),
        (lambda: pdx.denoising(F, truth=F.T), "truth has shape"),
        (lambda: pdx.TV(-1), "alpha is -1.*at least 0"),
        (lambda: pdx.TGV(1, np.nan), "beta is nan"),
        (lambda: pdx.denoising(F, pdx.TV(1e200)), "alpha is 1e\\+200"),
        (lambda: pdx.inpainting(F, KNOWN.T), r"known has shape \(8, 9\).*\(9, 8\)"),
        (lambda: pdx.mri(F, KNOWN[1:]), "sampled has shape"),
        (lambda: pdx.deblurring(F, np.zeros((3, 3))), "kernel is zero"),
        (lambda: pdx.deblurring(F, np.ones(3)), "2 axes"),
        (lambda: pdx.deblurring(F, F, boundary="mirror"), "extend, periodic"),
        (lambda: pdx.lasso(F, np.ones(3)), "9 rows"),
        (lambda: pdx.inverse(F, np.ones(9), shape=(3, 3)), "8 columns"),
        (lambda: pdx.demo("sharpening"), "Choose one of"),
        (lambda: pdx.denoising(np.broadcast_to(0.0, (10**6, 10**6))), r"GB of memory.*reduce it to \(\d+, \d+\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_run_that_cannot_fit_is_refused_with_a_size_that_would(monkeypatch):
    problem = pdx.denoising(np.zeros((1000, 1000)), pdx.TGV(1))
    monkeypatch.setattr(memory, "available_bytes", lambda: 100e6)
    with pytest.raises(ValueError, match=r"reduce it to \(707, 707\)"):
        pdx.solve(problem)
    assert pdx.solve(pdx.denoising(np.zeros((707, 707)), pdx.TGV(1))).status == "converged"
