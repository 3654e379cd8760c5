"""A time that is one column of numbers: what they count, and since when."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column
from sfdask.reading.step5_decode.times import arithmetic
from sfdask.reading.step5_decode.times.arithmetic import DAY, UNIX_EPOCH, offset_times
from sfdask.warning_log import note, warn

_UNITS = {
    "ns|nsecs?|nanosec(ond)?s?": 1e-9,
    "us|µs|usecs?|microsec(ond)?s?": 1e-6,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "s|ss|secs?|seconds?": 1.0,
    "mn|mins?|minutes?": 60.0,
    "h|hh|hrs?|hours?": 3600.0,
    "d|dd|days?|doy|ddd|dday|dayofyear": DAY,
}
# Counts of days: the words that name one, its range in the space age, and its value at 1970.
_DAY_COUNTS = {
    "modified Julian dates": (r"mjd|modified ?julian", (36_000, 90_000), 40_587),
    "Julian dates": (r"\bjd\b|julian|jday", (2_436_000, 2_490_000), 2_440_587.5),
    "MATLAB dates": (r"datenum|matlab", (714_000, 768_000), 719_529),
    "spreadsheet dates": (r"date|excel", (20_000, 70_000), 25_569),
}
_ORDINARY_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc", "none", "")
_OTHER_ORIGIN = re.compile(r"(?<![a-z])(gps|j2000|tai|met|sclk)(?![a-z])", re.I)
_LATEST_TT2000 = 9.4e17  # the year 2029; as Unix nanoseconds, it is 1999


def words_in(text: str) -> list[str]:
    """The words of a name, in lower case.

    >>> words_in("DecimalYear"), words_in("time_ms [UTC]")
    (['decimal', 'year'], ['time', 'ms', 'utc'])
    """
    return re.findall(r"[a-zµ]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


@lru_cache(maxsize=1024)
def seconds_per_unit(text: str) -> float | None:
    """The first time unit that ``text`` mentions, in seconds.

    >>> seconds_per_unit("time [min]"), seconds_per_unit("Day of year"), seconds_per_unit("time")
    (60.0, 86400.0, None)
    """
    for word in words_in(text):
        for pattern, seconds in _UNITS.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def from_count(column: Column, count: np.ndarray, in_memory: bool) -> np.ndarray:
    """Times from numbers without fills. The heading says what they are, or else their size."""
    if not len(count):
        return np.empty(0, "M8[ns]")
    step = float(np.median(abs(np.diff(count[:10_000].astype(float))))) if len(count) > 1 else 0.0
    if count.dtype.kind == "f" and count.itemsize < 8:
        _require_precision(column, count, step)
        count = count.astype(float)
    heading = f"{column.name} {column.units}".strip()
    if since := re.search(r"([A-Za-z]+)[ _]since[ _]([^\])]+)", f"{column.units}] {column.name}"):
        unit_name = since[1]
        origin = since[2].strip().replace("J2000", "2000-01-01 12:00")
        if origin[:1].isdigit():
            return _since(column, count, unit_name, origin)
        if not re.search("unix|1970|midnight|start|^(the )?epoch", origin, re.I):
            warn(
                "file",
                f"The origin of {column.name}, {origin!r}, is unknown, so it was taken as "
                f"1970. A unit such as '{unit_name} since 2020-01-01' sets it; that changes the "
                "dates alone.",
            )
    if modified := re.search(r"(?<![a-z])mj?d[ _]?(2000|1950)", heading, re.I):
        return arithmetic.from_days(np.datetime64(modified[1], "ns"), count, 1e-6)
    words = " ".join(words_in(heading))
    low = count.min()
    high = count.max()
    unit = seconds_per_unit(column.units) or seconds_per_unit(column.name)
    guessing = unit is None and step < 1 and "unix" not in words

    def taken_as(meaning: str) -> None:
        note(f"{heading or 'The time'} was taken as {meaning}.")

    if unit in (None, DAY) and (dates := compact_dates(count)) is not None:
        return dates
    for meaning, (pattern, (least, most), at_1970) in _DAY_COUNTS.items():
        named = unit in (None, DAY) and re.search(pattern, words)
        # The two counts with five digits look like each other, and like seconds of the day.
        if least < low and high < most and (named or guessing and least > 1e5):
            taken_as(meaning)
            return arithmetic.from_days(
                UNIX_EPOCH, count - at_1970, 1e-6 if "mjd" in words else 1e-3
            )
    if guessing and low > 20_000 and high < 70_000 and step < 0.5 and not in_memory:
        raise SfdaskError(
            f"the numbers under {heading!r} may be seconds or a spreadsheet's dates. Head the "
            "column 'time [s]', 'date' or 'mjd'."
        )
    named_years = unit is None and re.search(r"years?\b|\byrs?\b", words) and high < 2262
    if named_years or guessing and low > 1957 and high < 2100 and step < 0.01 and not in_memory:
        taken_as("decimal years")
        return arithmetic.from_decimal_year(count.astype(float))
    if unit in (None, 1e-3) and low > 6.1e13 and high < 6.7e13:
        taken_as("CDF epochs, in milliseconds since the year 0")
        return arithmetic.from_cdf_epoch(count)
    size = float(np.median(abs(count[:: len(count) // 1000 + 1].astype(float))))
    if re.search("tt_?2000", heading, re.I):
        return arithmetic.from_tt2000(count if size > 1e11 else np.rint(count * 1e9))
    if unit in (None, 1e-9) and 1e16 < size < _LATEST_TT2000 and "unix" not in words:
        warn(
            "file",
            f"{heading} was taken as TT2000, in nanoseconds since 2000. If it counts from 1970, "
            "put 'unix' in its name; that changes the dates alone.",
        )
        return arithmetic.from_tt2000(count)
    if other := _OTHER_ORIGIN.search(heading):
        warn(
            "file",
            f"{heading} was counted from 1970, though {other[0]} may mean another origin. A "
            "heading such as 'seconds since 1980-01-06' sets it; that changes the dates alone.",
        )
    if unit is None:
        if column.units and column.units.lower() not in ("utc", "ut", "unix", "1"):
            raise SfdaskError(
                f"the unit {column.units!r} of {column.name} is no time unit that sfdask knows. "
                "Use one such as 's' or 'seconds since 2020-01-01', or set time= (--time)."
            )
        # Unix time in seconds has ten digits; longer counts are its thousandths.
        unit = 1e-3 ** int(np.clip((np.log10(max(size, 1)) - 8) // 3, 0, 3))
        if unit != 1 or not in_memory:
            note(
                f"{heading} has no unit and was taken to count steps of {unit:g} s since 1970. "
                "A heading such as 'time [min]' sets another."
            )
    return offset_times(UNIX_EPOCH, count, unit)


def compact_dates(count: np.ndarray) -> np.ndarray | None:
    """Times from numbers such as 20210314, 2021073 or 202103140600, if all are such."""
    first = f"{count.min():.0f}"
    patterns = {7: "%Y%j", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
    if first[:2] not in ("19", "20") or len(first) not in patterns or (count % 1).any():
        return None
    distinct, which = np.unique(count, return_inverse=True)
    texts = pd.Series(distinct).map("{:.0f}".format)
    dates = pd.to_datetime(texts, format=patterns[len(first)], errors="coerce")
    return arithmetic.as_nanoseconds(dates.to_numpy())[which] if dates.notna().all() else None


def _require_precision(column: Column, count: np.ndarray, step: float) -> None:
    resolution = float(np.spacing(abs(count).max()))
    exact = step > 0 and resolution <= 1 and not (count % 1).any() and np.diff(count).all()
    if len(count) > 1 and resolution > 0.1 * step and not exact:
        raise SfdaskError(
            f"its time, {column.name}, is {count.dtype}, whose precision of {resolution:g} is too "
            "coarse to keep the rows apart. Save the time in double precision."
        )


def _since(column: Column, count: np.ndarray, unit_name: str, origin: str) -> np.ndarray:
    calendar = str(column.attr("calendar") or "").lower()
    if calendar not in _ORDINARY_CALENDARS:
        raise SfdaskError(
            f"its calendar, {calendar!r}, is not the standard one. Convert the times."
        )
    unit = seconds_per_unit(unit_name)
    try:
        if unit is not None and re.match(r"(1[7-9]|2[01])\d\d\b", origin):
            start = pd.Timestamp(origin.replace("_", " ").strip())
            return offset_times(np.datetime64(start.value, "ns"), count, unit)
        # Far origins, such as the year 1, need the rules of the calendar.
        attrs = {"units": f"{unit_name} since {origin}"}
        attrs["calendar"] = calendar if "gregorian" in calendar else "standard"
        times = xr.decode_cf(xr.Dataset({"t": ("row", count, attrs)}))["t"].values
        return arithmetic.as_nanoseconds(times.astype("M8[us]"))
    except (ValueError, OverflowError, TypeError):
        raise SfdaskError(
            f"its time unit '{unit_name} since {origin}' is unknown. Use one such as 'seconds "
            "since 2020-01-01'."
        ) from None
