"""Dates and times written as text."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.quiet import warnings_ignored
from sfdask.reading.step5_decode.cells import is_missing
from sfdask.reading.step5_decode.times.arithmetic import UNIX_EPOCH, as_nanoseconds

_DATE_AND_REST = r"^(.*?)(?:(?:[T/_]|,?\s+)(\d{1,2}:.*|(?<=T)\d[\d.]*))?$"
_BARE_CLOCK = r"^(\d+[-/.]\w+[-/.]\d+) +(\d\d)(\d\d)(\d\d(?:\.\d+)?|)$"  # 1996/05/27 1500
_PLAIN_ISO = re.compile(rb"\d{4}-\d\d-\d\d[T ][\d:.]+Z?")
_CHUNK_ROWS = 1 << 15
# NumPy 2.4 converts longer arrays without the GIL, and then crashes on a cell that is no time.
_SAFE_ROWS = 500
# No zone is like this. It is rather the end of a range, as in 13:30-17:30.
_NO_ZONE = r":\d\d[\d:.]* ?[-+](?:(?:1[5-9]|2\d):?\d\d|\d\d:?(?!00|30|45)\d\d)$"
_END_OF_DAY = r"(?<![\d:+-])24:00(?!:(?!00))"
DATE_REMEDY = "Set date_format= (--date-format), for example '%d/%m/%Y %H:%M', or use ISO dates."


def parse_stamps(
    cells: np.ndarray,
    lines: pd.Index,
    date_format: str | None,
    day_first: bool | None = None,
    forgiving: bool = False,
) -> np.ndarray:
    """Make UTC times of bytes. Empty cells, leap seconds and any that are forgiven give NaT.

    NumPy parses plain ISO times. In any other form, the first row of each hour is parsed in full.
    """
    chunks = [slice(first, first + _CHUNK_ROWS) for first in range(0, len(cells), _CHUNK_ROWS)]
    if date_format is None and not forgiving and len(cells) and _PLAIN_ISO.fullmatch(cells[0]):
        with suppress(ValueError):
            times = np.empty(len(cells), "M8[ns]")
            for chunk in chunks:
                times[chunk] = _plain_times(cells[chunk])
            return times
    leads = np.ones(len(cells), bool)
    in_the_hour = np.zeros(len(cells), "m8[ns]")
    if date_format is None or re.search("%[HI]:%M", date_format):
        for chunk in chunks:
            # NumPy refuses a leap second or a spoiled cell. That chunk is then parsed in full.
            with suppress(ValueError):
                leads[chunk], in_the_hour[chunk] = _split_at_the_hour(cells[chunk])
    leaders = np.flatnonzero(leads)
    text = pd.Series(np.strings.decode(cells[leaders], "utf-8", "replace"), lines[leaders], str)
    hours = _parse_in_full(text, date_format, day_first, forgiving) - in_the_hour[leaders]
    times = np.repeat(hours, np.diff(leaders, append=len(cells)))
    times += in_the_hour
    return times


def _plain_times(cells: np.ndarray) -> np.ndarray:
    """Parse ISO times. Any other cell is a ValueError."""
    starts = cells[:, None].view(np.uint8)
    is_a_year = (starts[:, 0] == ord("1")) & (starts[:, 1] == ord("9"))
    is_a_year |= (starts[:, 0] == ord("2")) & (starts[:, 1] == ord("0"))
    if not (is_a_year & (starts[:, 4] == ord("-"))).all():  # NumPy lets far years wrap around
        raise ValueError("not all are plain times")
    if cells[0].endswith(b"Z"):
        cells = np.strings.rstrip(cells, b"Z")
    times = np.empty(len(cells), "M8[ns]")
    with warnings_ignored(message=".*timezone"):  # of zones, which it converts rightly
        for first in range(0, len(cells), _SAFE_ROWS):
            times[first : first + _SAFE_ROWS] = cells[first : first + _SAFE_ROWS]
    return times


def _split_at_the_hour(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that begin another hour, and return the time of each within its hour."""
    hours, _, rest = np.strings.partition(cells, b":")
    if b"," in rest[0]:
        rest = np.strings.replace(rest, b",", b".")
    zones = np.strings.lstrip(rest, b"0123456789:.")
    minutes = np.strings.replace(rest, zones, b"") if (zones != b"").any() else rest
    if minutes[0].count(b".") > 1:  # CDAWeb writes fractions in groups: 29.999.998.2
        whole, point, fraction = np.strings.partition(minutes, b".")
        minutes = whole + point + np.strings.replace(fraction, b".", b"")
    iso = b"1970-01-01T00:" + np.where(minutes == b"", b"00", minutes)
    leads = np.r_[True, (hours[1:] != hours[:-1]) | (zones[1:] != zones[:-1])]
    leads[1:] |= (minutes[1:] == b"") != (minutes[:-1] == b"")
    return leads, _plain_times(iso) - UNIX_EPOCH


def _parse_in_full(
    text: pd.Series, date_format: str | None, day_first: bool | None, forgiving: bool = False
) -> np.ndarray:
    text = text.str.strip().str.strip("'")
    text = text.mask(is_missing(text) | text.str.contains("23:59:60|^9999-12-31|^0000-"), "")
    next_day = text.str.contains(_END_OF_DAY)
    if next_day.any():
        text = text.mask(next_day, text.str.replace(_END_OF_DAY, "00:00", regex=True))
    if date_format and date_format.endswith(" %f"):  # a column of its own counts milliseconds
        text = text.str.replace(r"(?<= )\d\d?$", lambda found: found[0].zfill(3), regex=True)
    times = _to_times(text, date_format or "ISO8601")
    if date_format is None and times.isna().sum() > (text == "").sum():
        converted = _to_times(_as_iso(text, day_first), "ISO8601")
        both = [as_nanoseconds(each.to_numpy()) for each in (converted, times)]
        times = pd.Series(np.where(times.isna(), *both), text.index)
    times = times.mask(text.str.contains(_NO_ZONE))
    wrong = times.isna() & (text != "")
    if wrong.any() and not forgiving:
        line = wrong.idxmax()
        raise SfdaskError(f"line {line} has {text[line]!r} where a date belongs. {DATE_REMEDY}")
    return as_nanoseconds(times.to_numpy()) + next_day.to_numpy(int) * np.timedelta64(1, "D")


def _to_times(text: pd.Series, pattern: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=pattern, errors="coerce", utc=True).dt.tz_localize(None)
    except (ValueError, re.error) as error:
        raise SfdaskError(
            f"the date format {pattern!r} is invalid ({error}). {DATE_REMEDY}"
        ) from None


def _as_iso(text: pd.Series, day_first: bool | None) -> pd.Series:
    text = text.str.replace(r"^(\d{4}):(\d{3})[: ]", r"\1-\2T", regex=True)  # 2021:073:06:00
    text = text.str.replace(_BARE_CLOCK, r"\1 \2:\3:\4", regex=True).str.removesuffix(":")
    parts = text.str.replace(r"\s*(Z|UTC|GMT)$", "", regex=True).str.extract(_DATE_AND_REST)
    dates = parts[0].fillna("")
    clocks = parts[1].fillna("00:00")
    distinct = [date for date in dates.unique() if date]
    if day_first is None:
        day_first = _settled_order(distinct)
    iso_dates = dates.map({date: _iso_date(date, day_first) for date in distinct}).fillna("")
    # CDAWeb writes fractions of a second in groups: 29.999.998.2
    clocks = clocks.str.replace(",", ".").str.replace(r"(?<=\.\d{3})\.", "", regex=True)
    clocks = clocks.str.replace(r"(?<![\d.])(\d)(?!\d)", r"0\1", regex=True)  # 6:0:0.5
    if clocks.str.contains("m", case=False).any():
        clocks = clocks.map({clock: _clock_24(clock) for clock in clocks.unique()})
    return iso_dates + "T" + clocks


def _numeric_date(text: str) -> list[int] | None:
    match = re.match(r"(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4})(?!\d)", text)
    return [int(part) for part in match.groups()] if match else None


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Say whether dates show that their day stands before their month. None if they do not show.

    >>> [is_day_first(["04/03/2022", each]) for each in ("15/03/2022", "03/15/2022", "05/03/2022")]
    [True, False, None]
    """
    dates = list(filter(None, map(_numeric_date, texts)))
    day_first, month_first = (sum(date[place] > 12 for date in dates) for place in (0, 1))
    return None if day_first == month_first else day_first > month_first


def _settled_order(dates: list[str]) -> bool:
    day_first = is_day_first(dates)
    unclear = [date for date in dates if (parts := _numeric_date(date)) and parts[0] != parts[1]]
    if day_first is None and unclear:
        raise SfdaskError(
            f"in {unclear[0]!r}, either the day or the month may be first. {DATE_REMEDY}"
        )
    return bool(day_first)


def _iso_date(date: str, day_first: bool) -> str:
    if len(date) <= len("31.12.2020") and (parts := _numeric_date(date)):
        day, month = parts[:2] if day_first else parts[1::-1]
        return f"{parts[2]}-{month:02}-{day:02}"
    with suppress(ValueError, OverflowError, NotImplementedError):
        if re.fullmatch(r"\d{4}[-/]\d{1,3}", date):
            return pd.to_datetime(date.replace("/", "-"), format="%Y-%j").strftime("%Y-%m-%d")
        if re.match(r"\d{4}", date) or re.search(r"[A-Za-z]{3}.*\d{4}", date):
            return pd.Timestamp(date).strftime("%Y-%m-%d")
    return "invalid"


def _clock_24(clock: str) -> str:
    match = re.fullmatch(r"(\d+)(:.*?)\s*([ap])m", clock, re.I)
    if match is None:
        return clock
    return f"{int(match[1]) % 12 + 12 * (match[3].lower() == 'p'):02}{match[2]}"
