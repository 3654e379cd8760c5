"""Lists of stretches of time: a table of events, and the times that a user excludes."""

import os
import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading import rows
from sfdask.reading.cells import CLOCK, as_bytes
from sfdask.reading.formats import open_file
from sfdask.reading.formats.memory import open_object
from sfdask.reading.options import Excluded, Names, Reading, ReadingLog, as_list
from sfdask.reading.source import ROW_NUMBERS, Column, Source
from sfdask.reading.times.clock import Clock, find_clock, named_clock
from sfdask.reading.times.stamps import UnreadableDates
from sfdask.series.samples import Duration, as_seconds, time_limits
from sfdask.warning_log import warn

_MOST_EVENTS = 1_000_000
_FOOTNOTE = r"\s*\(\w\)\s*$"  # as in "1998/01/28 1600(A)"
_TWO_TIMES = re.compile(r"\s*(\d{4}[^/]*)/(\d{4}[^/]*)")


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


def read_events(table: object, options: EventOptions) -> Events:
    """Read the events of a file or a DataFrame, and warn of rows whose times cannot be used."""
    is_file = isinstance(table, str | os.PathLike)
    name = str(table) if is_file else "The table of events"
    try:
        if is_file:
            with open_file(Path(name), is_list=True) as source:
                events = _events_in(source, options, Path(name).name)
        else:
            events = _events_in(open_object(table), options, "a table")
    except SfdaskError as error:
        raise SfdaskError(f"{name}: {error}") from None
    if problems := [each for each in events.problems if each]:
        warn("file", f"{name}: {shortened(problems, 5, ' ')}")
    return events


def excluded_times(given: object) -> Excluded:
    """Turn ``exclude=`` into (start, end) pairs of nanoseconds since 1970."""
    if given is None:
        return None
    if isinstance(given, str) and (times := _TWO_TIMES.fullmatch(given)):
        given = given if os.path.exists(given) else times.groups()
    if not isinstance(given, list | tuple):
        return _excluded_by_table(given)
    if len(given) == 2 and all(map(_is_one_time, given)):
        first, last = time_limits(*given)
        return ((int(first.view(np.int64)), int(last.view(np.int64))),)
    return tuple(pair for each in given for pair in excluded_times(each) or ()) or None


def _is_one_time(given: object) -> bool:
    if isinstance(given, str):
        return given[:4].isdigit() and "/" not in given and not os.path.exists(given)
    return isinstance(given, date | np.datetime64)


def _excluded_by_table(table: object) -> Excluded:
    is_absent = isinstance(table, str | os.PathLike) and not os.path.exists(table)
    if is_absent or isinstance(table, int | float | date | np.datetime64):
        raise SfdaskError(
            "exclude= (--exclude) takes two times, as in 2011-07-26T11:00/2011-07-26T15:00, or a "
            f"table with start and end. {str(table)!r} is neither."
        )
    events = read_events(table, EventOptions())
    if problem := next(filter(None, events.problems), None):
        raise SfdaskError(f"{events.name} cannot say what to exclude. {problem} Correct that row.")
    pairs = np.column_stack([events.starts, events.ends]).view(np.int64)
    return tuple((start, end) for start, end in pairs.tolist())


def _events_in(source: Source, options: EventOptions, name: str) -> Events:
    columns = [_loaded(each) for each in source.columns if each.axis != ROW_NUMBERS]
    source = replace(source, columns=[each for each in columns if each.width == 1])
    if not source.columns or not 0 < source.columns[0].rows <= _MOST_EVENTS:
        raise SfdaskError(f"it must have from 1 to {_MOST_EVENTS:,} rows of events.")
    is_instant = options.end is None and (options.before or options.after)
    first = _clock(source, options.start, "start", options)
    last = first if is_instant else _clock(source, options.end, "end", options)
    starts = _times(first) - _duration("event_before", options.before)
    ends = _times(last) + _duration("event_after", options.after)

    lines = source.columns[0].lines
    places = (
        [f"Row {n}" for n in range(len(starts))] if lines is None else lines.map("Line {}".format)
    )
    problems = np.full(len(starts), "", object)
    for row in np.flatnonzero(~(ends > starts)):
        is_unread = np.isnat(starts[row]) or np.isnat(ends[row])
        fault = "has a time that cannot be read" if is_unread else "does not end after it starts"
        problems[row] = f"{places[row]} {fault}."

    if options.length is not None:
        length = _duration("event_length", options.length)
        is_long_enough = ends - starts >= length
        for row in np.flatnonzero(~is_long_enough & (problems == "")):
            problems[row] = f"{places[row]} is shorter than event_length."
        starts = np.where(is_long_enough, starts + (ends - starts - length) // 2, starts)
        ends = np.where(is_long_enough, starts + length, ends)

    kept = np.ones(len(starts), bool)
    for condition in as_list(options.keep):
        kept &= rows.meeting(condition, source.columns, lambda _, holds: holds)
    if not kept.any():
        raise SfdaskError(
            f"no row meets {' and '.join(as_list(options.keep))}. Check the spelling."
        )
    timing = {*first.columns, *last.columns}
    others = {
        each.name: _values(each)[kept]
        for each in source.columns
        if each.name and each not in timing
    }
    return Events(starts[kept], ends[kept], problems[kept].tolist(), others, name)


def _loaded(column: Column) -> Column:
    """Load a column, so that its cells can be changed. A note among numbers makes it text."""
    kind = column.kind
    try:
        cells = np.array(column.load())
    except SfdaskError:
        if column.load_cells is None:
            raise
        cells = column.load_cells()
        kind = "text"
    if kind == "stamp":
        cells = as_bytes(pd.Series(_texts(cells)).str.replace(_FOOTNOTE, "", regex=True))
    return replace(column, load=cells.view, kind=kind)


def _clock(source: Source, names: Names, default: str, options: EventOptions) -> Clock:
    known = {each.name.lower(): each.name for each in source.columns}
    wanted = _with_time_of_day(source, as_list(names or known.get(default)))
    reading = Reading(time=wanted, date_format=options.date_format)
    if reading.time:
        return named_clock(source, reading, ReadingLog())
    # A list of single times, such as shocks, may leave no doubt about its time.
    is_clear = sum(each.kind in ("stamp", "time") for each in source.columns) <= 1
    axis = source.columns[0].axis
    if (
        default == "start"
        and is_clear
        and (clock := find_clock(source, axis, reading, ReadingLog()))
    ):
        return clock
    listed = shortened([each.name for each in source.columns if each.name], 30)
    raise SfdaskError(
        f"it has no column {default!r}. Name one with event_{default}= (--event-{default}), "
        f"or take a stretch around one time with event_before= or event_after=. It has: {listed}"
    )


def _with_time_of_day(source: Source, names: list[str]) -> list[str]:
    """Add the column after a date, if that holds its time of day."""
    for day, clock in zip(source.columns, source.columns[1:], strict=False):
        is_named = names in ([day.name], [day.alias])
        if is_named and ":" not in day.example and re.fullmatch(CLOCK, clock.example):
            return [*names, clock.alias]
    return names


def _times(clock: Clock) -> np.ndarray:
    """Load a clock's times, with NaT for those that cannot be read."""
    while True:
        try:
            times = clock.load()
            break
        except UnreadableDates as error:
            dates = clock.columns[0]
            lines = pd.RangeIndex(dates.rows) if dates.lines is None else dates.lines
            cells = dates.load()
            is_bad = lines.isin(error.lines) & (cells != b"")
            if cells.dtype.kind != "S" or not is_bad.any() or is_bad.mean() > 0.5:
                raise
            cells[is_bad] = b""
    return times.astype("M8[ns]")


def _duration(name: str, given: Duration | None) -> np.timedelta64:
    seconds = 0 if given is None else as_seconds(name, given)
    if seconds > 3e9:
        raise SfdaskError(f"{name} must be under 95 years, not {given!r}.")
    return np.timedelta64(round(seconds * 1e9), "ns")


def _values(column: Column) -> np.ndarray:
    cells = column.load()
    return cells if cells.dtype.kind in "fiubM" else _texts(cells)


def _texts(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind == "S":
        cells = np.strings.decode(cells, "utf-8", "replace")
    return np.array(["" if pd.isna(each) else str(each).strip() for each in cells], str)
