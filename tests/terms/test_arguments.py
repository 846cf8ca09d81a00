"""What the terms refuse, what they choose, and that they are kept."""

import warnings

import numpy as np
import pytest
from general_reference import model
from reference import on_numpy, picture

import pdexplore as pdx

F = picture((6, 7)).clip(1)
BUILDERS = {
    "denoising": pdx.denoising,
    "inpainting": lambda f, **options: pdx.inpainting(f, None, **options),
    "deblurring": lambda f, **options: pdx.deblurring(f, [[0.5, 0.5]], **options),
    "inverse": lambda f, **options: pdx.inverse(np.eye(f.size), f, shape=f.shape, **options),
}


@pytest.mark.parametrize("task", BUILDERS)
@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (F - 5, lambda: {"fidelity": pdx.Poisson()}, "negative in .* counts"),
        (F * 1j, lambda: {"fidelity": pdx.Poisson()}, "complex"),
        (F, lambda: {"fidelity": pdx.Poisson(-1)}, "background is negative"),
        (F, lambda: {"fidelity": pdx.Poisson(np.ones(5))}, r"background has shape \(5,\)"),
        (F, lambda: {"fidelity": pdx.L2(F - 5)}, "weights is negative"),
        (F, lambda: {"fidelity": pdx.L2(F * np.nan)}, "weights is NaN"),
        (F, lambda: {"fidelity": pdx.L2(0 * F)}, "all zero"),
        (F, lambda: {"fidelity": pdx.L2(F.T)}, r"weights has shape \(7, 6\)"),
        (F, lambda: {"fidelity": "l1"}, r"pdx.L1\(\)"),
        (F, lambda: {"fidelity": pdx.L1}, r"pdx.L1\(\)"),
        (F, lambda: {"bounds": (5, 1)}, "crossed"),
        (F, lambda: {"bounds": (np.inf, None)}, "crossed"),
        (F, lambda: {"bounds": 0}, "two numbers"),
        (F, lambda: {"bounds": (np.nan, 1)}, "two numbers"),
        (F, lambda: {"bounds": (np.zeros(3), None)}, "lower bound has shape"),
        (F, lambda: {"bounds": (None, 0), "fidelity": pdx.Poisson()}, "no room"),
        (F * 1j, lambda: {"bounds": (0, None)}, "complex"),
        (F, lambda: {"spacing": (1, 2, 3)}, "3 entries.* 2 spatial"),
        (F, lambda: {"spacing": [1]}, "1 entries"),
        (F, lambda: {"spacing": (1, 0)}, "spacing is 0"),
        (F, lambda: {"channel_axis": 2}, "channel_axis is 2"),
        (F, lambda: {"channel_axis": True}, "channel_axis is True"),
        (F, lambda: {"channel_axis": 0, "color": True}, "contradicts"),
        (F, lambda: {"regulariser": pdx.HuberTV(1, -1)}, "epsilon"),
        (F, lambda: {"regulariser": pdx.TV(isotropic="no")}, "True or False"),
    ],
)
def test_bad_input_names_its_cause(task, f, options, words):
    with pytest.raises(ValueError, match=words):
        BUILDERS[task](f, **options())


@pytest.mark.parametrize("options", [{"bounds": (0, None)}, {"fidelity": pdx.Poisson()}])
def test_mri_says_why_it_takes_neither_bounds_nor_counts(options):
    with pytest.raises(ValueError, match="complex"):
        pdx.mri(F, **options)


@pytest.mark.parametrize("task", BUILDERS)
def test_spelling_out_the_defaults_changes_no_fingerprint(task):
    defaults = {"fidelity": pdx.L2(), "bounds": (None, np.inf), "spacing": 1, "channel_axis": -1}
    f = picture((6, 7, 3))
    assert (
        BUILDERS[task](f, regulariser=pdx.TV(isotropic=True), **defaults).fingerprint == BUILDERS[task](f).fingerprint
    )


@pytest.mark.parametrize("fill", [np.nan, 9.97e36])
@pytest.mark.parametrize("task", BUILDERS)
def test_what_lies_under_a_zero_weight_has_no_effect(task, fill):
    weights, options = F % 2 > 0.5, {"regulariser": pdx.HuberTV(), "dtype": "float32"}
    filled, blank = (BUILDERS[task](np.where(weights, F, v), fidelity=pdx.L2(weights), **options) for v in (fill, 0))
    assert filled.fingerprint == blank.fingerprint


def test_an_offset_changes_neither_epsilon_nor_the_work_of_l1():
    known = F % 2 > 0.5
    near, far = (on_numpy(pdx.inpainting(F + offset, known, pdx.HuberTV(), fidelity=pdx.L1())) for offset in (0, 1e4))
    assert far.regulariser.epsilon == pytest.approx(near.regulariser.epsilon)
    first, second = (pdx.solve(problem, pdx.PDHGM(), iterations=50, tol=0) for problem in (near, far))
    np.testing.assert_allclose(second.solution - 1e4, first.solution, atol=1e-6)


def test_each_option_changes_it():
    options = [{}, {"bounds": (0, None)}, {"bounds": (None, 0)}, {"spacing": 2}, {"channel_axis": 0}]
    options += [
        {"fidelity": term} for term in (pdx.L1(), pdx.L2(F), pdx.L2(2), pdx.Poisson(), pdx.Poisson(1), pdx.Poisson(F))
    ]
    options += [{"regulariser": term} for term in (pdx.TV(1, isotropic=False), pdx.HuberTV(1, 1), pdx.HuberTV(1, 2))]
    fingerprints = {pdx.denoising(F, **{"regulariser": pdx.TV(1), **own}).fingerprint for own in options}
    assert len(fingerprints) == len(options)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("task", ["denoising", "inpainting", "deblurring", "mri"])
def test_channels_on_any_axis_give_the_same_solution_in_their_own_layout(task, axis):
    last, mask = picture((6, 7, 4)), F > 20
    arguments = {"denoising": (), "inpainting": (mask,), "deblurring": ([[0.3, 0.7]],), "mri": (mask,)}[task]

    def solved(axis):
        f = np.moveaxis(last, -1, axis)
        problem = getattr(pdx, task)(f, *arguments, fidelity=pdx.L2(F), channel_axis=axis, truth=f)
        return pdx.solve(on_numpy(problem), iterations=20, tol=0)

    moved, expected = solved(axis), solved(-1)
    np.testing.assert_allclose(np.moveaxis(moved.solution, axis, -1), expected.solution, rtol=1e-9)
    assert moved.ssim == pytest.approx(expected.ssim) and "<img" in moved._repr_html_()


@pytest.mark.parametrize("shape", [(3, 12, 16), (12, 16, 4), (12, 16, 2)])
def test_a_doubtful_volume_gets_a_warning_until_its_axes_are_named(shape):
    with pytest.warns(UserWarning, match="channel_axis=") as caught:
        problem = pdx.denoising(picture(shape))
    assert caught[0].filename == __file__ and "channel_axis=" in pdx.solve(problem, iterations=1).notes[0]
    with warnings.catch_warnings(action="error"):
        for options in ({"channel_axis": 0}, {"color": False}, {"spacing": 1}):
            assert not pdx.denoising(picture(shape), **options).notes


def test_channels_that_come_first_are_exported_as_a_colour_picture(tmp_path):
    problem = on_numpy(pdx.denoising(picture((3, 6, 7)).clip(0), channel_axis=0))
    study = pdx.compare(problem, [pdx.Auto()], iterations=5, target=False)
    for name in ("u.png", "u.npy", "report.html"):
        study.export(tmp_path / name)
    solution = np.load(tmp_path / "u.npy")
    np.testing.assert_allclose(pdx.read_image(tmp_path / "u.png", color=True), np.moveaxis(solution, 0, -1), atol=0.01)


def test_single_precision_keeps_within_bounds_that_it_cannot_hold():
    problem = pdx.denoising(picture((20,)), bounds=(20.1, 70.3), dtype="float32")
    solution = pdx.solve(problem).solution.astype(float)
    assert 20.1 <= solution.min() < 20.1001 and 70.2999 < solution.max() <= 70.3


@pytest.mark.parametrize("regulariser", [pdx.TV(), pdx.TV(isotropic=False), pdx.HuberTV(), pdx.TGV()], ids=repr)
@pytest.mark.parametrize(
    ("task", "options", "gain"),
    [
        ("salt-and-pepper", {}, 10),
        ("deblurring", {"fidelity": pdx.L1()}, 10),
        ("denoising", {"fidelity": pdx.Poisson(), "peak": 3}, 8),
        ("denoising", {"fidelity": pdx.Poisson(2), "peak": 300}, 2),
        ("poisson-deblurring", {"peak": 50}, 2),
        ("denoising", {"noise": 25, "spacing": (0.002, 0.001)}, 4),
    ],
)
def test_the_default_weights_visibly_help(task, options, gain, regulariser):
    problem = on_numpy(pdx.demo(task, pdx.sample_image("camera", (48, 48)), regulariser, **options))
    before = 10 * np.log10(np.ptp(problem.truth) ** 2 / np.mean((problem.observed - problem.truth) ** 2))
    assert pdx.solve(problem, iterations=300).psnr > before + gain


def test_weights_beat_none_where_the_noise_varies():
    truth = pdx.sample_image("camera", (48, 48))
    deviation = np.where(np.indices(truth.shape)[1] < 24, 4.0, 40.0)
    f = truth + deviation * np.random.default_rng(0).normal(size=truth.shape)
    weighted, plain = (on_numpy(pdx.denoising(f, fidelity=term, truth=truth)) for term in (pdx.L2(deviation**-2), None))
    assert pdx.solve(weighted).psnr > pdx.solve(plain).psnr + 1


@pytest.mark.parametrize(
    ("task", "fidelity", "regulariser"),
    [
        ("denoising", "weighted", "HuberTV"),
        ("inpainting", "Poisson", "anisotropic TGV"),
        ("deblurring", "L2", "anisotropic TV"),
        ("extend", "Poisson", "TV"),
        ("inverse", "weighted", "TGV"),
        ("mri", "L1", "TV"),
    ],
)
def test_they_are_saved_tuned_and_swept(task, fidelity, regulariser, tmp_path):
    bounds = None if task == "mri" else (20, None)
    problem = model(task, fidelity, regulariser, bounds, (3, 4, 2), channels=2, spacing=(1, 2, 0.5)).problem
    study = pdx.compare(problem, iterations=15, target=pdx.solve(problem, iterations=50), ergodic=True)
    study.save(tmp_path / "study.nc")
    with warnings.catch_warnings(action="error"):
        loaded = pdx.load(tmp_path / "study.nc")
    assert (loaded.problem.fingerprint, loaded.problem.channel_axis) == (problem.fingerprint, 0)
    np.testing.assert_array_equal(loaded.resume(10).history.gap, study.resume(10).history.gap)
    swept = pdx.sweep(problem, pdx.PDHGM, {"tau0": [1, 3]}, iterations=15, multiples=True, target=False)
    assert swept.value.sel(tau0=1) == study.results["PDHGM"].value
    assert pdx.tune(problem, pdx.PDHGM, gap_db=-20, trials=4, iterations=200).reached
