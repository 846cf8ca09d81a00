"""Compiled kernels on disk, keyed on all of their source. A damaged or unwritable cache only costs time.

Numba's `cache=True` looks at an entry point's own file alone, so it misses a change in a helper that is inlined. It
also trusts whatever it reads, and shares one numbered index between processes. No option changes any of this, so Numba
only chooses the folder and serialises the code here. Each variant of a kernel is one file, with a checksum.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

from pdexplore.support.files import write_bytes

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


class Source:
    """All that goes into the kernels of one folder: their files, and the values that they take from elsewhere."""

    def __init__(self, files: Iterable[Path], values: Mapping[str, object] | None = None) -> None:
        self._files, self._values = [*sorted(files), Path(__file__)], values
        self.key = self._current_key()

    def compile(self, function: Callable[..., Any], **options: Any) -> Any:
        """`numba.njit`, with this cache."""
        dispatcher: Any = numba.njit(function, **options)
        if self.key:
            with suppress(RuntimeError):  # No folder can be written, so every process compiles for itself.
                dispatcher._cache = _Cache(function, self)
        return dispatcher

    def replaced(self) -> bool:
        """Whether the files have changed under this process, which may then hold a mixture of old and new."""
        return self._current_key() != self.key

    def _current_key(self) -> str | None:
        try:
            contents = [hashlib.sha256(file.read_bytes()).digest() for file in self._files]
        except OSError:  # The package runs from an archive, or is being replaced.
            return None
        return _digest(contents, self._values, numba.__version__, llvmlite.__version__, np.__version__)


class _Cache(caching.NullCache):
    def __init__(self, function: Callable[..., Any], source: Source) -> None:
        self._source, self._numba = source, caching.CompileResultCacheImpl(function)

    @property
    def cache_path(self) -> str:
        return self._numba.locator.get_cache_path()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        with suppress(Exception):  # Whatever is wrong with the file, the remedy is to compile again.
            stored = path.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, content):
                stored_sig, code = pickle.loads(content)
                return self._numba.rebuild(target_context, code) if stored_sig == sig else None
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._source.replaced() or not self._numba.check_cachable(cres):
            return
        path, content = self._path(sig, cres.codegen), serialize.dumps((sig, self._numba.reduce(cres)))
        with suppress(OSError, ValueError):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._remove_stale_files(path.parent)
            write_bytes(path, _checksum(path, content) + content)

    def _path(self, sig: Any, codegen: Any) -> Path:
        # Machines with different processors may share the folder.
        variant = _digest(_described(sig), codegen.magic_tuple())
        return Path(self.cache_path) / f"{self._source.key}.{self._numba.filename_base}.{variant}.nbc"

    def _remove_stale_files(self, folder: Path) -> None:
        """Numba gives each folder of source a folder of its own, so any other key is that of another version."""
        for path in folder.glob("*.nb[ci]"):
            if str(self._source.key) not in path.name:
                with suppress(OSError):
                    path.unlink()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _described(kind: Any) -> object:
    """With the order of a named tuple's fields, which is compiled in, though its class may be defined elsewhere."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        entries: Any = kind
        return getattr(kind, "name", ""), getattr(kind, "fields", ()), [_described(entry) for entry in entries]
    return str(kind)
