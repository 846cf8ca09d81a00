"""Writing a file so that a crash, a full disk or another program leaves the old one whole."""

import functools
import os
import re
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil

PathLike = str | os.PathLike[str]

# A scratch file's name tells the machine and the process that write it. Those from release 0.1 tell neither.
_SCRATCH = re.compile(r"\..*\.(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{8}\.part(\.\w+){0,2}")
_DAY = 86_400


def suffix_of(path: Path) -> str:
    """In lower case. That of a zipped NIfTI file has two parts."""
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def numbered(path: Path) -> Iterator[Path]:
    """out.png, out-2.png, out-3.png and so on."""
    yield path
    yield from (path.with_name(f"{stem_of(path)}-{n}{suffix_of(path)}") for n in count(2))


@contextmanager
def scratch_for(path: PathLike) -> Iterator[Path]:
    """A hidden path beside `path`, with the same extension. Whatever is there when the block ends is deleted."""
    final = Path(path).resolve()
    if not final.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {final.parent} does not exist. Create it first.")
    if final.is_dir():
        raise ValueError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    _clear_once(final.parent)
    writer = f"{_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
    scratch = final.with_name(f".{stem_of(final)[:50]}.{writer}.part{suffix_of(final)}")
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def publish(scratch: Path, path: Path, *, overwrite: bool = True) -> Path:
    """Give a finished scratch file its name. If that is taken and must stay, it gets the first free numbered one."""
    with scratch.open("rb+") as written:
        os.fsync(written.fileno())
    if not overwrite:
        path = next(name for name in numbered(path) if _claim(name.resolve()))
    elif path.exists():
        shutil.copymode(path, scratch)
    scratch.replace(path.resolve())
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block succeeds."""
    with scratch_for(path) as scratch:
        yield scratch
        publish(scratch, Path(path))


def write_bytes(path: PathLike, content: bytes, *, overwrite: bool = True) -> Path:
    """Returns the name that the file got."""
    with scratch_for(path) as scratch:
        try:
            scratch.write_bytes(content)
        except OSError as error:
            raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
        return publish(scratch, Path(path), overwrite=overwrite)


def clear_scratch(folder: Path) -> None:
    """Delete what killed processes have left. Of another machine's files, only their age tells."""
    with suppress(OSError):
        for found in filter(None, (_SCRATCH.fullmatch(path.name) for path in folder.iterdir())):
            with suppress(OSError):
                if found["machine"] == _machine():
                    is_stale = not psutil.pid_exists(int(found["process"]))
                else:
                    is_stale = not found["machine"] or (folder / found[0]).stat().st_mtime < time.time() - _DAY
                if is_stale:
                    (folder / found[0]).unlink()


_clear_once = functools.lru_cache(clear_scratch)


def _claim(path: Path) -> bool:
    """Of any number of processes, only one can create a file."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


@functools.cache
def _machine() -> str:
    """Containers may share a name, and still number their processes apart."""
    namespace = own.stat().st_ino if (own := Path("/proc/self/ns/pid")).exists() else 0
    return f"{zlib.crc32(f'{socket.gethostname()} {namespace}'.encode()):08x}"
