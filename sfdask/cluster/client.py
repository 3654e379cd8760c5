"""The client that `connect` returns, and what a run asks of any client."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from distributed import Client, SpecCluster, Status

from sfdask.cluster.slurm.queue import watch_for
from sfdask.errors import SfdaskError

logger = logging.getLogger("sfdask")
_CLOSING_SECONDS = 60.0


class OwningClient(Client):
    """A client that takes its cluster down with it, so that no job outlives a ``with`` block."""

    def __init__(self, cluster: SpecCluster) -> None:
        self.closed_once = threading.Lock()
        try:
            super().__init__(cluster)
        except BaseException:
            cluster.close(_CLOSING_SECONDS)
            raise

    def close(self, timeout: float | None = None) -> object:
        """Stop the cluster, waiting ``timeout`` seconds at most. Further calls do nothing."""
        if self.asynchronous:  # called by Dask, on its event loop
            return super().close()
        if not self.closed_once.acquire(blocking=False):
            return None
        seconds = timeout or _CLOSING_SECONDS
        # Dask's own timeouts run on its event loop, so they fail when that loop is stuck.
        closing = threading.Thread(target=self._close_all, args=[seconds], daemon=True)
        try:
            closing.start()
        except RuntimeError:  # Python is exiting, and starts no more threads
            self._close_all(seconds)
            return None
        try:
            closing.join(seconds)
        finally:  # also after a second Ctrl-C
            if self.cluster.status != Status.closed:
                self.cluster.shutdown_on_close = False  # or Python would wait again as it exits
                watch_for(self).interrupt()
        if closing.is_alive():
            logger.warning(f"The cluster has not stopped in {seconds:g} s, and is left behind.")
        return None

    def _close_all(self, seconds: float) -> None:
        self.cluster.loop.add_callback(_silence_once_stopped)
        with _log_levels_kept():
            # A failure here must not hide the error that may have led to closing.
            with suppress(Exception):
                super().close(seconds)
            with suppress(Exception):
                self.cluster.close(seconds)

    def __del__(self) -> None:
        """Do nothing, since this runs on any thread, even one that closing would wait for.

        An open client is never collected, since its loop holds it. Dask closes it at exit.
        """


@contextmanager
def _log_levels_kept() -> Iterator[None]:
    """A cluster ends its silence while it still closes connections, which then log tracebacks."""
    with ExitStack() as undo:
        for handler in logging.getLogger("distributed").handlers:

            def loud_enough(record: logging.LogRecord, level: int = handler.level) -> bool:
                return record.levelno >= level

            handler.addFilter(loud_enough)
            undo.callback(handler.removeFilter, loud_enough)
        yield


def _silence_once_stopped() -> None:
    """Dask stops its loop with timers and tasks under way, which asyncio later logs as errors."""
    loop = asyncio.get_running_loop()
    earlier = loop.get_exception_handler()

    def report(_: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
        if not loop.is_running():
            return
        if earlier:  # the loop may be the user's own
            earlier(loop, context)
        else:
            loop.default_exception_handler(context)

    loop.set_exception_handler(report)


def require_client(client: Client) -> None:
    """Refuse a client that a run would wait on for ever."""
    if not isinstance(client, Client):
        raise SfdaskError(f"Expected a client from sfdask.connect, not {type(client).__name__}.")
    if client.asynchronous:
        raise SfdaskError(
            "The client is asynchronous, and sfdask's calls block. Use one that is made without "
            "asynchronous=True, such as sfdask.connect()."
        )
    if client.status != "running":
        raise SfdaskError("The connection to the scheduler is closed. Connect and run again.")
