"""pdx.mri with several coils, and what it says of k-space that is not as it expects."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import sigpy.mri
import xarray as xr
from reference import differences, picture

import pdexplore as pdx


def drawn(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def centred(u, axes=(-2, -1)):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(u, axes), axes=axes, norm="ortho"), axes)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("shape", [(6, 8), (7, 5), (6, 7), (3, 4, 5)])
def test_the_operator_is_sigpys(shape, dtype):
    maps, u, sampled = drawn((3, *shape)), drawn(shape, 1), drawn(shape, 2).real > 0
    theirs = sigpy.mri.linop.Sense(maps, weights=1.0 * sampled)
    ours = pdx.mri(kspace := theirs(u), sampled, coils=maps, dtype=dtype).description.operator
    samples, tolerance = ours.apply(np.stack([u.real, u.imag]).astype(dtype)), 300 * np.finfo(dtype).eps
    np.testing.assert_allclose(samples, kspace[:, sampled], atol=tolerance)
    back = ours.adjoint(samples)
    np.testing.assert_allclose(back[0] + 1j * back[1], theirs.H(kspace), atol=tolerance)
    matrix = np.column_stack([theirs(unit).ravel() for unit in np.eye(u.size, dtype=complex).reshape(-1, *shape)])
    assert back.dtype == dtype and ours.norm >= np.linalg.norm(matrix, 2)


@pytest.mark.parametrize("weighted", [False, True])
def test_it_reaches_the_optimum_with_a_mask_and_weights_for_each_coil(weighted):
    maps, sampled = drawn((2, 5, 6)), drawn((2, 5, 6), 1).real > 0
    weights = abs(drawn(maps.shape, 2)) if weighted else np.ones(maps.shape)
    kspace = centred(maps * picture((5, 6))) + 3 * drawn(maps.shape, 3)
    matrix = centred(maps * np.eye(30).reshape(30, 1, 5, 6))[:, sampled].T
    u = cp.Variable(30, complex=True)
    slopes = cp.vstack([D @ part for D in differences((5, 6)) for part in (cp.real(u), cp.imag(u))])
    misfit = cp.sum_squares(cp.multiply(np.sqrt(weights[sampled]), matrix @ u - kspace[sampled])) / 2
    optimum = cp.Problem(cp.Minimize(misfit + 4 * cp.sum(cp.norm(slopes, axis=0)))).solve(cp.CLARABEL)
    fidelity = pdx.L2(weights) if weighted else None
    problem = pdx.mri(np.where(sampled, kspace, np.nan), sampled, pdx.TV(4), coils=maps, fidelity=fidelity)
    assert pdx.solve(problem, tol=1e-6).value == pytest.approx(optimum, rel=1e-5)


TRUTH = pdx.sample_image("phantom", (48, 40))
MAPS = sigpy.mri.birdcage_maps((6, 48, 40))
KSPACE = centred(MAPS * TRUTH)
LINES = (np.arange(40) % 3 == 0) | (abs(np.arange(40) - 20) < 7)


def test_estimated_maps_remove_the_aliasing():
    problem = pdx.mri(KSPACE * LINES, regulariser=pdx.TV(0.3), coils="estimate")
    before, after = (np.std(abs(u) - TRUTH) for u in (problem.observed, pdx.solve(problem, iterations=150).solution))
    assert after < before / 3 and not problem.notes


def test_channels_share_the_maps():
    echoes = np.stack([KSPACE, 0.5 * KSPACE], axis=-1)
    for coils in (MAPS, "estimate"):
        alone = pdx.mri(KSPACE, LINES, coils=coils).observed
        both = pdx.mri(echoes, LINES, coils=coils, channel_axis=-1).observed
        np.testing.assert_allclose(both, np.stack([alone, 0.5 * alone], axis=-1), atol=1e-9)


def test_it_is_saved_and_pickled(tmp_path):
    problem = pdx.mri(KSPACE[:2], LINES, pdx.TV(1), coils="estimate", fidelity=pdx.L2(1 + TRUTH), dtype="float32")
    (study := pdx.compare(problem, [pdx.PDHGM()], iterations=5, target=False)).save(tmp_path / "a.nc")
    loaded, expected = pdx.load(tmp_path / "a.nc"), study.resume(5).results["PDHGM"].value
    assert loaded.problem.fingerprint == problem.fingerprint
    assert loaded.resume(5).results["PDHGM"].value == expected
    assert pdx.solve(pickle.loads(pickle.dumps(problem)), pdx.PDHGM(), iterations=10, tol=0).value == expected


@pytest.mark.parametrize(
    ("kspace", "options"),
    [(KSPACE[0], {}), (KSPACE, {"coils": MAPS}), (np.moveaxis(KSPACE, 0, -1), {"channel_axis": -1})],
)
def test_a_mask_of_lines_broadcasts(kspace, options):
    rows = np.arange(48)[:, None] % 2 == 0
    for mask in (LINES, LINES[None], rows):
        whole = np.broadcast_to(mask, TRUTH.shape)
        assert len({pdx.mri(kspace, own, pdx.TV(1), **options).fingerprint for own in (mask, whole)}) == 1


@pytest.mark.parametrize(
    ("kspace", "options", "words"),
    [
        (KSPACE, {}, 'coils="estimate"'),
        (np.moveaxis(KSPACE, 0, -1), {}, "moved to the front"),
        (np.stack([KSPACE[0]] * 24), {}, "--each 0"),
        (np.stack([KSPACE] * 5), {"coils": "estimate"}, "axis 1 is transformed.*--each 0"),
        (np.stack([KSPACE] * 5, 1), {"coils": "estimate"}, "axis 1 is transformed.*--each 1"),
        (KSPACE.swapaxes(0, 1), {"coils": "estimate"}, "coil_axis=1"),
        (np.moveaxis(KSPACE, 0, -1)[:, :, None], {"coils": "estimate"}, "coil_axis=3"),
        (np.moveaxis(KSPACE, 0, -1)[None], {"coils": "estimate"}, "coil_axis=3"),
        (np.fft.ifftshift(KSPACE[0]), {}, r"not .*centred.*axes=\(0, 1\)"),
        (np.fft.ifftshift(KSPACE, 2), {"coils": MAPS}, r"not .*centred.*axes=\(2,\)"),
    ],
)
def test_doubtful_kspace_is_noted(kspace, options, words):
    with pytest.warns(UserWarning, match=words):
        assert len(pdx.mri(kspace, None, pdx.TV(1), **options).notes) == 1


def test_plain_kspace_and_noise_are_not():
    assert not pdx.mri(KSPACE, spacing=1).notes and not pdx.mri(drawn((16, 16))).notes
    volume = centred(MAPS[:, None] * TRUTH * np.hanning(6)[:, None, None], (1, 2, 3))
    assert not pdx.mri(volume, None, pdx.TV(1), coils="estimate").notes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"coils": MAPS[:5]}, "a map for each coil"),
        ({"coils": 6}, "maps of sensitivity"),
        ({"coils": "espirit"}, "maps of sensitivity"),
        ({"coils": 0 * MAPS}, "coils is zero"),
        ({"coils": np.nan * MAPS}, "coils is NaN"),
        ({"sampled": np.arange(40) % 2 == 0, "coils": "estimate"}, "too few to estimate"),
        ({"kspace": np.fft.ifftshift(KSPACE, (1, 2)), "sampled": None, "coils": "estimate"}, "centred"),
        ({"kspace": KSPACE[0], "coils": "estimate"}, r"give \(coils, rows, columns\)"),
        ({"sampled": np.ones(48, bool)}, r"give \(48, 1\)"),
        ({"sampled": np.zeros(40, bool)}, "Nothing is sampled"),
        ({"channel_axis": 0}, "holds the coils"),
        ({"fidelity": pdx.L2(np.ones(48))}, r"broadcasts to the data's \(6, 48, 40\)"),
        ({"bounds": (0, None)}, "complex"),
        ({"coil_axis": 3}, "coil_axis is 3"),
        ({"coils": None, "noise_samples": drawn((6, 99))}, "for several coils"),
        ({"noise_samples": drawn((5, 99))}, "there are 6 coils"),
        ({"noise_samples": np.eye(6)}, "too few to show"),
        ({"noise_samples": drawn((3, 99)).repeat(2, 0)}, "dead or a copy"),
        ({"noise_samples": drawn((6, 99)), "sampled": drawn(KSPACE.shape).real > 0}, "same mask"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        pdx.mri(**{"kspace": KSPACE, "sampled": LINES, "coils": MAPS, **changes})


def test_subsets_of_coils_make_up_the_operator():
    whole, u = pdx.mri(KSPACE, LINES, pdx.TV(1), coils=MAPS).description.operator, np.stack([TRUTH, -TRUTH[::-1]])
    samples, subsets = whole.apply(u), whole.subsets(4)
    assert [len(samples[index]) for _, index in subsets] == [2, 2, 1, 1] and len(whole.subsets(9)) == 6
    for part, index in subsets:
        np.testing.assert_allclose(part.apply(u), samples[index])
    np.testing.assert_allclose(sum(part.adjoint(samples[index]) for part, index in subsets), whole.adjoint(samples))


@pytest.mark.parametrize("axis", [1, -1])
def test_coils_may_be_on_any_axis(axis):
    weights, sampled, tv = abs(drawn(KSPACE.shape)), drawn(KSPACE.shape, 1).real > -1, pdx.TV(1)
    expected = pdx.mri(KSPACE, sampled, tv, coils=MAPS, fidelity=pdx.L2(weights)).fingerprint
    kspace, maps, weights, sampled = (np.moveaxis(array, 0, axis) for array in (KSPACE, MAPS, weights, sampled))
    named = xr.DataArray(kspace, dims=np.insert(np.array(["ky", "kx"], object), axis % 3, "receiver"))
    for data, coil_axis in ((kspace, axis), (named, "receiver")):
        assert (
            pdx.mri(data, sampled, tv, coils=maps, coil_axis=coil_axis, fidelity=pdx.L2(weights)).fingerprint
            == expected
        )


def test_frames_are_transformed_apart_and_may_take_turns_to_sample():
    turns = (np.arange(40) % 2 == np.arange(2)[:, None])[:, None]
    frames = xr.DataArray(KSPACE[:, None] * turns, dims=("coil", "time", "ky", "kx"))
    problem = pdx.mri(frames, turns, pdx.TV(1), coils="estimate")
    assert problem.channel_axis == 0
    np.testing.assert_allclose(
        abs(problem.observed.sum(axis=0)), abs(pdx.mri(KSPACE, None, pdx.TV(1), coils="estimate").observed), atol=1e-9
    )


@pytest.mark.parametrize("coils", [None, MAPS[:2]])
def test_a_prior_may_name_the_axis_of_time(coils):
    frames = np.stack([KSPACE[:2], 2 * KSPACE[:2], KSPACE[:2]], 1)[0 if coils is None else slice(None)]
    named = xr.DataArray(frames, dims=("coil", "t", "ky", "kx")[-frames.ndim :])
    by_name = pdx.mri(named, LINES, pdx.TV(1, axes=("ky", "kx")) + pdx.TV(2, axes="t"), coils=coils)
    by_number = pdx.mri(frames, LINES, pdx.TV(1, axes=(1, 2)) + pdx.TV(2, axes=0), coils=coils, channel_axis=-3)
    assert pdx.solve(by_name, iterations=3).value == pdx.solve(by_number, iterations=3).value


def test_noise_samples_give_the_generalised_least_squares():
    mixing = np.eye(6) + 4 * drawn((6, 1)) * drawn((1, 6), 1)
    noise, kspace = mixing @ drawn((6, 300), 2), KSPACE + np.tensordot(mixing, drawn(KSPACE.shape, 3), 1)
    plain, white = (pdx.mri(kspace, None, pdx.TV(1), coils=MAPS, noise_samples=own) for own in (None, noise.T))
    pictures = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, (1, 2)), norm="ortho"), (1, 2))
    weighted = np.tensordot(np.linalg.inv(np.cov(noise)), MAPS, 1).conj()
    np.testing.assert_allclose(white.observed, (weighted * pictures).sum(axis=0) / (weighted * MAPS).sum(axis=0))
    assert np.std(white.observed - TRUTH) < np.std(plain.observed - TRUTH) / 3
