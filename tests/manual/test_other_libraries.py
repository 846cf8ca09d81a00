"""Each conversion in docs/other-libraries.md, against the library that it speaks of."""

import numpy as np
import odl
import pylops
import pyproximal
import pytest
import sigpy.mri
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle, inpaint_biharmonic

import pdexplore as pdx

TRUTH = pdx.sample_image("camera", (12, 14))
NOISY = TRUTH + np.random.default_rng(0).normal(0, 15, TRUTH.shape)


def solved(problem):
    return pdx.solve(problem, tol=1e-8)


def chambolle(picture, weight, **options):
    return denoise_tv_chambolle(picture, weight, eps=0, max_num_iter=3000, **options)


def test_scikit_images_weight_is_alpha_for_floats():
    assert chambolle(NOISY, 10) == pytest.approx(solved(pdx.denoising(NOISY, pdx.TV(10))).solution, abs=0.1)


def test_scikit_images_weight_is_a_255th_of_alpha_for_bytes():
    stored = NOISY.clip(0, 255).astype(np.uint8)
    ours = solved(pdx.denoising(stored, pdx.TV(255 * 0.04))).solution
    assert 255 * chambolle(stored, 0.04) == pytest.approx(ours, abs=0.1)


def test_scikit_image_denoises_each_channel_apart():
    colour = np.stack([NOISY, TRUTH, NOISY[::-1]], axis=-1)
    theirs = chambolle(colour, 10, channel_axis=-1)
    assert theirs[..., 0] == pytest.approx(solved(pdx.denoising(NOISY, pdx.TV(10))).solution, abs=0.1)
    assert abs(theirs - solved(pdx.denoising(colour, pdx.TV(10))).solution).max() > 5


def test_scikit_images_mask_marks_the_hole():
    picture, hole = np.full((12, 12), 100.0), np.pad(np.ones((2, 2), bool), 5)
    picture[hole] = 0
    assert inpaint_biharmonic(picture, hole) == pytest.approx(100)
    assert solved(pdx.inpainting(picture, ~hole, pdx.TV(1))).solution == pytest.approx(100, abs=0.01)


def test_a_periodic_blur_is_scipys_wrapped_convolution():
    kernel = np.array([[0, 0.1, 0], [0, 0.7, 0.2], [0, 0, 0]])
    blurred = ndimage.convolve(TRUTH, kernel, mode="wrap")
    ours = pdx.solve(pdx.deblurring(blurred, kernel, pdx.TV(1e-3), boundary="periodic"))
    assert ours.solution == pytest.approx(TRUTH, abs=0.1)


def test_odls_weight_is_twice_alpha():
    space = odl.uniform_discr([0, 0], [6, 3.5], NOISY.shape)
    gradient = odl.Gradient(space, pad_mode="symmetric")
    fit = odl.functionals.L2NormSquared(space).translated(space.element(NOISY))
    x = space.zero()
    odl.solvers.pdhg(x, fit, 6 * odl.functionals.GroupL1Norm(gradient.range), gradient, 250, tau=0.1, sigma=0.12)
    ours = solved(pdx.denoising(NOISY, pdx.TV(6 / 2), spacing=space.cell_sides))
    assert x.asarray() == pytest.approx(ours.solution, abs=0.3)
    assert odl.Gradient(space)(space.one()).norm() > gradient(space.one()).norm() == 0


def test_odls_cell_volumes_enter_alpha_where_the_data_has_another_grid():
    space, coarse = (odl.uniform_discr([0, 0], [6, 3.5], shape) for shape in (NOISY.shape, (6, 7)))
    means = np.kron(np.kron(np.eye(6), [0.5, 0.5]), np.kron(np.eye(7), [0.5, 0.5]))
    data = means @ NOISY.ravel()
    alpha = 6 * space.cell_volume / (2 * coarse.cell_volume)
    ours = pdx.solve(pdx.inverse(means, data, pdx.TV(alpha), shape=space.shape, spacing=space.cell_sides))

    gradient = odl.Gradient(space, pad_mode="symmetric")
    residual = coarse.element((means @ ours.solution.ravel() - data).reshape(coarse.shape))
    variation = odl.functionals.GroupL1Norm(gradient.range)(gradient(space.element(ours.solution)))
    theirs = odl.functionals.L2NormSquared(coarse)(residual) + 6 * variation
    assert theirs == pytest.approx(2 * coarse.cell_volume * ours.value)


def test_sigpys_lamda_is_alpha_of_anisotropic_tv():
    # Mirrored, so that the differences that wrap round are zero.
    truth, maps = np.pad(NOISY[:6, :6], (0, 6), "symmetric"), sigpy.mri.birdcage_maps((4, 12, 12))
    kspace = sigpy.fft(maps * truth, axes=(1, 2))
    theirs = sigpy.mri.app.TotalVariationRecon(kspace, maps, 5, max_iter=500, tau=0.1, show_pbar=False).run()
    ours = solved(pdx.mri(kspace, np.ones(12, bool), pdx.TV(5, isotropic=False), coils=maps))
    assert theirs == pytest.approx(ours.solution, abs=0.05)


def test_sigpys_differences_wrap_round():
    assert sigpy.linop.FiniteDifference((3,))(np.array([0.0, 1, 2])).ravel().tolist() == [-2, 1, 1]


def test_pyproximals_sigmas_give_alpha_by_their_ratio():
    gradient = pylops.Gradient(NOISY.shape, kind="forward", edge=False)
    fit, norm = pyproximal.L2(b=NOISY.ravel(), sigma=2), pyproximal.L21(2, sigma=20)
    theirs = pyproximal.optimization.primaldual.PrimalDual(
        fit, norm, gradient, np.zeros(NOISY.size), tau=0.05, mu=2.4, niter=1000
    )
    assert theirs == pytest.approx(solved(pdx.denoising(NOISY, pdx.TV(20 / 2))).solution.ravel(), abs=0.1)
    assert pylops.Gradient(NOISY.shape).kind == "centered"
