"""A list of events as stretches of time, with an account of every row."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.lists.columns import values_of
from sfdask.reading.lists.layout import ListTable
from sfdask.reading.lists.opening import open_list
from sfdask.reading.lists.times import ListClock, TimeColumns
from sfdask.reading.options import Names, as_list
from sfdask.reading.source import Column
from sfdask.reading.step5_decode import rows
from sfdask.series.samples import Duration, as_seconds, duration_text
from sfdask.warning_log import recording, warn

_MOST_EVENTS = 1_000_000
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
        events, warning_texts = _events_in(open_list(table), options, short_name)
    except SfdaskError as error:
        message = str(error)
        for of_data, of_lists in _OPTIONS_OF_LISTS.items():
            message = message.replace(f" {of_data}", f" {of_lists}")
        raise SfdaskError(f"{name}: {message}") from None
    problems = [each for each in events.problems if each]
    if problems:
        warning_texts.append(shortened(problems, 5, " "))
    for sentence in warning_texts:
        warn("file", f"{name}: {sentence}")
    return events


def _events_in(table: ListTable, options: EventOptions, name: str) -> tuple[Events, list[str]]:
    """Return the events, and the warnings about how they were read."""
    if not 0 < len(table.cells) <= _MOST_EVENTS:
        raise SfdaskError(f"it must have from 1 to {_MOST_EVENTS:,} rows of events.")
    cells = table.cells.set_axis(_distinct(list(table.cells.columns)), axis=1)
    clock = ListClock(cells, table.has_header, options.date_format)
    may_be_instant = options.end is None and bool(options.before or options.after)
    first, last = clock.start_and_end(options.start, options.end, may_be_instant)
    with recording(passes_on=False) as said:
        starts, ends, problems = _stretches(clock, first, last, options, cells.index)

    values = {}
    notes = [*table.notes, *said.notes]
    for column in cells:
        values[column], of_column = values_of(cells[column])
        if column not in (*first.names, *last.names):
            notes += of_column
    kept, left_out = _meeting(as_list(options.keep), values)
    others = {
        column: each[kept]
        for column, each in values.items()
        if column not in (*first.names, *last.names)
    }
    account = [f"{len(cells):,} rows were read, and {kept.sum():,} kept.", *left_out]
    account += _describe(starts[kept], ends[kept], problems[kept], first, last)
    events = Events(
        starts[kept],
        ends[kept],
        problems[kept].tolist(),
        others,
        name,
        account,
        list(dict.fromkeys(notes)),
    )
    return events, [*table.warnings, *said.sentences]


def _distinct(names: list[str]) -> list[str]:
    """Give a name that is repeated its place, as in Date,Time,Date,Time."""
    distinct: list[str] = []
    for place, name in enumerate(names, 1):
        distinct.append(f"{name}_{place}" if name in distinct else name)
    return distinct


def _stretches(
    clock: ListClock, first: TimeColumns, last: TimeColumns, options: EventOptions, places: pd.Index
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's start and end, and why it is no stretch of time, if it is none."""
    starts = clock.times(first)
    ends = starts if last == first else clock.times(last)
    if last != first and last.names[0] == first.names[0] and not last.roles:
        ends = np.where(ends < starts, ends + np.timedelta64(1, "D"), ends)  # it passes midnight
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
    first: TimeColumns,
    last: TimeColumns,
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
        columns = " and ".join(dict.fromkeys(",".join(each.names) for each in (first, last)))
        lines.append(f"By {columns}, the first is from {start} to {end}. They last {lasting}.")
    return lines


def _duration(name: str, given: Duration | None) -> np.timedelta64:
    seconds = 0 if given is None else as_seconds(name, given)
    if seconds > 3e9:
        raise SfdaskError(f"{name} must be under 95 years, not {given!r}.")
    return np.timedelta64(round(seconds * 1e9), "ns")
