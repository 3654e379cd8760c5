"""Attributes that name another variable, as the ISTP guidelines have them."""

from collections.abc import Callable, Mapping

import numpy as np

from sfdask.reading.source import as_numbers
from sfdask.reading.step3_describe.time_meaning import seconds_per_unit

Attrs = Mapping[str, object]
# From a variable's name to its values and attributes, or to None if the file lacks it.
Lookup = Callable[[str], tuple[np.ndarray, Attrs] | None]


def with_pointed_values(
    attrs: Attrs, is_time: bool, lookup: Lookup, own_unit: float | None = None
) -> Attrs:
    """Add the units that ``UNIT_PTR`` names, and the seconds that a time's samples reach.

    ``own_unit`` is the seconds in a unit of the time, if its type says so.
    """
    added: dict[str, object] = {}
    has_units = str(attrs.get("UNITS", attrs.get("units", ""))).strip()
    if "UNIT_PTR" in attrs and not has_units and (units := lookup(str(attrs["UNIT_PTR"]).strip())):
        added["units"] = [each.strip() for each in np.ravel(units[0]).astype(str)]
    for side in ("DELTA_PLUS", "DELTA_MINUS"):
        if is_time and f"{side}_VAR" in attrs:
            added[side] = _seconds(lookup(str(attrs[f"{side}_VAR"]).strip()))
        elif is_time and side in attrs:  # a number, in the time's own unit
            unit = own_unit or seconds_per_unit(str(attrs.get("UNITS", attrs.get("units"))))
            added[side] = as_numbers(attrs[side]) * (unit or 1.0)
    return {**attrs, **added}


def _seconds(found: tuple[np.ndarray, Attrs] | None) -> float | None:
    if found is None:
        return None
    values = np.ravel(found[0])[:10_000]
    unit = seconds_per_unit(str(found[1].get("UNITS", found[1].get("units"))))
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
        unit = 1.0
    if unit is None or values.dtype.kind not in "fiu" or not (values >= 0).any():
        return None
    return unit * float(np.median(np.asarray(values[values >= 0])))
