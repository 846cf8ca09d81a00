"""A note reaches Python, the result, the command line and the page alike."""

import io
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest

import pdexplore as pdx
from pdexplore.cli import main
from pdexplore.operators.fourier import to_kspace

F = pdx.sample_image("cat", (16, 20))
HOLE = np.pad(np.ones((4, 6), bool), ((3, 9), (7, 7)))
ARRAYS = {"f": F, "hole": HOLE, "box": np.ones((3, 3)), "k": np.fft.ifftshift(to_kspace(F)), "unit": F / 255}


@pytest.mark.parametrize(
    ("build", "name", "flags", "actions"),
    [
        (
            lambda: pdx.deblurring(F, ARRAYS["box"]),
            "f",
            "--kernel box.npy",
            [("task", "deblurring"), ("kernel", "file"), ("taps", Path("box.npy"))],
        ),
        (lambda: pdx.inpainting(F, HOLE), "f", "--mask hole.npy", [("task", "inpainting"), ("mask", Path("hole.npy"))]),
        (lambda: pdx.mri(ARRAYS["k"]), "k", "--task mri", [("task", "mri")]),
        (lambda: pdx.denoising(ARRAYS["unit"], pdx.TV(9)), "unit", "--alpha 9", [("alpha", 9)]),
    ],
    ids=["kernel", "mask", "k-space", "alpha"],
)
@pytest.mark.filterwarnings("default::UserWarning")
def test_all_four_say_the_same(build, name, flags, actions, visit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for stem, array in ARRAYS.items():
        np.save(stem, array)
    with pytest.warns(UserWarning) as caught:
        problem = build()
    (note,) = (str(warning.message) for warning in caught)
    assert pdx.solve(problem, iterations=1).notes == [note]
    assert main(shlex.split(f"solve {name}.npy {flags} --iterations 1")) == 0
    assert capsys.readouterr().err.count(note) == 1
    visitor = visit("task=lasso&iterations=1&methods=").settle().upload("data.npy", Path(f"{name}.npy").read_bytes())
    for control, value in actions:
        if isinstance(value, Path):
            visitor.upload(value.name, value.read_bytes(), control)
        else:
            visitor.do(control, value).finish()
    assert note in visitor.text("problem")


def test_a_scan_that_mentions_pdexplore_is_no_study(visit):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["picture"], file.attrs["history"] = F, "Made for a pdexplore study"
    visitor = visit("task=lasso&iterations=1&methods=").settle().upload("scan.h5", content.getvalue())
    np.testing.assert_array_equal(visitor.state.built.problem.observed, F)


def test_the_page_scores_with_the_stated_peak(visit):
    visitor = visit("regulariser=TV&iterations=10&methods=PDHGM&tab=table").finish().do("data_range", 1000).finish()
    psnr, ssim = visitor.study().results["PDHGM"].quality(1000)
    assert f"{psnr:.2f}" in visitor.text("tabs") and f"{ssim:.3f}" in visitor.text("tabs")
    assert "data_range=1000" in visitor.query and "data_range=1000" in visitor.state.built.source
