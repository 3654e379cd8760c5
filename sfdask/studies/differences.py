"""Differences and ratios of independent estimates (eq. 24 of docs/method.md)."""

import numpy as np
import xarray as xr

from sfdask.results.quantity import RATIO, value_of
from sfdask.uncertainty.interval import Bounded


def bounded_of(result: xr.Dataset, name: str) -> Bounded:
    found = value_of(result, name)
    return Bounded(found.value.values, *(each.values for each in found.interval))


def change_of(comparison: xr.Dataset, name: str) -> Bounded:
    """Return what is 0 if two results agree: the logarithm of their ratio, or their difference."""
    if name + RATIO not in comparison:
        return bounded_of(comparison, name)
    return Bounded(*np.log(np.clip(bounded_of(comparison, name + RATIO), 1e-300, None)))


def difference(first: Bounded, second: Bounded) -> Bounded:
    """Return the first less the second. Each end takes the two errors that lead toward it."""
    value = first.value - second.value
    below = np.hypot(first.value - first.lower, second.upper - second.value)
    above = np.hypot(first.upper - first.value, second.value - second.lower)
    return Bounded(value, value - below, value + above)


def ratio(first: Bounded, second: Bounded) -> Bounded:
    """Return the first over the second, for positive values."""
    with np.errstate(invalid="ignore", divide="ignore"):
        logarithms = (Bounded(*np.log(np.clip(each, 0, None))) for each in (first, second))
        return Bounded(*np.exp(difference(*logarithms)))
