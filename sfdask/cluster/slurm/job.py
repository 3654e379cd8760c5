"""One SLURM job of workers: its script, its submission and its end."""

import asyncio
import os
import re
import shlex

from dask_jobqueue.slurm import SLURMJob
from distributed import Security
from distributed.comm.addressing import get_address_host
from distributed.deploy.spec import ProcessInterface

from sfdask.cluster.slurm import addresses, node_check
from sfdask.cluster.slurm.commands import JobId
from sfdask.cluster.slurm.directives import header
from sfdask.cluster.slurm.sbatch import Submission

_NAMES_AN_ADDRESS = re.compile(r"--(host|interface|listen-address)")


class WorkerJob(SLURMJob):
    """A job whose paths stay text, and that knows where it runs and when it is closed."""

    submission: Submission | None = None
    submitted: JobId | None = None

    def __init__(
        self,
        scheduler: str,
        *,
        directives: list[str],
        python: str,
        log_directory: str,
        local_directory: str | None,
        worker_extra_args: list[str],
        security: Security | None = None,
        interface: str | None = None,
        **options: object,
    ) -> None:
        credentials = security.get_tls_config_for_role("worker") if security else {}
        keys = {
            name.replace("_", "-"): shell_path(path)
            for name, path in credentials.items()
            if path and name != "ciphers"
        }
        tls = [f"--tls-{name} {path}" for name, path in keys.items()]
        extra = [*worker_extra_args, *tls]
        if not interface and not _NAMES_AN_ADDRESS.search(" ".join(worker_extra_args)):
            # Without a host, a worker would listen on every address of its node.
            toward = shlex.quote(get_address_host(scheduler))
            extra.append(f'--host "$({shell_command(python)} -m {addresses.__name__} {toward})"')
        # dask-jobqueue pastes all of these into its script as they are.
        super().__init__(
            scheduler,
            python=shell_command(python),
            interface=interface,
            log_directory=log_directory,
            local_directory=local_directory and shell_path(local_directory),
            worker_extra_args=extra,
            **options,
        )
        self.job_header = header(directives).rstrip()
        self.log = os.path.join(log_directory.replace("%", "%%"), "worker-%j.log")
        self.check = [shell_command(python), "-m", node_check.__name__, shlex.quote(scheduler)]
        self.check += [f"--key {path}" for path in keys.values()]
        if interface:
            self.check.append(f"--interface {interface}")

    def job_script(self) -> str:
        """Write the script, which starts the workers and, if they fail, finds out why."""
        return (
            f"{super().job_script().rstrip()} && exit\n"
            f"{' '.join(self.check)} || echo '{node_check.FINDING}{node_check.NO_PYTHON}'\n"
            "exit 1\n"
        )

    async def start(self) -> None:
        self.submission = Submission(self.job_script(), self.log)
        self.submitted = await self.submission.submit()
        self.job_id = self.submitted.number
        await ProcessInterface.start(self)

    async def close(self) -> None:
        # dask-jobqueue leaves the status at "running", and the cluster then fails to close.
        await ProcessInterface.close(self)
        if self.submission:
            try:
                await asyncio.to_thread(self.submission.cancel)
            except RuntimeError:  # Python is exiting, and starts no more threads
                self.submission.cancel()


def shell_path(path: str) -> str:
    """Quote for the shell, but let the node fill in ``~`` and variables such as $TMPDIR.

    >>> print(shell_path("$TMPDIR/my $(files)"), shell_path("~/my files"))
    "$TMPDIR"'/my $(files)' ~/'my files'
    """
    if os.path.isabs(path) and os.path.exists(path):  # any $ is part of the name
        return shlex.quote(path)
    home = match[0] if (match := re.match(r"~[\w.-]*(/|$)", path)) else ""
    parts = re.split(r"(\$\w+|\$\{\w+(?::?-[\w/.$-]*)?\})", path.removeprefix(home))
    return home + "".join(
        f'"{part}"' if index % 2 else shlex.quote(part) for index, part in enumerate(parts) if part
    )


def shell_command(command: str) -> str:
    """The name of a file is one word. Anything else is a command, for the shell to split.

    >>> shell_command("apptainer exec $HOME/image.sif python")
    'apptainer exec $HOME/image.sif python'
    """
    names = (command, os.path.expanduser(os.path.expandvars(command)))
    return shell_path(command) if any(map(os.path.isfile, names)) else command
