"""Python's filters of warnings, made safe for threads.

``warnings.catch_warnings`` swaps the filters of the whole process. When two threads do that at
once, the wrong filters are put back, and may stay for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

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


@contextmanager
def warnings_ignored(
    category: type[Warning] = Warning, message: str = "", module: str = ""
) -> Iterator[None]:
    """Ignore the warnings that match, as ``warnings.filterwarnings`` does, within the block.

    That holds for all threads, so name the warnings as narrowly as you can.
    """
    with filters_kept():
        warnings.filterwarnings("ignore", message, category, module)
        yield
