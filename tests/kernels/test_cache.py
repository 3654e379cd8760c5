"""The cache of compiled kernels, with real processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sfdask

PROGRAM = """
import numba.core.event, numpy as np
from sfdask.kernels.gap_features import spread_knots
found = np.empty(4)
with numba.core.event.install_recorder("numba:compile") as compiling:
    spread_knots(np.array([2]), np.array([4.0]), 0.0, found)
assert found.tolist() == [0, 2, 4, 2]
print("compiled" if compiling.buffer else "loaded")
"""


@pytest.fixture
def start(tmp_path):
    def start(*prefix, **env):
        env = os.environ | {"SFDASK_CACHE_DIR": str(tmp_path / "cache")} | env
        command = [*prefix, sys.executable, "-c", PROGRAM]
        return subprocess.Popen(command, env=env, cwd=tmp_path, stdout=subprocess.PIPE, text=True)

    return start


def outcome(process):
    said = process.communicate()[0].strip()
    assert process.returncode == 0
    return said


@pytest.mark.slow
def test_many_that_start_at_once_leave_one_sound_private_entry(start, tmp_path):
    assert "compiled" in [outcome(process) for process in [start() for _ in range(4)]]
    (entry,) = (tmp_path / "cache").iterdir()
    assert (entry.stat().st_mode | entry.parent.stat().st_mode) & 0o077 == 0
    assert outcome(start()) == "loaded"


@pytest.mark.slow
def test_an_entry_that_is_cut_corrupt_or_open_to_others_is_compiled_again(start, tmp_path):
    outcome(start())
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    middle = len(whole) // 2
    for content, mode in (
        (whole[:middle], 0o600),
        (whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :], 0o600),
        (whole, 0o666),
    ):
        entry.write_bytes(content)
        entry.chmod(mode)
        assert outcome(start()) == "compiled"
    assert outcome(start()) == "loaded"
    entry.parent.chmod(0o777)
    assert outcome(start()) == "compiled"


@pytest.mark.slow
def test_a_full_disk_only_costs_the_cache(start, tmp_path):
    assert outcome(start("prlimit", "--fsize=500")) == "compiled"
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.slow
def test_each_cpu_has_its_own_entry(start):
    other = {"NUMBA_CPU_NAME": "generic"}
    assert [outcome(each) for each in (start(), start(**other))] == ["compiled"] * 2
    assert [outcome(each) for each in (start(), start(**other))] == ["loaded"] * 2


@pytest.mark.slow
def test_a_read_only_install_is_cached_until_its_source_changes(start, tmp_path):
    copy = shutil.copytree(Path(sfdask.__file__).parent, tmp_path / "sfdask")
    for path in (copy, *copy.rglob("*")):
        path.chmod(0o555)
    # Root ignores permissions, unless it gives up the capability that lets it.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert [outcome(start(*as_user)) for _ in range(2)] == ["compiled", "loaded"]
    assert outcome(start(*as_user, SFDASK_CACHE_DIR=str(copy / "cache"))) == "compiled"
    helpers = copy / "kernels/lanes.py"
    helpers.chmod(0o644)
    helpers.write_text(helpers.read_text() + "# changed\n")
    assert outcome(start(*as_user)) == "compiled"
