"""Refusing results that cannot be pooled or compared."""

from collections.abc import Sequence

import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.results.quantity import OWNER, main_variables


def require_alike(results: Sequence[xr.Dataset]) -> None:
    """Refuse results that are in different units, or of different things."""
    first = results[0]
    for other in results[1:]:
        units = [each.attrs.get("field_units") for each in (first, other)]
        if all(units) and units[0] != units[1]:
            raise SfdaskError(_other_units("The field", *units))
        for name in main_variables(first):
            if name in other.data_vars:
                _require_same_quantity(name, first[name].attrs, other[name].attrs)
        if _differ_in_components(first, other):
            raise SfdaskError(
                "The results are of series with different numbers of components. Analyze the same "
                "quantity in each (--field)."
            )


def _require_same_quantity(name: str, one: dict, two: dict) -> None:
    if one.get("units") != two.get("units"):
        raise SfdaskError(_other_units(name, one.get("units"), two.get("units")))
    if one.get(OWNER) != two.get(OWNER):
        raise SfdaskError(
            f"{name} comes from different statistics: {one.get(OWNER, 'a built-in one')} "
            f"and {two.get(OWNER, 'a built-in one')}. Use the same for both."
        )


def _other_units(what: str, one: object, two: object) -> str:
    return (
        f"{what} is in {one or 'no units'} in one result, and in {two or 'no units'} in another. "
        "Convert the data to the same units, and analyze them again."
    )


def _differ_in_components(first: xr.Dataset, other: xr.Dataset) -> bool:
    """Say whether two results are known to differ in their number of components."""
    if first.attrs.get("components") and other.attrs.get("components"):
        return bool(first.attrs["components"] != other.attrs["components"])
    # Results of version 0.5 lack that attribute, but a Gaussian's kurtosis depends on it.
    if "gaussian_kurtosis" in first and "gaussian_kurtosis" in other:
        return bool(first["gaussian_kurtosis"].median() != other["gaussian_kurtosis"].median())
    return False
