"""From the columns of a time to that time."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.options import more_than_a_few
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe.vocabulary import TIME_PARTS
from sfdask.reading.step5_decode.cells import as_bytes
from sfdask.reading.step5_decode.times import arithmetic
from sfdask.reading.step5_decode.times.arithmetic import DAY, NOT_A_TIME, UNIX_EPOCH, offset_times
from sfdask.reading.step5_decode.times.counts import compact_dates, from_count
from sfdask.reading.step5_decode.times.stamps import parse_stamps
from sfdask.reading.step5_decode.values import counts, numbers

TimeParts = dict[str, Column]  # by their roles
ROLES = tuple(each.part for each in TIME_PARTS)  # those of numbers
WITHIN_A_DAY = ROLES[ROLES.index("hhmmss") :]
# The other roles: one number for all of the time, a date with or without its time, and 13:30.
COUNT, STAMP, TIME_OF_DAY = "count", "stamp", "time of day"
# Each role's seconds, and the periods that it may count within.
SUBDIVISIONS = {
    "hour": (3600.0, [DAY]),
    "minute": (60.0, [3600, DAY]),
    "second": (1.0, [60, 3600, DAY]),
    "millisecond": (1e-3, [1, 60, DAY]),
    "microsecond": (1e-6, [1e-3, 1, DAY]),
    "nanosecond": (1e-9, [1e-6, 1e-3, 1, DAY]),
}
NAME_THEM = "Say which is which, as in --time year=column1,doy=column2,hour=column3."


def name_of(time: TimeParts) -> str:
    return ", ".join(column.name or column.alias for column in time.values())


def decode_time(time: TimeParts, source: Source, date_format: str | None = None) -> np.ndarray:
    """Return the times as datetime64[ns], with NaT where the source gives none."""
    if COUNT in time:
        return _counted(time[COUNT], source)
    calendar = {role: column for role, column in time.items() if role in ROLES}
    stamp, clock = time.get(STAMP), time.get(TIME_OF_DAY)
    if stamp is None:
        times = _assembled(calendar, None, source)
        return times + _times_of_day(clock, source) if clock else times
    times = _stamped(stamp, clock, source, date_format or str(stamp.attr("date_format") or ""))
    is_whole = stamp.is_clock and stamp.kind == "time"
    return times if is_whole or not calendar else _assembled(calendar, times, source)


def _counted(column: Column, source: Source) -> np.ndarray:
    count, absent = counts(column)
    found = from_count(column, count[~absent] if absent.any() else count, source)
    _require_times(np.isnat(found), {COUNT: column}, source)
    if not absent.any():
        return found
    times = np.full(len(count), NOT_A_TIME)
    times[~absent] = found
    return times


def _stamped(stamp: Column, clock: Column | None, source: Source, pattern: str) -> np.ndarray:
    if stamp.kind == "time":
        times = arithmetic.as_nanoseconds(np.asarray(stamp.load()).reshape(-1))
    elif clock and re.search("%[HI]", pattern):  # the pattern covers both columns
        return _parsed(_joined(text_of(stamp), text_of(clock)), stamp, source, pattern)
    else:
        times = _parsed(text_of(stamp), stamp, source, pattern)
    if clock and _are_whole(times, DAY):
        return times + _times_of_day(clock, source)
    return times


def _times_of_day(column: Column, source: Source) -> np.ndarray:
    text = _joined(np.array(b"1970-01-01"), text_of(column))
    return _parsed(text, column, source, "") - UNIX_EPOCH


def _parsed(text: np.ndarray, column: Column, source: Source, pattern: str) -> np.ndarray:
    lines = pd.RangeIndex(1, column.rows + 1) if column.lines is None else column.lines
    return parse_stamps(text, lines, pattern or None, source.day_first, forgiving=source.is_list)


def text_of(column: Column) -> np.ndarray:
    cells = np.asarray(column.load()).reshape(-1)
    return cells if cells.dtype.kind == "S" else as_bytes(pd.Series(cells))


def _joined(dates: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    joined = np.strings.add(np.strings.add(np.strings.rstrip(dates), b" "), clocks)
    joined[~np.strings.isdigit(clocks.astype("S1")) & (np.strings.find(clocks, b":") < 0)] = b""
    return joined


def _are_whole(times: np.ndarray, seconds: float) -> bool:
    """Say whether all times are whole multiples of a period, so that they lack its parts."""
    return not (times[~np.isnat(times)].view(np.int64) % round(seconds * 1e9)).any()


def _assembled(parts: TimeParts, dates: np.ndarray | None, source: Source) -> np.ndarray:
    times = assemble(parts, dates)
    if (undated := np.isnat(times)).any():
        given = np.isfinite([numbers(column) for column in parts.values()]).all(0)
        _require_times(undated & (given if dates is None else ~np.isnat(dates)), parts, source)
    return times


def _require_times(lost: np.ndarray, time: TimeParts, source: Source) -> None:
    """Refuse if rows that have a time in the source got none from it. A list names them."""
    count = int(lost.sum())
    if more_than_a_few(count, len(lost)) and not source.is_list:
        raise SfdaskError(
            f"{count:,} of {len(lost):,} rows get no valid time from {name_of(time)}. Check what "
            "these columns count, and name the right ones with time= (--time)."
        )


def assemble(parts: TimeParts, dates: np.ndarray | None = None) -> np.ndarray:
    """The times, from the parts alone or on top of ``dates`` that were text."""
    values = {role: numbers(column) for role, column in parts.items()}
    times = _dates(parts, values) if dates is None else dates
    for count, unit, periods in _within_day(parts, values):
        usual = np.nanquantile(count, 0.98) * unit if np.isfinite(count).any() else 0
        period = next((each for each in periods if usual <= each + unit), periods[-1])
        # A fractional day, or text with a time of day, holds this part already.
        if _are_whole(times, period):
            valid = (count >= 0) & (count * unit <= period + unit)
            times = offset_times(times, np.where(valid, count, np.nan), unit)
    return times


def _dates(parts: TimeParts, values: dict[str, np.ndarray]) -> np.ndarray:
    rows = len(next(iter(values.values())))
    year = values.get("year", np.full(rows, 1970.0))
    if "fraction" in values and not {"doy", "day", "date", "mjd"} & set(values):
        values = values | {"doy": values["fraction"]}  # such as fday, from 1 on
    if "doy" in values and not (values["doy"] > 1000).any():
        return arithmetic.from_year_and_day(year, values["doy"])
    if "day" in values:
        if "month" in values:
            return arithmetic.from_date(year, values["month"], values["day"])
        return arithmetic.from_year_and_day(year, values["day"])
    if "mjd" in values:
        return arithmetic.from_days(UNIX_EPOCH, values["mjd"] - 40_587, 1e-6)
    if "date" in values and np.isfinite(values["date"]).all():
        if (dates := compact_dates(values["date"])) is not None:
            return dates
    elif "year" in values and np.nansum(year % 1):
        return arithmetic.from_decimal_year(year)
    elif set(values) == {"year", "month"}:
        return arithmetic.from_date(year, values["month"], np.ones(rows))
    elif not {"year", "month", "doy", "date"} & set(values):
        return np.full(rows, UNIX_EPOCH)
    named = ", ".join(column.name for column in parts.values())
    raise SfdaskError(f"its time columns ({named}) give no day. {NAME_THEM}")


def _within_day(
    parts: TimeParts, values: dict[str, np.ndarray]
) -> Iterator[tuple[np.ndarray, float, list[float]]]:
    """Each part below a day: its counts, their seconds, and the periods that they may lie in."""
    if "clock" in values and not {"hhmm", "hhmmss", "hour"} & set(values):
        count = values["clock"]
        column = parts["clock"]
        if unit := column.meaning.time.unit:
            yield count, unit, [DAY]
        else:
            values = values | {clock_role(count, column.example): count}
    if "fraction" in values:
        yield np.rint(values["fraction"] * DAY * 1e6), 1e-6, [DAY]
    for role, digits in (("hhmmss", 1), ("hhmm", 100)):
        if role in values:
            hours, rest = np.divmod(values[role] * digits, 10_000)
            minutes, seconds = np.divmod(rest, 100)
            valid = (minutes < 60) & (seconds < 61)
            yield np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan), 1.0, [DAY]
    for role, (unit, periods) in SUBDIVISIONS.items():
        if role in values:
            yield values[role], unit, periods


def clock_role(count: np.ndarray, example: str) -> str:
    """What a column that is only called "time" counts, beside a date."""
    count = count[np.isfinite(count)]
    if re.fullmatch(r"0\d{3}(\d\d)?", example):  # only these are written with leading zeros
        return "hhmm" if len(example) == 4 else "hhmmss"
    if (count < 1).all():
        return "fraction"
    if (count <= 24).all():
        return "hour"
    if (count % 100 < 60).all() and (count <= 2400).all() and not (count % 1).any():
        return "hhmm"
    if (count % 100 < 60).all() and (count % 10_000 < 6000).all():
        return "hhmmss"
    return "second" if (count <= DAY + 1).all() else "millisecond"
