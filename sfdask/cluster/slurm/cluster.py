"""A dask-jobqueue SLURM cluster with defaults that suit sfdask."""

import logging
import os
import re
import shutil
import sys
from typing import TypeVar, cast

from dask.utils import parse_timedelta
from dask_jobqueue.slurm import SLURMCluster
from distributed.utils import get_ip

from sfdask.cluster.slurm.addresses import address_toward_nodes, local_interfaces, with_interface
from sfdask.cluster.slurm.commands import cluster_in, may_pass, partition_in, rejection, run
from sfdask.cluster.slurm.job import WorkerJob
from sfdask.cluster.slurm.queue import site_setting, submit_jobs
from sfdask.errors import SfdaskError, in_unit, require_count
from sfdask.files.urls import writing

logger = logging.getLogger("sfdask")
_CORES_PER_JOB = 4
_GIGABYTES_PER_CORE = 2
Value = TypeVar("Value")


def walltime_seconds(walltime: str) -> int:
    """Any of SLURM's time formats, in seconds.

    >>> [walltime_seconds(text) for text in ("30", "1:30", "02:00:00", "1-12")]
    [1800, 90, 7200, 129600]
    """
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    if match is None:
        raise SfdaskError(f"The wall time {walltime!r} is not in a SLURM format. Use HH:MM:SS.")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return int(match[1] or 0) * 86_400 + sum(map(int.__mul__, parts, units))


def start_slurm(jobs: int, adaptive: bool, options: dict[str, object]) -> SLURMCluster:
    """Start a scheduler here and submit the jobs. ``options`` are SLURMCluster's."""
    if shutil.which("sbatch") is None:
        raise SfdaskError("sbatch was not found. Run on a login node, or use the local cluster.")
    options = _with_defaults(options)
    options["job_cls"] = WorkerJob
    with writing(logs := str(options["log_directory"])):
        os.makedirs(logs, exist_ok=True)
    try:
        cluster = SLURMCluster(**options)  # type: ignore[arg-type]
    except (ValueError, RuntimeError, OSError) as error:
        raise SfdaskError(f"The SLURM cluster cannot start with these settings: {error}") from None
    try:
        # Finds jobs that SLURM would accept but never start, and works before any is needed.
        trial = run(["sbatch", "--test-only"], cluster.job_script())
        if trial.returncode and not may_pass(trial.stderr):
            raise rejection(trial.stderr)
        if adaptive:
            cluster.adapt(minimum_jobs=0, maximum_jobs=jobs, target_duration="20s", wait_count=30)
        else:
            cluster.scale(jobs=jobs)
            submit_jobs(cluster)
    except BaseException:
        cluster.close()
        raise
    return cluster


def _with_defaults(given: dict[str, object]) -> dict[str, object]:
    """Arguments win over dask-jobqueue's configuration, which wins over our defaults."""

    def setting(name: str, default: Value) -> Value:
        found = (each for each in (given.get(name), site_setting(name)) if each is not None)
        return cast(Value, next(found, default))

    for name in ("queue", "account", "memory", "interface", "job_name"):
        if not re.fullmatch(r"[\w.,:+@/-]*( [A-Za-z]+B)?", str(setting(name, ""))):
            raise SfdaskError(
                f"{name} cannot be {setting(name, '')!r}. Use a plain name or number."
            )
    cores = require_count("cores", setting("cores", _CORES_PER_JOB))
    walltime = str(setting("walltime", "00:30:00"))
    logs = os.path.expandvars(setting("log_directory", "sfdask-logs"))
    logs = os.path.abspath(os.path.expanduser(logs))
    if "\\" in logs or "\n" in logs:
        raise SfdaskError(f"SLURM cannot log to {logs!r}. Avoid backslashes and line breaks.")
    extra = [*setting("worker_extra_args", list[str]())]
    if not any("--lifetime" in argument for argument in extra):
        extra += _lifetime_arguments(walltime, in_unit("lifetime", given.get("lifetime"), "s"))
    directives = setting("job_extra_directives", list[str]())
    if queue := setting("queue", ""):
        directives = [f"-p {queue}", *directives]
    scheduler = _scheduler_options(
        setting("scheduler_options", {}), setting("interface", ""), " ".join(directives)
    )
    scratch = setting("local_directory", "")  # unset, workers use the node's $TMPDIR
    return {name: value for name, value in given.items() if name != "lifetime"} | {
        "silence_logs": given.get("silence_logs", logging.CRITICAL),  # the driver reports failures
        "cores": cores,
        "processes": require_count("processes", setting("processes", cores), 1, cores),
        "memory": setting("memory", f"{cores * _GIGABYTES_PER_CORE}GiB"),
        "walltime": walltime,
        "python": os.fspath(setting("python", sys.executable)),
        "log_directory": logs,
        "local_directory": os.fspath(scratch) or None,
        "shared_temp_directory": os.fspath(setting("shared_temp_directory", logs)),
        "security": given.get("security", True) or None,
        "scheduler_options": scheduler,
        "worker_extra_args": ["--no-dashboard", "--dashboard-address=127.0.0.1:0", *extra],
    }


def _scheduler_options(given: dict, workers_interface: str, directives: str) -> dict:
    """Complete the scheduler's options with the one address on which it listens."""
    site = dict(cast(dict, site_setting("scheduler_options") or {}))
    if "host" in given or "interface" in given:  # Dask refuses the two together
        site.pop("host", None)
        site.pop("interface", None)
    # Even a dashboard that is switched off binds every address unless it is told otherwise.
    options = {"dashboard_address": "127.0.0.1:0"} | site | given
    if any(options.get(name) for name in ("host", "interface", "contact_address")):
        return options
    if workers_interface in local_interfaces():
        return options | {"interface": workers_interface}
    partition = partition_in(directives)
    nodes = f"the nodes of {partition or 'the default partition'}"
    if address := address_toward_nodes(partition, cluster_in(directives)):
        logger.warning(f"The scheduler listens on {with_interface(address)}, toward {nodes}.")
    else:
        address = get_ip()
        logger.warning(
            f"SLURM has no address for {nodes}, so the scheduler listens on "
            f"{with_interface(address)}, by the default route. --scheduler-interface names another."
        )
    return options | {"host": address}


def _lifetime_arguments(walltime: str, lifetime: object) -> list[str]:
    """Workers retire at staggered times, the last of them before SLURM would kill the job."""
    limit = walltime_seconds(walltime)
    if not limit:
        return []
    seconds = (
        limit - min(0.25 * limit, 480) if lifetime is None else parse_timedelta(cast(str, lifetime))
    )
    stagger = min(0.1 * seconds, 240)
    if not 0 < seconds + stagger < limit:
        raise SfdaskError(
            f"A lifetime of {seconds:g} s and its stagger of {stagger:g} s do not fit in the wall "
            f"time of {limit} s. Shorten the lifetime or leave it out."
        )
    return [f"--lifetime={seconds:.1f}s", f"--lifetime-stagger={stagger:.1f}s"]
