"""Files to write: checked before the work, and never written over unasked."""

import tempfile
from collections.abc import Callable, Collection, Sequence
from itertools import count
from pathlib import Path

from pdexplore.cli import console
from pdexplore.support.files import stem_of, suffix_of, write_bytes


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
            try:
                tempfile.TemporaryFile(dir=path.resolve().parent).close()
            except OSError as error:
                raise ValueError(f"Cannot write in {path.parent}: {error.strerror}. Give another folder.") from None

    def write(self, writer: Callable[[Path], object]) -> None:
        """One file that fails does not cost the others."""
        failures = []
        for path in map(self._unclaimed, self.paths):
            try:
                writer(path)
            except (OSError, ValueError) as error:
                failures.append(f"{path} was not written: {getattr(error, 'strerror', None) or error}")
            else:
                console.say(f"Wrote {path}")
        if failures:
            raise ValueError("; ".join(failures))

    def _unclaimed(self, path: Path) -> Path:
        """Another program may have made the file during the work."""
        names = (path.with_name(f"{stem_of(path)}-{n}{suffix_of(path)}") if n > 1 else path for n in count(1))
        return next(name for name in names if self._force or not name.exists())


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())
