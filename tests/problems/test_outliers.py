"""Outliers under a fidelity that does not expect them get a note, and sharp or sparse data gets none."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.transform import radon

import pdexplore as pdx
from pdexplore.operators.fourier import to_kspace

TRUTH, KERNEL, TV = pdx.sample_image("coffee", (40, 56)), pdx.gaussian_kernel(1.2), pdx.TV(2)
NOISE = np.random.default_rng(3).normal(size=(2, *TRUTH.shape))
SHARP, BLURRED = TRUTH + 3 * NOISE[0], ndimage.convolve(TRUTH, KERNEL) + 1.5 * NOISE[0]
SINOGRAM = radon(pdx.sample_image("phantom", (40, 40)) / 4000, np.arange(0, 180, 5), circle=False)
KSPACE = to_kspace(TRUTH) + 3 * (NOISE[0] + 1j * NOISE[1])
STACK = ndimage.gaussian_filter(np.stack([TRUTH[:20, :20]] * 8), 1) + NOISE.ravel()[:3200].reshape(8, 20, 20)


def hit(data, place, value):
    changed = np.array(data)
    changed[place] = value
    return changed


SPOILED = {
    "a hot pixel": (lambda: pdx.deblurring(hit(BLURRED, (7, 30), 1023), KERNEL), r"an outlier.*1023 at \(7, 30\)"),
    "a warm one": (lambda: pdx.deblurring(hit(BLURRED, (3, 50), BLURRED[3, 50] + 120), KERNEL), r"\(3, 50\)"),
    "one in a corner": (lambda: pdx.deblurring(hit(BLURRED, (0, 0), 2000), KERNEL), r"\(0, 0\)"),
    "a cluster": (lambda: pdx.deblurring(hit(BLURRED, np.s_[9:11, 4:6], 900), KERNEL), "4 outliers"),
    "a stroke's": (lambda: pdx.deblurring(hit(BLURRED, (7, 30), 1023), pdx.motion_kernel(7)), "1023"),
    "a voxel": (lambda: pdx.denoising(hit(STACK, (4, 5, 6), 999), TV), r"\(4, 5, 6\)"),
    "one colour": (lambda: pdx.denoising(hit(np.dstack([SHARP] * 3), (8, 9, 2), 999)), r"\(8, 9, 2\)"),
    "a signal's": (lambda: pdx.denoising(hit(np.sin(np.arange(300) / 20) + NOISE.flat[:300] / 20, 77, 9)), "9 at 77"),
    "specks": (lambda: pdx.denoising(np.where(abs(NOISE[1]) > 1.6, 255 * (NOISE[1] > 0), SHARP)), "outliers"),
    "among holes": (lambda: pdx.inpainting(hit(SHARP, (7, 30), 999), hit(NOISE[1] < 1, (7, 30), True)), "999"),
    "in counts": (lambda: pdx.denoising(hit(TRUTH.round(), (7, 30), 4095), TV, fidelity=pdx.Poisson()), "4095"),
    "magnified": (lambda: pdx.from_file(hit(SHARP, (7, 30), 999), magnification=2, alpha=1), "999"),
    "a zinger": (lambda: pdx.ct(hit(SINOGRAM, (20, 11), 3), None, pdx.TV(0.01)), r"3 at \(20, 11\)"),
    "a spike in k-space": (lambda: pdx.mri(hit(KSPACE, (6, 9), 900j)), r"\(6, 9\)"),
}
STARS = 3000 * ndimage.gaussian_filter(1.0 * (NOISE[1] > 2.5), 0.8) + NOISE[0]
CLEAN = {
    "stars": lambda: pdx.denoising(STARS),
    "blurred stars": lambda: pdx.deblurring(STARS, pdx.gaussian_kernel(0.8)),
    "a few photons": lambda: pdx.denoising(np.random.default_rng(0).poisson(TRUTH / 3000), pdx.TV(0.3)),
    "a line": lambda: pdx.denoising(hit(NOISE[0], np.s_[20, 5:40], 100), TV),
    "a pixel that has no weight": lambda: pdx.denoising(f := hit(SHARP, (7, 30), 999), fidelity=pdx.L2(f < 999)),
    "a hot pixel under L1": lambda: pdx.deblurring(hit(BLURRED, (7, 30), 1023), KERNEL, fidelity=pdx.L1()),
}


@pytest.mark.parametrize("name", SPOILED)
def test_they_are_named(name):
    build, words = SPOILED[name]
    with pytest.warns(UserWarning, match=rf"{words}.*pdx.L1\(\)"):
        assert len(build().notes) == 1


@pytest.mark.parametrize("name", CLEAN)
def test_clean_data_has_none(name):
    assert CLEAN[name]().notes == ()


def test_the_remedy_works_in_superresolution():
    truth = pdx.sample_image("camera", (72, 72))
    problem = pdx.demo("super-resolution", truth, fidelity=pdx.L1())
    default, *others = (pdx.solve(problem.at(k * problem.weights["alpha"]), tol=1e-2).psnr for k in (1, 0.1, 1.5, 3))
    assert default > max(others[0] + 3, max(others) - 1)
