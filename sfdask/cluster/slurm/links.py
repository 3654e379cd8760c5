"""Checking that the login node can reach each node, and that the nodes can reach each other.

Workers that lack these links still register with the scheduler, and Dask then retries for ever.
"""

import time
from collections.abc import Mapping

from distributed import Client

from sfdask.cluster.slurm.node_check import CONNECT_SECONDS, connection_error
from sfdask.errors import SfdaskError

_PAUSE_SECONDS = 5


class LinkCheck:
    """Tries the links of one node at a time, until it has tried every node that has workers."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.sound: set[str] = set()  # hosts
        self.failed_at: dict[tuple[str, ...], float] = {}  # by the workers that were tried
        self.next_try = time.monotonic() + _PAUSE_SECONDS

    def poll(self) -> None:
        if time.monotonic() < self.next_try:
            return
        worker_on = {info["host"]: address for address, info in self._workers().items()}
        untried = sorted(worker_on.keys() - self.sound)
        if untried:
            host = untried[0]
            peers = sorted(worker_on.keys() & self.sound)[:1]
            if self._has_links(worker_on[host], *(worker_on[peer] for peer in peers)):
                self.sound.add(host)
        self.next_try = time.monotonic() + _PAUSE_SECONDS

    def _workers(self) -> Mapping[str, dict]:
        return self.client.scheduler_info(n_workers=-1).get("workers", {})

    def _has_links(self, worker: str, peer: str | None = None) -> bool:
        if error := connection_error(worker):
            self._fail_if_repeated(
                (worker,),
                f"The login node cannot connect to the worker at {worker}: {error}. Name another "
                "of the nodes' networks (--interface), or run sfdask itself in a job, with sbatch.",
            )
            return False
        if peer is None:
            return True
        for source, target in ((worker, peer), (peer, worker)):
            try:
                answers = self.client.run(
                    connection_error, target, workers=[source], callback_timeout=2 * CONNECT_SECONDS
                )
            except Exception:  # the worker has left, or lacks sfdask. The run itself handles both
                return False
            if error := answers[source]:
                self._fail_if_repeated(
                    (source, target),
                    f"The nodes cannot reach each other. From {source} to {target}: {error}. Name "
                    "a network that joins them (--interface), or stay on one node, with --jobs 1 "
                    "and more --cores.",
                )
                return False
        return True

    def _fail_if_repeated(self, tried: tuple[str, ...], message: str) -> None:
        """Raise on the second failure, if the scheduler has heard from the workers in between.

        Otherwise one has retired or its node is down, and the run goes on without it.
        """
        earlier = self.failed_at.get(tried)
        self.failed_at[tried] = time.time()
        if earlier is None:
            return
        workers = self._workers()
        if all(address in workers and workers[address]["last_seen"] > earlier for address in tried):
            raise SfdaskError(message)
