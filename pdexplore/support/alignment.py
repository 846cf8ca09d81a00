"""Turning a mask, weights, a truth or a kernel so that it lies as the data does."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from pdexplore.support.checks import Array
from pdexplore.support.geometry import Axis, Geometry

# In voxels. Headers hold positions to a few digits.
_NEAR = 0.25
_ELSEWHERE = "Its affine puts it elsewhere in the scanner than the data. It is used sample for sample, as it is stored."
_UNPLACED = (
    "Its affine holds only its spacing, so it is used as it is stored, though the data's axes point another way."
)


class Aligned(NamedTuple):
    values: Array
    #: Its own, with the data's names in the data's order, and no affine.
    geometry: Geometry
    doubts: tuple[str, ...] = ()


def align(values: Array, own: Geometry, data: Geometry, *, is_kernel: bool = False) -> Aligned:
    """By the affines if both have one, and else by the axes' names and coordinates.

    A kernel has directions, but no place.
    """
    flips = [not is_kernel and _is_reversed(axis, data) for axis in own.axes]
    by_name = _turned(values, own, data, list(own.dims), flips, is_kernel)
    if not (_is_placed(own) and _is_placed(data)):
        return by_name
    into_data = np.linalg.solve(_affine(data), _affine(own))
    pairs = _pairs(own, data, into_data)
    if pairs is None or not (is_kernel or _has_same_edges(own, data, into_data, pairs)):
        return by_name._replace(doubts=(_ELSEWHERE,))
    names, flips = list(own.dims), [False] * len(own.dims)
    for column, row in pairs.items():
        number = own.letters.index("xyz"[column])
        names[number], flips[number] = data.dims[data.letters.index("xyz"[row])], into_data[row, column] < 0
    placed = _turned(values, own, data, names, flips, is_kernel)
    if is_kernel and np.array_equal(_affine(own), np.diag(np.abs(_affine(own).diagonal()))):
        # Programs write such an affine where they have none.
        is_alike = placed.values.shape == by_name.values.shape and np.allclose(placed.values, by_name.values)
        return by_name._replace(doubts=() if is_alike else (_UNPLACED,))
    return placed


def _affine(geometry: Geometry) -> Array:
    return np.zeros((4, 4)) if geometry.affine is None else geometry.affine


def _is_placed(geometry: Geometry) -> bool:
    return bool(not geometry.is_lost and np.isfinite(affine := _affine(geometry)).all() and np.linalg.det(affine))


def _is_reversed(axis: Axis, data: Geometry) -> bool:
    theirs = data.axes[data.dims.index(axis.name)] if axis.name in data.dims else None
    if theirs is None or axis.places is None or theirs.places is None or axis.size != theirs.size or not theirs.step:
        return False
    return bool(np.allclose(axis.places[::-1], theirs.places, rtol=0, atol=_NEAR * theirs.step))


def _sizes(geometry: Geometry) -> dict[int, int]:
    """Of the axes in space that it has, by their columns of the affine."""
    return {"xyz".index(n): size for n, size in zip(geometry.letters, geometry.shape, strict=True) if n in (*"xyz",)}


def _pairs(own: Geometry, data: Geometry, into_data: Array) -> dict[int, int] | None:
    """For each of its axes in space, the data's that is most nearly parallel to it."""
    lengths = np.linalg.norm(_affine(data)[:3, :3], axis=0)
    pairs = {column: int(np.abs(lengths * into_data[:3, column]).argmax()) for column in _sizes(own)}
    return pairs if len({*pairs.values()} & _sizes(data).keys()) == len(pairs) else None


def _has_same_edges(own: Geometry, data: Geometry, into_data: Array, pairs: dict[int, int]) -> bool:
    """Whether they fill the same box, along the axes that both have. A truth may divide it more finely."""
    columns, rows = list(pairs), list(pairs.values())
    ends = np.array(list(itertools.product((0, 1), repeat=len(pairs))))
    corners = (ends * [_sizes(own)[column] for column in columns] - 0.5) @ into_data[np.ix_(rows, columns)].T
    theirs = np.where(into_data[rows, columns] < 0, 1 - ends, ends) * [_sizes(data)[row] for row in rows] - 0.5
    return bool(np.allclose(corners + into_data[rows, 3], theirs, rtol=0, atol=_NEAR))


def _turned(values: Array, own: Geometry, data: Geometry, names: list[Any], flips: list[Any], centred: bool) -> Aligned:
    """`names` and `flips` say for each of its axes along which of the data's it runs, and whether backwards."""
    own = Geometry(tuple(axis._replace(name=name) for axis, name in zip(own.axes, names, strict=True)))
    for number in np.flatnonzero(flips).tolist():
        # A kernel's centre is at size // 2, which an even size would move.
        spare = int(centred and values.shape[number] % 2 == 0)
        values = np.pad(np.flip(values, number), [(spare * (k == number), 0) for k in range(values.ndim)])
        own = own.resampled(number, values.shape[number] - 1, -1, values.shape[number])
    if not {*names} <= {*data.dims}:
        return Aligned(values, own)
    order = [names.index(name) for name in data.dims if name in names]
    return Aligned(values.transpose(order), Geometry(tuple(own.axes[k] for k in order)))
