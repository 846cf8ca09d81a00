import numpy as np
import pytest
from scipy import ndimage, signal
from scipy.sparse.linalg import LinearOperator

import pdexplore as pdx

KERNELS = {
    "gaussian": pdx.gaussian_kernel(1.5),
    "motion": pdx.motion_kernel(9, 30),
    "disk": pdx.disk_kernel(3),
    "lopsided": np.array([[4.0, 2, 1, 1], [1, 0, 0, 0]]) / 9,
}


def root_mean_square(error):
    return np.sqrt(np.mean(error**2))


def with_unknown_surroundings(f, kernel, regulariser):
    """The problem that the margin stands in for: a larger u, of which f is the valid convolution."""
    shape = tuple(np.add(f.shape, kernel.shape) - 1)
    A = LinearOperator(
        (f.size, np.prod(shape)),
        lambda u: signal.fftconvolve(u.reshape(shape), kernel, "valid"),
        lambda r: signal.fftconvolve(r.reshape(f.shape), kernel[::-1, ::-1]),
    )
    u = pdx.solve(pdx.inverse(A, f, regulariser, shape=shape), iterations=600).solution
    return u[(len(kernel) - 1) // 2 :, (kernel.shape[1] - 1) // 2 :][: f.shape[0], : f.shape[1]]


@pytest.mark.parametrize("name", KERNELS)
def test_a_crop_of_a_larger_blurred_picture_does_not_ring(name):
    scene, kernel = pdx.sample_image("astronaut", (160, 160)), KERNELS[name]
    blurred = ndimage.convolve(scene, kernel) + 0.5 * np.random.default_rng(0).normal(size=scene.shape)
    window = np.s_[30:111, 40:137]
    truth, f = scene[window], blurred[window]
    border = np.ones(truth.shape, bool)
    border[8:-8, 8:-8] = False

    def error(**options):
        return pdx.solve(pdx.deblurring(f, kernel, pdx.TV(0.05), **options), tol=1e-3).solution - truth

    extended, periodic = error(), error(boundary="periodic")
    assert root_mean_square(extended[border]) < 0.8 * root_mean_square((f - truth)[border])
    exact = with_unknown_surroundings(f, kernel, pdx.TV(0.05)) - truth
    assert root_mean_square(periodic[border]) > 3 * root_mean_square(exact[border])
    for part in (border, ~border):
        assert root_mean_square(extended[part]) < 1.1 * root_mean_square(exact[part])


@pytest.mark.parametrize("boundary", ["extend", "periodic"])
@pytest.mark.parametrize("shape", [(2, 2), (4, 3), (1, 4), (3, 5)])
def test_even_and_asymmetric_kernels_shift_nothing(shape, boundary):
    kernel = np.random.default_rng(0).random(shape) ** 3
    truth = np.zeros((24, 25))
    truth[9:13, 11:14] = 100
    full = signal.convolve2d(truth, kernel)
    f = full[shape[0] // 2 :, shape[1] // 2 :][:24, :25]
    solution = pdx.solve(pdx.deblurring(f, kernel, pdx.TV(0.01), boundary=boundary)).solution
    np.testing.assert_allclose(solution, truth, atol=1)


def test_a_kernel_larger_than_the_picture_wraps_round():
    f, kernel = np.full((3, 4), 7.0), pdx.gaussian_kernel(2)
    for boundary in ("extend", "periodic"):
        np.testing.assert_allclose(pdx.solve(pdx.deblurring(f, kernel, pdx.TV(1), boundary=boundary)).solution, 7)


def test_the_common_kernels_have_their_stated_size_and_direction():
    def moments(kernel):
        assert kernel.sum() == pytest.approx(1)
        offsets = np.indices(kernel.shape).reshape(2, -1) - len(kernel) // 2
        return (offsets * kernel.ravel()) @ offsets.T

    np.testing.assert_allclose(moments(pdx.gaussian_kernel(2.5)), 2.5**2 * np.eye(2), atol=0.01)
    np.testing.assert_allclose(moments(pdx.disk_kernel(10)), 10**2 / 4 * np.eye(2), atol=0.2)
    np.testing.assert_allclose(pdx.motion_kernel(5)[3], [0, 0.2, 0.2, 0.2, 0.2, 0.2, 0])
    np.testing.assert_allclose(moments(pdx.motion_kernel(24, 45)), [[24, -24], [-24, 24]], atol=1)
