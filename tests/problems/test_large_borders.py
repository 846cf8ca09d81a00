"""The margin of a large blurred picture comes from strips. Earlier releases predicted it on the whole grid."""

import numpy as np
import pytest
from scipy import ndimage

import pdexplore as pdx
from pdexplore.model import borders


@pytest.fixture
def all_are_large(monkeypatch):
    return lambda: monkeypatch.setattr("pdexplore.problems.deblurring.LARGE", 0)


def window_on(scene, kernel):
    blurred = ndimage.convolve(scene, kernel) + np.random.default_rng(0).normal(size=scene.shape)
    window = (slice(6, -6),) * scene.ndim
    return scene[window], blurred[window]


def balls():
    places, generator = np.moveaxis(np.indices((30, 36, 36)), 0, -1), np.random.default_rng(3)
    return sum(60.0 * (np.linalg.norm(places - centre, axis=-1) < 7) for centre in generator.uniform(0, 36, (20, 3)))


@pytest.mark.parametrize(
    "kernel", [pdx.gaussian_kernel(1.5), pdx.motion_kernel(7, 30), pdx.gaussian_kernel(1, 3)], ids=np.shape
)
def test_the_edges_are_as_good_as_from_the_whole_grid(kernel, all_are_large, monkeypatch):
    truth, f = window_on(pdx.sample_image("coffee", (250, 270)) if kernel.ndim == 2 else balls(), kernel)
    rim, work, fitted = np.pad(np.zeros(np.subtract(f.shape, 8), bool), 4, constant_values=True), [], borders._fitted
    monkeypatch.setattr(borders, "_fitted", lambda f, *rest: work.append(f.size * rest[-1]) or fitted(f, *rest))

    def error():
        return np.linalg.norm((pdx.solve(pdx.deblurring(f, kernel, pdx.TV(0.1)), tol=1e-3).solution - truth)[rim])

    whole = error()
    all_are_large()
    assert error() < 1.03 * whole and sum(work[1:]) < work[0] / 4


def test_single_precision_loses_nothing_to_an_offset_or_a_scale():
    kernel = pdx.gaussian_kernel(1)
    f = window_on(pdx.sample_image("cat", (150, 150)), kernel)[1]
    padded = np.pad(np.stack([f, f.T]), [(0, 0), (0, 12), (0, 12)])
    usual = borders.in_strips(padded, f.shape, kernel, 0.1)
    np.testing.assert_array_equal(usual[0, :138, :138], f)
    np.testing.assert_allclose(
        borders.in_strips(1e60 * (padded + 1e9), f.shape, kernel, 1e59) / 1e60 - 1e9, usual, atol=0.01
    )


def test_a_kernel_that_sums_to_zero_keeps_the_whole_grid(all_are_large):
    all_are_large()
    problem = pdx.deblurring(np.diff(pdx.sample_image("cat", (20, 150))), [[1.0, -1.0]], pdx.TV(0.1))
    assert pdx.solve(problem, iterations=5).value == pdx.solve(problem.as_released(), iterations=5).value


def test_studies_of_either_margin_open_and_go_on(all_are_large, tmp_path):
    kernel = pdx.gaussian_kernel(1)
    f = window_on(pdx.sample_image("cat", (40, 44)), kernel)[1]
    earlier = pdx.deblurring(f, kernel)
    all_are_large()
    now = pdx.deblurring(f, kernel)
    assert now.fingerprint != earlier.fingerprint
    for problem in (earlier, now):
        study = pdx.compare(problem, [pdx.PDHGM()], iterations=5, target=False)
        study.save(path := tmp_path / f"{problem.fingerprint}.nc")
        for loaded in (pdx.load(path), pdx.load(path, problem=now)):
            assert loaded.problem.fingerprint == problem.fingerprint
            np.testing.assert_array_equal(loaded.resume(5).history.value, study.resume(5).history.value)


def test_a_sweep_of_the_earlier_margin_goes_on_with_that(all_are_large, tmp_path):
    def values():
        problem = pdx.deblurring(pdx.sample_image("cat", (24, 24)), pdx.gaussian_kernel(1), pdx.TV(0.1))
        options = {"iterations": 5, "target": False, "workers": 1, "path": tmp_path / "sweep.nc"}
        return pdx.sweep(problem, pdx.PDHGM, {"tau0": [0.1, 1]}, **options).value

    earlier = values()
    all_are_large()
    np.testing.assert_array_equal(values(), earlier)
