from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile

import pdexplore as pdx
from pdexplore.operators.fourier import to_kspace


def test_a_photo_is_denoised_in_its_own_colour_and_depth(cli):
    assert cli("solve photo.png --output out.png").status == 0
    clean, noisy, out = (iio.imread(f"{name}.png") for name in ("clean", "photo", "out"))
    assert (out.shape, out.dtype) == (noisy.shape, np.uint8)
    assert np.std(out - 1.0 * clean) < 0.75 * np.std(noisy - 1.0 * clean)
    exact = pdx.solve(pdx.denoising(noisy), tol=1e-9).solution
    assert abs(out - exact.clip(0, 255)).max() < 1.5


def test_sixteen_bit_grey_stays_so(cli):
    pdx.write_image("deep.png", pdx.read_image("photo.png"))
    assert "PSNR" in cli("solve deep.png -o out.png --truth clean.png --beta 20").out
    assert (iio.imread("out.png").shape, iio.imread("out.png").dtype) == ((32, 48), np.uint16)


KNOWN = np.random.default_rng(1).random((32, 48)) < 0.5
TV = pdx.TV(2)


@pytest.mark.parametrize(
    ("options", "build"),
    [
        ("photo.png --grey --regulariser tgv --beta 3", lambda f: pdx.denoising(f, pdx.TGV(2, 3))),
        ("f.npy --kernel motion:5,30", lambda f: pdx.deblurring(f, pdx.motion_kernel(5, 30), TV)),
        (
            "f.npy --kernel box.png --boundary periodic",
            lambda f: pdx.deblurring(f, [[0.5] * 2], TV, boundary="periodic"),
        ),
        ("f.npy --mask mask.png", lambda f: pdx.inpainting(f, KNOWN, TV)),
        ("f.npy --mask mask.png --invert-mask", lambda f: pdx.inpainting(f, ~KNOWN, TV)),
        ("holes.npy --task inpainting", lambda f: pdx.inpainting(f, KNOWN, TV)),
        ("k.npy --task mri --mask mask.png", lambda f: pdx.mri(to_kspace(f), KNOWN, TV)),
        ("f.npy --task ct --degrade --noise 2", lambda f: pdx.demo("ct", f, TV, noise=2)),
        ("--kernel disk:2", lambda f: pdx.demo("deblurring", None, TV, kernel=pdx.disk_kernel(2))),
    ],
)
def test_each_task_is_the_librarys(cli, options, build):
    f = pdx.read_image("photo.png")
    for name, array in {"f": f, "k": to_kspace(f), "holes": np.where(KNOWN, f, np.nan)}.items():
        np.save(name, array)
    pdx.write_image("mask.png", 255 * KNOWN)
    pdx.write_image("box.png", [[200, 200]])
    assert cli(f"solve {options} --alpha 2 --iterations 7 -o out.npy").status == 0
    np.testing.assert_allclose(np.load("out.npy"), pdx.solve(build(f), iterations=7).solution, rtol=1e-12)


@pytest.mark.parametrize("dtype", ["uint16", "int16"])
def test_poisson_takes_the_counts_that_an_image_stores(cli, dtype):
    counts = np.random.default_rng(0).poisson(30, (12, 16))
    tifffile.imwrite("counts.tif", counts.astype(dtype))
    assert (
        "counts that it stores" in cli("solve counts.tif --background 2 --spacing 2 --tol 1e-5 -o u.npy -o u.tif").err
    )
    expected = pdx.solve(pdx.denoising(counts, fidelity=pdx.Poisson(2), spacing=2)).solution
    np.testing.assert_allclose(np.load("u.npy"), expected)
    np.testing.assert_allclose(tifffile.imread("u.tif"), expected, atol=0.5)
    assert "bounds are on that scale" in cli("solve counts.tif --bounds 0,30").err


def test_a_table_gives_named_coefficients(cli):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=["=a", "[/b]", "c"])
    table.assign(y=5 + 2 * table["=a"] - table["[/b]"]).to_csv("table.csv", index=False)
    assert "[/b]" in cli("solve table.csv --alpha 0.01 -o out.csv").out
    found = pd.read_csv("out.csv", index_col="name")["coefficient"].to_dict()
    assert found == pytest.approx({"(intercept)": 5, "'=a": 2, "[/b]": -1, "c": 0}, abs=1e-3)


def test_an_array_in_its_own_units_is_stretched_for_a_picture(cli):
    np.save("small.npy", pdx.read_image("photo.png") / 1e4)
    assert "black is" in cli("solve small.npy -o out.png").err
    assert np.ptp(pdx.read_image("out.png")) == 255


def test_nothing_is_overwritten_unasked(cli):
    before = Path("photo.png").read_bytes()
    assert "add --force" in cli("solve clean.png -o ./photo.png").err
    assert Path("photo.png").read_bytes() == before
    assert cli("solve clean.png -o photo.png --force").status == 0
    assert Path("photo.png").read_bytes() != before


def test_a_file_that_appears_during_the_work_is_kept(cli, monkeypatch):
    monkeypatch.setattr("pdexplore.cli.solutions.tolerance", lambda *_: Path("out.png").write_text("mine"))
    assert "Wrote out-2.png" in cli("solve photo.png -o out.png").out
    assert Path("out.png").read_text() == "mine"


def test_a_diverged_run_fails_and_writes_nothing(cli):
    status, _, err = cli("solve photo.png -m Relaxed:rho=5 -o out.png")
    assert (status, "diverged" in err, Path("out.png").exists()) == (1, True, False)
