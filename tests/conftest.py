import gc
import os
import signal
from pathlib import Path

import hypothesis
import pytest
from archive_server import archive  # noqa: F401

import sfdask
from sfdask.cluster.memory import reuse_freed_memory

pytest.register_assert_rewrite("on_slurm")
import on_slurm  # noqa: E402

# For the processes that run the tests: with one for each core, more BLAS threads only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
hypothesis.settings.register_profile(
    "quick", derandomize=True, max_examples=30, deadline=None, database=None
)
hypothesis.settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the tests a fifth of their time, which went to fresh pages and to seeking garbage."""
    reuse_freed_memory()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has SLURM and every package, so only a lack of data may make it skip a test."""
    report = yield
    lacks_data = "SFDASK_TEST_DATA" in str(report.longrepr)
    if report.skipped and os.environ.get("SFDASK_FORBID_SKIPS") and not lacks_data:
        report.outcome = "failed"
    return report


def pytest_xdist_auto_num_workers():
    """Two, since tests start workers of their own. SLURM's share one queue, so they take turns."""
    return 0 if os.environ.get("SFDASK_LOCAL_SLURM") else 2


def pytest_runtest_setup(item):
    # Never a site's real SLURM: these tests cancel jobs and kill workers.
    layout = os.environ.get("SFDASK_LOCAL_SLURM")
    if item.get_closest_marker("slurm") and layout != "loopback":
        pytest.skip("needs SLURM: run 'cluster/local-slurm pytest -m slurm'")
    if item.get_closest_marker("hosts") and layout != "hosts":
        pytest.skip("needs separate hosts: run 'cluster/local-slurm --hosts pytest -m hosts'")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("SFDASK_TEST_DATA"):
        pytest.skip("needs real spacecraft files: set SFDASK_TEST_DATA to their folder")
    return Path(os.environ["SFDASK_TEST_DATA"]).absolute()


@pytest.fixture(scope="session")
def client():
    with sfdask.connect(workers=2) as client:
        yield client


@pytest.fixture(scope="session")
def small_store(client, tmp_path_factory):
    """Short intervals, so that plain loops can check them."""
    path = tmp_path_factory.mktemp("stores") / "small.zarr"
    sfdask.synthesize(client, path, intervals=70, versions=3, samples=300, chunk_intervals=1)
    return path


@pytest.fixture(scope="session")
def store(client, tmp_path_factory):
    """Intervals of the default size, from a seed that no shipped model has seen."""
    path = tmp_path_factory.mktemp("stores") / "default.zarr"
    sfdask.synthesize(client, path, intervals=60, seed=777)
    return path


@pytest.fixture(scope="session")
def cube(client, store):
    return sfdask.build_cube(client, store)


@pytest.fixture
def empty_queue(tmp_path, monkeypatch):
    """Runs a SLURM test in a folder of its own, and cancels the jobs that it leaves."""
    monkeypatch.chdir(tmp_path)
    yield
    if left := on_slurm.jobs():
        on_slurm.slurm("scancel", *left)


@pytest.fixture
def ctrl_c_works():
    """As in a notebook's kernel. A shell's background jobs start with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def read(tmp_path):
    """Writes text or bytes to a file, and reads that."""

    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return sfdask.read(tmp_path / name, **options)

    return read
