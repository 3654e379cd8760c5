"""Surveys of events, times that are excluded, and the commands that pool and compare."""

import re

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.cli import main
from sfdask.reading.events import EventOptions, read_events

TIMES = pd.date_range("2020-01-01", periods=14_400, freq="min")
LOUD = np.where(TIMES.hour < 12, 1, 3)
FIELD = pd.DataFrame(
    (references.turbulence(0, len(TIMES), 20) * LOUD).T, TIMES, [f"B{e} [nT]" for e in "xyz"]
)
FIT = {"fit_seconds": (120, 1200)}
TABLE = """name,start,end,speed,kind
late,2020-01-08 03:00,2020-01-09 21:00,400,a
none,2021-05-01 00:00,2021-05-02 00:00,410,a
early,2020-01-01 10:00,2020-01-02 02:00,420,b
typo,2020-01-3x 00:00,2020-01-04 00:00,430,b
overlap,2020-01-01 20:00,2020-01-02 06:00,440?,b
early again,2020-01-01 10:00,2020-01-02 02:00,450,=b
backward,2020-01-05 00:00,2020-01-04 00:00,460,a
"""


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FIELD.to_csv("mag.csv", index_label="time")
    return "mag.csv"


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_each_event_keeps_its_row_and_equals_analyze(client, record, tmp_path, caplog):
    (tmp_path / "events.csv").write_text(TABLE)
    options = {"events": "events.csv", "checkpoint": "work", **FIT}
    with pytest.warns(
        SfdaskWarning, match="Line 5 has a time that cannot be read. Line 8 does not"
    ):
        found = sfdask.survey(client, record, **options)
    assert found["name"].values.tolist() == [line.split(",")[0] for line in TABLE.split("\n")[1:-1]]
    assert found["event_speed"][4] == 440
    assert_array_equal(found["flag_codes"] == "no-data", [0, 1, 0, 1, 0, 0, 1])
    assert found["flags"][1] == "It has no data."
    assert found["index"][[1, 3, 6]].isnull().all()
    series = sfdask.read(record)
    for row in (found.isel(window=number) for number in (0, 2, 4, 5)):
        part = series[(series["time"] >= row["start"]) & (series["time"] < row["end"])]
        alone = sfdask.analyze(part, lags=row["lag"].values[row["s2"].notnull()], **FIT)
        assert_allclose(row["s2"].dropna("tau"), alone["s2"])
        assert_allclose(row["index_total_upper"], alone["index_total_upper"])
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("work/**/*.npz")}
    xr.testing.assert_identical(sfdask.survey(client, record, **options), found)
    assert saved and saved == {path: path.stat().st_mtime_ns for path in saved}
    sfdask.save_result(found, "found.nc")
    run("survey", "found.nc", "-o", "found.csv", "--plot", "found.png", "--panels", "index")
    assert pd.read_csv("found.csv")["kind"].tolist() == ["a", "a", "b", "b", "b", "'=b", "a"]


@pytest.mark.slow
def test_the_commands_go_from_events_to_a_verdict(client, record):
    starts = TIMES[::720]
    pd.DataFrame({"time": starts, "kind": ["quiet", "loud"] * 10}).to_csv("e.csv", index=False)
    events = ["--events", "e.csv", "--event-after", "12h", "--fit-seconds", 120, 1200]
    run("survey", record, *events, "-o", "e.nc", "--cluster", client.scheduler.address)
    printed = run("pool", "e.nc", "--by", "kind", "-o", "p.nc", "--plot", "p.png")
    assert re.search(r"loud +quiet\nwindows +10 +10\n", printed)
    printed = run("compare", "p.nc", "--groups", "loud", "quiet", "-o", "c.nc", "--plot", "c.png")
    assert "\ndiffer      level" in printed
    found = xr.load_dataset("c.nc")
    assert found["level_ratio_total_lower"] < 9 < found["level_ratio_total_upper"]
    for command, name in (("pool", "p"), ("compare", "c")):
        run(command, f"{name}.nc", "-o", f"{name}.csv")
        table = pd.read_csv(f"{name}.csv", comment="#").query("quantity == 'index'")
        assert_allclose(table["total_upper"], xr.load_dataset(f"{name}.nc")["index_total_upper"])
    assert "has no group 'calm'" in run("compare", "p.nc", "--groups", "loud", "calm", status=1)
    assert "is no netCDF result" in run("pool", record, status=1)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({}, "Give either window"),
        ({"window": "1d", "event_after": "1h"}, "Give either window"),
        ({"events": pd.DataFrame({"start": TIMES[:2]})}, "no one column for the end"),
        (
            {"events": pd.DataFrame({"start": ["1999-01-01"], "end": ["1999-01-02"]})},
            "No event has",
        ),
    ],
)
def test_bad_events_are_refused(client, record, options, cause):
    with pytest.raises(SfdaskError, match=cause):
        sfdask.survey(client, record, **options)


@pytest.mark.parametrize(
    "name, options, count, first",
    [
        (
            "HELIO4CAST*",
            EventOptions(
                "mo_start_time", "mo_end_time", "icmecat_id == ICME_Wind_MOESTL_20250726_01"
            ),
            1,
            ("2025-07-26T16:44", "2025-07-27T17:40"),
        ),
        (
            "Richardson*",
            EventOptions("column1", "column3"),
            606,
            ("1996-05-27T15", "1996-05-29T03"),
        ),
        (
            "shocks*",
            EventOptions(keep=["Spacecraft == Wind", "Year == 2016", "Month == 7"], before="2h"),
            1,
            ("2016-07-19T21:02:03", "2016-07-19T23:02:03"),
        ),
    ],
)
def test_real_lists_read_as_they_are(data, name, options, count, first):
    events = read_events(next((data / "events").glob(name)), options)
    assert events.problems == [""] * count
    assert_array_equal([events.starts[0], events.ends[0]], np.array(first, "M8[ns]"))


@pytest.mark.parametrize("mark", [",", "\t"])
@pytest.mark.parametrize("layout", ["start", "start kind", "who kind start end remark more"])
def test_a_list_that_is_mostly_words_loses_no_row(tmp_path, mark, layout):
    times = TIMES[:3000:1000]
    words = {name: ["a b", "c", "d"] for name in ("who", "kind", "remark", "more")}
    table = pd.DataFrame(words | {"start": times, "end": times + pd.Timedelta("1h")})
    table[layout.split()].to_csv(tmp_path / "e.csv", sep=mark, index=False)
    events = read_events(tmp_path / "e.csv", EventOptions(after=None if "end" in layout else "1h"))
    assert_array_equal([events.starts, events.ends], [table["start"], table["end"]])
    assert all(each.tolist() == words["who"] for each in events.columns.values())


def test_excluded_times_are_gaps_in_field_and_plasma(client, record):
    bad = (TIMES >= "2020-01-02T03:00") & (TIMES <= "2020-01-02T05:00")
    pair = ("2020-01-02T03:00", "2020-01-02T05:00")
    table = pd.DataFrame({"start": [pair[0]], "end": ["2020-01-02T05:01"]})
    table.to_csv("bad.csv")
    for exclude in (pair, [pair, pair], "/".join(pair), table, "bad.csv"):
        assert_array_equal(sfdask.read(record, exclude=exclude).isnull().all("component"), bad)
    found = sfdask.survey(client, record, window="5d", exclude=pair, **FIT)
    assert_allclose(found["missing_percent"], [200 * bad.mean(), 0])

    speeds = np.where(bad, 900.0, 400.0)
    plasma = pd.DataFrame({"Vx [km/s]": -speeds, "Vy [km/s]": 1.0, "Vz [km/s]": 2.0}, TIMES)
    plasma.to_csv("plasma.csv", index_label="time")
    run("analyze", record, "--plasma", "plasma.csv", "--exclude", "bad.csv", "-o", "a.nc")
    for result in (xr.load_dataset("a.nc"), sfdask.analyze(FIELD, plasma=plasma, exclude=pair)):
        assert float(result["speed"]) == pytest.approx(400, abs=0.1)
        assert float(result["missing_percent"]) == pytest.approx(100 * bad.mean())
    assert_array_equal(sfdask.fill(FIELD, members=1, exclude=pair)["observed"], ~bad)
    assert "is neither" in run("analyze", record, "--exclude", "2020-01-02", status=1)
