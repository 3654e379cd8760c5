"""A result of `correct` for stretches that lie far apart.

Each stretch has a cadence of its own, so everything lies on ``interval``, even ``tau`` and the
combined curves. The coordinate ``stretch`` says which intervals belong together.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sfdask.series.samples import Duration, Series, as_seconds
from sfdask.series.stretches import stretches_of

# The attributes of which such a result has one value for each stretch.
OF_EACH = ("cadence", "native_cadence", "native_missing_percent", "interval_samples")
_BEYOND_THE_LAST_LAG = {"pairs": 0, "borrowed": False}


def parted(series: Series, correlation_time: Duration | None, span: float) -> list[Series]:
    """Part the stretches that lie far apart.

    A hole that fits into an interval, which is ``span`` correlation times long, parts none.
    """
    if correlation_time is None:
        return stretches_of(series)
    return stretches_of(series, span * as_seconds("correlation_time", correlation_time))


def joined(parts: list[xr.Dataset]) -> xr.Dataset:
    """Join the results of several stretches. The first one's attributes stand for all."""
    labelled = []
    for number, part in enumerate(parts):
        time = (), part.attrs["correlation_time"], {"units": "s"}
        labelled.append(part.assign_coords(stretch=number, stretch_correlation_time=time))
    whole = _along_intervals(labelled)
    whole["interval"] = np.arange(whole.sizes["interval"])
    return whole.assign_attrs({name: [part.attrs[name] for part in parts] for name in OF_EACH})


def has_stretches(result: object) -> bool:
    """Say whether a result has that layout. One selected interval has the ordinary layout."""
    return (
        isinstance(result, xr.Dataset) and "stretch" in result.coords and result["stretch"].ndim > 0
    )


def apart(result: xr.Dataset) -> list[xr.Dataset]:
    """Return each stretch in the layout of a result that has only one."""
    if not has_stretches(result):
        return [result]
    return [_one_stretch(result, number) for number in np.unique(result["stretch"].values).tolist()]


def for_each_stretch(
    function: Callable[[xr.Dataset], xr.Dataset], result: xr.Dataset
) -> xr.Dataset:
    """Apply a function of an ordinary result to each stretch, and join what it gives."""
    found = []
    for part in apart(result):
        labels = {name: part.attrs[name] for name in ("stretch", "stretch_correlation_time")}
        one = function(part).assign_coords(labels)
        found.append(one.swap_dims(frequency="lag") if "frequency" in one.dims else one)
    whole = _along_intervals(found)
    for name in ("seconds", "hertz"):  # the range of each stretch's fit
        if name in whole.attrs:
            whole.attrs[name] = [end for each in found for end in each.attrs[name]]
    return whole.assign_attrs({name: result.attrs[name] for name in OF_EACH if name in whole.attrs})


def own_lags(result: xr.Dataset) -> xr.Dataset:
    """Drop the lags that only other stretches have."""
    tau = result["tau"]
    return result.isel({tau.dims[0]: tau.notnull().values})


def _one_stretch(result: xr.Dataset, number: int) -> xr.Dataset:
    part = result.isel(interval=result["stretch"].values == number)
    shared = [name for name in map(str, part.variables) if _is_shared(name)]
    first = part.isel(interval=0)
    part = own_lags(part.assign({name: first[name].variable for name in shared}))
    time = float(first["stretch_correlation_time"])
    attrs = {name: np.ravel(result.attrs[name])[number] for name in OF_EACH}
    attrs |= {"correlation_time": time, "stretch_correlation_time": time, "stretch": number}
    return part.drop_vars(["stretch", "stretch_correlation_time"]).assign_attrs(attrs)


def _is_shared(name: str) -> bool:
    return name in ("tau", "frequency", "error_correlation") or "combined_" in name


def _along_intervals(parts: list[xr.Dataset]) -> xr.Dataset:
    on_intervals = [name for name in map(str, parts[0].coords) if name not in parts[0].dims]
    return xr.concat(
        parts,
        "interval",
        data_vars="all",
        coords=on_intervals,
        compat="override",
        join="outer",
        fill_value=_BEYOND_THE_LAST_LAG,
    )
