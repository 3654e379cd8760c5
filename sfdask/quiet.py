"""Silencing Python's warnings in one thread.

``warnings.catch_warnings`` swaps the filters of the whole process. When two threads do that at
once, the wrong filters are put back, and may stay for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_is_quiet = ContextVar("is_quiet", default=False)
_lock = threading.Lock()
_blocks: list[object] = []  # one for each `warnings_ignored` that is under way


class _AnyWhileQuiet(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return subclass is cls or _is_quiet.get() and issubclass(subclass, Warning)


class _Ignored(Warning, metaclass=_AnyWhileQuiet):
    """A category that holds every warning of a quiet thread, and none of another."""


@contextmanager
def warnings_ignored() -> Iterator[None]:
    """Ignore the warnings of this thread within the block."""
    with _lock:
        _blocks.append(None)
        warnings.simplefilter("ignore", _Ignored)
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)
        with _lock, suppress(ValueError):  # a library may have put older filters back
            _blocks.pop()
            if not _blocks:
                warnings.filters.remove(("ignore", None, _Ignored, None, 0))  # type: ignore[attr-defined]
