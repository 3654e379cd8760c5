"""Helpers for the tests that run under cluster/local-slurm."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

# Each job takes over half a node's memory, so two jobs land on two nodes.
JOBS = {"cores": 1, "memory": "5GiB"}
FLAGS = ["--cluster", "slurm", "--jobs", "2", "--cores", "1", "--memory", "5GiB"]
# Shells show both as 130. Python chooses the second if the interrupt has passed through an `exec`.
INTERRUPTED = (130, -signal.SIGINT)


def slurm(*command):
    return subprocess.check_output(list(map(str, command)), text=True).split()


def jobs(states="pending,running,suspended,stopped"):
    return slurm("squeue", "--noheader", "--format=%i", f"--states={states}")


@contextmanager
def partition(name, *settings):
    """Add a partition of both nodes."""
    slurm("scontrol", "create", f"PartitionName={name}", "Nodes=n1,n2", *settings)
    try:
        yield
    finally:
        subprocess.run(["scancel", f"--partition={name}"], check=False)
        deleting = ["scontrol", "delete", f"PartitionName={name}"]
        wait_until(lambda: not subprocess.run(deleting, capture_output=True).returncode)


@contextmanager
def site_rules(lua):
    """Let SLURM's own filter of submissions run some Lua on each ``job``."""
    config = Path(os.environ["SLURM_CONF"])
    usual = config.read_text()
    config.with_name("job_submit.lua").write_text(
        "function refuse(words) slurm.log_user(words) return slurm.ERROR end\n"
        f"function slurm_job_submit(job) {lua} return slurm.SUCCESS end\n"
        "function slurm_job_modify() return slurm.SUCCESS end\n"
    )
    config.write_text(usual + "JobSubmitPlugins=lua\n")
    slurm("scontrol", "reconfigure")
    try:
        yield
    finally:
        config.write_text(usual)
        slurm("scontrol", "reconfigure")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def saved(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("subtree-*.npz")}


def start_command(*arguments, **options):
    command = [sys.executable, "-m", "sfdask", *map(str, arguments)]

    def listen():
        # A shell's background jobs inherit an ignored SIGINT, and those of nohup a SIGHUP.
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    options = {"stderr": subprocess.PIPE} | options
    return subprocess.Popen(command, preexec_fn=listen, text=True, **options)


@contextmanager
def building(store, *flags, env=(), **site):
    """Run the command with these settings in a site's jobqueue.yaml. Its messages go to a file."""
    settings = {name.replace("_", "-"): value for name, value in site.items()}
    Path("site.yaml").write_text(json.dumps({"jobqueue": {"slurm": settings}}))
    env = os.environ | {"DASK_CONFIG": os.path.abspath("site.yaml")} | dict(env)
    arguments = ["build", store, "-o", "cube.nc", "--cluster", "slurm", "--cores", 1, *flags]
    with open("said", "w") as said, start_command(*arguments, env=env, stderr=said) as command:
        try:
            yield command
            command.wait(200)
        finally:
            command.kill()


def said():
    return Path("said").read_text()


def assert_clear_error(command, words):
    routine = ("build:", "The scheduler listens on")
    lines = [line for line in said().splitlines() if line and not line.startswith(routine)]
    assert command.returncode == 1, said()
    assert re.search(f"Error: .*{words}", lines[-1]), said()
    assert len(lines) <= 3, said()
    assert "Traceback" not in said()
    assert not jobs()


def assert_fails(words, *arguments, **settings):
    with building(*arguments, **settings) as command:
        pass
    assert_clear_error(command, words)
