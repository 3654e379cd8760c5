"""A numba type for four float64 values that move through arithmetic together.

Four fill one AVX2 register, so a butterfly fits in that CPU's sixteen. Written as loops, the
butterflies of an in-place FFT do not vectorize, because the compiler cannot rule out aliasing.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from sfdask.kernels.jit import PLAIN_PYTHON

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_CACHE_LINE = 64

Lanes = Any  # exists only inside compiled code


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def empty_rows(count: int) -> np.ndarray:
    """Allocate a (count, WIDTH) array that starts on a cache line."""
    spare = np.empty(count * WIDTH + _CACHE_LINE)
    offset = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[offset : offset + count * WIDTH].reshape(count, WIDTH)


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _load(_typing: Any, rows: Any, row: Any) -> Any:
    """``load(rows, row)``: one row of an array from `empty_rows`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=8)

    return _lanes(rows, types.intp), generate


def _store(_typing: Any, rows: Any, row: Any, value: Any) -> Any:
    """``store(rows, row, value)``: the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.intp, _lanes), generate


def _pack(_typing: Any, values: Any) -> Any:
    """``pack((a, b, ...))``: lanes from a tuple of WIDTH floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _VECTOR(None)
        for index in range(WIDTH):
            value = builder.extract_value(args[0], index)
            vector = builder.insert_element(vector, value, _INDEX(index))
        return vector

    return _lanes(types.UniTuple(types.float64, WIDTH)), generate


def _lane(_typing: Any, value: Any, index: Any) -> Any:
    """``lane(value, index)``: one of the WIDTH floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_lanes, types.intp), generate


def _either(generate: Callable[..., Any], plain: Callable[..., Any]) -> Callable[..., Any]:
    """The intrinsic, or under NUMBA_DISABLE_JIT=1 the same on a NumPy row."""
    return plain if PLAIN_PYTHON else intrinsic(generate)


load = _either(_load, lambda rows, row: rows[row].copy())
store = _either(_store, operator.setitem)
pack = _either(_pack, np.array)
lane = _either(_lane, operator.getitem)


def _define(python_operator: Any, instruction: str) -> None:
    """Give lanes an operator. A float on the right applies to every lane."""

    def operation(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first, second = args
            if right != _lanes:
                second = builder.insert_element(_VECTOR(None), second, _INDEX(0))
                second = builder.shuffle_vector(second, second, ir.VectorType(_INDEX, WIDTH)(None))
            return getattr(builder, instruction)(first, second)

        return _lanes(left, right), generate

    apply: Any = intrinsic(operation)

    def implement(left: Any, right: Any) -> Any:
        def run(left: Any, right: Any) -> Any:
            return apply(left, right)

        return run if left == _lanes and right in (_lanes, types.float64) else None

    overload(python_operator)(implement)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
