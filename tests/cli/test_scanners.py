"""Sinograms, scans, coils and super-resolution, from files."""

from pathlib import Path

import numpy as np
import pytest
from scans import ANGLES, SINOGRAM, SLICES, TRUTH, coil_scan, data_exchange
from scipy.io import savemat

import pdexplore as pdx

TV = pdx.TV(0.01)
MAPS, LINES, KSPACE = coil_scan()
WEIGHTS = 1 + SINOGRAM
COLOURS = np.stack([SINOGRAM, 2 * SINOGRAM], axis=-1)
NOISE = np.random.default_rng(0).normal(size=(4, 50)) * [[1], [2], [1], [3]]


@pytest.fixture
def files(cli):
    arrays = {"s": SINOGRAM, "t": SINOGRAM.T, "stack": SLICES, "w": WEIGHTS, "k": KSPACE, "maps": MAPS, "lines": LINES}
    arrays |= {"colours": COLOURS, "raised": SINOGRAM + 1, "last": np.moveaxis(KSPACE, 0, -1), "noise": NOISE}
    for name, array in arrays.items():
        np.save(name, array)
    np.savetxt("angles.txt", -ANGLES)
    pdx.write_image("s.tif", SINOGRAM)
    parameters = {"angles": ANGLES, "distanceSourceDetector": 45.0, "pixelSizePost": 0.5, "scanner": "ours", "x": []}
    savemat(
        "fan.mat", {"CtData": {"type": "2d", "sinogram": SINOGRAM.T, "parameters": parameters}}, do_compression=True
    )
    savemat("lacking.mat", {"CtData": {"sinogram": SINOGRAM.T, "parameters": {"angles": ANGLES}}})
    Path("scan.h5").write_bytes(data_exchange())


@pytest.mark.parametrize(
    ("options", "build"),
    [
        ("s.npy --task ct", lambda: pdx.ct(SINOGRAM, ANGLES, TV)),
        ("s.tif --angles 24", lambda: pdx.ct(SINOGRAM, ANGLES, TV)),
        ("s.npy --angles angles.txt --centre 15.5", lambda: pdx.ct(SINOGRAM, -ANGLES, TV, center=15.5)),
        ("t.npy --transposed --angles 90:270", lambda: pdx.ct(SINOGRAM, ANGLES + 90, TV)),
        (f"s.npy --angles {','.join(map(str, ANGLES + 1))}", lambda: pdx.ct(SINOGRAM, ANGLES + 1, TV)),
        (
            "s.npy --views 8 --weights w.npy",
            lambda: pdx.ct(SINOGRAM[:, ::3], ANGLES[::3], TV, fidelity=pdx.L2(WEIGHTS[:, ::3])),
        ),
        ("stack.npy --center 13", lambda: pdx.ct(SLICES, ANGLES, TV, center=13)),
        ("scan.h5", lambda: pdx.ct(SLICES[1], ANGLES, TV, center=13)),
        (
            "scan.h5 --slice 0 --views 6 --bounds 0,",
            lambda: pdx.ct(SLICES[0, :, ::4], ANGLES[::4], TV, center=13, bounds=(0, None)),
        ),
        (
            "stack.npy --center estimate --shape 24,26",
            lambda: pdx.ct(SLICES, ANGLES, TV, center="estimate", shape=(24, 26)),
        ),
        ("raised.npy --air 1 --source-distance 70", lambda: pdx.ct(SINOGRAM, ANGLES, TV, source_distance=70)),
        ("colours.npy --task ct --channel-axis 2", lambda: pdx.ct(COLOURS, ANGLES, TV, channel_axis=2)),
        ("fan.mat", lambda: pdx.ct(SINOGRAM[::-1], ANGLES + 180, TV, center=15.5, source_distance=90)),
        (
            "last.npy --coils estimate --coil-axis 2",
            lambda: pdx.mri(KSPACE, LINES, TV, coils="estimate"),
        ),
        (
            "k.npy --coils maps.npy --noise-samples noise.npy",
            lambda: pdx.mri(KSPACE, LINES, TV, coils=MAPS, noise_samples=NOISE),
        ),
        ("--source-distance 99", lambda: pdx.demo("ct", None, TV, source_distance=99)),
        ("k.npy --coils estimate", lambda: pdx.mri(KSPACE, LINES, TV, coils="estimate")),
        ("k.npy --coils maps.npy --mask lines.npy", lambda: pdx.mri(KSPACE, LINES, TV, coils=MAPS)),
        ("--coils 2", lambda: pdx.demo("mri", None, TV, coils=2)),
        ("--angles 12", lambda: pdx.demo("ct", None, TV, angles=12)),
    ],
)
def test_each_is_the_librarys(cli, files, options, build):
    assert cli(f"solve {options} --alpha 0.01 -m PDHGM --iterations 7 -o out.npy").status == 0
    expected = pdx.solve(build(), pdx.PDHGM(), iterations=7).solution
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-6 * abs(expected).max())


def test_a_scan_needs_no_option_and_says_what_it_assumed(cli, files):
    outcome = cli("solve scan.h5 --iterations 200 -o u.tif")
    assert "slice 1, of 0 to 2" in outcome.err and "detector 13.0" in outcome.err
    assert np.std(pdx.read_image("u.tif") - 2 * TRUTH) < 0.3 * np.std(2 * TRUTH)


STEPS = np.arange(24) * 7.5
COMMAS = [str(angle).replace(".", ",") for angle in STEPS]


@pytest.mark.parametrize(
    "text",
    [
        "# Scan 12, 24 views\n\nangle\n" + "".join(f'"{angle}"\r\n' for angle in STEPS) + "End of file",
        "\n".join(COMMAS),
        "Winkel\n" + "\n".join(f'"{angle}"' for angle in COMMAS),
        ";".join(COMMAS),
        "\n".join(f"{k};{angle}" for k, angle in enumerate(COMMAS)),
        "file;angle\n" + "\n".join(f"p{k}.tif;{angle}" for k, angle in enumerate(COMMAS)),
        "[" + ", ".join(map(str, STEPS)) + "]",
        "\n".join(f"{k + 1}: {angle}° % on time" for k, angle in enumerate(STEPS)),
        "Time (s)\tAngle (deg)\n" + "\n".join(f"{k * 0.3}\t{angle}" for k, angle in enumerate(STEPS)),
        "view,theta_rad\n" + "\n".join(f"{k},{angle:.17e}" for k, angle in enumerate(np.deg2rad(STEPS))),
    ],
    ids=lambda text: text[:12],
)
def test_angles_are_read_as_people_write_them(tmp_path, text):
    (path := tmp_path / "angles.csv").write_text(text, "utf-8-sig")
    np.testing.assert_allclose(pdx.from_file(SINOGRAM, angles=path, alpha=0.01).recipe().arrays["angles"], STEPS)


def test_a_stray_line_among_the_angles_is_named(tmp_path):
    (path := tmp_path / "angles.txt").write_text("0\n7.5\nfifteen\n22.5\n")
    with pytest.raises(ValueError, match="line 3 is 'fifteen'"):
        pdx.from_file(SINOGRAM, angles=path)


def test_a_photograph_is_enlarged_in_colour(cli):
    assert cli("solve clean.png --magnification 2 --alpha 0.05 --iterations 100 -o large.png").status == 0
    means = pdx.read_image("large.png", color=True).reshape(32, 2, 48, 2, 3).mean(axis=(1, 3))
    assert abs(means - pdx.read_image("clean.png", color=True)).mean() < 0.5


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("t.npy --angles angles.txt", 1, "Mark it as transposed"),
        ("s.npy --angles 20", 1, "use views"),
        ("s.npy --angles nowhere.txt", 1, "a file that exists"),
        ("s.npy --angles 0:3.14", 1, "radians"),
        ("s.npy --angles 5:5", 1, "The arc is"),
        ("s.npy --views 99", 1, "only 24"),
        ("scan.h5 --slice 3", 1, "below 3"),
        ("scan.h5 --task denoising", 1, "Choose the task ct"),
        ("fan.mat --task denoising", 1, "Choose the task ct"),
        ("lacking.mat", 1, "no numbers called pixelSize"),
        ("s.npy --center middle", 1, "center is 'middle'"),
        ("s.npy --source-distance 9", 1, "counts in pixels"),
        ("raised.npy --task ct", 0, "reads 1 in place of 0"),
        ("k.npy --task ct", 1, "a real sinogram"),
        ("k.npy --coils 4", 1, "estimate or a file"),
        ("k.npy --coils s.npy", 1, "a map for each coil"),
        ("--coils estimate", 1, "--coils does not apply"),
        ("--angles 0:90", 1, "--angles does not apply"),
        ("k.npy --task mri", 0, 'coils="estimate"'),
        ("stack.npy --slice 0", 0, "seems to fall on 13.0"),
        ("clean.png --task ct", 0, "does not look like a sinogram"),
    ],
)
def test_mistakes_are_named(cli, files, options, status, words):
    outcome = cli(f"solve {options} --alpha 1 --iterations 1")
    assert outcome.status == status and words in outcome.err
