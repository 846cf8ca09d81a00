"""A stack and its point spread function, from the upload to the whole result."""

import base64
import gzip
import io

import nibabel
import numpy as np
from dashboard.visitors import in_sight
from PIL import Image
from scan_files import AFFINE, SPACING, imagej, nifti, steps, values
from scipy import ndimage

import pdexplore as pdx
from pdexplore.dashboard.components import Gallery

QUICK = "iterations=5&methods=PDHGM"


def decoded(tile):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(tile["source"].partition(",")[2]))))


def shown(visitor):
    """The picture of the data, and its width over its height."""
    (gallery,) = in_sight(visitor.page, Gallery)
    return decoded(gallery.whole["tiles"]["Data"]), gallery.whole["aspect"]


def test_a_volume_is_shown_along_any_axis_in_its_true_proportions(visit):
    volume = values((6, 8, 10), "uint8")
    visitor = visit(QUICK).settle().upload("v.tif", imagej(volume, "ZYX")).do("stack", True).finish()
    for number, axis in enumerate("zyx"):
        picture, aspect = shown(visitor.do("axis", axis).do("slice", 5 + number))
        np.testing.assert_array_equal(picture, volume.take(5 + number, number))
        height, width = np.delete(np.multiply(volume.shape, SPACING), number)
        assert np.isclose(aspect, width / height)
    np.testing.assert_array_equal(shown(visitor.do("alpha", 2).finish())[0], volume[..., 7])


def test_nifti_is_drawn_with_x_across_and_goes_back_as_it_came(visit):
    volume = values((6, 8, 10), "int16")
    visitor = visit(QUICK).settle().upload("v.nii", nifti(volume))
    np.testing.assert_array_equal(shown(visitor)[0], volume[..., 5].T)
    image = nibabel.Nifti1Image.from_bytes(gzip.decompress(visitor.do("tab", "export").download("result.nii.gz")[1]))
    assert (image.shape, image.get_data_dtype()) == (volume.shape, np.int16)
    np.testing.assert_allclose(image.affine, AFFINE)


def test_what_is_tuned_on_a_crop_deconvolves_the_whole_stack(visit):
    stack, psf = values((12, 50, 52)), values((3, 3, 4))
    visitor = visit(f"{QUICK}&task=deblurring").finish().upload("stack.tif", imagej(stack, "ZYX"))
    visitor.do("stack", True).finish().do("kernel", "file").finish().upload("psf.tif", imagej(psf, "ZYX"), "taps")
    visitor.do("alpha", 0.05).finish().do("deep", 1).finish()
    assert visitor.state.built.problem.shape == (11, 46, 48)
    np.testing.assert_allclose(257 * visitor.state.built.problem.observed, stack[1:, 2:48, 2:50])
    visitor.do("full").until(lambda: not visitor.state.full_size.busy)
    whole = pdx.read_scan(visitor.do("tab", "export").download("full.tif")[1])
    expected = pdx.solve(pdx.deblurring(stack / 257, psf / psf.sum(), pdx.TV(0.05), spacing=SPACING)).solution
    assert (whole.dtype, steps(whole)) == (np.uint16, SPACING)
    np.testing.assert_allclose(whole, 257 * expected, atol=0.51)


def test_a_change_does_not_drop_a_file_that_is_still_being_built(visit):
    visitor = visit(QUICK).settle()
    with visitor.frames.lock:  # Nothing takes up the first build meanwhile.
        visitor.state.receive("data", "v.nii", nifti(values((6, 8, 10))))
        visitor.state.change("alpha", 2.0)
    problem = visitor.finish().state.built.problem
    assert (problem.shape, problem.regulariser.alpha) == ((6, 8, 10), 2)


def test_a_small_bright_result_is_not_drawn_as_solid_white(visit):
    point, kernel = np.zeros((32, 32)), pdx.gaussian_kernel(2)
    point[16, 16] = 1e6
    problem = pdx.deblurring(ndimage.convolve(point, kernel), kernel, pdx.TV(1), bounds=(0, None))
    visitor = visit(arguments={"problem": problem, "methods": [pdx.Auto()], "iterations": 200}).finish()
    (gallery,) = in_sight(visitor.page, Gallery)
    assert "In the results, white is" in visitor.text("tabs")
    assert [np.count_nonzero(decoded(tile) == 255) <= 9 for tile in gallery.whole["tiles"].values()] == [True, True]
