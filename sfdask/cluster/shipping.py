"""Sending work to workers that may have another sfdask, or none.

A worker that cannot unpickle a task dies without saying why. So a task travels as bytes inside
a function that needs only the standard library, and that checks the version before it opens them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cloudpickle

from sfdask.version import __version__

# The attribute that marks such an error. The worker may have no class of ours to raise.
WRONG_VERSION = "is_wrong_sfdask_version"


def _make_opener(expected: str, mark: str) -> Callable[..., object]:
    # Nested, so that it is pickled as code and not as a reference to this module.
    def open_and_run(function: bytes, arguments: bytes, *inputs: object) -> object:
        import pickle
        import socket

        try:
            from sfdask.version import __version__ as found
        except ImportError:
            found = "none"
        if found != expected:
            error = RuntimeError(
                f"A worker runs another sfdask version: "
                f"{socket.gethostname()} has {found}, and this program has "
                f"{expected}. Install the same version in the workers' Python."
            )
            vars(error)[mark] = True
            raise error
        from sfdask.cluster.memory import reuse_freed_memory

        reuse_freed_memory()
        try:
            return pickle.loads(function)(*pickle.loads(arguments), *inputs)
        except (SystemExit, KeyboardInterrupt) as error:  # Dask would wait for ever
            raise RuntimeError(f"A task raised {error!r}.") from error

    return open_and_run


_open_and_run = _make_opener(__version__, WRONG_VERSION)


class Shipment(NamedTuple):
    """A packed function."""

    function: bytes

    def on(self, *arguments: object) -> Callable[..., object]:
        """The task that calls it with ``arguments``, followed by the task's own inputs."""
        return partial(_open_and_run, self.function, cloudpickle.dumps(arguments))


def ship(function: Callable[..., object]) -> Shipment:
    return Shipment(cloudpickle.dumps(function))
