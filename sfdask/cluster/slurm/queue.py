"""Watching a SLURM cluster, ours or the user's own, during a run.

No variable here holds a job of dask-jobqueue. Its clusters cannot close while anything refers to
one, and the traceback of an error refers to every variable.
"""

import logging
import time
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from dask.utils import parse_timedelta
from distributed import Client, Status

from sfdask.cluster.slurm import commands as slurm
from sfdask.cluster.slurm.commands import JobId, JobState
from sfdask.cluster.slurm.directives import site_setting, value_of
from sfdask.cluster.slurm.links import LinkCheck
from sfdask.cluster.slurm.node_check import explain_failure
from sfdask.cluster.slurm.sbatch import in_one_line, may_serve, rejection
from sfdask.cluster.watch import Watch
from sfdask.errors import SfdaskError

if TYPE_CHECKING:
    from dask_jobqueue import SLURMCluster

logger = logging.getLogger("sfdask")
_START_UP_SECONDS = 240  # for Python to start from a slow shared file system
_MOST_FAILED_JOBS = 10
_MOST_GENERATIONS = 5  # of jobs that were cancelled, or that ended with nothing done
_LONGEST_PAUSE_SECONDS = 20.0
# SLURM gives this reason for any limit of a partition, until its next pass has found out which.
_VAGUE_REASON = "PartitionConfig"
_VAGUE_SECONDS = 20


class SlurmWatch(Watch):
    """Reports why jobs wait, replaces those that ended, and explains those that never connect."""

    def __init__(self, client: Client) -> None:
        super().__init__(client)
        self.cluster: SLURMCluster = client.cluster
        self.links = LinkCheck(client)
        self.next_look = 0.0
        self.pause = 1.0
        self.first_look = True
        self.has_a_partition = False  # among several, that can serve the jobs
        self.connected_once: set[str] = set()
        self.running_since: dict[JobId, float] = {}
        self.vague_since: dict[JobId, float] = {}
        self.fruitless: set[JobId] = set()  # jobs that were submitted since the last result
        self.failures = self.cancelled = self.most_jobs = 0

    def poll(self) -> None:
        super().poll()
        self.links.poll()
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
            self.pause = min(1.3 * self.pause, _LONGEST_PAUSE_SECONDS)
        self.first_look = False

    def report_no_workers(self) -> None:
        if not self.cluster.worker_spec:  # otherwise the queue says more
            super().report_no_workers()

    def interrupt(self) -> None:
        """Give the nodes back. The next run on this cluster submits new jobs."""
        slurm.cancel(job_ids(self.cluster).values())

    def progressed(self) -> None:
        super().progressed()
        self.fruitless.clear()

    def logs(self) -> str:
        return f"The workers' logs are in {self._log_folder()}."

    def _option(self, name: str) -> str | None:
        return self.cluster.new_spec["options"].get(name) or site_setting(name)

    def _log_folder(self) -> Path:
        return Path(self._option("log_directory") or ".").absolute()

    def _look_after(self, absent: list[str], working: bool) -> None:
        submit_jobs(self.cluster)
        ids = {name: job for name, job in job_ids(self.cluster).items() if name in absent}
        self.fruitless.update(ids.values())
        states = slurm.job_states(ids.values())
        if states is None:
            self.report("squeue does not answer, so the state of the jobs is unknown.")
            return
        lost = [name for name, job in ids.items() if self._is_lost(name, job, states[job], working)]
        self._explain_waiting(states)
        self._require_patience()
        if lost:
            submit_jobs(self.cluster, replacing=lost)
            self.pause = 1.0

    def _is_lost(self, name: str, job: JobId, found: JobState, working: bool) -> bool:
        untried = name not in self.connected_once and not self.first_look
        if found.state != "RUNNING":
            self.running_since.pop(job, None)
        elif untried and self._is_overdue(job):
            self._fail(job, "is running, but its workers have not connected", working)
            return True
        if untried and found.state in slurm.FAILED:
            self._fail(job, f"ended ({found.state}) before its workers could connect", working)
        self.cancelled += found.state == "CANCELLED"
        return found.ended

    def _explain_waiting(self, states: Mapping[JobId, JobState]) -> None:
        reasons = set()
        for job, found in states.items():
            if (
                found.hopeless
                and self._is_settled(job, found.reason)
                and self._has_no_other(job, found)
            ):
                raise SfdaskError(
                    f"SLURM will never start the jobs: {found.reason}. Ask for fewer cores, less "
                    "memory or less time, or name another partition or account."
                )
            if found.state in slurm.HELD:
                reasons.add(found.state)
            elif found.hopeless and self.has_a_partition:
                reasons.add(f"{found.reason} in one of {found.partitions}, and a wait in another")
            elif found.state == "PENDING" and found.reason != "None":
                reasons.add(found.reason)
        if reasons:
            self.report(f"Jobs are pending in the SLURM queue: {', '.join(sorted(reasons))}.")

    def _is_settled(self, job: JobId, reason: str) -> bool:
        now = time.monotonic()
        return (
            reason != _VAGUE_REASON or now - self.vague_since.setdefault(job, now) >= _VAGUE_SECONDS
        )

    def _has_no_other(self, job: JobId, found: JobState) -> bool:
        """Say whether no partition can serve a job. squeue gives the reason of only one."""
        partitions = found.partitions.split(",")
        if len(partitions) > 1 and not self.has_a_partition:
            script = self.cluster.job_script()
            self.has_a_partition = any(may_serve(each, job.cluster, script) for each in partitions)
        return not self.has_a_partition

    def _require_patience(self) -> None:
        self.most_jobs = max(self.most_jobs, len(self.cluster.worker_spec))
        if self.cancelled >= _MOST_GENERATIONS * self.most_jobs > 0:
            raise SfdaskError(
                f"Jobs keep being cancelled ({self.cancelled} so far), so no more are submitted. "
                "Ask the site's administrators why, and run again."
            )
        if len(self.fruitless) > (_MOST_GENERATIONS + 1) * self.most_jobs:
            raise SfdaskError(
                f"Jobs keep ending before any work is done. Raise the wall time. {self.logs()}"
            )

    def _is_overdue(self, job: JobId) -> bool:
        allowed = _START_UP_SECONDS + parse_timedelta(self._option("death_timeout") or 60)
        return time.monotonic() - self.running_since.setdefault(job, time.monotonic()) > allowed

    def _fail(self, job: JobId, what: str, working: bool) -> None:
        self.failures += 1
        cause = explain_failure(self._log_folder(), job.number)
        message = f"SLURM job {job.number} {what}. {cause} {self.logs()}"
        if not working or self.failures > _MOST_FAILED_JOBS:
            raise SfdaskError(message)
        self.report(message)  # one bad node should not stop a run that others are serving


def watch_for(client: Client) -> Watch:
    """The watch that suits the client's cluster, whoever started it."""
    job_class = getattr(client.cluster, "job_cls", None)
    on_slurm = getattr(job_class, "submit_command", "") == "sbatch"
    return SlurmWatch(client) if on_slurm else Watch(client)


def job_ids(cluster: "SLURMCluster") -> dict[str, JobId]:
    """The jobs that have been submitted, by their names in the cluster."""
    return {
        name: getattr(job, "submitted", None) or JobId(job.job_id, _cluster_of(job.job_header))
        for name, job in list(cluster.workers.items())
        if job.job_id
    }


def _cluster_of(header: str) -> str:
    """Find where a job of the user's own cluster goes. There the environment beats the script."""
    return value_of("clusters", []) or value_of("clusters", [header])


def submit_jobs(cluster: "SLURMCluster", replacing: Iterable[str] = ()) -> None:
    """Submit the jobs that the cluster lacks. If SLURM takes only some, go on with those."""

    async def submit() -> str | None:
        for name in replacing:
            if name in cluster.worker_spec:
                # A new name, or dask-jobqueue would cancel the new job in place of the lost one.
                cluster.worker_spec[f"job{uuid.uuid4().hex[:8]}"] = cluster.worker_spec.pop(name)
        try:
            await cluster  # without this, dask-jobqueue only logs a rejection
            for job in list(cluster.workers.values()):
                if job.job_id is None:  # rejected in the background: try again to learn why
                    await job
        except (RuntimeError, OSError) as error:
            # dask-jobqueue puts the command before what it printed.
            return str(error).rpartition("stdout:\n")[2].replace("stderr:\n", "")
        finally:
            for job in cluster.workers.values():
                if job.job_id is None:
                    job.status = Status.failed  # or the cluster refuses to close
        return None

    async def forget_refused() -> None:
        for name in set(cluster.worker_spec) - set(job_ids(cluster)):
            del cluster.worker_spec[name]
        if getattr(cluster, "is_adaptive", False):  # or it would ask again at once
            cluster.hold_up_to(len(cluster.worker_spec))  # type: ignore[attr-defined]
        await cluster

    if (complaint := cluster.sync(submit)) is None:
        return
    wanted, accepted = len(cluster.worker_spec), len(job_ids(cluster))
    if not accepted:
        raise rejection(complaint)
    cluster.sync(forget_refused)
    words = in_one_line(complaint)
    logger.warning(
        f"SLURM took {accepted} of {wanted} jobs, so the run goes on with those. {words}"
    )
