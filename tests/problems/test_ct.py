"""pdx.ct and its projector."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import xarray as xr
from reference import differences, picture
from scipy import ndimage
from skimage.transform import iradon, radon

import pdexplore as pdx
from pdexplore.operators.tomography import ParallelBeams

ANGLES = np.r_[np.arange(0, 180, 7.5), 200, -31]


def operator_of(problem):
    return problem.description.operator


def matrix_of(beams):
    units = np.eye(np.prod(beams.shape)).reshape(-1, *beams.shape)
    return beams.project(units).reshape(len(units), -1).T


def blobs(n):
    """Off centre and asymmetric, and zero outside the circle."""
    down, across = np.indices((n, n)) / n
    inside = np.hypot(down - 0.5, across - 0.5) < 0.42
    return inside * sum(
        h * np.exp(-((down - a) ** 2 + (across - b) ** 2) / 0.01) for a, b, h in [(0.4, 0.6, 9), (0.6, 0.5, 4)]
    )


@pytest.mark.parametrize(
    ("truth", "circle"),
    [(blobs(32), True), (blobs(33), True)]
    + [(pdx.sample_image("camera", shape), False) for shape in [(32, 32), (33, 33), (25, 40), (40, 27)]],
)
def test_the_geometry_is_radons(truth, circle):
    sinogram = radon(truth, ANGLES, circle=circle)
    problem = pdx.ct(sinogram, ANGLES, shape=None if circle else truth.shape)
    assert problem.shape == truth.shape
    assert np.linalg.norm(operator_of(problem).apply(truth[None]) - sinogram) < 5e-3 * np.linalg.norm(sinogram)


@pytest.mark.parametrize("center", [20, 17.3, 23.5])
def test_a_gaussian_projects_to_its_formula_at_any_centre(center):
    down, across = np.indices((41, 36)) - np.array([20, 18])[:, None, None]
    sinogram = ParallelBeams((41, 36), ANGLES, 44, center).project(np.exp(-((down - 3) ** 2 + (across + 2) ** 2) / 18))
    turns = np.deg2rad(ANGLES)
    offsets = np.arange(44)[:, None] - (center - 2 * np.cos(turns) - 3 * np.sin(turns))
    np.testing.assert_allclose(sinogram, np.sqrt(18 * np.pi) * np.exp(-(offsets**2) / 18), atol=0.11)
    np.testing.assert_allclose((offsets * sinogram).sum(axis=0) / sinogram.sum(axis=0), 0, atol=2e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("shape", "detectors", "center"), [((7, 9), 13, 6), ((9, 4), 5, 0.3), ((1, 6), 1, 0)])
def test_the_adjoint_is_the_transpose_and_the_norm_a_close_bound(shape, detectors, center, dtype):
    beams = ParallelBeams(shape, ANGLES, detectors, center)
    matrix = matrix_of(beams)
    transposed = beams.backproject(np.eye(len(matrix), dtype=dtype).reshape(-1, detectors, len(ANGLES)))
    assert transposed.dtype == dtype and matrix.min() >= 0
    np.testing.assert_allclose(transposed.reshape(matrix.shape), matrix, atol=8 * np.finfo(dtype).eps)
    assert 1 <= beams.norm_bound(np.dtype(dtype)) / np.linalg.norm(matrix, 2) < 1.05


@pytest.mark.parametrize("angle", [45, 135, 26.565, 0.5])
def test_there_is_no_moire_either_way(angle):
    beams = ParallelBeams((64, 64), np.array([angle]), 96, 48.2)
    np.testing.assert_allclose(beams.backproject(np.ones((96, 1))), 1, rtol=1e-12)
    assert np.median(abs(np.diff(beams.project(np.ones((64, 64)))[30:66, 0], 2))) < 0.3


@pytest.mark.parametrize(
    "angles",
    [np.arange(0, 180, 2.0), np.arange(0, 360, 3.0), np.r_[np.arange(0, 90, 1.0), np.arange(90, 180, 3.0)]],
    ids=["half a turn", "a whole turn", "uneven"],
)
def test_the_data_is_shown_as_the_filtered_back_projection(angles):
    truth, even = blobs(40), np.arange(0, 180, 2.0)
    observed = pdx.ct(radon(truth, angles), angles).observed
    assert abs(observed - truth).max() < 1.2 * abs(iradon(radon(truth, even), even) - truth).max()


WEIGHTS = np.random.default_rng(0).integers(0, 3, (10, 4)).astype(float)


@pytest.mark.parametrize(
    ("fidelity", "misfit"),
    [
        (None, lambda z, f: cp.sum_squares(z - f) / 2),
        (pdx.L2(WEIGHTS), lambda z, f: WEIGHTS.ravel() @ cp.square(z - f) / 2),
        (pdx.L1(), lambda z, f: cp.norm1(z - f)),
        (pdx.Poisson(2.0), lambda z, f: cp.sum(cp.kl_div(f, z + 2))),
    ],
)
def test_each_fidelity_reaches_the_optimum(fidelity, misfit):
    angles = np.array([0, 40, 100, 150.0])
    matrix = matrix_of(ParallelBeams((5, 6), angles, 10, 4.6))
    f = np.random.default_rng(0).poisson(matrix @ abs(picture((5, 6))).ravel() + 2).astype(float)
    problem = pdx.ct(
        f.reshape(10, 4), angles, pdx.TV(0.4), center=4.6, shape=(5, 6), fidelity=fidelity, bounds=(0, None)
    )
    u = cp.Variable(30, nonneg=True)
    total_variation = cp.sum(cp.norm(cp.vstack([D @ u for D in differences((5, 6))]), axis=0))
    optimum = cp.Problem(cp.Minimize(misfit(matrix @ u, f) + 0.4 * total_variation)).solve(cp.CLARABEL)
    assert pdx.solve(problem, iterations=4000, tol=1e-5).value == pytest.approx(optimum, rel=1e-3)


def test_slices_and_channels_each_get_the_same_beams():
    truths = np.stack([blobs(16), 2 * blobs(16).T])
    sinograms = np.stack([radon(truth, ANGLES) for truth in truths])
    alone = np.stack([pdx.ct(sinogram, ANGLES).observed for sinogram in sinograms])
    np.testing.assert_allclose(pdx.ct(sinograms, ANGLES).observed, alone)
    colours = pdx.ct(np.moveaxis(sinograms, 0, -1), ANGLES, pdx.TV(0.01), channel_axis=-1, dtype="float32")
    np.testing.assert_allclose(pdx.solve(colours, iterations=200).solution, np.moveaxis(truths, 0, -1), atol=1)


@pytest.mark.parametrize("distance", [None, 50])
def test_it_is_saved_and_pickled(tmp_path, distance):
    options = {"center": 7.5, "shape": (12, 14), "fidelity": pdx.L2(np.arange(1.0, 27)), "bounds": (0, None)}
    problem = pdx.ct(radon(blobs(16), ANGLES), ANGLES, pdx.TGV(1), spacing=2, source_distance=distance, **options)
    (study := pdx.compare(problem, [pdx.PDHGM()], iterations=5, target=False)).save(tmp_path / "a.nc")
    loaded, expected = pdx.load(tmp_path / "a.nc"), study.resume(5).results["PDHGM"].value
    assert loaded.problem.fingerprint == problem.fingerprint
    assert loaded.resume(5).results["PDHGM"].value == expected
    assert pdx.solve(pickle.loads(pickle.dumps(problem)), pdx.PDHGM(), iterations=10, tol=0).value == expected


@pytest.mark.parametrize("distance", [None, 30])
@pytest.mark.parametrize("count", [4, 99])
def test_subsets_of_views_make_up_the_operator(distance, count):
    colours = np.stack([radon(blobs(12), ANGLES)] * 2, axis=-1)
    whole = operator_of(pdx.ct(colours, ANGLES, pdx.TV(1), source_distance=distance, channel_axis=-1))
    u, subsets = np.stack([blobs(12), blobs(12).T]), whole.subsets(count)
    assert len(subsets) == min(count, len(ANGLES))
    for part, index in subsets:
        np.testing.assert_allclose(part.apply(u), whole.apply(u)[index], atol=1e-12)
        assert np.linalg.norm(part.apply(u)) <= part.norm * np.linalg.norm(u) and part.norm < whole.norm
    np.testing.assert_allclose(sum(part.adjoint(colours[index]) for part, index in subsets), whole.adjoint(colours))


@pytest.mark.parametrize(
    ("arc", "center", "side"), [(360, 4, 41), (360, 18.5, 38), (360, 12, 25), (180, 10, 25), (180, 3, 43)]
)
def test_the_default_grid_holds_what_the_detectors_sweep(arc, center, side):
    assert pdx.ct(np.zeros((25, 12)), np.arange(12) * arc / 12, pdx.TV(0), center=center).shape == (side, side)


SINOGRAM = radon(blobs(40), ANGLES)


def test_an_axis_off_the_middle_is_noted_and_estimated():
    shifted = ndimage.shift(SINOGRAM, (-3.4, 0)) + np.random.default_rng(0).normal(0.5, 0.1, SINOGRAM.shape)
    with pytest.warns(UserWarning, match=r"seems to fall on 16\.[567]"):
        pdx.ct(shifted, ANGLES)
    assert pdx.ct(shifted, ANGLES, center="estimate").recipe().settings["center"] == pytest.approx(16.6, abs=0.1)
    assert not pdx.ct(SINOGRAM, ANGLES).notes


def test_a_transpose_that_the_angles_do_not_betray_is_noted():
    with pytest.warns(UserWarning, match="seems to be transposed"):
        pdx.ct(SINOGRAM.T)


def test_a_prior_may_name_the_axis_of_slices():
    named = xr.DataArray(np.stack([SINOGRAM.T, 2 * SINOGRAM.T], 1), dims=("theta", "z", "detector"))
    by_name = pdx.ct(named, ANGLES, pdx.TV(1, axes=("y", "x")) + pdx.TV(2, axes="z"))
    by_number = pdx.ct(np.stack([SINOGRAM, 2 * SINOGRAM]), ANGLES, pdx.TV(1, axes=(1, 2)) + pdx.TV(2, axes=0))
    assert by_name.fingerprint == by_number.fingerprint


def test_dead_detectors_can_be_left_out():
    damaged = np.where(np.arange(40)[:, None] == 21, np.nan, SINOGRAM)
    problem = pdx.ct(damaged, ANGLES, pdx.TV(0.01), fidelity=pdx.L2(np.isfinite(damaged)), truth=blobs(40))
    assert pdx.solve(problem, iterations=300).psnr > 35


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sinogram": SINOGRAM.T}, "seems to be transposed"),
        ({"sinogram": np.stack([SINOGRAM.T] * 2, axis=1)}, "angles first"),
        ({"sinogram": SINOGRAM[0]}, r"Give \(detectors, angles\)"),
        ({"sinogram": 1j * SINOGRAM}, "is complex"),
        ({"sinogram": np.where(SINOGRAM > 50, np.nan, SINOGRAM)}, "np.isfinite"),
        ({"angles": np.linspace(0, np.pi, len(ANGLES))}, "radians"),
        ({"angles": ANGLES[1:]}, "one angle for each column"),
        ({"angles": 26}, "each view's angle"),
        ({"angles": ANGLES * np.nan}, "not finite"),
        ({"center": 40}, "at most 39"),
        ({"center": "middle"}, "center is 'middle'"),
        ({"sinogram": SINOGRAM[14:27], "center": "estimate"}, "cannot be estimated"),
        ({"shape": 10_000}, "at most 160"),
        ({"source_distance": 25}, "at least 30.*counts in pixels"),
        ({"source_distance": -90}, "source_distance is -90"),
        ({"shape": (4, 5, 6)}, "rows, columns"),
        ({"shape": 30, "truth": blobs(40)}, "truth has shape"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        pdx.ct(**{"sinogram": SINOGRAM, "angles": ANGLES, **changes})
