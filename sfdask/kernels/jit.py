"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sfdask.kernels.cache import kept

Index = Any  # numba mixes signed and unsigned integers freely
PLAIN_PYTHON = bool(vars(numba.config)["DISABLE_JIT"])
Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels get their buffers from the caller, so numba's allocator can be off (the switch that
# `register_jitable` documents). Its atomic reference counts make the FFT three times slower.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def _kernels(**options: Any) -> Callable[[Function], Function]:
    """A decorator for functions that Python calls. Each is compiled, or loaded, on first use."""

    def decorate(function: Function) -> Function:
        compiled: dict[object, Callable[..., Any]] = {}

        def call(*arguments: Any) -> Any:
            kinds = _kind(arguments)
            if kinds not in compiled:
                compiled[kinds] = _compile(function, arguments, _OPTIONS | options)
            return compiled[kinds](*arguments)

        return cast(Function, update_wrapper(call, function))

    return decorate


def _kind(value: Any) -> object:
    """Tells arguments apart as ``numba.typeof`` does, in a tenth of the time."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.forc, flags.fnc, flags.behaved
    return tuple(map(_kind, value)) if isinstance(value, tuple) else type(value)


def _compile(
    function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]
) -> Callable[..., Any]:
    if PLAIN_PYTHON:
        return np.errstate(all="ignore")(function)
    signature = tuple(map(numba.typeof, arguments))
    description = f"{function.__module__}.{function.__name__}{signature}"
    with suppress(OSError), kept(description) as caching:  # numba fails on a full disk
        return numba.njit([signature], cache=caching, **options)(function)
    return numba.njit([signature], **options)(function)


# Strict IEEE arithmetic, so the result does not depend on the CPU's vector width.
kernel = _kernels()
# Sums may be reordered so that they vectorize. NaN and infinity keep their meaning.
summing_kernel = _kernels(fastmath={"reassoc", "contract"})


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, which saves making a Python wrapper."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))
