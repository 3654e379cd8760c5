"""Finding out, on a compute node, why its workers did not start.

A job's script runs this module only after its workers have failed. The finding goes to the job's
log, from where `explain_failure` takes it on the login node.
"""

import argparse
import os
import socket
from collections.abc import Sequence
from pathlib import Path

from distributed.comm.addressing import get_address_host_port

from sfdask.cluster.slurm.addresses import local_interfaces

FINDING = "sfdask finds: "
NO_PYTHON = "this Python cannot run sfdask"  # said by the shell, if this module cannot run
CONNECT_SECONDS = 10
_PYTHON_REMEDY = (
    "Install sfdask on a file system that the nodes share, name the nodes' Python with --python, "
    "or load its module in job-script-prologue."
)
_SHARED_FOLDER_REMEDY = "Name a folder that the nodes share with --log-directory"


def connection_error(address: str) -> str | None:
    """Try to connect to a Dask address. Return why that fails, or None if it works."""
    try:
        socket.create_connection(get_address_host_port(address), CONNECT_SECONDS).close()
    except TimeoutError:
        return f"no answer in {CONNECT_SECONDS} s, so a firewall probably drops the connection"
    except OSError as error:
        return str(error.strerror or error).lower()
    return None


def find_fault(scheduler: str, interface: str | None, keys: Sequence[str]) -> str | None:
    """Say what keeps this node's workers from the scheduler, and what to do about it."""
    node = socket.gethostname()
    for key in keys:
        if not os.access(key, os.R_OK):
            return (
                f"The node {node} cannot see the TLS keys in {os.path.dirname(key)}. "
                f"{_SHARED_FOLDER_REMEDY}, or with shared-temp-directory if you have set that."
            )
    interfaces = local_interfaces()
    if interface and interface not in interfaces:
        return (
            f"The node {node} has no interface {interface}, only {', '.join(interfaces)}. Leave "
            "out --interface, or name one of those. The login node's is --scheduler-interface."
        )
    if error := connection_error(scheduler):
        return (
            f"The node {node} cannot connect to the scheduler at {scheduler}: {error}. Use a port "
            "that the site leaves open (--scheduler-port) or another network "
            "(--scheduler-interface), or run sfdask itself in a job, with sbatch."
        )
    return None


def explain_failure(folder: Path, job_number: str) -> str:
    """Say from a job's log why its workers never connected."""
    logs = sorted(folder.glob(f"*-{job_number}.*"))
    if not logs:
        return (
            f"It left no log, so its node cannot see {folder}, where the logs and by default the "
            f"TLS keys are. {_SHARED_FOLDER_REMEDY}."
        )
    lines = []
    for log in logs:
        lines += log.read_text(errors="replace").strip().splitlines()
    if lines and lines[-1] == FINDING + NO_PYTHON:
        complaint = " ".join(lines[-2:-1])[-300:]
        return f"Its node cannot run this Python with sfdask ({complaint}). {_PYTHON_REMEDY}"
    for line in lines:
        if line.startswith(FINDING):
            return line.removeprefix(FINDING)
    # A prologue failed, or the cluster is the user's own and its jobs do not run the check.
    errors = [line.strip() for line in lines if "error" in line.lower()] or lines
    if not errors:
        return "Its log is empty. Check job-script-prologue."
    return f'Its log says "{errors[-1][-300:]}". Check job-script-prologue, python and interface.'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    parser.add_argument("--interface")
    parser.add_argument("--key", action="append", default=[])
    given = parser.parse_args()
    if fault := find_fault(given.scheduler, given.interface, given.key):
        print(FINDING + fault)


if __name__ == "__main__":
    main()
