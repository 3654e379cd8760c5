"""Asking SLURM about jobs and cancelling them. States and reasons are those of squeue(1)."""

import os
import re
import subprocess
from collections.abc import Collection
from typing import NamedTuple

from sfdask.errors import SfdaskError

# In every other state, including any that SLURM adds, a job may still run.
FAILED = ("COMPLETED", "FAILED", "OUT_OF_MEMORY", "TIMEOUT", "DEADLINE")
TAKEN_AWAY = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
HELD = ("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT", "STOPPED", "SUSPENDED")
_HOPELESS = re.compile(
    r"Partition(Config|TimeLimit)|BadConstraints|DependencyNeverSatisfied|MaxMemPerLimit"
    r"|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+|(QOS|Account)NotAllowed"
    # For the last two, squeue prints one of SLURM's sentences in place of the code.
    r"|Job's (account|QOS) not (permitted|known).*"
)
_ANSWER_SECONDS = 30


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # empty for the default one


class JobState(NamedTuple):
    state: str
    reason: str = ""

    @property
    def ended(self) -> bool:
        return self.state in FAILED + TAKEN_AWAY

    @property
    def hopeless(self) -> bool:
        """Whether the job breaks a limit that no wait will lift."""
        return self.state == "PENDING" and _HOPELESS.fullmatch(self.reason) is not None


def run(
    command: list[str], script: str = "", seconds: float = _ANSWER_SECONDS
) -> subprocess.CompletedProcess[str]:
    """Run a SLURM command. If it is absent or silent, that is a failure like any other."""
    # Users set these to filter their own listings, which would hide our jobs.
    filters = ("SQUEUE_", "SCANCEL_", "SINFO_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(filters)}
    try:
        return subprocess.run(
            command, input=script, capture_output=True, text=True, timeout=seconds, env=env
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def job_states(jobs: Collection[JobId]) -> dict[JobId, JobState] | None:
    """The state of each job, or None if SLURM does not answer."""
    states = dict.fromkeys(jobs, JobState("COMPLETED"))  # SLURM soon forgets those that ended
    for cluster, numbers in _by_cluster(jobs).items():
        listing = ["--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(numbers)}"]
        answer = run(["squeue", *_on(cluster), *listing])
        if answer.returncode and "Invalid job id" not in answer.stderr:
            return None
        rows = [line.split("|", 2) for line in answer.stdout.splitlines()]
        states |= {JobId(row[0], cluster): JobState(*row[1:]) for row in rows if len(row) == 3}
    return states


def cancel(jobs: Collection[JobId]) -> None:
    for cluster, numbers in _by_cluster(jobs).items():
        run(["scancel", *_on(cluster), *numbers])


def node_addresses(partition: str, cluster: str) -> list[str]:
    """List the addresses or host names of a partition's nodes. With "", of the default one's."""
    listing = ["--noheader", "--all", "--Node", "--format=%P|%o"]
    addresses = []
    for line in run(["sinfo", *_on(cluster), *listing]).stdout.splitlines():
        name, _, address = line.partition("|")
        is_default = name.endswith("*")
        if name.rstrip("*") in partition.split(",") or (is_default and not partition):
            addresses.append(address)
    return addresses


def cluster_in(directives: str) -> str:
    """Find the cluster that a job script is sent to.

    >>> [cluster_in(f"#SBATCH {each}") for each in ("-M far", "--clusters='far'", "--mem=1G")]
    ['far', 'far', '']
    """
    return _option_in(directives, "-M", "--clusters?", "SBATCH_CLUSTERS")


def partition_in(directives: str) -> str:
    """Find the partition that a job script is sent to.

    >>> partition_in("-p short --partition=long")
    'long'
    """
    return _option_in(directives, "-p", "--partition", "SBATCH_PARTITION")


def _option_in(directives: str, short: str, long: str, variable: str) -> str:
    """Find an option as sbatch does: the environment wins, and then the last directive."""
    named = re.findall(rf"(?<!\S)(?:{short}\s*|{long}[=\s]+)['\"]?([\w.,-]+)", directives)
    return os.environ.get(variable) or (named[-1] if named else "")


def rejection(message: str) -> SfdaskError:
    return SfdaskError(
        f"sbatch rejected the job: {' '.join(message.split())}. Check the partition, account, "
        "cores, memory and wall time."
    )


def may_pass(complaint: str) -> bool:
    """Whether waiting may mend what ``sbatch --test-only`` complains of.

    It says the same of a job that fits no node as of one whose nodes are out of service.
    """
    if "node configuration is not available" not in complaint:
        return "not available now" in complaint
    return bool(run(["sinfo", "--noheader", "--list-reasons"]).stdout.strip())


def _by_cluster(jobs: Collection[JobId]) -> dict[str, list[str]]:
    return {
        cluster: [job.number for job in jobs if job.cluster == cluster]
        for cluster in {job.cluster for job in jobs}
    }


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []
