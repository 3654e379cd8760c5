"""Matching the events of two groups in pairs."""

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError, shortened
from sfdask.warning_log import note

_MOSTLY_PAIRED = 0.6  # share of the smaller group
_OURS = ("window", "start", "end", "window_length", "window_cadence")


def paired(first: xr.Dataset, second: xr.Dataset, pair_by: str) -> list[xr.Dataset]:
    """Return the events of two surveys that share a value of ``pair_by``, row by row."""
    rows = [_rows_by_value(survey, pair_by) for survey in (first, second)]
    shared = rows[0].index.intersection(rows[1].index)
    if shared.empty:
        raise SfdaskError(f"The two groups share no value of {pair_by}. Pair by another column.")
    alone = len(rows[0]) + len(rows[1]) - 2 * len(shared)
    if alone:
        note(f"{alone:,} event(s) have no partner with their {pair_by}, and were left out.")
    return [first.isel(window=rows[0][shared].values), second.isel(window=rows[1][shared].values)]


def touch_row_by_row(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Say whether the events of two surveys touch in each row, as the two sides of a shock do."""
    for survey in (first, second):
        if "events" not in survey.attrs or "window" not in survey.dims:
            return False
    if first.sizes["window"] != second.sizes["window"]:
        return False
    latest_start = np.maximum(first["start"].values, second["start"].values)
    earliest_end = np.minimum(first["end"].values, second["end"].values)
    return not (latest_start > earliest_end).any()


def column_that_pairs(first: xr.Dataset, second: xr.Dataset) -> str | None:
    """Find a column of the events whose values are each once in both groups, if there is one."""
    for name in _columns(first):
        if name not in _columns(second):
            continue
        one, two = (_keys(survey, name) for survey in (first, second))
        shared = one.isin(two).sum()
        is_mostly_shared = shared > 1 and shared >= _MOSTLY_PAIRED * min(len(one), len(two))
        if one.is_unique and two.is_unique and is_mostly_shared:
            return name
    return None


def advise_pairs(column: str | None) -> None:
    if column:
        note(
            f"The groups look paired by {column}. Comparing the survey in pairs is far more "
            f"sensitive: add pair_by={column!r}, or run sfdask compare SURVEY.nc --by COLUMN "
            f"--groups FIRST SECOND --pair-by {column}."
        )


def _columns(survey: xr.Dataset) -> list[str]:
    on_windows = [str(name) for name, each in survey.coords.items() if each.dims == ("window",)]
    return [name for name in on_windows if name not in _OURS]


def _keys(survey: xr.Dataset, name: str) -> pd.Series:
    """Return a column's values under their rows, without those that are empty."""
    keys = pd.Series(survey[name].values).dropna()
    return keys[keys != ""]


def _rows_by_value(survey: xr.Dataset, name: str) -> pd.Series:
    if "window" not in survey.dims:
        raise SfdaskError(
            "Pairs need the events themselves, and not their medians. Compare two parts of a "
            "survey, or give the command its file and --by."
        )
    if name not in survey.variables or survey[name].dims != ("window",):
        raise SfdaskError(
            f"The events have no column {name!r} to pair by. They have: "
            f"{shortened(_columns(survey), 30) or 'none'}"
        )
    keys = _keys(survey, name)
    events = pd.DataFrame({"key": keys, **{end: _keys(survey, end) for end in ("start", "end")}})
    keys = events.loc[keys.index].drop_duplicates()["key"]  # copies of one event count once
    if not keys.is_unique:
        raise SfdaskError(
            f"Several events of one group have the {name} {keys[keys.duplicated()].iloc[0]}. Pair "
            "by a column that has each value once in a group."
        )
    return pd.Series(keys.index, keys.values)
