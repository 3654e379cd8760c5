"""Turning what depends on the field's polarity to the outward sense."""

import xarray as xr

from sfdask.analysis.catalog import declared_in
from sfdask.results.quantity import INTERVAL_ENDS, with_intervals


def by_polarity(result: xr.Dataset) -> xr.Dataset:
    """Turn the helicities to what they would be if the field pointed against the flow.

    A positive cross helicity is then outward. A result that lacks the polarity stays as it is.
    """
    if "outward_sign" not in result:
        return result
    sign = result.variables["outward_sign"]
    result = result.copy()
    for name, quantity in declared_in(result).items():
        if not quantity.by_polarity:
            continue
        before = with_intervals(result, name).variables
        for end in ("", *INTERVAL_ENDS):
            if name + end in before:
                negated = before[name + _opposite(end)] * sign
                turned = before[name + end].where(sign > 0, negated)
                result[name + end] = before[name + end].copy(data=turned.values)
    return result.assign(outward_sign=abs(result["outward_sign"]))


def _opposite(end: str) -> str:
    if "lower" in end:
        return end.replace("lower", "upper")
    return end.replace("upper", "lower")
