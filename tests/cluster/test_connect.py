"""Starting and stopping clusters, and who may connect to them."""

import asyncio
import gc
import subprocess
import sys
import threading

import dask.config
import distributed
import pytest
import xarray as xr

import sfdask
from sfdask import SfdaskError
from sfdask.cluster.slurm.commands import JobState


def stranger_runs_code(address):
    code = (
        "import distributed, sys\n"
        "for address in sys.argv[1:]:\n"
        "    try: print(distributed.Client(address, timeout=2).submit(sum, [40, 2]).result())\n"
        "    except Exception: print('refused')"
    )
    addresses = [address, address.replace("tls://", "tcp://")]
    done = subprocess.run([sys.executable, "-c", code, *addresses], capture_output=True, text=True)
    assert len(done.stdout.split()) == 2
    return "42" in done.stdout


@pytest.mark.slow
def test_a_process_without_the_keys_is_shut_out_unless_tls_is_off(client):
    assert not stranger_runs_code(client.scheduler.address)
    with sfdask.connect(workers=1, processes=False, security=False) as open_to_all:
        assert stranger_runs_code(open_to_all.scheduler.address)


@pytest.mark.parametrize("options", [{}, {"protocol": "tcp://"}])
@pytest.mark.slow
def test_threads_give_the_cube_that_processes_give(client, small_store, options):
    with sfdask.connect(processes=False, **options) as threads:
        found = sfdask.build_cube(threads, small_store)
    xr.testing.assert_identical(found, sfdask.build_cube(client, small_store))


def test_an_asynchronous_client_is_refused_before_anything_is_written(client, tmp_path):
    async def run():
        options = {"security": client.security, "asynchronous": True, "set_as_default": False}
        async with distributed.Client(client.scheduler.address, **options) as waiting:
            sfdask.synthesize(waiting, tmp_path / "s", intervals=2)

    with pytest.raises(SfdaskError, match="asynchronous"):
        asyncio.run(run())
    with pytest.raises(SfdaskError, match="asynchronous"):
        sfdask.connect(asynchronous=True)
    assert not list(tmp_path.iterdir())


def test_closing_twice_is_harmless_and_a_closed_client_is_refused(small_store):
    client = sfdask.connect(processes=False, workers=1)
    client.close()
    client.close()
    assert client.cluster.status == distributed.Status.closed
    with pytest.raises(SfdaskError, match="closed"):
        sfdask.build_cube(client, small_store)


@pytest.mark.slow
def test_dask_stays_silent_until_its_cluster_has_closed():
    script = """
import logging, types, sfdask
say = logging.getLogger("distributed.batched").info
with sfdask.connect(processes=False, workers=1) as client:
    last_step = types.SimpleNamespace(stop=lambda: (say("closing"), print("reached")))
    client.cluster.periodic_callbacks["last"] = last_step
say("closed")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "reached" in done.stdout
    assert [line.split()[-1] for line in done.stderr.splitlines()] == ["closed"]


@pytest.mark.parametrize("closed", [False, True])
def test_a_failure_that_nothing_awaits_is_logged_only_while_the_cluster_runs(caplog, closed):
    # One of Dask's timers can expire in the last turn of the loop, and then leaves such a future.
    with sfdask.connect(processes=False, workers=1) as client:
        abandoned = client.loop.asyncio_loop.create_future()
        abandoned.set_exception(TimeoutError("abandoned"))
        if closed:
            client.close()
        del abandoned
    assert ("abandoned" in caplog.text) != closed


@pytest.mark.slow
def test_neither_a_finalizer_nor_closing_waits_for_a_stuck_cluster(caplog):
    client, release = sfdask.connect(processes=False, workers=1), threading.Event()
    client.loop.add_callback(release.wait)  # the event loop now answers nothing
    try:
        finalizer = threading.Thread(target=client.__del__, daemon=True)
        finalizer.start()
        finalizer.join(60)
        assert not finalizer.is_alive()
        client.close(timeout=0.5)
        assert "has not stopped" in caplog.text
    finally:
        release.set()
    client.cluster.close()
    gc.collect()


@pytest.mark.parametrize(
    "state",
    [
        "REQUEUE_HOLD",
        "STOPPED",
        "SIGNALING",
        "STAGE_OUT",
        "REQUEUE_FED",
        "RESV_DEL_HOLD",
        "SPECIAL_EXIT",
    ],
)
def test_jobs_in_rare_states_are_alive(state):
    assert not JobState(state).ended


@pytest.mark.parametrize(
    "reason, hopeless",
    [
        ("QOSMaxWallDurationPerJobLimit", True),
        ("QOSMaxMemoryPerJob", True),
        ("AssocMaxCpuPerJobLimit", True),
        ("PartitionNodeLimit", False),
        ("QOSMaxJobsPerUserLimit", False),
        ("QOSGrpCpuLimit", False),
    ],
)
def test_only_limits_on_one_job_are_hopeless(reason, hopeless):
    assert JobState("PENDING", reason).hopeless == hopeless


def test_dasks_profiler_is_off_on_local_workers_unless_the_user_asks(client, monkeypatch):
    setting = "distributed.worker.profile.enabled"
    assert set(client.run(dask.config.get, setting).values()) == {False}
    assert dask.config.get(setting)
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "True")
    with sfdask.connect(workers=1, processes=False) as profiled:
        running = profiled.run(lambda dask_worker: list(dask_worker.periodic_callbacks))
    assert "profile" in running.popitem()[1]
