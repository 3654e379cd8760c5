"""A time that is one column of numbers: what they count, and since when."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.time_meaning import seconds_per_unit
from sfdask.reading.step5_decode.times import arithmetic
from sfdask.reading.step5_decode.times.arithmetic import DAY, UNIX_EPOCH, offset_times
from sfdask.warning_log import note, warn

# Counts of days: their range in the space age, and their value at 1970.
_DAY_COUNTS = {
    words.MJD: (36_000, 90_000, 40_587),
    words.JD: (2_436_000, 2_490_000, 2_440_587.5),
    words.MATLAB: (714_000, 768_000, 719_529),
    words.SPREADSHEET: (15_000, 80_000, 25_569),
}
_MODIFIED_ORIGINS = {words.MJD2000: "2000", words.MJD1950: "1950"}
_ORDINARY_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc", "none", "")
_LATEST_TT2000 = 9.4e17  # the year 2029; as Unix nanoseconds, it is 1999
_DATES_ALONE = "that changes the dates alone."


def from_count(column: Column, count: np.ndarray, source: Source) -> np.ndarray:
    """Make times of numbers without fills. Their meaning says what they are, or else their size."""
    if not len(count):
        return np.empty(0, "M8[ns]")
    step = float(np.median(abs(np.diff(count[:10_000].astype(float))))) if len(count) > 1 else 0.0
    if count.dtype.kind == "f" and count.itemsize < 8:
        _require_precision(column, count, step)
        count = count.astype(float)
    meaning = column.meaning.time
    if meaning.since:
        unit_name, origin = meaning.since
        origin = origin.replace("J2000", "2000-01-01 12:00")
        if origin[:1].isdigit():
            return _since(column, count, unit_name, origin)
        if not re.search("unix|1970|midnight|start|^(the )?epoch", origin, re.I):
            warn(
                "file",
                f"The origin of {column.name}, {origin!r}, is unknown, so it was taken as 1970. A "
                f"unit such as '{unit_name} since 2020-01-01' sets it; {_DATES_ALONE}",
            )
    # The steps between events say nothing of what their numbers count.
    times = _as_days_or_years(column, count, 0.0 if source.is_list else step, source)
    return _as_seconds(column, count, source) if times is None else times


def _heading(column: Column) -> str:
    return f"{column.name} {column.units}".strip() or "The time"


def _as_days_or_years(
    column: Column, count: np.ndarray, step: float, source: Source
) -> np.ndarray | None:
    """Decode the counts that calendars and programs have, or return None."""
    kinds, unit, heading = column.meaning.time.counts, column.meaning.time.unit, _heading(column)
    for kind in kinds & set(_MODIFIED_ORIGINS):
        return arithmetic.from_days(np.datetime64(_MODIFIED_ORIGINS[kind], "ns"), count, 1e-6)
    if unit in (None, DAY) and (dates := compact_dates(count)) is not None:
        return dates
    low, high = count.min(), count.max()
    may_guess = unit is None and step < 1 and words.UNIX not in kinds
    for kind, (least, most, at_1970) in _DAY_COUNTS.items():
        # The two counts with five digits look like each other, and like seconds of the day.
        is_meant = unit in (None, DAY) and kind in kinds or may_guess and least > 1e5
        if least < low and high < most and is_meant:
            note(f"{heading} was taken as {kind}.")
            resolution = 1e-6 if words.MJD in kinds else 1e-3
            return arithmetic.from_days(UNIX_EPOCH, count - at_1970, resolution)

    may_guess &= not source.in_memory
    least, most, at_1970 = _DAY_COUNTS[words.SPREADSHEET]
    if may_guess and source.is_list and least < low and high < most:
        warn(
            "file",
            f"{heading} was taken to count a spreadsheet's days, from 1899-12-30. If it holds "
            "modified Julian dates, put MJD in its name.",
        )
        return arithmetic.from_days(UNIX_EPOCH, count - at_1970, 1.0)
    if may_guess and low > 20_000 and high < 70_000 and step < 0.5:
        raise SfdaskError(
            f"the numbers under {heading!r} may be seconds or a spreadsheet's dates. Head the "
            "column 'time [s]', 'date' or 'mjd'."
        )
    is_named_years = unit is None and words.YEARS in kinds and high < 2262
    if is_named_years or may_guess and low > 1957 and high < 2100 and step < 0.01:
        note(f"{heading} was taken as {words.YEARS}.")
        return arithmetic.from_decimal_year(count.astype(float))
    return None


def _as_seconds(column: Column, count: np.ndarray, source: Source) -> np.ndarray:
    """Decode the epochs of CDF files, or else a count since 1970."""
    kinds, unit, heading = column.meaning.time.counts, column.meaning.time.unit, _heading(column)
    if unit in (None, 1e-3) and count.min() > 6.1e13 and count.max() < 6.7e13:
        note(f"{heading} was taken as CDF epochs, in milliseconds since the year 0.")
        return arithmetic.from_cdf_epoch(count)
    size = float(np.median(abs(count[:: len(count) // 1000 + 1].astype(float))))
    if words.TT2000 in kinds:
        return arithmetic.from_tt2000(count if size > 1e11 else np.rint(count * 1e9))
    if unit in (None, 1e-9) and 1e16 < size < _LATEST_TT2000 and words.UNIX not in kinds:
        warn(
            "file",
            f"{heading} was taken as TT2000, in nanoseconds since 2000. If it counts from 1970, "
            f"put 'unix' in its name; {_DATES_ALONE}",
        )
        return arithmetic.from_tt2000(count)
    if words.OTHER_ORIGIN in kinds:
        warn(
            "file",
            f"{heading} was counted from 1970, though that name may mean another origin. A "
            f"heading such as 'seconds since 1980-01-06' sets it; {_DATES_ALONE}",
        )
    if unit is None:
        if column.units and column.units.lower() not in ("utc", "ut", "unix", "1"):
            raise SfdaskError(
                f"the unit {column.units!r} of {column.name} is no time unit that sfdask knows. "
                "Use one such as 's' or 'seconds since 2020-01-01', or set time= (--time)."
            )
        # Unix time in seconds has ten digits; longer counts are its thousandths.
        unit = 1e-3 ** int(np.clip((np.log10(max(size, 1)) - 8) // 3, 0, 3))
        if unit != 1 or not source.in_memory:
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
