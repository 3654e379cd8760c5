"""What a variable of a result declares about itself, and how to get its value and intervals."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from sfdask.uncertainty.interval import Interval

ENDS = ("", "_lower", "_upper")  # of an estimate, and of its interval for the gaps
TOTAL_ENDS = ("_total_lower", "_total_upper")  # of the interval that covers the finite sample too
INTERVAL_ENDS = (*ENDS[1:], *TOTAL_ENDS)
RESAMPLED = "_resampled"
PLAIN = {"_naive": "of the observed samples", "_lint": "after interpolation"}
TREND = "_trend"  # of `pool`
RATIO = "_ratio"  # of `compare`
BAND = "90% intervals: total_* for the gaps and the finite sample, the others for the gaps alone"
PER_DECADE = "change for each factor of ten"  # the law of some trends
OWNER = "statistic"  # the attribute that names the user's function behind a variable


@dataclass(frozen=True)
class Quantity:
    """One variable or coordinate. Results, tables, summaries and figures all rest on this."""

    name: str
    meaning: str  # its whole name, which xarray's plots show
    dims: tuple[str, ...] = ()
    units: str = "1"  # {field}, {squared} and {density} stand for the series' own
    label: str = ""  # in figures
    scale: str = "linear"  # or "log"
    limits: tuple[float, float] = (-np.inf, np.inf)  # of the values that it can have
    # For a curve: its columns in a survey's table, with a place for each dimension that gives
    # several. A lag or a frequency is that of the survey's level, and any other is the first.
    columns: str = ""
    column_label: str = ""  # in figures, for the printed column, if it is not the curve's label
    printed: str = ""  # the column whose median a survey prints
    drawn: bool = False  # whether the survey's figure has a panel of that column
    fitted: bool = False  # whether it depends on the range of the fit
    by_length: bool = False  # whether it changes with the record's length, as a high moment does
    by_polarity: bool = False  # whether its sign turns with the field's polarity

    def with_plain(self) -> tuple["Quantity", ...]:
        """Return it with its estimates from the observed samples alone, and after interpolation."""
        bare = replace(self, label="", columns="", printed="", drawn=False)
        plain = (
            replace(bare, name=self.name + end, meaning=f"{self.meaning}, {how}")
            for end, how in PLAIN.items()
        )
        return (self, *plain)

    def may_take(self, name: str) -> bool:
        """Whether ``name`` is this one's, that of one of its columns, or an end of theirs."""
        for end in (RESAMPLED, *reversed(INTERVAL_ENDS)):
            name = name.removesuffix(end)
        column = re.sub(r"\{\w+\}", r"\\d+", self.columns)
        return name == self.name or bool(column and re.fullmatch(column, name))


# An amplitude, a time or any other quantity whose errors are factors.
positive = partial(Quantity, scale="log", limits=(0, np.inf))


def has_gap_interval(result: xr.Dataset, name: str) -> bool:
    return all(name + end in result.variables for end in ENDS)


def has_total_interval(result: xr.Dataset, name: str) -> bool:
    if f"{name}_total" in result.variables:
        return False  # the ends with these names are those of that variable
    return all(name + end in result.variables for end in TOTAL_ENDS)


def has_interval(result: xr.Dataset, name: str) -> bool:
    return has_total_interval(result, name) or has_gap_interval(result, name)


def interval_of(result: xr.Dataset, name: str) -> Interval:
    """Return a variable with the interval to show: the total one, or else that for the gaps.

    A variable that has neither gets an interval without width.
    """
    if has_total_interval(result, name):
        lower, upper = TOTAL_ENDS
    elif has_gap_interval(result, name):
        lower, upper = ENDS[1:]
    else:
        lower = upper = ""
    return Interval(result[name].values, result[name + lower].values, result[name + upper].values)


def interval_label(result: xr.Dataset, name: str) -> str:
    """Say in a few words which interval `interval_of` gives."""
    return "90%" if has_total_interval(result, name) else "90%, gaps only"


def may_be_zero(result: xr.Dataset, name: str) -> bool:
    """Say whether the record cannot tell the sign of a single value."""
    found = interval_of(result, name)
    return has_total_interval(result, name) and bool(found.lower < 0 < found.upper)


def with_intervals(result: xr.Dataset, name: str) -> xr.Dataset:
    """Select one variable and the ends of its intervals."""
    return result[[name + end for end in ("", *INTERVAL_ENDS) if name + end in result.variables]]


def main_variables(result: xr.Dataset) -> list[str]:
    """List the variables that are not the end of another's interval."""
    names = list(map(str, result.data_vars))
    ends = {name + end for name in names for end in (*INTERVAL_ENDS, RESAMPLED)}
    return [name for name in names if name not in ends]


def own_variables(result: xr.Dataset) -> list[str]:
    """List what the user's own statistics gave."""
    return [name for name in main_variables(result) if OWNER in result[name].attrs]


def without_own(result: xr.Dataset) -> xr.Dataset:
    """Leave out the user's own variables, which may be named like ours of other options."""
    return result.drop_vars([name for name, each in result.items() if OWNER in each.attrs])
