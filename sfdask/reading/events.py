"""A list of events as stretches of time, with an account of every row.

These are the rules that `sfdask info` reports on:

- Sheets and tables with the same columns are joined, and the column ``sheet`` or ``table`` tells
  them apart. Others that have dates are an error. Hidden sheets are left out.
- The start and the end are the columns that are named so, or else the only two times.
- A time without a year or a date takes that of the time before it, and such an end may pass
  midnight. A time of day that is left over is an error.
- One cell that shows the decimal mark, or the order of day and month, settles that for all.
- A column holds numbers if most of its cells do. Other cells, and fills such as -9999, then have
  no value and meet no condition. Words stay as they are, also ``None`` and ``NA``.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.options import Names, as_list
from sfdask.reading.source import Column, Source
from sfdask.reading.step2_open.lists import open_list
from sfdask.reading.step2_open.text.list_rows import MOST_EVENTS, ListTable
from sfdask.reading.step4_select.events import EventTime, start_and_end
from sfdask.reading.step5_decode import rows
from sfdask.reading.step5_decode.events import decode_start_and_end
from sfdask.reading.step5_decode.list_cells import decode_cells
from sfdask.series.samples import Duration, as_seconds, duration_text
from sfdask.warning_log import note, recording, warn

# The rules for data serve lists too, but their advice must name a list's options.
_OPTIONS_OF_LISTS = {
    "date_format= (--date-format)": "event_date_format= (--event-date-format)",
    "keep= (--keep)": "event_keep= (--event-keep)",
    "time= (--time)": "event_start= (--event-start) and event_end= (--event-end)",
    "--time ": "--event-start ",
}


class EventOptions(NamedTuple):
    """How to read a table of events. `sfdask.survey` describes these."""

    start: Names = None
    end: Names = None
    keep: Names = None
    before: Duration | None = None
    after: Duration | None = None
    date_format: str | None = None
    length: Duration | None = None


class Events(NamedTuple):
    """The chosen rows of a table, in its order."""

    starts: np.ndarray  # datetime64[ns]
    ends: np.ndarray  # excluded
    problems: list[str]  # why a row is no stretch of time; empty if it is one
    columns: dict[str, np.ndarray]  # the others
    name: str
    account: list[str]  # what became of the rows, and what the first event is
    notes: list[str]  # on lines and cells that were passed over


def read_events(table: object, options: EventOptions) -> Events:
    """Read the events of a file or a DataFrame, and warn of rows whose times cannot be used."""
    name, short_name = "The table of events", "a table"
    if isinstance(table, str | os.PathLike):
        name, short_name = str(table), Path(table).name
    try:
        with recording(passes_on=False) as log:
            events = _events_in(open_list(table), options, short_name)
    except SfdaskError as error:
        message = str(error)
        for of_data, of_lists in _OPTIONS_OF_LISTS.items():
            message = message.replace(f" {of_data}", f" {of_lists}")
        raise SfdaskError(f"{name}: {message}") from None
    problems = shortened([each for each in events.problems if each], 5, " ")
    for sentence in filter(None, [*log.sentences, problems]):
        warn("file", f"{name}: {sentence}")
    return events._replace(notes=list(dict.fromkeys(log.notes)))


def _events_in(table: ListTable, options: EventOptions, name: str) -> Events:
    """Find the times of a list's events, and give an account of its rows."""
    if not 0 < len(table.cells) <= MOST_EVENTS:
        raise SfdaskError(f"it must have from 1 to {MOST_EVENTS:,} rows of events.")
    cells = table.cells.set_axis(_distinct(list(table.cells.columns)), axis=1)
    decoded, day_first = decode_cells(cells, table.units, options.date_format)
    columns = [each.column for each in decoded]
    source = Source(columns, headed=table.has_header, day_first=day_first, is_list=True)

    may_be_instant = options.end is None and bool(options.before or options.after)
    first, last = start_and_end(source, options.start, options.end, may_be_instant)
    starts, ends = decode_start_and_end(first, last, source, options.date_format)
    starts, ends, problems = _stretches(starts, ends, options, cells.index)

    others = [each for each in decoded if each.column not in (*first.columns, *last.columns)]
    for sentence in (sentence for each in others for sentence in each.notes):
        note(sentence)
    values = {each.column.name: each.values for each in decoded}
    kept, left_out = _meeting(as_list(options.keep), values)
    starts, ends, problems = starts[kept], ends[kept], problems[kept]
    account = [f"{len(cells):,} rows were read, and {kept.sum():,} kept.", *left_out]
    account += _describe(starts, ends, problems, first, last)
    kept_values = {each.column.name: each.values[kept] for each in others}
    return Events(starts, ends, problems.tolist(), kept_values, name, account, [])


def _distinct(names: list[str]) -> list[str]:
    """Give a name that is repeated its place, as in Date,Time,Date,Time."""
    distinct: list[str] = []
    for place, name in enumerate(names, 1):
        distinct.append(f"{name}_{place}" if name in distinct else name)
    return distinct


def _stretches(
    starts: np.ndarray, ends: np.ndarray, options: EventOptions, places: pd.Index
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's start and end, and why it is no stretch of time, if it is none."""
    starts = starts - _duration("event_before", options.before)
    ends = ends + _duration("event_after", options.after)

    faults = np.full(len(starts), "", object)
    if options.length is not None:
        length = _duration("event_length", options.length)
        is_long_enough = ends - starts >= length
        faults[~is_long_enough] = "is shorter than event_length"
        starts = np.where(is_long_enough, starts + (ends - starts - length) // 2, starts)
        ends = np.where(is_long_enough, starts + length, ends)
    faults[~(ends > starts)] = "does not end after it starts"
    faults[np.isnat(starts) | np.isnat(ends)] = "has a time that cannot be read"
    problems = [
        f"{place} {fault}." if fault else "" for place, fault in zip(places, faults, strict=True)
    ]
    return starts, ends, np.array(problems, object)


def _meeting(conditions: list[str], values: dict[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """Mark the rows that meet all conditions, and say how many each condition left out."""
    columns = []
    for place, (name, cells) in enumerate(values.items(), 1):
        if cells.dtype.kind == "M":
            cells = np.datetime_as_string(cells, "s")
        column = Column(name, len(cells), cells.view, alias=f"column{place}")
        column.kind = "number" if cells.dtype.kind in "fiub" else "text"
        columns.append(column)
    kept = np.ones(columns[0].rows, bool)
    left_out = []
    for condition in conditions:
        fails = kept & ~rows.meeting(condition, columns, lambda _, holds: holds)
        subject = next(
            each for each in columns if rows.subject_of(condition) in (each.name, each.alias)
        )
        unknown = np.count_nonzero(fails & pd.isna(subject.load()))
        lacking = f", {unknown:,} of them for lack of a value" if unknown else ""
        left_out.append(f"{fails.sum():,} were left out by {condition}{lacking}.")
        kept &= ~fails
    if not kept.any():
        raise SfdaskError(f"no row meets {' and '.join(conditions)}. Check the spelling.")
    return kept, left_out


def _describe(
    starts: np.ndarray,
    ends: np.ndarray,
    problems: np.ndarray,
    first: EventTime,
    last: EventTime,
) -> list[str]:
    """Give the times of the first event and the range of all lengths, to be checked by eye."""
    is_sound = problems == ""
    lines = []
    if not is_sound.all():
        lines.append(f"{np.count_nonzero(~is_sound):,} of those kept have no usable times.")
    if is_sound.any():
        start, end = np.datetime_as_string([starts[is_sound][0], ends[is_sound][0]], "s")
        lengths = (ends - starts)[is_sound] / np.timedelta64(1, "s")
        lasting = " to ".join(dict.fromkeys(map(duration_text, (lengths.min(), lengths.max()))))
        columns = " and ".join(dict.fromkeys(each.name for each in (first, last)))
        lines.append(f"By {columns}, the first is from {start} to {end}. They last {lasting}.")
    return lines


def _duration(name: str, given: Duration | None) -> np.timedelta64:
    seconds = 0 if given is None else as_seconds(name, given)
    if seconds > 3e9:
        raise SfdaskError(f"{name} must be under 95 years, not {given!r}.")
    return np.timedelta64(round(seconds * 1e9), "ns")
