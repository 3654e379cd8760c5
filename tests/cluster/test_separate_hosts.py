"""A login node and two compute nodes, as cluster/separate-hosts lays them out.

Run: cluster/local-slurm --hosts pytest -m hosts. Each fault is made in the network or on the nodes'
disks, must be named within two minutes, and is then mended as its message advises.
"""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import xarray as xr
from on_slurm import JOBS, assert_fails, building, said, saved, site_rules, slurm, wait_until

import sfdask

pytestmark = [pytest.mark.hosts, pytest.mark.usefixtures("empty_queue")]
TWO_NODES = ["--jobs", 2, "--memory", "5GiB"]
SLURM_PORTS = "6817, 6818"


def on(host, *command, script=None):
    enter = []
    if host != "login":
        enter = ["nsenter", "--target", os.environ[f"SFDASK_NODE_{host}"], "--net", "--mount"]
    done = subprocess.run(
        [*enter, *map(str, command)], input=script, text=True, check=True, capture_output=True
    )
    return done.stdout


@contextmanager
def firewall(hosts, rule):
    """Drops the new connections to these hosts that match a rule of nftables."""
    chain = f"type filter hook input priority 0; tcp flags & (syn|ack) == syn {rule} drop;"
    with ExitStack() as undo:
        for host in hosts:
            on(host, "nft", "-f", "-", script=f"table inet test {{ chain input {{ {chain} }}; }}")
            undo.callback(on, host, "nft", "delete table inet test")
        yield


@contextmanager
def only_on_the_login_node(folder):
    folder.mkdir()
    with ExitStack() as undo:
        for node in ("n1", "n2"):
            on(node, "mount", "-t", "tmpfs", "none", folder)
            undo.callback(on, node, "umount", "--lazy", folder)
        yield folder


@pytest.fixture(scope="module")
def job(client, tmp_path_factory):
    """A store with enough chunks that two nodes must exchange sums, and its local cube."""
    path = tmp_path_factory.mktemp("hosts") / "store.zarr"
    sfdask.synthesize(client, path, intervals=512, versions=25, chunk_intervals=2)
    return path, sfdask.build_cube(client, path)


def assert_explained(words, *arguments, **settings):
    began = time.monotonic()
    assert_fails(words, *arguments, **settings)
    assert time.monotonic() - began < 120  # the limit that docs/cluster.md promises


def assert_builds(job, *flags, **site):
    with building(job[0], "--overwrite", *flags, **site) as command:
        pass
    assert command.returncode == 0, said()
    xr.testing.assert_identical(sfdask.load_model("cube.nc"), job[1])


def listening(host):
    """The addresses on which Python listens, apart from loopback."""
    rows = [row.split() for row in on(host, "ss", "-Hltnp").splitlines() if "slurm" not in row]
    return {row[3].rpartition(":")[0] for row in rows} - {"127.0.0.1"}


def test_no_setting_is_needed_and_each_host_listens_on_one_address(job, caplog):
    with sfdask.connect("slurm", jobs=2, **JOBS) as client:
        client.wait_for_workers(2, timeout=90)
        assert client.scheduler.address.startswith("tls://10.1.0.1:")
        assert listening("login") == {"10.1.0.1"}
        assert listening("n1") == {"10.1.0.11"}
        assert listening("n2") == {"10.1.0.12"}
        xr.testing.assert_identical(sfdask.build_cube(client, job[0]), job[1])
    assert "listens on 10.1.0.1 (eth1), toward the nodes." in caplog.text


@pytest.mark.parametrize(
    "options, scheduler, worker",
    [
        ({"interface": "ib0"}, "10.1.0.1", "10.1.0.1"),
        ({"interface": "eth2"}, "10.1.0.1", "10.2.0.1"),
        ({"scheduler_options": {"interface": "eth3"}}, "10.2.0.1", "10.2.0.1"),
        ({"scheduler_options": {"host": "10.2.0.1"}, "interface": "ib0"}, "10.2.0.1", "10.1.0.1"),
    ],
)
def test_the_users_settings_win(options, scheduler, worker):
    with sfdask.connect("slurm", cores=1, **options) as client:
        assert client.submit(abs, -3).result(timeout=90) == 3
        assert client.scheduler.address.startswith(f"tls://{scheduler}:")
        [address] = client.nthreads()
        assert address.startswith((f"tls://{worker}1:", f"tls://{worker}2:"))


def test_the_address_follows_the_partition():
    slurm("scontrol", "create", "PartitionName=far", "Nodes=n2")
    slurm("scontrol", "update", "NodeName=n2", "NodeAddr=10.2.0.12")
    try:
        for options in ({"queue": "far"}, {"job_extra_directives": ["--partition=far"]}):
            with sfdask.connect("slurm", adaptive=True, **options) as client:
                assert client.scheduler.address.startswith("tls://10.2.0.1:")
    finally:
        slurm("scontrol", "update", "NodeName=n2", "NodeAddr=n2")
        slurm("scontrol", "delete", "PartitionName=far")


def test_without_a_default_partition_the_address_leads_to_all_nodes():
    # Such sites choose the partition in their filter of submissions.
    with site_rules('job.partition = "debug"'):
        slurm("scontrol", "update", "PartitionName=debug", "Default=NO")
        assert slurm("sinfo", "--noheader", "--format=%P") == ["debug"]
        with sfdask.connect("slurm", adaptive=True) as client:
            assert client.scheduler.address.startswith("tls://10.1.0.1:")


def test_an_interface_that_the_nodes_lack(job):
    words = "The node n. has no interface eth1, only lo, ib0, eth2"
    assert_explained(words, job[0], "--interface", "eth1")
    assert_builds(job, "--scheduler-interface", "eth1", "--interface", "ib0")


def test_a_firewall_before_the_login_node(job):
    with firewall(["login"], f"iifname eth1 tcp dport != {{ {SLURM_PORTS}, 8786 }}"):
        words = "cannot connect to the scheduler at tls://10.1.0.1:.*firewall"
        assert_explained(words, job[0])
        assert_builds(job, "--scheduler-port", 8786)
        assert_builds(job, "--scheduler-interface", "eth3")
        assert_builds_in_a_job(job)


def assert_builds_in_a_job(job):
    line = f"{sys.executable} -m sfdask build {job[0]} -o in-job.nc --cluster slurm --cores 1"
    slurm("sbatch", "--output=log", "--mem=1G", "--wrap", line)
    wait_until(lambda: not slurm("squeue", "--noheader"))
    assert Path("in-job.nc").exists(), Path("log").read_text()
    xr.testing.assert_identical(sfdask.load_model("in-job.nc"), job[1])


def test_a_firewall_before_the_nodes(job):
    with firewall(["n1", "n2"], f"ip saddr 10.1.0.1 tcp dport != {{ {SLURM_PORTS} }}"):
        assert_explained("The login node cannot connect to the worker.*firewall", job[0])
        assert_builds(job, "--interface", "eth2")
        assert_builds_in_a_job(job)


def test_nodes_that_cannot_reach_each_other(job):
    with firewall(["n1", "n2"], "iifname ib0 ip saddr != 10.1.0.1"):
        assert_explained("The nodes cannot reach each other", job[0], *TWO_NODES)
        assert_builds(job, *TWO_NODES, "--interface", "eth2")
        assert_builds(job, "--jobs", 1, "--cores", 2)


def test_nodes_that_cannot_see_the_store(job, tmp_path):
    with only_on_the_login_node(tmp_path / "private") as private:
        store = shutil.copytree(job[0], private / "store")
        assert_explained("A worker on n. cannot see the store", store)


def test_nodes_that_cannot_see_the_keys_or_the_logs(job, tmp_path):
    with only_on_the_login_node(tmp_path / "private") as private:
        words = f"The node n. cannot see the TLS keys in {private}"
        assert_explained(words, job[0], shared_temp_directory=str(private))
        # SLURM starts the job if the node has a folder of that name, and otherwise fails it.
        for logs in (private, private / "logs"):
            assert_explained(f"its node cannot see {logs}, where", job[0], "--log-directory", logs)
        assert_builds(job, "--log-directory", tmp_path / "shared")


def test_nodes_that_cannot_see_this_python(job, tmp_path):
    with only_on_the_login_node(tmp_path / "private") as private:
        (private / "env").symlink_to(sys.prefix)
        python = private / "env" / Path(sys.executable).relative_to(sys.prefix)
        assert_explained("cannot run this Python.*No such file", job[0], python=str(python))
        assert_builds(job, "--python", sys.executable, python=str(python))


def test_a_python_without_sfdask(job):
    words = "cannot run this Python with sfdask.*No module named"
    assert_explained(words, job[0], "--python", f"{sys.executable} -S")


def test_a_link_that_goes_down_for_good_changes_no_bit(job):
    """Comes last, because SLURM takes minutes to trust the node again."""
    try:
        with sfdask.connect("slurm", jobs=2, **JOBS) as client, ThreadPoolExecutor() as pool:
            client.wait_for_workers(2, timeout=90)
            build = pool.submit(sfdask.build_cube, client, job[0], checkpoint="saved")
            wait_until(lambda: len(saved("saved")) >= 3)
            on("login", "ip", "link", "set", "n2-ib0", "down")
            assert len(saved("saved")) < 32
            xr.testing.assert_identical(build.result(), job[1])
            assert [info["host"] for info in client.scheduler_info()["workers"].values()] == [
                "10.1.0.11"
            ]
    finally:
        on("login", "ip", "link", "set", "n2-ib0", "up")
