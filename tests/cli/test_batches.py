"""Many files, or many slices, in one command."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scan_files import SPACING, imagej, steps, values
from scans import coil_scan

import pdexplore as pdx
from pdexplore.cli.batch.work import Work

SERIES, QUICK = values((4, 5, 6, 7), "float32"), "--iterations 7"


def solved(f, alpha, **options):
    return pdx.solve(pdx.denoising(f, pdx.TV(alpha), **options), iterations=7).solution


@pytest.fixture
def files(cli):
    for k, picture in enumerate(SERIES[:3, 0]):
        tifffile.imwrite(f"f{k}.tif", (k + 1) * picture)
    return "f0.tif f1.tif f2.tif"


@pytest.fixture
def calls(monkeypatch):
    made, original = [], Work.__call__
    monkeypatch.setattr(Work, "__call__", lambda work: made.append(work) or original(work))
    return made


def test_all_get_the_alpha_of_the_first_and_a_bad_file_costs_no_other(cli, files):
    Path("cut.tif").write_bytes(Path("f0.tif").read_bytes()[:300])
    status, out, err = cli(f"solve cut.tif {files} absent.tif {QUICK} -o out")
    assert status == 1 and "3 of 5 results" in out and "2 failed: cut.tif, absent.tif" in err
    alpha = pdx.denoising(SERIES[0, 0]).regulariser.alpha
    assert f"--alpha {alpha:.6g}, which was chosen on f0.tif" in err
    for k in range(3):
        np.testing.assert_allclose(tifffile.imread(f"out/f{k}.tif"), solved((k + 1) * SERIES[k, 0], alpha), rtol=1e-6)


def test_the_same_command_solves_only_what_is_missing_and_another_overwrites_nothing(cli, files, calls):
    command = f"solve {files} {QUICK} -o 'out/{{name}}.npy' --alpha"
    assert cli(f"{command} 3").status == 0 and len(calls) == 3
    Path("out/f1.npy").unlink()
    assert "2 of 3 results are there" in cli(f"{command} 3").err and len(calls) == 4
    assert "add --force" in cli(f"{command} 4").err and len(calls) == 4
    for alpha in (4, 3):
        assert cli(f"{command} {alpha} --force").status == 0
        np.testing.assert_allclose(np.load("out/f0.npy"), solved(SERIES[0, 0], alpha))
    tifffile.imwrite("f0.tif", SERIES[3, 3])
    cli(f"{command} 3 --force")
    np.testing.assert_allclose(np.load("out/f0.npy"), solved(SERIES[3, 3], 3))
    assert len(calls) == 11


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("f0.tif f1.tif", "exactly one --output"),
        ("f0.tif f1.tif -o out.tif", "Give a folder"),
        ("f0.tif f1.tif -o out.h5", ".h5 files cannot be written"),
        ("f0.tif --each y -o out.mha", ".mha files cannot be written"),
        ("f0.tif f1.tif -o . --force", "is an input"),
        ("f0.tif f0.png -o 'out/{name}.tif'", "would both go to"),
        ("f0.tif --each t -o out.tif", "the axes y, x"),
    ],
)
def test_mistakes_are_named(cli, files, arguments, words):
    status, _, err = cli(f"solve {arguments}")
    assert status == 1 and words in err


def test_time_points_are_solved_apart_and_put_together(cli, calls):
    broken = SERIES.copy()
    broken[1, 0, 0, 0] = np.nan
    Path("broken.tif").write_bytes(imagej(broken, "TZYX"))
    Path("series.tif").write_bytes(imagej(SERIES, "TZYX", finterval=2))
    assert "--each t" in cli("solve series.tif --stack").err
    status, _, err = cli(f"solve broken.tif series.tif --each t --alpha 3 {QUICK} -o out")
    assert status == 1 and "broken.tif, t = 1:" in err and len(list(Path("out/broken.tif.parts").iterdir())) == 3
    out = pdx.read_scan("out/series.tif")
    assert (out.dims, out.dtype, steps(out)) == (tuple("tzyx"), np.float32, (2, *SPACING))
    np.testing.assert_allclose(out, [solved(volume, 3, spacing=SPACING) for volume in SERIES], rtol=1e-6)
    assert not Path("out/series.tif.parts").exists()
    calls.clear()
    cli(f"solve broken.tif series.tif --each t --alpha 3 {QUICK} -o out")
    assert len(calls) == 1


def test_a_mask_for_the_whole_stack_is_cut_with_it(cli):
    np.save("f.npy", f := SERIES[0])
    np.save("mask.npy", f > 130)
    assert cli(f"solve f.npy --mask mask.npy --each 1 --alpha 3 {QUICK} -o out.npy").status == 0
    expected = pdx.solve(pdx.inpainting(f[:, 2], f[:, 2] > 130, pdx.TV(3)), iterations=7).solution
    np.testing.assert_allclose(np.load("out.npy")[:, 2], expected)


def test_it_goes_on_after_a_kill(cli):
    np.save("f.npy", f := values((30, 64, 64)))
    arguments = "solve f.npy --each 0 --alpha 30 --tol 0 --iterations 3000 --workers 1 -o out.npy"
    with subprocess.Popen([sys.executable, "-m", "pdexplore", *arguments.split()]) as process:
        while len(list(Path().glob("out.npy.parts/[0-9]*"))) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    status, _, err = cli(arguments)
    assert status == 0 and 0 < len(re.findall(r"f.npy, 0 = \d+", err)) <= 28
    for k in (0, 29):
        expected = pdx.solve(pdx.denoising(f[k], pdx.TV(30)), iterations=3000, tol=0).solution
        np.testing.assert_array_equal(np.load("out.npy")[k], expected)


def test_channels_that_are_solved_apart_each_take_their_own_kernel(cli):
    kernels = np.array([[[0, 1, 0]] * 2, [[1, 2, 1]] * 2], "float32")
    Path("f.tif").write_bytes(imagej(SERIES[0, :2], "CYX"))
    Path("psf.tif").write_bytes(imagej(kernels, "CYX"))
    assert cli(f"solve f.tif --each c --kernel psf.tif --alpha 3 {QUICK} -o out.npy").status == 0
    for out, f, kernel in zip(np.load("out.npy"), SERIES[0], kernels, strict=False):
        problem = pdx.deblurring(f, kernel / kernel.sum(), pdx.TV(3), spacing=SPACING[1:])
        np.testing.assert_allclose(out, pdx.solve(problem, iterations=7).solution)


@pytest.mark.parametrize(
    ("order", "options"),
    [((0, 1, 2, 3), "--each 0"), ((1, 0, 2, 3), "--each 1"), ((0, 2, 3, 1), "--each 0 --coil-axis -1")],
)
def test_slices_beside_coils_are_put_together_without_them(cli, order, options):
    kspace = np.stack([k * coil_scan()[2] for k in (1, 2)])
    np.save("k.npy", kspace.transpose(order))
    assert cli(f"solve k.npy --coils estimate {options} --alpha 3 {QUICK} -o out.npy").status == 0
    expected = [pdx.solve(pdx.mri(k, None, pdx.TV(3), coils="estimate"), iterations=7).solution for k in kspace]
    np.testing.assert_allclose(np.load("out.npy"), expected)
