"""A marked point keeps its place in the scanner's space, as nibabel and SimpleITK see it."""

import itertools
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import xarray as xr
from scan_files import dicom, imagej, steps, tiff, values
from scipy.spatial.transform import Rotation

import pdexplore as pdx
from pdexplore.io.results import encode_result
from pdexplore.operators.forward import transfer_function

TO_RAS = np.array([-1, -1, 1])
QUICK = "--alpha 1 --iterations 3"


def random_affine(rng):
    turn = Rotation.random(rng=rng).as_matrix() * rng.choice([-1, 1], 3)
    return nibabel.affines.from_matvec(turn * rng.uniform(0.5, 3, 3), rng.uniform(-90, 90, 3))


def save_nifti(path, array, affine, codes=(1, 1)):
    image = nibabel.Nifti1Image(array, affine)
    image.header.set_xyzt_units("mm")
    image.set_sform(affine, codes[0])
    image.set_qform(affine, codes[1])
    nibabel.save(image, path)
    return image


def save_dicom(folder, array, affine, **elements):
    """`array` is shaped (x, y, z)."""
    Path(folder).mkdir()
    lps = affine[:3] * TO_RAS[:, None]
    sizes = np.linalg.norm(lps[:, :2], axis=0)
    elements |= {"PixelSpacing": [*sizes[::-1].round(8)], "RescaleIntercept": 0}
    elements["ImageOrientationPatient"] = [*(lps[:, :2] / sizes).T.ravel().round(8)]
    for k, plane in enumerate(array.T):
        place = [*(lps @ [0, 0, k, 1]).round(6)]
        Path(folder, f"{k}.dcm").write_bytes(dicom(plane.copy(), 0, ImagePositionPatient=place, **elements))


def places_of_the_mark(path):
    """The centre of what is bright, by each reader."""
    image, other = nibabel.load(path), sitk.ReadImage(str(path))
    middles = [np.argwhere(a > a.max() / 2).mean(0) for a in (image.get_fdata(), sitk.GetArrayFromImage(other).T)]
    by_qform = nibabel.affines.apply_affine(image.get_qform(), middles[0])
    by_itk = TO_RAS * other.TransformContinuousIndexToPhysicalPoint(middles[1].tolist())
    return nibabel.affines.apply_affine(image.affine, middles[0]), by_qform, by_itk


def marked(rng, shape, index, kind):
    """The file's name, and the mark's place."""
    affine, array = random_affine(rng), np.zeros(shape, "uint16")
    array[index] = 1000
    save_nifti("scan.nii", array, affine) if kind == "NIfTI" else save_dicom("scan", array, affine)
    middle = np.argwhere(array).mean(0)
    return "scan.nii" if kind == "NIfTI" else "scan", nibabel.affines.apply_affine(affine, middle)


@pytest.mark.parametrize("kind", ["NIfTI", "DICOM"])
@pytest.mark.parametrize("seed", range(6))
def test_any_part_of_a_scan_keeps_its_place(cli, kind, seed):
    rng = np.random.default_rng(seed)
    name, place = marked(rng, (9, 9, 9), (4, 4, 4), kind)
    scan = pdx.read_scan(name)
    strides = rng.choice([-2, -1, 1, 2], 3)
    part = scan[tuple(slice(4 - k * rng.integers(0, 3), None, k) for k in strides)]
    finer = (
        (1.0 * scan).assign_attrs(scan.attrs).interp(z=scan.z[4].item() + scan.z[1].item() * 0.75 * np.arange(-2, 3))
    )
    for changed in (part.transpose(*rng.permutation(part.dims).tolist()), finer):
        pdx.write_scan("out.nii", changed)
        np.testing.assert_allclose(places_of_the_mark("out.nii"), [place] * 3, atol=2e-3)


@pytest.mark.parametrize("kind", ["NIfTI", "DICOM"])
@pytest.mark.parametrize("magnification", [2, 3])
def test_a_magnified_scan_keeps_its_place_and_its_type(cli, kind, magnification):
    name, place = marked(np.random.default_rng(magnification), (7, 6, 5), (2, 3, 1), kind)
    assert cli(f"solve {name} --magnification {magnification} --alpha 1e-6 --iterations 30 -o out.nii").status == 0
    out = nibabel.load("out.nii")
    assert (out.shape, out.get_data_dtype()) == (tuple(magnification * n for n in (7, 6, 5)), np.uint16)
    np.testing.assert_allclose(places_of_the_mark("out.nii"), [place] * 3, atol=2e-3)


@pytest.mark.parametrize(
    "options",
    ["--fit crop --across 0.7 --deep 0.2", "--fit reduce", "--fit reduce --degrade --noise 0"],
)
def test_a_crop_or_a_reduction_keeps_its_place(cli, options):
    index = (slice(20, 22), slice(16, 18), slice(14, 16)) if "degrade" in options else (20, 16, 14)
    name, place = marked(np.random.default_rng(7), (40, 36, 30), index, "NIfTI")
    assert cli(f"solve {name} {options} {QUICK} -o out.nii").status == 0
    assert np.prod(nibabel.load("out.nii").shape) < 30_000
    np.testing.assert_allclose(places_of_the_mark("out.nii"), [place] * 3, atol=2e-3)


def test_a_part_keeps_both_affines_with_their_codes(cli):
    image = save_nifti("a.nii", values((6, 6, 6)), random_affine(rng := np.random.default_rng(0)))
    image.set_sform(random_affine(rng), "mni")
    nibabel.save(image, "a.nii")
    pdx.write_scan("out.nii", pdx.read_scan("a.nii")[2:, ::2, 1:4])
    out = nibabel.load("out.nii")
    assert (out.header["sform_code"], out.header["qform_code"]) == (4, 1)
    for form in ("get_sform", "get_qform"):
        np.testing.assert_allclose(
            getattr(out, form)() @ [1, 2, 1, 1], getattr(image, form)() @ [3, 4, 2, 1], atol=1e-3
        )


def reoriented(image, order, signs):
    return image.as_reoriented(np.column_stack([order, signs]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["NIfTI", "DICOM"])
def test_masks_weights_truths_and_kernels_are_turned_to_the_data(cli, kind):
    rng = np.random.default_rng(1)
    affine, f = random_affine(rng), values((6, 5, 7))
    affine[:3, 2] *= np.sign(np.linalg.det(affine))  # DICOM's slices are sorted along their normal.
    save_nifti("scan.nii", f, affine) if kind == "NIfTI" else save_dicom("scan", f, affine)
    name, own = ("scan.nii", np.asarray) if kind == "NIfTI" else ("scan", np.transpose)
    arrays = {"mask": 1.0 * (f > 130), "weights": f / 100, "truth": f + 1.0, "kernel": rng.dirichlet([1] * 27)}
    arrays["kernel"] = arrays["kernel"].reshape(3, 3, 3)
    every = list(itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)))
    for number in rng.choice(len(every), 5):
        for option, array in arrays.items():
            nibabel.save(reoriented(nibabel.Nifti1Image(array, affine), *every[number]), f"{option}.nii")
        for names in (["mask", "truth", "weights"], ["kernel"]):
            with pytest.warns(pdx.FileWarning, match="Its axes are"):
                turned = pdx.from_file(name, alpha=1, **{n: f"{n}.nii" for n in names})
                plain = pdx.from_file(name, alpha=1, **{n: own(arrays[n]) for n in names})
            for key, array in plain.recipe().arrays.items():
                np.testing.assert_allclose(turned.recipe().arrays[key], array)


def test_a_mirrored_kernel_of_even_size_keeps_its_centre(cli):
    affine, kernel = np.diag([-1.0, 1, 1, 1]), np.array([[0.0, 0], [0, 0.1], [0.1, 0.6], [0, 0.2]])
    save_nifti("scan.nii", f := values((8, 9)), affine)
    save_nifti("psf.nii", kernel, nibabel.affines.from_matvec(np.eye(3), [5, 0, 0]))
    mirrored = pdx.deblurring(f[::-1], kernel, pdx.TV(1), boundary="periodic")
    turned = pdx.from_file("scan.nii", kernel="psf.nii", boundary="periodic", alpha=1)
    blurred = [
        np.fft.irfft2(transfer_function(p.kernel, f.shape) * np.fft.rfft2(u), f.shape)
        for p, u in ((mirrored, f[::-1]), (turned, f))
    ]
    np.testing.assert_allclose(blurred[0][::-1], blurred[1])


def test_a_mask_that_lies_elsewhere_is_named_and_one_with_no_place_is_not(cli):
    save_nifti("scan.nii", f := values((6, 5, 7)), random_affine(np.random.default_rng(0)))
    save_nifti("far.nii", 1.0 * (f > 130), np.eye(4))
    save_nifti("bare.nii", 1.0 * (f > 130), np.eye(4), codes=(0, 0))
    assert "far.nii: Its affine puts it elsewhere" in cli(f"solve scan.nii --mask far.nii {QUICK} -o a.npy").err
    assert "bare.nii" not in cli(f"solve scan.nii --mask bare.nii {QUICK} -o b.npy").err
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))


def test_coordinates_that_run_backwards_turn_a_mask():
    f = xr.DataArray(values((6, 7)), {"y": 2.0 * np.arange(6), "x": 2.0 * np.arange(7)})
    backwards = pdx.from_file(f, mask=(f > 130)[::-1].T, alpha=1)
    np.testing.assert_array_equal(backwards.recipe().arrays["known"], f > 130)


def test_a_tilted_gantry_gets_no_qform(cli):
    affine = np.array([[1, 0, 0, 0], [0, 0.8, 0, 0], [0, -0.6, 4, 0], [0, 0, 0, 1]])
    save_dicom("scan", values((5, 6, 4)), affine)
    pdx.write_scan("out.nii", pdx.read_scan("scan")[1:])
    header = nibabel.load("out.nii").header
    assert (header["sform_code"], header["qform_code"]) == (1, 0)
    np.testing.assert_allclose(header.get_sform() @ [4, 5, 2, 1], affine @ [4, 5, 3, 1], atol=1e-5)


def test_uneven_slices_keep_their_ends_and_say_so(cli):
    heights = np.cumsum([0, 1, 1, 4, 4, 4])
    with pytest.warns(pdx.FileWarning, match="from 1 to 4 mm"):
        scan = pdx.read_scan([dicom(values((4, 4)), height) for height in heights.tolist()])
    for name in ("out.nii", "out.tif"):
        with pytest.warns(pdx.FileWarning, match="mean step, 2.8 mm.*up to 3.6 mm off.$"):
            pdx.write_scan(name, scan)
        assert pdx.read_scan(name).z[-1] == pytest.approx(14)
    pdx.write_scan("thick.nii", scan[2:])
    np.testing.assert_allclose(nibabel.load("thick.nii").affine[2, 2:], [4, 2], rtol=1e-6)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_coordinates_keep_their_origin_and_their_unit(cli, dtype):
    places = {"z": 7 + 2.0 * np.arange(3), "y": -4 + 0.5 * np.arange(5), "x": 3 + 0.25 * np.arange(6)}
    scan = xr.DataArray(values((3, 5, 6), dtype), {n: (n, p, {"units": "Å"}) for n, p in places.items()}, name="u")
    scan.to_netcdf("a.nc", engine="h5netcdf")
    assert cli(f"solve a.nc {QUICK} -o out.tif -o out.nii").status == 0
    back = pdx.read_scan("out.tif")
    assert back.x.units == "Å"
    for name, expected in places.items():
        np.testing.assert_allclose(back[name], expected)
    np.testing.assert_allclose(nibabel.load("out.nii").affine @ [1, 1, 1, 1], [3.25e-4, -3.5e-4, 9e-4, 1], rtol=1e-6)


def test_a_typed_spacing_is_written_where_the_file_has_none(cli):
    Path("bare.tif").write_bytes(tiff(values((5, 6, 7)), photometric="minisblack"))
    Path("flat.tif").write_bytes(tiff(values((5, 6, 7)), resolution=(5, 5), resolutionunit=3, photometric="minisblack"))
    Path("full.tif").write_bytes(imagej(values((5, 6, 7)), "ZYX"))
    np.save("bare.npy", values((5, 6, 7)))
    expected = {"bare.tif": (3, 1, 1), "flat.tif": (0.6, 0.2, 0.2), "full.tif": (0.6, 0.2, 0.25), "bare.npy": (3, 1, 1)}
    for name, spacing in expected.items():
        assert cli(f"solve {name} --stack --spacing 3,1,1 --alpha 1e-4 --iterations 9 -o out.tif --force").status == 0
        assert steps(out := pdx.read_scan("out.tif")) == spacing
        assert out.mean() == pytest.approx(values((5, 6, 7)).mean(), abs=1)
    cli(f"solve photo.png --spacing 2,1 {QUICK} -o spaced.tif -o spaced.png")
    np.testing.assert_array_equal(tifffile.imread("spaced.tif"), pdx.read_image("spaced.png", color=True))
    assert steps(pdx.read_scan("spaced.tif")) == (2, 1, None)


def test_slices_that_are_magnified_apart_keep_their_spacing(cli):
    Path("a.tif").write_bytes(imagej(values((3, 6, 7)), "ZYX"))
    assert cli(f"solve a.tif --each z --magnification 2 {QUICK} -o out.tif").status == 0
    assert (steps(out := pdx.read_scan("out.tif")), out.dtype) == ((0.6, 0.1, 0.125), np.uint16)


@pytest.mark.parametrize("suffix", [".nii", ".tif", ".npy"])
@pytest.mark.parametrize("kind", ["NIfTI", "DICOM"])
def test_a_reopened_study_writes_what_the_command_line_writes(cli, kind, suffix):
    affine, f = random_affine(np.random.default_rng(0)), values((6, 5, 7))
    f[0] = 0
    save_nifti("scan.nii", f, affine) if kind == "NIfTI" else save_dicom("scan", f, affine, PixelPaddingValue=0)
    options = f"{'scan.nii' if kind == 'NIfTI' else 'scan'} -m PDHGM {QUICK}"
    assert cli(f"solve {options} -o out{suffix}").status == cli(f"compare {options} --no-target -o a.nc").status == 0
    (result,) = pdx.load("a.nc").results.values()
    assert encode_result(result, suffix)[0] == Path(f"out{suffix}").read_bytes()


@pytest.mark.filterwarnings("error")
def test_python_turns_scans_as_the_command_line_does(cli):
    affine, f = random_affine(np.random.default_rng(2)), values((6, 5, 7))
    kernel = np.outer([1, 4, 2], np.outer([1, 5, 3], [2, 6, 1])).reshape(3, 3, 3) / 567

    def turned(array):
        return pdx.read_scan(reoriented(nibabel.Nifti1Image(1.0 * array, affine), (2, 0, 1), (-1, 1, -1)).to_bytes())

    scan, TV = pdx.read_scan(nibabel.Nifti1Image(f, affine).to_bytes()), pdx.TV(1)
    for build_with in (
        lambda form: pdx.inpainting(scan, form(f > 130), TV, truth=form(f)),
        lambda form: pdx.deblurring(scan, form(kernel), TV, fidelity=pdx.L2(weights=form(f))),
    ):
        arrays = build_with(turned).recipe().arrays
        for key, array in build_with(np.asarray).recipe().arrays.items():
            np.testing.assert_allclose(arrays[key], array)
