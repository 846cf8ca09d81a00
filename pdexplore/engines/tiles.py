"""Cutting a pass into tiles: bands, which threads work on side by side, and strips, which fit in the cache.

A pass of n iterations has 2n + 1 stages: primal, dual, primal, …, and one for what reads the final y. A primal stage
reads the neighbours before a point, and a dual one those after it. So a band shrinks with every stage, and the seams
that open between the bands are closed afterwards. Strips lean backwards, and are done one after the other.

Every point gets the same arithmetic however the pass is cut, so the result does not depend on it.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdexplore.support.checks import Array

# Cuts within a plane fall between cache lines.
_ALIGNMENT = 16
# A seam has to fetch its data again, so a thread gets a second band only if each is so many times as thick as a seam.
_THICKNESS = 4

#: For each stage, where a range begins and ends.
_Range = tuple[Array, Array]


class Tiling(NamedTuple):
    #: The bands and then the seams. Each is shaped (strip, stage, 4), where the four are the range of planes and the
    #: range of points within each.
    parts: list[Array]
    #: For each part, those that must have ended before it begins.
    after: list[tuple[int, ...]]
    #: Where each plane of x̄ is kept. Planes share a slot if they are never needed together.
    slots: Array
    slot_count: int
    #: Whether the seams are a large part of the work, so that fewer iterations would be better.
    is_crowded: bool


@lru_cache(maxsize=256)
def tiling(planes: int, points: int, reach: int, depth: int, threads: int, most: int, strip: int | None) -> Tiling:
    """For `depth` iterations in at `most` so many bands for the `threads`.

    A point's neighbours in its plane lie within `reach`. A strip is at most `strip` points wide.
    With None, no plane is cut.
    """
    stages, unit = np.arange(2 * depth + 1), -(-reach // _ALIGNMENT) * _ALIGNMENT
    within = strip is not None and points // unit > 2 * planes
    bands, seams = _bands(points if within else planes, unit if within else 1, threads, most, stages)
    whole = 0 * stages, 0 * stages + (planes if within else points)

    def tiles(part: _Range) -> Array:
        across, along = (whole, part) if within else (part, whole)
        return np.array([np.column_stack([*across, *piece]) for piece in _strips(along, strip or points, unit, stages)])

    # The thin bands at the ends come last, and the seams that need them, so that no thread is left waiting for long.
    order = sorted(range(len(bands)), key=lambda k: k in (0, len(seams)))
    places = [tuple(sorted((order.index(k), order.index(k + 1)))) for k in range(len(seams))]
    closing = sorted(range(len(seams)), key=lambda k: places[k][1])
    parts = [*(tiles(bands[k]) for k in order), *(tiles(seams[k]) for k in closing)]
    after = [*[()] * len(bands), *(places[k] for k in closing)]
    is_cut = (within and bool(seams)) or any(len(part) > 1 for part in parts)
    slots = np.arange(planes) if is_cut else _ring(planes, depth, [int(seam[0][0]) for seam in seams])
    is_crowded = 1 < min(threads, most) > (points // unit if within else planes) // (2 * len(stages))
    return Tiling(parts, after, slots, int(slots.max()) + 1, is_crowded)


def _bands(length: int, unit: int, threads: int, most: int, stages: Array) -> tuple[list[_Range], list[_Range]]:
    units = length // unit
    wanted = threads * max(1, units // (_THICKNESS * len(stages) * threads))
    count = max(1, min(wanted, most, units // (len(stages) + 1)))
    # One band is split between the two ends. Then there are as many seams as bands, and they too keep all threads busy.
    cuts = [unit * (units * (2 * k + 1) // (2 * count)) for k in range(count if count > 1 else 0)]
    starts = [0 * stages, *(cut + unit * (stages // 2) for cut in cuts)]
    ends = [*(cut - unit * ((stages + 1) // 2) for cut in cuts), 0 * stages + length]
    return list(zip(starts, ends, strict=True)), list(zip(ends[:-1], starts[1:], strict=True))


def _strips(part: _Range, widest: int, unit: int, stages: Array) -> list[_Range]:
    (start, end), lean = part, unit * ((stages + 1) // 2)
    first, length = int(start.min()), int(end.max() - start.min())
    if (count := -(-length // widest)) == 1:
        return [part]
    length += int(lean[-1]) // 2
    cuts = [first + length * k // count // _ALIGNMENT * _ALIGNMENT for k in range(1, count)]
    return list(pairwise([start, *(np.clip(cut - lean, start, end) for cut in cuts), end]))


def _ring(planes: int, depth: int, cuts: list[int]) -> Array:
    """Each band goes round a ring of its own. But what a seam will need must outlast the band."""
    index, length = np.arange(planes), depth + 2
    slots = length * np.searchsorted(cuts, index, side="right") + index % length
    for cut in cuts:
        near = abs(index - cut) <= depth + 1
        slots[near] = slots.max() + 1 + np.arange(near.sum())
    return np.unique(slots, return_inverse=True)[1]
