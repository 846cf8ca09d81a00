"""Files on their way into the page, and out of it."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from dashboard.visitors import controls, given, small_problem

import pdexplore as pdx
from pdexplore.io.images.write import encode_image
from pdexplore.io.studies.file import encode_study
from pdexplore.operators.fourier import to_kspace

QUICK = "task=lasso&iterations=20&methods=PDHGM"
PICTURE = pdx.sample_image("cat", (12, 16)).round()


def npy(array):
    return encode_image(array, ".npy")


def png(array):
    return encode_image(array, ".png", depth="uint8")


def problem_of(visitor):
    return visitor.finish().state.built.problem


def test_an_image_is_measured_data_or_a_truth(visit):
    visitor = visit(QUICK).settle().upload("<cat>.png", png(PICTURE))
    assert problem_of(visitor).fingerprint == pdx.denoising(PICTURE).fingerprint
    assert "<cat>.png" in visitor.text("problem") and "<cat>" not in visitor.html("problem")
    assert visitor.query.startswith("file=") and "cat" not in visitor.query
    assert problem_of(visitor.do("degrade", True)).fingerprint == pdx.demo("denoising", PICTURE).fingerprint


def test_masks_kernels_and_kspace(visit):
    known, kernel = PICTURE % 2 == 0, np.array([[0, 100, 0], [50, 100, 0]])
    visitor = visit(QUICK).settle().upload("a.png", png(PICTURE))
    visitor.do("task", "inpainting").finish().upload("mask.png", png(255 * known), "mask")
    assert problem_of(visitor).fingerprint == pdx.inpainting(PICTURE, known).fingerprint
    visitor.do("task", "deblurring").do("kernel", "file").finish().upload("k.png", png(kernel), "taps")
    assert problem_of(visitor).fingerprint == pdx.deblurring(PICTURE, kernel / 250).fingerprint
    visitor.do("task", "mri").finish().upload("k.npy", npy(known * to_kspace(PICTURE)))
    assert problem_of(visitor).fingerprint == pdx.mri(known * to_kspace(PICTURE)).fingerprint


def test_a_table_with_a_text_column_is_let_through_by_choosing(visit):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=["<y>", "a", "b"]).assign(who="x")
    visitor = visit(QUICK).settle().upload("t.csv", table.to_csv(index=False).encode())
    assert "row 2, column 4 ('who')" in visitor.text("problem")
    assert "Left out: 'who'" in visitor.do("retry:response", "<y>").settle().text("problem")
    visitor.control("Columns").value = True
    visitor.settle().tick("columns", "who", False).settle().do("standardize", False)
    expected = pdx.lasso(table[["a", "b"]], table["<y>"], intercept=True)
    assert problem_of(visitor).fingerprint == expected.fingerprint


def test_other_choices_that_a_file_leaves_open(visit):
    np.savez(archive := io.BytesIO(), first=PICTURE, second=PICTURE[0])
    visitor = visit(QUICK).settle().upload("a.npz", archive.getvalue()).do("retry:variable", "second")
    assert problem_of(visitor).shape == (16,)
    tifffile.imwrite(pages := io.BytesIO(), np.stack([PICTURE] * 5).astype(np.uint8), photometric="minisblack")
    assert problem_of(visitor.upload("v.tif", pages.getvalue()).do("stack", True)).shape == (5, 12, 16)
    assert visitor.do("slice", 4).state.slicing.place == 4
    visitor.upload("holes.npy", npy(np.where(PICTURE % 3, PICTURE, np.nan))).do("retry:inpaint")
    assert problem_of(visitor).title == "TV inpainting"


@pytest.mark.parametrize(
    "name, content, slot, reason",
    [
        ("empty.png", b"", "data", "it is empty"),
        ("cut.png", png(PICTURE)[:90], "data", "truncated or damaged"),
        ("cut.nc", b"\x89HDF\r\n\x1a\n" + bytes(50), "data", "truncated or damaged"),
        ("cut.nc", (Path(__file__).parents[1] / "fixtures/study-v1.nc").read_bytes()[:20_000], "data", "checksum"),
        ("small.png", png(PICTURE[:5]), "mask", "(5, 16)"),
        ("words.txt", b"a,b\n1,2\n", "mask", "it has 2 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refused_upload_leaves_the_page_as_it_was(visit, name, content, slot, reason):
    visitor = visit(QUICK).settle().upload("a.png", png(PICTURE)).do("task", "inpainting").finish()
    before = visitor.state.settings, visitor.method_list.runs, visitor.tiles()["m1"]
    message = visitor.upload(name, content, slot).text("problem")
    assert name in message and reason in message
    assert (visitor.state.settings, visitor.method_list.runs, visitor.tiles()["m1"]) == before


def test_a_huge_file_is_refused_by_its_size_alone(visit):
    visitor = visit(QUICK).settle()
    # The browser holds it back. Should it come all the same, Python refuses it too.
    assert visitor.control("data").max_file_size == f"{256 * 2**20 // 1000}KB"
    visitor.upload("huge.tif", bytes(300 * 2**20))
    assert "huge.tif: it is 300 MB, and the limit is 256 MB" in visitor.text("problem")


def test_a_large_image_is_explored_in_part_and_solved_in_full(visit):
    large = pdx.sample_image("cat", (200, 300)).round()
    visitor = visit(QUICK).settle().upload("a.npy", npy(large))
    visitor.do("regulariser", "TV").do("alpha", 2).do("across", 0).do("down", 1)
    np.testing.assert_array_equal(problem_of(visitor).observed, large[-128:, :192])
    visitor.do("full").do("tab", "export").until(lambda: controls(visitor.page, "full.npy"))
    files = dict([visitor.download("full.npy")])
    solved = pdx.solve(pdx.denoising(large, pdx.TV(2))).solution
    np.testing.assert_array_equal(np.load(io.BytesIO(files["full-size.npy"])), solved)
    visitor.do("fit", "reduce").do("degrade", True)
    np.testing.assert_allclose(problem_of(visitor).truth, large.reshape(100, 2, 150, 2).mean(axis=(1, 3)))


def test_every_export_and_a_reopened_study_that_goes_on(visit):
    methods = {"=A": pdx.Relaxed(), "B": pdx.DualPenalty(q=0.5)}
    visitor = visit(arguments=given(methods, iterations=50)).settle().do("tab", "export")
    names = [f"export.{suffix}" for suffix in ("csv", "md", "tex", "svg", "pdf", "html", "nc")]
    files = dict(map(visitor.download, [*names, "result.png", "result.tif", "result.npy"]))
    comparison = pdx.compare(small_problem(), methods, iterations=50)
    np.testing.assert_array_equal(np.load(io.BytesIO(files["a.npy"])), comparison.results["=A"].solution)
    np.testing.assert_allclose(pd.read_csv(io.BytesIO(files["history.csv"])).target_db, comparison.history.target_db)
    marks = {"a.png": b"PNG", "a.tif": b"II*", "table.md": b"| B |", "table.tex": b"tabular", "curves.svg": b"<svg"}
    marks |= {"curves.pdf": b"%PDF", "report.html": b"Convergence"}
    assert all(mark in files[name] for name, mark in marks.items())

    longer = comparison.resume(50).history[["target_db", "gap_db"]]
    for again in (visit(QUICK).settle().upload("s.nc", files["study.nc"]), visit(arguments=given(problem=comparison))):
        np.testing.assert_array_equal(again.settle().do("run").settle().study().history[longer.columns], longer)


def test_a_study_with_own_code_can_be_looked_at(visit):
    from scipy.sparse.linalg import aslinearoperator

    problem = pdx.inverse(aslinearoperator(np.eye(12)), np.arange(12.0), pdx.TV(1), shape=(3, 4))
    content = encode_study(pdx.compare(problem, {"A": pdx.PDHGM()}, iterations=30))
    visitor = visit(QUICK).settle().upload("s.nc", content).do("run").do("reset").do("m1.tau0", 2).settle()
    assert len(visitor.drawn()["A"]) == 3 and "holds your own code" in visitor.text("problem")
    assert visitor.tiles()["m1"]["source"].startswith("data:image/png")
    assert problem_of(visitor.do("samples")).title == "TGV denoising"
