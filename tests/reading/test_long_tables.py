"""Tables of many blocks. Blocks are made small, so that the files can be."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sfdask import SfdaskError
from sfdask.reading.step2_open.text import decoding, table
from sfdask.reading.step5_decode.times import stamps

ROWS = 3000
TIMES = pd.date_range("2021-03-12 23:00", periods=ROWS, freq="37250ms")
FIELD = np.random.default_rng(0).normal(0, 0.3, (ROWS, 3)).cumsum(0).round(3)
FIELD[:400] = FIELD[1500:1520] = np.nan


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 8000)
    monkeypatch.setattr(table, "EDGE_BYTES", 3000)


def lines(pattern="%Y-%m-%dT%H:%M:%S.%f", between=",", head="time,Bx,By,Bz", before=()):
    rows = ([t, *before, *map(str, b)] for t, b in zip(TIMES.strftime(pattern), FIELD, strict=True))
    return [head.replace(",", between), *map(between.join, rows), ""]


def with_line(number, line, **options):
    text = lines(**options)
    return "\n".join([*text[: number - 1], line, *text[number - 1 :]])


CLEAN = "\n".join(lines())
SAVED = {
    "clean": CLEAN,
    "empty cells": CLEAN.replace("nan", ""),
    "dashes": CLEAN.replace("nan", "-"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "stamps of all lengths": CLEAN.replace("0000,", ",").replace(".00,", ","),
    "blanks": "\n".join(lines("%d-%m-%Y %H:%M:%S.%f", "   ")) + "# footer\n",
    "12 hours": "\n".join(lines("%m/%d/%Y %I:%M:%S.%f %p")),
    "calendar": "\n".join(lines("%Y,%j,%H,%M,%S.%f", head="year,doy,hour,min,sec,Bx,By,Bz")),
    "wide": "\n".join(lines(head="time,a,c,d,e,f,g,h,note,Bx,By,Bz", before=[*"1234567", "ok"])),
    "comment": with_line(2000, "# restarted"),
    "empty row": with_line(2000, ",,,"),
    "joined": with_line(2000, "time,Bx,By,Bz"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_long_table_reads_like_a_short_one(read, form):
    series = read(SAVED[form])
    assert_array_equal(series, FIELD)
    assert_array_equal(series["time"], TIMES)


@pytest.mark.parametrize(
    "line, between, words",
    [
        ("2021-03-14T00:00:00.000000,1,2,3,4", ",", "more than 4 cells"),
        ("2021-03-14T00:00:00.000000,1,oops,3", ",", "'oops' where a number"),
        ("2021-03-14T00:61:00.000000,1,2,3", ",", "00:61:00.000000' where a date"),
        ("2021-03-14T00:00:00.000000 and on,1,2,3", ",", "and on' where a date"),
        ("2021-03-14T00:00:00.000000 1 2", " ", "fewer than 4 cells"),
    ],
)
def test_a_line_that_breaks_the_layout_is_named(read, line, between, words):
    with pytest.raises(SfdaskError, match=f"line 2222 has .*{words}"):
        read(with_line(2222, line, between=between))


@given(
    steps=st.lists(st.integers(-(10**9), 2 * 10**9), min_size=1, max_size=60),
    pattern=st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%Y-%m-%d %H:%M:%S.%f+02:30",
            "%Y-%jT%H:%MZ",
            "%d-%b-%Y %-I:%M:%S %p",
        ]
    ),
)
def test_stamps_that_follow_a_leader_equal_those_parsed_in_full(steps, pattern):
    text = pd.Series(pd.to_datetime(16 * 10**14 + np.cumsum(steps), unit="us").strftime(pattern))
    quick = stamps.parse_stamps(text.to_numpy("S"), text.index, None)
    assert_array_equal(quick, stamps._parse_in_full(text, None, False))
