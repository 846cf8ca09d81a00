"""Counts in a camera's units: the fidelity, the estimate of gain and offset, and α."""

import numpy as np
import pytest
from scipy import ndimage, special

import pdexplore as pdx
from pdexplore.selection.camera import camera_of

KERNEL = pdx.gaussian_kernel(1.2)
TRUTH = 1 + pdx.sample_image("camera", (48, 56)) / 6


def photons(mean):
    return np.random.default_rng(5).poisson(mean)


def build(task, f, alpha=None, **options):
    options |= {"regulariser": pdx.TV(alpha), "bounds": (0, None)}
    return pdx.denoising(f, **options) if task == "denoising" else pdx.deblurring(f, KERNEL, **options)


@pytest.mark.parametrize("task", ["denoising", "deblurring"])
@pytest.mark.parametrize("gain", [0.4, 12])
def test_a_camera_only_changes_the_units(task, gain):
    counts, camera = photons(TRUTH[:16, :20] + 2), pdx.Poisson(2 * gain, gain, 90)
    plain = pdx.solve(build(task, counts, 0.08, fidelity=pdx.Poisson(2)), tol=1e-6, iterations=4000)
    stored = pdx.solve(build(task, gain * counts + 90, 0.08 / gain, fidelity=camera), tol=1e-4)
    assert stored.status == "converged"
    assert stored.value - stored.gap <= plain.value <= stored.value * (1 + 1e-6) <= plain.value * (1 + 2e-4)
    np.testing.assert_allclose(stored.solution / gain, plain.solution, rtol=0.02, atol=0.01)


def test_the_value_is_the_divergence_of_the_counts_and_data_below_the_offset_has_none():
    z, f = np.array([3.0, 8, 5]), np.array([97.0, 100, 130])
    expected = special.kl_div([0, 0, 12], (z + 1) / 2.5)
    np.testing.assert_allclose(pdx.Poisson(1, gain=2.5, offset=100).value(z, f), expected)
    with pytest.raises(ValueError, match="gain"):
        pdx.Poisson(gain=0)


def test_it_is_saved_and_the_defaults_are_not(tmp_path):
    problem = build("denoising", 3 * photons(TRUTH) + 50, 0.1, fidelity=pdx.Poisson(gain=3, offset=50))
    pdx.compare(problem, [pdx.PDHGM()], iterations=2, target=False).save(tmp_path / "study.nc")
    assert pdx.load(tmp_path / "study.nc").problem.formula == problem.formula
    plain = build("denoising", photons(TRUTH), 0.1, fidelity=pdx.Poisson(gain=1, offset=0))
    assert plain.recipe().settings["fidelity"] == {"name": "Poisson"}


@pytest.mark.parametrize(("gain", "offset"), [(0.5, 0), (2.2, 100), (1, 400), (50, 0), (37, 1500)])
def test_flat_patches_give_the_camera(gain, offset):
    mean = ndimage.gaussian_filter(pdx.sample_image("camera", (128, 128)), 1.5) / 2
    f = (gain * photons(mean) + offset + np.random.default_rng(1).normal(0, gain / 2, mean.shape)).round()
    camera = camera_of(f[None], 1, 0, True)
    assert camera.is_news and camera.gain == pytest.approx(gain, rel=0.15)
    assert camera.offset == pytest.approx(offset, abs=4 * gain)
    assert camera_of(f[None], gain, offset, True) == (gain, offset, False)


@pytest.mark.parametrize(
    ("task", "gain", "offset"), [("denoising", 0.5, 0), ("denoising", 1, 80), ("deblurring", 50, 0)]
)
def test_alpha_allows_for_a_camera_that_was_not_stated(task, gain, offset):
    f = gain * photons(TRUTH if task == "denoising" else ndimage.convolve(TRUTH, KERNEL)) + offset
    with pytest.warns(UserWarning, match=rf"pdx.Poisson\(gain={gain}\b"):
        problem = build(task, f, fidelity=pdx.Poisson(), truth=gain * TRUTH + offset)
    default, *others = (
        pdx.solve(problem.at(k * problem.weights["alpha"]), tol=1e-3).psnr for k in (1, 0.3, 0.6, 1.6, 3)
    )
    assert default > max(others) - 1


@pytest.mark.filterwarnings("ignore:The data's variance")
def test_alpha_of_a_stack_does_not_depend_on_the_gain():
    counts = photons(3 + 40 * (ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(8, 24, 24)), 4) > 0))
    plain, unstated, stated = (
        build("denoising", gain * counts, fidelity=pdx.Poisson(gain=given)).weights["alpha"]
        for gain, given in ((1, 1), (6, 1), (6, 6))
    )
    assert (unstated, 6 * stated) == pytest.approx((plain, plain), rel=0.1)


@pytest.mark.parametrize(("share", "read_noise"), [(0.6, 0.2), (0.12, 0)])
def test_scattered_pixels_give_the_gain(share, read_noise):
    random = np.random.default_rng(2)
    f = 9 * (photons(ndimage.gaussian_filter(TRUTH, 2)) + random.normal(0, read_noise, TRUTH.shape))
    camera = camera_of(np.where(random.random(f.shape) < share, f, np.nan)[None], 1, 0, False)
    assert camera.gain * (f.mean() - camera.offset) == pytest.approx(9 * f.mean(), rel=0.3)


def test_a_sinogram_shows_its_gain_too():
    clean = pdx.demo("ct", pdx.sample_image("phantom", (48, 48)), pdx.TV(1), noise=0).recipe().arrays
    sinogram, angles = clean["sinogram"], clean["angles"]
    with pytest.warns(UserWarning, match="gain=8"):
        pdx.ct(8 * photons(sinogram / 50), angles, pdx.TV(0.1), fidelity=pdx.Poisson(), bounds=(0, None))


def test_a_kernel_that_is_not_quite_right_does_not_drive_alpha_down():
    """Bright counts show the kernel's error far above their noise, and a small α would fit that error."""
    truth = 2e5 * (abs(np.hypot(*np.mgrid[-24:24, -24:24]) - 8) < 2)
    f = photons(100 + ndimage.convolve(truth, KERNEL))
    options = {"fidelity": pdx.Poisson(100), "bounds": (0, None), "truth": truth, "boundary": "periodic"}
    problem = pdx.deblurring(f, 0.8 * np.pad(KERNEL, 6) + 0.2 * pdx.disk_kernel(11), **options)
    default, smaller = (pdx.solve(problem.at(k * problem.weights["alpha"]), tol=1e-3).psnr for k in (1, 0.02))
    assert default > smaller + 0.5
