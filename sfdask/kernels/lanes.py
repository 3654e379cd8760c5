"""A numba type for four or eight float64 values that move through arithmetic together.

Four fill an AVX2 register, and eight one of AVX-512. Written as loops, the butterflies of an
in-place FFT do not vectorize, because the compiler cannot rule out aliasing.

Lanes come in groups of four. An array of shape (row, 4) gives one group, and one of (row, 2, 4)
two. No operation mixes groups, so a result has the same bits at either width.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from sfdask.kernels.jit import PLAIN_PYTHON

GROUP = 4
_INDEX = ir.IntType(32)
_CACHE_LINE = 64

Lanes = Any  # exists only inside compiled code


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.width))


@cache
def groups_of_the_cpu() -> int:
    """Say how many groups fit in a register of the CPU that numba compiles for."""
    features = vars(numba.config)["CPU_FEATURES"]
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 2 if "+avx512f" in features.split(",") else 1


def empty_rows(count: int, groups: int = 1) -> np.ndarray:
    """Allocate rows of so many groups, which start on a cache line."""
    size = count * groups * GROUP
    spare = np.empty(size + _CACHE_LINE)
    offset = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    shape = (count, GROUP) if groups == 1 else (count, groups, GROUP)
    return spare[offset : offset + size].reshape(shape)


def _lanes_of(rows: Any) -> _LanesType:
    return _LanesType(GROUP * (rows.ndim - 1))


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    rows = signature.args[0]
    array = context.make_array(rows)(context, builder, args[0])
    pointer = _vector(_lanes_of(rows).width).as_pointer()
    if rows.layout == "C":
        return builder.gep(builder.bitcast(array.data, pointer), [args[1]])
    offset = builder.mul(args[1], builder.extract_value(array.strides, 0))  # one group of two
    start = builder.bitcast(array.data, ir.IntType(8).as_pointer())
    return builder.bitcast(builder.gep(start, [offset]), pointer)


def _load(_typing: Any, rows: Any, row: Any) -> Any:
    """``load(rows, row)``: one row of an array from `empty_rows`, or of one of its groups."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=8)

    return _lanes_of(rows)(rows, types.intp), generate


def _store(_typing: Any, rows: Any, row: Any, value: Any) -> Any:
    """``store(rows, row, value)``: the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.intp, _lanes_of(rows)), generate


def _pack(_typing: Any, values: Any) -> Any:
    """``pack((a, b, c, d))``: one group from four floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector(GROUP)(None)
        for index in range(GROUP):
            value = builder.extract_value(args[0], index)
            vector = builder.insert_element(vector, value, _INDEX(index))
        return vector

    return _LanesType(GROUP)(types.UniTuple(types.float64, GROUP)), generate


def _lane(_typing: Any, value: Any, index: Any) -> Any:
    """``lane(value, index)``: one of the floats, counted through all groups."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(value, types.intp), generate


def _transpose(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """``transpose(a, b, c, d)``: in each group, the first lanes of the four, then the second..."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def mix(pair: Any, picks: tuple[int, ...]) -> Any:
            # Picks from 4 on are of the second of the pair.
            starts = range(0, a.width, GROUP)
            places = [
                at + pick % GROUP + pick // GROUP * a.width for at in starts for pick in picks
            ]
            return builder.shuffle_vector(*pair, ir.VectorType(_INDEX, a.width)(places))

        even = [mix(pair, (0, 4, 2, 6)) for pair in (args[:2], args[2:])]
        odd = [mix(pair, (1, 5, 3, 7)) for pair in (args[:2], args[2:])]
        columns = [mix(pair, half) for half in ((0, 1, 4, 5), (2, 3, 6, 7)) for pair in (even, odd)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(a, GROUP)(a, b, c, d), generate


def _either(generate: Callable[..., Any], plain: Callable[..., Any]) -> Callable[..., Any]:
    """The intrinsic, or under NUMBA_DISABLE_JIT=1 the same on a NumPy row."""
    return plain if PLAIN_PYTHON else intrinsic(generate)


load = _either(_load, lambda rows, row: rows[row].copy())
store = _either(_store, operator.setitem)
pack = _either(_pack, np.array)
lane = _either(_lane, lambda value, index: value.flat[index])
transpose = _either(_transpose, lambda *four: np.array(four).swapaxes(0, -1))


def _define(python_operator: Any, instruction: str) -> None:
    """Give lanes an operator. A float or one group on the right applies to all lanes or groups."""

    def operation(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first, second = args
            if right == types.float64:
                second = builder.insert_element(_vector(1)(None), second, _INDEX(0))
            places = [place % second.type.count for place in range(left.width)]
            second = builder.shuffle_vector(
                second, second, ir.VectorType(_INDEX, left.width)(places)
            )
            return getattr(builder, instruction)(first, second)

        return left(left, right), generate

    apply: Any = intrinsic(operation)

    def implement(left: Any, right: Any) -> Any:
        def run(left: Any, right: Any) -> Any:
            return apply(left, right)

        fits = isinstance(right, _LanesType) or right == types.float64
        return run if isinstance(left, _LanesType) and fits else None

    overload(python_operator)(implement)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
