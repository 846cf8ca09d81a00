"""What a batch has written so far, so that the same command goes on where it was stopped."""

import hashlib
import json
import os
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from pdexplore.support.files import numbered, write_bytes


def stamp(value: Any) -> Any:
    """A setting in a form that JSON can hold. That of a file changes when the file does."""
    with suppress(OSError, ValueError):
        if isinstance(value, str | Path) and (path := Path(value)).exists():
            parts = sorted(path.rglob("*")) if path.is_dir() and isinstance(value, Path) else [path]
            files = [[part.name, part.stat().st_size, part.stat().st_mtime_ns] for part in parts if part.is_file()]
            return digest([path.name, files])
    return repr(value)


def digest(content: Any) -> str:
    encoded = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(encoded).hexdigest()[:24]


class Journal:
    """A hidden file beside the results, for one choice of settings. It only grows, a line at a time."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self.key = digest({name: stamp(value) for name, value in settings.items()})
        self._path = folder / f".pdexplore-{self.key}.jsonl"
        #: The regulariser's weights, once they have been chosen.
        self.weights: dict[str, float] | None = None
        self._written: dict[str, set[str]] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(ValueError, KeyError, TypeError):  # A line that a kill has cut short.
                entry = json.loads(line)
                if "weights" in entry:
                    self.weights = {name: float(weight) for name, weight in entry["weights"].items()}
                else:
                    self._written.setdefault(entry["input"], set()).add(entry["output"])

    def has(self, source: str, output: Path) -> bool:
        """Whether that file, or a numbered one beside it, is the result for the input with this stamp."""
        files = takewhile(Path.is_file, numbered(output))
        return source in self._written and any(digest(file.read_bytes()) in self._written[source] for file in files)

    def keep_weights(self, weights: dict[str, float]) -> None:
        self.weights = weights
        self._append({"weights": weights})

    def write(self, source: str, output: Path, content: bytes, overwrite: bool) -> Path:
        """The line comes first, so that no moment leaves a result that the journal does not know."""
        self._append({"input": source, "output": digest(content)})
        return write_bytes(output, content, overwrite=overwrite)

    def _append(self, entry: dict[str, Any]) -> None:
        with self._path.open("ab") as journal:
            journal.write(b"\n" + json.dumps(entry).encode())
            journal.flush()
            os.fsync(journal.fileno())
