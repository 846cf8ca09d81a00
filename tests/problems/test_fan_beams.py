"""Fan beams, against line integrals that are known in closed form, dense matrices and ASTRA."""

import numpy as np
import pytest

import pdexplore as pdx
from pdexplore.operators.fan_beams import FanBeams

ANGLES = np.r_[np.arange(0, 360, 15.0), 200.7, -31]


def blob(shape):
    """A Gaussian, 5 rows below the axis and 7 columns to its left."""
    down, across = np.indices(shape) - np.array(shape)[:, None, None] // 2
    return np.exp(-((down - 5) ** 2 + (across + 7) ** 2) / 32)


def integrals(angles, detectors, center, distance):
    """The blob's, from how far each beam passes from its middle."""
    turns, places = np.deg2rad(angles), np.arange(detectors)[:, None] - center
    t, v = -7 * np.cos(turns) - 5 * np.sin(turns), -7 * np.sin(turns) + 5 * np.cos(turns)
    apart = (t * distance - places * (distance + v)) / np.hypot(distance, places)
    return np.sqrt(32 * np.pi) * np.exp(-(apart**2) / 32)


@pytest.mark.parametrize(("distance", "center"), [(36, 45), (70, 41.3), (500, 50), (1e12, 45.5)])
def test_a_gaussian_projects_to_its_formula(distance, center):
    sinogram = FanBeams((43, 48), ANGLES, 90, center, distance).project(blob((43, 48)))
    # Pixels and detectors have a width, which blurs it by about this much.
    assert np.linalg.norm(sinogram - integrals(ANGLES, 90, center, distance)) < 0.008 * np.linalg.norm(sinogram)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("shape", "detectors", "center", "distance"),
    [((7, 9), 13, 6, 20), ((19, 4), 5, 0.3, 11), ((1, 1), 9, 4, 2), ((5, 6), 60, 30, 6), ((2, 18), 1, 0, 1e9)],
)
def test_the_adjoint_is_the_transpose_and_the_norm_a_close_bound(shape, detectors, center, distance, dtype):
    beams, size = FanBeams(shape, ANGLES, detectors, center, distance), np.prod(shape)
    matrix = beams.project(np.eye(size).reshape(-1, *shape)).reshape(size, -1)
    sinograms = np.random.default_rng(0).normal(size=(4, detectors, len(ANGLES))).astype(dtype)
    pictures, tolerance = beams.backproject(sinograms), 1e-5 if dtype == np.float32 else 1e-11
    assert pictures.dtype == dtype and matrix.min() > -1e-8
    np.testing.assert_allclose(pictures.reshape(4, -1), sinograms.reshape(4, -1) @ matrix.T, atol=tolerance)
    assert 1 <= beams.norm_bound(np.dtype(dtype)) / np.linalg.norm(matrix, 2) < 1.15


def test_it_agrees_with_astra():
    astra = pytest.importorskip("astra")
    truth = pdx.sample_image("phantom", (65, 65)).astype(np.float32)
    geometry = astra.create_proj_geom("fanflat", 1.5, 71, np.deg2rad(ANGLES), 130, 65)
    theirs = astra.OpTomo(astra.create_projector("strip_fanflat", geometry, astra.create_vol_geom(65, 65))).FP(truth)
    ours = FanBeams(truth.shape, ANGLES + 180, 71, 35, 130).project(truth)
    assert np.linalg.norm(ours - theirs.T[::-1]) < 0.006 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    ("angles", "detectors", "center"),
    [(np.arange(0, 360, 3.0), 56, 27.5), (np.arange(300, 70, -2.0), 56, 28), (np.arange(0, 360, 3.0), 36, 7)],
    ids=["a whole turn", "a short scan", "half of the detectors"],
)
def test_the_filtered_back_projection_inverts_it(angles, detectors, center):
    sinogram, inside = integrals(angles, detectors, center, 70), np.hypot(*np.ogrid[-24:24, -24:24]) < 22
    picture = FanBeams((48, 48), angles, detectors, center, 70).filtered_backprojection(sinogram)
    assert abs(picture - blob((48, 48)))[inside].max() < 0.025


def test_a_scan_is_reconstructed_about_its_estimated_axis():
    sinogram, options = integrals(ANGLES, 64, 29.3, 60), {"shape": 48, "truth": blob((48, 48)), "bounds": (0, None)}
    fan, parallel = (
        pdx.ct(sinogram, ANGLES, pdx.TV(0.02), center=center, source_distance=distance, **options)
        for center, distance in (("estimate", 60), (29.3, np.inf))
    )
    assert fan.recipe().settings["center"] == pytest.approx(29.3, abs=0.05)
    assert "source_distance" not in parallel.recipe().settings
    assert pdx.solve(fan, iterations=100).psnr > 45 > 40 > pdx.solve(parallel, iterations=100).psnr
