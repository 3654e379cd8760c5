"""Putting a series on an even time grid, without ever inventing samples."""

import warnings
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError, SfdaskWarning
from sfdask.series.samples import Series

MAX_CELLS = 200_000_000
_STEADY_RUN = 32  # equal steps in a row that mark a cadence, rather than chance


class Grid(NamedTuple):
    """An evenly sampled series that starts at the first time stamp."""

    field: np.ndarray  # (component, sample), NaN in gaps
    cadence: float

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.field[0])


def native_cadence(seconds: np.ndarray) -> float:
    """The sampling period of sorted times, despite gaps and jitter.

    Where the period changes, this is the slowest that lasts, so that nothing is upsampled.

    >>> native_cadence(np.array([0.0, 3, 6, 12, 15, 60, 63]))
    3.0
    """
    steps = np.diff(seconds)
    if np.ptp(steps) <= 1e-6 * steps[0]:
        return _shortest_decimal(float(steps.mean()), 1e-9 * steps[0])
    rough = _slowest_steady_step(steps) or _common_divisor(steps)
    single = np.abs(steps / rough - 1) < 0.25
    if not single.any():
        return rough
    # Jitter cancels within a run of single steps; only that at its two ends is left.
    runs = 1 + np.count_nonzero(single[1:] & ~single[:-1])
    error = steps[single].std() * np.sqrt(runs) / single.sum()
    return _shortest_decimal(float(steps[single].mean()), 4 * error + 1e-9 * rough)


def _slowest_steady_step(steps: np.ndarray) -> float | None:
    runs = steps[: len(steps) // _STEADY_RUN * _STEADY_RUN].reshape(-1, _STEADY_RUN)
    steady = np.sort(runs[runs.max(1) < 1.3 * runs.min(1)].mean(1))
    if len(steady) < 0.2 * len(runs) or not len(steady):
        return None
    elapsed = steady.cumsum()
    return float(steady[np.searchsorted(elapsed, 0.9 * elapsed[-1])])


def _common_divisor(steps: np.ndarray) -> float:
    """The longest short step of which nearly all are multiples; the median for uneven times."""
    for step in np.quantile(steps, [0.5, 0.25, 0.1, 0.03, 0.01], method="lower"):
        ratio = steps[steps < 4.5 * step] / step
        if np.mean((np.abs(ratio - np.rint(ratio)) < 0.2) & (ratio > 0.5)) > 0.95:
            return float(step)
    median = float(np.median(steps))
    warnings.warn(
        f"The samples are unevenly spaced, and were put on a grid of their median step, "
        f"{median:.4g} s. S_2 at the first few lags is approximate.",
        SfdaskWarning,
        stacklevel=2,
    )
    return median


def _shortest_decimal(value: float, tolerance: float) -> float:
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(each for each in rounded if abs(each - value) <= tolerance)


def native_grid(series: Series) -> Grid:
    """The series at its own cadence, with NaN where rows are absent."""
    if series.seconds is None:
        return Grid(series.values, 1.0)
    cadence = native_cadence(series.seconds)
    exact = series.seconds / cadence
    if np.abs(exact - np.arange(len(exact))).max() < 0.25:
        return Grid(series.values, cadence)
    _require_sane(series, series.seconds, cadence)
    # A run of single steps stays unbroken even if its phase puts it between two grid points.
    run = np.r_[0, np.cumsum(np.abs(np.diff(exact) - 1) > 0.25)]
    position = np.arange(len(exact))
    shift = np.rint(np.bincount(run, exact - position) / np.bincount(run))
    unbroken = position + shift[run]
    cells = np.where(np.abs(unbroken - exact) < 0.75, unbroken, np.rint(exact)).clip(0)
    return Grid(_average(series.values, cells.astype(np.int64)), cadence)


def coarsen(series: Series, native: Grid, cadence: float) -> Grid:
    """Average onto ``cadence``, unless the data are no finer than that."""
    if cadence <= native.cadence * (1 + 1e-6):
        return native
    seconds = np.arange(series.values.shape[1]) if series.seconds is None else series.seconds
    # A sample on a cell's edge belongs to that cell, even if jitter puts it a little early.
    cells = ((seconds + 0.01 * native.cadence) / cadence).astype(np.int64)
    return Grid(_average(series.values, cells), cadence)


def _average(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    size, known = cells.max() + 1, ~np.isnan(values[0])
    cells = cells[known]
    with np.errstate(invalid="ignore"):
        sums = np.array([np.bincount(cells, component[known], size) for component in values])
        return sums / np.bincount(cells, minlength=size)


def _require_sane(series: Series, seconds: np.ndarray, cadence: float) -> None:
    cells, rows = seconds[-1] / cadence, len(seconds)
    widest = int(np.diff(seconds).argmax())
    gap, cut_off = seconds[widest + 1] - seconds[widest], min(widest + 1, rows - 1 - widest)
    stray = gap > 0.75 * seconds[-1] and cut_off <= max(3, rows // 10_000) and cells > 50_000
    if stray or cells > max(1_000_000, 200 * rows) or cells > MAX_CELLS:
        before, after = np.datetime_as_string(series.time_at(seconds[widest : widest + 2]), "s")
        raise SfdaskError(
            f"A grid at {cadence:g} s would need {cells:,.0f} samples for {rows:,} rows: the time "
            f"stamps jump from {before} to {after}. Remove the stray time stamp, or select one "
            "stretch of time (--start and --end)."
        )
