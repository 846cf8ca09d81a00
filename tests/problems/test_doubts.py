"""A likely mistake gets one note that names it, the remedy in the note works, and ordinary input gets none."""

import re
import warnings

import numpy as np
import pandas as pd
import pylops
import pytest
import xarray as xr
from PIL import Image
from scipy import ndimage, sparse
from skimage.transform import radon

import pdexplore as pdx
from pdexplore.model.problem import Recipe
from pdexplore.operators.fourier import to_kspace
from pdexplore.problems.registry import rebuild

RANDOM = np.random.default_rng(0)
TRUTH, PHANTOM = pdx.sample_image("astronaut", (40, 48)), pdx.sample_image("phantom", (40, 40))
NOISE = RANDOM.normal(size=(2, *TRUTH.shape))
F, TV = TRUTH + 10 * NOISE[0], pdx.TV(3)
KNOWN, HOLE = RANDOM.random(TRUTH.shape) < 0.5, np.pad(np.ones((8, 10), bool), ((9, 23), (20, 18)))
KSPACE = to_kspace(TRUTH) + 5 * (NOISE[0] + 1j * NOISE[1])
SAMPLED = (RANDOM.random(TRUTH.shape) < 0.3) | np.pad(np.ones((10, 10), bool), ((15, 15), (19, 19)))
MAPS = np.stack([np.broadcast_to(np.linspace(a, 1.2 - a, 40), (40, 40)) for a in (0.2, 1)]) + 0j
ANGLES = np.linspace(0, 180, 24, endpoint=False)
SINOGRAM, GAUSSIAN = radon(PHANTOM, ANGLES, circle=False), pdx.gaussian_kernel(1.2)


def notes_of(build):
    """They must also be warnings, at the caller's own line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = build()
    assert [(str(w.message), w.filename) for w in caught] == [(note, __file__) for note in problem.notes]
    return problem.notes


def blurred(kernel):
    kernel = np.asarray(kernel, float) if not isinstance(kernel, xr.DataArray) else kernel
    f = {1: F[0], 2: F, 3: F.reshape(10, 12, 16)}[kernel.ndim]
    return lambda: pdx.deblurring(f, kernel, TV, boundary="periodic")


def named(array, dims, **steps):
    return xr.DataArray(array, {d: s * np.arange(array.shape[dims.index(d)]) for d, s in steps.items()}, dims)


def half_shifted(u):
    return np.fft.fftshift(np.fft.fft2(u, norm="ortho"), (-2, -1))


MISTAKES = {
    "a kernel with peak 1": (blurred(GAUSSIAN / GAUSSIAN.max()), "sums to 9.0"),
    "a box of ones, in 1-D": (blurred(np.ones(5)), "sums to 5,"),
    "a dim kernel, in 3-D": (blurred(pdx.gaussian_kernel(0.7, 3) / 2), "sums to 0.5,"),
    "a named kernel in counts": (blurred(named(4000 * GAUSSIAN, ("y", "x"))), "sums to 4000"),
    **{
        f"a kernel for an FFT, in {n}-D": (blurred(np.fft.ifftshift(pdx.gaussian_kernel(0.8, n))), "corner")
        for n in (1, 2, 3)
    },
    "a small kernel for an FFT": (blurred(np.fft.ifftshift(np.outer(*[[0.25, 0.5, 0.25]] * 2))), "corner"),
    "a stroke for an FFT": (blurred(np.fft.ifftshift(pdx.motion_kernel(7, 40))), "corner"),
    "one axis for an FFT": (blurred(np.fft.ifftshift(GAUSSIAN, 1)), r"axes=\(1,\)"),
    "a kernel padded at its ends": (blurred(np.pad(GAUSSIAN, (0, 20))), r"about \(5, 5\).*\(15, 15\)"),
    "a bead on a background": (blurred((np.pad(GAUSSIAN, 3) + 1 / 289) / 2), "background.*50%"),
    "no mask": (lambda: pdx.inpainting(F * KNOWN), "No pixel is missing"),
    "an empty mask": (lambda: pdx.inpainting(F, F < -999), "No pixel is known.*true, or white, at the known"),
    "a mask of a black hole": (lambda: pdx.inpainting(F * ~HOLE, HOLE), "one value.*scikit-image"),
    "a mask of red specks": (
        lambda: pdx.inpainting(np.where(KNOWN[..., None], [255, 0, 0], F[..., None]), 255 * KNOWN),
        "one value",
    ),
    "a mask of the NaN": (lambda: pdx.inpainting(np.where(HOLE, np.nan, F), HOLE), "No pixel is known.*invert"),
    "a mask of an object to remove": (lambda: pdx.inpainting(F, HOLE), "cover 4%.*scikit-image"),
    "a soft mask": (lambda: pdx.inpainting(F, NOISE[1] ** 2 % 1), "above half"),
    "a soft mask of k-space": (lambda: pdx.mri(KSPACE, 0.6 * SAMPLED + NOISE[1] % 0.1), "above half"),
    "k-space in the corner": (lambda: pdx.mri(np.fft.ifftshift(KSPACE * SAMPLED)), "not to be centred"),
    "a scene without the ifftshift": (lambda: pdx.mri(half_shifted(pdx.sample_image("camera", (41, 48)))), "by half"),
    "coils without the ifftshift": (lambda: pdx.mri(half_shifted(MAPS * PHANTOM), None, TV, coils=MAPS), "by half"),
    "a picture for k-space": (lambda: pdx.mri(TRUTH), "no imaginary part"),
    "nothing sampled": (lambda: pdx.mri(KSPACE, ~np.ones(48, bool)), "Nothing is sampled"),
    "an inverted mask of k-space": (lambda: pdx.mri(KSPACE * SAMPLED, ~SAMPLED, TV), "zero at 100%"),
    "a full mask for sparse k-space": (lambda: pdx.mri(KSPACE * SAMPLED, np.ones(48), TV), "zeros are fitted"),
    "a mask in the corner": (lambda: pdx.mri(KSPACE, np.fft.ifftshift(SAMPLED), TV), "centred"),
    "no frequency zero": (lambda: pdx.mri(KSPACE, abs(KSPACE) < abs(KSPACE).max()), "mean is unknown"),
    "an axis of coils": (lambda: pdx.mri(named(KSPACE[15:25], ("coil", "kx")), None, TV), "axis coil"),
    "k-space's coordinates": (lambda: pdx.mri(named(KSPACE, ("ky", "kx"), ky=0.5, kx=2)), "0.05, 0.01042"),
    "intensities for CT": (lambda: pdx.ct(900 * np.exp(-SINOGRAM / 2000), None, TV), "intensities"),
    "a full turn": (lambda: pdx.ct(radon(PHANTOM, 2 * ANGLES, circle=False), None, TV), "twice as large"),
    "half a turn": (lambda: pdx.ct(SINOGRAM, 2 * ANGLES, TV), "half as large"),
    "many turns in radians": (
        lambda: pdx.ct(radon(PHANTOM, 111.25 * np.arange(24), circle=False), 1.9417 * np.arange(24), TV),
        "in radians",
    ),
    "projections first": (lambda: pdx.ct(np.stack([SINOGRAM.T] * 4, 1), None, TV), "first axis"),
    "a sinogram in colour": (lambda: pdx.ct(np.dstack([SINOGRAM] * 3), None, TV), "colour"),
    "a sinogram's coordinates": (lambda: pdx.ct(named(SINOGRAM, ("s_", "a"), a=7.5), None, TV), "along a are ignored"),
    "an operator with no shape": (lambda: pdx.inverse(sparse.eye(F.size), F, TV), "signal of 1920"),
    "data that is transposed": (lambda: pdx.inverse(pylops.Identity(F.shape), F.T, TV), "transposed"),
    "the data's coordinates": (
        lambda: pdx.inverse(pylops.Identity(F.shape), named(F, ("y", "x"), y=3, x=1), TV),
        "steps of 3, 1",
    ),
    "a demo of a time series": (lambda: pdx.demo("denoising", named(TRUTH, ("t", "x")), TV), "time axis"),
    "channels of a grey picture": (lambda: pdx.denoising(F, TV, channel_axis=-1), "48 signals"),
    "channels in the middle": (lambda: pdx.denoising(np.stack([F] * 3, 1), TV), "channel_axis=1"),
    "six bands": (lambda: pdx.denoising(np.dstack([F] * 6), TV), "channel_axis=-1"),
    "two signals": (lambda: pdx.denoising(F.reshape(-1, 2), TV), "2 signals"),
    "α for 0–255": (lambda: pdx.denoising(F / 255, pdx.TGV(8)), "little of it will remain"),
    "α for pixels": (lambda: pdx.deblurring(F, GAUSSIAN, TV, spacing=1e-4), "each step of the spacing"),
    "α for 0–1": (lambda: pdx.denoising(F, pdx.TV(0.1)), "hardly any"),
    "bounds for 0–1": (lambda: pdx.inpainting(F, KNOWN, bounds=(0, 1)), "outside the bounds"),
    "a truth in 0–1": (lambda: pdx.mri(KSPACE, truth=TRUTH / 255), "one scale"),
    "an offset in float32": (lambda: pdx.deblurring(F + 1e7, GAUSSIAN, dtype="float32"), "Subtract the offset"),
    "a fill value": (lambda: pdx.denoising(np.where(HOLE, -9999, F), TV), "-9999"),
    "an overflow": (lambda: pdx.denoising(F.astype(int).astype("u1"), TV), "overflow"),
    "signed data as unsigned": (lambda: pdx.denoising((3 * NOISE[0]).astype("i2").view("u2")), "signed"),
    "a palette": (lambda: pdx.denoising(Image.fromarray(TRUTH.astype("u1")).quantize(16), TV), "palette"),
}
RING = 1.0 * (abs(np.hypot(*np.mgrid[-4:5, -4:5]) - 4) < 0.5)
TAIL = np.r_[np.zeros(12), 0.6 ** np.arange(13)]
POINT = np.pad([[100.0]], ((16, 15), (16, 15)))
ORDINARY = {
    "a derivative": blurred([[-1, 0, 1]]),
    "a Laplacian": blurred([[0, 1, 0], [1, -4, 1], [0, 1, 0]]),
    "a sharpening": blurred([[0, -1, 0], [-1, 5, -1], [0, -1, 0]]),
    "a difference of Gaussians": blurred(np.pad(pdx.gaussian_kernel(0.7), 2) - 0.9 * GAUSSIAN),
    "a rounded box": blurred(np.full((3, 3), 0.11)),
    "an even box": blurred(np.ones((4, 6)) / 24),
    **{f"a stroke at {angle}°": blurred(pdx.motion_kernel(9, angle)) for angle in (0, 45, 100)},
    "a stroke from the centre": blurred(np.r_[np.zeros(15), np.ones(16) / 16]),
    "a tail": blurred(TAIL / TAIL.sum()),
    "a kernel two pixels off": blurred(np.pad(GAUSSIAN, (0, 4))),
    "a ring": blurred(RING / RING.sum()),
    "a double image": blurred([0.5, 0, 0, 0, 0, 0, 0.5]),
    "few known pixels": lambda: pdx.inpainting(F, NOISE[1] > 1.5),
    "known rows": lambda: pdx.inpainting(F, np.arange(40)[:, None] % 4 == 0),
    "a hole": lambda: pdx.inpainting(F, ~HOLE),
    "a patch, and nothing else": lambda: pdx.inpainting(F * HOLE, HOLE),
    "holes as weights": lambda: pdx.inpainting(F, fidelity=pdx.L2(KNOWN)),
    "sampled k-space": lambda: pdx.mri(KSPACE * SAMPLED, 255 * SAMPLED),
    "a phantom's k-space": lambda: pdx.mri(to_kspace(MAPS * PHANTOM, (1, 2)), None, TV, coils=MAPS),
    "a point in the middle": lambda: pdx.mri(to_kspace(POINT) * 1j, None, TV),
    "a square's k-space": lambda: pdx.mri(to_kspace(np.pad(np.full((16, 16), 99), 8)), np.ones(32), TV),
    "an edge in the middle": lambda: pdx.mri(to_kspace(100.0 * (np.indices((32, 32))[0] > 15) + POINT), None, TV),
    "a noisy sinogram": lambda: pdx.ct(SINOGRAM + 100 * RANDOM.normal(size=SINOGRAM.shape), None, TV),
    "a short arc": lambda: pdx.ct(radon(PHANTOM, ANGLES / 3, circle=False), ANGLES / 3, TV),
    "noise round a bound": lambda: pdx.denoising(NOISE[0], pdx.TV(1), bounds=(0, None)),
    "clipped integers": lambda: pdx.denoising((TRUTH + 40 * NOISE[0]).clip(0, 255).astype("u1")),
    "a drawing": lambda: pdx.denoising(255 * KNOWN, TV),
    "a long signal": lambda: pdx.denoising(np.repeat([0, 1], 960) + NOISE[0].ravel(), pdx.TV(40)),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named(name):
    build, words = MISTAKES[name]
    (note,) = notes_of(build)
    assert re.search(words, note)


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_input_gets_no_note(name):
    assert notes_of(ORDINARY[name]) == ()


@pytest.mark.filterwarnings("ignore")
def test_the_remedies_work():
    f, wrapped = ndimage.convolve(TRUTH, GAUSSIAN, mode="wrap"), np.fft.ifftshift(GAUSSIAN)
    wrong, mended = (
        pdx.solve(pdx.deblurring(f, kernel, pdx.TV(0.05), boundary="periodic", truth=TRUTH), tol=1e-2).psnr
        for kernel in (wrapped, np.fft.fftshift(wrapped, axes=(0, 1)))
    )
    assert wrong < 15 and mended > 24
    signs = (-1) ** np.indices(TRUTH.shape).sum(axis=0)
    np.testing.assert_allclose(abs(pdx.mri(half_shifted(TRUTH) * signs).observed), TRUTH, atol=1e-9)


def test_another_alpha_drops_the_note_on_the_old_one():
    with pytest.warns(UserWarning, match="hardly any"):
        problem = pdx.denoising(F[:16, :16], pdx.TV(0.01))
    assert pdx.choose_alpha(problem).problem.notes == ()


@pytest.mark.filterwarnings("ignore:known holds")
def test_every_form_of_a_mask_is_the_same_mask():
    soft, expected = 0.6 * KNOWN + NOISE[1] % 0.2, pdx.inpainting(F, KNOWN).fingerprint
    forms = 255 * KNOWN, soft, ~(~KNOWN).astype("u1"), ~(~KNOWN).astype(int), np.where(KNOWN, 1, np.nan), KNOWN + 0j
    assert {pdx.inpainting(F, mask).fingerprint for mask in forms} == {expected}
    assert {pdx.from_file(F, mask=mask).fingerprint for mask in forms} == {expected}
    assert pdx.inpainting(list(np.ma.array(F, mask=~KNOWN))).fingerprint == expected
    assert pdx.inpainting(pd.DataFrame(F).astype("Float64").where(KNOWN)).fingerprint == expected


def test_a_mask_broadcasts_in_inpainting():
    colour, rows = np.dstack([F] * 3), KNOWN[:, :1]
    assert pdx.inpainting(colour, KNOWN[..., None]).fingerprint == pdx.inpainting(colour, KNOWN).fingerprint
    expected = pdx.inpainting(F, rows.repeat(48, 1)).fingerprint
    assert pdx.inpainting(F, rows).fingerprint == pdx.from_file(F, mask=rows).fingerprint == expected
    assert pdx.inpainting(named(F, ("y", "x")), named(rows[:, 0], ("y",))).fingerprint == expected


def test_a_tensor_that_tracks_gradients_is_read():
    class Tensor:
        def __array__(self, *_, **__):
            raise RuntimeError("It requires a gradient.")

        def detach(self):
            return self

        def cpu(self):
            return F

    assert pdx.denoising(Tensor()).fingerprint == pdx.denoising(F).fingerprint


def test_an_operator_in_integers_is_refused():
    with pytest.raises(ValueError, match="dtype=float"):
        pdx.inverse(pylops.Restriction(9, [1, 4], dtype="int64"), [0.5, 2])


def test_padding_and_nan_in_kspace_count_as_not_measured():
    padded, everything = np.pad(KSPACE[5:-5, 6:-6], ((5, 5), (6, 6))), np.ones(KSPACE.shape, bool)
    with pytest.warns(UserWarning, match="840 entries"):
        assert pdx.mri(padded, everything).fingerprint == pdx.mri(padded).fingerprint
    assert pdx.mri(np.where(SAMPLED, KSPACE, np.nan)).fingerprint == pdx.mri(KSPACE, SAMPLED).fingerprint
    # A study from release 0.1 may have fitted its padding, and must go on as it was.
    saved = Recipe("mri", {"kspace": padded, "sampled": everything}, pdx.mri(padded, None, TV).recipe().settings)
    assert rebuild(saved).recipe().arrays["sampled"].all()


def test_named_axes_give_the_angles_the_spacing_and_the_coils():
    stack, angles = np.stack([SINOGRAM] * 2), ANGLES + 10
    scan = named(stack, ("z", "u", "theta"), z=0.6, u=0.2).assign_coords(theta=angles).transpose("theta", "z", "u")
    expected = pdx.ct(stack, angles, TV, spacing=(0.6 / 0.2, 1, 1))
    assert pdx.ct(scan, None, TV).fingerprint == expected.fingerprint
    radians = scan.assign_coords(theta=("theta", np.deg2rad(angles), {"units": "rad"}))
    np.testing.assert_allclose(pdx.ct(radians, None, TV).observed, expected.observed, atol=1e-6)

    kspace = to_kspace(MAPS * PHANTOM, (1, 2))
    last, maps = (named(array, ("coil", "y", "x")).transpose("x", "y", "coil") for array in (kspace, MAPS))
    got = pdx.mri(last.transpose("y", "x", "coil"), None, TV, coils=maps)
    assert got.fingerprint == pdx.mri(kspace, None, TV, coils=MAPS).fingerprint


OFFSETS = {
    "denoising": lambda u: pdx.denoising(u + 10 * NOISE[0]),
    "one colour": lambda u: pdx.denoising(np.dstack([u, TRUTH, TRUTH]) + 10 * NOISE[0, ..., None]),
    "inpainting": lambda u: pdx.inpainting(u, KNOWN),
    "deblurring": lambda u: pdx.deblurring(ndimage.convolve(u, GAUSSIAN) + NOISE[0], GAUSSIAN),
    "mri": lambda u: pdx.mri(to_kspace(u) + 5 * (NOISE[0] + 1j * NOISE[1]), SAMPLED),
    "ct": lambda u: pdx.demo("ct", u[:24, :24], pdx.TV(20)),
}


@pytest.mark.parametrize("name", OFFSETS)
def test_an_offset_only_shifts_the_solution(name):
    near, far = (pdx.solve(OFFSETS[name](TRUTH + offset), tol=1e-4) for offset in (0, 1e7))
    assert (far.status, far.notes) == ("converged", [])
    assert far.problem.regulariser.alpha == pytest.approx(near.problem.regulariser.alpha, rel=1e-3)
    difference = np.atleast_3d(far.solution - near.solution)[..., 0] - 1e7
    assert np.sqrt(np.mean(abs(difference) ** 2)) < 0.5
