"""Every way to give the time, and the checks on the outcome."""

import cdflib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import FIELD, NT, ROWS, TIMES, TT2000, UNIX, assert_is, frame, table, write_cdf

import sfdask
from sfdask import SfdaskError, SfdaskWarning

DAYS, OF_DAY = UNIX / 86_400, (UNIX % 86_400).astype(int)
DATES = TIMES.strftime("%Y-%m-%d")
CDF_EPOCH = 1000 * (UNIX + 62_167_219_200)
YESTERDAY = TIMES - pd.Timedelta("1s")
WRITTEN = {
    "year,mo,dy,hr,mn,sc": "%Y,%m,%d,%H,%M,%S",
    "YYYY,MM,DD,HH,MM,SS": "%Y,%m,%d,%H,%M,%S",
    "day,month,year,hour,min": "%d,%m,%Y,%H,%M",
    "yy,doy,hhmm": "%y,%j,%H%M",
    "year,doy,time": "%Y,%j,%H:%M",
    "date,hour,minute": "%Y-%m-%d,%H,%M",
    "date,hhmmss": "%Y%m%d,%H%M%S",
    "UTC": "%Y:%j:%H:%M:%S",
    "year,fdoy": [f"2021,{day - 18_627}" for day in DAYS],
    "Date,UT": "%Y-%m-%d,%H%M",
    "date,seconds": DATES + "," + OF_DAY.astype(str),
    "date,time [h]": DATES + "," + (OF_DAY / 3600).astype(str),
    "MJD,sec of day": [f"{day // 1 + 40_587:.0f},{s}" for day, s in zip(DAYS, OF_DAY, strict=True)],
    "time": np.where(
        OF_DAY, TIMES.strftime("%Y-%m-%dT%H:%M"), YESTERDAY.strftime("%Y-%m-%dT24:00")
    ),
    "Julian Date": DAYS + 2_440_587.5,
    "t": DAYS + 2_440_587.5,
    "mjd": DAYS + 40_587,
    "datenum": DAYS + 719_529,
    "DecimalYear": 2021 + (DAYS - 18_628) / 365,
    "epoch_tt2000": TT2000,
    "Epoch": TT2000,
    "EPOCH": CDF_EPOCH,
    "unix": TIMES.asi8,
    "hours since 2021-03-14 21:00": np.arange(ROWS) / 6,
    ",SCET": [f"{row},{second}" for row, second in enumerate(UNIX)],
    "n,counter": [f"{row},{second}" for row, second in enumerate(UNIX)],
}


@pytest.mark.parametrize("head", WRITTEN)
def test_times_in_text(read, head):
    assert_is(read(table(f"{head},Bx,By,Bz", WRITTEN[head])))


@pytest.mark.parametrize("pattern", ["%Y %m %d %H %M %S 000", "%Y %j %H %M", "%Y %j %H:%M"])
def test_calendar_columns_without_a_header(read, pattern):
    text, count = table("", pattern, between=" "), len(pattern.split())
    assert_is(read(text))
    assert_is(read(text, time=[f"column{n + 1}" for n in range(count)]))


def test_a_month_that_could_be_a_day_of_the_year_is_not_guessed(read):
    times = pd.date_range("2021-03-14 06:00", periods=10, freq="1min")
    text = table("", times.strftime("%Y %m %d %H %M"), FIELD[:10], " ")
    with pytest.raises(SfdaskError, match="month or the day of the year.*year=column1"):
        read(text)
    roles = "year=column1,month=column2,day=column3,hour=column4,minute=column5"
    assert_is(read(text, time=roles), FIELD[:10], times)


@pytest.mark.parametrize(
    "head, stamps, options, words",
    [
        (
            "year,mes,day,hour,minute",
            "%Y,%m,%d,%H,%M",
            {},
            "'mes', beside 'day', looks like the month",
        ),
        ("year,doy,hour,minuten", "%Y,%j,%H,%M", {}, "share their time in year, doy, hour"),
        ("date,hour", "%Y-%m-%d,%H", {"time": "date"}, "share their time.*hour went unused"),
        ("year,month,day,hour,min", "%Y,%d,%m,%H,%M", {}, "no valid time from year, month"),
        ("year,month,hour,minute", "%Y,%m,%H,%M", {}, "give no day"),
        ("time", np.where(OF_DAY % 7200, "", TIMES.astype(str)), {}, "have no time in time"),
    ],
)
def test_a_time_that_folds_or_loses_rows_is_refused(read, head, stamps, options, words):
    with pytest.raises(SfdaskError, match=words):
        read(table(f"{head},Bx,By,Bz", stamps), **options)


@pytest.mark.parametrize("head", ["gps_seconds", "time_J2000 [s]", "MET"])
def test_a_count_that_may_have_another_origin_says_so(read, head):
    with pytest.warns(SfdaskWarning, match="another origin"):
        assert_is(read(table(f"{head},Bx,By,Bz", UNIX)))


def test_a_row_index_is_no_silent_time(read):
    with pytest.warns(SfdaskWarning, match="only counts the rows"):
        read(frame().reset_index(drop=True).to_csv())


def dataset(times, **attrs):
    return xr.Dataset({"b": (("n", "axis"), FIELD, {"units": "nT"}), "time": ("n", times, attrs)})


@pytest.mark.parametrize(
    "times, attrs",
    [
        (np.array(TIMES.astype(str), object), {}),
        (np.array(TIMES.astype(str), "S"), {}),
        (UNIX - UNIX[0], {"units": "seconds since 2021-03-14T23:00+02:00", "calendar": "utc"}),
        (np.float32(UNIX - UNIX[0]), {"units": "s since 2021-03-14 21:00"}),
        (DAYS + 719_162, {"units": "days since 0001-01-01", "calendar": "proleptic_gregorian"}),
        (TIMES.asi8, {}),
    ],
)
def test_times_in_a_netcdf_group(tmp_path, times, attrs):
    dataset(times, **attrs).to_netcdf(tmp_path / "b.nc", group="mag")
    assert_is(sfdask.read(tmp_path / "b.nc"))
    assert_is(sfdask.read(tmp_path / "b.nc", field="b"))


@pytest.mark.parametrize(
    "times, attrs, words",
    [
        (np.float32(UNIX), {"units": "seconds since 1970-01-01"}, "float32, whose precision"),
        (DAYS, {"units": "days since 1970-01-01", "calendar": "360_day"}, "calendar"),
        (DAYS, {"units": "fortnights"}, "no time unit"),
    ],
)
def test_netcdf_times_that_cannot_be_right(tmp_path, times, attrs, words):
    dataset(times, **attrs).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(SfdaskError, match=words):
        sfdask.read(tmp_path / "b.nc")


def test_epoch16_keeps_its_nanoseconds(tmp_path):
    # cdflib writes each EPOCH16 as two records, so pairs of doubles get their type afterwards.
    pairs = np.column_stack([CDF_EPOCH / 1000, np.full(ROWS, 7000.0)])
    path = write_cdf(tmp_path / "b.cdf", {"B": (FIELD, NT)}, pairs)
    content = bytearray(path.read_bytes())
    name = content.index(b"Epoch\0")
    content[name - 64 : name - 60] = (32).to_bytes(4, "big")  # the type
    content[name - 40 : name - 36] = (1).to_bytes(4, "big")  # it varies, and has no pad value
    content[name + 256 : name + 260] = bytes(4)  # it has no dimension
    path.write_bytes(content)
    assert cdflib.CDF(path).varinq("Epoch").Data_Type_Description == "CDF_EPOCH16"
    assert_is(sfdask.read(path), times=TIMES + pd.Timedelta(7), within="0ns")


def test_themis_epochs_are_computed_and_empty_modes_are_passed_over(tmp_path):
    variables = {}
    for mode, rows in (("fge", 0), ("fgs", ROWS)):
        links = {"UNITS": "nT", "DEPEND_0": "Epoch", "DEPEND_TIME": f"{mode}_time"}
        variables[f"{mode}_time"] = UNIX[:rows], {"UNITS": "sec", "DEPEND_0": "Epoch"}
        variables |= {f"{mode}_gsm": (-FIELD[:rows], links), f"{mode}_gse": (FIELD[:rows], links)}
    assert_is(sfdask.read(write_cdf(tmp_path / "b.cdf", variables, TT2000[:0])))
