"""Whatever happens to a file, its reader gives finite numbers or a refusal that names it."""

import io

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from pdexplore.io.data import read_data, sniff
from pdexplore.io.source import FileError
from pdexplore.io.tables.read import read_table

# Decoders remark on the damage that they meet.
pytestmark = pytest.mark.filterwarnings("ignore")
seeded = settings(max_examples=30, derandomize=True, database=None, deadline=None)

PIXELS = np.random.default_rng(0).integers(0, 256, (6, 8, 3), dtype=np.uint8)
FRAME = pd.DataFrame(PIXELS[:, 0] / 8, columns=["a", "b", "y"])


def save_mat73(buffer):
    with h5py.File(buffer, "w", userblock_size=512) as root:
        root["x"] = PIXELS / 2
    buffer.seek(0)
    buffer.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    **{
        format: lambda buffer, format=format: Image.fromarray(PIXELS).save(buffer, format)
        for format in ("PNG", "JPEG", "BMP", "WEBP", "GIF")
    },
    "tiff": lambda buffer: tifffile.imwrite(buffer, PIXELS, compression="lzw"),
    "tiff stack": lambda buffer: tifffile.imwrite(buffer, PIXELS[:2] / 2, photometric="minisblack"),
    "npy": lambda buffer: np.save(buffer, PIXELS / 2),
    "npz": lambda buffer: np.savez_compressed(buffer, x=PIXELS),
    "mat5": lambda buffer: scipy.io.savemat(buffer, {"x": PIXELS}),
    "mat7": lambda buffer: scipy.io.savemat(buffer, {"x": 1j * PIXELS}, do_compression=True),
    "mat73": save_mat73,
    "csv": lambda buffer: FRAME.to_csv(buffer, index=False),
    "xlsx": lambda buffer: FRAME.to_excel(buffer, index=False),
}


def sample(format):
    WRITERS[format](buffer := io.BytesIO())
    return buffer.getvalue()


SAMPLES = {format: sample(format) for format in WRITERS}


def numbers_or_refusal(content):
    try:
        if sniff(content, name="upload") == "table":
            table = read_table(content, name="upload")
            values = np.column_stack([table.features, table.response])
        else:
            values = read_data(content, name="upload", stack=True).array
    except FileError as refusal:
        assert str(refusal).startswith("Cannot read upload: ")
        return None
    assert values.size > 0 and np.isfinite(values).all()
    return values


@pytest.mark.parametrize("format", SAMPLES)
@seeded
@given(data=st.data())
def test_overwritten_bytes(format, data):
    content = bytearray(SAMPLES[format])
    edits = st.tuples(st.integers(0, len(content) - 1), st.integers(0, 255))
    for position, value in data.draw(st.lists(edits, min_size=1, max_size=4)):
        content[position] = value
    numbers_or_refusal(content)


@pytest.mark.parametrize("format", [format for format in SAMPLES if format != "csv"])
def test_a_truncated_file_is_refused_or_whole(format):
    content = SAMPLES[format]
    whole = numbers_or_refusal(content)
    assert whole is not None
    for length in np.linspace(0, len(content) - 1, 40, dtype=int):
        values = numbers_or_refusal(content[:length])
        assert values is None or np.array_equal(values, whole)


@settings(seeded, max_examples=150)
@given(st.lists(st.sampled_from([*'12.,;\t\n\n "#a-', "1e999", "nan", "3,4\n"]), max_size=25))
def test_any_text(pieces):
    numbers_or_refusal("".join(pieces).encode())


@seeded
@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t|"),
)
def test_written_numbers_come_back_exactly(rows, separator):
    text = pd.DataFrame([*rows, (0.5, 1, 2)], columns=["a", "b", "y"]).to_csv(index=False, sep=separator)
    np.testing.assert_array_equal(numbers_or_refusal(text.encode())[:-1], rows)
