"""Sinograms and multi-coil k-space on the page."""

import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from scans import ANGLES, SINOGRAM, coil_scan, data_exchange
from skimage.transform import radon

import pdexplore as pdx


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(visitor, name, array, slot="data"):
    """It is also saved, for the page's script."""
    np.save(name, array)
    np.save(buffer := io.BytesIO(), array)
    return visitor.upload(name, buffer.getvalue(), slot)


def assert_shows(visitor, expected):
    with warnings.catch_warnings(action="ignore", category=pdx.FileWarning):
        exec(visitor.state.built.source, script := {"pdx": pdx})
    assert visitor.state.built.problem.fingerprint == script["problem"].fingerprint == expected.fingerprint


def test_a_sinogram_with_its_geometry(visit):
    visitor = upload(visit("task=ct&angles=12&alpha=1&iterations=1&methods=").finish(), "s.npy", SINOGRAM)
    visitor.do("alpha", 1).do("arc", "10, 190").do("center", 15.5).do("views", 12).finish()
    assert_shows(visitor, pdx.ct(SINOGRAM[:, ::2], ANGLES[::2] + 10, pdx.TV(1), center=15.5))
    upload(visitor, "angles.npy", 360 - ANGLES, "angle_list")
    assert_shows(visitor, pdx.ct(SINOGRAM[:, ::2], 360 - ANGLES[::2], pdx.TV(1), center=15.5))
    assert "only 24" in visitor.do("views", 30).finish().text("problem")


def test_a_fan_with_its_shape_and_an_estimated_axis(visit):
    visitor = upload(visit("task=ct&iterations=1&methods=").finish(), "s.npy", SINOGRAM)
    visitor.do("alpha", 1).do("source_distance", 900).do("shape", "28, 30").do("estimate_center", True).finish()
    assert_shows(visitor, pdx.ct(SINOGRAM, ANGLES, pdx.TV(1), center="estimate", shape=(28, 30), source_distance=900))


def test_notes_on_a_binned_sinogram_count_in_its_own_detectors(visit):
    sinogram = radon(np.pad(pdx.sample_image("phantom", (140, 140)), 30), ANGLES)
    sinogram[91] = 0
    visitor = upload(visit("task=ct&iterations=1&methods=").finish(), "s.npy", sinogram)
    assert "groups of 2" in visitor.text("problem") and "dead at detector 91," in visitor.text("problem")


def test_a_scan_is_not_taken_for_a_study(visit):
    Path("scan.h5").write_bytes(content := data_exchange())
    visitor = visit("iterations=1&methods=").finish().upload("scan.h5", content).do("alpha", 1).finish()
    with warnings.catch_warnings(action="ignore"):
        assert_shows(visitor, pdx.from_file("scan.h5", alpha=1))


def test_kspace_under_another_task_says_so(visit):
    visitor = upload(visit("iterations=1&methods=").finish(), "k.npy", coil_scan()[2][0])
    assert "choose the task MRI" in visitor.text("problem")
    assert "looks like k-space" not in visitor.do("task", "mri").finish().text("problem")


def test_a_wide_sinogram_is_binned_so_that_alpha_carries_over(visit):
    truth = np.pad(pdx.sample_image("phantom", (140, 140)), 30)
    visitor = upload(visit("task=ct&iterations=1&methods=").finish(), "s.npy", sinogram := radon(truth, ANGLES))
    part, whole = visitor.do("alpha", 3000).finish().state.built.problem, pdx.ct(sinogram, ANGLES, pdx.TV(3000))
    assert part.shape == (100, 100) and visitor.state.built.full_shape == whole.shape
    small, large = (pdx.solve(problem, iterations=150) for problem in (part, whole))
    # Both terms grow by the width of a bin, so their balance stays.
    assert small.value == pytest.approx(2 * large.value, rel=0.05)
    assert small.solution.sum() == pytest.approx(large.solution.sum(), rel=0.01)


def test_coils_are_guessed_and_maps_can_be_given(visit):
    maps, lines, kspace = coil_scan()
    visitor = upload(visit("task=mri&iterations=1&methods=").finish(), "k.npy", kspace).do("alpha", 1).finish()
    assert_shows(visitor, pdx.mri(kspace, lines, pdx.TV(1), coils="estimate"))
    upload(visitor.do("coil_source", "file").finish(), "maps.npy", maps, "coil_maps")
    assert_shows(visitor, pdx.mri(kspace, lines, pdx.TV(1), coils=maps))
    noise = np.random.default_rng(0).normal(size=(4, 50))
    upload(upload(visitor, "last.npy", np.moveaxis(kspace, 0, -1)), "noise.npy", noise, "noise_samples")
    assert_shows(
        visitor.do("alpha", 1).finish(), pdx.mri(kspace, lines, pdx.TV(1), coils="estimate", noise_samples=noise)
    )


@pytest.mark.parametrize(
    ("query", "task", "options"),
    [
        ("source_distance=80", "ct", {"source_distance": 80}),
        ("coils=3", "mri", {"coils": 3}),
        ("", "mri", {}),
        ("magnification=2", "super-resolution", {"magnification": 2}),
    ],
)
def test_a_link_opens_the_demo(visit, query, task, options):
    assert_shows(
        visit(f"task={task}&{query}&alpha=1&iterations=1&methods=").finish(), pdx.demo(task, None, pdx.TV(1), **options)
    )
