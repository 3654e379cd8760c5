"""Collecting the variables of a result."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from sfdask.analysis.plain.structure_function import units_to_power
from sfdask.analysis.quantity import ENDS, TOTAL_ENDS, Quantity
from sfdask.models.bounded import Bounded

_SIDES = ("lower", "upper")


class Builder:
    """Gives each value the dimensions, units and meaning that its quantity declares."""

    def __init__(self, quantities: Iterable[Quantity], field_units: object) -> None:
        self.quantities = {each.name: each for each in quantities}
        squared = units_to_power(field_units, 2)
        self._units = {
            "field": field_units or 1,
            "squared": squared,
            "density": f"{squared or 1}/Hz",
        }
        self.variables: dict[str, xr.Variable] = {}
        self.coords: dict[str, xr.Variable] = {}
        self.estimates: dict[str, Bounded] = {}

    def add(self, name: str, values: object, **attrs: object) -> None:
        """Add a variable that has no interval."""
        self.variables[name] = xr.Variable(self._dims(name), values, self._attrs(name) | attrs)

    def add_coordinate(self, name: str, values: object) -> None:
        self.coords[name] = xr.Variable(self._dims(name), values, self._attrs(name))

    def add_estimate(
        self, name: str, found: Bounded, total: np.ndarray | None = None, **attrs: object
    ) -> None:
        """Add a variable with its interval for the gaps, and the two ends of its ``total`` one."""
        found = Bounded(*np.clip(found, *self.quantities[name].limits))
        self.add_undeclared(name, self._dims(name), self._attrs(name), found, total)
        self.variables[name].attrs |= attrs

    def add_undeclared(
        self,
        name: str,
        dims: tuple[str, ...],
        attrs: Mapping[str, object],
        found: Bounded,
        total: np.ndarray | None = None,
    ) -> None:
        """Add an estimate that brings its own dimensions and attributes, as a user's does."""
        self.estimates[name] = found
        self.variables[name] = xr.Variable(dims, found.value, dict(attrs))
        intervals = {"the 90% interval for the gaps": zip(ENDS[1:], found[1:], _SIDES, strict=True)}
        if total is not None:
            intervals["the 90% interval of the process"] = zip(
                TOTAL_ENDS, total, _SIDES, strict=True
            )
        for interval, ends in intervals.items():
            for end, values, side in ends:
                meaning = f"{attrs.get('long_name', name)}: {side} end of {interval}"
                self.variables[name + end] = xr.Variable(
                    dims, values, {**attrs, "long_name": meaning}
                )

    def is_taken(self, name: str) -> bool:
        """Whether the result has this name, or may get it, also as a column of a survey."""
        if name in self.variables or name in self.coords:
            return True
        return any(each.may_take(name) for each in self.quantities.values())

    def dataset(self, attrs: Mapping[str, object]) -> xr.Dataset:
        return xr.Dataset(self.variables, self.coords, attrs)

    def _dims(self, name: str) -> tuple[str, ...]:
        return self.quantities[name].dims

    def _attrs(self, name: str) -> dict[str, object]:
        quantity = self.quantities[name]
        return {"long_name": quantity.meaning, "units": quantity.units.format(**self._units)}
