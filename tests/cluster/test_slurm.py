"""Real SLURM jobs, and what goes wrong with them. Run: cluster/local-slurm pytest -m slurm"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
import references
import xarray as xr
from crashing import CrashOnOpening
from on_slurm import FLAGS, JOBS, jobs, saved, slurm, start_command, wait_until

import sfdask
from sfdask import SfdaskError
from sfdask.cluster.reduction import Reduction, reduce

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("empty_queue")]
REPOSITORY = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def big(client, tmp_path_factory):
    """A store that takes several seconds, and its cube from the local cluster."""
    path = tmp_path_factory.mktemp("slurm") / "big.zarr"
    sfdask.synthesize(client, path, intervals=640, versions=60, chunk_intervals=10)
    return path, sfdask.build_cube(client, path)


def test_two_nodes_with_tls_and_odd_paths_give_the_local_bits(big, tmp_path):
    odd = tmp_path / """it's "odd" 100% `touch x` $(touch y);"""
    odd.mkdir()
    (odd / "env").symlink_to(sys.prefix)
    python = odd / "env" / Path(sys.executable).relative_to(sys.prefix)
    store = shutil.copytree(big[0], odd / "my store")
    options = {"python": python, "log_directory": odd / "logs", "local_directory": odd / "scratch"}
    with sfdask.connect("slurm", jobs=2, **JOBS, **options) as client:
        client.wait_for_workers(2, timeout=90)
        assert set(client.run(os.getenv, "SLURMD_NODENAME").values()) == {"n1", "n2"}
        assert set(client.run(os.getenv, "OPENBLAS_NUM_THREADS").values()) == {"1"}
        assert set(client.nthreads().values()) == {1}
        assert client.scheduler.address.startswith("tls://127.0.0.1")
        processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
        assert {
            c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"
        } == {"127.0.0.1"}
        with pytest.raises((OSError, TypeError)):
            distributed.Client(client.scheduler.address, timeout=1)
        xr.testing.assert_identical(sfdask.build_cube(client, store), big[1])
    assert len(list((odd / "logs").glob("worker-*.log"))) == 2
    assert (odd / "scratch").is_dir()
    assert list(tmp_path.iterdir()) == [odd]
    wait_until(lambda: not jobs())


@pytest.mark.parametrize("accident", ["scancel", "kill -9"])
def test_losing_a_job_or_a_worker_changes_no_bit(big, accident):
    with sfdask.connect("slurm", jobs=2, **JOBS) as client, ThreadPoolExecutor() as pool:
        client.wait_for_workers(2, timeout=90)
        pids, before = list(client.run(os.getpid).values()), jobs()
        building = pool.submit(sfdask.build_cube, client, big[0], checkpoint="saved")
        wait_until(lambda: len(saved("saved")) >= 3)
        if accident == "scancel":
            slurm("scancel", before[0])
        else:
            os.kill(pids[0], signal.SIGKILL)
        assert not building.done()
        xr.testing.assert_identical(building.result(), big[1])
        assert len(jobs()) == 2
        assert (set(jobs()) != set(before)) == (accident == "scancel")


def test_progress_survives_generations_of_workers_that_reach_their_lifetime():
    def chunk(number):
        time.sleep(0.6)  # so that the job outlasts two lifetimes, and needs no time to compile
        return {"order": np.array([number]), "job": np.array([os.environ["SLURM_JOB_ID"]])}

    job = Reduction("job", range(32), chunk, {}, rows=("order", "job"))
    with sfdask.connect("slurm", lifetime="8s", **JOBS) as remote:
        found = reduce(remote, job)
    assert found["order"].tolist() == list(range(32))
    assert len(set(found["job"])) >= 3


def test_workers_that_all_retire_twice_change_no_bit(small_store, client):
    class Retire(distributed.WorkerPlugin):
        """Does what a lifetime does, but after some work, however busy the machine is."""

        def setup(self, worker):
            self.worker, self.done = worker, 0

        def transition(self, key, start, finish, **_):
            self.done += start == "executing" and "build" in key[0]
            if self.done == 15:
                self.done += 1
                self.worker.loop.add_callback(self.worker.close_gracefully, restart=False)

    with sfdask.connect("slurm", jobs=1, cores=2) as remote:
        remote.register_plugin(Retire())
        first = int(jobs()[0])
        cube = sfdask.build_cube(remote, small_store)
    assert max(map(int, slurm("squeue", "--noheader", "--format=%i", "--states=all"))) >= first + 2
    xr.testing.assert_identical(cube, sfdask.build_cube(client, small_store))


def test_an_interrupt_in_a_notebook_frees_the_nodes_and_the_next_run_resumes(big, ctrl_c_works):
    def interrupt():
        wait_until(lambda: saved("saved"))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with sfdask.connect("slurm", jobs=2, **JOBS) as client, ThreadPoolExecutor() as pool:
        assert "--lifetime=1350.0s --lifetime-stagger=135.0s" in client.cluster.job_script()
        pool.submit(interrupt)
        with pytest.raises(KeyboardInterrupt):
            sfdask.build_cube(client, big[0], checkpoint="saved")
        assert not jobs()
        xr.testing.assert_identical(sfdask.build_cube(client, big[0], checkpoint="saved"), big[1])


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_client_resumes_without_redoing_saved_work(big, stop):
    arguments = ["build", big[0], "-o", "cube.nc", *FLAGS]
    with start_command(*arguments) as first:
        wait_until(lambda: len(saved("cube.nc.checkpoint")) >= 8)
        first.send_signal(stop)
        complaint = first.communicate(timeout=60)[1]
    if stop == signal.SIGINT:
        assert (first.returncode, jobs()) == (130, [])
        assert "Traceback" not in complaint
    wait_until(lambda: not jobs())  # without a scheduler, workers give their nodes back
    done = saved("cube.nc.checkpoint")
    assert len(done) < 32
    with start_command(*arguments, "--checkpoint", "cube.nc.checkpoint") as second:
        assert f"Resuming: {2 * len(done)} of 64 chunks" in second.communicate(timeout=120)[1]
    assert done.items() < saved("cube.nc.checkpoint").items()
    xr.testing.assert_identical(sfdask.load_model("cube.nc"), big[1])


def test_prepare_killed_mid_write_resumes_to_the_same_store(client, tmp_path):
    for seed in range(8):
        references.as_read(references.turbulence(seed, 80_000, 100)).to_netcdf(f"{seed}.nc")
    options = ["*.nc", "-o", "store", "--versions", 400, "--chunk-intervals", 2]
    with start_command("prepare", *options, *FLAGS) as first:
        wait_until(lambda: len(saved("store/.unfinished/write")) >= 4)
        slurm("scancel", "--full", "--signal=KILL", *jobs())
        first.kill()
    with pytest.raises(SfdaskError, match="not finished"):
        sfdask.build_cube(client, "store")
    with pytest.raises(SfdaskError, match="other inputs or settings"):
        sfdask.prepare(client, "*.nc", "store")
    written = Path("store/field/0.0.0").stat().st_mtime_ns
    for name in ("store", "clean"):
        sfdask.prepare(client, "*.nc", name, versions=400, chunk_intervals=2)
    assert Path("store/field/0.0.0").stat().st_mtime_ns == written
    assert references.files_of(tmp_path / "store") == references.files_of(tmp_path / "clean")


@pytest.mark.parametrize(
    "options, words",
    [
        ({"queue": "nowhere"}, "[Ii]nvalid partition"),
        ({"queue": "nowhere", "adaptive": True}, "[Ii]nvalid partition"),
        ({"cores": 64, "memory": "1GiB"}, "sbatch rejected"),
        ({"queue": "debug\ntouch x"}, "plain name"),
        ({"walltime": "10:00", "lifetime": "10m"}, "do not fit"),
    ],
)
def test_impossible_jobs_fail_at_once(options, words):
    with pytest.raises(SfdaskError, match=words):
        sfdask.connect("slurm", **options)
    assert not jobs()


def test_a_rejection_reaches_users_of_their_own_cluster(small_store):
    from dask_jobqueue import SLURMCluster

    quiet = {"dashboard_address": "127.0.0.1:0"}
    with (
        SLURMCluster(queue="nowhere", scheduler_options=quiet, **JOBS) as cluster,
        cluster.get_client() as client,
    ):
        cluster.scale(1)
        with pytest.raises(SfdaskError, match="[Ii]nvalid partition"):
            sfdask.build_cube(client, small_store)


def test_the_reason_for_pending_is_shown_and_an_adaptive_cluster_works(small_store, client, caplog):
    held = {"job_extra_directives": ["--hold"], "adaptive": True}
    with sfdask.connect("slurm", jobs=1, **JOBS, **held) as remote, ThreadPoolExecutor() as pool:
        assert not jobs()
        building = pool.submit(sfdask.build_cube, remote, small_store)
        wait_until(lambda: "pending in the SLURM queue: JobHeld" in caplog.text)
        slurm("scontrol", "release", *jobs())
        xr.testing.assert_identical(building.result(), sfdask.build_cube(client, small_store))


@pytest.mark.parametrize("flags", [["--cores", "1"], ["--cluster", "local"]])
def test_the_unattended_pipeline(tmp_path, monkeypatch, flags):
    for seed, folder in enumerate(("my training", "test")):
        (tmp_path / folder).mkdir()
        references.as_read(references.turbulence(seed, 40_000, 100)).to_netcdf(f"{folder}/b.nc")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("DASK_CONFIG", str(REPOSITORY / "cluster/jobqueue.yaml"))
    script = REPOSITORY / "cluster/pipeline.sbatch"
    slurm("sbatch", "--output=log", script, "my training", "test", "it's out", *flags)
    wait_until(lambda: not jobs(), 240)
    assert Path("it's out/scores.nc").exists(), Path("log").read_text()
    assert xr.load_dataset("it's out/scores.nc")["mape"].shape[1:] == (25, 4)


def test_a_survey_that_loses_a_job_gives_the_same_table(client, tmp_path):
    whole = references.as_read(
        references.turbulence(0, 900_000, 300), references.daily_gaps(900_000)
    )
    for number in range(12):
        whole[number * 75_000 : (number + 1) * 75_000].to_netcdf(f"{number:02}.nc")
    options = ["*.nc", "--window", "2h", "--step", "20min", "-o", "slurm.csv"]
    with start_command("survey", *options, *FLAGS, stdout=subprocess.DEVNULL) as command:
        wait_until(lambda: saved("slurm.csv.checkpoint/windows"))
        slurm("scancel", jobs("running")[0])
        assert len(saved("slurm.csv.checkpoint/windows")) < 8
        assert command.wait(200) == 0
    sfdask.save_result(sfdask.survey(client, "*.nc", window="2h", step="20min"), "local.csv")
    assert Path("slurm.csv").read_text() == Path("local.csv").read_text()


def test_a_survey_leaves_out_the_file_that_kills_its_worker():
    whole = references.as_read(references.turbulence(0, 10_800, 100), np.ones(10_800, bool))
    for hour in range(3):
        whole[hour * 3600 : (hour + 1) * 3600].to_netcdf(f"hour{hour}.nc")
    with sfdask.connect("slurm", **JOBS) as client:
        client.register_plugin(CrashOnOpening("hour1.nc"))
        result = sfdask.survey(client, "*.nc", window="1h", fit_seconds=(5, 100))
    [(name, reason)] = json.loads(result.skipped).items()
    assert name.endswith("hour1.nc") and "killing workers" in reason
    assert result["start"].dt.hour.values.tolist() == [0, 2]
    assert result["index"].notnull().all()


def test_a_survey_with_plasma_and_a_users_file_gives_the_same_table():
    field = references.turbulence(0, 7200, 100)
    whole = references.as_read(field, references.daily_gaps(7200, 500))
    whole.to_netcdf("mag.nc")
    plasma = references.as_plasma(field + [[4000], [0], [0]], 5 + abs(field[0]) / 100)
    plasma.isel(time=slice(None, None, 2)).to_netcdf("plasma.nc")
    Path("own.py").write_text("def flux(b):\n    return (b.velocity[:, 0] * b.density).mean()\n")
    line = ["survey", "mag.nc", "--plasma", "plasma.nc", "--window", "30min", "--along", "speed"]
    line += ["--statistics", "alfvenicity,own.py:flux", "-o"]
    for more in (["slurm.csv", *FLAGS], ["local.csv", "--cluster", "local", "--workers", "1"]):
        with start_command(*line, *more, stdout=subprocess.DEVNULL) as command:
            assert command.wait(200) == 0, command.stderr.read()
    assert Path("slurm.csv").read_text() == Path("local.csv").read_text()
    assert "flux_upper" in Path("slurm.csv").read_text()


def test_a_survey_of_events_gives_the_same_table(client):
    whole = references.as_read(
        references.turbulence(0, 7200, 100), references.daily_gaps(7200, 500)
    )
    whole.to_netcdf("mag.nc")
    events = whole["time"][[5000, 100, 900]].to_pandas().to_frame("start")
    events.to_csv("events.csv", index=False)
    line = [
        "survey",
        "mag.nc",
        "--events",
        "events.csv",
        "--event-after",
        "30min",
        "-o",
        "slurm.csv",
    ]
    with start_command(*line, *FLAGS, stdout=subprocess.DEVNULL) as command:
        assert command.wait(200) == 0, command.stderr.read()
    local = sfdask.survey(client, "mag.nc", events="events.csv", event_after="30min")
    sfdask.save_result(local, "local.csv")
    assert Path("slurm.csv").read_text() == Path("local.csv").read_text()
