"""Series in memory, from the real packages."""

import socket

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose
from samples import FIELD, GAPPED, GAPS, ROWS, TIMES, UNIX, assert_is, filled, frame

import sfdask
from sfdask import SfdaskError, SfdaskWarning

EXPECTED = references.structure_function(FIELD.T, ~GAPS, [1, 5])[0]
PLAIN = frame(GAPPED).reset_index(drop=True)
DIMS = ("row", "axis")


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """Some of these packages look for updates. Here they get no further than asking for a name."""

    def refuse(*_, **__):
        raise socket.gaierror("the tests are offline")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)


def assert_reads(series, units=None):
    found = sfdask.structure_function(series, lags=[1, 5])
    assert_allclose(found["sf"], EXPECTED)
    assert found.cadence == 600
    assert units is None or found["sf"].units == units


OBJECTS = {
    "numeric Time": lambda: PLAIN.assign(Time=UNIX),
    "index and Time": lambda: frame(GAPPED).assign(Time=UNIX),
    "text times": lambda: PLAIN.assign(UTC=TIMES.astype(str)),
    "calendar": lambda: PLAIN.assign(
        year=2021, doy=TIMES.day_of_year, hour=TIMES.hour, minute=TIMES.minute
    ),
    "other columns": lambda: frame(GAPPED).assign(Bt=9.0, density=np.arange(ROWS), note="ok"),
    "velocity": lambda: frame(GAPPED).set_axis(["Vx", "Vy", "Vz"], axis=1),
    "letters": lambda: frame(GAPPED).set_axis(list("abc"), axis=1),
    "unnamed": lambda: pd.DataFrame(GAPPED, 600.0 * np.arange(ROWS)),
    "nullable": lambda: frame(GAPPED).astype("Float64").tz_localize("UTC"),
    "FILLVAL": lambda: xr.DataArray(
        filled(5.5555), {"time": TIMES}, ("time", "axis"), attrs={"FILLVAL": 5.5555}
    ),
    "1e31": lambda: frame(filled(-1e31)),
    "time beside the index": lambda: xr.DataArray(
        GAPPED, {"row": range(ROWS), "epoch": ("row", TIMES)}, DIMS
    ),
    "dataset": lambda: xr.Dataset(
        {"B": (DIMS, GAPPED), "n": ("row", np.arange(ROWS)), "t": ("row", TIMES)}
    ),
    "dataset of components": lambda: frame(GAPPED).to_xarray(),
    "records": lambda: frame(GAPPED).to_records(),
    "pair": lambda: (UNIX, GAPPED),
    "pair of datetimes": lambda: (list(TIMES.to_pydatetime()), GAPPED.T),
    "dict": lambda: {"x": UNIX, "y": GAPPED},
    "magnitude": lambda: (TIMES, np.column_stack([GAPPED, np.linalg.norm(GAPPED, axis=1)])),
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_objects_of_numpy_pandas_and_xarray(kind):
    assert_reads(OBJECTS[kind]())


def test_read_takes_objects_with_its_options():
    mixed = frame().assign(density=SIZES, speed=2 * SIZES)[["density", "speed"]]
    with pytest.raises(SfdaskError, match="density; speed. To set options, .*sfdask.read"):
        sfdask.structure_function(mixed)
    assert_is(sfdask.read(mixed, field="speed"), 2 * SIZES[:, None])


SIZES = np.linalg.norm(FIELD, axis=1)


def test_a_column_of_times_in_a_bare_array_is_pointed_out():
    with pytest.warns(SfdaskWarning, match="rises like a time"):
        sfdask.structure_function(np.column_stack([UNIX, FIELD]))


@pytest.mark.slow
def test_polars_and_arrow():
    polars = pytest.importorskip("polars")
    table = polars.from_pandas(frame(GAPPED).reset_index())
    zoned = table.with_columns(polars.col("time").dt.replace_time_zone("Asia/Tokyo"))
    for series in (
        table,
        table.lazy(),
        zoned,
        table.to_arrow(),
        polars.from_pandas(PLAIN.assign(t=UNIX)),
    ):
        assert_reads(series)


@pytest.mark.slow
def test_astropy_and_sunpy():
    sunpy_series = pytest.importorskip("sunpy.timeseries")
    from astropy import table, time, timeseries, units, utils
    from astropy.utils.masked import Masked

    with utils.iers.conf.set_temp("auto_download", False):
        hidden = Masked(filled(5.5) * units.nT, np.tile(GAPS[:, None], 3))
        times = time.Time(TIMES.to_numpy())
        assert_reads(timeseries.TimeSeries(time=times, data={"B": hidden}), "nT^2")
        columns = [
            table.MaskedColumn(filled(5.5)[:, n], f"B{axis}", GAPS, unit="nT")
            for n, axis in enumerate("xyz")
        ]
        assert_reads(table.Table([table.Column(UNIX, "time"), *columns]), "nT^2")
        assert_reads((times, hidden), "nT^2")
        in_tesla = dict.fromkeys(["Bx", "By", "Bz"], units.T)
        assert_reads(sunpy_series.GenericTimeSeries(frame(GAPPED), units=in_tesla), "T^2")


@pytest.mark.slow
def test_speasy(tmp_path, monkeypatch):
    monkeypatch.setenv("SPEASY_CACHE_PATH", str(tmp_path))
    products = pytest.importorskip("speasy.products")
    values = products.DataContainer(filled(5.5555), {"UNITS": "nT", "FILLVAL": [5.5555]})
    axis = products.VariableTimeAxis(TIMES.to_numpy())
    assert_reads(products.SpeasyVariable([axis], values, ["bx", "by", "bz"]), "nT^2")


@pytest.mark.slow
def test_pyspedas():
    pyspedas = pytest.importorskip("pyspedas")
    pyspedas.store_data("b", {"x": UNIX, "y": GAPPED}, attr_dict={"data_att": {"units": "nT"}})
    assert_reads(pyspedas.get_data("b"))
    assert_reads(pyspedas.get_data("b", dt=True, units=True), "nT^2")
    assert_reads(pyspedas.get_data("b", xarray=True), "nT^2")
