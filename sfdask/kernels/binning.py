"""Sorting percent errors into the bins of the error cube."""

import numpy as np

from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.s2 import Curves


@helper
def _gap_bin(start: int, missing: int, possible: int, bins: int) -> int:
    """Walk from the previous lag's bin. Integers, so a value on an edge is exactly on it."""
    index = start
    while index < bins - 1 and missing * bins >= (index + 1) * possible:
        index += 1
    while missing * bins < index * possible:
        index -= 1
    return index


@helper
def _power_bin(start: int, power: float, edges: np.ndarray) -> int:
    """Walk from the previous lag's bin, which is quicker than a logarithm or a search."""
    index = start
    while index < len(edges) - 2 and power >= edges[index + 1]:
        index += 1
    while index > 0 and power < edges[index]:
        index -= 1
    return index


@kernel
def locate(
    curves: Curves,
    samples: int,
    power_scale: np.ndarray,
    lags: np.ndarray,
    lag_bin: np.ndarray,
    gap_bins: int,
    power_edges: np.ndarray,
    tables: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Find the bin of each version and lag.

    Parameters
    ----------
    power_scale : (version,) floats
        Turns LINT S_2 into power.
    lags, lag_bin : (lag,) integers
        The lag of each column of ``curves``, in samples, and its bin.
    tables, cells : (version, lag) unsigned integers
        Receive the flat index into the (lag, gap) table and into the (lag, gap, power) cube.
    """
    lint = curves.lint
    pairs = curves.pairs
    for version in range(len(lint)):
        gap = gap_bins - 1
        power = len(power_edges) - 2
        for index in range(len(lag_bin)):
            possible = samples - lags[index]
            gap = _gap_bin(gap, possible - pairs[version, index], possible, gap_bins)
            power = _power_bin(power, lint[version, index] * power_scale[version], power_edges)
            table = lag_bin[index] * gap_bins + gap
            tables[version, index] = table
            cells[version, index] = table * (len(power_edges) - 1) + power


def accumulate(
    estimate: np.ndarray,
    truth: np.ndarray,
    cells: np.ndarray,
    by_cell: np.ndarray,
    by_lag: np.ndarray,
) -> None:
    """Add each percent error to its cell and to its lag. Undefined errors are left out.

    Parameters
    ----------
    estimate, cells : (version, lag)
    truth : (lag,)
    by_cell : (cell, 3) array
        It receives the count, the sum and the sum of squares.
    by_lag : (2, lag) array
        It receives the count and the sum.
    """
    _accumulate(estimate, truth, cells, by_cell, by_lag, np.empty_like(by_lag))


@kernel
def _accumulate(
    estimate: np.ndarray,
    truth: np.ndarray,
    cells: np.ndarray,
    by_cell: np.ndarray,
    by_lag: np.ndarray,
    scratch: np.ndarray,
) -> None:
    counts = scratch[0]
    errors = scratch[1]
    for version in range(len(estimate)):
        for index in range(len(truth)):  # apart from the sums by cell, so that it vectorizes
            error = 100 * (estimate[version, index] - truth[index]) / truth[index]
            defined = abs(error) < np.inf
            counts[index] = defined
            errors[index] = error if defined else 0.0
        for index in range(len(truth)):
            by_lag[0, index] += counts[index]
            by_lag[1, index] += errors[index]
        # Neighboring lags mostly share a cell, so their sums stay in registers until it changes.
        own = cells[version]
        at = np.uint64(0)
        end = np.uint64(len(truth))
        while at < end:
            cell = own[at]
            count = 0.0
            total = 0.0
            squares = 0.0
            while at < end and own[at] == cell:
                count = count + counts[at]
                total = total + errors[at]
                squares += errors[at] * errors[at]
                at += np.uint64(1)
            by_cell[cell, 0] += count
            by_cell[cell, 1] += total
            by_cell[cell, 2] += squares
