"""The one driver for all distributed work: a task per chunk, and a tree that combines them.

The tree's shape depends on the number of chunks alone, so sums come out the same to the bit on
any cluster. Workers reduce subtrees of a few chunks. Each finished subtree leaves them at once,
which is why progress survives the loss of every worker.
"""

import logging
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic, TypeVar

import numpy as np
from distributed import Client, Future, KilledWorker, as_completed
from tqdm import tqdm

from sfdask.cluster.checkpoint import Checkpoint, Facts, claimed
from sfdask.cluster.client import require_client
from sfdask.cluster.shipping import WRONG_VERSION, Shipment, ship
from sfdask.cluster.slurm.queue import watch_for
from sfdask.cluster.surprises import TALLY, tallied
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.files.urls import PathLike
from sfdask.interrupts import interrupts_kept
from sfdask.progress import is_interactive

logger = logging.getLogger("sfdask")
# A chunk may count here the inputs that it could not read. The cause may pass, so its subtree is
# not saved, and a rerun tries them again.
FAILURES = "failures"
_FAN_IN = 4
_MOST_CHUNKS_PER_SUBTREE = 16
_WANTED_SUBTREES = 32
_SUBTREES_IN_FLIGHT = 128  # bounds the scheduler's graph and the client's memory
_ATTEMPTS = 3
_SURPRISES_OF_A_BUG = 4  # chunks with an unexpected error, before any success
_POLL_SECONDS = 0.02
Input = TypeVar("Input")
_Key = tuple[str | int, ...]
_Graph = dict[_Key, tuple[object, ...]]


@dataclass(frozen=True)
class Reduction(Generic[Input]):
    """A job for `reduce`."""

    label: str
    inputs: Sequence[Input]  # one small description per chunk
    chunk: Callable[[Input], Arrays]  # runs on a worker
    identity: Facts  # what the user chose; a checkpoint of another is refused
    rows: Collection[str] = ()  # arrays that are concatenated in order; the others are added
    basis: Facts | None = None  # all else that the result depends on; a change starts afresh
    silent: bool = False  # a small check, with no progress bar and no word of resuming
    strict: bool = False  # whether any unexpected error ends it

    @cached_property
    def shipments(self) -> tuple[Shipment, Shipment]:
        """The chunk and merge functions, packed once, since the first may hold models or masks."""
        chunk = self.chunk if self.strict else partial(tallied, self.chunk)
        return ship(chunk), ship(partial(combine, self.rows))


def combine(rows: Collection[str], *partials: Arrays) -> Arrays:
    """Merge partial results, in the order given."""
    columns = {name: [each[name] for each in partials] for name in partials[0]}
    return {
        name: np.concatenate(parts) if name in rows else np.asarray(sum(parts[1:], parts[0]))
        for name, parts in columns.items()
    }


def reduce(
    client: Client, job: Reduction, checkpoint: PathLike | None = None, progress: bool | None = None
) -> Arrays:
    """Run ``job``. By default a progress bar shows in terminals and notebooks."""
    require_client(client)
    subtrees = split_subtrees(len(job.inputs))
    identity = {**job.identity, "job": job.label}
    shape = [len(subtrees), len(subtrees[0])]
    interactive = is_interactive()
    if job.silent:
        progress = False
    with (
        claimed(checkpoint, identity, job.basis, shape) as saved,
        tqdm(
            total=len(job.inputs),
            desc=job.label,
            unit="chunk",
            disable=not (interactive if progress is None else progress),
            mininterval=0.2 if interactive else 5,
        ) as bar,
        interrupts_kept(),
        _Progress(client, job, subtrees, saved, bar) as run,
    ):
        # Equal heights merge at once, as in a binary counter, so few partials are held.
        stack: list[tuple[int, Arrays]] = []
        for merged in run.in_order():
            height = 0
            while stack and stack[-1][0] == height:
                merged = combine(job.rows, stack.pop()[1], merged)
                height = height + 1
            stack.append((height, merged))
    return combine(job.rows, *(merged for _, merged in stack))


def split_subtrees(chunks: int) -> list[range]:
    size = min(_MOST_CHUNKS_PER_SUBTREE, -(-chunks // _WANTED_SUBTREES))
    return [range(first, min(first + size, chunks)) for first in range(0, chunks, size)]


def subtree_graph(job: Reduction, chunks: range, token: str) -> tuple[_Graph, _Key]:
    """The Dask graph of one subtree, and the key of its root."""
    compute, merge = job.shipments
    graph: _Graph = {
        (f"{job.label}-{token}", number): (compute.on(job.inputs[number]),) for number in chunks
    }
    level = list(graph)
    while len(level) > 1:
        groups = [level[first : first + _FAN_IN] for first in range(0, len(level), _FAN_IN)]
        level = [(f"combine-{token}", *group[0][1:], 0) for group in groups]
        graph |= {key: (merge.on(), *group) for key, group in zip(level, groups, strict=True)}
    return graph, level[0]


class _Progress:
    """Keeps a window of subtrees on the cluster, and collects them as they finish."""

    def __init__(
        self,
        client: Client,
        job: Reduction,
        subtrees: list[range],
        saved: Checkpoint | None,
        bar: tqdm,
    ) -> None:
        self.client = client
        self.job = job
        self.subtrees = subtrees
        self.saved = saved
        self.bar = bar
        self.watch = watch_for(client)
        self.token = uuid.uuid4().hex
        self.arrivals = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self.running: dict[Future, tuple[int, int]] = {}  # subtree and attempt
        self.finished: dict[int, Arrays] = {}
        self.tallies: dict[int, np.ndarray] = {}
        self.resumed = 0

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind in (KeyboardInterrupt, SystemExit):
            self.watch.interrupt()
        if self.running and self.client.status == "running":
            self.client.cancel(list(self.running))

    def in_order(self) -> Iterator[Arrays]:
        started = 0
        surprised = []  # the subtrees, once for each of their chunks that was
        has_succeeded = False
        for wanted in range(len(self.subtrees)):
            while started < min(len(self.subtrees), wanted + _SUBTREES_IN_FLIGHT):
                self._start(started)
                started += 1
            if not wanted and self.resumed and not self.job.silent:
                total = len(self.job.inputs)
                logger.warning(f"Resuming: {self.resumed} of {total} chunks are already done.")
            while wanted not in self.finished:
                self._collect()
            surprises, successes = self.tallies.pop(wanted, (0, 1))  # one that was saved was sound
            surprised += [wanted] * surprises
            has_succeeded |= bool(successes)
            is_last = wanted == len(self.subtrees) - 1
            if not has_succeeded and len(surprised) >= (1 if is_last else _SURPRISES_OF_A_BUG):
                self._repeat_strictly(surprised[0])
                surprised.clear()  # its cause has passed
            yield self.finished.pop(wanted)

    def _repeat_strictly(self, subtree: int) -> None:
        inputs = [self.job.inputs[number] for number in self.subtrees[subtree]]
        reduce(self.client, replace(self.job, inputs=inputs, silent=True, strict=True))

    def _start(self, subtree: int) -> None:
        earlier = self.saved.load(subtree) if self.saved else None
        if earlier is None:
            self._submit(subtree, 1)
            return
        self.finished[subtree] = earlier
        self.resumed += len(self.subtrees[subtree])
        self.bar.total -= len(self.subtrees[subtree])  # so that the time remaining stays true

    def _submit(self, subtree: int, attempt: int) -> None:
        graph, root = subtree_graph(self.job, self.subtrees[subtree], f"{self.token}{attempt}")
        future = self.client.get(graph, root, sync=False, priority=-subtree)
        self.running[future] = subtree, attempt
        self.arrivals.add(future)

    def _collect(self) -> None:
        require_client(self.client)
        self.watch.poll()
        if not self.arrivals.has_ready():
            time.sleep(_POLL_SECONDS)
            return
        future, outcome = next(self.arrivals)
        subtree, attempt = self.running.pop(future)
        if isinstance(outcome, dict):
            outcome = dict(outcome)  # a worker in this process still holds it
            surprises, _ = self.tallies[subtree] = outcome.pop(TALLY, np.zeros(2, int))
            if self.saved and not surprises and not np.any(outcome.get(FAILURES, 0)):
                self.saved.save(subtree, outcome)
            self.finished[subtree] = outcome
            self.watch.progressed()
            self.bar.update(len(self.subtrees[subtree]))
            return
        error = outcome[1] if isinstance(outcome, tuple) else outcome
        if isinstance(error, KilledWorker) and attempt < _ATTEMPTS:
            self._submit(subtree, attempt + 1)  # the task was probably just a bystander
        else:
            raise self._explain(error, subtree) from None

    def _explain(self, error: BaseException, subtree: int) -> BaseException:
        if isinstance(error, SfdaskError) or hasattr(error, WRONG_VERSION):
            cause = str(error)
        elif isinstance(error, KilledWorker):
            first = str(self.job.inputs[self.subtrees[subtree][0]])[:200]
            cause = (
                f"Workers keep dying on the work that starts with {first}. Give them more memory."
            )
        elif isinstance(error, MemoryError):
            cause = "A worker ran out of memory. Give the workers more."
        elif "Cancelled" in type(error).__name__:
            cause = "The scheduler was lost or cancelled the work. Connect and run again."
        else:
            return error
        return SfdaskError(f"{cause} {self.watch.logs()}".strip())
