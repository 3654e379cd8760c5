"""Keeping freed memory on workers for the next array."""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD = -1  # the number of this setting in glibc's mallopt
_MMAP_THRESHOLD = -3  # likewise
_MEGABYTE = 1 << 20


@cache
def reuse_freed_memory() -> None:
    """Let this process keep up to 64 MB that it has freed.

    Dask tells glibc to return all but 64 kB at once. Every temporary array then costs fresh pages
    from the system, which doubles the time of training.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 * _MEGABYTE)
        mallopt(_TRIM_THRESHOLD, 64 * _MEGABYTE)
