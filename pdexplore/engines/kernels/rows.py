"""How the loops reach into arrays. No bound is checked.

`row(field, component, plane, start)` is a Row: a pointer into each channel, so that `a_row[j]` is a Pixel.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, register_model, type_callable

from pdexplore.engines.kernels.pixels import Entries, EntriesModel, Pixel, intrinsic, join, split

#: The pixels that one `prefetch` covers.
CHUNK = 32
_CACHE_LINE_BITS = 512


class Field(NamedTuple):
    """An array shaped (channel, component, plane, …). Its type does not depend on how that lies in memory."""

    #: The beginning of each channel.
    channels: tuple[Any, ...]
    #: How many entries apart the components lie, and the planes. With 0, one stands for all.
    component_stride: int
    plane_stride: int


class Row(Entries):
    @property
    def entry(self) -> Any:
        return types.CPointer(self.dtype)


register_model(Row)(EntriesModel)


def _pointers(context: Any, builder: Any, field: Any, args: Any, components: int) -> Any:
    (starts, component_stride, plane_stride), (_, component, plane, start) = split(builder, args[0]), args[:4]
    arrays = [context.make_array(field[0].dtype)(context, builder, part) for part in split(builder, starts)]
    within = builder.add(builder.mul(plane, plane_stride), start)
    places = (builder.add(component, component.type(k)) for k in range(components))
    offsets = [builder.add(builder.mul(place, component_stride), within) for place in places]
    return join(builder, [builder.gep(array.data, [offset]) for offset in offsets for array in arrays])


@intrinsic
def row(_typing: Any, field: Any, component: Any, plane: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _pointers(context, builder, field, args, 1)

    return Row(field[0].dtype.dtype, field[0].count)(field, types.intp, types.intp, types.intp), generate


def _several(count: Callable[[int], int]) -> Any:
    """As `row`, for some components from the given one. `width` is the grid's, and so None in two dimensions."""

    def rows(_typing: Any, field: Any, component: Any, plane: Any, start: Any, width: Any) -> Any:
        components = count(2 if width == types.none else 3)

        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return _pointers(context, builder, field, args, components)

        kind = Row(field[0].dtype.dtype, field[0].count, components)
        return kind(field, types.intp, types.intp, types.intp, width), generate

    return intrinsic(rows)


vector_row = _several(lambda dimensions: dimensions)
matrix_row = _several(lambda dimensions: dimensions * (dimensions + 1) // 2)


@intrinsic
def numbers(_typing: Any, a_row: Any) -> Any:
    """The first channel of a row, whose entries are plain numbers."""
    return a_row.entry(a_row), lambda _context, builder, _signature, args: split(builder, args[0])[0]


@intrinsic
def prefetch(_typing: Any, rows: Any, start: Any) -> Any:
    """Ask for a chunk of each row in a tuple to be brought into the cache. The address may lie outside the array."""
    pixels_a_line = _CACHE_LINE_BITS // rows[0].dtype.bitwidth

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]  # To read, into the second level, as data.
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for a_row in split(builder, args[0]):
            for pointer, offset in itertools.product(split(builder, a_row), range(0, CHUNK, pixels_a_line)):
                address = builder.gep(pointer, [builder.add(args[1], args[1].type(offset))])
                builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.none(rows, types.intp), generate


@type_callable(operator.getitem)
def _type_load(_typing: Any) -> Any:
    def pixel(source: Any, j: Any) -> Any:
        return Pixel(source.dtype, source.channels, source.components) if isinstance(source, Row) else None

    return pixel


@lower_builtin(operator.getitem, Row, types.Integer)
def _load(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    pointers = [builder.gep(start, [args[1]]) for start in split(builder, args[0])]
    return join(builder, [builder.load(pointer) for pointer in pointers])


@type_callable(operator.setitem)
def _type_store(_typing: Any) -> Any:
    return lambda target, j, pixel: types.none if isinstance(target, Row) else None


@lower_builtin(operator.setitem, Row, types.Integer, Pixel)
def _store(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    for start, part in zip(split(builder, args[0]), split(builder, args[2]), strict=True):
        builder.store(part, builder.gep(start, [args[1]]))
    return context.get_dummy_value()
