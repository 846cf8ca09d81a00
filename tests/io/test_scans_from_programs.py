"""Scans in which a scanner or a program means something other than the numbers that it stores."""

import io
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pydicom
import pytest
import xarray as xr
from pydicom.encaps import encapsulate
from pydicom.uid import JPEGLosslessSV1, JPEGLSLossless
from scan_files import dicom, imagej, values

import pdexplore as pdx

BUNDLED = Path(pydicom.__file__).parent / "data" / "test_files"
SIGNED = values((3, 6, 7), "int16", low=-60)


def test_imagej_stores_signed_values_with_an_offset():
    content = imagej((SIGNED.astype(int) + 32768).astype("uint16"), "ZYX", cf=0, c0=-32768.0, c1=1.0)
    scan = pdx.read_scan(content)
    assert scan.dtype == "int16"
    np.testing.assert_array_equal(scan, SIGNED)
    with pytest.warns(pdx.FileWarning, match="calibration"):
        pdx.read_scan(imagej(values((3, 6, 7)), "ZYX", cf=0, c0=2.0, c1=0.5))


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (JPEGLSLossless, imagecodecs.jpegls_encode),
        (JPEGLosslessSV1, lambda bits: imagecodecs.jpeg8_encode(bits, lossless=True, bitspersample=12)),
    ],
    ids=["LS", "lossless"],
)
def test_dicom_in_lossless_jpeg_keeps_its_sign(syntax, encode):
    dataset = pydicom.dcmread(io.BytesIO(dicom(SIGNED[0], 0, BitsStored=12, HighBit=11)))
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.PixelData = encapsulate([bytes(encode(SIGNED[0].astype("uint16") % 2**12))])
    dataset.save_as(buffer := io.BytesIO())
    np.testing.assert_array_equal(pdx.read_scan(buffer.getvalue()), SIGNED[0] - 1024)


@pytest.mark.parametrize(
    ("packed", "plain"), [("MR_small_jpeg_ls_lossless", "MR_small"), ("SC_rgb_jpeg_gdcm", "SC_rgb_rle")]
)
def test_other_programs_lossless_jpeg_equals_its_original(packed, plain):
    expected = pydicom.dcmread(BUNDLED / f"{plain}.dcm").pixel_array
    np.testing.assert_array_equal(pdx.read_scan(BUNDLED / f"{packed}.dcm"), expected)


def test_a_palette_gives_colours_and_a_dose_its_own_scale():
    indices, colours = np.array([[0, 1], [2, 0]], "uint8"), np.array([[1, 2, 3], [40, 50, 60], [700, 800, 900]], "<u2")
    elements = {"PhotometricInterpretation": "PALETTE COLOR", "RescaleIntercept": 0}
    for name, entries in zip(("Red", "Green", "Blue"), colours.T, strict=True):
        elements[f"{name}PaletteColorLookupTableDescriptor"] = [3, 0, 16]
        elements[f"{name}PaletteColorLookupTableData"] = entries.tobytes()
    np.testing.assert_array_equal(pdx.read_scan(dicom(indices, 0, **elements)), colours[indices])

    dose = pydicom.dcmread(BUNDLED / "rtdose.dcm")
    np.testing.assert_allclose(pdx.read_scan(BUNDLED / "rtdose.dcm"), dose.pixel_array * float(dose.DoseGridScaling))
    with pytest.warns(pdx.FileWarning, match="mosaic"):
        pdx.read_scan(dicom(SIGNED[0], 0, ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"]))


def test_the_fill_value_of_netcdf_is_missing(tmp_path):
    field = xr.DataArray([[1.5, np.nan], [2.0, 4.5]], dims=("y", "x"), name="depth")
    packing = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -9999}
    field.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf", encoding={"depth": packing})
    with pytest.warns(pdx.FileWarning, match="1 of 4"):
        np.testing.assert_array_equal(pdx.read_scan(path), field)


def test_hdf5_that_cannot_be_read_rightly_says_why(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        packed = root.create_dataset("a", (2, 2), "u1", chunks=(2, 2), compression=32123, allow_unknown_filter=True)
        packed.id.write_direct_chunk((0, 0), b"1234")
    with pytest.raises(ValueError, match="filter 32123, which needs a plugin"):
        pdx.read_scan(path)
    with h5py.File(path, "w") as root:
        root["minc-2.0/image/0/image"] = SIGNED
    with pytest.raises(ValueError, match="MINC"):
        pdx.read_scan(path)
