"""Putting a series on an even time grid, without ever inventing samples."""

from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.cells import add_to_cells
from sfdask.series.samples import Series
from sfdask.warning_log import note, warn

MAX_CELLS = 200_000_000
_MOSTLY_ADJACENT = 0.5  # share of valid rows next to another, above which rows set the cadence
_MUCH_THINNED = 0.1  # share of the samples
_BLOCK = 1 << 15
_STEADY_RUN = 32  # equal steps in a row that mark a cadence, rather than chance
_MOST_RUNS = 5000  # that are looked at


class Axis(NamedTuple):
    """The times of a `Grid`."""

    cadence: float
    start: float
    size: int
    is_rows: bool = False  # each row of the series is one sample of it


class Grid(NamedTuple):
    """An evenly sampled series that reaches from the first row to the last."""

    field: np.ndarray  # (component, sample), NaN in gaps
    cadence: float
    start: float = 0.0  # the time of its first sample, in the series' seconds

    @property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.field[0])

    @property
    def axis(self) -> Axis:
        return Axis(self.cadence, self.start, self.field.shape[1])


def native_cadence(seconds: np.ndarray, fallback: float | None = None) -> float:
    """The sampling period of sorted times, despite gaps and jitter.

    Where the period changes, this is the slowest that lasts, so that nothing is upsampled.
    ``fallback`` serves where the times themselves show no period.

    >>> native_cadence(np.array([0.0, 3, 6, 12, 15, 60, 63]))
    3.0
    """
    steps = np.diff(seconds)
    if np.ptp(steps) <= 1e-6 * steps[0]:
        return _shortest_decimal(float(steps.mean()), 1e-9 * steps[0])
    rough = _slowest_steady_step(steps) or _common_divisor(steps)
    if rough is None and fallback and steps.min() < 0.3 * np.median(steps):
        return fallback
    rough = rough or _median_step(steps)
    single = (steps > 0.75 * rough) & (steps < 1.25 * rough)
    if not (count := np.count_nonzero(single)):
        return rough
    # Jitter cancels within a run of single steps; only that at its two ends is left.
    runs = 1 + np.count_nonzero(single[1:] & ~single[:-1])
    some = slice(single.argmax(), None, count // 20_000 + 1)
    error = steps[some][single[some]].std() * np.sqrt(runs) / count
    steps[~single] = 0
    return _shortest_decimal(float(steps.sum() / count), 4 * error + 1e-9 * rough)


def _slowest_steady_step(steps: np.ndarray) -> float | None:
    runs = steps[: len(steps) // _STEADY_RUN * _STEADY_RUN].reshape(-1, _STEADY_RUN)
    runs = runs[:: len(runs) // _MOST_RUNS + 1]
    steady = np.sort(runs[runs.max(1) < 1.3 * runs.min(1)].mean(1))
    if len(steady) < 0.2 * len(runs) or not len(steady):
        return None
    elapsed = steady.cumsum()
    return float(steady[np.searchsorted(elapsed, 0.9 * elapsed[-1])])


def _common_divisor(steps: np.ndarray) -> float | None:
    """The longest short step of which nearly all are multiples."""
    for step in np.quantile(steps, [0.5, 0.25, 0.1, 0.03, 0.01], method="lower"):
        ratio = steps[steps < 4.5 * step] / step
        if np.mean((np.abs(ratio - np.rint(ratio)) < 0.2) & (ratio > 0.5)) > 0.95:
            return float(step)
    return None


def _median_step(steps: np.ndarray) -> float:
    median = float(np.median(steps))
    warn(
        "cadence",
        f"The samples are unevenly spaced, and were put on a grid near their median step, "
        f"{median:.2g} s. S_2 at the first few lags is approximate.",
    )
    return median


def _shortest_decimal(value: float, tolerance: float) -> float:
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(each for each in rounded if abs(each - value) <= tolerance)


def native_axis(series: Series) -> Axis:
    """The series' own cadence and extent. Only valid samples define them."""
    if (rows := series.seconds) is None:
        return Axis(1.0, 0.0, series.values.shape[1], True)
    known = ~np.isnan(series.values[0])
    step = rows[-1] / (len(rows) - 1)
    if (count := np.count_nonzero(known)) < 2:
        raise SfdaskError("Too few samples have data. Use a stretch with more.")
    even = _is_even(rows, step)
    if even and np.count_nonzero(known[1:] & known[:-1]) > _MOSTLY_ADJACENT * count:
        return Axis(_shortest_decimal(step, _step_error(rows, step)), 0.0, len(rows), True)
    seconds = rows if count == len(rows) else rows[known]
    cadence = native_cadence(seconds, step if even else None)
    if even and abs(cadence / step - 1) < 0.01:
        return Axis(_shortest_decimal(step, _step_error(rows, step)), 0.0, len(rows), True)
    _require_sane(series, seconds, cadence)
    # Empty rows at either end lengthen the grid, but a stray one cannot make it huge.
    before = int(min(known.argmax(), seconds[0] / cadence + 0.25))
    after = int(min(known[::-1].argmax(), (rows[-1] - seconds[-1]) / cadence + 0.25))
    size = before + round((seconds[-1] - seconds[0]) / cadence) + 1 + after
    return Axis(cadence, seconds[0] - before * cadence, size)


def native_grid(series: Series, axis: Axis | None = None, thin: bool = False) -> Grid:
    """The series at its own cadence, with NaN in gaps.

    Samples that share a grid point are averaged. That lowers S_2, so ``thin`` keeps the nearest.
    """
    axis = axis or native_axis(series)
    if axis.is_rows or series.seconds is None:
        return Grid(series.values, axis.cadence)
    known = ~np.isnan(series.values[0])
    seconds = series.seconds[known]
    before = round((seconds[0] - axis.start) / axis.cadence)
    after = axis.size - 1 - before - round((seconds[-1] - seconds[0]) / axis.cadence)
    cells = _cells((seconds - seconds[0]) / axis.cadence) + before
    apart = (cells[1:] > cells[:-1]).all()
    if thin and not apart:
        nearest = _nearest(cells, (seconds - axis.start) / axis.cadence)
        _report_thinning(int(np.count_nonzero(~nearest)), len(nearest), axis.cadence)
        known[known] = nearest
        cells = cells[nearest]
        apart = (cells[1:] > cells[:-1]).all()
    del seconds
    field = np.full((len(series.values), cells.max() + 1 + after), np.nan)
    counts = None if apart else np.bincount(cells, None, field.shape[1])
    for row, component in zip(field, series.values, strict=True):
        if counts is None:
            row[cells] = component[known]
        else:
            np.divide(np.bincount(cells, component[known], len(row)), counts, row, where=counts > 0)
    return Grid(field, axis.cadence, axis.start)


def _report_thinning(left_out: int, samples: int, cadence: float) -> None:
    if left_out > 0.01 * samples:
        note(
            f"In parts, samples come more often than every {cadence:.4g} s, and {left_out:,} "
            "between the grid's points were left out."
        )
    if left_out > _MUCH_THINNED * samples:
        warn(
            "cadence",
            f"The whole record was put at the cadence of its slowest part, {cadence:.4g} s, which "
            f"leaves out {left_out / samples:.0%} of the samples. For finer scales, analyze the "
            "faster part alone (--start and --end).",
        )


def _nearest(cells: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Which samples are the closest to their grid point."""
    distance = abs(exact - cells + 0.01)  # so that rounding does not decide between two as close
    least = np.full(cells.max() + 1, np.inf)
    np.minimum.at(least, cells, distance)
    return np.asarray(distance == least[cells])


def _is_even(seconds: np.ndarray, step: float) -> bool:
    """Whether no row is absent. It goes by blocks, which stay in the cache."""
    blocks = ((first, seconds[first : first + _BLOCK]) for first in range(0, len(seconds), _BLOCK))
    return all(
        abs(block / step - np.arange(first, first + len(block))).max() < 0.25
        for first, block in blocks
    )


def _step_error(seconds: np.ndarray, step: float) -> float:
    """How far the jitter of the two ends can have moved the mean step."""
    return 4 * float(np.diff(seconds[:_BLOCK]).std()) / len(seconds) + 1e-9 * step


def _cells(exact: np.ndarray) -> np.ndarray:
    """The grid point of each sample, from its time in units of the cadence."""
    nearest = np.rint(exact)
    if abs(exact - nearest).max() < 0.125:
        return nearest.astype(np.int64)
    # A run of single steps stays unbroken even if its phase puts it between two grid points.
    run = np.r_[0, np.cumsum(np.abs(np.diff(exact) - 1) > 0.25)]
    position = np.arange(len(exact))
    shift = np.rint(np.bincount(run, exact - position) / np.bincount(run))
    unbroken = position + shift[run]
    return np.where(np.abs(unbroken - exact) < 0.75, unbroken, nearest).clip(0).astype(np.int64)


def is_coarser(cadence: float, native: Axis) -> bool:
    return cadence > native.cadence * (1 + 1e-6)


def cell_sums(series: Series, native: Axis, cadence: float) -> tuple[np.ndarray, np.ndarray]:
    """The sums (component, cell) and counts of the valid samples in cells of ``cadence``."""
    seconds = np.arange(float(native.size)) if series.seconds is None else series.seconds
    # A sample on a cell's edge belongs to that cell, even if jitter puts it a little early.
    origin = float(native.start - 0.01 * native.cadence)
    last = seconds[-1 - int(np.isnan(series.values[0, ::-1]).argmin())]
    size = int(max((native.size - 0.99) * native.cadence, last - origin) / cadence) + 1
    sums = np.zeros((len(series.values), size))
    counts = np.zeros(size)
    add_to_cells(series.values, seconds, origin, float(cadence), sums, counts)
    return sums, counts


def coarsen(series: Series, native: Axis, cadence: float) -> Grid:
    """Average onto a coarser ``cadence``."""
    sums, counts = cell_sums(series, native, cadence)
    sums /= np.where(counts > 0, counts, np.nan)
    return Grid(sums, cadence, native.start)


def _require_sane(series: Series, seconds: np.ndarray, cadence: float) -> None:
    span = seconds[-1] - seconds[0]
    rows = len(seconds)
    if (cells := span / cadence) < min(2 * rows, MAX_CELLS):  # too full to hold a huge gap
        return
    widest = int(np.diff(seconds).argmax())
    gap = seconds[widest + 1] - seconds[widest]
    cut_off = min(widest + 1, rows - 1 - widest)
    stray = gap > 0.75 * span and cut_off <= max(3, rows // 10_000) and cells > 50_000
    if stray or cells > max(1_000_000, 200 * rows) or cells > MAX_CELLS:
        before, after = np.datetime_as_string(series.time_at(seconds[widest : widest + 2]), "s")
        raise SfdaskError(
            f"A grid at {cadence:g} s would need {cells:,.0f} samples for {rows:,} rows: the time "
            f"stamps jump from {before} to {after}. Remove the stray time stamp, or select one "
            "stretch of time (--start and --end)."
        )
