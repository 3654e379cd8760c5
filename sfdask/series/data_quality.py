"""What to know about a record before trusting its statistics: outliers, bursts and filled gaps."""

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.direct import moments
from sfdask.kernels.interpolation import gap_edges
from sfdask.series.filled import straight_runs, upsampled_share
from sfdask.series.grid import Grid
from sfdask.series.held import find_held
from sfdask.series.outliers import find_outliers
from sfdask.series.samples import Series, duration_text
from sfdask.warning_log import note, warn

FEWEST_SAMPLES = 50
FEWEST_OBSERVED = 20
_EVENTS_NAMED = 4
_LEAST_CHANGE = 0.03  # of S_2, for outliers or filled gaps to be worth a warning
_LEAST_UPSAMPLED = 0.3  # share of the samples
_LONG_GAP = 0.1  # share of the record


def require_enough(grid: Grid) -> Grid:
    """Refuse a record that is too short, and return its part from first valid sample to last."""
    if len(grid.field) > 3:
        raise SfdaskError(f"This takes up to 3 components, not {len(grid.field)}. Select some.")
    grid = grid.trimmed()
    known = np.count_nonzero(grid.observed)
    samples = grid.field.shape[1]
    if known < FEWEST_OBSERVED or samples < FEWEST_SAMPLES:
        raise SfdaskError(
            f"Too few samples: {known} valid ones span {samples}, and at least "
            f"{FEWEST_OBSERVED} must span {FEWEST_SAMPLES}. Use a longer series."
        )
    return grid


def screen_outliers(series: Series, grid: Grid, despike: bool) -> np.ndarray:
    """Report the outliers and return their places. With ``despike``, they become gaps."""
    observed = grid.observed
    places = find_outliers(grid.field, observed)
    if not len(places):
        return places
    lags = 4 ** np.arange(int(np.log(max(len(observed) / 5, 1)) / np.log(4)) + 1)
    with_them = moments(grid.field, observed, lags, 2)[0]
    observed[places] = False
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.nan_to_num(with_them / moments(grid.field, observed, lags, 2)[0], nan=1)
    starts = places[np.diff(places, prepend=-np.inf) > 200]
    times = ", ".join(time_text(series, grid, place) for place in starts[:_EVENTS_NAMED])
    if len(starts) > _EVENTS_NAMED:
        times += f" and {len(starts) - _EVENTS_NAMED:,} other times"
    rise = 100 * (min(factors.max(), 1e10) - 1)
    found = (
        f"{len(places):,} outlier(s), at {times}, raise S_2 by up to "
        f"{rise:,.0f}% (at {duration_text(lags[factors.argmax()] * grid.cadence)})."
    )
    advice = "If they are not real, remove them with despike=True (--despike)."
    if despike:
        grid.field[:, places] = np.nan
        note(f"Removed: {found}")
    elif factors.max() > 1 + _LEAST_CHANGE:
        warn("outliers", f"{found} {advice}")
    else:
        note(f"{found} {advice}")
    return places


def without_repeats(series: Series, grid: Grid, may_change: bool, noisy: bool = False) -> Grid:
    """Warn of samples that were not measured, but held or interpolated.

    Values that were held on a faster grid are returned once each, if the grid ``may_change``.
    ``noisy`` is as in `check_for_filled_gaps`.
    """
    held = find_held(grid)
    if held is None:
        check_for_filled_gaps(series, grid, noisy)
        return grid
    found = f"{held.share:.0%} of the samples repeat the one before"
    if held.grid and may_change:
        cadence = duration_text(held.grid.cadence)
        warn(
            "cadence",
            f"{found}, so each value was used once, at a cadence of {cadence}. "
            "If they are measurements, give lags= (--lags) to keep them.",
        )
        return held.grid
    warn(
        "repeats",
        f"{found}, which steepens S_2 and raises the kurtosis at short lags. Pass each measurement "
        "once, with its gaps.",
    )
    return grid


def check_for_filled_gaps(series: Series, grid: Grid, noisy: bool = False) -> None:
    """Warn if the record seems to have been interpolated, in its gaps or between all samples.

    A ``noisy`` quantity, such as a plasma's velocity, is never smooth as it was measured.
    """
    vector = grid.field[:3]
    firsts, straight = straight_runs(vector)
    if len(firsts) and straight.mean() >= _LEAST_CHANGE:
        warn(
            "filled",
            f"{straight.mean():.0%} of the record is constant or straight, first near "
            f"{time_text(series, grid, firsts[straight][0])}. If gaps were filled there, the "
            "results are biased: pass the data with its gaps.",
        )
    elif (share := upsampled_share(vector, noisy)) > _LEAST_UPSAMPLED:
        warn(
            "filled",
            f"{share:.0%} of the samples lie on a line between their neighbors, so slower data "
            "seem to have been interpolated onto these times. That spoils all results at short "
            "lags. Pass each instrument at its own times.",
        )


def note_long_gap(series: Series, grid: Grid) -> None:
    """Note a gap that is so large a share of the record that it may hide an event."""
    observed = grid.observed
    starts, ends = gap_edges(observed)
    if not len(starts):
        return
    longest = (ends - starts).argmax()
    first, end = starts[longest], ends[longest]
    if (share := (end - first) / len(observed)) >= _LONG_GAP:
        note(
            f"One gap is {share:.0%} of the record, from {time_text(series, grid, first)} to "
            f"{time_text(series, grid, end)}. It may hide an event, which no interval allows for."
        )


def time_text(series: Series, grid: Grid, place: int) -> str:
    """Write the time of a sample, to the second."""
    return str(np.datetime_as_string(series.time_at(grid.start + place * grid.cadence), "s"))
