import io

import numpy as np
import pytest
from PIL import Image

from pdexplore.io.data import read_data
from pdexplore.io.images.write import check_writable_format, encode_image, write_image

COLOR = np.random.default_rng(0).uniform(0, 255, (6, 5, 3))


@pytest.mark.parametrize("array", [COLOR, COLOR[..., 0].T, COLOR[:, :3, 0]], ids=["colour", "grey", "narrow"])
@pytest.mark.parametrize(
    ("suffix", "depth", "written", "error"),
    [
        (".png", None, "uint16", 0.5 / 257),
        (".PNG", "float", "uint16", 0.5 / 257),
        (".png", "uint8", "uint8", 0.5),
        (".tif", None, "float", 2e-5),
        (".tiff", "uint16", "uint16", 0.5 / 257),
        (".bmp", None, "uint8", 0.5),
        (".webp", "uint16", "uint8", 0.5),
        (".jpg", None, "uint8", 25),
        (".npy", "uint8", "float", 0),
    ],
)
def test_round_trip(array, suffix, depth, written, error, tmp_path):
    write_image(path := tmp_path / f"result{suffix}", array, depth=depth)
    loaded = read_data(path)
    assert (loaded.depth, loaded.array.shape) == (written, array.shape)
    assert np.abs(loaded.array - array).max() <= error


def test_integers_are_rounded_and_clipped():
    for depth, expected in [("uint8", [0, 1, 255]), ("uint16", [0, 154, 65535])]:
        image = Image.open(io.BytesIO(encode_image([[-9, 0.6, 300]], ".png", depth=depth)))
        assert np.asarray(image).tolist() == [expected]


def test_complex_data_signals_and_volumes():
    assert read_data(encode_image([[3 + 4j]], ".png")).array == 5
    signal = np.array([1j, np.pi])
    np.testing.assert_array_equal(np.load(io.BytesIO(encode_image(signal, ".npy"))), signal)
    for volume in (COLOR.T, COLOR.T[..., :4], COLOR.T[..., :1], 1e60 * COLOR.T):
        np.testing.assert_allclose(read_data(encode_image(volume, ".tif"), stack=True).array, volume, 1e-7)


@pytest.mark.parametrize(
    ("suffix", "shape", "remedy"),
    [
        (".png", (9,), ".npy"),
        (".png", (4, 5, 6), ".tif"),
        (".gif", (4, 4), ".png"),
        (".webp", (1, 20000), ".tif"),
    ],
)
def test_a_format_that_cannot_hold_the_shape(suffix, shape, remedy):
    with pytest.raises(ValueError, match=f"Use {remedy}"):
        check_writable_format(suffix, shape)


def test_a_refused_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "result.png").write_bytes(b"old")
    with pytest.raises(ValueError, match="NaN"):
        write_image(path, [[np.nan]])
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
