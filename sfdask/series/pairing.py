"""Two instruments on the grid of the slower. The faster is averaged, and nothing is upsampled."""

from typing import NamedTuple

import numpy as np

from sfdask.series.grid import Grid, native_axis, native_grid
from sfdask.series.samples import Series
from sfdask.warning_log import recording

_LEAST_COVERED = 0.5  # of the faster one's samples within a slower one, for their mean to count
_SAME_RATE = 1.1


def valid_times(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Return which samples are valid, and the seconds of those."""
    known = ~np.isnan(series.values[0])
    if series.seconds is None:
        return known, np.flatnonzero(known).astype(float)
    return known, series.seconds[known]


def grid_from_any_start(series: Series) -> Grid:
    """Do as `native_grid` does, for seconds that need not start at zero."""
    shifted, first = _from_zero(series)
    grid = native_grid(shifted, thin=True)
    return grid._replace(start=grid.start + first)


def cadence_of(series: Series) -> float:
    """Find a series' own cadence, without the warnings that its grid will give."""
    with recording(passes_on=False):
        return native_axis(_from_zero(series)[0]).cadence


def is_slower(cadence: float, other: float) -> bool:
    return cadence > _SAME_RATE * other


def means_on(grid: Grid, series: Series, cadence: float) -> tuple[np.ndarray, float]:
    """Average a series of this ``cadence`` in the cells of a grid that is no finer.

    Also return the mean time by which its samples lie after the middles of their cells.
    """
    known, seconds = valid_times(series)
    faster = _Faster(np.vstack([series.values.compress(known, 1), seconds]), seconds, cadence)
    means = faster.means(grid.seconds, grid.cadence)
    offsets = (means[-1] - grid.seconds)[~np.isnan(means[-1])]
    return means[:-1], round(float(offsets.mean()), 9) if len(offsets) else 0.0


def _from_zero(series: Series) -> tuple[Series, float]:
    if series.seconds is None:
        return series, 0.0
    first = float(series.seconds[0])
    origin = np.datetime64(int(series.time_at(first).astype(np.int64)), "ns")
    return Series(series.values, series.seconds - first, origin), first


class _Faster(NamedTuple):
    """The valid samples of the faster instrument."""

    values: np.ndarray  # (row, sample). Rows after the first may have gaps of their own
    seconds: np.ndarray
    cadence: float

    def means(self, middles: np.ndarray, width: float) -> np.ndarray:
        """Average over the time of ``width`` around each of the rising ``middles``."""
        # A sample on an edge belongs to the later cell, even if jitter puts it a little early.
        edges = middles[:, None] + [-width / 2, width / 2] - 0.01 * self.cadence
        bounds = self.seconds.searchsorted(edges)
        needed = max(_LEAST_COVERED * np.floor(width / self.cadence + 0.1), 1)
        enough = bounds[:, 1] - bounds[:, 0] >= needed
        means = np.full((len(self.values), len(middles)), np.nan)
        if not enough.any():
            return means
        first = bounds.min()
        end = bounds.max()
        cuts = bounds[enough].ravel() - first
        sizes = np.diff(cuts)[::2]
        for mean, row in zip(means, self.values[:, first:end], strict=True):
            padded = np.append(row, 0)  # since the last cut may lie past the end
            counts = sizes
            if (unknown := np.isnan(padded)).any():
                counts = sizes - np.add.reduceat(unknown, cuts, dtype=int)[::2]
                padded[unknown] = 0
            sums = np.add.reduceat(padded, cuts)[::2]
            mean[enough] = sums / np.where(counts >= needed, counts, np.nan)
        return means


class Pair:
    """Puts a field and a plasma on one grid. Their seconds must have the same origin."""

    def __init__(self, field: Series, plasma: Series) -> None:
        of_field, of_plasma = cadence_of(field), cadence_of(plasma)
        self.field_cadence = of_field
        self.plasma_is_slower = not is_slower(of_field, of_plasma)
        slow, fast = (plasma, field) if self.plasma_is_slower else (field, plasma)
        known, seconds = valid_times(fast)
        values = fast.values if known.all() else fast.values.compress(known, 1)
        self._faster = _Faster(values, seconds, of_field if self.plasma_is_slower else of_plasma)

        # Uneven samples keep their own times, so that the other is averaged where they really were.
        known, seconds = valid_times(slow)
        own_times = np.full(len(known), np.nan)
        own_times[known] = seconds
        timed = Series(np.vstack([slow.values, own_times]), slow.seconds, slow.origin)
        grid = grid_from_any_start(timed)
        self._middles = np.where(np.isnan(grid.field[-1]), grid.seconds, grid.field[-1])
        self.slower = grid._replace(field=grid.field[:-1])

    def grids(self, shift: float, part: slice = slice(None)) -> tuple[Grid, Grid]:
        """Return the field and the plasma, with the plasma's stamps ``shift`` seconds later.

        They cover a ``part`` of the slower one's samples, and their times are the field's.
        """
        moved = shift if self.plasma_is_slower else -shift
        start = self.slower.start + (part.start or 0) * self.slower.cadence
        if self.plasma_is_slower:
            start += shift
        slower = Grid(self.slower.field[:, part], self.slower.cadence, start)
        means = self._faster.means(self._middles[part] + moved, slower.cadence)
        faster = slower._replace(field=means)
        return (faster, slower) if self.plasma_is_slower else (slower, faster)
