"""What instruments and their programs note beside the numbers."""

import io
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import tifffile
from pydicom.dataset import Dataset
from scan_files import dicom, steps, tiff, values
from scans import data_exchange

import pdexplore as pdx

SERIES, QUICK = values((3, 4, 5, 6)), "--alpha 1 --iterations 3"
quiet = pytest.mark.filterwarnings("error")


def item(**elements):
    (made := Dataset()).update(elements)
    return made


def shuffled(items):
    return [items[k] for k in np.random.default_rng(0).permutation(len(items))]


def series(**tags):
    """Each tag has a value for each t. The instance numbers restart."""
    return shuffled(
        [
            dicom(SERIES[t, z], z, InstanceNumber=z + 1, RescaleIntercept=0, **{k: own[t] for k, own in tags.items()})
            for t in range(3)
            for z in range(4)
        ]
    )


@quiet
@pytest.mark.parametrize(
    ("tags", "step"),
    [
        ({"EchoNumbers": [1, 2, 3], "TriggerTime": [0, 5, 10]}, None),
        ({"EchoTime": [4.5, 9, 13.5]}, None),
        ({"ImageType": [["ORIGINAL", "PRIMARY", kind] for kind in "MPR"]}, None),
        ({"TemporalPositionIdentifier": [1, 2, 3], "TemporalResolution": [800] * 3}, 800),
        ({"TriggerTime": [20, 60, 100]}, 40),
        ({"AcquisitionTime": ["095958.5", "100001", "100003.5"]}, 2500),
    ],
)
def test_images_at_one_position_are_sorted_and_timed(cli, tags, step):
    np.testing.assert_array_equal(scan := pdx.read_scan(series(**tags)), SERIES)
    assert steps(scan)[0] == step
    pdx.write_scan("out.nii", scan)
    header = nibabel.load("out.nii").header
    assert not step or (header.get_zooms()[3], header.get_xyzt_units()[1]) == (step, "msec")


def test_a_tie_is_told():
    with pytest.warns(pdx.FileWarning, match="mixed between slices"):
        pdx.read_scan(series())


@quiet
def test_the_frames_of_an_enhanced_file_may_come_in_any_order():
    indices = shuffled([(t, z) for t in range(3) for z in range(4)])
    groups = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
            FrameContentSequence=[item(TemporalPositionIndex=t + 1)],
        )
        for t, z in indices
    ]
    content = dicom(np.array([SERIES[k] for k in indices]), None, PerFrameFunctionalGroupsSequence=groups)
    np.testing.assert_array_equal(pdx.read_scan(content) + 1024, SERIES)


@pytest.mark.parametrize("gap", [2.5, -2.5])
def test_a_dose_and_a_gamma_camera_place_their_planes(cli, gap):
    detector = item(ImagePositionPatient=[5, 6, 7], ImageOrientationPatient=[1, 0, 0, 0, 1, 0])
    dose = dicom(SERIES[0], 7, GridFrameOffsetVector=[gap * k for k in range(4)])
    spect = dicom(SERIES[0], None, DetectorInformationSequence=[detector], SpacingBetweenSlices=gap)
    for content in (dose, spect):
        scan = pdx.read_scan(content)
        pdx.write_scan("out.nii", scan[1:])
        np.testing.assert_allclose(scan.affine @ [2, 0, 3, 1], place := [-6, -6, 7 + 3 * gap, 1])
        np.testing.assert_allclose(nibabel.load("out.nii").affine @ [2, 0, 2, 1], place)


def test_a_dicom_with_no_place_is_marked_as_unknown(cli):
    pdx.write_scan("out.nii", pdx.read_scan(dicom(SERIES[0], None)))
    header = nibabel.load("out.nii").header
    assert (header["sform_code"], header["qform_code"], header.get_zooms()) == (0, 0, pytest.approx((0.5, 0.7, 9)))


def test_padding_does_not_drag_at_its_neighbours_and_is_put_back(cli):
    stored = np.full((12, 12), 1000, "int16")
    stored[:, :4] = -2000
    Path("a.dcm").write_bytes(dicom(stored, 0, PixelPaddingValue=-2000))
    assert "Pixels of -3024 are padding" in cli("solve a.dcm --alpha 200 -o out.tif").err
    np.testing.assert_array_equal(tifffile.imread("out.tif"), stored - 1024)


def hdf5(prepare):
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        prepare(root)
    return buffer.getvalue()


def test_netcdf_may_mean_signed_bytes_as_unsigned():
    def prepare(root):
        root["u"] = np.array([[100, 200], [255, 3]], "uint8").astype("int8")
        root["u"].attrs.update({"_Unsigned": np.array([b"true"]), "_FillValue": np.int8(-1)})

    with pytest.warns(pdx.FileWarning, match="1 of 4"):
        np.testing.assert_array_equal(pdx.read_scan(hdf5(prepare)), [[100, 200], [np.nan, 3]])


@pytest.mark.parametrize("link", [h5py.SoftLink, None])
@pytest.mark.parametrize("variable", [None, "entry/plot/counts"])
def test_nexus_may_link_to_its_signal_and_its_axes(link, variable):
    def prepare(root):
        root["entry/a_detector/data"], root["entry/stage/angle"] = SERIES[0, 0], 0.1 * np.arange(5)
        root["entry/stage/angle"].attrs["units"] = np.array([b"rad"])
        for name, target in (("counts", "/entry/a_detector/data"), ("theta", "/entry/stage/angle")):
            root[f"entry/plot/{name}"] = link(target) if link else root[target]
        root["entry/plot/x"] = h5py.ExternalLink("other.h5", "x")
        root["entry/plot"].attrs.update({"signal": "counts", "axes": ["theta", "x"]})

    scan = pdx.read_scan(hdf5(prepare), variable=variable)
    assert (scan.dims, steps(scan), scan.theta.units) == (("theta", "x"), (0.1, None), "rad")


def test_a_finished_volume_in_the_exchange_layout_gets_the_stated_task(cli):
    Path("done.h5").write_bytes(hdf5(lambda root: root.create_dataset("exchange/data", data=SERIES[0])))
    Path("raw.h5").write_bytes(data_exchange())
    assert cli(f"solve done.h5 --task denoising {QUICK} -o out.npy").status == 0
    np.testing.assert_allclose(
        np.load("out.npy"), pdx.solve(pdx.denoising(SERIES[0], pdx.TV(1)), iterations=3).solution
    )
    assert "Choose the task ct" in cli("solve raw.h5 --task denoising").err


def test_variable_picks_an_image_also_for_its_first_page(cli):
    with tifffile.TiffWriter("two.ome.tif") as writer:
        for name, array in (("a", SERIES[0]), ("b", SERIES[1, :2])):
            writer.write(array.astype("float32"), photometric="minisblack", metadata={"Name": name, "axes": "ZYX"})
    with pytest.warns(pdx.FileWarning, match="first of 2 pages"):
        np.testing.assert_array_equal(pdx.from_file("two.ome.tif", variable="b").observed, SERIES[1, 0])
    assert "one of 'a', 'b'" in cli("solve two.ome.tif --variable c").err


def test_an_ome_file_may_name_itself_with_no_uuid_at_its_root():
    own = '<UUID FileName="renamed.ome.tif">urn:uuid:1</UUID>'
    planes = "".join(f'<TiffData FirstZ="{k}" IFD="{3 - k}" PlaneCount="1">{own}</TiffData>' for k in range(4))
    sizes = 'SizeX="6" SizeY="5" SizeZ="4" SizeC="1" SizeT="1"'
    described = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" {sizes}>{planes}</Pixels></Image></OME>'
    )
    content = tiff(SERIES[0], description=described, metadata=None, photometric="minisblack", ome=False)
    np.testing.assert_array_equal(pdx.read_scan(content), SERIES[0, ::-1])


@quiet
@pytest.mark.parametrize("table", [{"photometric": "miniswhite"}, {"colormap": np.outer([0, 257, 0], np.arange(256))}])
def test_imagejs_look_up_table_leaves_one_planes_counts_alone(cli, table):
    table = {key: value.astype("uint16") if key == "colormap" else value for key, value in table.items()}
    Path("a.tif").write_bytes(tiff(f := values((8, 9), "uint8"), description="ImageJ=1.54f\n", metadata=None, **table))
    np.testing.assert_array_equal(pdx.from_file("a.tif", alpha=1).observed, f)


def test_weights_of_zero_excuse_nan(cli):
    f = values((12, 12), "float32")
    f[:2] = np.nan
    tifffile.imwrite("a.tif", f)
    np.save("w.npy", 1.0 * np.isfinite(f))
    np.save("ones.npy", np.ones(f.shape))
    assert "weights that are 0 there" in cli("solve a.tif --kernel gaussian:1").err
    assert "NaN" in cli("solve a.tif --kernel gaussian:1 --weights ones.npy").err.splitlines()[-1]
    assert cli(f"solve a.tif --kernel gaussian:1 --weights w.npy {QUICK} -o out.npy").status == 0
    problem = pdx.deblurring(f, pdx.gaussian_kernel(1), pdx.TV(1), fidelity=pdx.L2(weights=np.isfinite(f)))
    np.testing.assert_allclose(np.load("out.npy"), pdx.solve(problem, iterations=3).solution)


def test_a_series_of_volumes_is_refused_by_its_name(cli):
    nibabel.save(nibabel.Nifti1Image(SERIES, np.eye(4)), "series.nii")
    assert "series.nii: It has the axes x, y, z, t" in (err := cli("solve series.nii").err) and "It.isel" not in err


@pytest.mark.parametrize(
    "text",
    [
        "value\n1.5\n-2\n3.25\n",
        "1.5\r\n-2\r\n3.25",
        "# from the logger\nSignal in volts\n1.5\n-2\n3.25\n",
        "Wert\n1,5\n-2\n3,25\n",
        '"1,5"\n"-2"\n"3,25"\n',
        ",value\n0,1.5\n1,-2\n2,3.25\n",
        "value,\n1.5,\n-2,\n3.25,\n",
    ],
)
def test_one_column_is_a_signal(cli, text):
    Path("a.csv").write_text(text)
    assert cli(f"solve a.csv {QUICK} -o out.csv").status == 0
    expected = pdx.solve(pdx.denoising([1.5, -2, 3.25], pdx.TV(1)), iterations=3).solution
    np.testing.assert_array_equal(pdx.from_file("out.csv").observed, expected)


def test_one_of_several_columns_is_a_signal_by_its_name(cli):
    Path("a.csv").write_text("t,u\n0,12\n1,15\n\n3,11\n")
    assert pdx.from_file("a.csv").has_coefficients
    assert "Set variable to one of 't', 'u'" in cli("solve a.csv --task denoising").err
    with pytest.warns(pdx.FileWarning, match="first row 4"):
        assert pdx.from_file("a.csv", task="denoising", variable="u").observed.tolist() == [12, 15, 11]


@pytest.mark.parametrize(("first", "words"), [("", "first row 2"), ("about 1.5", "taken as a header")])
def test_a_first_sample_that_is_no_number_is_named(first, words):
    with pytest.warns(pdx.FileWarning, match=words):
        assert pdx.from_file(f"value\n{first}\n2\n4\n3\n".encode()).observed.tolist() == [2, 4, 3]
