"""How much memory is left, under whatever limits the process has."""

import os
from contextlib import suppress

from sfdask.errors import SfdaskError

SURELY_FITS = 1 << 27  # bytes


def address_limit() -> int | None:
    """Return the bytes that ``ulimit -v`` or ``-d`` allows, if either is set."""
    with suppress(ImportError):  # Windows has no such limit
        import resource

        limits = [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
        return min((each for each in limits if each != resource.RLIM_INFINITY), default=None)
    return None


def job_cores() -> int:
    """Return the cores that the SLURM job around this process has on this node, or 0."""
    return _of_job("SLURM_CPUS_ON_NODE")


def job_bytes() -> int:
    """Return that job's memory on this node, or 0 if it has no limit. Dask does not see it."""
    megabytes = _of_job("SLURM_MEM_PER_NODE") or _of_job("SLURM_MEM_PER_CPU") * job_cores()
    return megabytes << 20


def _of_job(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0


def free_bytes() -> int:
    # Imported late, since they are slow. Dask knows the limits of containers.
    import psutil
    from distributed.system import memory_limit

    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available, memory_limit() - used.rss]
    if limit := address_limit():
        free.append(limit - used.vms)
    if limit := job_bytes():
        free.append(limit - used.rss)
    return max(min(free), 0)


def require_memory(needed: int, what: str, remedy: str) -> None:
    """Refuse work that would need more than is free."""
    if needed > SURELY_FITS and needed > (free := free_bytes()):
        raise SfdaskError(
            f"{what} need {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. "
            f"{remedy}."
        )
