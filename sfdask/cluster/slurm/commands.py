"""Asking SLURM about jobs and cancelling them. States and reasons are those of squeue(1)."""

import os
import re
import subprocess
from collections.abc import Collection, Mapping
from typing import NamedTuple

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
_STATE_ROW = r"(\d+)\|(\w+)\|([^|\n]*)\|(.*)"
_ANSWER_SECONDS = 30
_OUT_OF_SERVICE = re.compile(r"down|drain|fail|maint|\*")  # a star marks a silent node


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # empty for the default one


class JobState(NamedTuple):
    state: str
    reason: str = ""
    partitions: str = ""  # with commas between them

    @property
    def ended(self) -> bool:
        return self.state in FAILED + TAKEN_AWAY

    @property
    def hopeless(self) -> bool:
        """Whether the job breaks a limit that no wait will lift."""
        return self.state == "PENDING" and _HOPELESS.fullmatch(self.reason) is not None


def run(
    command: list[str],
    script: str = "",
    seconds: float = _ANSWER_SECONDS,
    environment: Mapping[str, str] = os.environ,
) -> subprocess.CompletedProcess[str]:
    """Run a SLURM command. If it is absent or silent, that is a failure like any other."""
    # Users set these to filter their own listings, which would hide our jobs.
    filters = ("SQUEUE_", "SCANCEL_", "SINFO_")
    env = {name: value for name, value in environment.items() if not name.startswith(filters)}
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
        listing = [
            "--noheader",
            "--states=all",
            "--format=%i|%T|%P|%r",
            f"--jobs={','.join(numbers)}",
        ]
        answer = run(["squeue", *_on(cluster), *listing])
        if answer.returncode and "Invalid job id" not in answer.stderr:
            return None
        for number, state, partitions, reason in re.findall(_STATE_ROW, answer.stdout):
            states[JobId(number, cluster)] = JobState(state, reason, partitions)
    return states


def cancel(jobs: Collection[JobId]) -> None:
    for cluster, numbers in _by_cluster(jobs).items():
        run(["scancel", *_on(cluster), *numbers])


def node_addresses(partition: str, cluster: str) -> list[str]:
    """List the addresses or host names of some partitions' nodes.

    With "", they are those of the default partition, or of all if the site has no default.
    """
    listing = ["--noheader", "--all", "--Node", "--format=%P|%o"]
    lines = run(["sinfo", *_on(cluster), *listing]).stdout.splitlines()
    nodes = [line.split("|", 1) for line in lines if "|" in line]
    if partition:
        return [address for name, address in nodes if name.rstrip("*") in partition.split(",")]
    of_default = [address for name, address in nodes if name.endswith("*")]
    return of_default or [address for _, address in nodes]


def has_nodes_out_of_service() -> bool:
    """Say whether any node is down, drained or silent."""
    return bool(_OUT_OF_SERVICE.search(run(["sinfo", "--noheader", "--format=%T"]).stdout))


def is_out_of_service(partition: str, cluster: str) -> bool:
    """Say whether a partition is down, or all its nodes are."""
    listing = ["--noheader", f"--partition={partition}", "--format=%a %T"]
    lines = run(["sinfo", *_on(cluster), *listing]).stdout.splitlines()
    return not any(line.startswith("up ") and not _OUT_OF_SERVICE.search(line) for line in lines)


def time_limit(partition: str, cluster: str) -> str:
    """Return the longest wall time of a partition, in SLURM's format, or "" if it has none."""
    listing = ["--noheader", f"--partition={partition}", "--format=%l"]
    found = re.search(r"^[\d:-]+$", run(["sinfo", *_on(cluster), *listing]).stdout, re.M)
    return found[0] if found else ""


def jobs_tagged(tag: str, cluster: str) -> list[JobId] | None:
    """Find the user's jobs with a tag in their name or comment. It is None if SLURM is silent."""
    listing = ["--noheader", f"--user={os.getuid()}", "--states=all", "--format=%i|%j|%k"]
    answer = run(["squeue", *_on(cluster), *listing])
    if answer.returncode:
        return None
    lines = [line for line in answer.stdout.splitlines() if tag in line]
    return [JobId(line.partition("|")[0], cluster) for line in lines]


def _by_cluster(jobs: Collection[JobId]) -> dict[str, list[str]]:
    return {
        cluster: [job.number for job in jobs if job.cluster == cluster]
        for cluster in {job.cluster for job in jobs}
    }


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []
