"""What a variable of a result declares about itself, and how to get its value and intervals."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

ENDS = ("", "_lower", "_upper")  # of an estimate, and of its interval for the gaps
TOTAL_ENDS = ("_total_lower", "_total_upper")  # of the interval that covers the finite sample too
INTERVAL_ENDS = (*ENDS[1:], *TOTAL_ENDS)
RESAMPLED = "_resampled"
PLAIN = {"_naive": "of the observed samples", "_lint": "after interpolation"}
TREND = "_trend"  # of `pool`
RATIO = "_ratio"  # of `compare`
BAND = "90% intervals: total_* for the gaps and the finite sample, the others for the gaps alone"
OWNER = "statistic"  # the attribute that names the user's function behind a variable


@dataclass(frozen=True)
class Quantity:
    """One variable or coordinate. Results, tables, summaries and figures all rest on this."""

    name: str
    meaning: str
    dims: tuple[str, ...] = ()
    units: str = "1"  # {field}, {squared} and {density} stand for the series' own
    label: str = ""  # in figures
    scale: str = "linear"  # or "log"
    limits: tuple[float, float] = (-np.inf, np.inf)  # of the values that it can have
    # For a curve: its columns in a survey's table, with a place for each dimension that gives
    # several. A lag or a frequency is that of the survey's level, and any other is the first.
    columns: str = ""
    printed: str = ""  # the column whose median a survey prints
    drawn: bool = False  # whether the survey's figure has a panel of that column
    fitted: bool = False  # whether it depends on the range of the fit
    by_polarity: bool = False  # whether its sign turns with the field's polarity

    def with_plain(self) -> tuple["Quantity", ...]:
        """Return it with its estimates from the observed samples alone, and after interpolation."""
        bare = replace(self, label="", columns="", printed="", drawn=False)
        plain = (replace(bare, name=self.name + end, meaning=how) for end, how in PLAIN.items())
        return (self, *plain)

    def may_take(self, name: str) -> bool:
        """Whether ``name`` is this one's, that of one of its columns, or an end of theirs."""
        for end in (RESAMPLED, *reversed(INTERVAL_ENDS)):
            name = name.removesuffix(end)
        column = re.sub(r"\{\w+\}", r"\\d+", self.columns)
        return name == self.name or bool(column and re.fullmatch(column, name))


# An amplitude, a time or any other quantity whose errors are factors.
positive = partial(Quantity, scale="log", limits=(0, np.inf))


class Value(NamedTuple):
    """A variable of a result, with the intervals that it has."""

    value: xr.DataArray
    gaps: tuple[xr.DataArray, xr.DataArray] | None
    total: tuple[xr.DataArray, xr.DataArray] | None

    @property
    def interval(self) -> tuple[xr.DataArray, xr.DataArray]:
        """The interval to show: the total one, or else that for the gaps, or else none."""
        return self.total or self.gaps or (self.value, self.value)

    @property
    def level(self) -> str:
        """What `interval` is, in a few words."""
        return "90%" if self.total else "90%, gaps only"

    @property
    def may_be_zero(self) -> bool:
        """Whether the record cannot tell the sign of a single value."""
        return self.total is not None and bool(self.total[0] < 0 < self.total[1])


def value_of(result: xr.Dataset, name: str) -> Value:
    """Return a variable with its intervals."""

    def ends(lower: str, upper: str) -> tuple[xr.DataArray, xr.DataArray] | None:
        if name + lower in result.variables and name + upper in result.variables:
            return result[name + lower], result[name + upper]
        return None

    # The ends of a variable named x_total are not the total interval of x.
    total = None if f"{name}_total" in result.variables else ends(*TOTAL_ENDS)
    return Value(result[name], ends(*ENDS[1:]), total)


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
