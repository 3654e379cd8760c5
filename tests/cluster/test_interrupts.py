"""Ctrl-C as a terminal or a notebook sends it: to every process of the program."""

import io
import os
import signal
import threading
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from on_slurm import INTERRUPTED, saved, start_command, wait_until

from sfdask.interrupts import interrupts_kept, start_sheltered


def workers_of(command):
    found = []
    for child in psutil.Process(command.pid).children():
        with suppress(psutil.Error):
            found += [child] if "spawn_main" in " ".join(child.cmdline()) else []
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["starting", "working", "closing"])
def test_a_local_run_ends_in_one_line_and_leaves_no_worker(tmp_path, moment):
    arguments = ["synthesize", "-o", tmp_path / "s", "--intervals", 9000, "--chunk-intervals", 1]
    with start_command(*arguments, "--workers", 1, process_group=0) as command:
        wait_until(lambda: workers_of(command))
        workers = workers_of(command)
        if moment != "starting":
            wait_until(lambda: any(map(saved, tmp_path.glob("s/.unfinished/*"))))
        os.killpg(command.pid, signal.SIGINT)
        if moment == "closing":
            time.sleep(0.02)
            os.killpg(command.pid, signal.SIGINT)
        said = command.communicate(timeout=120)[1]
    assert "Traceback" not in said
    if moment != "closing":  # a second Ctrl-C may end the process before it says anything
        lines = [line for line in said.splitlines() if line and "chunk" not in line]
        assert lines == ["Interrupted. Run the same command again to resume."]
        assert command.returncode in INTERRUPTED
    wait_until(lambda: not any(map(is_alive, workers)))


def test_local_workers_outlive_an_interrupt_of_the_notebook(client):
    workers = client.run(os.getpid)
    for pid in workers.values():
        os.kill(pid, signal.SIGINT)
    client.run(time.sleep, 0.2)
    assert client.run(os.getpid) == workers
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_an_interrupted_start_is_finished_and_then_undone(ctrl_c_works):
    stopped = []

    def start():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.3)
        return "cluster"

    with pytest.raises(KeyboardInterrupt):
        start_sheltered(start, stopped.append)
    assert stopped == ["cluster"]


def test_an_interrupt_inside_pandas_does_not_blame_the_file(read, monkeypatch, ctrl_c_works):
    class Interrupted(io.StringIO):
        def read(self, *size):
            signal.raise_signal(signal.SIGINT)

    parse = pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda _, **options: parse(Interrupted(), **options))
    with pytest.raises(KeyboardInterrupt):
        read("time,b\n" + "".join(f"{second},{second % 7}\n" for second in range(50)))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("swallowed", [False, True])
def test_an_interrupt_that_a_library_hides_still_ends_the_block(ctrl_c_works, swallowed):
    with pytest.raises(KeyboardInterrupt), interrupts_kept():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        if not swallowed:
            raise ImportError
