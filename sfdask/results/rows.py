"""One line of the table that sums a result up."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.results.quantity import has_total_interval, interval_of, may_be_zero


class Row(NamedTuple):
    """A number with its interval. A row without a number says all in its remark."""

    name: str  # of the variable, or of its column in a survey's table
    label: str  # on the screen
    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    units: str = ""
    remark: str = ""
    is_detail: bool = False  # then only --verbose shows it
    group: str = ""  # of `pool`, or the verdict of `compare`

    def detail(self, is_detail: bool = True) -> "Row":
        return self._replace(is_detail=is_detail)

    def named(self, name: str) -> "Row":
        return self._replace(name=name)

    def times(self, factor: float, units: str) -> "Row":
        """Return the row in other units."""
        value, lower, upper = factor * np.array([self.value, self.lower, self.upper])
        return self._replace(value=value, lower=lower, upper=upper, units=units)


def row_of(result: xr.Dataset, name: str, label: str, *remarks: str, signed: bool = True) -> Row:
    """Make the row of a single value. If it is ``signed``, the row says when it may be zero."""
    found = interval_of(result, name)
    lower, upper = map(float, found.ends)
    if not upper > lower:
        lower = upper = np.nan
    elif not has_total_interval(result, name):
        remarks += ("interval for the gaps only",)
    elif signed and may_be_zero(result, name):
        remarks += ("not distinguishable from 0",)
    remark = "; ".join(filter(None, remarks))
    return Row(name, label, float(found.value), lower, upper, units_of(result[name]), remark)


def units_of(variable: xr.DataArray) -> str:
    """Return the units to print, which are none for a pure number."""
    units = str(variable.attrs.get("units", ""))
    return "" if units == "1" else units


def none_row(name: str, label: str, why: str) -> Row:
    """Make the row of a value that the data cannot give."""
    return Row(name, label, remark=f"none: {why}")
