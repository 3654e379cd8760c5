"""Naive and LINT structure functions of a whole order, with S_2 beside them, under many masks.

Odd orders are no sums of correlations, so these are direct sums at a few lags. The pairs that a
mask leaves intact are the same after interpolation, so one pass gives both estimates.
"""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.interpolation import gap_edges, interpolate_gaps
from sfdask.kernels.jit import helper, summing_kernel
from sfdask.kernels.pairs import vector_slices
from sfdask.kernels.s2 import Curves

HIGHEST_ORDER = 6
MOST_COMPONENTS = 3
_PIECE = 512  # samples, which stay in the L1 cache while every lag is taken


class OfOrder(NamedTuple):
    """The estimates of S_p, on (version, lag)."""

    naive: np.ndarray  # NaN where there is no pair
    lint: np.ndarray


def gapped_orders(
    field: np.ndarray, observed: np.ndarray, lags: np.ndarray, order: int
) -> tuple[Curves, OfOrder]:
    """Estimate S_2 and S_p of one series under several masks.

    Parameters
    ----------
    field : (component, sample) floats
        It has up to three components, and is finite wherever any mask observes it.
    observed : (version, sample) booleans
    lags : (lag,) integers, each less than the number of samples
    order : int
        From 1 to `HIGHEST_ORDER`.

    Examples
    --------
    >>> field, observed = np.array([[0.0, 1, 9, 3]]), np.array([[True, True, False, True]])
    >>> gapped_orders(field, observed, np.array([1, 2]), 3)[1].naive
    array([[1., 8.]])
    """
    components, samples = field.shape
    rows = np.zeros((MOST_COMPONENTS + 1, samples))  # the last is the mask
    sums = np.zeros((len(observed), len(lags), 5))
    variance = np.empty(len(observed))
    for version, mask in enumerate(observed):
        rows[:components] = field
        rows[-1] = mask
        interpolate_gaps(rows[:components], *gap_edges(mask))
        variance[version] = _sum_powers(rows, lags, order, sums[version])
    pairs, intact_squares, intact_powers, squares, powers = np.moveaxis(sums, 2, 0)
    known_pairs = np.where(pairs > 0, pairs, np.nan)
    all_pairs = samples - lags
    s2 = Curves(intact_squares / known_pairs, squares / all_pairs, pairs.astype(np.int64), variance)
    return s2, OfOrder(intact_powers / known_pairs, powers / all_pairs)


@summing_kernel
def _sum_powers(rows: np.ndarray, lags: np.ndarray, order: int, sums: np.ndarray) -> float:
    """Add up the sums of each lag, and return the variance of the observed samples."""
    samples = rows.shape[1]
    for first in range(0, samples, _PIECE):
        for index in range(len(lags)):
            end = min(first + _PIECE, samples - lags[index])
            # Two copies of the loop, so that even orders take no square root.
            if order % 2:
                _add_pairs(rows, first, end, lags[index], order, True, sums[index])
            else:
                _add_pairs(rows, first, end, lags[index], order, False, sums[index])
    return _variance(rows[0], rows[3]) + _variance(rows[1], rows[3]) + _variance(rows[2], rows[3])


@helper
def _add_pairs(
    rows: np.ndarray, first: int, end: int, lag: int, order: int, is_odd: bool, sums: np.ndarray
) -> None:
    x0, y0, z0 = vector_slices(rows, 0, first, end)
    x1, y1, z1 = vector_slices(rows, 0, first + lag, end + lag)
    early = rows[3][first:end]
    late = rows[3][first + lag : end + lag]
    pairs = intact_squares = intact_powers = squares = powers = 0.0
    for t in range(len(x0)):
        square = (x1[t] - x0[t]) ** 2 + (y1[t] - y0[t]) ** 2 + (z1[t] - z0[t]) ** 2
        power = np.sqrt(square) if is_odd else 1.0
        for even in range(2, HIGHEST_ORDER + 1, 2):
            power *= square if order >= even else 1.0
        is_intact = early[t] * late[t]
        pairs += is_intact
        intact_squares += is_intact * square
        intact_powers += is_intact * power
        squares += square
        powers += power
    for column, total in enumerate((pairs, intact_squares, intact_powers, squares, powers)):
        sums[column] += total


@helper
def _variance(values: np.ndarray, mask: np.ndarray) -> float:
    count = total = squares = 0.0
    for t in range(len(values)):
        centered = mask[t] * (values[t] - values[0])  # so that a large mean costs no precision
        count += mask[t]
        total += centered
        squares += centered * centered
    return squares / count - (total / count) ** 2
