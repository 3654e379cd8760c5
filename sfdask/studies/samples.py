"""The windows behind a result: when they were, how they were sampled, and their quoted numbers.

A verdict on two groups needs their windows, and not only their medians. So a result of `pool` keeps
them, as coordinates on the dimension ``pooled_window``.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.analysis.catalog import quoted

_WINDOW = "pooled_window"
_NUMBER = "pooled_number"
_FACTS = ("start", "end", "length", "cadence")
_SECOND = np.timedelta64(1, "s")
_MOSTLY_NEW = 0.85  # the share of a window that must be its own, for it to count


class Sample(NamedTuple):
    """Some windows in the order of time, or one record."""

    start: np.ndarray
    end: np.ndarray
    length: np.ndarray  # the seconds that each one's data span
    cadence: np.ndarray
    numbers: pd.DataFrame  # a column for each quoted number

    def take(self, rows: np.ndarray) -> "Sample":
        facts = (getattr(self, name)[rows] for name in _FACTS)
        return Sample._make([*facts, self.numbers.iloc[rows].reset_index(drop=True)])

    def independent_rows(self) -> np.ndarray:
        """Choose windows that hardly overlap. Copies of one event thus count once."""
        seconds = (np.array([self.start, self.end]) - self.start.min()) / _SECOND
        rows = []
        covered_until = -np.inf
        for row in self.start.argsort(kind="stable"):
            start, end = seconds[:, row]
            if end - max(start, covered_until) >= _MOSTLY_NEW * (end - start):
                rows.append(row)
                covered_until = end
        return np.array(rows, int)

    @property
    def are_adjacent(self) -> bool:
        """Whether most windows lie nearer to the next than they are long."""
        between = self.start[1:] - self.end[:-1]
        return bool(2 * np.count_nonzero(between < (self.end - self.start)[1:]) >= len(between))


def sample_of_survey(survey: xr.Dataset) -> Sample:
    """Gather a survey's windows. It must have its ``window_length`` and ``window_cadence``."""
    columns = {}
    for label, (name, place) in quoted(survey, every_own=True).items():
        if "window" in survey.variables[name].dims:
            columns[label] = survey.variables[name].isel(place).values.astype(float)
    facts = (survey[name].values for name in ("start", "end", "window_length", "window_cadence"))
    return Sample._make([*facts, pd.DataFrame(columns, range(survey.sizes["window"]))])


def with_sampling(survey: xr.Dataset) -> xr.Dataset:
    """Give each window of a survey, or a single one, the length and the cadence of its data."""
    length = (survey["end"] - survey["start"]) / _SECOND * survey.get("spanned_percent", 100) / 100
    cadence = survey.get("window_cadence", survey.attrs.get("cadence", np.nan)) + 0 * length
    return survey.assign_coords(window_length=length.variable, window_cadence=cadence.variable)


def sample_of_record(record: xr.Dataset) -> Sample:
    """Describe one record, or one window of a survey. What it does not say is NaN."""
    if "start" in record.variables and "end" in record.variables:
        record = with_sampling(record)
        start, end = record["start"].values, record["end"].values
        length, cadence = float(record["window_length"]), float(record["window_cadence"])
    else:
        start, end = (np.array(record.attrs.get(name, "NaT"), "M8[ns]") for name in _FACTS[:2])
        length, cadence = float((end - start) / _SECOND), record.attrs.get("cadence", np.nan)
    return Sample(start[None], end[None], np.array([length]), np.array([cadence]), pd.DataFrame())


def as_coordinates(samples: list[Sample], group_labels: np.ndarray) -> dict[str, xr.Variable]:
    """Put the windows of some surveys, each with the label of its group, in a result of `pool`."""
    numbers = pd.concat([each.numbers for each in samples])
    coords = {
        "pooled_group": xr.Variable(_WINDOW, group_labels.astype(str)),
        _NUMBER: xr.Variable(_NUMBER, np.array(numbers.columns, str)),
        "pooled_value": xr.Variable((_WINDOW, _NUMBER), numbers.to_numpy(float)),
    }
    for name in _FACTS:
        values = np.concatenate([getattr(each, name) for each in samples])
        coords[f"pooled_{name}"] = xr.Variable(_WINDOW, values)
    return coords


def sample_of_group(group: xr.Dataset) -> Sample | None:
    """Return the windows of one group of `pool`, or None if the result has not kept them."""
    if "pooled_value" not in group.variables or "group" not in group.variables:
        return None
    numbers = pd.DataFrame(group["pooled_value"].values, columns=group[_NUMBER].values)
    whole = Sample._make([*(group[f"pooled_{name}"].values for name in _FACTS), numbers])
    rows = np.flatnonzero(group["pooled_group"].values == str(group["group"].values))
    return whole.take(rows) if len(rows) else None
