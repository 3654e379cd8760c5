"""Results in words, the same on screen and in figures."""

import numpy as np
import xarray as xr

from sfdask.results.quantity import (
    interval_label,
    interval_of,
    may_be_zero,
)
from sfdask.series.samples import duration_text


def value_text(
    result: xr.Dataset, name: str, form: str = ".2f", after: str = "", signed: bool = True
) -> str:
    """Write a single value with its interval, if that has any width, and some words ``after``."""
    found = interval_of(result, name)
    value = float(found.value)
    low, high = map(float, found.ends)
    if np.isnan(value):
        return "none"
    if not high > low:
        return f"{value:{form}}{after}"
    text = f"{value:{form}} ({interval_label(result, name)}: {low:{form}} to {high:{form}}){after}"
    return f"{text}, not distinguishable from 0" if signed and may_be_zero(result, name) else text


def index_text(result: xr.Dataset, name: str) -> str:
    """Write an index with its interval, in enough digits to show that."""
    low, high = map(float, interval_of(result, name).ends)
    digits = np.ceil(-np.log10(np.fmax(high - low, 1e-6) / 3))
    return value_text(result, name, f".{max(2, int(digits))}f", signed=False)


def headline_kind(result: xr.Dataset) -> str:
    """Name the range of the spectrum that gave the index; empty for a straight fit, or none."""
    if "range_index" not in result.variables:
        return ""
    kinds = result["range_kind"].values[result["range_index"].values == float(result["psd_index"])]
    return str(kinds[0]) if kinds.size else ""


def range_texts(result: xr.Dataset) -> list[str]:
    """A line for each range of the spectrum."""
    texts = []
    for number in range(result.sizes.get("range", 0)):
        each = result.isel(range=number)
        if kind := each["range_kind"].item():
            start = float(each["break_frequency"])
            end = float(each["range_end"])
            span = f"below {end:.2g} Hz" if np.isnan(start) else f"from {start:.2g} to {end:.2g} Hz"
            texts.append(f"{kind:10} {index_text(each, 'range_index')} {span}")
    return texts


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
