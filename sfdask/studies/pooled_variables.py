"""From the variables of windows to rows of numbers, and back to those of a pooled result."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from sfdask.results.quantity import TOTAL_ENDS
from sfdask.uncertainty.interval import Interval


def as_rows(variable: xr.Variable) -> np.ndarray:
    """Return a variable on (window, number), with NaN for what is not finite."""
    values = variable.values.reshape(len(variable), -1).astype(float)
    return np.where(np.isfinite(values), values, np.nan)


def add_pooled(
    pooled: xr.Dataset,
    name: str,
    like: xr.Variable,
    found: np.ndarray | Interval,
    leading: tuple[str, ...],
    attrs: Mapping[str, object],
) -> None:
    """Add what was found from `as_rows` of a variable, with that variable's other dimensions."""
    shape = [*(pooled.sizes[dim] for dim in leading), *like.shape[1:]]
    own = {key: each for key, each in like.attrs.items() if key != "range"} | dict(attrs)
    for end, values in zip(("", *TOTAL_ENDS), found, strict=True):
        pooled[name + end] = xr.Variable((*leading, *like.dims[1:]), values.reshape(shape), own)
