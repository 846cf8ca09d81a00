"""NetCDF groups of plain arrays, followed by a checksum, and read without trusting them.

HDF5 ignores bytes after its end, which is where the checksum goes. It covers the whole file and is tested first,
because HDF5's own checksums leave out the strings, and damage there can hang the library.
"""

import hashlib
import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np
import xarray as xr

from pdexplore.support.checks import Array

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"\nsha256:"
_SEAL_SIZE = len(_SEAL) + 64
_DEEPEST = 8


class Group(NamedTuple):
    arrays: dict[str, Array]
    attributes: dict[str, Any]


def encode(groups: Mapping[str, xr.Dataset]) -> bytes:
    """The groups are keyed by their paths."""
    buffer = io.BytesIO()
    xr.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf")
    return sealed(buffer.getbuffer())


def sealed(body: bytes | memoryview) -> bytes:
    return b"".join([body, _seal(body)])


def is_intact(content: bytes) -> bool:
    return content[-_SEAL_SIZE:] == _seal(memoryview(content)[:-_SEAL_SIZE])


def _seal(body: bytes | memoryview) -> bytes:
    return _SEAL + hashlib.sha256(body).hexdigest().encode()


def root_attributes(content: bytes) -> dict[str, Any]:
    with h5py.File(io.BytesIO(content), "r") as file:
        return _Reader(len(content)).attributes(file)


def decode(content: bytes) -> dict[str, Group]:
    """Every group's numeric arrays and scalar attributes, by its path."""
    with h5py.File(io.BytesIO(content), "r") as file:
        return dict(_Reader(len(content)).groups(file, "/"))


class _Reader:
    """Nothing is compressed, so what is read may never outgrow the file."""

    def __init__(self, size: int) -> None:
        self._unspent = size

    def groups(self, group: h5py.Group, path: str) -> Iterator[tuple[str, Group]]:
        if path.count("/") > _DEEPEST:
            raise ValueError("its groups are nested too deeply")
        arrays = {}
        for name in group:
            self._spend(64)
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is a link to somewhere else")
            member = group[name]
            if isinstance(member, h5py.Group):
                yield from self.groups(member, f"{path.rstrip('/')}/{name}")
            elif isinstance(member, h5py.Dataset) and (array := self._array(name, member)) is not None:
                arrays[name] = array
        yield path, Group(arrays, self.attributes(group))

    def attributes(self, node: h5py.HLObject) -> dict[str, Any]:
        found = {}
        for name in node.attrs:
            stored = node.attrs.get_id(name)
            if stored.shape in ((), (1,)) and (stored.dtype.kind in "iuf" or h5py.check_string_dtype(stored.dtype)):
                value = np.asarray(node.attrs[name]).item()
                self._spend(len(value) if isinstance(value, str | bytes) else 8)
                found[name] = value.decode() if isinstance(value, bytes) else value
        return found

    def _array(self, name: str, dataset: h5py.Dataset) -> Array | None:
        if dataset.is_virtual or dataset.external:
            raise ValueError(f"{name} is stored in another file")
        if dataset.is_scale or dataset.dtype.kind not in "iufc":
            return None
        if dataset.id.get_create_plist().get_nfilters() or (dataset.chunks and dataset.size):
            raise ValueError(f"{name} is compressed or in chunks")
        self._spend(dataset.nbytes)
        array = np.asarray(dataset[()], dataset.dtype.newbyteorder("="))
        return array != 0 if self.attributes(dataset).get("dtype") == "bool" else array

    def _spend(self, size: int) -> None:
        self._unspent -= size
        if self._unspent < 0:
            raise ValueError("it would unpack to more than its own size")
