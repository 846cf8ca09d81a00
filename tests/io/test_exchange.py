"""CT scans in the Data Exchange layout."""

import h5py
import numpy as np
import pytest
from scans import ANGLES, SLICES, data_exchange

from pdexplore.io.data import read_data, sniff


@pytest.mark.parametrize(
    ("theta", "units"),
    [(ANGLES, "degrees"), (np.deg2rad(ANGLES), "rad"), (np.deg2rad(ANGLES), ""), (np.deg2rad(ANGLES), [b"rad"])],
)
def test_counts_become_line_integrals(theta, units):
    loaded = read_data(content := data_exchange(theta=theta, units=units))
    np.testing.assert_allclose(loaded.array, SLICES, atol=1e-12)
    np.testing.assert_allclose(loaded.angles, ANGLES)
    assert (sniff(content), loaded.notes, loaded.color) == ("projections", (), False)


def test_a_dead_detector_is_interpolated():
    white = np.linspace(900, 1100, 32) * np.ones((1, 3, 1))
    white[..., 12] = 100
    loaded = read_data(data_exchange(data_white=white))
    np.testing.assert_allclose(loaded.array[:, 12], (SLICES[:, 11] + SLICES[:, 13]) / 2)
    assert "72 readings" in loaded.notes[0]


def test_without_a_white_field_the_data_is_taken_as_it_is():
    loaded = read_data(data_exchange(theta=None, data=np.moveaxis(SLICES, -1, 0), data_white=None))
    np.testing.assert_array_equal(loaded.array, SLICES)
    assert loaded.angles is None and "no white field" in loaded.notes[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": None}, "not a stack of projections"),
        ({"data": h5py.SoftLink("/exchange/data_white")}, "within the file"),
        ({"data_dark": "text"}, "real numbers"),
        ({"data_dark": np.ones((2, 5))}, "dark or white field has shape"),
        ({"theta": ANGLES[1:]}, "23 angles for 24"),
    ],
)
def test_what_is_amiss_is_named(changes, words):
    with pytest.raises(ValueError, match=f"scan.h5.*{words}"):
        read_data(data_exchange(**changes), name="scan.h5")
