"""PSNR and SSIM with a stated peak, against scikit-image."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import pdexplore as pdx
from pdexplore.cli import main

TRUTH = pdx.sample_image("cat", (16, 20), color=True)


def published(result, peak):
    truth, axis = result.problem.truth, result.problem.channel_axis
    psnr = peak_signal_noise_ratio(truth, result.solution, data_range=peak)
    return pytest.approx((psnr, structural_similarity(truth, result.solution, data_range=peak, channel_axis=axis)))


@pytest.mark.parametrize("task", ["denoising", "deblurring", "inpainting", "ct", "super-resolution"])
def test_the_peak_is_the_stated_one_or_else_the_truths_range(task):
    plain, stated = (pdx.solve(pdx.demo(task, TRUTH, pdx.TV(2), data_range=r), iterations=10) for r in (None, 255))
    assert (plain.psnr, plain.ssim) == published(plain, np.ptp(plain.problem.truth))
    assert (stated.psnr, stated.ssim) == plain.quality(255) == published(plain, 255)
    assert stated.quality(data_range=1000) == published(plain, 1000)
    assert stated.problem.fingerprint == plain.problem.fingerprint


@pytest.mark.parametrize("options", [{}, {"coils": 2}])
def test_a_study_keeps_it(options, tmp_path):
    problem = pdx.demo("mri", TRUTH, pdx.TV(2), data_range=255, **options)
    pdx.compare(problem, [pdx.PDHGM()], iterations=5, target=False).save(tmp_path / "study.nc")
    study = pdx.load(tmp_path / "study.nc")
    error = np.mean(abs(study.results["PDHGM"].solution - problem.truth) ** 2)
    assert study.summary().psnr.item() == pytest.approx(10 * np.log10(255**2 / error))
    assert study.summary(data_range=2550).psnr.item() == pytest.approx(study.summary().psnr.item() + 20)


def test_it_outlasts_an_operator_that_a_study_cannot_keep_and_reaches_the_path_of_alpha(tmp_path):
    truth = TRUTH[..., 0]
    f = truth + np.random.default_rng(0).normal(0, 10, truth.shape)
    own = LinearOperator((f.size, f.size), lambda u: u, lambda r: r, dtype=float)
    problem = pdx.inverse(own, f.ravel(), pdx.TV(5), shape=f.shape, truth=truth, data_range=255)
    pdx.compare(problem, [pdx.PDHGM()], iterations=5, target=False).save(tmp_path / "study.nc")
    result = pdx.load(tmp_path / "study.nc").results["PDHGM"]
    assert (result.psnr, result.ssim) == published(result, 255)
    low, high = (pdx.choose_alpha(pdx.denoising(f, truth=truth, data_range=r), progress=False) for r in (25.5, 255))
    np.testing.assert_allclose(high.path.psnr - low.path.psnr, 20)


def test_the_command_line_and_the_report_take_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    problem = pdx.demo("denoising", TRUTH, pdx.TV(5))
    np.save("f", problem.observed), np.save("truth", TRUTH)
    command = ["f.npy", "--alpha", "5", "--data-range", "255", "--iterations", "10", "-m", "PDHGM"]
    assert main(["solve", *command]) == 1 and "add --truth" in capsys.readouterr().err
    assert main(["solve", *command, "--truth", "truth.npy"]) == 0
    psnr, ssim = pdx.solve(problem, pdx.PDHGM(), iterations=10).quality(255)
    assert f"PSNR {psnr:.2f} dB, SSIM {ssim:.3f}" in capsys.readouterr().out
    assert main(["compare", *command, "--truth", "truth.npy", "--no-target", "-o", "report.html"]) == 0
    report = (tmp_path / "report.html").read_text("utf-8")
    assert f">{psnr:.2f}<" in report and "a peak of 255" in report


def test_a_peak_that_cannot_work_is_refused():
    with pytest.raises(ValueError, match="data_range is 0"):
        pdx.denoising(TRUTH, truth=TRUTH, data_range=0)
    with pytest.raises(ValueError, match="no truth"):
        pdx.solve(pdx.denoising(TRUTH), iterations=1).quality(255)
