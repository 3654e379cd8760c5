"""Two instruments on the grid of the slower. The faster is averaged, and nothing is upsampled."""

import numpy as np

from sfdask.cautions import recording
from sfdask.series.grid import Grid, native_axis, native_grid
from sfdask.series.samples import Series

_LEAST_COVERED = 0.5  # of the faster one's samples within a slower one, for their mean to count
_SAME_RATE = 1.1


def valid_times(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Which samples are valid, and their seconds."""
    known = ~np.isnan(series.values[0])
    return known, np.flatnonzero(known) * 1.0 if series.seconds is None else series.seconds[known]


def _from_zero(series: Series) -> tuple[Series, float]:
    if series.seconds is None:
        return series, 0.0
    first = float(series.seconds[0])
    return Series(
        series.values,
        series.seconds - first,
        np.datetime64(int(series.time_at(first).astype(np.int64)), "ns"),
    ), first


def grid_from_any_start(series: Series) -> Grid:
    """As `native_grid`, for seconds that need not start at zero."""
    shifted, first = _from_zero(series)
    grid = native_grid(shifted, thin=True)
    return grid._replace(start=grid.start + first)


def on_one_grid(field: Series, plasma: Series) -> tuple[Grid, Grid]:
    """Both have the same origin. The grids cover all that the slower has."""
    with recording(passes_on=False):  # the grid gives them
        cadences = [native_axis(_from_zero(each)[0]).cadence for each in (field, plasma)]
    plasma_leads = cadences[0] <= _SAME_RATE * cadences[1]
    slow, fast = (plasma, field) if plasma_leads else (field, plasma)
    seconds = np.arange(slow.values.shape[1]) * 1.0 if slow.seconds is None else slow.seconds
    # Uneven samples keep their own times, so that the other is averaged where they really were.
    timed = np.vstack([slow.values, np.where(np.isnan(slow.values[0]), np.nan, seconds)])
    grid = grid_from_any_start(Series(timed, slow.seconds, slow.origin))
    even = grid.start + np.arange(grid.field.shape[1]) * grid.cadence
    middles = np.where(np.isnan(grid.field[-1]), even, grid.field[-1])
    means = _means(fast, middles, grid.cadence, cadences[not plasma_leads])
    own, other = grid._replace(field=grid.field[:-1]), grid._replace(field=means)
    return (other, own) if plasma_leads else (own, other)


def _means(series: Series, middles: np.ndarray, width: float, cadence: float) -> np.ndarray:
    known, seconds = valid_times(series)
    # A sample on an edge belongs to the later cell, even if jitter puts it a little early.
    firsts, ends = (
        seconds.searchsorted(middles + side * width / 2 - 0.01 * cadence) for side in (-1, 1)
    )
    counts = ends - firsts
    enough = counts >= max(_LEAST_COVERED * np.floor(width / cadence + 0.1), 1)
    means, bounds = (
        np.full((len(series.values), len(middles)), np.nan),
        np.column_stack([firsts, ends]),
    )
    for mean, row in zip(means, series.values, strict=True):
        if enough.any():
            mean[enough] = (
                np.add.reduceat(np.r_[row[known], 0], bounds[enough].ravel())[::2] / counts[enough]
            )
    return means
