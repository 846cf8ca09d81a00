"""A kernel for each channel, a stack as a picture's kernel, and kernels that are off centre or far too large."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import pdexplore as pdx
from pdexplore.support import memory

TRUTH = pdx.sample_image("astronaut", (20, 24), color=True)
KERNELS = np.dstack([ndimage.gaussian_filter(np.pad([[1.0]], 4), (s, 1.5 - s), mode="wrap") for s in (0.4, 0.7, 1.1)])
F = np.dstack([ndimage.convolve(TRUTH[..., c], KERNELS[..., c], mode="wrap") for c in range(3)])


@pytest.mark.parametrize("fidelity", [pdx.L2(), pdx.L1()])
def test_each_channel_is_blurred_by_its_own_kernel(fidelity):
    options = {"regulariser": pdx.TV(0.02), "fidelity": fidelity, "boundary": "periodic", "cutoff": 0}
    problem = pdx.deblurring(F, KERNELS, truth=TRUTH, **options)
    result = pdx.solve(problem, tol=1e-3)
    # The truth fits exactly, so its value is that of its TV alone.
    steps = [np.diff(TRUTH, axis=axis, append=TRUTH.take([-1], axis)) for axis in (0, 1)]
    value = problem.measure(problem.lift(TRUTH), problem.origin()[1]).value
    assert value == pytest.approx(0.02 * np.sqrt(np.sum(np.square(steps), axis=(0, 3))).sum())
    assert result.value - result.gap <= value and result.psnr > 30
    first = pdx.deblurring(np.moveaxis(F, 2, 0), np.moveaxis(KERNELS, 2, 0), channel_axis=0, **options)
    assert pdx.solve(first, tol=1e-3).value == pytest.approx(result.value, rel=2e-3)


def test_it_is_saved_and_alpha_is_chosen(tmp_path):
    problem = pdx.choose_alpha(pdx.demo("deblurring", TRUTH, kernel=KERNELS, noise=3)).problem
    assert pdx.solve(problem, tol=1e-2).psnr > pdx.solve(problem.at(1e-3), tol=1e-2).psnr + 1
    pdx.compare(problem, [pdx.PDHGM()], iterations=2, target=False).save(tmp_path / "study.nc")
    assert pdx.load(tmp_path / "study.nc").problem.fingerprint == problem.fingerprint


def test_a_note_names_its_channel():
    with pytest.warns(UserWarning, match="Channel 1: The kernel sums to 2"):
        pdx.deblurring(F, KERNELS * [1, 2, 1], pdx.TV(1))
    with pytest.raises(ValueError, match="stack 3 along axis 2"):
        pdx.deblurring(F, KERNELS[..., :2])


@pytest.mark.filterwarnings("ignore::pdexplore.FileWarning")
def test_files_hold_a_kernel_for_each_channel(tmp_path):
    for name, array in {"f.tif": F[..., :2], "psf.tif": KERNELS[..., :2] * [500, 80]}.items():
        tifffile.imwrite(tmp_path / name, np.moveaxis(array, 2, 0).astype("f4"), imagej=True, metadata={"axes": "CYX"})
    problem = pdx.from_file(tmp_path / "f.tif", kernel=tmp_path / "psf.tif", stack=True, alpha=1)
    np.testing.assert_allclose(problem.kernel, np.moveaxis(KERNELS[..., :2], 2, 0), atol=1e-6)


@pytest.mark.filterwarnings("ignore::pdexplore.FileWarning")
def test_a_picture_takes_the_plane_in_focus(tmp_path):
    planes = np.array([ndimage.gaussian_filter(np.pad([[1.0]], 9), 0.8 + abs(z - 3) / 2) for z in range(5)])
    tifffile.imwrite(tmp_path / "psf.tif", (1e4 * planes).astype("f4"), photometric="minisblack")
    with pytest.warns(UserWarning, match="stack of 5 planes.*number 3"):
        problem = pdx.from_file(F[..., 0], kernel=tmp_path / "psf.tif", alpha=1)
    np.testing.assert_allclose(problem.kernel, planes[3], atol=1e-6)
    with pytest.raises(ValueError, match="in focus"):
        pdx.deblurring(F[..., 0], planes)


@pytest.mark.parametrize(("deviation", "shift", "warns"), [(0.8, 4, True), (2, 9, True), (2, 2, False), (5, 4, False)])
def test_the_centre_is_judged_by_the_kernels_own_width(deviation, shift, warns, recwarn):
    kernel = np.roll(ndimage.gaussian_filter(np.pad([[1.0]], 40), deviation), shift, 1)
    notes = pdx.deblurring(F[..., 0], kernel, pdx.TV(1), boundary="periodic").notes
    assert [f"(40, {40 + shift})" in note for note in notes] == [True] * warns


def test_short_kernels_raise_few_alarms(recwarn):
    random = np.random.default_rng(0)
    kernels = [random.dirichlet(np.ones(length)) for length in random.integers(2, 9, 200)]
    assert sum(bool(pdx.deblurring(F[0, :, 0], kernel, pdx.TV(1), boundary="periodic").notes) for kernel in kernels) < 2


def test_a_huge_kernel_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**8)
    with pytest.raises(ValueError, match=r"kernel has shape .* periodic"):
        pdx.deblurring(np.ones((8, 8, 8)), pdx.gaussian_kernel(10, 3))
    with pytest.raises(ValueError, match="deviation is 60"):
        pdx.gaussian_kernel(60, 3)
    monkeypatch.setattr(pdx, "gaussian_kernel", None)
    with pytest.raises(ValueError, match=r"gaussian:30 .*--kernel"):
        pdx.from_file(np.ones((16, 32, 32)), kernel="gaussian:30")
