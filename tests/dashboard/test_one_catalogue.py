"""The page, its script, the command line and `from_file` build the same problem from the same file."""

import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

import pdexplore as pdx
from pdexplore.cli import main

PICTURE = pdx.sample_image("cat", (12, 16), color=True).round()
GREY = PICTURE[..., 0]
SOFT = np.random.default_rng(0).random(GREY.shape)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pdx.write_image("photo.png", PICTURE, depth="uint8")
    large = pdx.sample_image("cat", (150, 300))
    arrays = {"grey": GREY, "soft": SOFT, "first": np.moveaxis(PICTURE, -1, 0), "large": large, "large_w": large + 1}
    for name, array in arrays.items():
        np.save(name, array)
    np.savetxt("table.csv", GREY[:, :4], "%g", ",", header="a,b,c,d", comments="")


@pytest.mark.parametrize(
    ("name", "flags", "actions", "expected"),
    [
        ("photo.png", "", [], lambda: pdx.denoising(PICTURE)),
        ("photo.png", "--degrade", [("degrade", True)], lambda: pdx.demo("denoising", PICTURE)),
        (
            "photo.png",
            "--task salt-and-pepper --anisotropic --bounds 0,255",
            [("task", "salt-and-pepper"), ("isotropic", False), ("bounds", "0, 255")],
            lambda: pdx.denoising(PICTURE, pdx.TV(isotropic=False), fidelity=pdx.L1(), bounds=(0, 255)),
        ),
        (
            "grey.npy",
            "--task poisson-deblurring --kernel motion:5,30 --background 2",
            [("task", "poisson-deblurring"), ("kernel", "motion"), ("blur", 5), ("background", 2)],
            lambda: pdx.deblurring(GREY, pdx.motion_kernel(5, 30), fidelity=pdx.Poisson(2), bounds=(0, None)),
        ),
        (
            "grey.npy",
            "--mask soft.npy --invert-mask",
            [("task", "inpainting"), ("mask", Path("soft.npy")), ("invert_mask", True)],
            lambda: pdx.inpainting(GREY, SOFT.max() / 2 >= SOFT),
        ),
        (
            "first.npy",
            "--channel-axis 0 --spacing 2,1 --epsilon 3 --weights soft.npy",
            [
                ("channel_axis", 0),
                ("spacing", "2,1"),
                ("regulariser", "HuberTV"),
                ("epsilon", 3),
                ("weights", Path("soft.npy")),
            ],
            lambda: pdx.denoising(
                np.load("first.npy"), pdx.HuberTV(epsilon=3), fidelity=pdx.L2(SOFT), spacing=(2, 1), channel_axis=0
            ),
        ),
        (
            "large.npy",
            "--fit crop --across 0 --down 0 --weights large_w.npy",
            [("across", 0), ("down", 0), ("weights", Path("large_w.npy"))],
            lambda: pdx.denoising(part := np.load("large.npy")[:111, :222], fidelity=pdx.L2(part + 1)),
        ),
        (
            "table.csv",
            "--response b --no-intercept",
            [("response", "b"), ("intercept", False)],
            lambda: pdx.lasso(GREY[:, [0, 2, 3]], GREY[:, 1], standardize=True, names=list("acd")),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken as a volume")
def test_all_four_agree(visit, files, name, flags, actions, expected):
    visitor = visit("task=lasso&iterations=1&methods=").settle().upload(name, Path(name).read_bytes())
    for control, value in actions:
        if isinstance(value, Path):
            visitor.upload(value.name, value.read_bytes(), control)
        else:
            visitor.do(control, value).finish()
    assert main(shlex.split(f"compare {name} {flags} --no-target --iterations 0 -m PDHGM -o study.nc")) == 0
    with warnings.catch_warnings(action="ignore", category=pdx.FileWarning):
        exec(visitor.state.built.source, script := {"pdx": pdx})
    problems = visitor.state.built.problem, script["problem"], pdx.load("study.nc").problem
    assert [problem.fingerprint for problem in problems] == [expected().fingerprint] * 3


def test_a_soft_mask_and_doubtful_axes_are_noted_everywhere(visit, files, capsys):
    visitor = (
        visit("task=inpainting&iterations=1&methods=").finish().upload("first.npy", Path("first.npy").read_bytes())
    )
    assert "channel_axis=0" in visitor.text("problem") and "no missing values" in visitor.text("problem")
    visitor.upload("grey.npy", Path("grey.npy").read_bytes()).upload("soft.npy", Path("soft.npy").read_bytes(), "mask")
    assert "above half" in visitor.text("problem")
    with pytest.warns(UserWarning, match="above half"):
        pdx.from_file("grey.npy", mask=SOFT)
    for command, words in [("grey.npy --mask soft.npy", "above half"), ("first.npy", "channel_axis=0")]:
        assert main(shlex.split(f"solve {command} --iterations 1")) == 0
        assert capsys.readouterr().err.count(words) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"colour": True}, "no option 'colour'"),
        ({"noise": 3}, "add degrade="),
        ({"fidelity": "L1", "background": 1}, "choose Poisson"),
    ],
)
def test_from_file_refuses_what_it_would_ignore(files, options, words):
    with pytest.raises(ValueError, match=words):
        pdx.from_file("photo.png", **options)


def test_a_demo_has_the_same_noise_in_python_as_on_the_command_line(files):
    assert main(shlex.split("compare --task salt-and-pepper --fidelity l2 --no-target --iterations 0 -o a.nc")) == 0
    assert pdx.load("a.nc").problem.fingerprint == pdx.demo("salt-and-pepper", fidelity=pdx.L2()).fingerprint


def test_the_page_shows_the_sliders_of_a_method_that_applies(visit):
    visitor = visit("task=salt-and-pepper&iterations=10").finish()
    assert visitor.method_list.selected.label == "PDHGM" and "‖u − f‖₁" in visitor.text("problem")
    assert "crossed" in visitor.do("bounds", "9,1").finish().text("problem")
