"""From the columns of a list's start and end to their times."""

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading import step6_account as account
from sfdask.reading.source import Column, Source
from sfdask.reading.step4_select.events import EventTime
from sfdask.reading.step5_decode.times.parts import (
    COUNT,
    STAMP,
    TIME_OF_DAY,
    TimeParts,
    clock_role,
    decode_time,
    text_of,
)
from sfdask.reading.step5_decode.times.stamps import DATE_REMEDY
from sfdask.reading.step5_decode.values import numbers
from sfdask.warning_log import note

_DAY = np.timedelta64(1, "D")


def decode_start_and_end(
    first: EventTime, last: EventTime, source: Source, date_format: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and the ends, with NaT where they cannot be read."""
    starts = _decode(first, source, date_format)
    if last is first:
        return starts, starts
    ends = _decode(last, source, date_format)
    has_no_own_date = np.full(len(ends), last.date == first.date and last.has_time_of_day)
    if len(last.own) == 1 and last.first.kind == "stamp" and np.isnat(ends).any():
        # Some rows may give only the time of day, and others the date too.
        as_stamps = decode_time({STAMP: last.first}, source, date_format)
        as_clocks = _on_the_days(starts, {TIME_OF_DAY: last.first}, source)
        has_no_own_date = np.isnat(as_stamps)
        ends = np.where(has_no_own_date, as_clocks, as_stamps)
    passes_midnight = has_no_own_date & (ends < starts)
    return starts, ends + passes_midnight * _DAY


def _decode(time: EventTime, source: Source, date_format: str | None) -> np.ndarray:
    if clock := time.own.get("clock"):
        _require_clear_clock(clock)
    within_the_day = {role: each for role, each in time.own.items() if role not in time.date}
    if set(time.date) == {"date"}:  # one number, such as a spreadsheet's day
        days = decode_time({COUNT: time.date["date"]}, source)
        times = _on_the_days(days, within_the_day, source)
    elif time.borrowed == time.date != {} and "%H" not in (date_format or ""):
        times = _on_the_days(decode_time(time.date, source, date_format), within_the_day, source)
    else:
        times = decode_time(time.parts, source, date_format).astype("M8[ns]")
    if np.isnat(times).all():
        example = max(text_of(time.first)).decode(errors="replace")
        raise SfdaskError(
            f"{time.name} has no date that can be read, such as {example!r}. {DATE_REMEDY}"
        )
    account.check_origin(time.parts, times, source)
    if STAMP in time.own and not time.has_time_of_day:
        note(f"{time.name} has no time of day, so its times are at midnight.")
    return times


def _on_the_days(times: np.ndarray, clock: TimeParts, source: Source) -> np.ndarray:
    """Put a time of day on the days of other times."""
    days = times.astype("M8[D]").astype("M8[ns]")
    return decode_time({STAMP: Column("date", len(days), days.view, "time")} | clock, source)


def _require_clear_clock(column: Column) -> None:
    """Refuse numbers that would pass for seconds of the day. One slip in 1330 makes them so."""
    role = clock_role(numbers(column), column.example)
    if role in ("second", "millisecond") and not column.meaning.time.unit:
        raise SfdaskError(
            f"not all numbers of {column.name} are times of day such as 1330. Correct them, or "
            "give their unit, as in 'time [s]'."
        )
