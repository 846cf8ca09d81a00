"""The default α, against the best α that solving at many finds."""

import numpy as np
import pytest
from scipy import ndimage

import pdexplore as pdx
from pdexplore.operators.fourier import to_kspace
from pdexplore.selection import automatic, path


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def resampled(shape, order, factors=2):
    values = ndimage.zoom(noise(np.array(shape) // factors), factors, order=order)
    return values / values.std()


def on_zeros(side):
    truth, seen = np.zeros((2, 80, 80))
    truth[5 : 5 + side, 9 : 9 + side], seen[5 : 5 + side, 9 : 9 + side] = pdx.sample_image("coffee", (side, side)), 1
    return lambda term: pdx.denoising(truth + 18 * seen * noise(truth.shape), term, truth=truth)


def correlated(order, factors=2):
    truth = pdx.sample_image("camera", (96, 96))
    return lambda term: pdx.denoising(truth + 16 * resampled(truth.shape, order, factors), term, truth=truth)


def gaussian_matrix(offset=0):
    truth, A = pdx.sample_image("astronaut", (16, 16)) + offset, noise((180, 256), 1) / 13
    return lambda term: pdx.inverse(A, A @ truth.ravel() + 3 * noise(180), term, shape=truth.shape, truth=truth)


def padded_kspace():
    truth, kspace = pdx.sample_image("coffee", (48, 48)), np.zeros((48, 48), complex)
    kspace[6:-6, 6:-6] = (to_kspace(truth) + 14 * (noise((48, 48)) + 1j * noise((48, 48), 1)))[6:-6, 6:-6]
    return lambda term: pdx.mri(kspace, np.ones((48, 48), bool), term, truth=truth)


def volume(task, spacing=(2, 1, 1), shape=(8, 20, 20)):
    truth = ndimage.gaussian_filter(noise(shape, 2), 2.5 / np.array(spacing))
    truth, options = 150 + 40 * truth / truth.std(), {"spacing": spacing}
    options["truth"], kernel = truth, np.einsum("i,j,k", [0.1, 0.8, 0.1], *[[0.25, 0.5, 0.25]] * 2)
    if task == "deblurring":
        return lambda term: pdx.deblurring(ndimage.convolve(truth, kernel) + 6 * noise(shape), kernel, term, **options)
    if task == "inpainting":
        return lambda term: pdx.inpainting(truth + 4 * noise(shape), noise(shape, 3) > 0, term, **options)
    options["truth"] = blocks = np.where(truth > 170, 200.0, 3.0)
    counts = 3.0 * np.random.default_rng(0).poisson(blocks / 3)
    return lambda term: pdx.denoising(counts, term, **options)


CASES = {
    "a small object on zeros": on_zeros(24),
    "a larger object on zeros": on_zeros(44),
    "noise repeated twice": correlated(0),
    "noise interpolated": correlated(1),
    "noise interpolated along rows": correlated(3, (1, 2)),
    "a Gaussian matrix": gaussian_matrix(),
    "a Gaussian matrix and an offset": gaussian_matrix(1e4),
    "CT with little noise": lambda term: pdx.demo("ct", pdx.sample_image("phantom", (40, 40)), term, noise=2),
    "coils": lambda term: pdx.demo("mri", pdx.sample_image("phantom", (32, 32)), term, coils=3, fraction=0.4),
    "padded k-space": padded_kspace(),
    "a volume with shot noise": volume("denoising"),
    "a blurred volume": volume("deblurring"),
    "a volume with holes": volume("inpainting"),
    "a volume that is judged by windows": volume("denoising", (1, 1, 1), (20, 52, 52)),
}


@pytest.mark.filterwarnings("ignore:sampled marks")
@pytest.mark.parametrize("name", CASES)
def test_it_is_within_a_decibel_of_the_best(name):
    def psnr(problem):
        return pdx.solve(problem, iterations=40 if "windows" in name else 150, tol=0, every=150).psnr

    chosen = CASES[name](None)
    others = [psnr(CASES[name](pdx.TV(factor * chosen.regulariser.alpha))) for factor in (1 / 8, 0.5, 0.7, 1.4, 2, 8)]
    assert psnr(chosen) > max(others) - 1


@pytest.mark.parametrize("name", ["camera", "coffee", "cat", "astronaut", "phantom"])
@pytest.mark.parametrize("task", ["denoising", "deblurring", "inpainting", "mri", "salt-and-pepper"])
def test_white_noise_on_a_picture_takes_no_search(task, name, monkeypatch):
    monkeypatch.setattr(path, "Auto", None)
    for side, level in [(48, 3), (128, 1), (128, 20)]:
        assert pdx.demo(task, pdx.sample_image(name, (side, side)), pdx.TV(), noise=level).regulariser.alpha > 0


def test_a_clean_drawing_keeps_the_rule():
    drawing = np.kron(noise((4, 4)) > 0.5, np.ones((10, 10))) * 100
    assert pdx.denoising(drawing).regulariser.alpha == pytest.approx(0.7 * 0.02 * drawing.std())


@pytest.mark.parametrize("name", ["a larger object on zeros", "a Gaussian matrix", "a blurred volume"])
def test_the_problem_is_that_of_the_chosen_alpha_and_loading_does_not_choose_again(name, tmp_path, monkeypatch):
    chosen = CASES[name](pdx.TGV())
    given = CASES[name](pdx.TGV(chosen.regulariser.alpha))
    assert chosen.fingerprint == given.fingerprint == CASES[name](pdx.TGV()).fingerprint
    np.testing.assert_array_equal(*(pdx.solve(problem, iterations=5).solution for problem in (chosen, given)))
    pdx.compare(chosen, [pdx.PDHGM()], iterations=2, target=False).save(tmp_path / "study.nc")
    monkeypatch.setattr(automatic, "plan_for", None)
    assert pdx.load(tmp_path / "study.nc").problem.fingerprint == chosen.fingerprint


def test_a_given_beta_stays():
    assert CASES["a larger object on zeros"](pdx.TGV(beta=3)).regulariser.beta == 3


def test_it_follows_the_units_of_the_data_and_of_length():
    f = volume("denoising")(pdx.TV(1)).observed
    alpha = pdx.denoising(f, spacing=(2, 1, 1)).regulariser.alpha
    assert pdx.denoising(1e-4 * f, spacing=(2e3, 1e3, 1e3)).regulariser.alpha == pytest.approx(alpha / 10, rel=0.02)
    assert pdx.denoising(f + 1e7, spacing=(2, 1, 1)).regulariser.alpha == pytest.approx(alpha, rel=0.1)


def test_a_note_is_given_once():
    with pytest.warns(UserWarning, match="taken as a volume") as caught:
        problem = pdx.denoising(noise((30, 30, 4)))
    assert len(caught) == len(problem.notes) == 1


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_constant_data_has_nothing_to_choose(level):
    for problem in pdx.denoising(np.full((12, 12, 12), level)), pdx.inverse(noise((120, 30)), np.zeros(120)):
        assert problem.regulariser.alpha == 0


CAMERA = pdx.sample_image("camera", (32, 32))
RAMP = np.linspace(0.5, 1.5, 32) * np.ones((32, 1))


@pytest.mark.parametrize(
    "options",
    [{"regulariser": pdx.TV() + pdx.Wavelet()}, {"regulariser": pdx.Tikhonov()}, {"fidelity": pdx.Huber()}],
    ids=["a sum", "Tikhonov", "Huber"],
)
def test_other_terms_get_a_good_weight(options):
    problem = pdx.denoising(CAMERA + 15 * noise(CAMERA.shape), truth=CAMERA, **options)
    default, *others = (pdx.solve(problem.at(k * problem.weights["alpha"]), tol=1e-3).psnr for k in (1, 0.3, 0.6, 2))
    assert default > max(others) - 1


@pytest.mark.filterwarnings("ignore:α is")
@pytest.mark.parametrize("prior", [pdx.Sparsity(1e-4) + pdx.TV(200), pdx.TV(300 * RAMP) + pdx.Wavelet(100)])
def test_choose_alpha_scales_all_the_weights_together(prior):
    problem = pdx.denoising(CAMERA + 15 * noise(CAMERA.shape), prior, truth=CAMERA)
    choice = pdx.choose_alpha(problem)
    before, after = (np.array(list(own.weights.values())) for own in (problem, choice.problem))
    assert after / after[0] == pytest.approx(before / before[0])
    assert choice.path.psnr[choice.alpha] > max(choice.path.psnr.max() - 0.5, 25)


def test_a_prior_that_fills_in_nothing_keeps_the_rule():
    problem = pdx.demo("mri", CAMERA, pdx.Tikhonov())
    assert problem.weights["alpha"] < 0.5
    with pytest.raises(ValueError, match="fills in nothing"):
        pdx.choose_alpha(problem)


def test_a_constraint_has_no_alpha_to_choose():
    with pytest.raises(ValueError, match="ε takes the place of α"):
        pdx.choose_alpha(pdx.denoising(CAMERA + noise(CAMERA.shape), fidelity=pdx.Within()))
