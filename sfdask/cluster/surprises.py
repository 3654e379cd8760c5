"""Errors that nobody expected, in a run over many files or windows.

One odd file must not stop a run of thousands. But an unexpected error in all of the first ones is
a bug, so `reduce` then repeats that work with nothing caught, and the error shows as it is.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays

TALLY = "tally"  # the name under which a chunk returns its tally
Input = TypeVar("Input")


@dataclass
class _Tally:
    surprised: bool = False
    succeeded: bool = False


_tally: ContextVar[_Tally | None] = ContextVar("tally", default=None)


def tallied(chunk: Callable[[Input], Arrays], item: Input) -> Arrays:
    """Run a chunk, and say also whether it met a surprise, and whether it had a success."""
    token = _tally.set(tally := _Tally())
    try:
        return chunk(item) | {TALLY: np.array([tally.surprised, tally.succeeded], int)}
    finally:
        _tally.reset(token)


@contextmanager
def surprises_as_errors() -> Iterator[None]:
    """Turn an unexpected error into that of one file or window, in a chunk that is `tallied`."""
    try:
        yield
    except (SfdaskError, MemoryError):
        raise
    except Exception as error:
        if (tally := _tally.get()) is None:
            raise
        tally.surprised = True
        raise SfdaskError(
            f"sfdask failed unexpectedly ({type(error).__name__}: {error}). Please report that."
        ) from error


def count_success() -> None:
    """Say that a file or a window has given all that was asked."""
    if tally := _tally.get():
        tally.succeeded = True
