"""Uses each dependency once, through the installed package. tools/lowest.py runs it."""

# ruff: noqa: ANN001, ANN002, ANN201

import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import distributed
import h5py
import holoviews as hv
import numpy as np
import openpyxl
import pandas as pd
import pydicom
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from bokeh.models import Plot, Slider
from PIL import Image

import pdexplore as pdx

ROOT = Path(__file__).resolve().parents[1]
PICTURE = pdx.sample_image("camera", (32, 40))
VOLUME = np.random.default_rng(0).integers(100, 220, (5, 6, 7), dtype="uint16")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PDEXPLORE_CACHE", str(tmp_path / "cache"))
    assert Path(sys.prefix) in Path(pdx.__file__).parents


@pytest.fixture
def problem():
    return pdx.demo("denoising", PICTURE, pdx.TV(10))


@pytest.fixture
def comparison(problem):
    return pdx.compare(problem, [pdx.PDHGM(), pdx.DualPenalty()], iterations=50)


def command(*arguments):
    return subprocess.check_output([sys.executable, "-m", *arguments], encoding="utf-8", errors="replace")


@pytest.mark.parametrize("task", ["denoising", "deblurring", "inpainting", "mri", "ct"])
def test_solve(task):
    assert pdx.solve(pdx.demo(task, PICTURE, pdx.TV(1)), tol=1e-3).status == "converged"


def test_automatic_alpha(problem):
    solution = pdx.solve(pdx.denoising(problem.observed), tol=1e-3).solution
    assert (solution - PICTURE).std() < (problem.observed - PICTURE).std()


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, scipy.sparse.csr_array])
def test_lasso(kind):
    design = np.random.default_rng(0).normal(size=(30, 3))
    solution = pdx.solve(pdx.lasso(kind(design), design @ [2, 0, -1], 0.01)).solution
    np.testing.assert_allclose(solution, [2, 0, -1], atol=0.05)


def test_a_study(comparison):
    comparison.save("study.nc")
    loaded, kept = (study.resume(20).results["PDHGM"] for study in (pdx.load("study.nc"), comparison))
    np.testing.assert_array_equal(loaded.solution, kept.solution)


@pytest.mark.parametrize("suffix", ["csv", "md", "tex", "svg", "pdf", "html", "png", "tif", "npy", "py"])
def test_exports(comparison, suffix):
    comparison.export(f"out.{suffix}")
    assert Path(f"out.{suffix}").stat().st_size > 50


def test_plots(comparison):
    for layout in (comparison.plot(), comparison.plot("steps"), comparison.pictures()):
        assert list(hv.render(layout, backend="bokeh").select({"type": Plot}))


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "bmp", "webp", "gif"])
@pytest.mark.parametrize("color", [False, True])
def test_images(suffix, color):
    picture, path = np.dstack([PICTURE] * 3) if color else PICTURE, f"picture.{suffix}"
    if suffix == "gif":
        Image.fromarray(picture.astype("uint8")).save(path)
    else:
        pdx.write_image(path, picture)
    assert abs(pdx.read_image(path, color=color) - picture).mean() < 3


def test_a_tiff_with_fax_compression():
    Image.fromarray(PICTURE > 99).save("fax.tif", compression="group4")
    np.testing.assert_array_equal(pdx.read_image("fax.tif"), 255 * (PICTURE > 99))


def test_arrays():
    pdx.write_image("a.npy", PICTURE)
    np.savez("a.npz", a=PICTURE)
    scipy.io.savemat("a.mat", {"a": PICTURE})
    for suffix in ("npy", "npz", "mat"):
        np.testing.assert_array_equal(pdx.read_array(f"a.{suffix}"), PICTURE)


@pytest.mark.parametrize("suffix", ["tif", "nii", "nii.gz"])
def test_scans(suffix):
    pdx.write_scan(f"scan.{suffix}", xr.DataArray(VOLUME, dims=("z", "y", "x")))
    np.testing.assert_array_equal(pdx.read_scan(f"scan.{suffix}").transpose("z", "y", "x"), VOLUME)


def test_hdf5():
    with h5py.File("scan.h5", "w") as file:
        file["volume"] = VOLUME
    np.testing.assert_array_equal(pdx.read_scan("scan.h5"), VOLUME)


def test_dicom():
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.CTImageStorage
    dataset.set_pixel_data(VOLUME[0], "MONOCHROME2", 16)
    dataset.save_as("slice.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(pdx.read_scan("slice.dcm"), VOLUME[0])


def test_tables():
    rows, book = [["dose", "effect"], [1, 2], [2, 4.5], [3, 6]], openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("table.xlsx")
    Path("table.csv").write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    for path in ("table.csv", "table.xlsx"):
        assert list(pdx.read_table(path).response) == [2, 4.5, 6]


def test_tuning_and_sweeps_on_a_cluster(problem):
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert pdx.tune(problem, pdx.PDHGM, gap_db=-40, trials=16, client=client, progress=True).reached
        for _ in range(2):
            cells = pdx.sweep(problem, pdx.PDHGM, {"tau0": [0.1, 1]}, client=client, path="sweep.nc")
            assert (cells.status == "finished").all()


def test_the_command_line(problem):
    for name in ("serve", "solve", "compare", "tune", "sweep", "reproduce"):
        assert "--help" in command("pdexplore", name, "--help")
    pdx.write_image("noisy.png", problem.observed)
    command("pdexplore", "solve", "noisy.png", "--alpha", "10", "--output", "out.png")
    assert pdx.read_image("out.png").shape == PICTURE.shape
    assert "PDHGM" in command("pdexplore", "compare", "noisy.png", "--alpha", "10", "--iterations", "20")


def test_the_views(problem):
    live = pdx.LiveComparison(problem, {"A": pdx.DualPenalty()}, iterations=20)
    assert list(live.controls("A").get_root().select({"type": Slider}))
    assert list(live.curves().get_root().select({"type": Plot}))


def test_the_page_is_served():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    serve = ["panel", "serve", ROOT / "apps" / "compare.py", "--address", "127.0.0.1", "--port", str(port)]
    opener, deadline = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + 300
    with subprocess.Popen([sys.executable, "-m", *serve], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server:
        try:
            while True:
                try:
                    page = opener.open(f"http://127.0.0.1:{port}/compare", timeout=300).read()
                    break
                except OSError:
                    assert server.poll() is None and time.monotonic() < deadline
                    time.sleep(0.2)
        finally:
            server.kill()
        assert b"Traceback" not in server.stdout.read()
    assert b"<title>pdexplore</title>" in page


def test_jupyterlab_starts():
    assert command("jupyterlab", "--version").strip()
