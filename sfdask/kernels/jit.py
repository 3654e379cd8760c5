"""The one place that says how kernels are compiled.

There is no disk cache: it breaks on read-only installs, and workers that share a file system
can corrupt it. Each process compiles a kernel on first use, for its own CPU.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Index = Any  # numba mixes signed and unsigned integers freely
Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[Function], Function]:
    # Kernels get their buffers from the caller, so numba's allocator can be off (the switch that
    # `register_jitable` documents). Its atomic reference counts make the FFT three times slower.
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    decorator = numba.njit(nogil=True, error_model="numpy", **options)
    return cast(Callable[[Function], Function], decorator)


# Strict IEEE arithmetic, so the result does not depend on the CPU's vector width.
kernel = _compiler()
# Callable from kernels only, which saves compiling a Python wrapper.
helper = _compiler(no_cpython_wrapper=True, forceinline=True)
# Sums may be reordered so that they vectorize. NaN and infinity keep their meaning.
summing_kernel = _compiler(fastmath={"reassoc", "contract"})
