"""A small Numba type, which lets one loop serve grey, complex and colour data, in two dimensions and in three.

A Pixel holds a number for each channel of each component. Pixels add, subtract and scale like numbers, and `dot` sums
over all. The counts are part of the type, so a loop over pixels is straight-line code that LLVM vectorises.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

HALF_ROOT = math.sqrt(0.5)
_FUSABLE = ("contract",)
# Callers leave out the first argument of an intrinsic, which its declared type does not show.
intrinsic: Any = extending.intrinsic


class Entries(types.Type):
    def __init__(self, dtype: Any, channels: int, components: int = 1) -> None:
        self.dtype, self.channels, self.components = dtype, channels, components
        super().__init__(f"{type(self).__name__}({dtype}, {channels}, {components})")

    @property
    def entry(self) -> Any:
        return self.dtype


class Pixel(Entries):
    pass


@register_model(Pixel)
class EntriesModel(models.StructModel):
    def __init__(self, manager: Any, kind: Entries) -> None:
        super().__init__(manager, kind, [(f"entry{k}", kind.entry) for k in range(kind.channels * kind.components)])


def split(builder: Any, value: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, value)


def join(builder: Any, parts: list[Any]) -> Any:
    return cgutils.pack_struct(builder, parts)


def _components(builder: Any, value: Any, kind: Pixel) -> list[list[Any]]:
    entries = split(builder, value)
    return [entries[k : k + kind.channels] for k in range(0, len(entries), kind.channels)]


def _inner_product(builder: Any, lefts: list[Any], rights: list[Any]) -> Any:
    total, *products = [builder.fmul(a, b, flags=_FUSABLE) for a, b in zip(lefts, rights, strict=True)]
    for product in products:
        total = builder.fadd(total, product, flags=_FUSABLE)
    return total


@intrinsic
def dot(_typing: Any, left: Any, right: Any) -> Any:
    """The inner product of two pixels."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        pairs = zip(_components(builder, args[0], left), _components(builder, args[1], right), strict=True)
        return reduce(builder.fadd, [_inner_product(builder, *pair) for pair in pairs])

    return left.dtype(left, right), generate


@intrinsic
def squares(_typing: Any, pixel: Any) -> Any:
    """Each component's squared norm, in all of its channels."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sums = [_inner_product(builder, part, part) for part in _components(builder, args[0], pixel)]
        return join(builder, [total for total in sums for _ in range(pixel.channels)])

    return pixel(pixel), generate


@intrinsic
def root(_typing: Any, pixel: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        entries = split(builder, args[0])
        sqrt = builder.module.declare_intrinsic("llvm.sqrt", [entries[0].type])
        return join(builder, [builder.call(sqrt, [entry]) for entry in entries])

    return pixel(pixel), generate


@intrinsic
def stack(_typing: Any, pixels: Any) -> Any:
    """One pixel with the components of all in a tuple. None has none."""
    kinds = {place: kind for place, kind in enumerate(pixels) if isinstance(kind, Pixel)}

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        parts = (split(builder, builder.extract_value(args[0], place)) for place in kinds)
        return join(builder, list(itertools.chain(*parts)))

    return Pixel(kinds[0].dtype, kinds[0].channels, sum(kind.components for kind in kinds.values()))(pixels), generate


@intrinsic
def symmetrised(_typing: Any, matrix: Any) -> Any:
    """The symmetric part of a square matrix, laid out as q."""
    n = math.isqrt(matrix.components)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        entries, weight = _components(builder, args[0], matrix), context.get_constant(matrix.dtype, HALF_ROOT)
        result = list(itertools.chain(*entries[:: n + 1]))
        for a, b in itertools.combinations(range(n), 2):
            for one, other in zip(entries[n * a + b], entries[n * b + a], strict=True):
                result.append(builder.fmul(weight, builder.fadd(one, other, flags=_FUSABLE), flags=_FUSABLE))
        return join(builder, result)

    return Pixel(matrix.dtype, matrix.channels, n * (n + 1) // 2)(matrix), generate


@intrinsic
def only_if(_typing: Any, condition: Any, pixel: Any) -> Any:
    """The pixel, or zero: a select rather than a branch."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        parts = split(builder, args[1])
        return join(builder, [builder.select(args[0], part, ir.Constant(part.type, 0)) for part in parts])

    return pixel(types.boolean, pixel), generate


@intrinsic
def either(_typing: Any, condition: Any, pixel: Any, otherwise: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        pairs = zip(split(builder, args[1]), split(builder, args[2]), strict=True)
        return join(builder, [builder.select(args[0], *pair) for pair in pairs])

    return pixel(types.boolean, pixel, otherwise), generate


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
    return pixel.dtype(pixel), lambda _context, builder, _signature, args: split(builder, args[0])[0]


@intrinsic
def filled(_typing: Any, sample: Any, number: Any, mixed: Any) -> Any:
    """A pixel like the sample, with `mixed` in the components of q that lie above its diagonal."""
    # A vector and a matrix can have three components each, so the caller gives a vector the same number twice.
    straight = (math.isqrt(8 * sample.components + 1) - 1) // 2

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        numbers = [args[1] if k < straight else args[2] for k in range(sample.components)]
        return join(builder, [entry for entry in numbers for _ in range(sample.channels)])

    return sample(sample, sample.dtype, sample.dtype), generate


def larger(a: Any, b: Any) -> Any:
    """Of two pixels, entry by entry. NaN in b passes through, as it does in `smaller`."""


def smaller(a: Any, b: Any) -> Any: ...


def _entry_by_entry(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    """The left operand may also be one number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (left_type, pixel_type), rights = signature.args, split(builder, args[1])
        if isinstance(left_type, Pixel):
            lefts = split(builder, args[0])
        else:
            lefts = [context.cast(builder, args[0], left_type, pixel_type.dtype)] * len(rights)
        return join(builder, [instruction(builder, a, b) for a, b in zip(lefts, rights, strict=True)])

    type_callable(function)(lambda _typing: lambda left, right: right if isinstance(right, Pixel) else None)
    for left in (Pixel, types.Float):
        lower_builtin(function, left, Pixel)(generate)


_entry_by_entry(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSABLE))
_entry_by_entry(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSABLE))
_entry_by_entry(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSABLE))
_entry_by_entry(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_entry_by_entry(larger, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_entry_by_entry(smaller, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
