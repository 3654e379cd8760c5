"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from sfdask.kernels.cache import kept

Index = Any  # numba mixes signed and unsigned integers freely
PLAIN_PYTHON = bool(vars(numba.config)["DISABLE_JIT"])
Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def _kernels(**options: Any) -> Callable[[Function], Function]:
    """A decorator for functions that Python calls. Each is compiled, or loaded, on first use."""

    def decorate(function: Function) -> Function:
        by_signature: dict[object, Callable[..., Any]] = {}
        by_glance: dict[object, Callable[..., Any]] = {}

        def call(*arguments: Any) -> Any:
            glance = tuple(map(_glance, arguments))
            if glance in by_glance:
                with suppress(TypeError):  # numba refuses an array of another kind, before it runs
                    return by_glance[glance](*arguments)
            signature = tuple(map(numba.typeof, arguments))
            if signature not in by_signature:
                by_signature[signature] = _compile(function, signature, _OPTIONS | options)
            by_glance[glance] = by_signature[signature]
            return by_glance[glance](*arguments)

        return cast(Function, update_wrapper(call, function))

    return decorate


def _glance(value: Any) -> object:
    """Tell arguments apart quickly. numba would silently convert a number, so each type counts."""
    kind = type(value)
    if kind is np.ndarray:
        return value.dtype, value.flags.c_contiguous
    return tuple(map(type, value)) if issubclass(kind, tuple) else kind


def _compile(
    function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]
) -> Callable[..., Any]:
    if PLAIN_PYTHON:
        return np.errstate(all="ignore")(function)
    description = f"{function.__module__}.{function.__name__}{signature}"
    with suppress(OSError), kept(description) as caching:  # numba fails on a full disk
        return numba.njit([signature], cache=caching, **options)(function)
    return numba.njit([signature], **options)(function)


# Strict IEEE arithmetic, so the result does not depend on the CPU's vector width.
kernel = _kernels()
# Sums may be reordered so that they vectorize. NaN and infinity keep their meaning.
summing_kernel = _kernels(fastmath={"reassoc", "contract"})


def helper(function: Function) -> Function:
    """Compile a function that only kernels call.

    It allocates nothing, so it need not count references to arrays, which is slow in a hot loop.
    One that returns an array is written into its caller, so that both count alike.
    """
    if "ndarray" in str(function.__annotations__["return"]):
        return cast(Function, register_jitable(inline="always")(function))
    compiled = register_jitable(_nrt=False, error_model="numpy", forceinline=True)
    return cast(Function, compiled(function))
