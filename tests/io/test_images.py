import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from pdexplore.io.data import read_data, sniff
from pdexplore.io.images.read import read_image
from pdexplore.io.source import MAX_BYTES, FileWarning

RGB16 = np.random.default_rng(0).integers(0, 2**16, (5, 7, 3), dtype=np.uint16)
RGB = (RGB16 >> 8).astype(np.uint8)
GREY16, GREY = RGB16[..., 0], RGB[..., 0]
PALETTE = np.random.default_rng(1).integers(0, 256, (256, 3), dtype=np.uint16)


def pillow(image, format, **options):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    image.save(buffer := io.BytesIO(), format, **options)
    return buffer.getvalue()


def tiff(array, **options):
    tifffile.imwrite(buffer := io.BytesIO(), array, **options)
    return buffer.getvalue()


def png16(array, color_type, *, size=None, extra=()):
    """Written from the PNG specification, so that no decoder under test has a hand in it."""
    height, width = size or array.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, 16, color_type, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in array))
    chunks = [b"IHDR" + header, *extra, b"IDAT" + rows, b"IEND"]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def paletted():
    image = Image.fromarray(GREY)
    image.putpalette(PALETTE.astype(np.uint8).tobytes())
    return image


CASES = {
    "png 16-bit rgb": (png16(RGB16, 2), RGB16 / 257, "uint16"),
    "png 16-bit grey": (png16(GREY16, 0), GREY16 / 257, "uint16"),
    "png 1-bit": (pillow(GREY > 99, "PNG"), 255 * (GREY > 99), "uint8"),
    "png palette": (pillow(paletted(), "PNG"), PALETTE[GREY], "uint8"),
    "png opaque alpha": (pillow(Image.fromarray(RGB).convert("RGBA"), "PNG"), RGB, "uint8"),
    "gif": (pillow(paletted(), "GIF"), PALETTE[GREY], "uint8"),
    "gif grey": (pillow(GREY, "GIF"), GREY, "uint8"),
    "bmp": (pillow(RGB, "BMP"), RGB, "uint8"),
    "bmp 1-bit": (pillow(GREY > 99, "BMP"), 255 * (GREY > 99), "uint8"),
    "webp": (pillow(RGB, "WEBP", lossless=True), RGB, "uint8"),
    "tiff 16-bit rgb lzw": (tiff(RGB16, compression="lzw"), RGB16 / 257, "uint16"),
    "tiff big-endian tiles": (tiff(GREY16, byteorder=">", tile=(16, 16)), GREY16 / 257, "uint16"),
    "tiff 12-bit": (tiff(GREY16 >> 4, bitspersample=12), (GREY16 >> 4) / 4095 * 255, "uint16"),
    "tiff palette": (tiff(GREY, photometric="palette", colormap=PALETTE.T * 257), PALETTE[GREY], "uint8"),
    "tiff high-byte palette": (pillow(paletted(), "TIFF"), PALETTE[GREY], "uint8"),
    "tiff min-is-white": (tiff(GREY, photometric="miniswhite"), 255 - GREY, "uint8"),
    "tiff fax": (pillow(GREY > 99, "TIFF", compression="group4"), 255 * (GREY > 99), "uint8"),
    "tiff planar": (tiff(np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig="separate"), RGB, "uint8"),
    "tiff float": (tiff(GREY16 / -7.0), GREY16 / -7.0, "float"),
}


@pytest.mark.parametrize("case", CASES)
def test_every_layout_reads_alike_from_bytes_and_from_a_misnamed_path(case, tmp_path):
    content, expected, depth = CASES[case]
    (path := tmp_path / "picture.csv").write_bytes(content)
    for source in (content, path):
        loaded = read_data(source)
        assert (loaded.kind, loaded.color, loaded.depth) == ("image", expected.ndim == 3, depth)
        assert (loaded.array.dtype, loaded.notes, sniff(source)) == (np.float64, (), "image")
        np.testing.assert_allclose(loaded.array, expected, rtol=1e-14)


def test_grey_and_colour_on_request():
    np.testing.assert_allclose(read_image(png16(RGB16, 2)), RGB16 / 257 @ [0.299, 0.587, 0.114])
    np.testing.assert_array_equal(read_image(pillow(GREY, "PNG"), color=True), np.dstack([GREY] * 3))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_orientation_agrees_with_pillow(format, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    content = pillow(paletted() if format == "PNG" else RGB, format, exif=exif)
    expected = ImageOps.exif_transpose(Image.open(io.BytesIO(content))).convert("RGB")
    np.testing.assert_array_equal(read_image(content, color=True), expected)


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_is_not_taken_for_alpha(format):
    with pytest.warns(FileWarning, match="CMYK"):
        image = read_image(pillow(Image.new("CMYK", (8, 8), (255, 0, 102, 51)), format), color=True)
    np.testing.assert_allclose(image[4, 4], [0, 204, 122.4], atol=2)


def test_transparency_is_blended_with_white():
    pair = RGB16[..., :2]
    opacity = pair[..., 1] / 65535
    blended = pair[..., 0] / 257 * opacity + 255 * (1 - opacity)
    key = b"tRNS" + struct.pack(">H", GREY16[0, 0])
    for content, expected in [
        (png16(pair, 4), blended),
        (tiff(pair, photometric="minisblack", extrasamples=["unassalpha"]), blended),
        (png16(GREY16, 0, extra=[key]), np.where(GREY16[0, 0] == GREY16, 255, GREY16 / 257)),
        (pillow(GREY, "GIF", transparency=int(GREY[0, 0])), np.where(GREY[0, 0] == GREY, 255, GREY)),
    ]:
        with pytest.warns(FileWarning, match="logo: Transparent"):
            np.testing.assert_allclose(read_image(content, name="logo"), expected)


def test_pages_are_noted_or_stacked():
    content = tiff(RGB16, photometric="minisblack")
    with pytest.warns(FileWarning, match="first of 5 pages"):
        np.testing.assert_allclose(read_image(content), RGB16[0] / 257)
    volume = read_data(content, stack=True)
    np.testing.assert_allclose(volume.array, RGB16 / 257)
    assert not volume.color
    assert (volume.pages, read_data(content).pages, read_data(pillow(GREY, "TIFF")).pages) == (5, 5, 1)
    animation = pillow(GREY, "GIF", save_all=True, append_images=[Image.fromarray(255 - GREY)])
    assert read_data(animation).notes == ("Only the first of 2 frames was read.",)
    with pytest.raises(ValueError, match="page 2 is"):
        read_data(pillow(GREY, "TIFF", save_all=True, append_images=[Image.new("L", (2, 2))]), stack=True)


def test_a_stack_cut_short_is_not_read_as_a_thinner_one():
    content = tiff(RGB16, photometric="minisblack")
    with pytest.raises(ValueError, match="truncated"):
        read_data(content[: tifffile.TiffFile(io.BytesIO(content)).pages[3].offset], stack=True)


def test_nan_is_never_silent():
    with pytest.warns(FileWarning, match=r"NaN.*\(0, 1\)"):
        assert np.isnan(read_image(tiff(np.array([[1, np.nan]])))[0, 1])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "empty"),
        (b"\0\1\2\3", "not an image"),
        (b"BMI,age\n20,30\n", "it is text"),
        (png16(RGB16, 2)[:100], "truncated"),
        (pillow(RGB, "JPEG")[:-20], "truncated"),
        (png16(GREY16, 0, size=(10_001, 10_000)), "10001 × 10000 pixels"),
    ],
    ids=range(6),
)
def test_refusals_name_the_file_and_the_cause(content, reason):
    with pytest.raises(ValueError, match=f"upload.png: .*{reason}"):
        read_image(content, name="upload.png")


def test_bad_paths(tmp_path):
    with (tmp_path / "huge").open("wb") as huge:
        huge.truncate(MAX_BYTES + 1)
    for name, reason in [("absent", "no such file"), ("", "folder"), ("huge", "limit is 256 MB")]:
        with pytest.raises(ValueError, match=f"{name}: .*{reason}"):
            read_image(tmp_path / name)
