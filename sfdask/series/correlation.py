"""The correlation time of data that are nearly complete, and that of the paper's scripts.

It is the integral of the vector's autocorrelation up to its first zero. Where the gaps matter,
`estimators/correlation_times.py` estimates what the complete record would have had.
"""

from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError, require_count
from sfdask.kernels.cells import squares_about
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.power import lagged_products
from sfdask.series.grid import Axis, Grid, cell_sums, native_grid
from sfdask.series.samples import Series

RULES = ("first-zero", "scripts")
LAST_LAG = 0.6  # share of the record. About its own mean, even a ramp has its zero before that
_TINY = 1e-12
_FEWEST_SAMPLES = 20
_SCRIPTS_MAX_LAG = 10_000
_CELL_SAMPLES = (128, 32, 8)
_FEWEST_CELLS = 2000
_FEWEST_CELL_LAGS = 30
_LEAST_SLOW_SHARE = 0.8  # of the variance; a strong quick wave could reach zero unseen


class Correlation(NamedTuple):
    """A correlation time and how it came about."""

    seconds: float
    method: str
    lags: np.ndarray = np.empty(0)  # in seconds
    acf: np.ndarray = np.empty(0)


def two_times(lags: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return where it first falls to 1/e, and its integral up to its first zero.

    >>> two_times(np.array([0, 10, 20]), np.array([2.0, 0, -1])).round(2).tolist()
    [6.32, 5.0]
    """
    shape = covariance / max(covariance[0], _TINY)
    zero, end = crossing(lags, shape, 0)
    area = np.trapezoid(shape[:end], lags[:end]) + shape[end - 1] * (zero - lags[end - 1]) / 2
    return np.maximum([crossing(lags, shape, np.exp(-1))[0], area], 0.1)


def crossing(lags: np.ndarray, shape: np.ndarray, level: float) -> tuple[float, int]:
    """Return the lag at which ``shape`` first reaches ``level`` or ends, and the next index."""
    end = int(np.argmax(np.r_[shape[1:-1], level] <= level)) + 1
    share = (shape[end - 1] - level) / max(shape[end - 1] - shape[end], _TINY)
    return lags[end - 1] + min(share, 1) * (lags[end] - lags[end - 1]), end


def require_varying(grid: Grid) -> None:
    """Refuse a series that has no correlation time."""
    known = int(grid.observed.sum())
    if known < _FEWEST_SAMPLES:
        raise SfdaskError(
            f"Too few samples for a correlation time: {known}, of at least {_FEWEST_SAMPLES}. "
            "Use a longer series."
        )
    if not _varying_rows(grid):
        raise SfdaskError("The series is constant, so it has no correlation time.")


def nearly_complete_time(series: Series, native: Axis) -> float:
    """Return the correlation time in seconds, with the few gaps of the series interpolated."""
    for width in _CELL_SAMPLES:
        if native.size >= width * _FEWEST_CELLS and (time := _from_cells(series, native, width)):
            return time
    grid = native_grid(series, native)
    require_varying(grid)
    acf = _autocorrelation(grid)
    return grid.cadence * two_times(np.arange(len(acf)), acf)[1]


def scripts_correlation(grid: Grid, max_lag: int | None = None) -> Correlation:
    """Apply the rule of the paper's scripts: gaps count as zeros, and components count alike."""
    require_varying(grid)
    samples = grid.field.shape[1]
    max_lag = _SCRIPTS_MAX_LAG if max_lag is None else require_count("max_lag", max_lag)
    centered = [np.nan_to_num(row - np.nanmean(row)) for row in _varying_rows(grid)]
    scaled = (row / np.linalg.norm(row) for row in centered)
    acf = lagged_products(scaled, samples, min(max_lag, samples - 1)) / len(centered)
    end = max(1, int(np.abs(acf).argmin()))
    seconds = float(acf[:end].sum() * grid.cadence)
    if seconds <= 0:
        raise SfdaskError(
            "The scripts' rule integrates past a zero of the autocorrelation here, and gives no "
            "positive correlation time. Use the first-zero rule."
        )
    method = (
        "integral of the autocorrelation up to its smallest magnitude (the paper's scripts), at "
        f"{end * grid.cadence:.6g} s"
    )
    return Correlation(seconds, method, np.arange(len(acf)) * grid.cadence, acf)


def _varying_rows(grid: Grid) -> list[np.ndarray]:
    return [row for row in grid.field if np.fmax.reduce(row) > np.fmin.reduce(row)]


def _autocorrelation(grid: Grid) -> np.ndarray:
    """Return the autocorrelation of the interpolated grid, from lag 0."""
    filled = interpolate(grid.field, grid.observed)
    filled -= filled.mean(1, keepdims=True)
    samples = filled.shape[1]
    products = lagged_products(filled, samples, int(LAST_LAG * samples))
    return products / products[0]


def _from_cells(series: Series, native: Axis, width: int) -> float | None:
    """Find the time from means over ``width`` samples, or None if those are too coarse.

    Such means smooth the autocovariance but keep its integral, so this is right to about 0.1%.
    """
    sums, counts = cell_sums(series, native, width * native.cadence)
    means = sums.sum(1) / counts.sum()
    variance = sum(map(squares_about, series.values, means)) / counts.sum()
    if not variance > 1e-20 * (means @ means):
        return None
    cells = sums / np.where(counts > 0, counts, np.nan)
    slow = np.nansum(counts * (cells - means[:, None]) ** 2) / counts.sum()
    if slow < _LEAST_SLOW_SHARE * variance:
        return None
    acf = _autocorrelation(Grid(cells, width * native.cadence))
    lags = np.arange(len(acf))
    if crossing(lags, acf, 0)[1] < _FEWEST_CELL_LAGS:
        return None
    return two_times(lags, acf)[1] * width * native.cadence * slow / variance
