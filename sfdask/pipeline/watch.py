"""Watching the cluster during a run, so that a wait is never silent."""

import logging
import subprocess
import time
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, Status

from sfdask.errors import SfdaskError

logger = logging.getLogger("sfdask")
_ALIVE = ("PENDING", "CONFIGURING", "RUNNING", "SUSPENDED", "REQUEUED", "RESIZING")
_NOT_OUR_FAULT = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_HOPELESS = ("PartitionConfig", "PartitionTimeLimit", "PartitionNodeLimit", "BadConstraints")
_START_UP_SECONDS = 240  # for Python to start from a slow shared file system
_MOST_FAILED_JOBS = 10
_MOST_FRUITLESS_GENERATIONS = 5
_PATIENCE_SECONDS = 5


class Watch:
    """For any cluster: says so when there are no workers."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.next_look = time.monotonic() + _PATIENCE_SECONDS

    def poll(self) -> None:
        if time.monotonic() >= self.next_look:
            waiting = not self.client.nthreads()
            if waiting:
                logger.warning(f"Waiting for workers: {self.client.scheduler.address} has none.")
            self.next_look = time.monotonic() + (60 if waiting else _PATIENCE_SECONDS)

    def interrupt(self) -> None:
        """Called on Ctrl-C. A cluster that costs nothing to keep is left as it is."""

    def progressed(self) -> None:
        """Called when a subtree has arrived."""

    def logs(self) -> str:
        """A sentence on where the workers' logs are, if they are in files."""
        return ""


class SlurmWatch(Watch):
    """Reports why jobs wait, replaces those that ended, and explains those that never connect."""

    def __init__(self, client: Client) -> None:
        super().__init__(client)
        self.cluster: Any = client.cluster
        self.next_look, self.pause = 0.0, 1.0
        self.first_look = True
        self.connected_once: set[str] = set()
        self.running_since: dict[str, float] = {}
        self.failures = 0
        self.fruitless = 0  # jobs that have worked and ended since the last result
        self.reported = ""

    def poll(self) -> None:
        names = {
            str(info["name"]) for info in list(self.cluster.scheduler_info["workers"].values())
        }
        connected = names | {name.rpartition("-")[0] for name in names}
        self.connected_once |= connected
        absent = [name for name in list(self.cluster.worker_spec) if name not in connected]
        if not absent:
            self.pause = 1.0
        elif time.monotonic() >= self.next_look:
            self._look_after(absent, working=bool(names))
            # Back off, because the SLURM controller is shared with everybody else.
            self.next_look = time.monotonic() + self.pause
            self.pause = min(1.3 * self.pause, 30.0)
        self.first_look = False

    def interrupt(self) -> None:
        """Give the nodes back. The next run on this cluster submits new jobs."""
        if ids := [job.job_id for job in list(self.cluster.workers.values()) if job.job_id]:
            subprocess.run(["scancel", *ids], capture_output=True, check=False)

    def progressed(self) -> None:
        self.fruitless = 0

    def logs(self) -> str:
        return f"The workers' logs are in {self._log_folder()}."

    def _option(self, name: str) -> Any:
        return self.cluster.new_spec["options"].get(name) or site_setting(name)

    def _log_folder(self) -> Path:
        return Path(self._option("log_directory") or ".").absolute()

    def _look_after(self, absent: list[str], working: bool) -> None:
        submit_jobs(self.cluster)
        jobs = dict(self.cluster.workers)
        ids = {name: jobs[name].job_id for name in absent if name in jobs}
        queue = _queue_states(ids.values())
        if queue is None:
            self._report("squeue does not answer, so the state of the jobs is unknown.")
            return
        ended, reasons = [], set()
        for name, job_id in ids.items():
            state, reason = queue.get(job_id, ("COMPLETED", ""))
            untried = name not in self.connected_once and not self.first_look
            if state == "PENDING":
                reasons.add(reason)
            elif state == "RUNNING" and untried and self._is_overdue(job_id):
                self._fail(job_id, "is running, but its workers have not connected", working)
                ended.append(name)
            elif state not in (*_ALIVE, "COMPLETING"):
                if untried and state not in _NOT_OUR_FAULT:
                    self._fail(job_id, f"ended ({state}) before its workers could connect", working)
                ended.append(name)
        if hopeless := [reason for reason in reasons if reason in _HOPELESS]:
            raise SfdaskError(
                f"SLURM will never start the jobs: {hopeless[0]}. Ask for fewer cores, less "
                "memory or less time, or for another partition."
            )
        if reasons - {"None"}:
            self._report(f"Jobs are pending in the SLURM queue: {', '.join(sorted(reasons))}.")
        self.fruitless += len(self.connected_once.intersection(ended))
        if self.fruitless > _MOST_FRUITLESS_GENERATIONS * len(self.cluster.worker_spec):
            raise SfdaskError(
                f"Jobs keep ending before any work is done. Raise the wall time. {self.logs()}"
            )
        if ended:
            submit_jobs(self.cluster, replacing=ended)
            self.pause = 1.0

    def _is_overdue(self, job_id: str) -> bool:
        allowed = _START_UP_SECONDS + parse_timedelta(self._option("death_timeout") or 60)
        return time.monotonic() - self.running_since.setdefault(job_id, time.monotonic()) > allowed

    def _fail(self, job_id: str, what: str, working: bool) -> None:
        self.failures += 1
        files = sorted(self._log_folder().glob(f"*-{job_id}.*"))
        lines = [line for file in files for line in file.read_text(errors="replace").splitlines()]
        telling = [line for line in lines if any(w in line.lower() for w in ("error", "time"))]
        message = (
            f"SLURM job {job_id} {what} to the scheduler at {self.cluster.scheduler_address}. "
            "Check that compute nodes can reach that address (the 'interface' setting) and can "
            f"run this Python. {self.logs()} " + " | ".join((telling or lines)[-2:])[-400:]
        )
        if not working or self.failures > _MOST_FAILED_JOBS:
            raise SfdaskError(message)
        logger.warning(message)  # one bad node should not stop a run that others are serving

    def _report(self, message: str) -> None:
        if message != self.reported:
            logger.warning(message)
        self.reported = message


def site_setting(name: str) -> Any:
    """A SLURM option as dask-jobqueue's configuration has it, or None."""
    return dask.config.get(f"jobqueue.slurm.{name.replace('_', '-')}", None)


def watch_for(client: Client) -> Watch:
    """The watch that suits the client's cluster, whoever started it."""
    job_class = getattr(client.cluster, "job_cls", None)
    on_slurm = getattr(job_class, "submit_command", "") == "sbatch"
    return SlurmWatch(client) if on_slurm else Watch(client)


def submit_jobs(cluster: Any, replacing: Iterable[str] = ()) -> None:
    """Submit the jobs that the cluster lacks, and raise what sbatch says if it rejects one."""

    async def submit() -> None:
        for name in replacing:
            if name in cluster.worker_spec:
                # A new name, or dask-jobqueue would cancel the new job in place of the lost one.
                cluster.worker_spec[f"job{uuid.uuid4().hex[:8]}"] = cluster.worker_spec.pop(name)
        try:
            await cluster  # without this, dask-jobqueue only logs a rejection
            for job in list(cluster.workers.values()):
                if job.job_id is None:  # rejected in the background: try again to learn why
                    await job
        finally:
            for job in cluster.workers.values():
                if job.job_id is None:
                    job.status = Status.failed  # or the cluster refuses to close

    try:
        cluster.sync(submit)
    except (RuntimeError, OSError) as error:
        raise rejection(str(error).rpartition("stderr:")[2]) from None


def rejection(message: str) -> SfdaskError:
    return SfdaskError(
        f"sbatch rejected the job: {' '.join(message.split())}. Check the partition, account, "
        "cores, memory and wall time."
    )


def _queue_states(ids: Iterable[str]) -> dict[str, tuple[str, str]] | None:
    """The state and reason of each job that SLURM still knows; None if it does not answer."""
    if not (listed := ",".join(ids)):
        return {}
    command = ["squeue", "--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={listed}"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
    if answer.returncode and "Invalid job id" not in answer.stderr:
        return None
    rows = [line.split("|", 2) for line in answer.stdout.splitlines()]
    return {row[0]: (row[1], row[2]) for row in rows if len(row) == 3}
