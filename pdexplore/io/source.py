"""A user's file as named bytes of a known format, and the limits that every reader keeps."""

import io
import math
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from pdexplore.support import checks
from pdexplore.support.files import PathLike

Source = PathLike | bytes | bytearray | memoryview
Kind = Literal["image", "array", "table", "projections", "scan"]

MAX_BYTES = 256 * 2**20
MAX_ELEMENTS = 100_000_000
_RAISE = "or raise the limit with max_megabytes (--max-megabytes)"

_FORMATS: dict[Kind, tuple[str, ...]] = {
    "image": ("PNG", "JPEG", "TIFF", "BMP", "WebP", "GIF"),
    "array": ("npy", "npz", "MAT"),
    "table": ("text", "xlsx"),
    "projections": ("Data Exchange",),
    "scan": ("HDF5", "NIfTI", "DICOM", "DICOM series"),
}
_DESCRIPTIONS: dict[Kind, str] = {
    "image": "an image (PNG, JPEG, TIFF, BMP, WebP or GIF)",
    "array": "an array file (.npy, .npz, or .mat of version 5 or later)",
    "table": "a table (CSV, TSV or xlsx)",
    "projections": "a CT scan (HDF5 in the Data Exchange layout)",
    "scan": "a scan (TIFF, HDF5, NIfTI or DICOM)",
}
_SIGNATURES = {
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "GIF": (b"GIF87a", b"GIF89a"),
    "npy": (b"\x93NUMPY",),
}


class FileWarning(UserWarning):
    """Says what a reader or a writer did with a part of a file, such as transparency, extra pages or text columns.

    The call still succeeds. To make these warnings errors, or to hide them, use `warnings.simplefilter`.

    Examples
    --------
    >>> import pdexplore as pdx
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=pdx.FileWarning) as caught:
    ...     table = pdx.read_table(b"day,dose,effect\\n2024-05-01,1,2\\n2024-05-02,3,5\\n", name="trial.csv")
    >>> print(caught[0].message)
    trial.csv: Left out: 'day' (dates or times).
    """


class FileError(ValueError):
    """A file was refused. The message names it, the cause and the remedy."""


class ChoiceError(FileError):
    """A file leaves something open: pass one of `choices` as the argument named `option`."""

    option: str
    choices: tuple[str, ...]


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    format: str
    #: The most bytes that it may hold, packed or unpacked.
    limit: int
    #: That of a DICOM series, which then has no content of its own.
    folder: Path | None = None

    @property
    def kind(self) -> Kind:
        return next(kind for kind, formats in _FORMATS.items() if self.format in formats)

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.content)

    def error(self, reason: str) -> FileError:
        return _refusal(self.name, reason)

    def check_size(self, shape: Sequence[int], unit: str) -> None:
        if min(shape, default=1) <= 0:
            raise self.error(f"it holds no {unit} (its shape is {tuple(shape)}). Choose a file with data.")
        if math.prod(int(side) for side in shape) > self.most_elements:
            raise self.error(
                f"it has {' × '.join(map(str, shape))} {unit}, and the limit is "
                f"{self.most_elements // 10**6} million. Crop or reduce it first, {_RAISE}."
            )

    @property
    def most_elements(self) -> int:
        """It rises with the limit on bytes."""
        return max(MAX_ELEMENTS, MAX_ELEMENTS * self.limit // MAX_BYTES)

    def check_unpacked(self, size: int) -> None:
        if size > self.limit:
            raise self.error(_too_large("would unpack to", size, self.limit))

    def choose(self, option: str, wanted: str | None, names: Sequence[str], likely: Sequence[str]) -> str:
        """The `wanted` one of `names`, or else the only `likely` one."""
        if wanted is None and len(likely) == 1:
            return likely[0]
        if wanted is not None and wanted in names:
            return wanted
        cause = f"it holds several {option}s" if wanted is None else f"it has no usable {option} {wanted!r}"
        raise self.choice_error(f"{cause}. Set {option} to one of {listing(names)}.", option, names)

    def choice_error(self, reason: str, option: str, choices: Sequence[str]) -> ChoiceError:
        error = ChoiceError(f"Cannot read {self.name}: {reason}")
        error.option, error.choices = option, tuple(choices)
        return error

    def warn(self, notes: Iterable[str]) -> None:
        for note in notes:
            warnings.warn(f"{self.name}: {note}", FileWarning, stacklevel=3)


def byte_limit(max_megabytes: float | None = None) -> int:
    """The given one, or else that of the environment, or else the default."""
    if max_megabytes is not None:
        return int(2**20 * checks.number("max_megabytes", max_megabytes, above=0))
    text = os.environ.get("PDEXPLORE_MAX_MEGABYTES")
    return int(2**20 * checks.number_in("PDEXPLORE_MAX_MEGABYTES", text, above=0)) if text else MAX_BYTES


def open_file(source: Source, name: str | None, *kinds: Kind, max_megabytes: float | None = None) -> File:
    """Load `source`, and refuse it unless its content is of one of `kinds`. A folder can be a scan."""
    limit = byte_limit(max_megabytes)
    if isinstance(source, bytes | bytearray | memoryview):
        name = name or "the uploaded file"
        content = bytes(source)
    elif isinstance(source, str | os.PathLike):
        name = name or os.fspath(source)
        with suppress(OSError, RuntimeError):  # Reading it says what is wrong.
            if "scan" in kinds and (folder := Path(source).expanduser()).is_dir():
                return File(name, b"", "DICOM series", limit, folder)
        content = _read_path(Path(source), name, limit)
    else:
        raise FileError(f"source must be a path or bytes, not {type(source).__name__}.")
    if not content:
        raise _refusal(name, "it is empty. Save or copy it again.")
    if len(content) > limit:
        raise _refusal(name, _too_large("is", len(content), limit))
    expected = " or ".join(_DESCRIPTIONS[kind] for kind in kinds)
    found = _format_of(content, name)
    if found is None:
        raise _refusal(name, f"it is not {expected}. Convert it to one of these formats.")
    file = File(name, content, found, limit)
    if file.kind not in kinds:
        actual = "text" if found == "text" else _DESCRIPTIONS[file.kind]
        raise file.error(f"it is {actual}. Give {expected}.")
    return file


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into a refusal that names the file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except FileError:
        raise
    except MemoryError as error:
        raise _refusal(name, "the memory ran out. Save a smaller part of it, or check that it is whole.") from error
    except Exception as error:
        detail = str(error)[:120] or type(error).__name__
        raise _refusal(name, f"it is truncated or damaged ({detail}). Save or copy it again.") from error


def describe_missing(array: np.ndarray) -> list[str]:
    """A note on the array's NaNs and infinities, if it has any."""
    missing = ~np.isfinite(array)
    if not missing.any():
        return []
    first = tuple(int(index) for index in np.unravel_index(missing.argmax(), array.shape))
    return [f"NaN or infinity in {missing.sum()} of {array.size} values, first at index {first}."]


def listing(names: Sequence[str], limit: int = 20) -> str:
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(repr, names[:limit])) + more


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes of ASCII characters show it."""
    if content.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    head = content[:4096]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def has_member(content: bytes, *path: str) -> bool:
    """Whether HDF5 content holds this group or dataset itself, and not a link to it."""
    import h5py

    try:
        with h5py.File(io.BytesIO(content), "r") as root:
            steps = ("/".join(path[: k + 1]) for k in range(len(path)))
            return all(isinstance(root.get(step, getlink=True), h5py.HardLink) for step in steps)
    except Exception:  # Whichever reader comes next reports the damage.
        return False


def _refusal(name: str, reason: str) -> FileError:
    return FileError(f"Cannot read {name}: {reason}")


def _too_large(verb: str, size: int, limit: int) -> str:
    megabytes = math.ceil(size / 2**20)
    return f"it {verb} {megabytes} MB, and the limit is {limit / 2**20:.6g} MB. Save a smaller part of it, {_RAISE}."


def _read_path(path: Path, name: str, limit: int) -> bytes:
    try:
        path = path.expanduser()
        if not path.exists():
            raise _refusal(name, "there is no such file. Check the path.")
        if not path.is_file():
            raise _refusal(name, "it is a folder or a device. Give the path of a file.")
        if (size := path.stat().st_size) > limit:
            raise _refusal(name, _too_large("is", size, limit))
        return path.read_bytes()
    except (OSError, RuntimeError) as error:
        raise _refusal(name, f"{error}. Check the path and its permissions.") from error


def is_dicom(content: bytes) -> bool:
    return content[128:132] == b"DICM"


def _is_nifti(content: bytes) -> bool:
    if content.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            content = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(content[: 2**16], 348)
    return content[344:348] in (b"n+1\0", b"ni1\0") or content[4:8] in (b"n+2\0", b"ni2\0")


def _holds_dicom(archive: zipfile.ZipFile) -> bool:
    def head(member: str) -> bytes:
        with archive.open(member) as stream:
            return stream.read(132)

    return any(is_dicom(head(member)) for member in archive.namelist()[:100])


def _format_of(content: bytes, name: str) -> str | None:
    if is_dicom(content):  # Its first bytes are free, and may be those of a TIFF.
        return "DICOM"
    for found, signatures in _SIGNATURES.items():
        if content.startswith(signatures):
            return found
    if content.startswith(b"RIFF") and content[8:12] == b"WEBP":
        return "WebP"
    # The header's length tells a bitmap from a table whose first column is "BMI".
    if content.startswith(b"BM") and content[15:18] == b"\0\0\0":
        return "BMP"
    if content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return "MAT"
    if content.startswith((b"PK\3\4", b"PK\5\6")):
        with decoding(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" in (members := archive.namelist()):
                return "xlsx"
            if any(member.endswith(".npy") for member in members):
                return "npz"
            return "DICOM series" if _holds_dicom(archive) else None
    if content.startswith(b"\x89HDF"):
        return "Data Exchange" if has_member(content, "exchange") else "HDF5"
    if _is_nifti(content):
        return "NIfTI"
    head = content[:4096].decode(wide_encoding(content) or "latin-1", errors="replace")
    is_binary = any(character < "\t" or "\r" < character < "\x1a" for character in head)
    return None if is_binary or head.startswith(("%PDF", "MATLAB 5.0 MAT", "MATLAB 7.3 MAT")) else "text"
