"""The few lags at which models work, and how their results are carried to all other lags."""

from functools import lru_cache

import numpy as np
import scipy

# Saved networks learned at these very lags. Changing them needs a new format version.
KNOTS = 30
_EVEN_KNOTS = 9  # weight of even against geometric spacing: about half of the knots are of each


@lru_cache(maxsize=256)
def knots_up_to(max_lag: int) -> np.ndarray:
    """Return lags that are spaced geometrically at first and evenly later. Some may repeat."""
    lags = np.arange(1, max_lag + 1)
    position = np.log(lags) + _EVEN_KNOTS * lags / max_lag
    even = np.linspace(position[0], position[-1], KNOTS)
    return np.rint(np.interp(even, position, lags)).astype(int)


@lru_cache(maxsize=8)
def interpolators(max_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two (knot, lag) matrices, cubic and linear in log lag. They average repeated knots."""
    lags, which = np.unique(knots_up_to(max_lag), return_inverse=True)
    averaging = np.eye(len(lags))[which] / np.bincount(which)
    if len(lags) == max_lag:
        return averaging, averaging
    log_lags = np.log(np.arange(1, max_lag + 1))
    cubic = scipy.interpolate.make_interp_spline(np.log(lags), averaging.T, 3, bc_type="natural")
    linear = scipy.interpolate.make_interp_spline(np.log(lags), averaging.T, 1)
    return cubic(log_lags).T.copy(), linear(log_lags).T.copy()
