"""When ``inertial_index`` changes the conclusion that one would draw from ``index``."""

import numpy as np
import xarray as xr

from sfdask.results.quantity import TREND, interval_of
from sfdask.studies.differences import difference
from sfdask.warning_log import warn

_INDICES = ("index", "inertial_index")
_LARGE_BIAS = 0.15


def check_two_indices(pooled: xr.Dataset) -> None:
    """Warn if the slope of S_2 and the inertial range's index tell different stories."""
    if stories := differ_in_story(pooled):
        warn(
            "two-indices",
            f"{stories} The first is the slope of S_2 over fixed lags, so it also changes when the "
            "ends of the inertial range move. Do not claim a change of the cascade from it alone.",
        )


def differ_in_story(pooled: xr.Dataset) -> str:
    """Say how the two indices change from group to group, or nothing if they agree on that."""
    if not set(_INDICES) <= set(pooled):
        return ""
    if "index" + TREND in pooled:
        where = f"With {pooled.attrs['by']}"
        ends = np.array([interval_of(pooled, name + TREND).ends for name in _INDICES])
    else:
        has_intervals = pooled["index_total_lower"] + pooled["inertial_index_total_lower"]
        known = pooled.isel(group=has_intervals.notnull().values)
        if known.sizes["group"] < 2:
            return ""
        order = known["index"].values.argsort()
        where = "From {} to {}".format(*known["group"].values[order[[0, -1]]])
        first, last = known.isel(group=order[0]), known.isel(group=order[-1])
        changes = [difference(interval_of(last, e), interval_of(first, e)) for e in _INDICES]
        ends = np.array([each.ends for each in changes])
    signs = np.sign(ends).sum(1) // 2 * (ends.prod(1) > 0)
    if not np.isfinite(ends).all() or signs[0] == signs[1]:
        return ""
    seen = {-1: "a clear fall", 0: "no clear change", 1: "a clear rise"}
    return f"{where}, index shows {seen[signs[0]]}, but inertial_index {seen[signs[1]]}."


def typical_bias(result: xr.Dataset) -> float:
    """Return the median of index less inertial_index, over windows or groups; 0 if it is small."""
    if not set(_INDICES) <= set(result):
        return 0.0
    differences = np.ravel(result["index"] - result["inertial_index"])
    known = differences[np.isfinite(differences)]
    bias = float(np.median(known)) if len(known) else 0.0
    return bias if abs(bias) > _LARGE_BIAS else 0.0


def check_shared_range(survey: xr.Dataset) -> list[str]:
    """Return a warning if the range that a survey chose does not give the inertial index."""
    if not (bias := typical_bias(survey)):
        return []
    return [
        f"The slope of S_2 over the shared range is typically {bias:+.2f} from the index of "
        "the windows' inertial ranges, which are narrow. Quote inertial_index."
    ]
