"""What kernels need of the processor and Numba does not offer: a vector of eight floats, and a hint for the cache.

`load` gives such a vector and `put` stores one. It has `+`, `-`, `*`, `abs`, `min`, `max` and `>`, which gives 1 or 0,
all lane by lane. A number beside it stands in every lane, and `sum` adds its lanes. No bound is checked.

The compiler can vectorise a plain loop by itself, but it guards each run with tests for overlap, falls back on scalars
for an update in place, and ends with a scalar remainder. That costs too much in a sweep over millions of short rows.
LLVM maps these vectors to whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

from ..support.arrays import Floats

LANES = 8

_VECTOR, _WHOLE = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_FUSABLE = ["contract"]


@register_jitable
def padded(size: Any) -> Any:
    """The least whole number of vectors, in floats, that holds so many."""
    return (size + LANES - 1) & -LANES


@register_jitable
def aligned_zeros(size: int) -> Floats:
    """Zeros that begin on a cache line, so that no vector of a padded row straddles two."""
    spare = np.zeros(size + LANES)
    skipped = -np.int64(spare.ctypes.data) // spare.itemsize % LANES
    return spare[skipped : skipped + size]


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())


def _holds_floats(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _VECTOR), align=8)

    return (_LANES(array, index), generate) if _holds_floats(array) else None


def _put(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`array[index : index + LANES] = vector`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, _VECTOR), align=8)

    return (types.void(array, index, _LANES), generate) if _holds_floats(array) else None


def _spread(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _LANES(number), lambda context, builder, _, values: _as_vector(context, builder, number, values[0])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache, where reads are too scattered to foresee. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _WHOLE, _WHOLE, _WHOLE])
        for_reading, to_keep, as_data = _WHOLE(0), _WHOLE(3), _WHOLE(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, for_reading, to_keep, as_data])

    return types.void(array, index), generate


load: Any = intrinsic(_load)
put: Any = intrinsic(_put)
spread: Any = intrinsic(_spread)
prefetch: Any = intrinsic(_prefetch)


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), _WHOLE(0))
    return _shuffled(builder, first, [0] * LANES)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WHOLE, LANES)(order))


def _define_binary(operation: Any, generate: Callable[[Any, Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_as_vector(context, builder, *each) for each in zip(signature.args, values, strict=True))
        return generate(builder, left, right)

    type_callable(operation)(lambda _: lambda left, right=None: _LANES if _LANES in (left, right) else None)
    for kinds in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(operation, *kinds)(lower)


def _define_unary(operation: Any, result: Any, generate: Callable[[Any, Any], Any]) -> None:
    type_callable(operation)(lambda _: lambda vector, other=None: result if vector == _LANES else None)
    lower_builtin(operation, _Lanes)(lambda context, builder, _, values: generate(builder, values[0]))


def _if_above(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


def _absolute(builder: Any, vector: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), LANES)
    return builder.bitcast(builder.and_(builder.bitcast(vector, bits), bits([2**63 - 1] * LANES)), _VECTOR)


def _sum(builder: Any, vector: Any) -> Any:
    for distance in 4, 2, 1:
        vector = builder.fadd(vector, _shuffled(builder, vector, [lane ^ distance for lane in range(LANES)]))
    return builder.extract_element(vector, _WHOLE(0))


_define_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSABLE))
_define_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSABLE))
_define_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSABLE))
_define_binary(operator.gt, lambda builder, a, b: _if_above(builder, a, b, _VECTOR([1.0] * LANES), _VECTOR(None)))
_define_binary(max, lambda builder, a, b: _if_above(builder, a, b, a, b))
_define_binary(min, lambda builder, a, b: _if_above(builder, b, a, a, b))
_define_unary(abs, _LANES, _absolute)
_define_unary(sum, types.float64, _sum)
