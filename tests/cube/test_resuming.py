"""Whatever changes between two runs, the second equals a fresh one or is refused."""

import os
import shutil
from contextlib import suppress

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import sfdask
from sfdask import SfdaskError
from sfdask.cli import main
from sfdask.cube.store.writer import StoreWriter

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
FORMAT = (
    "1 Year I4\n2 Day I4\n3 Hour I3\n4 Minute I3\n5 {}, nT F8.2\n6 BY, nT F8.2\n7 {}, nT F8.2\n"
)


def intervals(seed):
    field = np.random.default_rng(seed).normal(size=(4, 3, 200)).cumsum(2)
    return xr.Dataset({"B": (("interval", "component", "sample"), field)})


def to_zarr(dataset, path, **options):
    dataset.to_zarr(path, mode="w", **options)


def to_netcdf(dataset, path):
    dataset.to_netcdf(path.with_suffix(".new"))
    path.with_suffix(".new").replace(path)


def from_numpy(path):
    lazy = dask.array.from_delayed(dask.delayed(np.load, pure=True)(path), (4, 3, 200), float)
    return intervals(0).copy(data={"B": lazy})


STORES = {
    "renamed": (to_zarr, xr.open_zarr),
    "without Dask": (to_zarr, lambda path: xr.open_zarr(path, chunks=None)),
    "group": (lambda *to: to_zarr(*to, group="a/b"), lambda path: xr.open_zarr(path, group="a/b")),
    "computed": (to_zarr, lambda path: xr.open_zarr(path) * 2),
    "netCDF": (to_netcdf, lambda path: xr.open_dataset(path, cache=False)),
    "delayed": (lambda dataset, path: np.save(path, dataset["B"].values), from_numpy),
}


@pytest.mark.parametrize("job", [sfdask.build_cube, sfdask.evaluate])
@pytest.mark.parametrize("write, opened", STORES.values(), ids=list(STORES))
@pytest.mark.slow
def test_a_rewritten_dataset(client, tmp_path, job, write, opened):
    def run(**options):
        return job(client, opened(path).rename(B="field"), versions=2, **options)

    write(intervals(1), path := tmp_path / "s.npy")
    before = run(checkpoint=tmp_path / "saved")
    xr.testing.assert_equal(run(checkpoint=tmp_path / "saved"), before)
    write(intervals(2), path)
    fresh = run()
    assert not fresh.equals(before)
    try:
        xr.testing.assert_equal(run(checkpoint=tmp_path / "saved"), fresh)
    except SfdaskError as error:
        assert "differs in: store" in str(error)


def write_listing(path, day, seed):
    minutes = np.arange(1440)
    field = references.turbulence(seed, 1440, 30).T
    rows = np.c_[np.full(1440, 2020), np.full(1440, day), minutes // 60, minutes % 60, field]
    np.savetxt(path, rows, "%4d%4d%3d%3d%8.2f%8.2f%8.2f")
    path.with_suffix(".fmt").write_text(FORMAT.format("BX", "BZ"))


def rewrite_keeping_size_and_date(folder):
    status, label = (folder / "2.lst").stat(), (folder / "2.fmt").read_text()
    write_listing(folder / "new.lst", 2, 9)
    (folder / "2.lst").write_bytes((folder / "new.lst").read_bytes())
    os.utime(folder / "2.lst", ns=(status.st_atime_ns, status.st_mtime_ns))
    for name in ("new.lst", "new.fmt"):
        (folder / name).unlink()
    assert (folder / "2.fmt").read_text() == label


CHANGES = {
    "data": lambda folder: write_listing(folder / "1.lst", 1, 7),
    "data, in disguise": rewrite_keeping_size_and_date,
    "label": lambda folder: (folder / "1.fmt").write_text(FORMAT.format("BZ", "BX")),
    "label spoiled": lambda folder: (folder / "1.fmt").write_text("1 Year I4"),
    "label found": lambda folder: shutil.copy(folder / "2.fmt", folder / "3.fmt"),
    "new file": lambda folder: write_listing(folder / "4.lst", 4, 4),
}


def survey(client, folder, work):
    return sfdask.survey(client, folder, window="1d", components=True, checkpoint=work)


def prepare(client, folder, work):
    sfdask.prepare(client, folder, work, samples=300, versions=2, correlation_time=1800)
    return xr.open_zarr(work).drop_attrs().load()


@pytest.mark.parametrize("job", [survey, prepare])
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(changes=st.lists(st.sampled_from(list(CHANGES)), min_size=1, max_size=3))
@example(changes=["label"])
@example(changes=["label found"])
@example(changes=["data, in disguise"])
@pytest.mark.slow
def test_changed_files(client, tmp_path_factory, monkeypatch, job, changes):
    folder, work = tmp_path_factory.mktemp("in"), tmp_path_factory.mktemp("work")
    for day in (1, 2, 3):
        write_listing(folder / f"{day}.lst", day, day)
    (folder / "3.fmt").unlink()
    with monkeypatch.context() as patch, suppress(ZeroDivisionError):
        patch.setattr(StoreWriter, "finish", lambda *_, **__: 1 / 0)  # killed at the last moment
        job(client, folder, work / "resumed")
    for change in changes:
        CHANGES[change](folder)
    try:
        resumed = job(client, folder, work / "resumed")
    except SfdaskError as error:
        assert {"data", "new file"} & set(changes), error
        assert "other settings" in str(error) or "other inputs" in str(error)
    else:
        xr.testing.assert_identical(resumed, job(client, folder, work / "fresh"))


@pytest.mark.slow
def test_a_file_that_could_not_be_read_is_tried_again(client, tmp_path):
    def fail_while(flag):
        import sys

        def hook(event, arguments):
            if event == "open" and str(arguments[0]).endswith("shaky.lst") and flag.exists():
                raise OSError("Stale file handle")

        sys.addaudithook(hook)

    (folder := tmp_path / "in").mkdir()
    for day, name in enumerate(("sound", "shaky"), 1):
        write_listing(folder / f"{name}.lst", day, day)
    (tmp_path / "down").touch()
    client.run(fail_while, tmp_path / "down")
    assert "Stale file handle" in survey(client, folder, tmp_path / "saved").skipped
    (tmp_path / "down").unlink()
    xr.testing.assert_identical(
        *(survey(client, folder, each) for each in (tmp_path / "saved", None))
    )


@pytest.mark.slow
def test_our_own_outputs_are_never_input(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_listing(tmp_path / "1.lst", 1, 1)
    (tmp_path / "sfdask-logs").mkdir()
    (tmp_path / "sfdask-logs/worker-7.log").write_text("started")
    cluster = f"--cluster {client.scheduler.address}"
    survey = f"survey . --window 12h -o s.nc -o s.csv --checkpoint c --overwrite {cluster}"
    for command in (
        survey,
        "analyze . -o a.csv",
        "correct . -o c.nc --spectrum d.csv",
        f"prepare . -o store --samples 300 --correlation-time 1800 {cluster}",
        survey,
    ):
        done = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        assert done.exit_code == 0 and "left out" not in done.output, done.output
    assert xr.load_dataset("s.nc").attrs["sources"] == "1.lst"
    assert len(pd.read_csv("s.csv")) == 2
    with pytest.raises(SfdaskError, match="a.csv was written by sfdask"):
        sfdask.read("a.csv")
