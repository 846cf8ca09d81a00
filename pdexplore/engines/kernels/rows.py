"""Two small Numba types, which let one loop serve grey, complex and colour pictures.

`row(field, component, i)` is a Row: a pointer into each channel. `a_row[j]` is a Pixel: a number
from each channel. Pixels add, subtract and scale like numbers, and `dot` sums over the channels.
The channel count is part of the type, so a loop over j is straight-line code that LLVM vectorises.
"""

import itertools
import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

#: The pixels that one `prefetch` covers.
CHUNK = 32
_CACHE_LINE_BITS = 512
_FUSABLE = ("contract",)
# Callers leave out the first argument of an intrinsic, which its declared type does not show.
intrinsic: Any = extending.intrinsic


class _PerChannel(types.Type):
    def __init__(self, dtype: Any, channels: int) -> None:
        self.dtype, self.channels = dtype, channels
        super().__init__(f"{type(self).__name__}({dtype}, {channels})")


class Pixel(_PerChannel):
    pass


class Row(_PerChannel):
    pass


@register_model(Pixel)
@register_model(Row)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _PerChannel) -> None:
        member = types.CPointer(kind.dtype) if isinstance(kind, Row) else kind.dtype
        super().__init__(manager, kind, [(f"channel{c}", member) for c in range(kind.channels)])


def _split(builder: Any, value: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, value)


def _join(builder: Any, parts: list[Any]) -> Any:
    return cgutils.pack_struct(builder, parts)


@intrinsic
def row(_typing: Any, field: Any, component: Any, i: Any) -> Any:
    """Row i of one component of a field. No bound is checked."""
    plane = field.dtype

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        index = [args[1], args[2], context.get_constant(types.intp, 0)]
        arrays = [context.make_array(plane)(context, builder, part) for part in _split(builder, args[0])]
        return _join(builder, [cgutils.get_item_pointer(context, builder, plane, a, index) for a in arrays])

    return Row(plane.dtype, field.count)(field, types.intp, types.intp), generate


@intrinsic
def dot(_typing: Any, left: Any, right: Any) -> Any:
    """The inner product of two pixels."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        pairs = zip(_split(builder, args[0]), _split(builder, args[1]), strict=True)
        total, *products = [builder.fmul(a, b, flags=_FUSABLE) for a, b in pairs]
        for product in products:
            total = builder.fadd(total, product, flags=_FUSABLE)
        return total

    return left.dtype(left, right), generate


@intrinsic
def only_if(_typing: Any, condition: Any, pixel: Any) -> Any:
    """The pixel, or zero: a select rather than a branch."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        parts = _split(builder, args[1])
        return _join(builder, [builder.select(args[0], part, ir.Constant(part.type, 0)) for part in parts])

    return pixel(types.boolean, pixel), generate


@intrinsic
def in_precision_of(_typing: Any, sample: Any, number: Any) -> Any:
    """The number as a row, a pixel or another number would hold it, so that float32 loops stay in float32."""

    def generate(_context: Any, _builder: Any, _signature: Any, args: Any) -> Any:
        return args[1]

    dtype = getattr(sample, "dtype", sample)
    return dtype(sample, dtype), generate


@intrinsic
def channels(_typing: Any, pixel: Any) -> Any:
    """A constant, so a branch on it costs nothing."""
    return types.intp(pixel), lambda context, *_: context.get_constant(types.intp, pixel.channels)


@intrinsic
def first(_typing: Any, pixel: Any) -> Any:
    """The number in the first channel."""
    return pixel.dtype(pixel), lambda _context, builder, _signature, args: _split(builder, args[0])[0]


@intrinsic
def filled(_typing: Any, sample: Any, number: Any) -> Any:
    """A pixel like the sample, with this number in every channel."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _join(builder, [args[1]] * sample.channels)

    return sample(sample, sample.dtype), generate


@intrinsic
def prefetch(_typing: Any, rows: Any, start: Any) -> Any:
    """Ask for a chunk of each row to be brought into the cache. The address may lie outside the array."""
    pixels_a_line = _CACHE_LINE_BITS // rows.dtype.dtype.bitwidth

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]  # To read, into the second level, as data.
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for channels in _split(builder, args[0]):
            for pointer, offset in itertools.product(_split(builder, channels), range(0, CHUNK, pixels_a_line)):
                address = builder.gep(pointer, [builder.add(args[1], args[1].type(offset))])
                builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.none(rows, types.intp), generate


@type_callable(operator.getitem)
def _type_load(_typing: Any) -> Any:
    return lambda source, j: Pixel(source.dtype, source.channels) if isinstance(source, Row) else None


@lower_builtin(operator.getitem, Row, types.Integer)
def _load(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    pointers = [builder.gep(start, [args[1]]) for start in _split(builder, args[0])]
    return _join(builder, [builder.load(pointer) for pointer in pointers])


@type_callable(operator.setitem)
def _type_store(_typing: Any) -> Any:
    return lambda target, j, pixel: types.none if isinstance(target, Row) else None


@lower_builtin(operator.setitem, Row, types.Integer, Pixel)
def _store(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    for start, part in zip(_split(builder, args[0]), _split(builder, args[2]), strict=True):
        builder.store(part, builder.gep(start, [args[1]]))
    return context.get_dummy_value()


@type_callable(operator.add)
@type_callable(operator.sub)
@type_callable(operator.mul)
def _type_arithmetic(_typing: Any) -> Any:
    return lambda left, right: right if isinstance(right, Pixel) else None


def _channel_by_channel(instruction: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left_type, pixel_type = signature.args
        if isinstance(left_type, Pixel):
            lefts = _split(builder, args[0])
        else:
            lefts = [context.cast(builder, args[0], left_type, pixel_type.dtype)] * pixel_type.channels
        pairs = zip(lefts, _split(builder, args[1]), strict=True)
        return _join(builder, [getattr(builder, instruction)(a, b, flags=_FUSABLE) for a, b in pairs])

    return generate


lower_builtin(operator.add, Pixel, Pixel)(_channel_by_channel("fadd"))
lower_builtin(operator.sub, Pixel, Pixel)(_channel_by_channel("fsub"))
lower_builtin(operator.mul, types.Float, Pixel)(_channel_by_channel("fmul"))
