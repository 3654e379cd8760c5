"""Results in words, the same on screen and in figures."""

import re
from collections.abc import Iterable
from typing import SupportsFloat

import numpy as np
import xarray as xr

from sfdask.results.rows import Row
from sfdask.series.samples import duration_text, unit_of_time

_PLAIN_EXPONENTS = range(-3, 5)  # of the numbers that are written out
_HUGE = 1e6
_MOST_DIGITS = 7  # an interval that needs more is only rounding


def number_texts(row: Row) -> tuple[str, str]:
    """Write a row's value with its units, and its interval, in the digits that those need.

    >>> number_texts(Row("time", "", 21_960, 12_024, 39_960, "s"))
    ('6.10 h', '3.34 to 11.10')
    >>> number_texts(Row("correlation", "", 0.9996, 0.9993, 0.9999))
    ('0.9996', '0.9993 to 0.9999')
    >>> number_texts(Row("length", "", 8_550_000, units="km"))
    ('8.55e6 km', '')
    """
    if not np.isfinite(row.value):
        return "none" if np.isnan(row.value) else str(row.value), ""
    if row.units == "s":
        unit, size = unit_of_time(row.value)
        row = row.times(1 / size, unit)
    numbers = row.value, row.lower, row.upper
    if np.isnan(row.lower) and not row.units and float(row.value).is_integer():  # a count
        return f"{row.value:,.0f}", ""
    exponent = int(np.floor(np.log10(_size_of(row) or 1)))
    digits = _digits(exponent, row.upper - row.lower)
    if exponent in _PLAIN_EXPONENTS:
        value, lower, upper = (_plainly(each, digits - 1 - exponent) for each in numbers)
    else:
        value, lower, upper = (_in_digits(each, max(digits, 3)) for each in numbers)
    interval = f"{lower} to {upper}" if row.upper > row.lower else ""
    return f"{value} {row.units}".strip(), interval


def in_one_phrase(row: Row) -> str:
    """Write a row's value, with its interval in brackets if it has one."""
    value, interval = number_texts(row)
    return f"{value} ({interval})" if interval else value


def _size_of(row: Row) -> float:
    """Return the size of a value, or that of its error if it may be zero."""
    if row.lower <= 0 <= row.upper and np.isfinite(row.upper - row.lower):
        return max(-row.lower, row.upper)
    return abs(row.value)


def _digits(exponent: int, width: float) -> int:
    """Give a number three digits, or two below 1, and more if its interval is narrow."""
    usual = 3 if exponent >= 0 else 2
    if not 0 < width < np.inf:
        return usual
    needed = exponent + 1 + int(np.ceil(-np.log10(width / 3)))
    return needed if usual < needed <= _MOST_DIGITS else usual


def _plainly(number: float, decimals: int) -> str:
    if abs(number) >= _HUGE:  # as the far end of an interval may be
        return _in_digits(number)
    return f"{number:z.{max(decimals, 0)}f}"


def _in_digits(number: float, digits: int = 3) -> str:
    """Write a number in so many digits, with an exponent such as e6 if it needs one."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{number:.{digits}g}")


def span_text(ends: Iterable[SupportsFloat], units: str) -> str:
    """Write a range of lags in seconds, or of frequencies."""
    low, high = map(float, ends)
    if units == "s":
        return f"from {duration_text(low)} to {duration_text(high)}"
    if np.isnan(low):
        return f"below {_in_digits(high)} {units}"
    return f"from {_in_digits(low)} to {_in_digits(high)} {units}"


def headline_kind(result: xr.Dataset) -> str:
    """Name the range of the spectrum that gave the index; empty for a straight fit, or none."""
    if "range_index" not in result.variables:
        return ""
    kinds = result["range_kind"].values[result["range_index"].values == float(result["psd_index"])]
    return str(kinds[0]) if kinds.size else ""


def window_text(survey: xr.Dataset) -> str:
    """Say how long a survey's windows are."""
    if "events" in survey.attrs:
        lengths = (survey["end"] - survey["start"]) / np.timedelta64(1, "s")
        ends = (duration_text(float(each)) for each in (lengths[lengths > 0].min(), lengths.max()))
        return " to ".join(dict.fromkeys(ends))
    months = int(survey.attrs.get("calendar_months", 0))
    if not months:
        return duration_text(survey.attrs["window"])
    count, unit = (months, "month") if months % 12 else (months // 12, "year")
    return f"{count} {unit}s" if count > 1 else f"1 {unit}"
