"""Collecting the variables of a result."""

import zlib
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError, require_count
from sfdask.results.attributes import units_to_power
from sfdask.results.quantity import ENDS, PLAIN, RESAMPLED, TOTAL_ENDS, Quantity
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval

_FEWEST_RESAMPLES = 20
_MOST_RESAMPLES = 10_000
_SIDES = ("lower", "upper")


def checked_resamples(resamples: int, total: bool) -> int:
    if isinstance(resamples, bool) or resamples != 0:
        require_count("resamples", resamples, _FEWEST_RESAMPLES, _MOST_RESAMPLES)
    if resamples and not total:
        raise SfdaskError("resamples come from the total interval. Leave out total=False.")
    return int(resamples)


class Builder:
    """Gives each value the dimensions, units and meaning that its quantity declares."""

    def __init__(
        self,
        quantities: Iterable[Quantity],
        field_units: object,
        total: bool = True,
        resamples: int = 0,
    ) -> None:
        self.total = total  # whether estimates get the interval for the finite sample too
        self._resamples = resamples
        self.quantities = {each.name: each for each in quantities}
        squared = units_to_power(field_units, 2)
        self._units = {
            "field": field_units or 1,
            "squared": squared,
            "density": f"{squared or 1}/Hz",
        }
        self.variables: dict[str, xr.Variable] = {}
        self.coords: dict[str, xr.Variable] = {}
        self.estimates: dict[str, Estimate] = {}

    def add(self, name: str, values: object, **attrs: object) -> None:
        """Add a variable that has no interval."""
        self.variables[name] = self._variable(name, values, attrs)

    def add_coordinate(self, name: str, values: object) -> None:
        self.coords[name] = self._variable(name, values, {})

    def add_estimate(
        self,
        name: str,
        found: Estimate,
        like: str = "",
        **attrs: object,
    ) -> None:
        """Add a variable with its intervals.

        A multiple of another estimate names that in ``like``, so that their resamples agree.
        """
        limits = self.quantities[name].limits
        found = found._replace(gaps=Interval(*np.clip(found.gaps, *limits)), limits=limits)
        self.add_undeclared(name, self._dims(name), self._attrs(name), found, like)
        self.variables[name].attrs |= attrs
        for end, values in zip(PLAIN, () if found.plain is None else found.plain, strict=False):
            if name + end in self.quantities:
                self.add(name + end, values)

    def add_undeclared(
        self,
        name: str,
        dims: tuple[str, ...],
        attrs: Mapping[str, object],
        found: Estimate,
        like: str = "",
    ) -> None:
        """Add an estimate that brings its own dimensions and attributes, as a user's does."""

        def add(end: str, values: np.ndarray, meaning: str, more: tuple[str, ...] = ()) -> None:
            described = {**attrs, "long_name": f"{attrs.get('long_name', name)}: {meaning}"}
            self.variables[name + end] = xr.Variable((*more, *dims), values, described)

        self.estimates[name] = found
        self.variables[name] = xr.Variable(dims, found.value, dict(attrs))
        for end, side, values in zip(ENDS[1:], _SIDES, found.gaps.ends, strict=True):
            add(end, values, f"{side} end of the 90% interval for the gaps alone")
        by_jackknife = self.total and found.replicates is not None
        if not by_jackknife and found.given_total is None:
            return
        for end, side, values in zip(TOTAL_ENDS, _SIDES, found.total(), strict=True):
            add(end, values, f"{side} end of the 90% interval for the gaps and the finite sample")
        if self._resamples:
            stream = zlib.crc32(ascii(like or name).encode())
            drawn = found.resampled(self._resamples, stream)
            add(RESAMPLED, drawn, "resampled", ("resample",))

    def is_taken(self, name: str) -> bool:
        """Whether the result has this name, or may get it, also as a column of a survey."""
        if name in self.variables or name in self.coords or self._resamples and name == "resample":
            return True
        return any(each.may_take(name) for each in self.quantities.values())

    def dataset(self, attrs: Mapping[str, object]) -> xr.Dataset:
        return xr.Dataset(self.variables, self.coords, attrs)

    def _variable(self, name: str, values: object, attrs: dict[str, object]) -> xr.Variable:
        variable = xr.Variable(self._dims(name), values, self._attrs(name) | attrs)
        if variable.dtype.kind == "M":  # a file gives dates units of its own
            del variable.attrs["units"]
        return variable

    def _dims(self, name: str) -> tuple[str, ...]:
        return self.quantities[name].dims

    def _attrs(self, name: str) -> dict[str, object]:
        quantity = self.quantities[name]
        return {"long_name": quantity.meaning, "units": quantity.units.format(**self._units)}
