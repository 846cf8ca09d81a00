"""Files to write: checked before the work, never written over unasked, and not lost if their folder fails."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdexplore.cli import console
from pdexplore.support.files import clear_scratch, publish, scratch_for, suffix_of, write_bytes

#: It writes the file at this path, and may return a list of notes on it.
Writer = Callable[[Path], object]

# What even a table or a chart may take.
_LEAST_BYTES = 2**16
_FAILURES = (OSError, ValueError, MemoryError)


class Outputs:
    def __init__(self, paths: Sequence[Path] | None, suffixes: Collection[str], force: bool) -> None:
        self.paths, self._force = list(dict.fromkeys(paths or [])), force
        for path in self.paths:
            if suffix_of(path) not in suffixes:
                raise ValueError(f"--output is {path}. Give a name that ends in one of: {', '.join(suffixes)}.")
            if path.is_dir():
                raise ValueError(f"Cannot write {path}: it is a folder. Give the name of a file.")
            if path.exists() and not force:
                raise ValueError(f"{path} exists. Give another --output, or add --force to overwrite it.")
            prepare(path.resolve().parent if path.is_symlink() else path.parent)

    def require_room(self, size_of: Callable[[Path], int]) -> None:
        """Refuse work whose files, of about these sizes, would not fit on their disks."""
        disks: dict[int, list[Path]] = {}
        for path in self.paths:
            disks.setdefault(path.resolve().parent.stat().st_dev, []).append(path)
        for paths in disks.values():
            sizes = [size_of(path) for path in paths]
            require_room(paths[0].resolve().parent, sum(sizes), max(sizes))

    def write(self, writer: Writer) -> None:
        """One file that fails does not cost the others, and it goes to the temporary folder if it can."""
        failures = []
        for path in self.paths:
            try:
                _write(path, writer, self._force)
            except _FAILURES as error:
                cause = "the memory ran out" if isinstance(error, MemoryError) else getattr(error, "strerror", None)
                failures.append(f"{path} was not written: {cause or error}")
                with suppress(*_FAILURES):
                    kept = _write(Path(tempfile.mkdtemp(prefix="pdexplore-"), path.name), writer, False)
                    failures[-1] += f". It is kept as {kept}"
        if failures:
            raise ValueError("; ".join(failures))


def _write(path: Path, writer: Writer, force: bool) -> Path:
    """Another program may have taken the name during the work."""
    with scratch_for(path) as scratch:
        notes = writer(scratch)
        path = publish(scratch, path, overwrite=force)
    for note in notes if isinstance(notes, list) else ():
        console.note(f"{path}: {note}")
    console.say(f"Wrote {path}")
    return path


def prepare(folder: Path) -> None:
    """Refuse a folder that takes no file, and clear what a kill has left in it."""
    clear_scratch(folder)
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")  # A full disk, or a spent quota, still takes an empty file.
    except OSError as error:
        raise ValueError(f"Cannot write in {folder}: {error.strerror}. Give another folder.") from None
    require_room(folder, _LEAST_BYTES, 0)


def require_room(folder: Path, total: float, largest: float) -> None:
    if total > (free := shutil.disk_usage(folder).free):
        raise ValueError(
            f"The disk of {folder} has {free / 1e6:.3g} MB of free space, and the output needs about "
            f"{total / 1e6:.3g} MB. Make room, or give another --output."
        )
    if sys.platform != "win32":
        import resource

        if 0 <= (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) < largest:
            raise ValueError(
                f"A file may hold {limit / 1e6:.3g} MB (ulimit -f), and the output needs about "
                f"{largest / 1e6:.3g} MB. Raise that limit."
            )


def spare_inputs(outputs: Iterable[Path], options: Iterable[Any]) -> None:
    """Not even --force writes over a file that is among the values of the options."""
    given = (value for option in options for value in (option if isinstance(option, list) else [option]))
    inputs = {_identity(value) for value in given if isinstance(value, str | Path)} - {None}
    for path in outputs:
        if _identity(path) in inputs:
            raise ValueError(f"{path} is an input, and not even --force writes over one. Give another --output.")


def _identity(path: str | Path) -> Path | None:
    with suppress(OSError, ValueError, RuntimeError):
        if (file := Path(path).expanduser()).is_file():
            return Path(os.path.normcase(file.resolve()))
    return None


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())
