"""The driver on local workers. test_slurm.py does the same, and more, on SLURM."""

import logging
import os
import shutil
import signal
import threading
import time

import numpy as np
import psutil
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from on_slurm import wait_until

import sfdask
from sfdask import SfdaskError
from sfdask.cluster.reduction import Reduction, reduce


def traced_job(trace, chunks=200, fail_at=None, seconds=0.0):
    """A job that writes each chunk's number to ``trace`` when it runs."""

    def chunk(number):
        if number == fail_at:
            raise SfdaskError("failed on purpose")
        time.sleep(seconds)
        with open(trace, "a") as file:
            file.write(f"{number}\n")
        return {"total": np.array(number), "order": np.array([number])}

    return Reduction("job", range(chunks), chunk, {}, rows=("order",))


def ran(trace):
    return [int(line) for line in trace.read_text().split()] if trace.exists() else []


@pytest.mark.parametrize("chunks", [1, 2, 33, 200, pytest.param(2100, marks=pytest.mark.slow)])
def test_every_chunk_counts_once_and_in_order(client, tmp_path, chunks):
    found = reduce(client, traced_job(tmp_path / "trace", chunks))
    assert found["total"] == sum(range(chunks))
    assert_array_equal(found["order"], range(chunks))


def test_a_rerun_does_only_the_rest(client, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    with pytest.raises(SfdaskError, match="on purpose"):
        reduce(client, traced_job(tmp_path / "first", fail_at=150, seconds=0.01), checkpoint)
    (checkpoint / "subtree-0.npz").write_bytes(b"PK damaged")
    saved = {n for path in checkpoint.glob("subtree-[1-9]*.npz") for n in np.load(path)["order"]}
    assert len(saved) > 50
    assert_array_equal(
        reduce(client, traced_job(tmp_path / "second"), checkpoint)["order"], range(200)
    )
    assert sorted(ran(tmp_path / "second")) == sorted(set(range(200)) - saved)


@pytest.mark.slow
def test_progress_survives_the_death_of_every_worker_without_a_checkpoint(tmp_path):
    trace = tmp_path / "trace"
    with sfdask.connect(workers=2) as client:
        pids = client.run(os.getpid).values()

        def kill_all():
            wait_until(lambda: len(ran(trace)) >= 150)
            for pid in pids:
                os.kill(pid, signal.SIGKILL)

        threading.Thread(target=kill_all, daemon=True).start()
        found = reduce(client, traced_job(trace, seconds=0.03))
        assert not set(pids) & set(client.run(os.getpid).values())
    assert_array_equal(found["order"], range(200))
    assert len(ran(trace)) < 240


@pytest.mark.slow
def test_a_checkpoint_belongs_to_one_store_and_one_set_of_settings(
    client, small_store, store, tmp_path
):
    checkpoint = tmp_path / "checkpoint"
    cube = sfdask.build_cube(client, small_store, checkpoint=checkpoint)
    moved = shutil.copytree(small_store, tmp_path / "moved")
    (moved / "field/0.0.0").unlink()  # not needed any more
    xr.testing.assert_identical(sfdask.build_cube(client, moved, checkpoint=checkpoint), cube)
    with pytest.raises(SfdaskError, match="differs in: bins"):
        sfdask.build_cube(client, small_store, bins=10, checkpoint=checkpoint)
    with pytest.raises(SfdaskError, match="differs in: .*store"):
        sfdask.build_cube(client, store, checkpoint=checkpoint)
    with pytest.raises(SfdaskError, match="differs in"):
        sfdask.evaluate(client, small_store, cube, checkpoint=checkpoint)
    with pytest.raises(SfdaskError, match="not an sfdask checkpoint"):
        sfdask.build_cube(client, small_store, checkpoint=moved)


@pytest.mark.slow
def test_waiting_for_workers_is_announced(tmp_path, caplog):
    with (
        sfdask.connect(n_workers=0, silence_logs=False) as client,
        caplog.at_level(logging.WARNING),
    ):

        def scale_once_told():
            wait_until(lambda: "Waiting for workers" in caplog.text)
            client.cluster.scale(1)

        threading.Thread(target=scale_once_told, daemon=True).start()
        assert reduce(client, traced_job(tmp_path / "trace", 3))["total"] == 3
    assert "Waiting for workers" in caplog.text


def test_local_clusters_listen_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}


def test_connecting_to_a_running_scheduler_leaves_it_running(client):
    with sfdask.connect(client.scheduler.address) as second:
        assert second.nthreads() == client.nthreads()
    assert client.submit(sum, [1, 2]).result() == 3


@pytest.mark.parametrize(
    "options", [{"cluster": "pbs"}, {"jobs": 2}, {"cluster": "slurm", "workers": 2}, {"workers": 0}]
)
def test_contradictory_cluster_settings_are_refused(options):
    with pytest.raises(SfdaskError):
        sfdask.connect(**options)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_is_not_lost_when_it_lands_in_a_finalizer(client, ctrl_c_works):
    class Interrupted:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    class Inputs(list):
        def __getitem__(self, index):
            Interrupted()
            return super().__getitem__(index)

    with pytest.raises(KeyboardInterrupt):
        reduce(client, Reduction("job", Inputs([1]), lambda n: {"n": np.array(n)}, {}))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
