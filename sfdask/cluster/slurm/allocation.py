"""Fitting workers to the cores, the memory and the time that a job has really got.

A site may give a job a whole node, or less time than it asked for. So a job's script runs this
module on its node, to print the options of its workers.
"""

import os
import re
import sys

import psutil

from sfdask.cluster.slurm.commands import run
from sfdask.errors import SfdaskError
from sfdask.memory import job_bytes, job_cores

_LEAST_BYTES = 768 << 20  # for a worker


def workers_within(cores: int, memory: int) -> int:
    """Return one worker for each core, as far as the bytes of ``memory`` allow. 0 is no limit.

    >>> workers_within(128, 0), workers_within(128, 8 << 30), workers_within(4, 1 << 29)
    (128, 10, 1)
    """
    return max(1, min(cores, memory // _LEAST_BYTES)) if memory else cores


def walltime_seconds(walltime: str) -> int:
    """Turn any of SLURM's time formats into seconds. No limit is 0.

    >>> [walltime_seconds(text) for text in ("30", "1:30", "02:00:00", "1-12", "UNLIMITED")]
    [1800, 90, 7200, 129600, 0]
    """
    if walltime.upper() in ("UNLIMITED", "INFINITE"):
        return 0
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    if match is None:
        raise SfdaskError(f"The wall time {walltime!r} is not in a SLURM format. Use HH:MM:SS.")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return int(match[1] or 0) * 86_400 + sum(map(int.__mul__, parts, units))


def lifetime_options(limit: int, lifetime: float | None = None) -> list[str]:
    """Let workers retire at staggered times, the last of them before SLURM would kill the job."""
    if lifetime is None and not limit:
        return []
    seconds = limit - min(0.25 * limit, 480) if lifetime is None else lifetime
    stagger = min(0.1 * seconds, 240)
    if not 0 < seconds + stagger < (limit or float("inf")):
        raise SfdaskError(
            f"A lifetime of {seconds:g} s and its stagger of {stagger:g} s do not fit in the wall "
            f"time of {limit} s. Shorten the lifetime or leave it out."
        )
    return [f"--lifetime={seconds:.1f}s", f"--lifetime-stagger={stagger:.1f}s"]


def worker_options(workers: int) -> list[str]:
    """List the options for so many workers in this job, or with 0 for as many as fit."""
    memory = job_bytes() or psutil.virtual_memory().total
    options = []
    if not workers and job_cores():
        workers = workers_within(job_cores(), memory)
        options += [f"--nworkers={workers}", f"--memory-limit={memory // workers}"]
    elif workers and job_bytes():
        options.append(f"--memory-limit={memory // workers}")
    asking = ["squeue", "--noheader", "--format=%L", f"--jobs={os.environ.get('SLURM_JOB_ID')}"]
    if time_left := re.fullmatch(r"[\d:-]+", run(asking, seconds=10).stdout.strip()):
        options += lifetime_options(walltime_seconds(time_left[0]))
    return options


if __name__ == "__main__":
    print(*worker_options(int(sys.argv[1])))
