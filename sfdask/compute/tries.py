"""Giving up on one input that keeps killing its worker, so that the run goes on.

Dask blames every task that a dead worker held. So each try is noted on the scheduler until it has
ended, which tells the culprit from the bystanders.
"""

import uuid
from collections.abc import Callable
from typing import TypeVar

from distributed import get_worker
from distributed.utils import sync

KILLS_WORKERS = "reading it keeps killing workers: it is damaged, or too large for their memory."
_MOST_TRIES = 3
Outcome = TypeVar("Outcome")


class Tries:
    """The counts of one run. It is made on the client, and travels with the tasks."""

    def __init__(self) -> None:
        self.token = f"sfdask-tries-{uuid.uuid4().hex}"

    def attempt(self, name: str, action: Callable[[], Outcome]) -> Outcome | None:
        """Run ``action`` on a worker, or return None if its last few tries never ended."""
        worker = get_worker()
        keys = [self.token, name]
        unfinished = sync(worker.loop, worker.scheduler.get_metadata, keys=keys, default=0)
        if unfinished >= _MOST_TRIES:
            return None
        sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=unfinished + 1)
        try:
            return action()
        finally:
            sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=0)
