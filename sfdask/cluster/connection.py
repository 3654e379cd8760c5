"""`connect`: one call for a local cluster, a SLURM cluster or a running scheduler."""

import logging
import os
import shutil
from collections.abc import Callable
from multiprocessing import resource_tracker
from typing import cast
from weakref import WeakValueDictionary

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, SpecCluster

from sfdask.cluster.client import OwningClient
from sfdask.cluster.slurm.allocation import workers_within
from sfdask.errors import SfdaskError, require_count
from sfdask.interrupts import handlers_unchanged, start_sheltered
from sfdask.memory import job_bytes, job_cores
from sfdask.options import with_options

logger = logging.getLogger("sfdask")
_ON_A_LOGIN_NODE = 4  # workers
# The clusters that this process started, by address, so that it can connect again with their keys.
_own_clusters: WeakValueDictionary[str, SpecCluster] = WeakValueDictionary()
# Dask's profiler, which cannot see into kernels, and its quick tick take 6% of a small machine.
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "200ms"}


@with_options
def connect(
    cluster: str = "local",
    *,
    workers: int | None = None,
    jobs: int | None = None,
    adaptive: bool = False,
    **options: object,
) -> Client:
    """Return a Dask client. Closing it also stops a cluster that this call started.

    Parameters
    ----------
    cluster : str, optional
        "local", "slurm", or the address or scheduler file of a running scheduler.
    workers : int, optional
        The local worker processes. By default there is one for each core, within a SLURM job as
        many as the job can hold, and on a login node at most four.
    jobs : int, optional
        The SLURM jobs. The default is 1.
    adaptive : bool, optional
        Hold only as many SLURM jobs as the work needs, up to ``jobs``.
    **options : dict
        Passed to ``LocalCluster``, ``SLURMCluster`` or ``Client``. SLURM also takes ``qos``,
        ``constraint``, ``directives``, which are further options of sbatch, and ``lifetime``,
        which otherwise follows from the wall time. ``security=False`` turns off the temporary TLS
        keys that keep other users of the machine out.

    Notes
    -----
    On SLURM, the node fills in ``~`` and variables such as $SCRATCH in ``local_directory`` and
    ``shared_temp_directory``. A local cluster runs without Dask's profiler, unless your Dask
    configuration turns that on. On Linux, a worker keeps up to 64 MB of freed memory for reuse.

    References
    ----------
    The manual: docs/cluster.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect(workers=2) as client:
    ...     client.submit(sum, [1, 2]).result()
    3
    """
    if options.get("asynchronous"):
        raise SfdaskError("sfdask's calls block, so its client cannot be asynchronous. Drop that.")
    if cluster != "slurm" and (jobs is not None or adaptive):
        raise SfdaskError(
            "jobs and adaptive apply to SLURM only. Add --cluster slurm, or drop them."
        )
    if cluster != "local" and workers is not None:
        raise SfdaskError("workers applies to a local cluster only. On SLURM, set jobs and cores.")
    if cluster == "local":
        count = require_count("workers", default_workers() if workers is None else workers)
        if os.name == "posix":  # started later, it would undo the shelter from Ctrl-C
            resource_tracker.ensure_running()
        return _own(lambda: _start_local(count, options))
    if cluster == "slurm":
        # As it loads, dask-jobqueue turns Ctrl-C into a silent exit, or on a thread fails to.
        with handlers_unchanged():
            from sfdask.cluster.slurm.cluster import start_slurm

        count = require_count("jobs", 1 if jobs is None else jobs)
        return _own(lambda: start_slurm(count, adaptive, options))
    if ":" not in cluster and not os.path.isfile(cluster):
        raise SfdaskError(
            f"cluster must be local, slurm, a scheduler's address or its file, not {cluster!r}."
        )
    own = _own_clusters.get(cluster)
    options["security"] = options.get("security") or (own and own.security)
    where = {"scheduler_file" if os.path.isfile(cluster) else "address": cluster}
    try:
        return Client(**{"timeout": 10} | where | options)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SfdaskError(
            f"Cannot connect to a scheduler at {cluster}: {error}. Check the address; one with "
            "tls:// needs its keys (security=)."
        ) from None


def default_workers() -> int:
    """Count the local workers that this process may start without being told to."""
    if job_cores():
        return workers_within(min(job_cores(), CPU_COUNT), job_bytes())
    if CPU_COUNT > _ON_A_LOGIN_NODE and shutil.which("sbatch"):
        logger.warning(
            f"This seems to be a login node, so {_ON_A_LOGIN_NODE} workers start, and not "
            f"{CPU_COUNT}. For more, submit jobs with connect('slurm') (--cluster slurm), or set "
            "workers= (--workers)."
        )
        return _ON_A_LOGIN_NODE
    return CPU_COUNT


def _own(start: Callable[[], SpecCluster]) -> Client:
    # Dask cannot close a cluster that is half started, and its workers die noisily of Ctrl-C.
    client = start_sheltered(lambda: OwningClient(start()), OwningClient.close)
    _own_clusters[client.cluster.scheduler_address] = client.cluster
    return client


def _start_local(workers: int, options: dict[str, object]) -> LocalCluster:
    # A scheduler runs any code that it is sent, and on a login node others reach loopback too.
    asked = (
        str(options.get("protocol") or "") or str(options.get("host")).rpartition("://")[0] or "tls"
    )
    security = options.get("security", asked.startswith("tls")) or None
    defaults = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": None if asked.startswith("inproc") else "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,  # the driver reports failures itself
    }
    if job_bytes():
        defaults["memory_limit"] = job_bytes() // cast(int, options.get("n_workers", workers))
    if options.get("processes") is False and not security:
        defaults["protocol"] = "tcp"  # Dask's choice for threads cannot take a host
    users_own = dask.config.collect()  # from their files and environment, without the defaults
    quiet = {key: dask.config.get(key, value, users_own) for key, value in _QUIET.items()}
    try:
        with dask.config.set(quiet):
            return LocalCluster(**defaults | options | {"security": security})
    except (RuntimeError, OSError) as error:
        raise SfdaskError(
            f"The local cluster cannot start: {str(error).rstrip('.')}. In a script, connect under "
            "'if __name__ == \"__main__\":'."
        ) from None
