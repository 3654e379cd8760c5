"""Working on two realizations at once. The kernels and the transforms free the GIL."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from threading import current_thread, main_thread
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_THREADS = 2  # each holds a realization and its working copies


def on_two_cores(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply a function to each item, and keep their order."""
    if current_thread() is not main_thread():  # a Dask worker's task has no second core
        return on_one_core(function, items)
    pool = ThreadPoolExecutor(_THREADS)
    try:
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [each.result() for each in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def on_one_core(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    return list(map(function, items))
