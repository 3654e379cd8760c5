"""A dask-jobqueue SLURM cluster with defaults that suit sfdask."""

import logging
import os
import re
import shutil
import sys
from typing import TypeVar, cast

from dask.utils import parse_bytes, parse_timedelta
from dask_jobqueue.slurm import SLURMCluster
from distributed.utils import get_ip

from sfdask.cluster.slurm import allocation
from sfdask.cluster.slurm.addresses import address_toward_nodes, local_interfaces, with_interface
from sfdask.cluster.slurm.allocation import lifetime_options, walltime_seconds
from sfdask.cluster.slurm.directives import (
    CORES,
    GIGABYTES_PER_CORE,
    ONLY_FOR_DIRECTIVES,
    directives_for,
    site_setting,
    value_of,
)
from sfdask.cluster.slurm.job import WorkerJob, shell_command
from sfdask.cluster.slurm.queue import submit_jobs
from sfdask.cluster.slurm.sbatch import as_accepted
from sfdask.errors import SfdaskError, in_unit, require_count
from sfdask.files.urls import writing

logger = logging.getLogger("sfdask")
Value = TypeVar("Value")


class SiteCluster(SLURMCluster):
    """A cluster that can settle for fewer jobs than it has asked for."""

    is_adaptive = False

    def hold_up_to(self, jobs: int) -> None:
        self.is_adaptive = True
        self.adapt(minimum_jobs=0, maximum_jobs=jobs, target_duration="20s", wait_count=30)


def start_slurm(jobs: int, adaptive: bool, options: dict[str, object]) -> SLURMCluster:
    """Start a scheduler here and submit the jobs. Most ``options`` are SLURMCluster's."""
    if shutil.which("sbatch") is None:
        raise SfdaskError("sbatch was not found. Run on a login node, or use the local cluster.")
    options = _with_defaults(options)
    with writing(logs := str(options["log_directory"])):
        os.makedirs(logs, exist_ok=True)
    try:
        cluster = SiteCluster(**options)  # type: ignore[arg-type]
    except (ValueError, RuntimeError, OSError) as error:
        raise SfdaskError(f"The SLURM cluster cannot start with these settings: {error}") from None
    try:
        if adaptive:
            cluster.hold_up_to(jobs)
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

    interface = setting("interface", "")
    if not re.fullmatch(r"[\w.:@-]*", interface):
        raise SfdaskError(f"interface cannot be {interface!r}. Use a plain name.")
    logs = os.path.expandvars(setting("log_directory", "sfdask-logs"))
    logs = os.path.abspath(os.path.expanduser(logs))
    if "\\" in logs or "\n" in logs:
        raise SfdaskError(f"SLURM cannot log to {logs!r}. Avoid backslashes and line breaks.")
    cores = require_count("cores", setting("cores", CORES))
    processes = require_count("processes", setting("processes", cores), 1, cores)
    has_set_size = bool(setting("cores", 0) or setting("processes", 0))
    memory = setting("memory", "")

    directives = directives_for(given, cores)
    limit = walltime_seconds(value_of("time", directives) or "0")
    lifetime = in_unit("lifetime", given.get("lifetime"), "s")
    # Of a repeated option, a worker takes the last. So it has these three in turn: what follows
    # from the request, what the job really got, and what the user has set.
    extra = ["--no-dashboard", "--dashboard-address=127.0.0.1:0", *lifetime_options(limit)]
    python = os.fspath(setting("python", sys.executable))
    extra.append(f"$({shell_command(python)} -m {allocation.__name__} {processes * has_set_size})")
    if lifetime is not None:
        extra += lifetime_options(limit, parse_timedelta(cast(str, lifetime)))
    if memory and has_set_size:
        extra.append(f"--memory-limit={parse_bytes(memory) // processes}")
    if any("--lifetime" in argument for argument in setting("worker_extra_args", list[str]())):
        extra.append("--lifetime-stagger=0s")

    directives = as_accepted(directives, bool(memory or setting("job_mem", "")), has_set_size)
    scratch = setting("local_directory", "")  # unset, workers use the node's $TMPDIR
    ours = ("lifetime", *ONLY_FOR_DIRECTIVES)
    return {name: value for name, value in given.items() if name not in ours} | {
        "job_cls": WorkerJob,
        "directives": directives,
        "silence_logs": given.get("silence_logs", logging.CRITICAL),  # the driver reports failures
        "cores": cores,
        "processes": processes,
        "memory": memory or f"{cores * GIGABYTES_PER_CORE}GiB",
        "python": python,
        "log_directory": logs,
        "local_directory": os.fspath(scratch) or None,
        "shared_temp_directory": os.fspath(setting("shared_temp_directory", logs)),
        "security": given.get("security", True) or None,
        "scheduler_options": _scheduler_options(
            setting("scheduler_options", {}), interface, directives
        ),
        "worker_extra_args": [*extra, *setting("worker_extra_args", list[str]())],
    }


def _scheduler_options(given: dict, workers_interface: str, directives: list[str]) -> dict:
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
    partition = value_of("partition", directives)
    nodes = f"the nodes of {partition}" if partition else "the nodes"
    if address := address_toward_nodes(partition, value_of("clusters", directives)):
        logger.warning(f"The scheduler listens on {with_interface(address)}, toward {nodes}.")
    else:
        address = get_ip()
        logger.warning(
            f"SLURM has no address for {nodes}, so the scheduler listens on "
            f"{with_interface(address)}, by the default route. --scheduler-interface names another."
        )
    return options | {"host": address}
