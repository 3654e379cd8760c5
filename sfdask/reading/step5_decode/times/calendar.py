"""A time that is spread over columns: year, month, day, hour and so on."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.options import more_than_a_few
from sfdask.reading.source import Column
from sfdask.reading.step5_decode.times import arithmetic
from sfdask.reading.step5_decode.times.arithmetic import DAY, UNIX_EPOCH, offset_times
from sfdask.reading.step5_decode.times.counts import compact_dates, seconds_per_unit, words_in
from sfdask.reading.step5_decode.values import counts

Parts = dict[str, Column]  # by their roles
# Each role's names. Those after the blank also mean other things, such as a field's H component,
# and count only right behind the role before them.
_NAMES = {
    "year": "years?|yr|yy(yy)? y",
    "month": "month|mon?|mn?th|mm m",
    "day": "days?|dy|dd|dom|dayofmonth d|da",
    "doy": "f?doy|ddd|yday|dday|dayofyear|dayyear|yearday|julianday|jday _",
    "date": "date|yyyymmdd|yyyyddd|yyyydoy _",
    "mjd": "mjd|modifiedjulian(day|date)? _",
    "hhmmss": "hhmmss _",
    "fraction": "fday|dayfrac(tion)? _",
    "hhmm": "hhmm|hrmn _",
    "hour": "(hours?|hrs?|hh)(day)? h",
    "minute": "(minutes?|mins|mn)(day)? min|mi|mm?",
    "second": "(seconds?|secs?)(day)?|sod s|ss|sc",
    "millisecond": "(millisec(ond)?s?|msecs?)(day)? ms|msc|mil",
    "microsecond": "microsec(ond)?s?|usecs? us|µs",
    "nanosecond": "nanosec(ond)?s?|nsecs? ns",
    "clock": "time(day)?|utc?|tod _",
}
ROLES = tuple(_NAMES)
_AFTER = {"month": ("year",), "day": ("month",), "hour": ("day", "doy", "date", "stamp")}
_AFTER |= {"minute": ("hour",), "second": ("minute", "hhmm"), "millisecond": ("second", "stamp")}
_AFTER |= {"microsecond": ("millisecond", "second"), "nanosecond": ("microsecond", "second")}
# Each role's seconds, and the periods that it may count within.
_WITHIN_DAY = {
    "hour": (3600.0, [DAY]),
    "minute": (60.0, [3600, DAY]),
    "second": (1.0, [60, 3600, DAY]),
    "millisecond": (1e-3, [1, 60, DAY]),
    "microsecond": (1e-6, [1e-3, 1, DAY]),
    "nanosecond": (1e-9, [1e-6, 1e-3, 1, DAY]),
}
_FILLER = re.compile(r"^(dec(imal)?|frac(tion(al)?)?)|^(of|the|in|utc?)$")
_LAYOUTS = (("year", "month", "day"), ("year", "doy"))
_HIGHEST = {"month": 12, "day": 31, "doy": 366, "hour": 24, "minute": 59, "second": 60}
_HIGHEST |= {"millisecond": 999, "fraction": 0}
_NAME_THEM = "Say which is which, as in --time year=column1,doy=column2,hour=column3."


class _Name(NamedTuple):
    """What a column's name says of its part in the time."""

    roles: list[tuple[str, bool, bool]]  # each with whether it is sure, and if it is after another
    is_fraction: bool
    says_time: bool


@lru_cache(maxsize=1024)
def _read_name(name: str) -> _Name:
    words = words_in(re.sub(r"[\[(].*", "", name))
    bare = "".join(_FILLER.sub("", word) for word in words) or "".join(words)
    roles = []
    for role, names in _NAMES.items():
        is_sure, is_possible = (bool(re.fullmatch(each, bare)) for each in names.split())
        if is_sure or is_possible:
            roles.append((role, is_sure, is_possible))
    is_fraction = "frac" in name.lower() and bare.replace("fraction", "") in ("", "day")
    return _Name(roles, is_fraction, words[:1] in (["time"], ["t"]))


def parts_by_name(columns: list[Column]) -> Parts:
    """The columns whose names say that they are a part of the time."""
    parts: Parts = {}
    previous = ""
    for column in columns:
        reading = _read_name(column.name)
        role = "stamp" if column.kind in ("stamp", "time") else ""
        if column.kind == "number":
            if reading.is_fraction and _fits("fraction", numbers(column), whole=False):
                role = "fraction"
            for each, is_sure, is_possible in reading.roles:
                follows = is_possible and previous in _AFTER.get(each, ())
                if not role and each not in parts and (is_sure or follows):
                    role = each if not follows or _fits(each, numbers(column), whole=False) else ""
            if not role and reading.says_time:
                role = "clock" if seconds_per_unit(f"{column.name} {column.units}") else ""
        if role not in ("", "stamp"):
            parts.setdefault(role, column)
        previous = role
    return parts


def parts_by_place(columns: list[Column], use_all: bool) -> Parts:
    """Tell from their values which unnamed columns, from the first on, are the time."""
    if len(columns) < 2 or not _fits("year" if use_all else "long year", numbers(columns[0])):
        return {}
    found = [best for layout in _LAYOUTS if (best := _deepest(columns, layout, use_all))]
    found.sort(key=lambda each: (round(each[0], 2), len(each[1])), reverse=True)
    if len(found) == 2 and (round(found[0][0] - found[1][0], 2), len(found[0][1])) == (
        0,
        len(found[1][1]),
    ):
        raise SfdaskError(
            f"{columns[1].name} may be the month or the day of the year. {_NAME_THEM}"
        )
    return found[0][1] if found else {}


def is_calendar(parts: Parts) -> bool:
    """Whether these make a time together. One alone is a plain count."""
    return len(parts) > 1 and set(parts) != {"clock", *set(parts) & set(_WITHIN_DAY)}


def assemble(parts: Parts, dates: np.ndarray | None = None) -> np.ndarray:
    """The times, from the parts alone or on top of ``dates`` that were text."""
    values = {role: numbers(column) for role, column in parts.items()}
    times = _dates(parts, values) if dates is None else dates
    for count, unit, periods in _within_day(parts, values):
        usual = np.nanquantile(count, 0.98) * unit if np.isfinite(count).any() else 0
        period = next((each for each in periods if usual <= each + unit), periods[-1])
        # A fractional day, or text with a time of day, holds this part already.
        if not (times[~np.isnat(times)].view(np.int64) % round(period * 1e9)).any():
            valid = (count >= 0) & (count * unit <= period + unit)
            times = offset_times(times, np.where(valid, count, np.nan), unit)
    return times


def require_no_month_between(parts: Parts, columns: list[Column]) -> None:
    """Refuse a table whose month was not recognized.

    A day of the month would pass for a day of the year, if the month went unrecognized.
    """
    if "day" not in parts or "month" in parts or "doy" in parts:
        return
    place = columns.index(parts["day"])
    for column in columns[max(0, place - 1) : place + 2]:
        unused = column not in parts.values() and column.kind in ("number", "text")
        text = column.kind == "text"
        if (
            unused
            and np.nanmax(numbers(parts["day"])) < 32
            and (text or _fits("month", numbers(column)))
        ):
            raise SfdaskError(
                f"{column.name!r}, beside {parts['day'].name!r}, looks like the month, but is not "
                "named or numbered so. Head it 'month', or head the day 'doy'."
            )


def numbers(column: Column) -> np.ndarray:
    stored, absent = counts(column)
    return np.where(absent, np.nan, stored.astype(float))


def _dates(parts: Parts, values: dict[str, np.ndarray]) -> np.ndarray:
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
    raise SfdaskError(f"its time columns ({named}) give no day. {_NAME_THEM}")


def _within_day(
    parts: Parts, values: dict[str, np.ndarray]
) -> Iterator[tuple[np.ndarray, float, list[float]]]:
    """Each part below a day: its counts, their seconds, and the periods that they may lie in."""
    if "clock" in values and not {"hhmm", "hhmmss", "hour"} & set(values):
        count = values["clock"]
        column = parts["clock"]
        if unit := seconds_per_unit(f"{column.name} {column.units}"):
            yield count, unit, [DAY]
        else:
            values = values | {_clock_role(count): count}
    if "fraction" in values:
        yield np.rint(values["fraction"] * DAY * 1e6), 1e-6, [DAY]
    for role, digits in (("hhmmss", 1), ("hhmm", 100)):
        if role in values:
            hours, rest = np.divmod(values[role] * digits, 10_000)
            minutes, seconds = np.divmod(rest, 100)
            valid = (minutes < 60) & (seconds < 61)
            yield np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan), 1.0, [DAY]
    for role, (unit, periods) in _WITHIN_DAY.items():
        if role in values:
            yield values[role], unit, periods


def _clock_role(count: np.ndarray) -> str:
    """What a column that is only called "time" counts, beside a date."""
    count = count[np.isfinite(count)]
    if (count < 1).all():
        return "fraction"
    if (count <= 24).all():
        return "hour"
    if (count % 100 < 60).all() and (count <= 2400).all() and not (count % 1).any():
        return "hhmm"
    if (count % 100 < 60).all() and (count % 10_000 < 6000).all():
        return "hhmmss"
    return "second" if (count <= DAY + 1).all() else "millisecond"


def _fits(role: str, values: np.ndarray, whole: bool = True) -> bool:
    values = values[np.isfinite(values)]
    if not len(values) or whole and (values % 1).any():
        return False
    if role.endswith("year"):
        return bool((((values > 1900) & (values < 2200)) | (role == "year") & (values < 100)).all())
    least = 1 if role in ("month", "day", "doy") else 0
    return bool(values.min() >= least and values.max() < _HIGHEST.get(role, 10**9) + 1)


def _deepest(
    columns: list[Column], layout: tuple[str, ...], use_all: bool
) -> tuple[float, Parts] | None:
    """The longest reading of the columns that is as regular as any, and that regularity."""
    best: tuple[float, Parts] | None = None
    parts: Parts = {"year": columns[0]}
    for role, column in zip((*layout[1:], *_WITHIN_DAY), columns[1:], strict=False):
        values = numbers(column)
        if role == "hour" and np.nansum(values % 1) and _fits("fraction", values, whole=False):
            role = "fraction"  # as hours, these would all lie within an hour of midnight
        elif role == "hour" and use_all and not _fits(role, values, whole=False):
            role = "clock"
        elif role not in _HIGHEST or not _fits(role, values, whole=False):
            break
        whole = not np.nansum(values % 1)
        if not whole and (role == "month" or best and not use_all):
            break  # the time was complete without it, so this is a measurement
        parts = parts | {role: column}
        if len(parts) >= len(layout) and (not use_all or len(parts) == len(columns)):
            regularity = _regularity(assemble(parts))
            if regularity is not None and (best is None or regularity >= best[0] - 0.01):
                best = regularity, parts
        if not whole or role == "clock":
            break
    return best


def _regularity(times: np.ndarray) -> float | None:
    """The share of steps that equal the usual one; None if the times do not move forward."""
    steps = np.diff(times) / np.timedelta64(1, "s")
    if more_than_a_few(int(np.count_nonzero(~(steps > 0))), len(times)):
        return None
    return (
        float(np.mean(abs(steps / np.nanmedian(steps) - 1) < 0.02)) if (steps > 0).any() else None
    )
