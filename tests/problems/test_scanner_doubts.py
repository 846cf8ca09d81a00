"""A scanner's fault gets one note that names it, and the remedy in the note works."""

import re

import numpy as np
import pytest
from skimage.transform import radon

import pdexplore as pdx

TRUTH = np.pad(pdx.sample_image("phantom", (34, 30)), ((3, 3), (7, 3))) / 3000
ANGLES, TV = np.arange(0, 180, 5.0), pdx.TV(0.01)


def scan(angles=ANGLES):
    return radon(TRUTH, angles) + np.random.default_rng(0).normal(0, 0.003, (40, len(angles)))


def changed(array, index, value):
    array[index] = value
    return array


FAULTS = {
    "a narrow detector": (scan()[9:32], {}, {"shape": 46}, "wider than the 23×23.*such as 46"),
    "a small grid": (scan(), {"shape": 20}, {"shape": 40}, "wider than the 20×20"),
    "an axis near the end": (scan(2 * ANGLES)[15:], {"angles": 2 * ANGLES}, {"center": 5}, "give its center"),
    "a repeated view": (
        scan(np.linspace(0, 180, 37)),
        {"angles": None},
        {"angles": np.linspace(0, 180, 37)},
        r"mirror image.*linspace\(0, 180, 37\).*0:185",
    ),
    "a closed circle": (
        scan(np.linspace(0, 360, 37)),
        {"angles": np.linspace(0, 360, 37, endpoint=False)},
        {"angles": np.linspace(0, 360, 37)},
        "repeats the first.*0:370",
    ),
    "dead detectors": (
        changed(scan(), [13, 25, 26], 0),
        {},
        {"fidelity": pdx.L2(changed(np.ones((40, 1)), [13, 25, 26], 0))},
        "detectors 13, 25, 26,",
    ),
    "a stuck detector": (
        changed(scan(), 0, 4),
        {},
        {"fidelity": pdx.L2(changed(np.ones((40, 1)), 0, 0))},
        "detector 0,",
    ),
    "a lost frame": (changed(scan(), (..., 7), 0), {}, {"fidelity": pdx.L2(np.arange(36) != 7)}, "blank in view 7"),
    "a bright white field": (scan() + 0.4, {}, {"sinogram": scan()}, r"reads 0\.(4|39).*brighter"),
    "a dim white field": (scan() - 0.1, {}, {"sinogram": scan()}, r"reads -0\.(1|09).*dimmer"),
}


def error(problem):
    """In the middle, which every grid holds."""
    u = pdx.solve(problem, iterations=80).solution
    middle = slice(len(u) // 2 - 8, len(u) // 2 + 8)
    return np.linalg.norm(u[middle, middle] - TRUTH[12:28, 12:28])


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_and_its_remedy_works(name):
    sinogram, given, remedy, words = FAULTS[name]
    arguments = {"sinogram": sinogram, "angles": ANGLES, "regulariser": TV, "bounds": (0, None), **given}
    with pytest.warns(UserWarning):
        faulty = pdx.ct(**arguments)
    mended = pdx.ct(**arguments | remedy)
    assert re.search(words, faulty.notes[0]) and not mended.notes
    assert error(mended) < 0.9 * error(faulty)


def test_a_second_fault_is_named_once_the_first_has_no_weight():
    sinogram = changed(scan() + 0.4, 13, np.nan)
    with pytest.warns(UserWarning, match="The air beside"):
        pdx.ct(sinogram, ANGLES, TV, fidelity=pdx.L2(np.isfinite(sinogram)))


RADII = np.arange(40.0)[:, None] - 20


def cylinder(radius):
    return np.sqrt((radius**2 - RADII**2).clip(0)).repeat(36, 1)


@pytest.mark.parametrize(
    "sinogram",
    [cylinder(19.6), cylinder(15) - cylinder(14), cylinder(12) + 30 * cylinder(0.6) + np.sin(ANGLES) / 99],
    ids=["a cylinder that just fits", "a thin tube", "a wire on the axis"],
)
def test_round_objects_get_no_note(sinogram):
    assert not pdx.ct(sinogram, None, TV).notes


def test_a_wide_cylinder_is_not_taken_for_air():
    with pytest.warns(UserWarning, match="do not fall to zero"):
        pdx.ct(cylinder(45), None, TV)
