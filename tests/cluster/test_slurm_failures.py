"""Each row of the troubleshooting table in docs/cluster.md, through the real command."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from on_slurm import (
    INTERRUPTED,
    assert_clear_error,
    assert_fails,
    building,
    jobs,
    partition,
    said,
    slurm,
    wait_until,
)

import sfdask

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("empty_queue")]


@pytest.mark.parametrize(
    "flags, site, words",
    [
        (["--partition", "nowhere"], {}, "sbatch rejected the job: .*[Ii]nvalid partition"),
        (["--walltime", "3-00:00:00"], {}, "SLURM will never start the jobs: PartitionTimeLimit"),
        (["--cores", 64], {}, "sbatch rejected the job: .*node configuration"),
        (
            [],
            {"job_script_prologue": ["exit 3"]},
            "could connect. Its log is empty",
        ),
        ([], {"python": "/nowhere/python"}, "cannot run this Python.*No such file"),
    ],
)
def test_ordinary_mistakes(small_store, flags, site, words):
    assert_fails(words, small_store, *flags, **site)


def test_a_partition_that_denies_the_job(small_store):
    with partition("closed", "AllowAccounts=others"):
        words = "never start the jobs: Job's account not"
        assert_fails(words, small_store, "--partition", "closed", "--account", "mine")


def test_the_first_connection_may_come_from_a_thread():
    script = """
import concurrent.futures, signal, sfdask
before = signal.getsignal(signal.SIGINT)
with concurrent.futures.ThreadPoolExecutor() as pool:
    with pool.submit(lambda: sfdask.connect("slurm", cores=1)).result() as client:
        print(client.submit(abs, -3).result(), signal.getsignal(signal.SIGINT) is before)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "3 True\n"


@pytest.fixture
def drained():
    """Takes both nodes out of service, and yields the call that brings them back."""
    slurm("scontrol", "update", "nodename=n1,n2", "state=drain", "reason=test")
    back = partial(slurm, "scontrol", "update", "nodename=n1,n2", "state=undrain")
    yield back
    if slurm("sinfo", "--noheader", "--list-reasons"):
        back()


def test_drained_nodes_are_waited_for(small_store, drained):
    with building(small_store) as command:
        wait_until(lambda: "pending" in said() or command.poll() is not None)
        drained()
    assert command.returncode == 0, said()


def test_the_vague_first_reason_for_a_node_limit_is_not_fatal(small_store, drained):
    with building(small_store, job_extra_directives=["--nodes=3", "--ntasks=3"]) as command:
        wait_until(lambda: "PartitionNodeLimit" in said() or command.poll() is not None)
        assert command.poll() is None, said()
        command.terminate()


def test_a_vague_reason_that_stays_is_fatal(small_store, drained):
    assert_fails("never start the jobs: PartitionConfig", small_store, "--cores", 64)


def test_workers_that_cannot_connect(small_store):
    # They are told to reach the scheduler on a loopback port where this test has nothing listening.
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        contact = {"contact_address": f"tls://127.0.0.1:{unused.getsockname()[1]}"}
        words = "cannot connect to the scheduler.*refused.*sfdask-logs"
        assert_fails(words, small_store, death_timeout=2, scheduler_options=contact)


def hiding(folder):
    """A prologue that runs the job again in its own mount namespace, with another disk there."""
    return [
        '[ -n "$HIDDEN" ] || HIDDEN=1 exec unshare --map-root-user --mount bash "$0"',
        f"mount -t tmpfs none {folder}",
    ]


def test_workers_that_cannot_see_the_store(small_store, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "scratch/store")
    prologue = hiding(store.parent)
    assert_fails("cannot see the store.*sfdask-logs", store, job_script_prologue=prologue)


def test_workers_that_cannot_see_the_inputs(tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    (folder / "b.csv").write_text("time,b")
    with sfdask.connect("slurm", cores=1, job_script_prologue=hiding(folder)) as client:
        with pytest.raises(sfdask.SfdaskError, match="cannot see .*b.csv"):
            sfdask.prepare(client, folder, "store")
        with pytest.raises(sfdask.SfdaskError, match="cannot see .*b.csv"):
            sfdask.survey(client, folder, window="1h")


def test_workers_with_another_version(small_store, tmp_path):
    (tmp_path / "old/sfdask").mkdir(parents=True)
    (tmp_path / "old/sfdask/__init__.py").touch()
    (tmp_path / "old/sfdask/version.py").write_text('__version__ = "0.1.0"')
    prologue = [f"export PYTHONPATH={tmp_path}/old"]
    words = "another sfdask version.*0.1.0.*sfdask-logs"
    assert_fails(words, small_store, job_script_prologue=prologue)


def test_workers_that_keep_dying(small_store):
    impatient = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    never_pause = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False"}
    words = "Workers keep dying on .*chunk .*more memory"
    assert_fails(words, small_store, "--memory", "150MiB", env=impatient | never_pause)


def test_workers_that_are_paused_for_good(small_store):
    early = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.01"}
    assert_fails("paused for want of memory", small_store, env=early)


def test_jobs_that_end_before_any_work_is_done(small_store):
    # Each worker leaves as soon as it gets a task, as it does if its lifetime is too short.
    Path("leave.py").write_text(
        "import os, time, distributed\n"
        "class Leave(distributed.WorkerPlugin):\n"
        "    def transition(self, *_, **__):\n"
        "        time.sleep(0.3)\n"
        "        os._exit(0)\n"
        "async def dask_setup(worker):\n"
        "    await worker.plugin_add(Leave())\n"
    )
    leave = ["--no-nanny", "--preload", os.path.abspath("leave.py")]
    patient = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "100"}
    words = "Jobs keep ending before any work is done"
    assert_fails(words, small_store, env=patient, worker_extra_args=leave)


def test_jobs_that_keep_being_cancelled(small_store):
    with building(small_store, job_extra_directives=["--hold"]) as command:
        while command.poll() is None:
            wait_until(lambda: jobs() or command.poll() is not None)
            subprocess.run(["scancel", *jobs()], capture_output=True, check=False)
    assert_clear_error(command, "Jobs keep being cancelled")


def test_a_waiting_job_is_explained_and_kept_whatever_its_state(small_store):
    # A user's own filters must hide the job neither from squeue nor from scancel.
    filters = {"SQUEUE_PARTITION": "other", "SQUEUE_USERS": "nobody", "SCANCEL_NAME": "other"}
    site = {"job_extra_directives": ["--hold"], "job_script_prologue": ["sleep 200"]}
    with building(small_store, env=filters, **site) as command:
        wait_until(lambda: "Jobs are pending in the SLURM queue: JobHeld" in said())
        (job,) = jobs()
        slurm("scontrol", "release", job)
        wait_until(lambda: jobs("running"))
        slurm("scancel", "--signal=STOP", job)
        wait_until(lambda: "STOPPED" in said())
        assert jobs() == [job]
        command.send_signal(signal.SIGINT)
    assert (command.returncode, jobs()) == (130, [])


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_kill_or_a_lost_login_leaves_no_job_in_the_queue(small_store, ending):
    with building(small_store, job_extra_directives=["--hold"]) as command:
        wait_until(jobs)
        command.send_signal(ending)
    assert command.returncode in INTERRUPTED, said()
    assert not jobs()


def test_the_users_own_cluster_closes_after_an_error(small_store):
    script = f"""
import logging, sfdask, dask_jobqueue
quiet = {{"dashboard_address": "127.0.0.1:0"}}
options = dict(cores=1, memory="1GiB", walltime="3-00:00:00", scheduler_options=quiet)
with dask_jobqueue.SLURMCluster(**options) as cluster, cluster.get_client() as client:
    # The first message says that there are no workers, and only then is a job asked for.
    logging.getLogger("sfdask").addFilter(lambda _: cluster.scale(1) or True)
    sfdask.build_cube(client, {str(small_store)!r})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "Waiting for workers" in done.stderr
    assert "SLURM will never start" in done.stderr.splitlines()[-1]
    assert "AssertionError" not in done.stderr
    assert not jobs()


def test_variables_home_and_a_python_of_several_words_are_left_to_the_job(small_store, tmp_path):
    home, scratch = tmp_path / "my home", tmp_path / "my scratch"
    for folder in (home / "keys", scratch):
        folder.mkdir(parents=True)
    env = {"HOME": str(home), "SCRATCH": str(scratch)}
    python = f"env WRAPPED=1 {sys.executable}"
    for keys, local in (("~/keys", "$SCRATCH/node a"), ("$SCRATCH", "~/node b")):
        site = {"shared_temp_directory": keys, "local_directory": local, "python": python}
        with building(small_store, "--overwrite", env=env, **site) as command:
            pass
        assert command.returncode == 0, said()
    assert (scratch / "node a").is_dir()
    assert (home / "node b").is_dir()


def test_a_job_on_another_cluster_is_watched_and_cancelled_there(small_store, tmp_path):
    # --clusters needs an accounting database. These stand before the real commands in its place:
    # sbatch names a cluster, and the others know no job unless they are asked on that cluster.
    (tmp_path / "bin").mkdir()
    scripts = {
        "sbatch": 'set -o pipefail; grep -v clusters | {} "$@" | sed "s/$/;far/"',
        "squeue": '[ "$1" = --clusters=far ] && shift && echo "CLUSTER: far" && {} "$@"',
        "scancel": '[ "$1" = --clusters=far ] && shift && {} "$@"',
    }
    for name, script in scripts.items():
        (tmp_path / "bin" / name).write_text("#!/bin/bash\n" + script.format(shutil.which(name)))
        (tmp_path / "bin" / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    flags, site = ["--walltime", "3-00:00:00"], {"job_extra_directives": ["--clusters=far"]}
    assert_fails("will never start", small_store, *flags, env=env, **site)
