"""Putting a series on an even time grid, without ever inventing samples."""

from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.cells import add_to_cells
from sfdask.series.cadence import JITTER, even_step, native_cadence
from sfdask.series.samples import Series
from sfdask.warning_log import note, warn

MAX_CELLS = 200_000_000
_MOSTLY_ADJACENT = 0.5  # share of valid rows next to another, above which rows set the cadence
_MUCH_THINNED = 0.1  # share of the samples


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
    def seconds(self) -> np.ndarray:
        """The time of each sample."""
        return self.start + np.arange(self.field.shape[1]) * self.cadence

    @property
    def span(self) -> np.ndarray:
        """The seconds of its first and its last sample."""
        return self.start + np.array([0, self.field.shape[1] - 1]) * self.cadence

    @property
    def axis(self) -> Axis:
        return Axis(self.cadence, self.start, self.field.shape[1])

    def trimmed(self) -> "Grid":
        """Return the part from the first valid sample to the last."""
        observed = self.observed
        first = int(observed.argmax())
        end = len(observed) - int(observed[::-1].argmax())
        return Grid(self.field[:, first:end], self.cadence, self.start + first * self.cadence)


def native_axis(series: Series) -> Axis:
    """Find the series' own cadence and extent. Only valid samples define them."""
    rows = series.seconds
    if rows is None:
        return Axis(1.0, 0.0, series.values.shape[1], is_rows=True)
    known = ~np.isnan(series.values[0])
    count = np.count_nonzero(known)
    if count < 2:
        raise SfdaskError("Too few samples have data. Use a stretch with more.")

    # Evenly spaced rows are the grid, unless a slower instrument fills only every nth of them.
    row_step = even_step(rows)
    if row_step and np.count_nonzero(known[1:] & known[:-1]) > _MOSTLY_ADJACENT * count:
        return Axis(row_step, 0.0, len(rows), is_rows=True)
    seconds = rows
    if count < len(rows):  # a long record without gaps is not copied
        seconds = rows[known]
    cadence = native_cadence(seconds, row_step)
    if row_step and abs(cadence / row_step - 1) < 0.01:
        return Axis(row_step, 0.0, len(rows), is_rows=True)

    _require_sane(series, seconds, cadence)
    # Empty rows at either end lengthen the grid, but a stray one cannot make it huge.
    before = int(min(known.argmax(), seconds[0] / cadence + JITTER))
    after = int(min(known[::-1].argmax(), (rows[-1] - seconds[-1]) / cadence + JITTER))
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
    if thin and not _are_apart(cells):
        nearest = _nearest(cells, (seconds - axis.start) / axis.cadence)
        _report_thinning(int(np.count_nonzero(~nearest)), len(nearest), axis.cadence)
        known[known] = nearest
        cells = cells[nearest]
    del seconds

    size = cells.max() + 1 + after
    field = np.full((len(series.values), size), np.nan)
    if _are_apart(cells):
        for row, component in zip(field, series.values, strict=True):
            row[cells] = component[known]
    else:
        counts = np.bincount(cells, minlength=size)
        for row, component in zip(field, series.values, strict=True):
            sums = np.bincount(cells, component[known], size)
            np.divide(sums, counts, out=row, where=counts > 0)
    return Grid(field, axis.cadence, axis.start)


def _are_apart(cells: np.ndarray) -> bool:
    return bool((cells[1:] > cells[:-1]).all())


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


def _cells(exact: np.ndarray) -> np.ndarray:
    """Find the grid point of each sample, from its time in units of the cadence."""
    nearest = np.rint(exact)
    if abs(exact - nearest).max() < JITTER / 2:
        return nearest.astype(np.int64)
    # A run of single steps stays unbroken even if its phase puts it between two grid points.
    ends_a_run = abs(np.diff(exact) - 1) > JITTER
    run = np.r_[0, ends_a_run.cumsum()]
    position = np.arange(len(exact))
    shift_of_run = np.rint(np.bincount(run, exact - position) / np.bincount(run))
    unbroken = position + shift_of_run[run]
    has_drifted = abs(unbroken - exact) >= 0.5 + JITTER
    return np.where(has_drifted, nearest, unbroken).clip(0).astype(np.int64)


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
    """Refuse times whose grid would be huge, or mostly the gap to a stray time stamp."""
    span = seconds[-1] - seconds[0]
    rows = len(seconds)
    cells = span / cadence
    if cells < min(2 * rows, MAX_CELLS):  # too full to hold a huge gap
        return
    widest = int(np.diff(seconds).argmax())
    is_mostly_one_gap = seconds[widest + 1] - seconds[widest] > 0.75 * span
    rows_cut_off = min(widest + 1, rows - 1 - widest)
    is_stray = is_mostly_one_gap and rows_cut_off <= max(3, rows // 10_000) and cells > 50_000
    is_too_empty = cells > max(1_000_000, 200 * rows)
    if is_stray or is_too_empty or cells > MAX_CELLS:
        before, after = np.datetime_as_string(series.time_at(seconds[widest : widest + 2]), "s")
        raise SfdaskError(
            f"A grid at {cadence:g} s would need {cells:,.0f} samples for {rows:,} rows: the time "
            f"stamps jump from {before} to {after}. Remove the stray time stamp, or select one "
            "stretch of time (--start and --end)."
        )
