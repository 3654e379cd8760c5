"""Lists of events, as people keep them."""

import datetime
import gzip
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import references
from click.testing import CliRunner
from numpy.testing import assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.cli import main
from sfdask.reading.events import EventOptions, read_events

A, B, C, D = "2022-03-04 13:30", "2022-03-04 17:30", "2022-03-15 01:30", "2022-03-15 05:30"
STRETCHES = np.array([[A, B], [C, D]], "M8[ns]")
AFTER = {"after": "4h"}
ROWS = f"{A},{B}\n{C},{D}"


def events_of(tmp_path, text, **options):
    (tmp_path / "list.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_events(tmp_path / "list.txt", EventOptions(**options))


def stretches(events):
    return np.column_stack([events.starts, events.ends])


LAYOUTS = {
    "plain": (f"start,end\n{ROWS}", {}),
    "other names": (f"Start Time,Stop Time\n{ROWS}", {}),
    "no header": (ROWS, {}),
    "a title, units and a rule": (f"Clouds of 2022\n\nstart,end\n(UT),(UT)\n---,---\n{ROWS}", {}),
    "a pattern under the header": (f"start,end\nyyyy-mm-dd hh:mm,yyyy-mm-dd hh:mm\n{ROWS}", {}),
    "a header in a comment": (f"# My list\n# start,end\n{ROWS}", {}),
    "an event that is commented out": (f"start,end\n#{A},{D}\n{ROWS}\n# {A},{D}", {}),
    "a header that is repeated": (f"start,end\n{A},{B}\nstart,end\n{C},{D}", {}),
    "empty columns": (f"start,end,,\n{A},{B},,\n,,,\n{C},{D},,", {}),
    "semicolons and decimal commas": (f"start;end;v\n{A};{B};1,5\n{C};{D};2,5", {}),
    "bars": (f"start | end\n{A} | {B}\n{C} | {D}", {}),
    "blanks, with remarks": (f"start end note\n{A} {B} weak, but clear\n{C} {D} fine", {}),
    "blanks, without a header": (f"{A} {B}\n{C} {D}", {}),
    "AMDA's time table": (
        f"# Name: a;\n# Created: 2023-01-01;\n#\n{ROWS}".replace(" 1", "T1")
        .replace(" 0", "T0")
        .replace(",", " "),
        {},
    ),
    "notes over two lines": (f'start,end,note\n{A},{B},"one,\ntwo"\n{C},{D},"5"" wide"', {}),
    "a stray quote": (f'start,end,note\n{A},{B},"one\n{C},{D},two', {}),
    "UT and footnotes": (f"start,end\n{A} UT,{B}(A)\n{C}UT,{D} UTC", {}),
    "HHMM in the date's cell": (
        "start,end\n2022/03/04 1330,2022/03/04 1730\n2022/03/15 0130,2022/03/15 0530",
        {},
    ),
    "HHMM beside the date": ("Date,Shock UT,Kp\n2022-03-04,1330,3\n2022-03-15,130,4", AFTER),
    "a date and a time": ("Date,Time\n2022-03-04,13:30\n2022-03-15,1:30", AFTER),
    "the time before the date": (
        "start time,start date\n13:30,2022-03-04\n01:30,2022-03-15",
        AFTER,
    ),
    "twelve hours": ("Date,Time\n2022-03-04,1:30 PM\n2022-03-15,1:30 AM", AFTER),
    "one date for both": ("date,start,end\n2022-03-04,13:30,17:30\n2022-03-15,01:30,05:30", {}),
    "one date, and HHMM": ("date,start,end\n20220304,1330,1730\n20220315,0130,0530", {}),
    "two dates and two times": (
        "Date,Time,Date,Time\n2022-03-04,13:30,2022-03-04,17:30\n2022-03-15,01:30,2022-03-15,05:30",
        {},
    ),
    "days first": (
        "start,end\n04.03.2022 13:30,04.03.2022 17:30\n15.03.2022 01:30,15.03.2022 05:30",
        {},
    ),
    "names of months": ("start\n4 Mar 2022 13:30\n15 Mar 2022 01:30", AFTER),
    "days of the year": ("start\n2022-063T13:30\n2022-074T01:30", AFTER),
    "calendar columns": (
        "Year,Month,Day,Hour,Minute,sc\n2022,3,4,13,30,ACE\n2022,3,15,1,30,ACE",
        AFTER,
    ),
    "calendar columns of both": (
        "start_year,start_doy,start_hour,end_year,end_doy,end_hour\n2022,63,13.5,2022,63,17.5\n2022,74,1.5,2022,74,5.5",
        {},
    ),
    "calendar columns by place": (
        "2022 3 4 13 30\n2022 3 15 1 30",
        {"start": "year=column1,month=column2,day=column3,hour=column4,minute=column5", **AFTER},
    ),
    "a spreadsheet's days": (
        "start,end\n44624.5625,44624.729166667\n44635.0625,44635.229166667",
        {},
    ),
    "modified Julian dates": ("start_mjd\n59642.5625\n59653.0625", AFTER),
    "a VOTable": (
        '<VOTABLE xmlns="v"><TABLE><FIELD name="Start Time"/><FIELD name="Stop Time"/>'
        "<DATA><TABLEDATA>"
        f"<TR><TD>{A}</TD><TD>{B}</TD></TR><TR><TD>{C}</TD><TD>{D}</TD></TR></TABLEDATA></DATA></TABLE></VOTABLE>",
        {},
    ),
    "an end without a date": (f"start,end\n{A},17:30\n{C},05:30", {}),
    "some ends without a date": (f"start,end\n{A},17:30\n{C},{D}", {}),
    "the same, without a header": (f"{A},17:30\n{C},05:30", {}),
    "dates, hours and minutes": (
        "start_date,start_hour,start_min,end_date,end_hour,end_min\n"
        "2022-03-04,13,30,2022-03-04,17,30\n2022-03-15,1,30,2022-03-15,5,30",
        {},
    ),
    "both dates, then HHMMSS": (
        "start_date,end_date,start_time,end_time\n"
        "2022-03-04,2022-03-04,133000,173000\n2022-03-15,2022-03-15,13000,53000",
        {},
    ),
    "a clock far from its date": (
        "Date,Kp,Arrival_UT\n2022-03-04,3,13:30\n2022-03-15,4,01:30",
        AFTER,
    ),
    "days beside a year": (
        "year,start,end\n2022,63.5625,63.729166666667\n2022,74.0625,74.229166666667",
        {},
    ),
    "days beside a month": (
        "year,month,start_day,start_hhmm,end_day,end_hhmm\n2022,3,4,1330,4,1730\n2022,3,15,130,15,530",
        {},
    ),
    "a spreadsheet's day and a clock": ("date,time\n44624,13:30\n44635,01:30", AFTER),
    "a length in hours": (f"start,end,hours\n{A},{B},4\n{C},{D},4", {}),
    "a divider": (f"start,end\n{A},{B}\n{'*' * 64}\n{C},{D}", {}),
    "tabs, and numbers in remarks": (
        f"start\tend\tnote\n{A}\t{B}\tshock at 13:45 of 450 km/s\n{C}\t{D}\t",
        {},
    ),
    "days of the week": ("start\nFri, 04 Mar 2022 13:30\nTue, 15 Mar 2022 01:30", AFTER),
    "an odd pattern": (
        "start,end\n04Mar22 13h30,04Mar22 17h30\n15Mar22 01h30,15Mar22 05h30",
        {"date_format": "%d%b%y %Hh%M"},
    ),
    "a pattern over two columns": (
        "date,start,end\n04/03/22,13:30,17:30\n15/03/22,01:30,05:30",
        {"date_format": "%d/%m/%y %H:%M"},
    ),
    "JSON": (f'[{{"start": "{A}", "end": "{B}"}}, {{"start": "{C}", "end": "{D}"}}]', {}),
    "UTF-16": (f"start\tend\r\n{ROWS}".replace(",", "\t").encode("utf-16"), {}),
    "gzip": (gzip.compress(f"start,end\n{ROWS}".encode()), {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_list_reads_like_a_clean_one(tmp_path, name):
    text, options = LAYOUTS[name]
    events = events_of(tmp_path, text, **options)
    assert_array_equal(stretches(events), STRETCHES)
    assert events.account[0] == "2 rows were read, and 2 kept."
    assert (
        "the first is from 2022-03-04T13:30:00 to 2022-03-04T17:30:00. They last 4 h."
        in events.account[-1]
    )


def test_a_workbook_and_a_dataframe_read_like_text(tmp_path):
    frame = pd.DataFrame(
        {
            "Date": pd.to_datetime([A, C]).normalize(),
            "Time": [datetime.time(13, 30), datetime.time(1, 30)],
            "end": pd.to_datetime([B, D]),
            "kind": ["None", "NA"],
            "speed": [420, "..."],
        }
    )
    frame.to_excel(tmp_path / "list.xlsx", index=False, startrow=2)
    for table in (tmp_path / "list.xlsx", frame):
        events = read_events(table, EventOptions(start="Date"))
        assert_array_equal(stretches(events), STRETCHES)
        assert events.columns["kind"].tolist() == ["None", "NA"]
        assert_array_equal(events.columns["speed"], [420, np.nan])
    zoned = pd.to_datetime([A, C]).tz_localize("UTC").tz_convert("Asia/Tokyo")
    assert_array_equal(
        stretches(read_events(pd.DataFrame(index=zoned), EventOptions(**AFTER))), STRETCHES
    )


def test_an_event_may_pass_midnight_and_a_duration_is_no_time_of_day(tmp_path):
    found = events_of(tmp_path, "date,start,end\n2022-03-04,22:00,03:00")
    assert_array_equal(stretches(found), np.array([["2022-03-04T22", "2022-03-05T03"]], "M8[ns]"))
    found = events_of(tmp_path, "start,end,duration\n2022-03-04,2022-03-05,24:00")
    assert found.ends == np.datetime64("2022-03-05") and "at midnight" in found.notes[0]


@pytest.mark.parametrize(
    "cells, values",
    [
        ("420 1200 ... 95", [420, 1200, np.nan, 95]),
        ("-61_Q -20 dg 7*", [-61, -20, np.nan, 7]),
        ("31 -9999 12 999.9", [31, np.nan, 12, np.nan]),
        ("950 999 1020 -1e31", [950, 999, 1020, np.nan]),
        ('"1,200.5" 420.5 "2,000"', [1200.5, 420.5, 2000]),
        ('"1.200,5" "420,5" "2_000,25"', [1200.5, 420.5, 2000.25]),
        ("1 2 3 many", [1, 2, 3, np.nan]),
        ("12_N 12_S 0 0 0", ["12 N", "12 S", "0", "0", "0"]),
        ("3_h 3_d 5_h", ["3 h", "3 d", "5 h"]),
        ("100_S 80_S 20", [100, 80, 20]),
        ("1.10 1.1", [1.1, 1.1]),
        ("FF None NA 2", ["FF", "None", "NA", "2"]),
    ],
)
def test_numbers_among_words_stay_numbers(tmp_path, cells, values):
    rows = "".join(f"\n{A},{B},{cell.replace('_', ' ')}" for cell in cells.split())
    assert_array_equal(events_of(tmp_path, "start,end,x" + rows).columns["x"], values)


def test_every_row_is_accounted_for(tmp_path):
    text = f"id,start,end,v,kind\n1,TBD,TBD,3,a\n#2,{A},{B},1200,a\n"
    text += f"3,{C},{D},...,a\n4,{C},{D},95,a\n5,{B},{A},7,b"
    with pytest.warns(SfdaskWarning) as warned:
        events = events_of(tmp_path, text, keep=["v < 500", "kind == a"])
    assert events.columns["v"].tolist() == [3, 95]
    assert events.account[:4] == [
        "5 rows were read, and 2 kept.",
        "2 were left out by v < 500, 1 of them for lack of a value.",
        "1 were left out by kind == a.",
        "1 of those kept have no usable times.",
    ]
    said = " ".join(str(each.message) for each in warned)
    assert "line 3 begins with #" in said and "Line 2 has a time that cannot be read" in said
    with pytest.raises(SfdaskError, match="kind holds words.*--event-keep"):
        events_of(tmp_path, text, keep="kind < 5")


@pytest.mark.parametrize(
    "text, values",
    [
        ("start,end\n04/03/2022 13:30,04/03/2022 17:30", {"--event-date-format": "%d/%m/%Y %H:%M"}),
        (f"shock\n{A}", {"--event-after": "4h"}),
        (f"a,b,c\n{A},{B},{C}", {"--event-start": "a", "--event-end": "b"}),
        (f"icme_start,mo_start,mo_end\n{C},{A},{B}", {"--event-start": "mo_start"}),
    ],
)
def test_following_an_errors_advice_leads_to_the_events(tmp_path, text, values):
    (tmp_path / "list.xml").write_text(text)  # so that info takes it for a list at once
    words = ["info", str(tmp_path / "list.xml")]
    while (done := CliRunner().invoke(main, words)).exit_code:
        advised = re.findall(r"\((--[\w-]+)\)", done.output)
        assert advised and all(
            each.startswith("--event-") and each not in words for each in advised
        )
        flag = next(each for each in advised if each in values)
        words += [flag, values[flag]]
    assert "from 2022-03-04T13:30:00 to 2022-03-04T17:30:00" in done.output, shlex.join(words)


def test_info_knows_a_list_from_data(tmp_path):
    (tmp_path / "list.csv").write_text(f"start,end,v,kind\n{A},{B},3,a\n{C},{D},...,b")
    output = CliRunner().invoke(main, ["info", str(tmp_path / "list.csv")]).output
    assert re.search(
        r"2 rows were read(.|\n)*numbers +v\n.*other columns +kind\n.*no numbers: '...'", output
    )


def test_exclusions_that_miss_the_record_are_reported(tmp_path):
    series = references.as_read(references.turbulence(0, 300, 30))
    with pytest.warns(SfdaskWarning, match="excludes nothing.*2022-03-04T13:30.*2020-01-01"):
        sfdask.analyze(series, exclude=(A, B))
    (tmp_path / "bad.csv").write_text(f"a,b,c\n{A},{B},{C}")
    with pytest.raises(SfdaskError, match=r"^[^(]*needs the columns start and end"):
        sfdask.read(series, exclude=tmp_path / "bad.csv")


@pytest.mark.parametrize("name", ["hours", "second_shock", "local_time", "MLT_hour"])
def test_other_numbers_beside_a_date_are_no_time_of_day(tmp_path, name):
    events = events_of(tmp_path, f"start,end,{name}\n2022-03-04,2022-03-05,13")
    assert events.ends == np.datetime64("2022-03-05") and events.columns[name] == 13


def test_one_cell_settles_the_marks_and_the_order_of_dates_for_the_whole_list(tmp_path):
    events = events_of(tmp_path, "start;end;x;y;id\n04/03/2022;15/03/2022;1,250;4,5;1.10")
    assert events.starts == np.datetime64("2022-03-04")
    assert (events.columns["x"], events.columns["id"]) == (1.25, "1.10")
    assert events_of(tmp_path, "start,end\n03/04/2022,03/15/2022").starts == events.starts


@pytest.mark.parametrize(
    "text, words",
    [
        (f"start\n{A}-17:30", "no date that can be read"),
        ("start,end\n63.5,64.5", "1970"),
        ("start,end,kind,Time\n2022-03-04,2022-03-05,a,13:30", "start,Time"),
        ("start,end,Arrival_UT\n2022-03-04,2022-03-05,13:30", "start,Arrival_UT"),
        ("Date,Time\n2022-03-04,1330\n2022-03-05,1375", "not all numbers of Time"),
        (f"start,end\n{ROWS}" + "," * 2000 + "x", "1,000 columns"),
        (f"start,end,note\n{A},{B},{'a' * 100_000}", "line 2 has over"),
        (f"start,end,note\n{A},{B},{'a' * 60_000}" + f"\n{A},{B},a" * 2000, "line 2 has a cell of"),
    ],
    ids=lambda each: each[:20],
)
def test_what_cannot_be_read_whole_is_refused(tmp_path, text, words):
    with pytest.raises(SfdaskError, match=words):
        events_of(tmp_path, text, **{} if "end" in text else AFTER)


def workbook(path, merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.active = len(hidden)
    book.save(path)
    return read_events(path, EventOptions())


def test_a_workbook_is_read_as_its_user_sees_it(tmp_path):
    path, head = tmp_path / "list.xlsx", ["start", "end", "kind"]
    sheets = {"old": [head, [A, D]], "key": [["a", "cloud"]], "one": [head, [A, B]]}
    events = workbook(path, hidden=["old"], **sheets, two=[head, [C, D]])
    assert_array_equal(stretches(events), STRETCHES)
    assert events.columns["sheet"].tolist() == ["one", "two"]
    assert all(name in " ".join(events.notes) for name in ("'old'", "'key'"))
    events = workbook(path, ["C2:C3"], one=[head, [A, B, "cloud"], [C, D]])
    assert events.columns["kind"].tolist() == ["cloud", "cloud"]
    with pytest.raises(SfdaskError, match="'one'; 'two' have different columns"):
        workbook(path, one=[head, [A, B]], two=[["from", "to"], [C, D]])
    with pytest.raises(SfdaskError, match="row 3 it has .* 16,384 columns.*stray cell"):
        workbook(path, one=[head, [A, B], {"XFD": "x"}])


def test_a_votable_gives_all_its_tables_with_their_nulls_and_kinds_of_time(tmp_path):
    fields = (
        '<FIELD name="start" xtype="mjd"/><FIELD name="end" unit="d" ref="t"/>'
        '<FIELD name="v"><VALUES null="-1"/></FIELD>'
    )
    tables = "".join(
        f"<TABLE>{fields}<DATA><TABLEDATA><TR><TD>{start}</TD><TD>{start + 2400000.5 + 1 / 6}</TD>"
        f"<TD>{speed}</TD></TR></TABLEDATA></DATA></TABLE>"
        for start, speed in ((59642.5625, 400), (59653.0625, -1))
    )
    events = events_of(
        tmp_path, f'<VOTABLE><TIMESYS ID="t" timeorigin="JD-origin"/>{tables}</VOTABLE>'
    )
    assert_array_equal(stretches(events), STRETCHES)
    assert_array_equal(events.columns["v"], [400, np.nan])


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.slow
def test_spoiled_lists_and_tables_are_read_or_refused_promptly():
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), "0", "150"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert done.stdout == "150 texts were read or refused.\n", done.stderr
