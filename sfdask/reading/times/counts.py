"""Find the time in a table: as text, in calendar columns, or as plain numbers."""

import re

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.formats.text.stamps import parse_stamps
from sfdask.reading.formats.text.table import CLOCK, Table
from sfdask.reading.source import NOT_A_TIME, offset_times

_DAY = 86_400.0
_UNITS = {
    "ns|nanoseconds?": 1e-9,
    "us|µs|microseconds?": 1e-6,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "s|ss|secs?|seconds?": 1.0,
    "mn|mins?|minutes?": 60.0,
    "h|hh|hrs?|hours?": 3600.0,
    "d|dd|days?|doy|ddd|dayofyear|m?jd": _DAY,
}
_TIME_NAME = re.compile(r"^t$|time|epoch|date|^utc?$|^unix|^zeit|elapsed", re.I)
_UNIX_EPOCH = np.datetime64(0, "ns")


def seconds_per_unit(text: str) -> float | None:
    """The first time unit that ``text`` mentions, in seconds.

    >>> seconds_per_unit("time [min]"), seconds_per_unit("Day of year"), seconds_per_unit("time")
    (60.0, 86400.0, None)
    """
    for word in _words(text):
        for pattern, seconds in _UNITS.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def from_year_and_day(year: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Times from a year of 1, 2 or 4 digits and a fractional day of year that starts at 1."""
    year = np.where(year < 100, year + np.where(year < 57, 2000, 1900), year)
    valid = (year > 1677) & (year < 2262) & (day >= 1) & (day < 368)
    new_year = (np.where(valid, year, 1970).astype(int) - 1970).astype("M8[Y]").astype("M8[ns]")
    # Whole microseconds, so that the float's last bits do not become jitter.
    elapsed = np.rint((day - 1) * _DAY * 1e6)
    return np.where(valid, offset_times(new_year, elapsed, 1e-6), NOT_A_TIME)


def find_times(
    table: Table, names: list[str], wanted: list[str], date_format: str | None
) -> tuple[np.ndarray, list[int]]:
    """Return the time of each row, and the columns that it came from."""
    indices = list(range(len(names)))
    if wanted:
        wanted = wanted[0].split(",") if len(wanted) == 1 and wanted[0] not in names else wanted
        if not set(wanted) <= set(names):
            raise SfdaskError(f"it has no time column {wanted}. Choose from: {'; '.join(names)}")
        indices = [names.index(name) for name in wanted]
    kinds = {index: table.kind(index) for index in indices}
    titled = [index for index in indices if _is_time_name(names[index])]
    stamps = [index for index in indices if kinds[index] == "stamp"]
    if date_format and not stamps:
        stamps = indices if wanted else (titled or indices)[:1]
    if stamps:
        return _from_text(table, stamps, date_format)
    numeric = [index for index in indices if kinds[index] == "number"]
    if not numeric:
        raise SfdaskError("no time column found. Set time= (--time) and date_format=.")
    if (calendar := _from_calendar(table, names, numeric)) is not None:
        return calendar
    titled = [index for index in titled if index in numeric]
    index = (titled or numeric)[0]
    count = table.numbers(index)
    steps = np.diff(count[np.isfinite(count)])
    ordered = max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9 if len(steps) else True
    if len(wanted) > 1 or not (wanted or titled or ordered):
        raise SfdaskError(
            "no time column found. Give the file a header row (such as time, or year, doy, hour), "
            "keep an OMNIWeb listing's .fmt file beside it, or set time= (--time)."
        )
    return _from_number(table, count, f"{names[index]} {table.units[index]}".strip()), [index]


def _words(text: str) -> list[str]:
    return re.findall(r"[a-zµ]+", text.lower())


def _is_time_name(name: str) -> bool:
    words = _words(name) or [""]
    return name != "T" and bool(_TIME_NAME.search(words[0]) or seconds_per_unit(words[0]))


def _from_text(
    table: Table, stamps: list[int], date_format: str | None
) -> tuple[np.ndarray, list[int]]:
    def is_clock(index: int) -> bool:
        return bool(re.match(CLOCK, str(table.cells[index].dropna().iloc[0]).strip(), re.I))

    def column(index: int) -> pd.Series:
        return table.cells[index].astype("string").str.strip()

    dates = [index for index in stamps if not is_clock(index)]
    clocks = [index for index in stamps if is_clock(index)]
    if not dates and clocks[0] > 0 and column(clocks[0] - 1).str.fullmatch(r"\d{8}").all():
        dates = [clocks[0] - 1]
    if not dates:
        raise SfdaskError("its times of day have no date. Add a date column.")
    text, used = column(dates[0]), dates[:1]
    if clocks and not text.str.contains(":").any():
        text, used = text + " " + column(clocks[0]), [dates[0], clocks[0]]
    day_first = any("dd-mm-yyyy" in line.lower() for line in table.preamble[-3:])
    return parse_stamps(text, date_format, day_first), used


def _from_calendar(
    table: Table, names: list[str], numeric: list[int]
) -> tuple[np.ndarray, list[int]] | None:
    """Times from a year, a day of year or a month and day, and hours to nanoseconds."""
    roles: dict[str | float, int] = {}
    for index in numeric:
        words = [word for word in _words(names[index]) if not re.match("dec|frac", word)] or [""]
        if re.fullmatch("year|yr|yy(yy)?", words[0]):
            roles.setdefault("year", index)
        elif re.fullmatch("month|mon?|mm", words[0]) and "month" not in roles:
            roles["month"] = index
        elif unit := 60.0 if words[0] == "mm" else seconds_per_unit(words[0]):
            roles.setdefault(unit, index)
            if words[0] in ("doy", "dayofyear") or "year" in words:
                roles[unit] = roles["day of year"] = index
    if table.names is None and len(numeric) > 2:
        year, day = (table.numbers(index) for index in numeric[:2])
        if np.isin(year, np.arange(1957, 2100)).all() and (day % 1).any() and (day >= 1).all():
            roles = {"year": numeric[0], _DAY: numeric[1]}
    units = sorted((role for role in roles if isinstance(role, float)), reverse=True)
    if "year" not in roles and len(units) < 2:
        return None
    parts = {role: table.numbers(index).astype(float) for role, index in roles.items()}
    year = parts.get("year", np.full(len(table.cells), 1970.0))
    if _DAY not in roles:
        start, end = (from_year_and_day(np.floor(year) + n, np.ones_like(year)) for n in (0, 1))
        times = start + (end - start) * (year % 1)
    elif "month" in roles and "day of year" not in roles:
        date = pd.DataFrame({"year": year, "month": parts["month"], "day": parts[_DAY] // 1})
        date["year"] = (
            from_year_and_day(year, np.ones_like(year)).astype("M8[Y]").astype(int) + 1970
        )
        midnight = pd.to_datetime(date, errors="coerce").to_numpy("M8[ns]")
        times = offset_times(midnight, np.rint(parts[_DAY] % 1 * _DAY * 1e6), 1e-6)
    else:
        times = from_year_and_day(year, parts[_DAY])
    for coarser, unit in zip([None, *units], units, strict=False):
        if coarser is not None and np.nansum(parts[coarser] % 1):
            break  # a fractional day or hour already holds the finer columns
        if unit != _DAY:
            times = offset_times(times, parts[unit], unit)
    return times, list(roles.values())


def _from_number(table: Table, count: np.ndarray, heading: str) -> np.ndarray:
    words, typical = _words(heading), float(np.nanmedian(count))
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", f"{np.nanmin(count):.0f}"):
        pattern = "%Y%m%d%H%M%S"[: len(f"{typical:.0f}") - 2]
        dates = pd.to_datetime(
            pd.Series(count).map("{:.0f}".format), format=pattern, errors="coerce"
        )
        if dates.notna().all():
            return dates.to_numpy("M8[ns]")
    unit = seconds_per_unit(heading)
    like_days = unit is None and 20_000 < np.nanmin(count) <= np.nanmax(count) < 70_000
    if like_days and "date" not in heading.lower() and np.nanmedian(abs(np.diff(count))) < 0.5:
        raise SfdaskError(
            f"the numbers under {heading!r} may be seconds or a spreadsheet's dates. Head the "
            "column 'time [s]' or 'date'."
        )
    if like_days and "date" in heading.lower():
        table.notes.append(f"{heading} was taken as spreadsheet dates, in days since 1899-12-30.")
        return offset_times(_UNIX_EPOCH, np.rint((count - 25_569) * _DAY * 1e3), 1e-3)
    for name, days_to_1970 in (("mjd", 40_587), ("jd", 2_440_587.5)):
        if name in words:
            return offset_times(_UNIX_EPOCH, count - days_to_1970, _DAY)
    if unit is None:
        # Unix time in seconds has ten digits; longer counts are its thousandths.
        unit = 1e-3 ** int(np.clip((np.log10(max(abs(typical), 1)) - 8) // 3, 0, 3))
        table.notes.append(
            f"{heading} has no unit and was taken to count steps of {unit:g} s since 1970. "
            "A heading such as 'time [min]' sets another."
        )
    return offset_times(_UNIX_EPOCH, count, unit)
