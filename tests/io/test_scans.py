"""Reading and writing scans, against the libraries that made the files."""

import gzip
import io
import zipfile

import h5py
import nibabel
import numpy as np
import pytest
import tifffile
import xarray as xr
from pydicom.dataset import Dataset
from pydicom.uid import DeflatedExplicitVRLittleEndian
from scan_files import AFFINE, SPACING, dicom, dicom_series, imagej, nifti, ome, steps, tiff, values

import pdexplore as pdx

STACK, VOLUME = values((5, 2, 6, 7)), values((5, 6, 7))


def hdf5(array=VOLUME, prepare=lambda dataset: None, **options):
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        prepare(root.create_dataset("entry/data", data=array, **options))
    return buffer.getvalue()


def page_by_page(array):
    with tifffile.TiffWriter(buffer := io.BytesIO()) as writer:
        for page in array:
            writer.write(page)
    return buffer.getvalue()


def netcdf():
    coordinates = {"z": 0.6 * np.arange(5), "x": 3 + 0.25 * np.arange(7)}
    scan = xr.DataArray(VOLUME, coordinates, ("z", "y", "x"), name="u")
    scan.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf")
    return buffer.getvalue()


def nexus(dataset):
    dataset.parent.attrs["axes"] = ["z", "y", "x"]
    dataset.parent["z"] = 0.6 * np.arange(5)


FILES = {
    "ImageJ": (imagej(STACK, "ZCYX"), STACK, "zcyx", (0.6, None, 0.2, 0.25)),
    "ImageJ in time": (imagej(STACK, "TZYX", finterval=3), STACK, "tzyx", (3, *SPACING)),
    "ImageJ signed": (imagej(signed := values((5, 6, 7), "int16", -60), "ZYX"), signed, "zyx", SPACING),
    "ImageJ in one page": (tiff(VOLUME, imagej=True, truncate=True, metadata={"axes": "ZYX"}), VOLUME, "zyx", None),
    "OME": (ome(STACK, "CZYX"), STACK, "czyx", (None, *SPACING)),
    "plain": (tiff(VOLUME, metadata=None, byteorder=">", compression="zlib"), VOLUME, "zyx", None),
    "page by page": (page_by_page(VOLUME), VOLUME, "zyx", None),
    "300 dpi": (tiff(VOLUME[0], resolution=(300, 300)), VOLUME[0], "yx", None),
    "in centimetres": (tiff(VOLUME[0], resolution=(4, 5), resolutionunit=3), VOLUME[0], "yx", (0.2, 0.25)),
    "RGB": (tiff(rgb := values((6, 7, 3), "uint8"), photometric="rgb"), rgb, "yxc", None),
    "HDF5": (hdf5(), VOLUME, "zyx", None),
    "Fiji": (hdf5(prepare=lambda d: d.attrs.create("element_size_um", SPACING, dtype="f4")), VOLUME, "zyx", SPACING),
    "named": (hdf5(STACK, lambda d: d.attrs.create("axes", "tcyx")), STACK, "tcyx", None),
    "NeXus": (hdf5(prepare=nexus), VOLUME, "zyx", (0.6, None, None)),
    "netCDF": (netcdf(), VOLUME, "zyx", (0.6, None, 0.25)),
    "NIfTI": (nifti(VOLUME), VOLUME, "xyz", (0.75, 0.5, 2)),
    "NIfTI-2 zipped": (gzip.compress(nifti(VOLUME, kind=nibabel.Nifti2Image)), VOLUME, "xyz", (0.75, 0.5, 2)),
    "NIfTI scaled": (nifti(VOLUME, 0.5, -3), VOLUME / 2 - 3, "xyz", (0.75, 0.5, 2)),
    "DICOM": (dicom(VOLUME[0], 0), VOLUME[0].astype("int16") - 1024, "yx", (0.7, 0.5)),
    "DICOM scaled": (dicom(VOLUME[0], 0, RescaleSlope=0.5), VOLUME[0] / 2 - 1024, "yx", (0.7, 0.5)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FILES)
def test_the_stored_values_come_with_their_axes_and_spacing(form):
    content, expected, axes, spacing = FILES[form]
    scan = pdx.read_scan(content)
    np.testing.assert_array_equal(scan.values, expected, strict=True)
    assert (scan.dims, steps(scan)) == (tuple(axes), spacing or (None,) * len(axes))


@pytest.mark.parametrize("suffix", [".tif", ".nii", ".nii.gz"])
@pytest.mark.parametrize("form", FILES)
def test_what_is_written_reads_back(form, suffix, tmp_path):
    scan = pdx.read_scan(FILES[form][0])
    pdx.write_scan(path := tmp_path / f"out{suffix}", scan.values + 0.1 * (scan.dtype.kind != "f"), like=scan)
    pdx.write_scan(again := tmp_path / f"again{suffix}", scan.values + 0.1 * (scan.dtype.kind != "f"), like=scan)
    assert again.read_bytes() == path.read_bytes()
    back = pdx.read_scan(path).transpose(*scan.dims)
    np.testing.assert_array_equal(back.values, scan.values)
    assert back.dtype == scan.dtype or scan.dtype.kind == "f"
    factor = 10 if form == "in centimetres" and suffix != ".tif" else 1  # NIfTI has millimetres.
    assert all(new == pytest.approx(factor * old) for old, new in zip(steps(scan), steps(back), strict=True) if old)


def test_nifti_keeps_its_type_its_scale_and_its_place_in_the_scanner(tmp_path):
    scan = pdx.read_scan(nifti(stored := values((5, 6, 7), "int16", -60), 0.5, -3))
    pdx.write_scan(tmp_path / "whole.nii", scan)
    pdx.write_scan(tmp_path / "part.nii.gz", scan[1:, ::2, 3:5])
    whole, part = nibabel.load(tmp_path / "whole.nii"), nibabel.load(tmp_path / "part.nii.gz")
    np.testing.assert_array_equal(whole.dataobj.get_unscaled(), stored, strict=True)
    assert (whole.dataobj.slope, whole.dataobj.inter, whole.header.get_xyzt_units()) == (0.5, -3, ("mm", "sec"))
    np.testing.assert_allclose(whole.affine, AFFINE)
    np.testing.assert_allclose(part.affine, whole.slicer[1:, ::2, 3:5].affine)


def test_values_that_do_not_fit_the_type_are_clipped_with_a_warning(tmp_path):
    scan = pdx.read_scan(imagej(VOLUME, "ZYX"))
    with pytest.warns(pdx.FileWarning, match="210 values were clipped to fit uint16"):
        pdx.write_scan(tmp_path / "out.tif", scan.values + 7e4, like=scan)
    assert (tifffile.imread(tmp_path / "out.tif") == 65535).all()
    pdx.write_scan(tmp_path / "out.tif", scan.values + 7e4, like=scan, dtype="float32")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), VOLUME + 7e4)


def test_a_dicom_series_is_in_the_order_of_its_positions(tmp_path):
    folder = dicom_series(tmp_path / "series", VOLUME)
    (folder / "notes.txt").write_text("Not a slice.")
    (folder / "copy").write_bytes((folder / "IM0").read_bytes())
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as zipped:
        for path in folder.iterdir():
            zipped.write(path, path.name)
    for source in (folder, sorted(folder.glob("IM*")), archive.getvalue()):
        scan = pdx.read_scan(source)
        np.testing.assert_array_equal(scan.values, VOLUME.astype("int16") - 1024, strict=True)
        assert (scan.dims, steps(scan), scan.z.units) == (("z", "y", "x"), (2.5, 0.7, 0.5), "mm")
    pdx.write_scan(tmp_path / "out.nii", scan[1:])
    np.testing.assert_allclose(nibabel.load(tmp_path / "out.nii").affine @ [2, 1, 1, 1], [-6, -6.7, 1, 1], rtol=1e-6)


def test_each_dicom_slice_has_its_own_rescaling_and_a_missing_one_is_noticed():
    files = [dicom(VOLUME[k], k, RescaleSlope=1 + k / 4, RescaleIntercept=0) for k in (4, 0, 1, 2)]
    with pytest.warns(pdx.FileWarning, match="from 1 to 2 mm apart"):
        scan = pdx.read_scan(files)
    np.testing.assert_array_equal(scan.values, [VOLUME[k] * (1 + k / 4) for k in (0, 1, 2, 4)])


def test_repeated_positions_are_time_points():
    scan = pdx.read_scan([dicom(STACK[z, t], -z, InstanceNumber=5 * t + z) for z in range(5) for t in (1, 0)])
    assert scan.dims == ("t", "z", "y", "x")
    np.testing.assert_array_equal(scan.values + 1024, STACK[::-1].swapaxes(0, 1))


def test_the_frames_of_one_file_are_ordered_by_their_own_positions():
    def group(height):
        group, place = Dataset(), Dataset()
        place.ImagePositionPatient, group.PlanePositionSequence = [0, 0, height], [place]
        return group

    scan = pdx.read_scan(dicom(VOLUME, None, PerFrameFunctionalGroupsSequence=[group(-3 * k) for k in range(5)]))
    np.testing.assert_array_equal(scan.values + 1024, VOLUME[::-1])
    assert steps(scan) == (3, 0.7, 0.5)


def test_several_datasets_or_series_need_a_choice(tmp_path):
    dicom_series(tmp_path, VOLUME, series="1.1", SeriesNumber=1, SeriesDescription="Bone")
    dicom_series(tmp_path, VOLUME[:2], series="1.2", SeriesNumber=2)
    two = hdf5(prepare=lambda dataset: dataset.parent.create_dataset("other", data=VOLUME[:2]))
    for source, names, chosen in (
        (tmp_path, "'1 Bone', '2'", "2"),
        (two, "'entry/data', 'entry/other'", "/entry/other"),
    ):
        with pytest.raises(ValueError, match=f"Set variable to one of {names}"):
            pdx.read_scan(source)
        assert pdx.read_scan(source, variable=chosen).shape == (2, 6, 7)


def test_the_size_limit_holds_unpacked_and_can_be_raised(monkeypatch):
    zeros = np.zeros((8, 256, 512), "uint16")
    packed = [
        tiff(zeros, compression="zlib"),
        hdf5(zeros, compression="gzip"),
        gzip.compress(nifti(zeros)),
        dicom(zeros, None, syntax=DeflatedExplicitVRLittleEndian),
    ]
    monkeypatch.setenv("PDEXPLORE_MAX_MEGABYTES", "1")
    for content in packed:
        assert len(content) < 2**20
        with pytest.raises(ValueError, match=r"would unpack to \d MB, and the limit is 1 MB.*max_megabytes"):
            pdx.read_scan(content)
        assert pdx.read_scan(content, max_megabytes=3).size == zeros.size


@pytest.mark.parametrize("form", FILES)
def test_a_truncated_file_is_refused_by_name(form):
    content = FILES[form][0]
    with pytest.raises(ValueError, match=r"Cannot read cut\.bin"):
        pdx.read_scan(content[: len(content) * 3 // 4 if "OME" not in form else 900], name="cut.bin")


def test_nothing_is_read_from_other_files(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5())
    with h5py.File(tmp_path / "links.h5", "w") as root:
        root["data"] = h5py.ExternalLink(tmp_path / "other.h5", "entry/data")
    with pytest.raises(ValueError, match="not followed"):
        pdx.read_scan(tmp_path / "links.h5")
    described = tifffile.TiffFile(io.BytesIO(ome(VOLUME, "ZYX"))).ome_metadata
    elsewhere = described.replace(
        'PlaneCount="5"/>', 'PlaneCount="5"><UUID FileName="b.tif">urn:uuid:1</UUID></TiffData>'
    )
    with pytest.raises(ValueError, match="several OME files"):
        pdx.read_scan(tiff(VOLUME, description=elsewhere.encode(), metadata=None))


@pytest.mark.filterwarnings("error")
def test_problems_take_a_scans_axes_and_spacing():
    scan, TV, plain = pdx.read_scan(imagej(STACK, "ZCYX")), pdx.TV(2), {"spacing": SPACING, "channel_axis": 1}
    kernel, known = xr.DataArray(values((3, 1, 2)) / 900, dims=("x", "y", "z")), (scan > 130).T
    pairs = [
        (pdx.denoising(scan, TV), pdx.denoising(STACK, TV, **plain)),
        (pdx.denoising(scan, TV, spacing=1, channel_axis="z"), pdx.denoising(STACK, TV, channel_axis=0)),
        (pdx.denoising(scan[:3, 0].T, TV), pdx.denoising(STACK[:3, 0].T, TV, spacing=SPACING[::-1], color=False)),
        (pdx.inpainting(scan, known, TV), pdx.inpainting(STACK, STACK > 130, TV, **plain)),
        (pdx.deblurring(scan, kernel, TV), pdx.deblurring(STACK, kernel.values.T, TV, **plain)),
        (
            pdx.denoising(scan, TV, fidelity=pdx.L2(weights=scan.T)),
            pdx.denoising(STACK, TV, fidelity=pdx.L2(weights=STACK), **plain),
        ),
        (
            pdx.inpainting(scan, known, TV, fidelity=pdx.Poisson(scan[:, 0, 0].T)),
            pdx.inpainting(STACK, STACK > 130, TV, fidelity=pdx.Poisson(STACK[:, :1, :1]), **plain),
        ),
        (pdx.demo("denoising", scan, TV), pdx.demo("denoising", STACK, TV, **plain)),
    ]
    for named, numbered in pairs:
        assert named.fingerprint == numbered.fingerprint


def test_axes_that_a_problem_cannot_trust_are_named():
    scan = pdx.read_scan(imagej(STACK, "TZYX", finterval=3))
    with pytest.raises(ValueError, match=r"isel\(t=0\)"):
        pdx.denoising(scan)
    doubtful = {
        "time axis t": scan[:, 0],
        "no coordinates along z": scan[0].drop_vars("z"),
        "unevenly spaced along x": scan[0, 0, :, [0, 1, 2, 5]],
    }
    for words, part in doubtful.items():
        with pytest.warns(UserWarning, match=words):
            pdx.denoising(part, pdx.TV(1))
    with pytest.warns(UserWarning, match="resample it"):
        pdx.deblurring(scan[0, 0], scan[0, 0, :3, :6:2] / 1400, pdx.TV(1))
