"""Helpers for the tests that run under cluster/local-slurm."""

import signal
import subprocess
import sys
import time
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
