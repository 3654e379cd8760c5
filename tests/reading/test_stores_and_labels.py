"""Zarr stores as any program writes them, labelled components, and the table of names."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.cli import main
from sfdask.cube.store.opening import open_store
from sfdask.reading.plasma import PlasmaOptions, read_plasma
from sfdask.reading.step3_describe import meaning, vocabulary

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
TIMES = pd.date_range("2022-03-04", periods=300, freq="60s", name="time")
FIELD = np.random.default_rng(0).normal(size=(300, 3)).round(1)
SECONDS = {"units": "seconds from 2022-03-04"}


def vector(labels="xyz", name="B_GSE"):
    coords = {"time": TIMES, "component": list(labels)}
    return xr.DataArray(FIELD, coords, name=name, attrs={"units": "nT"})


def plain_store(path, version, attrs=(), **options):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    group.create_array("time", data=60 * np.arange(300), attributes=SECONDS)
    group.create_array("quality_flag", data=np.zeros(300, "i1"))
    attributes = {"units": "nT", **dict(attrs)}
    return group.create_array("B", data=FIELD, chunks=(50, 3), attributes=attributes, **options)


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_without_names_of_dimensions_keeps_its_zeros(tmp_path, version):
    plain_store(tmp_path / "b.zarr", version)
    zipped = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "b.zarr")
    assert (FIELD == 0).any()
    for path in (tmp_path / "b.zarr", zipped):
        series = sfdask.read(path, keep="quality_flag == 0")
        assert_array_equal(series, FIELD)
        assert_array_equal(series["time"], TIMES)
    with pytest.raises(sfdask.SfdaskError, match="Unpack"):
        open_store(zipped)


@pytest.mark.parametrize("version, shards", [(2, None), (3, None), (3, (150, 3))])
def test_a_chunk_that_was_never_written_is_a_gap(tmp_path, version, shards):
    plain_store(tmp_path / "b.zarr", version, shards=shards)[50:100] = 0  # Zarr then drops it
    with pytest.warns(sfdask.SfdaskWarning, match="B lacks 1 chunk"):
        series = sfdask.read(tmp_path / "b.zarr")
    assert_array_equal(np.isnan(series).any("component"), np.arange(300) // 50 == 1)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("fill", [0.0, 0.3])
def test_a_tree_has_its_roots_time_and_xarrays_fills(tmp_path, version, fill):
    field = vector().to_dataset().drop_vars("time")
    field["B_GSE"].encoding["_FillValue"] = fill
    tree = xr.DataTree.from_dict({"/": xr.Dataset(coords={"time": TIMES}), "mag": field})
    tree.to_zarr(tmp_path / "b.zarr", zarr_format=version)
    series = sfdask.read(tmp_path / "b.zarr")
    assert_array_equal(series, np.where(fill == FIELD, np.nan, FIELD))
    assert_array_equal(series["time"], TIMES)


def test_components_are_put_in_the_order_of_their_labels(tmp_path):
    shuffled = vector("RTN", "B_RTN").sortby("component")
    shuffled.to_netcdf(tmp_path / "b.nc")
    shuffled.to_zarr(tmp_path / "b.zarr")
    for given in (shuffled, tmp_path / "b.nc", tmp_path / "b.zarr"):
        series = sfdask.read(given)
        assert_array_equal(series, FIELD)
        assert series["component"].values.tolist() == list("RTN")


def test_a_unit_may_have_a_factor():
    plasma = pd.DataFrame({"speed [km/s]": 400.0, "Tp [10^5 K]": 1.5 + 0.01 * FIELD[:, 0]}, TIMES)
    options = PlasmaOptions(reads_temperature=True)
    found = read_plasma(plasma, options)["temperature"]
    assert_allclose(found.values, 1.5e5, 0.03)


def test_one_line_of_the_table_teaches_new_names(tmp_path, monkeypatch):
    names = ["HX", "HY", "HZ", "UX", "UY", "UZ", "gain"]
    table = pd.DataFrame(np.c_[FIELD, 50 * FIELD, FIELD[:, 0]], TIMES, names)
    table.to_csv(tmp_path / "b.csv")
    with pytest.raises(sfdask.SfdaskError, match="no magnetic field"):
        sfdask.read(tmp_path / "b.csv")
    line = vocabulary.Term(vocabulary.MAGNETIC, r"^h[xyz]$")
    monkeypatch.setattr(vocabulary, "QUANTITIES", (*vocabulary.QUANTITIES, line))
    monkeypatch.setattr(meaning, "_describe", meaning._describe.__wrapped__)  # without its cache
    assert_array_equal(sfdask.read(tmp_path / "b.csv"), FIELD)
    output = CliRunner().invoke(main, ["info", str(tmp_path / "b.csv")]).output
    assert "HX: magnetic field" in output and "UX: speed" in output and "gain: unknown" in output
