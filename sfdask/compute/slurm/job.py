"""One SLURM job of workers: its script, its submission and its end."""

import asyncio
import os
import re
import shlex

from dask_jobqueue.slurm import SLURMJob
from distributed import Security
from distributed.deploy.spec import ProcessInterface

from sfdask.compute.slurm.commands import JobId, cancel, run
from sfdask.compute.slurm.queue import site_setting

_SUBMIT_SECONDS = 150  # sbatch itself retries for two minutes if the controller is busy


class WorkerJob(SLURMJob):
    """A job whose paths stay text, and that knows where it runs and when it is closed."""

    submitted: JobId | None = None

    def __init__(
        self,
        scheduler: str,
        *,
        python: str,
        log_directory: str,
        local_directory: str | None,
        worker_extra_args: list[str],
        security: Security | None = None,
        job_directives_skip: list[str] | None = None,
        **options: object,
    ) -> None:
        credentials = security.get_tls_config_for_role("worker") if security else {}
        tls = [
            f"--tls-{name.replace('_', '-')} {shell_path(path)}"
            for name, path in credentials.items()
            if path and name != "ciphers"
        ]
        skipped = job_directives_skip or site_setting("job_directives_skip") or []
        # dask-jobqueue pastes all of these into its script as they are.
        super().__init__(
            scheduler,
            python=shell_command(python),
            log_directory=log_directory,
            local_directory=local_directory and shell_path(local_directory),
            worker_extra_args=[*worker_extra_args, *tls],
            job_directives_skip=[*skipped, "#SBATCH -e ", "#SBATCH -o "],
            **options,
        )
        self.log = os.path.join(log_directory.replace("%", "%%"), "worker-%j.log")

    async def start(self) -> None:
        command = ["sbatch", "--parsable", f"--output={self.log}"]
        answer = await asyncio.to_thread(run, command, self.job_script(), _SUBMIT_SECONDS)
        found = re.search(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?", answer.stdout, re.M)
        if answer.returncode or found is None:
            raise RuntimeError(answer.stderr or answer.stdout)
        self.job_id = found[1]
        self.submitted = JobId(found[1], found[2] or "")
        await ProcessInterface.start(self)

    async def close(self) -> None:
        # dask-jobqueue leaves the status at "running", and the cluster then fails to close.
        await ProcessInterface.close(self)
        if self.submitted:
            try:
                await asyncio.to_thread(cancel, [self.submitted])
            except RuntimeError:  # Python is exiting, and starts no more threads
                cancel([self.submitted])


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
