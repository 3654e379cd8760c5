"""The ``sfdask`` program, and ``python -m sfdask``."""

import gc
import logging
import signal
import sys

from sfdask.cli import main

_FULL_SEARCH_EVERY = 1000  # searches for garbage among the younger objects; Python's own is 10


def run() -> None:
    """`main`, with settings that only a process of its own may make."""
    # Failures reach the user as errors. Libraries also log them, with tracebacks, up to the exit.
    terminal = logging.StreamHandler()
    terminal.addFilter(logging.Filter("sfdask"))
    logging.basicConfig(handlers=[terminal], format="%(message)s")
    if not sys.flags.dev_mode:  # so does Python, for a finalizer that an interrupt has upset
        sys.unraisablehook = lambda _: None
    # A full search goes through all that the libraries have loaded, and finds next to nothing.
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_SEARCH_EVERY)
    try:
        main(prog_name="sfdask")
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C now just ends the process
        gc.freeze()  # so that Python does not search them all again as it exits


if __name__ == "__main__":
    run()
