"""Dividing a user's gapped series into the intervals that a model expects."""

from dataclasses import dataclass

from sfdask.errors import SfdaskError, require_count
from sfdask.series.correlation import Correlation
from sfdask.series.grid import Grid, coarsen, is_coarser, native_grid
from sfdask.series.samples import Series

FEWEST_SAMPLES = 50
FEWEST_OBSERVED = 10
_SHORTEST_COARSE_INTERVAL = 1000  # samples; fewer would leave too few lags for a slope
_LEAST_TAIL = 0.1  # of an interval, for the end of a series to get one of its own


@dataclass(frozen=True)
class Standardized:
    """A series at the cadence that its correlation time calls for, or at its own if coarser."""

    grid: Grid
    native_cadence: float
    missing: float  # percent, at the native cadence
    correlation: Correlation
    lag_scale: float  # lags of the model in one sample


def standardize(
    series: Series, per_correlation_time: float, correlation: Correlation
) -> Standardized:
    """Average ``series`` onto ``per_correlation_time`` samples for each correlation time."""
    native = native_grid(series)
    wanted = correlation.seconds / per_correlation_time
    grid = coarsen(series, native.axis, wanted) if is_coarser(wanted, native.axis) else native
    missing = 100 - 100 * float(native.observed.mean())
    return Standardized(grid, native.cadence, missing, correlation, grid.cadence / wanted)


def interval_length(standardized: Standardized, samples: int, wanted: int | None) -> int:
    """The samples that span what ``samples`` of the model do, as far as the series allows."""
    grid = standardized.grid
    available = standardized.grid.field.shape[1]
    if available < FEWEST_SAMPLES:
        raise SfdaskError(
            f"Too few samples: the series has {available} at a cadence of {grid.cadence:.4g} s, "
            f"and at least {FEWEST_SAMPLES} are needed. Use a longer series, or check the "
            f"correlation time ({standardized.correlation.seconds:.4g} s)."
        )
    if wanted is not None:
        return require_count("interval_samples", wanted, FEWEST_SAMPLES, available)
    floor = min(samples, _SHORTEST_COARSE_INTERVAL)
    return min(max(round(samples / standardized.lag_scale), floor), available)


def interval_starts(available: int, length: int) -> list[int]:
    """Consecutive intervals. A sizeable rest gets one that ends with the series and overlaps.

    >>> interval_starts(25_000, 10_000), interval_starts(20_500, 10_000)
    ([0, 10000, 15000], [0, 10000])
    """
    starts = list(range(0, available - length + 1, length))
    return [*starts, available - length] if available % length >= _LEAST_TAIL * length else starts
