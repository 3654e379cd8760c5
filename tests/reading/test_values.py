"""Fills, valid ranges, packing and flags, through every kind of door."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import (
    FIELD,
    GAPPED,
    GAPS,
    NT,
    ROWS,
    TIMES,
    TT2000,
    UNIX,
    assert_is,
    filled,
    frame,
    table,
    write_cdf,
)

import sfdask
from sfdask import SfdaskError, SfdaskWarning

ISO = "%Y-%m-%dT%H:%M"


def write_netcdf(path, values, dtype="f4", fill=None, kind="NETCDF4", **attrs):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.createDimension("time", ROWS)
        file.createDimension("axis", 3)
        file.createVariable("time", "f8", ("time",))[:] = UNIX
        file["time"].units = "seconds since 1970-01-01"
        field = file.createVariable("b", dtype, ("time", "axis"), fill_value=fill)
        field.set_auto_maskandscale(False)
        field.setncatts({"units": "nT"} | attrs)
        for row in np.flatnonzero(np.isfinite(values[:, 0])):
            field[row] = values[row].astype(dtype)
    return path


DOORS = {
    "text": lambda path, values: frame(values).to_csv(path) or path,
    "cdf": lambda path, values: write_cdf(path.with_suffix(".cdf"), {"B": (values, NT)}),
    "netcdf": write_netcdf,
    "parquet": lambda path, values: frame(values).to_parquet(path) or path,
    "zarr": lambda path, values: (
        frame(values).to_xarray().to_zarr(path, consolidated=False) and path
    ),
    "object": lambda path, values: frame(values),
}


@pytest.mark.parametrize(
    "header, is_declared",
    [
        ("# Missing data values: Density and Speed = -9999.9, Temp. = -1.00e+05", True),
        ("# Gaps are marked by -9999.90.", True),
        ("# FILLVAL=-9.9999E3", True),
        ("# Missing data values: -999.9", False),
        ("# The offset was -9999.9 counts", False),
    ],
)
def test_a_fill_that_the_header_names_is_no_warning(read, recwarn, header, is_declared):
    assert_is(read(f"{header}\n" + table("time,Bx,By,Bz", ISO, filled(-9999.9))), GAPPED)
    assert len(recwarn) == (0 if is_declared else 1)


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(
    "fill", [float(np.float32(9999.99)), 999.9, -1e5, -32768, 88888, 99999.999, 1234.5, 0]
)
def test_undeclared_fills_are_gaps_and_are_reported(tmp_path, door, fill):
    with pytest.warns(SfdaskWarning, match="taken as a fill"):
        assert_is(sfdask.read(DOORS[door](tmp_path / "b", filled(fill))), GAPPED)


def test_two_fills_on_one_side_and_a_single_glitch_beyond_them():
    values = filled(88888)
    values[17], values[5, 0] = 99999, 3e6
    assert_is(sfdask.read(frame(values)), np.where(values > 1e6, values, GAPPED))


@pytest.mark.parametrize(
    "values",
    [
        FIELD.round(0),
        FIELD.clip(-2, 2),
        np.where(np.arange(ROWS)[:, None] > 250, (FIELD + 5000).round(1), FIELD),
        np.where(np.arange(ROWS)[:, None] == 9, 700.0, FIELD),
        (FIELD > 0) * 100.0,
    ],
    ids=["coarse", "saturated", "another regime", "one spike", "two levels"],
)
def test_data_that_repeat_or_stand_apart_stay(values):
    found = sfdask.read(frame(values + 0.5))
    assert_is(found, values + 0.5)
    assert not found.notes


def test_fills_can_be_overridden_and_stay_so(tmp_path):
    path = write_netcdf(tmp_path / "b.nc", filled(500), fill=500)
    assert_is(sfdask.read(path), GAPPED)
    kept = sfdask.read(path, fills=[])
    assert_is(kept, filled(500))
    assert sfdask.structure_function(kept, lags=[1])["pairs"] == ROWS - 1
    assert_is(sfdask.read(frame(filled(1.0005)), fills=1.0005), GAPPED)


def test_a_declared_fill_matches_through_single_precision(tmp_path):
    attrs = NT | {"FILLVAL": [7.7777, "CDF_DOUBLE"]}
    path = write_cdf(tmp_path / "b.cdf", {"B": (filled(float(np.float32(7.7777))), attrs)})
    assert_is(sfdask.read(path), GAPPED)


@pytest.mark.parametrize("sparse", ["pad_sparse", "prev_sparse"])
def test_unwritten_cdf_records_are_gaps(tmp_path, sparse):
    written = [np.flatnonzero(~GAPS).tolist(), FIELD[~GAPS]]
    spec = {"Sparse": sparse, "Pad": np.zeros(1)}
    series = sfdask.read(write_cdf(tmp_path / "b.cdf", {"B": (written, NT)}, B=spec))
    assert_is(series, GAPPED)
    assert "taken as" not in series.notes


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("attrs", [{}, {"fill": -5}, {"valid_range": np.int16([-32_000, 32_000])}])
def test_packed_netcdf_with_unwritten_rows(tmp_path, kind, attrs):
    packing = {"scale_factor": 0.001, "add_offset": 1.0005}
    packed = np.rint((GAPPED - 1) * 1000)
    series = sfdask.read(
        write_netcdf(tmp_path / "b.nc", packed, "i2", kind=kind, **packing | attrs)
    )
    assert_is(series, np.where(packed == attrs.get("fill"), np.nan, GAPPED))
    (tmp_path / "b.nc").write_bytes((tmp_path / "b.nc").read_bytes()[:-20])
    with pytest.raises(SfdaskError, match="truncated"):
        sfdask.read(tmp_path / "b.nc")


def test_unsigned_netcdf(tmp_path):
    packed = np.where(GAPS[:, None], 65_535, np.rint((FIELD + 33) * 1000)).astype("u2").view("i2")
    attrs = {"_Unsigned": "true", "scale_factor": 0.001, "add_offset": -33.0}
    path = write_netcdf(tmp_path / "b.nc", packed, "i2", -1, "NETCDF3_CLASSIC", **attrs)
    assert_is(sfdask.read(path), GAPPED)


def test_a_valid_range_that_removes_most_rows_is_reported_and_can_be_replaced(tmp_path):
    path = write_netcdf(tmp_path / "b.nc", FIELD, valid_min=0.0, valid_max=100.0)
    with pytest.warns(
        SfdaskWarning, match=f"valid range of b, 0 to 100, removes .* of {ROWS} rows"
    ):
        assert_is(sfdask.read(path), np.where(FIELD < 0, np.nan, FIELD))
    assert_is(sfdask.read(path, valid_range=(-np.inf, np.inf)))


def test_flags_are_mentioned_and_applied_on_request(read):
    text = frame().assign(Q_FLAG=6 * GAPS).to_csv()
    with pytest.warns(SfdaskWarning, match=r"not applied: Q_FLAG \(0, 6\)"):
        assert_is(read(text))
    for condition in ("Q_FLAG == 0", "Q_FLAG<2", "Q_FLAG & 4 == 0"):
        assert_is(read(text, keep=condition), FIELD[~GAPS], TIMES[~GAPS])
    with pytest.raises(SfdaskError, match="no single column 'Q'"):
        read(text, keep="Q == 0")


def test_flags_on_their_own_time_axis_hold_until_the_next(tmp_path):
    flags = (np.arange(ROWS // 10) == 3).astype("i2")
    slow = {"slow": (TT2000[::10], {}), "quality": (flags, {"DEPEND_0": "slow"})}
    series = sfdask.read(
        write_cdf(tmp_path / "b.cdf", {"B": (FIELD, NT)} | slow), keep="quality = 0"
    )
    assert_array_equal(series, np.delete(FIELD, range(30, 40), 0))


def test_empty_rows_do_not_set_the_cadence():
    rng = np.random.default_rng(0)
    valid = np.delete(np.arange(5, 16_000, 16), rng.choice(1000, 90, replace=False))
    values = np.full(16_000, np.nan)
    values[valid] = rng.normal(size=len(valid)).cumsum()
    series = xr.DataArray(values, {"time": 1.75 * np.arange(16_000)})
    found, expected = (sfdask.correct(each) for each in (series, series.dropna("time")))
    assert found.native_cadence == 28
    assert found.native_missing_percent == pytest.approx(9, abs=0.3)
    assert_allclose(found["corrected"], expected["corrected"])


def test_prepare_goes_through_the_same_door(client, tmp_path):
    values = FIELD.copy()
    values[[7, 70, 170]] = -1e5
    (tmp_path / "b.csv").write_text(table("time,Bx,By,Bz", ISO, values))
    options = {"samples": ROWS, "versions": 1, "correlation_time": 600, "max_missing": 2}
    report = sfdask.prepare(client, tmp_path / "b.csv", tmp_path / "s", **options)
    assert "-100000 was taken as a fill" in str(report)
    assert abs(xr.open_zarr(tmp_path / "s")["field"]).max() < 20
