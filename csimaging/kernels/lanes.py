"""SIMD vectors as values in a kernel. One instruction acts on all the numbers, or lanes, of a vector.

Numba vectorises long loops by itself, but it cannot keep a block of sums in registers, which fast products of
small matrices need. Here LLVM's vector type gets `load`, `store`, and +, − and × with a vector or a number.
A count of lanes is given as the length of a tuple, which the compiler knows.
A change to this file refreshes the cache of every kernel: see `compiler`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_intrinsic: Any = intrinsic
_lower_builtin: Any = lower_builtin
_type_callable: Any = type_callable

# The features that Numba compiles for, and by which it keeps its caches apart.
_FEATURES = getattr(config, "CPU_FEATURES", None)
WIDTH = 16 if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES) else 8
WIDE = (0,) * WIDTH
"""As many lanes of single precision as the processor works on at once."""
PAIR = (0, 0)
"""The lanes of one complex number."""


def aligned(
    shape: tuple[int, ...], dtype: np.dtype, make: Callable[..., np.ndarray] = np.empty
) -> np.ndarray:
    """An array that starts on a cache line, as a vector that straddles two takes twice as long to load."""
    size = math.prod(shape)
    values = make(size + 16, dtype)
    return values[-values.ctypes.data % 64 // dtype.itemsize :][:size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, lanes.count))


def _address(context: Any, builder: Any, kinds: Any, values: Any, lanes: _Lanes) -> Any:
    """The address of array[index], as a pointer to ``lanes``."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    if context.enable_boundscheck:
        last = builder.add(index[-1], cgutils.intp_t(lanes.count - 1))
        cgutils.get_item_pointer(context, builder, kinds[0], array, [*index[:-1], last], boundscheck=True)
    first = cgutils.get_item_pointer(
        context, builder, kinds[0], array, index, boundscheck=context.enable_boundscheck
    )
    return builder.bitcast(first, context.get_value_type(lanes).as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any, like: Any) -> Any:
    """len(like) numbers of a contiguous ``array``, from the tuple ``index`` on."""
    lanes = _Lanes(array.dtype, len(like))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, lanes), align=1)

    return lanes(array, index, like), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature.args, values, lanes), align=1)

    return types.none(array, index, lanes), generate


@_intrinsic
def times_i(_: Any, lanes: Any) -> Any:
    """Multiply by i the complex numbers in ``lanes``, which alternate real and imaginary parts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        signs = ir.Constant(values[0].type, [-1.0, 1.0] * (lanes.count // 2))
        return builder.fmul(_shuffled(builder, values[0], np.arange(lanes.count) ^ 1), signs)

    return lanes(lanes), generate


@_intrinsic
def outer(_: Any, left: Any, right: Any) -> Any:
    """``right`` times each lane of ``left`` in turn."""
    lanes = _Lanes(left.dtype, left.count * right.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slow, fast = np.divmod(np.arange(lanes.count), right.count)
        return builder.fmul(_shuffled(builder, values[0], slow), _shuffled(builder, values[1], fast))

    return lanes(left, right), generate


@_intrinsic
def hadamard(_: Any, lanes: Any) -> Any:
    """The Walsh-Hadamard transform across ``lanes``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,), places = values, np.arange(lanes.count)
        for bit in 1 << np.arange(lanes.count.bit_length() - 1):
            signs = ir.Constant(vector.type, np.where(places & bit, -1.0, 1.0).tolist())
            signed = builder.fmul(vector, signs, flags=["contract"])
            vector = builder.fadd(signed, _shuffled(builder, vector, places ^ bit), flags=["contract"])
        return vector

    return lanes(lanes), generate


def _shuffled(builder: Any, vector: Any, places: np.ndarray) -> Any:
    order = ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places.tolist())
    return builder.shuffle_vector(vector, vector, order)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    """``value`` as ``lanes``: a number goes into each."""
    if kind == lanes:
        return value
    zeros = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(zeros, context.cast(builder, value, kind, lanes.dtype), cgutils.int32_t(0))
    return _shuffled(builder, first, np.zeros(lanes.count, int))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """An overload would be simpler, but Numba would compile it as a function for each pair of types."""

    @_type_callable(operation)
    def _(_: Any) -> Any:
        return lambda left, right: next((each for each in (left, right) if isinstance(each, _Lanes)), None)

    @_lower_builtin(operation, _Lanes, _Lanes)
    @_lower_builtin(operation, _Lanes, types.Number)
    @_lower_builtin(operation, types.Number, _Lanes)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        operands = [_broadcast(context, builder, value, kind, signature.return_type) for value, kind in given]
        return getattr(builder, instruction)(*operands, flags=["contract"])


for _operation, _instruction in (operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"):
    _define(_operation, _instruction)
