"""Sums of priors, maps, axes, Huber and Within: against CVXPY, in studies, and with bad arguments."""

import dataclasses

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
import xarray as xr
from reference import centred_fft, differences, matrix_of, on_numpy, picture
from scipy import ndimage, sparse
from sums_reference import PRIORS, drawn

import pdexplore as pdx
from pdexplore.terms import registry

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
F = picture((8, 6))
MAP = np.random.default_rng(0).uniform(1, 3, F.shape)
KERNEL = [[0.25, 0.5, 0.25]]


# The first 25 seeds pair each task with each fidelity. tests/engines holds the kernels to NumPy.
@pytest.mark.parametrize("seed", range(25))
def test_a_random_objective_has_the_value_and_the_certificate_of_cvxpy(seed):
    case = drawn(seed)
    problem = on_numpy(case.problem)
    early, result = pdx.solve(problem, iterations=30, tol=0), pdx.solve(problem, tol=1e-3)
    assert result.status == "converged" and result.value == pytest.approx(case.optimum, rel=2e-3)
    assert result.value == pytest.approx(case.value_at(result.solution), rel=1e-3 if problem.has_auxiliary else 1e-6)
    for run in (early, result):
        assert run.certified and run.value - run.gap <= case.optimum * (1 + 1e-7)
    if problem.objective.misfit.is_constraint:
        assert case.distance(result.solution) <= 1 + 1e-3


@pytest.mark.parametrize("task", ["inpainting", "deblurring", "inverse"])
@pytest.mark.parametrize("method", [pdx.PrimalDualPenalty(), pdx.DualPenalty()], ids=repr)
def test_algorithms_3_and_4_apply_to_a_sum(task, method):
    case = drawn(3, task, "L2", ["TV", "Wavelet", "Tikhonov"])
    value = pdx.solve(on_numpy(case.problem), method, iterations=600, every=600, tol=0).value
    assert -1e-7 < value / case.optimum - 1 < 5e-3


@pytest.mark.parametrize("prior", PRIORS)
def test_the_adjoint_and_the_bound_on_the_norm(prior):
    for seed in range(3):
        problem = drawn(seed, "inverse", "L2", [prior, prior]).problem
        K = matrix_of(problem.forward, problem.x_shape)
        np.testing.assert_allclose(matrix_of(problem.adjoint, problem.y_shape), K.T, atol=1e-12)
        assert np.linalg.norm(K, 2) ** 2 <= problem.norm_squared


@pytest.mark.parametrize("build", [pdx.denoising, lambda f, prior: pdx.deblurring(f, KERNEL, prior)])
def test_tikhonov_adds_to_the_strong_convexity(build):
    assert build(F, pdx.TV(1) + pdx.Tikhonov(0.25)).convexity == pytest.approx(build(F, pdx.TV(1)).convexity + 0.25)


@pytest.mark.parametrize("channel_axis", [0, 2])
def test_frames_of_kspace_with_their_own_masks(channel_axis):
    frames = np.stack([np.roll(picture((5, 4)), k, axis=1) for k in range(3)]) * np.exp(0.4j)
    masks = np.random.default_rng(2).random(frames.shape) < 0.6
    kspace, order = np.stack([centred_fft(frame) for frame in frames]), np.roll([0, 1, 2], -(channel_axis > 0))
    space = [axis for axis in range(3) if axis != channel_axis]
    regulariser = pdx.TV(3, axes=space) + pdx.TV(1, axes=channel_axis)
    problem = pdx.mri(kspace.transpose(order), masks.transpose(order), regulariser, channel_axis=channel_axis)
    u, (time, *across) = cp.Variable(60, complex=True), differences(frames.shape)
    A = sparse.block_diag([matrix_of(centred_fft, (5, 4))] * 3).toarray()[masks.ravel()]
    lengths = cp.norm(cp.vstack([part(D @ u) for D in across for part in (cp.real, cp.imag)]), 2, axis=0)
    objective = cp.sum_squares(A @ u - kspace[masks]) / 2 + 3 * cp.sum(lengths) + cp.norm1(time @ u)
    optimum, result = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL), pdx.solve(on_numpy(problem), tol=1e-4)
    assert result.certified and result.value - result.gap <= optimum <= result.value <= optimum * (1 + 1e-4)
    assert result.solution.shape == kspace.transpose(order).shape


def test_axes_and_maps_go_by_a_data_arrays_names():
    series, weights = xr.DataArray(F, dims=("t", "x")), xr.DataArray(MAP.T, dims=("x", "t"))
    named = pdx.denoising(series, pdx.TV(weights, axes="t"), bounds=(weights.isel(t=0), None))
    assert named.fingerprint == pdx.denoising(F, pdx.TV(MAP, axes=-2), bounds=(MAP[0], None)).fingerprint
    assert not named.notes


@pytest.mark.parametrize("fidelity", [pdx.Huber(), pdx.Within()], ids=repr)
def test_a_study_holds_them_all_and_goes_on(fidelity, tmp_path):
    priors = pdx.DirectionalTV(MAP, F[::-1]) + pdx.Wavelet(1, "haar", axes=1) + pdx.Sparsity(MAP) + pdx.Tikhonov(0.01)
    problem = pdx.deblurring(F, KERNEL, priors, fidelity=fidelity, bounds=(F - 30, 500))
    study = pdx.compare(problem, [pdx.Auto(), pdx.PDHGM()], iterations=10, target=False)
    study.save(tmp_path / "study.nc")
    loaded = pdx.load(tmp_path / "study.nc")
    assert loaded.problem.regulariser == problem.regulariser and loaded.problem.formula == problem.formula
    np.testing.assert_array_equal(loaded.resume(10).history.value, study.resume(10).history.value)


def test_weights_by_name():
    problem = pdx.denoising(F, pdx.Wavelet(1) + pdx.TGV(2, 6) + pdx.Sparsity(MAP))
    assert problem.weights == {"alpha": 1, "alpha2": 2, "beta2": 6, "alpha3": pytest.approx(MAP.mean())}
    assert problem.with_weights(alpha2=4).weights == problem.weights | {"alpha2": 4, "beta2": 12}
    assert (
        problem.at(2).fingerprint
        == pdx.denoising(F, pdx.Wavelet(2) + pdx.TGV(4, 12) + pdx.Sparsity(2 * MAP)).fingerprint
    )


def test_the_default_weights_help():
    generator, truth = np.random.default_rng(0), pdx.sample_image("camera", (48, 48))
    noise, stars = 20 * generator.normal(size=truth.shape), 200.0 * (generator.random(truth.shape) < 0.03)
    priors = [(pdx.Wavelet(), 2), (pdx.TV() + pdx.Wavelet(), 4), (pdx.DirectionalTV(guide=-truth), 8)]
    for clean, prior, gain in [*((truth, *pair) for pair in priors), (stars, pdx.Sparsity(), 6)]:
        error = pdx.solve(pdx.denoising(clean + noise, prior), tol=1e-2).solution - clean
        assert 20 * np.log10(np.linalg.norm(noise) / np.linalg.norm(error)) > gain, prior


@pytest.mark.parametrize("fidelity", [pdx.Huber(), pdx.Within()], ids=repr)
def test_a_fidelitys_open_setting_is_chosen_on_ct(fidelity):
    problem = pdx.demo("ct", F.clip(0), pdx.TV(1), angles=8, fidelity=fidelity)
    assert pdx.solve(on_numpy(problem), tol=1e-2).status == "converged"


def test_equal_bounds_pin_a_pixel_and_leave_the_certificate():
    lower, upper = (np.where(MAP > 2.3, 30, end) for end in (-np.inf, np.inf))
    result = pdx.solve(on_numpy(pdx.inpainting(F, MAP < 2, pdx.TGV(3), bounds=(lower, upper))), tol=1e-4)
    assert result.status == "converged" and result.certified and (result.solution[MAP > 2.3] == 30).all()


def test_a_violation_is_reported_until_it_is_small():
    problem = pdx.deblurring(F, KERNEL, pdx.TV(1), fidelity=pdx.Within(40), boundary="periodic")
    assert "further from the data than ε" in pdx.solve(problem, pdx.PDHGM(), iterations=3).notes[-1]
    result = pdx.solve(problem)
    assert result.status == "converged" and not result.notes
    assert np.linalg.norm(ndimage.convolve(result.solution, KERNEL, mode="wrap") - F) <= 40 * (1 + 1e-4)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: pdx.denoising(F, pdx.TV(MAP.T)), r"alpha has shape \(6, 8\).* the solution's \(8, 6\)"),
        (lambda: pdx.TV(-MAP), "alpha.* negative"),
        (lambda: pdx.denoising(F, pdx.TV(MAP), channel_axis=1), "differs between the channels"),
        (lambda: pdx.Wavelet(MAP), "must be a number"),
        (lambda: pdx.Wavelet(1, "bior2.2"), "orthogonal"),
        (lambda: pdx.denoising(F, pdx.Wavelet(1, levels=4)), "room for at most 3"),
        (lambda: pdx.denoising(F, pdx.TV(1, axes=2)), "axes has 2"),
        (lambda: pdx.denoising(F, pdx.TV(1, axes="t")), "Only a DataArray"),
        (lambda: pdx.denoising(F, pdx.TV(1, axes=(1, -1))), "twice"),
        (lambda: pdx.DirectionalTV(1), "needs a guide"),
        (lambda: pdx.denoising(F, pdx.DirectionalTV(1, F[1:])), "guide has shape"),
        (lambda: pdx.denoising(F, bounds=(F, 60)), r"crossed: no u fits in \d+ places"),
        (lambda: pdx.Within(-1), "epsilon is -1"),
        (lambda: pdx.denoising(F, fidelity=pdx.Within(1), bounds=(0, 50)), "no solution comes nearer"),
        (lambda: pdx.inverse(np.ones((2, 3)), [0, 2], pdx.TV(1), fidelity=pdx.Within(1)), r"nearer .* than 1\.41421"),
        (lambda: pdx.denoising(F, pdx.TV(1)).with_weights(beta=2), "weight is 'beta'"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(ValueError, match=words):
        build()


class Bending(pdx.Regulariser):
    def forward(self, u):
        return 1000 * np.diff(u, 2, axis=0)

    def adjoint(self, g):
        return 1000 * np.diff(np.pad(g, [(2, 2), (0, 0)]), 2, axis=0)

    def value(self, g):
        return self.alpha * np.abs(g).sum()

    def prox(self, g, step):
        return g * (1 - step * self.alpha / np.maximum(np.abs(g), step * self.alpha))


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)], ids=["real", "complex"])
def test_a_prior_with_its_own_operator(phase):
    u = cp.Variable(F.shape)
    objective = cp.sum_squares(u - F) / 2 + 4 * cp.sum(cp.abs(cp.diff(u, 2, axis=0))) + cp.sum(cp.abs(u))
    result = pdx.solve(pdx.denoising(phase * F, Bending(0.004) + pdx.Sparsity(1)), tol=1e-6)
    assert result.status == "converged" and not result.certified
    assert result.value == pytest.approx(cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL), rel=1e-5)
    assert pdx.solve(pdx.deblurring(F, KERNEL, pdx.TV(1) + Bending(0.001)), tol=1e-3).status == "converged"


def test_an_adjoint_that_does_not_belong_is_refused():
    with pytest.raises(ValueError, match="not the adjoint"):
        pdx.denoising(F, type("Wrong", (Bending,), {"adjoint": lambda self, g: np.pad(g, [(0, 2), (0, 0)])})(1))


def test_a_map_of_ones_own_meets_the_margin_of_a_blur():
    class Weighted(pdx.Regulariser):
        own = 1.0

        def value(self, g):
            return (self.alpha * self.own * np.abs(g)).sum()

        def prox(self, g, step):
            return g - g.clip(-step * self.alpha * self.own, step * self.alpha * self.own)

    own, built_in = (pdx.deblurring(F, KERNEL, term) for term in (Weighted(MAP), pdx.TV(MAP, isotropic=False)))
    assert pdx.solve(own, tol=1e-4).value == pytest.approx(pdx.solve(on_numpy(built_in), tol=1e-4).value, rel=2e-4)
    with pytest.raises(ValueError, match="a margin for the blur"):
        pdx.deblurring(F, KERNEL, type("Own", (Weighted,), {"own": MAP})(1))


def test_a_term_that_is_listed_for_saving_is_not_certified_for_that(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Tripled(pdx.Fidelity):
        def value(self, z, f):
            return 3 * np.abs(z - f)

        def prox(self, z, f, step):
            return z - (z - f).clip(-3 * step, 3 * step)

    class Rising(pdx.Regulariser):
        def value(self, g):
            return self.alpha * g.clip(0).sum()

        def prox(self, g, step):
            return g - g.clip(0, step * self.alpha)

    for kind in (Tripled, Rising):
        monkeypatch.setitem(registry.TERMS, kind.__name__, kind)
    A = np.random.default_rng(0).normal(size=(12, 8))
    for terms in ({"regulariser": pdx.TV(1), "fidelity": Tripled()}, {"regulariser": Rising(1)}):
        result = pdx.solve(problem := pdx.inverse(A, A @ F[:, 0], **terms), tol=1e-3)
        assert result.status == "converged" and not result.certified and problem.fingerprint


@pytest.mark.parametrize("kind", ["box", "ball"])
def test_a_custom_constraint_survives_its_own_rounding(kind):
    f, D = picture((12, 12)).ravel(), sparse.vstack(differences((12, 12)))
    G = pyproximal.Box(f - 10, f + 10) if kind == "box" else pyproximal.EuclideanBall(f, 90)
    u = cp.Variable(f.size)
    inside = cp.abs(u - f) <= 10 if kind == "box" else cp.norm(u - f) <= 90
    optimum = cp.Problem(cp.Minimize(cp.norm1(D @ u)), [inside]).solve(cp.CLARABEL)
    result = pdx.solve(pdx.custom(G, pyproximal.L1(), D), tol=1e-4)
    assert result.status == "converged" and result.value == pytest.approx(optimum, rel=1e-3)


def test_a_tiny_beta_in_single_precision_advises_double():
    problems = (pdx.denoising(F, pdx.TGV(10, beta), dtype="float32") for beta in (1e-3, 20))
    notes = [" ".join(pdx.solve(on_numpy(problem), iterations=500).notes) for problem in problems]
    assert "Use float64" in notes[0] and not notes[1]
