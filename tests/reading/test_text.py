import gzip
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sfdask

TIMES = pd.date_range("2021-03-13 23:00", periods=8, freq="15min")
VALUES = np.random.default_rng(0).normal(0, 5, (8, 3)).round(3)
VALUES[3] = np.nan


def table(stamp=lambda t: t.isoformat(), head="time,Bx,By,Bz", missing=""):
    cells = [[missing if np.isnan(x) else str(x) for x in row] for row in VALUES]
    return (
        "\n".join(
            [head, *(",".join([stamp(t), *row]) for t, row in zip(TIMES, cells, strict=True))]
        )
        + "\n"
    )


def strf(pattern):
    return lambda time: time.strftime(pattern)


CLEAN = table()
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": ("“Messung” – 5 €\n" + CLEAN).encode("cp1252"),
    "Japanese Windows": ("磁場のデータ、一分\n" + CLEAN).encode("cp932"),
    "Russian Windows": ("Магнитное поле\n" + CLEAN).encode("cp1251"),
    "latin-1": ("Messung für Ångström\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": table(strf("%Y-%m-%d %H:%M:%S"), missing="NaN").replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title and empty rows": "My data 2021,,,\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n", 3),
    "footer": CLEAN + "Exported by hand\n",
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "padded": CLEAN.replace(",", " , "),
    "no final newline": CLEAN.strip(),
    "no header": table(head="").strip(),
    "commented header": "# " + CLEAN,
    "units row": table(head="time,Bx,By,Bz\nUTC,nT,nT,nT"),
    "index column": table(lambda t: f"{TIMES.get_loc(t)},{t}", ",time,Bx,By,Bz"),
    "minus signs": table(strf("%Y%m%dT%H%M%S")).replace("-", "\u2212"),
    "n/a": table(missing="n/a"),
    "nines": table(missing="-999.9"),
    "1e31": table(missing="-1.0E31"),
    "offset": table(lambda t: (t + pd.Timedelta("2h")).isoformat() + "+02:00"),
    "day first": table(strf("%d.%m.%Y %H:%M")),
    "month first": table(strf("%m/%d/%Y %I:%M:%S %p")),
    "month name": table(strf("%d-%b-%Y %H:%M")),
    "ordinal date": table(strf("%Y-%jT%H:%M:%SZ")),
    "date and time": table(strf("%Y-%m-%d,%H:%M"), "date,time,Bx,By,Bz"),
    "compact": table(strf("%Y%m%d%H%M")),
    "day of year": table(strf("%Y,%j,%H,%M"), "Year,DOY,Hour,Minute,Bx,By,Bz"),
    "fractional day": table(
        lambda t: f"2021,{t.day_of_year + (t.hour + t.minute / 60) / 24}", "year,doy,Bx,By,Bz"
    ),
    "calendar": table(strf("%Y,%m,%d,%H,%M,%S"), "year,month,day,hour,min,sec,Bx,By,Bz"),
    "unix seconds": table(lambda t: str(t.timestamp())),
    "unix milliseconds": table(lambda t: str(int(1000 * t.timestamp()))),
    "spreadsheet dates": table(lambda t: str(25_569 + t.timestamp() / 86_400), "date,Bx,By,Bz"),
    "other columns": table(
        lambda t: f"{t},ok,1,2,3", "time,note,Vx,Vy,Vz,B_R [nT],B_T [nT],B_N [nT]"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_text_as_people_save_it(read, form):
    series = read(SAVED[form])
    assert_allclose(series, VALUES)
    assert_array_equal(series["time"], TIMES)


@pytest.mark.parametrize(
    "head, step", [("t", 2), ("time [min]", 120), ("hours", 7200), ("time_ms", 0.002)]
)
def test_plain_numbers_take_their_unit_from_the_heading(read, head, step):
    series = read(f"{head},density\n0,1.5\n2,2.5\n4,2\n")
    assert_array_equal(np.diff(series["time"]) / np.timedelta64(1, "s"), step)
    assert_array_equal(series, [[1.5], [2.5], [2]])


def test_hapi_with_a_header_and_without(read):
    parameters = [
        {"name": "Time"},
        {"name": "pos", "size": [3], "units": "km"},
        {"name": "B", "size": [3], "units": "nT", "fill": "-7"},
    ]
    header = json.dumps({"HAPI": "3.0", "parameters": parameters}, indent=0).replace("\n", "\n#")
    rows = "2020-001T00:00Z,9,9,9,1,2,3,\n2020-001T00:01Z,8,8,8,-7,-7,-7,\n"
    assert_array_equal(read(f"#{header}\n{rows}"), [[1, 2, 3], [np.nan] * 3])
    with pytest.raises(sfdask.SfdaskError, match="column2; column3"):
        read(rows)
    assert_array_equal(read(rows, field="column5,column6,column7")[0], [1, 2, 3])


def test_nines_among_like_values_are_data(read):
    assert_array_equal(read("t,x\n0,990\n1,999\n2,1003\n")[:, 0], [990, 999, 1003])


def test_day_and_month_are_never_guessed(read):
    text = "time,B\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n"
    with pytest.raises(sfdask.SfdaskError, match="day or the month.*date.format"):
        read(text)
    assert read(text, date_format="%d/%m/%Y %H:%M")["time"][0] == np.datetime64("2024-02-01")


def test_cdaweb_text_says_that_the_day_is_first(read):
    series = read(
        "# remarks\n"
        "EPOCH                            FLAG        B_R        B_T        B_N\n"
        "dd-mm-yyyy hh:mm:ss.mil.mic                   nT         nT         nT\n"
        "06-09-2022 00:00:29.999.998.2       0        1.5        2.5        3.5\n"
        "06-09-2022 00:01:30.000.004.6       0  -1.00E+31  -1.00E+31  -1.00E+31\n"
        "# footer\n"
    )
    assert series["time"][0] == np.datetime64("2022-09-06T00:00:29.9999982")
    assert_array_equal(series, [[1.5, 2.5, 3.5], [np.nan] * 3])
    assert series.units == "nT"


@pytest.mark.parametrize("year", ["7", "07", "2007"])
@pytest.mark.parametrize("row", ["0.5 {}", "0.5 0.4 {}", "0.5 {} 0.03 0.03 0.03 0.03"])
def test_voyager_layouts(read, year, row):
    rows = [
        f"2 {year} 32.5{n} {row.format(v)}"
        for n, v in enumerate(["0.1 0.2 0.3", "999.0 999.0 999.0"])
    ]
    series = read(
        "Voyager 2 data\n1. SC ID\n2  year (2011)\n5, 6, 7 BR, BT, BN\n" + "\n".join(rows) + "\n"
    )
    assert series["time"][0] == np.datetime64("2007-02-01T12:00")
    assert_array_equal(series, [[0.1, 0.2, 0.3], [np.nan] * 3])


def test_a_corrected_voyager_file_replaces_its_namesake(read, tmp_path):
    read("FLT1 12 1.5 1 9 9 9\n", "V1_48s_2012_001-031.dat")
    read("FLT1 12 1.6 1 1 2 3\n", "V1_48s_2012_001-031_corr.dat")
    assert_array_equal(sfdask.read(tmp_path), [[1, 2, 3]])


def test_omniweb_listings_take_names_and_fills_from_their_fmt(read, tmp_path):
    listing = (
        "2001 309  0    1.00    2.00    3.00    4.00    5.00\n2001 309  1" + " 9999.99" * 5 + "\n"
    )
    with pytest.raises(sfdask.SfdaskError, match=r"\.fmt"):
        read(listing, "omni.lst")
    names = [
        "BX, nT (GSE, GSM)",
        *(f"B{axis}, nT ({frame})" for frame in ("GSM", "GSE") for axis in "YZ"),
    ]
    items = ["Year  I4", "DOY  I4", "Hour  I3", *(f"{name}  F8.2" for name in names)]
    (tmp_path / "omni.fmt").write_text("".join(f" {n} {item}\n" for n, item in enumerate(items, 1)))
    assert_array_equal(sfdask.read(tmp_path), [[1, 4, 5], [np.nan] * 3])


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("time,Bx,By,Bz\n", "no rows"),
        ("Dear colleague, here are the data.\n", "no rows"),
        (b"PK\x03\x04\x14\x00\x06\x00", "neither CDF, netCDF nor text"),
        ("<!DOCTYPE html><p>404", "web page"),
        (CLEAN[:-12], "truncated in line 9"),
        (CLEAN.replace(str(VALUES[4, 1]), "oops"), "line 6 has 'oops'"),
        (CLEAN.replace("T23:30", "T25:30"), "line 4 .* where a date belongs"),
        (table(missing="").replace(",", " "), "line 5 has fewer than 4 cells"),
        (table(lambda t: str(25_569 + t.timestamp() / 86_400)), "seconds or a spreadsheet"),
        ("t,x\nabout 0,1.5\n1,2.5\n2,3.5\n", "line 2 has 'about 0'"),
        ("t,Bx,By,Bz\n0,1,2,(3)\n1,1,2,(4)\n2,1,2,5\n", "line 2 has '.3.'"),
        (table(head="time,V,Vth,Vmax"), "no magnetic.*V; Vth; Vmax"),
        (table(head="time,X (km),Y (km),Z (km)"), "no magnetic"),
        (table(head="time,density,temperature,speed"), "no magnetic"),
        (table(lambda t: f"{t},1,2,3", "time,B1x,B1y,B1z,B2x,B2y,B2z"), "several magnetic"),
    ],
)
def test_bad_text_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(sfdask.SfdaskError, match=f"data.csv: .*{cause}"):
        read(content)
