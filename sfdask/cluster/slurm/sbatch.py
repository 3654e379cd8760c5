"""Getting a job accepted: trying it first, submitting it exactly once, and explaining a refusal."""

import asyncio
import logging
import re
import subprocess
import uuid

from sfdask.cluster.slurm import commands
from sfdask.cluster.slurm.allocation import walltime_seconds
from sfdask.cluster.slurm.commands import JobId
from sfdask.cluster.slurm.directives import (
    directives_in,
    environment_for,
    header,
    options_in,
    value_of,
)
from sfdask.errors import SfdaskError, printable
from sfdask.memory import job_cores

logger = logging.getLogger("sfdask")
Answer = subprocess.CompletedProcess[str]
_SUBMIT_SECONDS = 150  # sbatch itself retries for two minutes if the controller is busy
_PAUSES = (1, 3, 10, 20)  # seconds before each further try
_NO_ANSWER = re.compile(
    r"timed out|Unable to contact slurm controller|temporarily unavailable|Zero Bytes were"
)
_STARTS, _WAITS, _REFUSED = range(3)
_TOO_MANY = re.compile(r"MaxSubmit|GrpSubmit|job submit limit")


def _sbatch(script: str, *options: str) -> Answer:
    return commands.run(["sbatch", *options], script, _SUBMIT_SECONDS, environment_for(script))


def _words_of(answer: Answer) -> str:
    """Return all that sbatch has said. Some sites' filters refuse on its standard output."""
    return f"{answer.stdout}\n{answer.stderr}".strip() or f"status {answer.returncode}, no message"


def _trial(directives: list[str]) -> Answer:
    script = f"#!/usr/bin/env bash\n{header(directives)}true\n"
    answer = _sbatch(script, "--test-only")
    return _sbatch(script, "--test-only") if _NO_ANSWER.search(_words_of(answer)) else answer


def _outlook(trial: Answer, has_nodes_out: bool) -> int:
    """Say whether a job that was tried would start, must wait, or is refused."""
    words = _words_of(trial)
    if not trial.returncode:
        return _STARTS
    if _NO_ANSWER.search(words) or "not available now" in words:
        return _WAITS
    # SLURM says this both of a job that fits no node, and of one whose nodes are out of service.
    if "node configuration is not available" in words and has_nodes_out:
        return _WAITS
    return _REFUSED


def as_accepted(directives: list[str], has_set_memory: bool, has_set_cores: bool) -> list[str]:
    """Fit a job's memory to the site, and refuse a job that SLURM would never start.

    This works before any job is needed, as an adaptive cluster requires.
    """
    without_memory = [line for line in directives if not line.startswith("--mem=")]
    has_memory = without_memory != directives
    has_nodes_out = commands.has_nodes_out_of_service()
    trial = _trial(directives)
    may_be_memory = has_memory and trial.returncode and not _NO_ANSWER.search(_words_of(trial))
    # The user's own figure is given up only at a site that takes none at all.
    if may_be_memory and (not has_set_memory or _trial(["--mem=1G", *without_memory]).returncode):
        first, trial = trial, _trial(without_memory)
        if _outlook(trial, has_nodes_out) < _outlook(first, has_nodes_out):
            logger.warning("SLURM refuses the job's --mem, so it gets the site's default.")
            return without_memory
    if _outlook(trial, has_nodes_out) == _REFUSED:
        raise rejection(_words_of(trial))

    # A job that gets a whole node needs that node's memory, for a worker on each of its cores.
    given = re.search(r"using (\d+) processors", _words_of(trial))
    gets_more = given and int(given[1]) > int(value_of("cpus-per-task", directives) or 1)
    is_ours = has_memory and not has_set_memory and not has_set_cores
    if gets_more and is_ours and not _trial(["--mem=0", *without_memory]).returncode:
        return ["--mem=0", *without_memory]
    return directives


def may_serve(partition: str, cluster: str, script: str) -> bool:
    """Say whether one partition could start a job, now or after a wait."""
    # A trial leaves out the partition's limit on time.
    limit = walltime_seconds(commands.time_limit(partition, cluster) or "0")
    if 0 < limit < walltime_seconds(value_of("time", directives_in(script)) or "0"):
        return False
    trial = _sbatch(script, "--test-only", f"--partition={partition}")
    words = _words_of(trial)
    is_unknown = _NO_ANSWER.search(words) or _TOO_MANY.search(words)
    return (
        not trial.returncode or bool(is_unknown) or commands.is_out_of_service(partition, cluster)
    )


class Submission:
    """One job. sbatch may time out although SLURM has taken it, so a tag lets us find it again."""

    def __init__(self, script: str, log: str) -> None:
        self.script = script
        directives = directives_in(script)
        self.cluster = value_of("clusters", directives)
        self.tag = f"sfdask-{uuid.uuid4().hex[:12]}"
        tagging = f"--comment={self.tag}"
        if "comment" in options_in(directives):  # some sites act on the user's comment
            tagging = f"--job-name={value_of('job-name', directives)}-{self.tag}"
        self.options = ["--parsable", f"--output={log}", tagging]
        self.job: JobId | None = None
        self.was_unanswered = False

    async def submit(self) -> JobId:
        """Submit the job. A refusal is a RuntimeError, as it is in dask-jobqueue."""
        words = await asyncio.to_thread(self._send)
        for pause in _PAUSES:
            if self.job or not _NO_ANSWER.search(words):
                break
            self.was_unanswered = True
            logger.warning(f"A submission got no answer, and is tried again. {in_one_line(words)}")
            await asyncio.sleep(pause)
            taken = await asyncio.to_thread(commands.jobs_tagged, self.tag, self.cluster)
            if taken:
                self.job = taken[0]
            elif taken is not None:  # while squeue is silent too, another try might make a twin
                words = await asyncio.to_thread(self._send)
        await asyncio.to_thread(self._cancel_twins)
        if self.job is None:
            raise RuntimeError(words)
        return self.job

    def cancel(self) -> None:
        if self.job:
            commands.cancel([self.job])
        self._cancel_twins()  # a busy controller may have got to a request only now

    def _send(self) -> str:
        answer = _sbatch(self.script, *self.options)
        found = re.search(
            r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?(?: on cluster .*)?\s*$",
            answer.stdout,
            re.M,
        )
        if found and not answer.returncode:
            self.job = JobId(found[1], found[2] or "")
        return _words_of(answer)

    def _cancel_twins(self) -> None:
        if self.was_unanswered:
            tagged = commands.jobs_tagged(self.tag, self.cluster) or []
            own = self.job.number if self.job else None
            commands.cancel([each for each in tagged if each.number != own])


def in_one_line(words: str) -> str:
    """Join what SLURM has said, without the rules of a site's banner."""
    return printable(" ".join(re.sub(r"[-=*]{4,}", " ", words).split()))


def rejection(words: str) -> SfdaskError:
    remedy = (
        "Set what the site needs with --partition, --account, --qos, --constraint, --cores, "
        "--memory, --walltime or --directive, or once in ~/.config/dask/jobqueue.yaml."
    )
    if _NO_ANSWER.search(words):
        remedy = "SLURM's controller is busy or down. Run again later."
    elif _TOO_MANY.search(words):
        remedy = f"If your other jobs fill the limit, wait for one to end. Otherwise: {remedy}"
    if job_cores():
        remedy += " If this site's nodes may not submit jobs, use --cluster local within this one."
    return SfdaskError(f"sbatch rejected the job: {in_one_line(words).rstrip('.')}. {remedy}")
