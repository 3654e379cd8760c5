"""Ctrl-C arrives at any moment, and a terminal sends it to every process of the program."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TypeVar

Started = TypeVar("Started")


@contextmanager
def interrupts_repeated() -> Iterator[None]:
    """Python drops an interrupt that lands in a finalizer. In this block it is sent again."""
    previous = sys.unraisablehook

    def repeat(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt:
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    # From another thread, so that it arrives once the finalizer is over.
                    _thread.start_new_thread(_thread.interrupt_main, (number,))
                    return
        previous(dropped)

    if threading.current_thread() is not threading.main_thread():  # no other gets signals
        yield
        return
    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = previous


def start_sheltered(start: Callable[[], Started], stop: Callable[[Started], object]) -> Started:
    """Call ``start`` so that neither it nor the processes that it starts ever get Ctrl-C.

    Ctrl-C waits for ``start`` to finish, and then undoes it with ``stop``. A second does not wait.
    """
    outcome: Future[Started] = Future()

    def run() -> None:
        if hasattr(signal, "pthread_sigmask"):  # threads and processes inherit the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(start())
            except BaseException as error:
                outcome.set_exception(error)

    try:
        with interrupts_repeated():
            threading.Thread(target=run, daemon=True).start()
            while not outcome.done():
                wait([outcome], timeout=0.1)
    except KeyboardInterrupt:
        with suppress(Exception):
            if not outcome.cancel():
                stop(outcome.result())
        raise
    return outcome.result()
