"""Every job runs where flock fails, as it does on some NFS mounts and on Cray's DVS."""

import errno
import gc
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
import references
import xarray as xr

import sfdask

DVS_ERROR = 524


def without_locks(folder, error):
    """An environment in which the system call fails, for Python, HDF5 and the workers alike."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    source = f"#include <errno.h>\nint flock(int file, int how) {{ errno = {error}; return -1; }}"
    library = folder / "no_locks.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-o", library, "-"], input=source, text=True, check=True
    )
    usual = {name: value for name, value in os.environ.items() if not name.startswith("HDF5_")}
    return usual | {"LD_PRELOAD": str(library)}


def record(samples=3000):
    return references.as_read(
        references.turbulence(0, samples, 30), references.daily_gaps(samples, 300)
    )


@pytest.mark.parametrize("error", [errno.ENOLCK, DVS_ERROR])
@pytest.mark.slow
def test_netcdf_is_read_and_written_after_the_user_has_loaded_the_library(tmp_path, error):
    record().to_netcdf(tmp_path / "b.nc")
    script = """
import netCDF4, sfdask
try:
    netCDF4.Dataset("b.nc")
except OSError:
    sfdask.save_result(sfdask.read("b.nc"), "again.nc")
    sfdask.save_model(sfdask.load_model("cube"), "cube.nc")
"""
    env = without_locks(tmp_path, error)
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, check=True)
    xr.testing.assert_equal(
        xr.load_dataarray(tmp_path / "again.nc"), sfdask.read(tmp_path / "b.nc")
    )
    xr.testing.assert_identical(sfdask.load_model(tmp_path / "cube.nc"), sfdask.load_model("cube"))


@pytest.mark.slow
def test_every_command_says_the_same_as_with_locks(tmp_path):
    lines = [
        "prepare b.nc --samples 300 --correlation-time 30 --max-missing 90 -o store --workers 1",
        "build store -o cube.nc --workers 1",
        "train store -o model.nc --members 1 --epochs 1 --workers 1",
        "evaluate store --model cube.nc --model model.nc -o scores.nc --workers 1",
        "correct b.nc --model cube.nc --correlation-time 30 -o corrected.nc",
        "analyze b.nc --statistics exponents,helicity -o analysis.nc",
        "fill b.nc --members 2 -o members.nc",
        "survey b.nc --window 10min --statistics exponents,helicity -o survey.nc --workers 1",
        "pool survey.nc -o pooled.nc",
        "info analysis.nc",
    ]
    said = {}
    for name, env in (("with", None), ("none", without_locks(tmp_path, DVS_ERROR))):
        (folder := tmp_path / name).mkdir()
        record(4000).to_netcdf(folder / "b.nc")
        said[name] = []
        for line in lines:
            command = [sys.executable, "-m", "sfdask", *line.split()]
            done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            assert "Traceback" not in done.stderr
            said[name].append(sorted(done.stdout.replace(str(folder), "").splitlines()))
    assert said["none"][3:] == said["with"][3:]  # the first three say how long they took
    for name in ("cube", "corrected", "analysis", "members", "survey", "pooled"):
        xr.testing.assert_equal(*(xr.load_dataset(tmp_path / each / f"{name}.nc") for each in said))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_names_that_the_library_cannot_take(tmp_path, kind):
    (folder := tmp_path / os.fsdecode("näme".encode("latin-1"))).mkdir()
    series = record(20)
    series.to_netcdf(tmp_path / "b.nc", format=kind)
    expected = sfdask.read(tmp_path / "b.nc")
    found = sfdask.read(shutil.copy(tmp_path / "b.nc", folder))
    sfdask.save_result(found, folder / "again.nc")
    xr.testing.assert_equal(found, expected)
    xr.testing.assert_equal(xr.load_dataarray(shutil.copy(folder / "again.nc", tmp_path)), expected)


def test_a_truncated_file_is_still_called_so_and_does_not_stay_open(tmp_path):
    record().to_netcdf(tmp_path / "b.nc")
    os.truncate(tmp_path / "b.nc", 20_000)
    gc.collect()
    with pytest.raises(sfdask.SfdaskError, match="damaged or truncated"):
        sfdask.read(tmp_path / "b.nc")
    assert str(tmp_path / "b.nc") not in [file.path for file in psutil.Process().open_files()]


@pytest.mark.slow
def test_a_second_run_does_not_corrupt_a_store_that_is_being_written(client, tmp_path):
    words = ["synthesize", "--intervals", "400", "--samples", "4000", "-o", "s", "--workers", "1"]
    command = [sys.executable, "-m", "sfdask", *words]
    where = {"cwd": tmp_path, "env": without_locks(tmp_path, DVS_ERROR), "stderr": subprocess.PIPE}
    with subprocess.Popen(command, start_new_session=True, text=True, **where) as first:
        while len(list(tmp_path.glob("s/field/*"))) < 3 and first.poll() is None:
            time.sleep(0.005)
        os.killpg(first.pid, signal.SIGSTOP)
        try:
            subprocess.run([*command, "--seed", "1", "--overwrite"], check=True, **where)
        finally:
            os.killpg(first.pid, signal.SIGCONT)
        assert "Another run has taken over" in first.communicate()[1]
    assert first.returncode == 1
    assert '"seed": 1' in sfdask.build_cube(client, tmp_path / "s").trained_on
