"""The compiled loops of the fan beam's projector.

A beam takes from each line of the picture what lies between its two edges, which is a difference of the line's running
sum. So the loops follow the edges, and add up the running sums where each edge crosses the lines. Within a pixel the
running sum is intercept + value × place, and a table holds that pair as one complex number. It is in double precision
whatever the picture's is, since the differences cancel most of it.

Edge e crosses line l at `starts[e] + l * slopes[e]`, where pixel k covers k to k + 1. The edges of view v run from
`bounds[v]` to `bounds[v + 1]`, and `weights[v]` has a factor for each line, with zeros up to a whole block.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import complex128, float64, uintp
from numba.extending import intrinsic

from pdexplore.operators.jit import inline, kernel

#: So many lines share a table, which then stays in the cache for all views.
BLOCK = 16
#: No edge may have a larger slope.
STEEPEST = 2
# An edge that meets the picture within a block stays this near to it.
_MARGIN = STEEPEST * BLOCK + 1
# A place in the table is counted in integers, with so many bits for the fraction of a pixel.
_BITS = 32
_INDEX = ir.IntType(32)
# Callers leave out an intrinsic's first argument, which its declared type does not show.
_intrinsic: Any = intrinsic


@_intrinsic
def _add_multiple(typing: Any, total: Any, factor: Any, pair: Any) -> Any:
    """total + factor × pair, with a real factor, in one instruction. Numba would take the two parts one by one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, factor, pair = arguments
        vectors = [ir.Constant(ir.VectorType(ir.DoubleType(), 2), ir.Undefined)] * 3
        for lane in (0, 1):
            parts = builder.extract_value(result, lane), factor, builder.extract_value(pair, lane)
            vectors = [builder.insert_element(*both, _INDEX(lane)) for both in zip(vectors, parts, strict=True)]
        vector = builder.fadd(vectors[0], builder.fmul(*vectors[1:], flags=["contract"]), flags=["contract"])
        for lane in (0, 1):
            result = builder.insert_value(result, builder.extract_element(vector, _INDEX(lane)), lane)
        return result

    return complex128(complex128, float64, complex128), generate


@inline
def _walk(place: float, slope: float, width: int) -> tuple[int, int]:
    """Where an edge is in the flat table, and its step from one line to the next."""
    return int((place + _MARGIN) * 2.0**_BITS), int(slope * 2.0**_BITS) + ((width + 2 * _MARGIN) << _BITS)


@kernel
def sum_along_edges(picture: Any, starts: Any, slopes: Any, bounds: Any, weights: Any) -> Any:
    lines, width = picture.shape
    table, sums = np.zeros((BLOCK, width + 2 * _MARGIN), np.complex128), np.zeros(len(starts))
    flat = table.reshape(-1)
    for top in range(0, lines, BLOCK):
        for line in range(min(BLOCK, lines - top)):
            total, pairs = 0.0, table[line, _MARGIN:]
            for k in range(width):
                value = np.float64(picture[top + line, k])
                pairs[k] = complex(total - k * value, value)
                total += value
            pairs[width:] = total
        for view in range(len(weights)):
            weight, whole = weights[view, top:], 0.0
            for line in range(BLOCK):
                whole += weight[line] * table[line, -1].real
            for edge in range(uintp(bounds[view]), uintp(bounds[view + 1])):
                slope = slopes[edge]
                place = starts[edge] + top * slope
                end = place + BLOCK * slope
                if min(place, end) >= width:
                    sums[edge] += whole
                elif max(place, end) > 0:
                    (fine, step), pair, moments = _walk(place, slope, width), 0j, 0j
                    for line in range(BLOCK):
                        pair = _add_multiple(pair, weight[line], flat[uintp(fine >> _BITS)])
                        moments = _add_multiple(
                            moments, 1.0, pair
                        )  # It counts each line once for each step to the end.
                        fine += step
                    sums[edge] += pair.real + end * pair.imag - slope * moments.imag
    return sums


@kernel
def spread_along_edges(values: Any, picture: Any, starts: Any, slopes: Any, bounds: Any, weights: Any) -> None:
    """Add the adjoint of `sum_along_edges` to the picture."""
    lines, width = picture.shape
    table = np.empty((BLOCK, width + 2 * _MARGIN), np.complex128)
    flat = table.reshape(-1)
    for top in range(0, lines, BLOCK):
        flat[:] = 0
        for view in range(len(weights)):
            weight, whole = weights[view, top:], 0.0
            for edge in range(uintp(bounds[view]), uintp(bounds[view + 1])):
                slope, value = slopes[edge], values[edge]
                place = starts[edge] + top * slope
                end = place + BLOCK * slope
                if min(place, end) >= width:
                    whole += value
                elif max(place, end) > 0:
                    (fine, step), pair = _walk(place, slope, width), complex(value, value * place)
                    for line in range(BLOCK):
                        at = uintp(fine >> _BITS)
                        flat[at] = _add_multiple(flat[at], weight[line], pair)
                        pair = _add_multiple(pair, value, complex(0.0, slope))
                        fine += step
            for line in range(BLOCK):
                table[line, -1] += weight[line] * whole
        for line in range(min(BLOCK, lines - top)):
            pairs = table[line, _MARGIN:]
            total = pairs[width:].sum().real
            for k in range(width - 1, -1, -1):
                picture[top + line, k] += total + pairs[k].imag - k * pairs[k].real
                total += pairs[k].real
