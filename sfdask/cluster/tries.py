"""Giving up on one input that keeps killing its worker, so that the run goes on.

Dask blames every task that a dead worker held. So each try is noted on the scheduler until it has
ended, which tells the culprit from the bystanders.
"""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from distributed import get_worker
from distributed.utils import sync

KILLS_WORKERS = "reading it keeps killing workers: it is damaged, or too large for their memory."
_MOST_TRIES = 3
Outcome = TypeVar("Outcome")


class _Turns:
    """Lets the threads of a process work side by side, or one of them alone."""

    def __init__(self) -> None:
        self._door = threading.Lock()
        self._changed = threading.Condition()
        self._inside = 0

    @contextmanager
    def taken(self, alone: bool) -> Iterator[None]:
        if alone:
            with self._door:
                with self._changed:
                    self._changed.wait_for(lambda: not self._inside)
                yield
            return
        with self._door, self._changed:
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()


_turns = _Turns()


class Tries:
    """The counts of one run. It is made on the client, and travels with the tasks."""

    def __init__(self) -> None:
        self.token = f"sfdask-tries-{uuid.uuid4().hex}"

    def attempt(
        self, name: str, action: Callable[[], Outcome], most: int = _MOST_TRIES
    ) -> Outcome | None:
        """Run ``action`` on a worker, or return None if its last ``most`` tries never ended."""
        worker = get_worker()
        keys = [self.token, name]
        unfinished = sync(worker.loop, worker.scheduler.get_metadata, keys=keys, default=0)
        if unfinished >= most:
            return None
        # A worker's death leaves the tries of all its threads unfinished. So a suspect runs alone.
        with _turns.taken(alone=unfinished > 0):
            sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=unfinished + 1)
            try:
                return action()
            finally:
                sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=0)
