"""Differences and ratios of independent estimates (eq. 24 of docs/method.md)."""

import numpy as np
import xarray as xr

from sfdask.results.quantity import RATIO, interval_of
from sfdask.uncertainty.interval import Interval


def change_of(comparison: xr.Dataset, name: str) -> Interval:
    """Return what is 0 if two results agree: the logarithm of their ratio, or their difference."""
    if name + RATIO not in comparison:
        return interval_of(comparison, name)
    return Interval(*np.log(np.clip(interval_of(comparison, name + RATIO), 1e-300, None)))


def difference(first: Interval, second: Interval) -> Interval:
    """Return the first less the second. Each end takes the two errors that lead toward it."""
    below = np.hypot(first.below, second.above)
    above = np.hypot(first.above, second.below)
    return Interval.around(first.value - second.value, below, above)


def ratio(first: Interval, second: Interval) -> Interval:
    """Return the first over the second, for positive values."""
    with np.errstate(invalid="ignore", divide="ignore"):
        logarithms = (Interval(*np.log(np.clip(each, 0, None))) for each in (first, second))
        return Interval(*np.exp(difference(*logarithms)))
