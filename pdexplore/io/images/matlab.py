"""The dense numeric matrices and the structs of a MAT file of version 5 to 7.

scipy.io.loadmat can crash the interpreter on a damaged type code, and it unpacks without a limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdexplore.io.source import MAX_BYTES, File

_MATRIX, _COMPRESSED = 14, 15
_STRUCT = 2
_COMPLEX, _LOGICAL = 0x800, 0x200
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_HEADER_BYTES = 1024


@dataclass(frozen=True)
class Matrix:
    shape: tuple[int, ...]
    flags: int
    compressed: bool
    stored: memoryview

    @property
    def is_numeric(self) -> bool:
        return self.flags & 0xFF in _CLASSES

    @property
    def is_struct(self) -> bool:
        """A single one, and not an array of them."""
        return self.flags & 0xFF == _STRUCT and math.prod(self.shape) == 1


def list_matrices(file: File, *, structs: bool = False) -> dict[str, Matrix]:
    """The numeric variables by name, or else the `structs`, found by unpacking only their headers."""
    order = _byte_order(file)
    found = (_header(code, stored, order) for code, stored in _elements(memoryview(file.content)[128:], order))
    # MATLAB keeps its own workspace data in a matrix without a name.
    return {name: own for name, own in found if name and (own.is_struct if structs else own.is_numeric)}


def read_fields(file: File, matrix: Matrix) -> dict[str, Matrix]:
    """Those of a struct. Anything else has none."""
    if not matrix.is_struct:
        return {}
    order = _byte_order(file)
    (_, length), (_, names), *fields = _contents(matrix, order)
    (size,) = struct.unpack_from(order + "i", length)
    keys = (bytes(names[k : k + size]).split(b"\0")[0].decode("latin-1") for k in range(0, len(names), size))
    return {key: _header(*field, order)[1] for key, field in zip(keys, fields, strict=True) if len(field[1])}


def _header(code: int, stored: memoryview, order: str) -> tuple[str, Matrix]:
    if code not in (_MATRIX, _COMPRESSED):
        raise EOFError(f"a variable has the unknown type {code}")
    compressed = code == _COMPRESSED
    head = memoryview(zlib.decompressobj().decompress(stored, _HEADER_BYTES))[8:] if compressed else stored
    fields = _elements(head, order)
    (flags,) = struct.unpack_from(order + "I", next(fields)[1])
    if flags & 0xFF not in (*_CLASSES, _STRUCT):  # An object's header has another layout.
        return "", Matrix((), flags, compressed, stored)
    shape = tuple(np.frombuffer(next(fields)[1], order + "i4").tolist())
    return bytes(next(fields)[1]).decode("latin-1"), Matrix(shape, flags, compressed, stored)


def _contents(matrix: Matrix, order: str) -> list[tuple[int, memoryview]]:
    """The elements that follow its header."""
    body = matrix.stored
    if matrix.compressed:
        unpacker = zlib.decompressobj()
        body = memoryview(unpacker.decompress(body, MAX_BYTES + _HEADER_BYTES))[8:]
        if not unpacker.eof:
            raise EOFError("a compressed variable does not end")
    return list(_elements(body, order))[3:]


def read_matrix(file: File, matrix: Matrix) -> np.ndarray:
    order = _byte_order(file)
    dtype = np.dtype(bool if matrix.flags & _LOGICAL else _CLASSES[matrix.flags & 0xFF])
    part_count = 2 if matrix.flags & _COMPLEX else 1
    file.check_unpacked(math.prod(matrix.shape) * dtype.itemsize * part_count)
    fields = _contents(matrix, order)
    if len(fields) != part_count or any(code not in _STORAGE for code, _ in fields):
        raise EOFError("a variable's values are missing")
    # MATLAB stores whole numbers in the narrowest type that holds them.
    parts = [np.frombuffer(values, order + _STORAGE[code]).astype(dtype) for code, values in fields]
    parts = [part.reshape(matrix.shape, order="F") for part in parts]
    return parts[0] + 1j * parts[1] if part_count == 2 else parts[0]


def _byte_order(file: File) -> str:
    return "<" if file.content[126:128] == b"IM" else ">"


def _elements(buffer: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type code and the content of each tagged element."""
    position = 0
    while position < len(buffer):
        code, size = struct.unpack_from(order + "II", buffer, position)
        if code >> 16:  # up to four bytes share the tag's own eight
            yield code & 0xFFFF, buffer[position + 4 : position + 8][: code >> 16]
            position += 8
            continue
        start = position + 8
        if start + size > len(buffer):
            raise EOFError("a variable ends early")
        yield code, buffer[start : start + size]
        position = start + size + (0 if code == _COMPRESSED else -size % 8)
