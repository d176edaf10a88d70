"""Explicit SIMD for kernels: a vector of 16 real numbers, or of 8 complex ones as I, Q, I, Q...

The compiler vectorises a loop over samples well enough, but not a filter, whose sums should stay in registers. These
become LLVM's own vector operations, which it fits to the registers of any processor. They run inside kernels only.
Indices count an array's items, as if it were flat. A change here needs the cache of kernels cleared.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES, COMPLEX_LANES = 16, 8
PLACES = (np.arange(LANES) // 2).astype(np.float32)
"""The number of each lane's complex item."""

_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
"""What it decorates takes the arguments' types, and gives the signature and a function that writes the code."""
_INDEX, _LANE = ir.IntType(64), ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"Vector({real})")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Vector, (self.real,)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.real).get_value_type(), LANES))


def _vector_of(item: Any) -> _Vector:
    return _Vector(getattr(item, "underlying_float", item))


def _lanes(numbers: list[int]) -> Any:
    return ir.VectorType(_LANE, len(numbers))(numbers)


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _lanes(lanes))


def _repeated(builder: Any, *values: Any) -> Any:
    vector = ir.VectorType(values[0].type, len(values))(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _LANE(lane))
    return _shuffled(builder, vector, [lane % len(values) for lane in range(LANES)])


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


def _address(context: Any, builder: Any, kind: Any, arguments: Any, of: Any) -> Any:
    """The address of an item in an array or a window, as a pointer to `of`."""
    items, index = arguments[:2]
    data = context.make_array(kind)(context, builder, items).data if isinstance(kind, types.Array) else items
    return builder.bitcast(builder.gep(data, [index]), of.as_pointer())


def _is_flat(items: Any) -> bool:
    return getattr(items, "layout", "C") == "C"


@_intrinsic
def window(_: Any, array: Any, start: Any, count: Any, spare: Any) -> Any:
    """A view of `count` items from `start` on, to load from.

    If they reach outside the array, `spare` holds them, with zeros.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, copy = (context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 3))
        first, wanted = arguments[1:3]
        before, left = builder.neg(_least(builder, first, _INDEX(0))), builder.sub(source.nitems, first)
        at_edge = builder.or_(builder.icmp_signed("<", first, _INDEX(0)), builder.icmp_signed("<", left, wanted))
        with builder.if_then(at_edge, likely=False):
            cgutils.memset(builder, copy.data, builder.mul(wanted, copy.itemsize), 0)
            held = builder.sub(_least(builder, left, wanted), before)
            with builder.if_then(builder.icmp_signed(">", held, _INDEX(0))):
                ends = builder.gep(copy.data, [before]), builder.gep(source.data, [builder.add(first, before)])
                cgutils.raw_memcpy(builder, *ends, held, copy.itemsize)
        return builder.select(at_edge, copy.data, builder.gep(source.data, [first]))

    if _is_flat(array) and array.dtype == spare.dtype:
        return types.CPointer(array.dtype)(array, types.int64, types.int64, spare), code


@_intrinsic
def load(_: Any, items: Any, index: Any) -> Any:
    """Load a vector from an array or a `window`. As with any index in a kernel, nothing checks that the items exist."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, items, arguments, vector), align=4)

    if _is_flat(items):
        return _vector_of(items.dtype)(items, types.int64), code


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Overwrite the items from `index` on, as far as the array goes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, value = context.make_array(array)(context, builder, arguments[0]), arguments[2]
        place, left = (
            _address(context, builder, array, arguments, value.type),
            builder.sub(target.nitems, arguments[1]),
        )
        whole = _INDEX(COMPLEX_LANES if isinstance(array.dtype, types.Complex) else LANES)
        with builder.if_else(builder.icmp_signed(">=", left, whole), likely=True) as (within, at_edge):
            with within:
                builder.store(value, place, align=4)
            with at_edge, builder.if_then(builder.icmp_signed(">", left, _INDEX(0))):
                cgutils.raw_memcpy(builder, place, cgutils.alloca_once_value(builder, value), left, target.itemsize)
        return context.get_dummy_value()

    if _is_flat(array) and vector == _vector_of(array.dtype):
        return types.none(array, types.int64, vector), code


@_intrinsic
def splat(_: Any, number: Any) -> Any:
    """A real or complex number in every place."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, arguments[0], 2) if isinstance(number, types.Complex) else arguments
        return _repeated(builder, *parts)

    return _vector_of(number)(number), code


@_intrinsic
def splat_item(_: Any, samples: Any, index: Any) -> Any:
    """Make the `splat` of a single-precision complex item, in one instruction."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = builder.load(_address(context, builder, samples, arguments, _INDEX), align=4)
        pair = builder.insert_element(ir.VectorType(_INDEX, 1)(ir.Undefined), item, _LANE(0))
        whole = context.get_value_type(signature.return_type)
        return builder.bitcast(_shuffled(builder, pair, [0] * COMPLEX_LANES), whole)

    if _is_flat(samples) and samples.dtype == types.complex64:
        return _Vector(types.float32)(samples, types.int64), code


@_intrinsic
def first_items(_: Any, vector: Any, count: Any) -> Any:
    """The first `count` complex items, and then zeros."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _lanes([lane // 2 for lane in range(LANES)])
        kept = builder.icmp_signed("<", places, _repeated(builder, builder.trunc(arguments[1], _LANE)))
        return builder.select(kept, arguments[0], arguments[0].type(None))

    return vector(vector, types.int64), code


@_intrinsic
def load_parts(_: Any, samples: Any, index: Any) -> Any:
    """The real and the imaginary parts of 16 complex items, or the even and the odd of 32 real ones."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = ir.VectorType(context.get_value_type(vector.real), 2 * LANES)
        items = builder.load(_address(context, builder, samples, arguments, both), align=4)
        parts = [_shuffled(builder, items, list(range(part, 2 * LANES, 2))) for part in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    if _is_flat(samples):
        vector = _vector_of(samples.dtype)
        return types.UniTuple(vector, 2)(samples, types.int64), code


@_intrinsic
def interleave(_: Any, real: Any, imag: Any) -> Any:
    """The two vectors of complex items that have these parts."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
        halves = [builder.shuffle_vector(*arguments, _lanes(lanes[at : at + LANES])) for at in (0, LANES)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(real, 2)(real, real), code


@_intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Select, in each lane, `then` if a > b."""
    return a(a, a, a, a), lambda _, builder, __, each: builder.select(builder.fcmp_ordered(">", *each[:2]), *each[2:])


@_intrinsic
def lanes_greater(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit n is set if a > b in lane n."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES)), _INDEX)

    return types.int64(a, a), code


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name = f"v{LANES}{a.type.element.intrinsic_name}" if isinstance(a.type, ir.VectorType) else a.type.intrinsic_name
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(a.type, [a.type] * 3), f"llvm.fmuladd.{name}"
    )
    return builder.call(function, [a, b, c])


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a b + c, of numbers or in each lane, rounded alike wherever it is used."""
    return a(a, a, a), lambda context, builder, signature, arguments: _fused(builder, *arguments)


@_intrinsic
def complex_product(_: Any, a: Any, b: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = arguments
        real, imag = (_shuffled(builder, y, [lane // 2 * 2 + part for lane in range(LANES)]) for part in (0, 1))
        swapped = _shuffled(builder, x, [lane ^ 1 for lane in range(LANES)])
        return _fused(builder, x, real, builder.fmul(swapped, builder.fmul(imag, x.type([-1, 1] * COMPLEX_LANES))))

    return a(a, a), code


@_intrinsic
def conjugate(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, each: builder.fmul(each[0], each[0].type([1, -1] * COMPLEX_LANES))


@_intrinsic
def real_parts(_: Any, vector: Any) -> Any:
    """Each in both lanes of its item, to scale another vector by."""
    return vector(vector), lambda _, builder, __, each: _shuffled(builder, each[0], [n & ~1 for n in range(LANES)])


@_intrinsic
def complex_sum(_: Any, vector: Any) -> Any:
    """The sum of the eight items of a single-precision vector."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest, total = arguments[0], context.make_complex(builder, types.complex64)
        for half in (8, 4, 2):
            rest = builder.fadd(*(_shuffled(builder, rest, list(range(at, at + half))) for at in (0, half)))
        total.real, total.imag = (builder.extract_element(rest, _LANE(part)) for part in (0, 1))
        return total._getvalue()

    return types.complex64(_Vector(types.float32)), code


@_intrinsic
def bits_of(_: Any, number: Any) -> Any:
    """The bits of a single-precision number, as an integer. This is `view`, which takes seconds to compile."""
    return types.int32(types.float32), lambda _, builder, __, each: builder.bitcast(each[0], _LANE)


@_intrinsic
def number_of(_: Any, bits: Any) -> Any:
    return types.float32(types.int32), lambda _, builder, __, each: builder.bitcast(each[0], ir.FloatType())


def _define(operations: tuple[Any, Any], instruction: str) -> None:
    for operation in operations:
        type_callable(operation)(lambda context: lambda a, b: a if isinstance(a, _Vector) and a == b else None)
        lower_builtin(operation, _Vector, _Vector)(lambda _, builder, __, pair: getattr(builder, instruction)(*pair))


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")
