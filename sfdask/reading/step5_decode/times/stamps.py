"""Dates and times written as text."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.step5_decode.cells import is_missing
from sfdask.reading.step5_decode.times.arithmetic import as_nanoseconds

_DATE_AND_REST = r"^(.*?)(?:(?:[T/_]|,?\s+)(\d{1,2}:.*|(?<=T)\d[\d.]*))?$"
_WITHIN_HOUR = re.compile(rb"(?<![\d+-])\d\d?:(\d\d)(?::(\d\d)(?:[.,]([\d.]+))?)?(?![\d:])")
_BARE_CLOCK = r"^(\d+[-/.]\w+[-/.]\d+) +(\d\d)(\d\d)(\d\d(?:\.\d+)?|)$"  # 1996/05/27 1500
_CHUNK_ROWS = 1 << 15
_MOST_SHAPES = 12
_END_OF_DAY = r"(?<![\d:+-])24:00(?!:(?!00))"
_REMEDY = "Set date_format= (--date-format), for example '%d/%m/%Y %H:%M', or use ISO dates."


class UnreadableDates(SfdaskError):
    """Cells that are no dates. A list of events goes on without their ``lines``."""

    lines: Sequence[int] = ()


def parse_stamps(
    cells: np.ndarray,
    lines: pd.Index,
    date_format: str | None,
    day_first: bool = False,
    forgiving: bool = False,
) -> np.ndarray:
    """UTC times from bytes. Empty cells and leap seconds give NaT.

    Rows that differ only in their minutes and seconds share one row that is parsed in full.
    """
    leaders = np.arange(len(cells), dtype=np.int32)
    later = np.zeros(len(cells), np.int64)
    chunks = [slice(first, first + _CHUNK_ROWS) for first in range(0, len(cells), _CHUNK_ROWS)]
    if date_format is None or re.search("%[HI]:%M", date_format):
        for chunk in chunks:
            _follow_leaders(cells[chunk], leaders[chunk], later[chunk])
    parsed = np.flatnonzero(leaders == np.arange(len(cells), dtype=np.int32))
    text = pd.Series(np.strings.decode(cells[parsed], "utf-8", "replace"), lines[parsed], str)
    times = later.view("M8[ns]")
    times[parsed] = _parse_in_full(text, date_format, day_first)
    for chunk in chunks:
        follows = leaders[chunk] != np.arange(chunk.start, chunk.start + len(later[chunk]))
        times[chunk] = times[leaders[chunk]] + (later[chunk] * follows).view("m8[ns]")
    return times


def _follow_leaders(cells: np.ndarray, leaders: np.ndarray, later: np.ndarray) -> None:
    """Point rows to the first of their hour, and say in ``later`` how many nanoseconds they add."""
    codes = cells[:, None].view(np.uint8).T.copy()  # (place, row), so that NumPy's loops are long
    digits = codes - np.uint8(ord("0"))
    shapes = codes - digits * (digits < 10)
    rest = np.arange(len(cells))
    for _ in range(_MOST_SHAPES):
        if not len(rest):
            return
        shape = shapes[:, 0].tobytes()
        alike = (shapes == shapes[:, :1]).all(0)
        others = np.flatnonzero(~alike)
        rows = rest[alike]
        hours = digits[:, alike] if len(others) else digits
        rest = rest[others]
        shapes = shapes[:, others]
        digits = digits[:, others]
        if not (clocks := list(_WITHIN_HOUR.finditer(shape))):
            continue
        elapsed = np.zeros(len(rows), np.int64)
        valid = np.ones(len(rows), bool)
        for group, step in ((1, 600 * 10**9), (2, 10 * 10**9), (3, 10**8)):
            places = [place for place in range(*clocks[-1].span(group)) if shape[place] == ord("0")]
            if places and group < 3:
                valid &= hours[places[0]] < 6  # not a leap second, which is parsed in full
            for power, place in enumerate(places):
                elapsed += hours[place] * np.int64(step // 10**power)
            hours[places] = 0
        leads = np.r_[True, (hours[:, 1:] != hours[:, :-1]).any(0) | ~valid[1:] | ~valid[:-1]]
        leader = np.repeat(firsts := np.flatnonzero(leads), np.diff(firsts, append=len(rows)))
        leaders[rows] = leaders[rows[leader]]
        later[rows] = elapsed - elapsed[leader]


def _parse_in_full(text: pd.Series, date_format: str | None, day_first: bool) -> np.ndarray:
    text = text.str.strip().str.strip("'")
    text = text.mask(is_missing(text) | text.str.contains("23:59:60|^9999-12-31|^0000-"), "")
    next_day = text.str.contains(_END_OF_DAY)
    if next_day.any():
        text = text.mask(next_day, text.str.replace(_END_OF_DAY, "00:00", regex=True))
    if date_format and date_format.endswith(" %f"):  # a column of its own counts milliseconds
        text = text.str.replace(r"(?<= )\d\d?$", lambda found: found[0].zfill(3), regex=True)
    times = _to_times(text, date_format or "ISO8601")
    if date_format is None and times.isna().sum() > (text == "").sum():
        times = _to_times(_as_iso(text, day_first), "ISO8601")
    wrong = times.isna() & (text != "")
    if wrong.any():
        line = wrong.idxmax()
        error = UnreadableDates(f"line {line} has {text[line]!r} where a date belongs. {_REMEDY}")
        error.lines = wrong.index[wrong].tolist()
        raise error
    return as_nanoseconds(times.to_numpy()) + next_day.to_numpy(int) * np.timedelta64(1, "D")


def _to_times(text: pd.Series, pattern: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=pattern, errors="coerce", utc=True).dt.tz_localize(None)
    except (ValueError, re.error) as error:
        raise SfdaskError(f"the date format {pattern!r} is invalid ({error}). {_REMEDY}") from None


def _as_iso(text: pd.Series, day_first: bool) -> pd.Series:
    text = text.str.replace(r"^(\d{4}):(\d{3})[: ]", r"\1-\2T", regex=True)  # 2021:073:06:00
    text = text.str.replace(_BARE_CLOCK, r"\1 \2:\3:\4", regex=True).str.removesuffix(":")
    parts = text.str.replace(r"\s*(Z|UTC|GMT)$", "", regex=True).str.extract(_DATE_AND_REST)
    dates = parts[0]
    clocks = parts[1].fillna("00:00")
    distinct = [date for date in dates.unique() if date]
    day_first = day_first or _is_day_first(distinct)
    iso_dates = dates.map({date: _iso_date(date, day_first) for date in distinct}).fillna("")
    # CDAWeb writes fractions of a second in groups: 29.999.998.2
    clocks = clocks.str.replace(",", ".").str.replace(r"(?<=\.\d{3})\.", "", regex=True)
    clocks = clocks.str.replace(r"(?<![\d.])(\d)(?!\d)", r"0\1", regex=True)  # 6:0:0.5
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
