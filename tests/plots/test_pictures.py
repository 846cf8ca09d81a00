import subprocess
import sys

import numpy as np
import pytest
from studies_to_keep import picture

import pdexplore as pdx
from pdexplore.plots.pictures import Cut, drawable, error_of, spatial_shape
from pdexplore.runs.target import Target


def shaped_like(array, color=False):
    return pdx.denoising(array, pdx.TV(1), color=color)


@pytest.mark.parametrize(
    ("shape", "color", "expected"),
    [
        ((9,), False, lambda a: a),
        ((9, 3), True, lambda a: a.mean(axis=1)),
        ((6, 7, 3), True, lambda a: a),
        ((6, 7, 2), True, lambda a: a.mean(axis=2)),
        ((5, 6, 3), False, lambda a: a[2]),
        ((5, 6, 7, 3), True, lambda a: a[2]),
    ],
)
def test_what_is_drawn_of_signals_channels_and_volumes(shape, color, expected):
    problem = shaped_like(array := picture(shape), color)
    assert spatial_shape(problem) == shape[: len(shape) - color]
    np.testing.assert_array_equal(drawable(problem, array), expected(array))
    np.testing.assert_array_equal(drawable(problem, 1j * array), expected(np.abs(array)))


def test_channels_are_drawn_last_wherever_they_lie():
    problem = pdx.denoising(first := picture((3, 6, 7)), pdx.TV(1), channel_axis=0)
    assert spatial_shape(problem) == (6, 7)
    np.testing.assert_array_equal(drawable(problem, first), np.moveaxis(first, 0, -1))


def test_a_slice_can_be_chosen_and_thinned():
    volume = picture((5, 6, 7))
    np.testing.assert_array_equal(drawable(shaped_like(volume), volume, Cut(0, 4), longest=4), volume[4, ::2, ::2])


def test_the_error_is_that_of_the_worst_channel():
    problem = shaped_like(solution := picture((6, 3, 3)), color=True)
    error = error_of(problem, solution, Target(solution + np.array([1, -5, 2]), 0.0))
    np.testing.assert_allclose(drawable(problem, error), np.full((6, 3), 5.0))


def test_the_page_loads_neither_holoviews_nor_matplotlib():
    script = "import sys, pdexplore.dashboard.app; assert not {'holoviews', 'matplotlib'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)
