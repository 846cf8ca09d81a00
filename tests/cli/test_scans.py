"""A scan goes in, and comes back in its own type, scale and spacing."""

import gzip
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from scan_files import AFFINE, SPACING, dicom_series, imagej, nifti, ome, steps, tiff, values

import pdexplore as pdx

STACK, QUICK = values((5, 2, 6, 7), low=3000), "--iterations 7"


def solved(problem):
    return pdx.solve(problem, iterations=7).solution


@pytest.mark.parametrize("written", [imagej, ome])
def test_a_stack_is_solved_by_its_own_axes(cli, written):
    Path("stack.tif").write_bytes(written(STACK, "ZCYX"))
    assert "add --stack" in cli(f"solve stack.tif {QUICK}").err
    assert "0.6 × 0.2 × 0.25 µm" in cli(f"solve stack.tif --stack --alpha 0.02 {QUICK} -o out.tif").err
    expected = 257 * solved(pdx.denoising(STACK / 257, pdx.TV(0.02), spacing=SPACING, channel_axis=1))
    out = pdx.read_scan("out.tif")
    assert (out.dims, out.dtype, steps(out)) == (tuple("zcyx"), np.uint16, (0.6, None, 0.2, 0.25))
    np.testing.assert_array_equal(out, expected.round())
    assert tifffile.TiffFile("out.tif").is_ome == (written is ome)


def test_square_pixels_leave_alpha_in_pixels_and_keep_their_size(cli):
    Path("a.tif").write_bytes(tiff(STACK[0, 0], imagej=True, resolution=(5, 5), metadata={"unit": "um"}))
    cli(f"solve a.tif --alpha 0.1 {QUICK} -o out.tif -o out.npy")
    np.testing.assert_allclose(np.load("out.npy"), solved(pdx.denoising(STACK[0, 0] / 257, pdx.TV(0.1))))
    assert steps(pdx.read_scan("out.tif")) == (0.2, 0.2)


@pytest.mark.parametrize("dtype", ["int8", "int16", "int32", "uint32", "float64"])
def test_every_type_comes_back_with_its_own_mean(cli, dtype):
    stored = values((12, 16), dtype, low=0 if dtype == "uint32" else -100)
    Path("a.tif").write_bytes(tiff(stored))
    assert cli("solve a.tif -o out.tif -o out.nii -o out.npy").status == 0
    outputs = [tifffile.imread("out.tif"), np.asarray(nibabel.load("out.nii").dataobj).T]
    for out in outputs + [np.load("out.npy")] * (dtype != "uint32"):
        assert (out.dtype, out.shape) == (stored.dtype, stored.shape)
        assert out.mean() == pytest.approx(stored.mean(), abs=0.5) and out.std() < 0.7 * stored.std()


def test_a_signed_kernel_gains_no_pedestal(cli):
    for dtype in ("int16", "uint16"):
        Path("k.tif").write_bytes(tiff(np.array([[0, 900, 0], [300, 2000, 100]], dtype)))
        cli(f"solve photo.png --kernel k.tif --alpha 1 {QUICK} -o {dtype}.npy")
    np.testing.assert_allclose(np.load("int16.npy"), np.load("uint16.npy"))


def test_a_nifti_volume_takes_a_tiff_kernel_by_its_axes_and_keeps_its_header(cli):
    stored, kernel = values((9, 6, 7), "int16"), values((2, 1, 5))
    Path("a.nii.gz").write_bytes(gzip.compress(nifti(stored, 0.5, -3)))
    Path("psf.tif").write_bytes(tiff(kernel, photometric="minisblack"))
    assert cli(f"solve a.nii.gz --kernel psf.tif --alpha 1 {QUICK} -o out.nii.gz").status == 0
    expected = solved(pdx.deblurring(stored / 2 - 3, kernel.T / kernel.sum(), pdx.TV(1), spacing=(0.75, 0.5, 2)))
    out = nibabel.load("out.nii.gz")
    assert (out.get_data_dtype(), out.dataobj.slope) == (np.int16, 0.5)
    np.testing.assert_allclose(out.get_fdata(), expected, atol=0.251)
    np.testing.assert_allclose(out.affine, AFFINE)


def test_a_dicom_series_comes_back_in_hounsfield_units(cli):
    dicom_series(Path("series"), stored := values((5, 6, 7)))
    assert cli(f"solve series --alpha 3 --bounds=-890, {QUICK} -o out.tif").status == 0
    expected = solved(pdx.denoising(stored - 1024.0, pdx.TV(3), spacing=(2.5, 0.7, 0.5), bounds=(-890, None)))
    np.testing.assert_array_equal(out := pdx.read_scan("out.tif"), expected.round())
    assert (out.dtype, steps(out)) == (np.int16, (2.5, 0.7, 0.5))


def test_clipping_is_told_and_floats_avoid_it(cli):
    Path("a.tif").write_bytes(tiff(values((12, 16), "uint8", low=135)))
    np.save("half.npy", [[0.5]])
    assert "add --floats" in cli("solve a.tif --kernel half.npy --alpha 0.1 -o out.tif").err
    assert "clipped" not in cli("solve a.tif --kernel half.npy --alpha 0.1 -o floats.tif --floats").err
    assert tifffile.imread("floats.tif").mean() == pytest.approx(2 * tifffile.imread("a.tif").mean(), rel=1e-3)


def test_the_size_limit_is_raised_on_purpose(cli, monkeypatch):
    monkeypatch.setattr("pdexplore.io.source.MAX_BYTES", 1000)
    Path("a.tif").write_bytes(tiff(values((40, 40))))
    assert "--max-megabytes" in cli("solve a.tif").err
    assert cli(f"solve a.tif --max-megabytes 1 {QUICK}").status == 0
