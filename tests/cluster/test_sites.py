"""The rules and the habits of large sites. Run: cluster/local-slurm pytest -m slurm"""

import os
import shutil
import sys
from pathlib import Path

import dask.config
import pytest
from on_slurm import assert_fails, building, jobs, partition, said, site_rules, slurm, wait_until

import sfdask

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("empty_queue")]
HELD = {"cores": 1, "directives": ["--hold"]}


def of_the_job(fields):
    return slurm("squeue", "--noheader", "--states=pending,running", f"--format={fields}")


def lifetimes(client):
    client.wait_for_workers(1, timeout=90)
    return list(client.run(lambda dask_worker: dask_worker.lifetime).values())


@pytest.fixture
def wrap_sbatch(tmp_path, monkeypatch):
    """Puts some shell lines before the real submissions of sbatch, which is $real in them."""

    def wrap(lines):
        (wrapper := tmp_path / "bin/sbatch").parent.mkdir()
        start = f"#!/bin/bash\nreal={shutil.which('sbatch')}\n"
        trial = '[ "$1" = --test-only ] && exec $real "$@"\n'
        wrapper.write_text(f'{start}{trial}{lines}\nexec $real "$@"\n')
        wrapper.chmod(0o755)
        monkeypatch.setenv("PATH", f"{wrapper.parent}:{os.environ['PATH']}")

    return wrap


@pytest.mark.parametrize(
    "site, given, expected",
    [
        ({}, {}, "theirs 7:00 300M"),
        ({"account": "site", "walltime": "9"}, {}, "site 9:00 300M"),
        ({"job-extra-directives": ["-A site", "--mem-per-cpu=2G"]}, {}, "site 7:00 2G"),
        (
            {"job-extra-directives": ["--account=site"], "memory": "2GiB"},
            {"account": "mine", "walltime": "00:30:00", "memory": "1GiB"},
            "mine 30:00 1G",
        ),
    ],
)
def test_the_environment_beats_only_our_defaults(monkeypatch, site, given, expected):
    for name, value in {"ACCOUNT": "theirs", "TIMELIMIT": "7", "MEM_PER_CPU": "300"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    settings = {f"jobqueue.slurm.{name}": value for name, value in site.items()}
    with dask.config.set(settings), sfdask.connect("slurm", **HELD, **given):
        assert of_the_job("%a %l %m") == expected.split()


def test_the_lifetime_follows_the_limit_of_the_environment(monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", "4")
    with sfdask.connect("slurm", cores=1) as client:
        assert "--lifetime=180.0s" in client.cluster.job_script()
        assert 130 < lifetimes(client)[0] < 200


def test_a_site_that_demands_nodes_refuses_memory_and_cuts_the_time():
    rules = """
        if job.min_nodes == slurm.NO_VAL then return refuse("Give -N.") end
        if job.pn_min_memory ~= slurm.NO_VAL64 then return refuse("Leave out --mem.") end
        job.time_limit = 4"""
    with site_rules(rules):
        with sfdask.connect("slurm") as client:
            assert 130 < lifetimes(client)[0] < 200
        with sfdask.connect("slurm", memory="1GiB", **HELD):
            assert jobs("pending")


def test_too_much_memory_is_refused_and_not_dropped():
    with pytest.raises(sfdask.SfdaskError, match="node configuration is not available"):
        sfdask.connect("slurm", memory="100GiB")


def test_a_site_that_needs_a_qos_a_constraint_and_more(small_store):
    rules = """
        if job.pn_min_memory ~= slurm.NO_VAL64 then return refuse("Leave out --mem.") end
        if job.qos ~= "short" then return refuse("Name a QOS.") end
        if job.features ~= "cpu|big" or job.comment ~= "it is" then return refuse("More.") end
        job.qos, job.features = nil, ''"""
    with site_rules(rules):
        assert_fails("Name a QOS.*--qos.*jobqueue.yaml", small_store)
        flags = ["--qos", "short", "--constraint", "cpu|big", "--directive", "--comment='it is'"]
        with building(small_store, *flags) as command:
            pass
    assert command.returncode == 0, said()


@pytest.mark.parametrize("name", ["header_skip", "job_directives_skip"])
def test_lines_are_skipped_by_either_name(name):
    with sfdask.connect("slurm", **HELD, **{name: ["--mem", "-N "]}) as client:
        assert "--mem=" not in client.cluster.job_header
        assert "-N 1" not in client.cluster.job_header


def test_a_refusal_on_the_standard_output_is_shown(small_store, tmp_path):
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho -----; echo '--> No allocation'; exit 1\n")
    (tmp_path / "sbatch").chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert_fails("rejected the job: --> No allocation. Set what", small_store, env=env)


@pytest.mark.parametrize(
    "slurm_does",
    [":", '$real "$@" >/dev/null', 'cat >script; (sleep 4; $real "$@" <script) &>/dev/null &'],
    ids=["lost", "taken", "taken late"],
)
def test_a_submission_that_times_out_gives_one_job(wrap_sbatch, slurm_does, caplog):
    timeout = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    wrap_sbatch(f"if mkdir once 2>/dev/null; then\n{slurm_does}\necho '{timeout}' >&2; exit 1; fi")
    with sfdask.connect("slurm", jobs=2, **HELD):
        assert len(jobs()) == 2
        assert "tried again" in caplog.text
        if "sleep" in slurm_does:
            wait_until(lambda: len(jobs()) == 3)
    assert not jobs()


@pytest.mark.parametrize("flags", [[], ["--adaptive"]])
def test_a_limit_on_submitted_jobs_leaves_those_that_were_taken(wrap_sbatch, store, flags):
    wrap_sbatch(
        "exec 9>>tries; flock 9; echo >&9\n"
        'if [ "$(squeue --noheader | wc -l)" -ge 1 ]; then\n'
        "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1; fi"
    )
    with building(store, "--jobs", 3, *flags, job_script_prologue=["sleep 3"]) as command:
        pass
    assert command.returncode == 0, said()
    if not flags:
        assert "SLURM took 1 of 3 jobs" in said()
    assert len(Path("tries").read_text()) < 9


def test_a_job_waits_while_any_of_its_partitions_can_serve(small_store):
    with partition("short", "MaxTime=5", "PriorityTier=0"), partition("brief", "MaxTime=2"):
        assert_fails("never start the jobs", small_store, "--partition", "short,brief")
        busy = slurm("sbatch", "--parsable", "-N2", "--exclusive", "-t9", "--wrap=sleep 200")[0]
        wait_until(lambda: jobs("running"))
        # SLURM gives the reason of the wrong partition only to a job that is not first in line.
        slurm("sbatch", "--partition=short,debug", "-t9", "--wrap=true")
        with building(small_store, "--partition", "short,debug") as command:
            wait_until(lambda: "PartitionTimeLimit" in said() or command.poll() is not None)
            slurm("scancel", busy)
    assert command.returncode == 0, said()


@pytest.mark.parametrize("cores, workers, gigabytes", [(None, 2, None), (1, 1, 2)])
def test_workers_use_a_whole_node_unless_cores_is_set(cores, workers, gigabytes):
    # These nodes are too small for the usual request.
    options = {"queue": "whole", "cores": cores, "directives": ["--cpus-per-task=1"]}
    unset = dask.config.set({"jobqueue.slurm.cores": None})
    whole = partition("whole", "OverSubscribe=EXCLUSIVE")
    with whole, unset, sfdask.connect("slurm", **options) as client:
        client.wait_for_workers(workers, timeout=90)
        found = client.scheduler_info()["workers"].values()
        assert of_the_job("%C %m") == ["2", f"{gigabytes}G" if gigabytes else "0"]
        assert [each["nthreads"] for each in found] == [1] * workers
        assert all(each["memory_limit"] >= 2 << 30 for each in found)


@pytest.mark.parametrize(
    "request_, expected",
    [("-c1 --mem=3G", "1 3.0"), ("-c2 --mem=1G", "1 1.0"), ("-c2 --mem-per-cpu=1G", "2 2.0")],
)
def test_a_local_cluster_keeps_to_the_job_around_it(request_, expected):
    Path("inside.py").write_text(
        "import sfdask\n"
        "if __name__ == '__main__':\n"
        "    with sfdask.connect() as client:\n"
        "        workers = client.scheduler_info()['workers'].values()\n"
        "        print(len(workers), sum(each['memory_limit'] for each in workers) / 2**30)\n"
    )
    slurm("sbatch", "--wait", "-o", "out", *request_.split(), f"--wrap={sys.executable} inside.py")
    assert Path("out").read_text().strip() == expected


def test_a_login_node_starts_few_workers(monkeypatch, caplog):
    monkeypatch.setattr("sfdask.cluster.connection.CPU_COUNT", 256)
    with sfdask.connect(processes=False) as client:
        assert len(client.nthreads()) == 4
    assert "--cluster slurm" in caplog.text
