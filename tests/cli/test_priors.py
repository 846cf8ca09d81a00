"""Sums of priors, maps and the further data terms, by flags and by `from_file`."""

from pathlib import Path

import numpy as np
import pytest
from scan_files import imagej, values

import pdexplore as pdx
from pdexplore.catalogue.settings import Settings

F = pdx.sample_image("cat", (16, 24)) + np.random.default_rng(0).normal(0, 10, (16, 24))
RAMP = np.tile(np.linspace(0, 255, 24).round(), (16, 1))


@pytest.fixture(autouse=True)
def files(cli):
    np.save("f.npy", F)
    np.save("ramp.npy", RAMP)
    pdx.write_image("ramp.png", RAMP, depth="uint8")


@pytest.mark.parametrize(
    ("flags", "regulariser", "model"),
    [
        (
            "--regulariser tv+wavelet+tikhonov --alpha 2 --alpha2 1.5 --wavelet2 haar --levels2 2 --alpha3 0.01",
            lambda: pdx.TV(2) + pdx.Wavelet(1.5, "haar", 2) + pdx.Tikhonov(0.01),
            dict,
        ),
        (
            "--regulariser TV+TV --alpha 5 --axes 1 --alpha2 2 --axes2 0",
            lambda: pdx.TV(5, axes=1) + pdx.TV(2, axes=0),
            dict,
        ),
        ("--wavelet sym4", lambda: pdx.Wavelet(wavelet="sym4"), dict),
        ("--guide ramp.npy --alpha 4 --eta 3", lambda: pdx.DirectionalTV(4, RAMP, eta=3), dict),
        ("--alpha-map ramp.npy", lambda: pdx.TV(RAMP), dict),
        ("--alpha-map ramp.png --alpha 8", lambda: pdx.TV(8 * RAMP / 255), dict),
        ("--lower-map ramp.npy --bounds ,300", pdx.TV, lambda: {"bounds": (RAMP, 300)}),
        ("--threshold 5", pdx.TV, lambda: {"fidelity": pdx.Huber(5)}),
        ("--within 150", pdx.TV, lambda: {"fidelity": pdx.Within(150)}),
    ],
)
def test_the_flags_give_what_python_gives(cli, flags, regulariser, model):
    assert cli(f"solve f.npy {flags} --method PDHGM --iterations 9 -o u.npy").status == 0
    expected = pdx.solve(pdx.denoising(F, regulariser(), **model()), pdx.PDHGM(), iterations=9)
    np.testing.assert_allclose(np.load("u.npy"), expected.solution, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::pdexplore.FileWarning")
def test_a_scans_axes_may_be_named():
    Path("movie.tif").write_bytes(imagej(values((4, 6, 7), "float32"), "TYX"))
    options = {"stack": True, "regulariser": "TV+TV", "alpha": 5, "alpha2": 2}
    named, numbered = (pdx.from_file("movie.tif", axes=a, axes2=b, **options) for a, b in [("y,x", "t"), ((1, 2), 0)])
    assert named.fingerprint == numbered.fingerprint != pdx.from_file("movie.tif", **options).fingerprint


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--alpha2 3", "as --regulariser2"),
        ("--regulariser3 TV", "does not apply"),
        ("--regulariser TV+Ridge", "Ridge"),
        ("--regulariser TV+TV+TV+TV+TV", "at most 4"),
        ("--regulariser TV+DirectionalTV", "--guide2"),
        ("--axes t", "by number"),
    ],
)
def test_mistakes_are_named(cli, flags, words):
    status, _, err = cli(f"solve f.npy {flags}")
    assert status == 1 and words in err


def test_the_later_priors_move_up_with_their_settings():
    three = Settings({"regulariser": "TGV", "beta": 3.0}).with_prior().changed(alpha2=7.0, levels2=2).with_prior()
    two = three.without_prior("regulariser")
    assert two.differences() == {"regulariser": "Wavelet", "alpha": 7, "levels": 2, "regulariser2": "TV"}


def test_a_weight_does_not_carry_over_to_a_prior_of_another_scale():
    settings = Settings({"alpha": 9.0}, on_page=True)
    assert [settings.changed(regulariser=name)["alpha"] for name in ("TV", "Tikhonov")] == [9, None]
