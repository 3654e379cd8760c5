"""The slope of S_2 or of the spectrum, by least squares over a range that was given."""

from typing import NamedTuple

import numpy as np

from sfdask.models.record.estimates import ByLag, shipped
from sfdask.models.record.index_intervals import Curve, slope_rows

Span = tuple[float, float]  # in units of the cadence
FLAT_SLOPE = 0.15  # of S_2. Below it, a spectrum is no steeper than 1/f, and S_2 cannot tell
_RADIUS = np.log(2)  # a local slope is fitted over this much of log lag on each side


class Index(NamedTuple):
    value: float = np.nan
    gaps: Span = (np.nan, np.nan)  # the interval for this record without gaps
    total: Span = (np.nan, np.nan)  # and for the process behind it
    span: Span = (np.nan, np.nan)  # of the lags or frequencies that were fitted
    why: str = ""  # how the range came about, or why there is none


def s2_index(by_lag: ByLag, shown: np.ndarray, span: Span) -> Index:
    """``shown`` marks the lags of the result, which are the ones that are fitted."""
    fitted = slope_of(by_lag.curve().part(shown), by_lag, span)
    gaps, total = ((-1 - high, -1 - low) for low, high in (fitted.gaps, fitted.total))
    return fitted._replace(value=-1 - fitted.value, gaps=gaps, total=total)


def slope_of(curve: Curve, by_lag: ByLag, span: Span) -> Index:
    curve = curve.part(inside(curve.x, span))
    if len(curve.x) < 2:
        return Index(why="the range holds fewer than two points")
    rows = slope_rows(curve, by_lag.increments, by_lag.rows)
    slope, below, above = (part[0] for part in shipped()["slopes"].correct(rows))
    below, above = np.maximum.accumulate(below), np.maximum.accumulate(above)
    gaps, total = zip(slope - below, slope + above, strict=True)
    return Index(
        float(slope[0]), gaps, total, (curve.x[0], curve.x[-1]), "the range that was given"
    )


def inside(x: np.ndarray, span: Span) -> np.ndarray:
    return (x >= span[0] * (1 - 1e-9)) & (x <= span[1] * (1 + 1e-9))


def local_slopes(by_lag: ByLag) -> np.ndarray:
    """The least-squares slope of S_2 around each lag, with its two neighbors at least."""
    found = by_lag.increments
    log_x, log_y = np.log(found.lags[found.is_knot]), by_lag.s2.center[found.is_knot]
    place = np.arange(len(log_x))
    near = (abs(log_x - log_x[:, None]) <= _RADIUS + 1e-9) | (abs(place - place[:, None]) <= 1)
    centered = near * (log_x - (near @ log_x / near.sum(1))[:, None])
    slopes = centered @ log_y / np.maximum((centered**2).sum(1), 1e-300)
    return np.interp(np.log(found.lags), log_x, slopes)
