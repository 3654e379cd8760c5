"""Dates and times written as text."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.times.arithmetic import as_nanoseconds

_DATE_AND_REST = r"^(.*?)(?:(?:[T/_]|,?\s+)(\d{1,2}:.*))?$"
_END_OF_DAY = r"(?<![\d:+-])24:00(?!:(?!00))"
_REMEDY = "Set date_format= (--date-format), for example '%d/%m/%Y %H:%M', or use ISO dates."


def parse_stamps(text: pd.Series, date_format: str | None, day_first: bool = False) -> np.ndarray:
    """UTC times from text indexed by line number. Empty cells and leap seconds give NaT."""
    text = text.fillna("").astype(str).str.strip().str.strip("'")
    text = text.mask(text.str.contains(r"23:59:60|^9999-12-31|^0000-|^NaT$"), "")  # or fills
    next_day = text.str.contains(_END_OF_DAY)
    if next_day.any():
        text = text.mask(next_day, text.str.replace(_END_OF_DAY, "00:00", regex=True))
    times = _to_times(text, date_format or "ISO8601")
    if date_format is None and times.isna().sum() > (text == "").sum():
        times = _to_times(_as_iso(text, day_first), "ISO8601")
    wrong = times.isna() & (text != "")
    if wrong.any():
        line = wrong.idxmax()
        raise SfdaskError(f"line {line} has {text[line]!r} where a date belongs. {_REMEDY}")
    return as_nanoseconds(times.to_numpy()) + next_day.to_numpy(int) * np.timedelta64(1, "D")


def _to_times(text: pd.Series, pattern: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=pattern, errors="coerce", utc=True).dt.tz_localize(None)
    except (ValueError, re.error) as error:
        raise SfdaskError(f"the date format {pattern!r} is invalid ({error}). {_REMEDY}") from None


def _as_iso(text: pd.Series, day_first: bool) -> pd.Series:
    text = text.str.replace(r"^(\d{4}):(\d{3})[: ]", r"\1-\2T", regex=True)  # 2021:073:06:00
    parts = text.str.replace(r"\s*(Z|UTC|GMT)$", "", regex=True).str.extract(_DATE_AND_REST)
    dates, clocks = parts[0], parts[1].fillna("00:00")
    distinct = [date for date in dates.unique() if date]
    day_first = day_first or _is_day_first(distinct)
    iso_dates = dates.map({date: _iso_date(date, day_first) for date in distinct}).fillna("")
    # CDAWeb writes fractions of a second in groups: 29.999.998.2
    clocks = clocks.str.replace(",", ".").str.replace(r"(?<=\.\d{3})\.", "", regex=True)
    if clocks.str.contains("m", case=False).any():
        clocks = clocks.map({clock: _clock_24(clock) for clock in clocks.unique()})
    return iso_dates + "T" + clocks


def _numeric_date(date: str) -> list[int] | None:
    match = re.fullmatch(r"(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4})", date)
    return [int(part) for part in match.groups()] if match else None


def _is_day_first(dates: list[str]) -> bool:
    """Let the dates themselves settle the order of day and month, or refuse."""
    numeric = {date: parts for date in dates if (parts := _numeric_date(date))}
    if any(first > 12 for first, _, _ in numeric.values()):
        return True
    unclear = [date for date, (first, second, _) in numeric.items() if first != second]
    if unclear and not any(second > 12 for _, second, _ in numeric.values()):
        raise SfdaskError(f"in {unclear[0]!r}, either the day or the month may be first. {_REMEDY}")
    return False


def _iso_date(date: str, day_first: bool) -> str:
    if parts := _numeric_date(date):
        day, month = parts[:2] if day_first else parts[1::-1]
        return f"{parts[2]}-{month:02}-{day:02}"
    with suppress(ValueError, OverflowError, NotImplementedError):
        if re.fullmatch(r"\d{4}[-/]\d{3}", date):
            return pd.to_datetime(date.replace("/", "-"), format="%Y-%j").strftime("%Y-%m-%d")
        if re.match(r"\d{4}", date) or re.search(r"[A-Za-z]{3}.*\d{4}", date):
            return pd.Timestamp(date).strftime("%Y-%m-%d")
    return "invalid"


def _clock_24(clock: str) -> str:
    match = re.fullmatch(r"(\d+)(:.*?)\s*([ap])m", clock, re.I)
    if match is None:
        return clock
    return f"{int(match[1]) % 12 + 12 * (match[3].lower() == 'p'):02}{match[2]}"
