"""What leaves the page is what the command line writes, and what Python computes."""

import numpy as np
import pandas as pd
import pytest
from dashboard.visitors import small_problem
from scan_files import SPACING, imagej, steps, values

import pdexplore as pdx
from pdexplore.cli import main
from pdexplore.io.images.write import encode_image
from pdexplore.io.studies.file import encode_study
from pdexplore.operators.fourier import to_kspace

QUICK = "task=lasso&iterations=20&methods=PDHGM"
PICTURE = pdx.sample_image("cat", (12, 16)).round()
TABLE = pd.DataFrame(np.random.default_rng(0).normal(3, size=(20, 3)), columns=["=a", "b", "y"])
FILES = {
    "unit.npy": (encode_image(PICTURE / 255, ".npy"), "denoising", [".png", ".tif", ".npy"]),
    "kspace.npy": (encode_image(to_kspace(PICTURE) / 1e6, ".npy"), "mri", [".png"]),
    "photo.png": (encode_image(pdx.sample_image("cat", (12, 16), color=True), ".png", depth="uint8"), "", [".tif"]),
    "scan.tif": (imagej(values((8, 10)), "YX"), "", [".png", ".tif"]),
    "table.csv": (TABLE.to_csv(index=False).encode(), "lasso", [".csv"]),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", FILES)
def test_a_download_is_the_file_that_the_command_line_writes(visit, folder, name):
    content, task, suffixes = FILES[name]
    (folder / name).write_bytes(content)
    visitor = visit(QUICK).settle().upload(name, content).do("task", task or "denoising").finish().do("tab", "export")
    flags = [f"--task={task or 'denoising'}", "--method=PDHGM", "--iterations=20", "--tol=0", "--force"]
    for floats in [[]] if task == "lasso" else [[], ["--floats"]]:
        assert not main(["solve", name, *flags, *floats, *(f"--output=out{suffix}" for suffix in suffixes)])
        if floats:
            visitor.do("floats", True)
        for suffix in suffixes:
            assert visitor.download(f"result{suffix}")[1] == (folder / f"out{suffix}").read_bytes()


def test_a_reopened_study_writes_its_scan_as_it_came(visit):
    visitor = visit(QUICK).settle().upload("v.tif", imagej(stack := values((4, 8, 10)), "ZYX")).do("tab", "export")
    again = visit(QUICK).settle().upload("s.nc", visitor.download("export.nc")[1]).do("alpha", 1e-3).finish()
    scan = pdx.read_scan(again.do("run").finish().do("tab", "export").download("result.tif")[1])
    assert (scan.dtype, steps(scan)) == (np.uint16, SPACING)
    assert float(scan.mean()) == pytest.approx(stack.mean(), rel=0.1)


def script_of(visitor):
    visitor.settle().do("tab", "export").settle().do("script").until(lambda: visitor.control("script:text").value)
    return visitor.control("script:text").value


def assert_gives_the_pages_numbers(script, visitor):
    exec(script, names := {})
    columns = ["iteration", "value", "gap_db"]
    pd.testing.assert_frame_equal(names["comparison"].history[columns], visitor.study().history[columns])


def test_the_script_of_a_reopened_study_has_its_name_and_its_weights(visit, folder):
    (folder / "it's mine.nc").write_bytes(
        content := encode_study(pdx.compare(small_problem(), [pdx.PDHGM()], iterations=20))
    )
    visitor = visit(QUICK).settle().upload("it's mine.nc", content)
    assert_gives_the_pages_numbers(script_of(visitor), visitor)
    assert_gives_the_pages_numbers(script_of(visitor.do("alpha", 9).finish()), visitor)
    assert "holds it's mine.nc" in visitor.text("tabs")


@pytest.mark.parametrize("data", ["a.npy", "k.npy", None])
def test_the_script_of_an_uploaded_kernel_names_its_files_or_says_what_to_save(visit, folder, data):
    """Two files of one name cannot lie in one folder."""
    kernel = encode_image(np.array([0.2, 0.5, 0.3]), ".npy")
    visitor = visit("task=deblurring&sample=signal&kernel=file&iterations=20&methods=PDHGM").finish()
    if data:
        visitor.upload(data, encode_image(PICTURE[0], ".npy"))
        (folder / data).write_bytes(encode_image(PICTURE[0], ".npy"))
    (folder / "k.npy").write_bytes(kernel)
    script = script_of(visitor.upload("k.npy", kernel, "taps"))
    if data != "a.npy":
        assert "First save the Study" in script and "First save the Study" in visitor.text("tabs")
        pdx.compare(small_problem(), [pdx.PDHGM()], iterations=1, target=False).save("study.nc")
        with pytest.raises(AssertionError, match="another problem"):
            exec(script, {})
        (folder / "study.nc").write_bytes(visitor.download("export.nc")[1])
    assert_gives_the_pages_numbers(script, visitor)


def test_priors_are_added_and_removed_and_reach_the_link_and_the_script(visit):
    visitor = visit("sample=signal&regulariser=TV&alpha=3&iterations=20&methods=PDHGM").finish()
    visitor.do("prior:add").finish().do("alpha2", 2).finish().do("prior:add").finish()
    visitor.do("regulariser3", "Tikhonov").finish().do("alpha3", 0.01).finish()
    three = pdx.TV(3) + pdx.Wavelet(2) + pdx.Tikhonov(0.01)
    data = visitor.state.built.problem.observed
    assert visit(visitor.query).finish().state.built.problem.fingerprint == pdx.denoising(data, three).fingerprint
    assert_gives_the_pages_numbers(script_of(visitor), visitor)
    visitor.frames.apply(lambda: visitor.state.take_alpha(6))
    assert visitor.finish().do("regulariser:remove").finish().state.built.problem.weights == {
        "alpha": 4,
        "alpha2": 0.02,
    }
    assert visitor.do("regulariser2:remove").finish().state.built.problem.weights == {"alpha": 4}
