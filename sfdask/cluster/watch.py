"""Watching any cluster during a run, so that a wait is never silent or endless."""

import logging
import time

from distributed import Client

from sfdask.errors import SfdaskError, printable

logger = logging.getLogger("sfdask")
_PATIENCE_SECONDS = 5
_REMINDER_SECONDS = 60
_MOST_STARVED_LOOKS = 5


class Watch:
    """Says so when there are no workers, and gives up on those that lack the memory to work."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.next_count = time.monotonic() + _PATIENCE_SECONDS
        self.starved = 0  # looks in a row at which no worker could take a task
        self.reported = ""
        self.next_reminder = 0.0

    def poll(self) -> None:
        if time.monotonic() < self.next_count:
            return
        self.next_count = time.monotonic() + _PATIENCE_SECONDS
        workers = self.client.scheduler_info(n_workers=-1).get("workers", {})
        if not workers:
            self.report_no_workers()
            return
        # Dask pauses a worker that is near its memory limit. An idle one stays so for ever.
        stuck = all(
            each["status"] == "paused"
            and not each["metrics"].get("task_counts", {}).get("executing")
            for each in workers.values()
        )
        self.starved = self.starved + 1 if stuck else 0
        if self.starved >= _MOST_STARVED_LOOKS:
            raise SfdaskError(
                f"All workers are paused for want of memory. Give each 1 GiB. {self.logs()}".strip()
            )

    def report_no_workers(self) -> None:
        self.report(
            f"Waiting for workers: {self.client.scheduler.address} has none. If none are on "
            "their way, scale the cluster."
        )

    def report(self, message: str) -> None:
        """Say it once, and again from time to time."""
        if message != self.reported or time.monotonic() > self.next_reminder:
            logger.warning(printable(message))
            self.reported = message
            self.next_reminder = time.monotonic() + _REMINDER_SECONDS

    def interrupt(self) -> None:
        """Called on Ctrl-C. A cluster that costs nothing to keep is left as it is."""

    def progressed(self) -> None:
        """Take note that a subtree has arrived."""
        self.starved = 0

    def logs(self) -> str:
        """A sentence on where the workers' logs are, if they are in files."""
        return ""
