"""Python's filters of warnings, made safe for threads.

``warnings.catch_warnings`` swaps the filters of the whole process. When two threads do that at
once, the wrong filters are put back, and may stay for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_is_quiet = ContextVar("is_quiet", default=False)
_lock = threading.Lock()
_blocks: list[object] = []  # one for each `filters_kept` that is under way
_restoring = ExitStack()


@contextmanager
def filters_kept() -> Iterator[None]:
    """Put the filters back once the last such block of any thread has ended.

    pandas and xarray change them in many calls, so threads that use those need this.
    """
    with _lock:
        if not _blocks:
            _restoring.enter_context(warnings.catch_warnings())
        _blocks.append(None)
    try:
        yield
    finally:
        with _lock:
            _blocks.pop()
            if not _blocks:
                _restoring.close()


class _AnyWhileQuiet(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return subclass is cls or _is_quiet.get() and issubclass(subclass, Warning)


class _Ignored(Warning, metaclass=_AnyWhileQuiet):
    """A category that holds every warning of a quiet thread, and none of another."""


@contextmanager
def warnings_ignored() -> Iterator[None]:
    """Ignore the warnings of this thread within the block."""
    token = _is_quiet.set(True)
    try:
        with filters_kept():
            warnings.simplefilter("ignore", _Ignored)
            yield
    finally:
        _is_quiet.reset(token)
