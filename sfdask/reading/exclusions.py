"""The times that a user excludes."""

import os
import re
from datetime import date

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.events import EventOptions, read_events
from sfdask.reading.options import Excluded
from sfdask.series.samples import time_limits
from sfdask.warning_log import warn

_TWO_TIMES = re.compile(r"\s*(\d{4}[^/]*)/(\d{4}[^/]*)")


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
    try:
        events = read_events(table, EventOptions())
    except SfdaskError as error:  # its advice names options that only a survey's events have
        cause = re.sub(r"[^.]*\(--event-.*", "", str(error), flags=re.DOTALL)
        raise SfdaskError(
            f"{cause} A table of exclusions needs the columns start and end, with dates such as "
            "2011-07-26T11:00."
        ) from None
    if problem := next(filter(None, events.problems), None):
        raise SfdaskError(f"{events.name} cannot say what to exclude. {problem} Correct that row.")
    pairs = np.column_stack([events.starts, events.ends]).view(np.int64)
    return tuple((start, end) for start, end in pairs.tolist())


def check_exclusions(excluded: Excluded, times: np.ndarray | None) -> None:
    """Warn if the excluded times all miss a record with these ``times``."""
    if not excluded or times is None or np.isnat(times).all():
        return
    record = np.array([np.nanmin(times), np.nanmax(times)], "M8[ns]")
    starts, ends = np.transpose(excluded).astype("M8[ns]")
    if not ((starts <= record[1]) & (ends > record[0])).any():
        first, last, record_first, record_last = np.datetime_as_string(
            [starts.min(), ends.max(), *record], "m"
        )
        warn(
            "file",
            f"exclude= (--exclude) excludes nothing: its times lie from {first} to {last}, and the "
            f"data from {record_first} to {record_last}. Check its dates.",
        )
