"""The spectral index from a straight fit to S_2 or to the spectrum.

`analyze` and `fit_power_law` both call `straight_fit` on the curves of the result, so they agree.
"""

from typing import NamedTuple

import numpy as np

from sfdask.estimators.corrected_record import TONE_SHARE
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.slopes import slope_half_width, slope_weights

Span = tuple[float, float]  # in units of the cadence
FLAT_SLOPE = 0.15  # of S_2. Below it, a spectrum is no steeper than 1/f, and S_2 cannot tell
_MOST_POINTS = 200  # enough for a smooth band
_UNKNOWN = Estimate(Interval(*np.full(3, np.nan)), given_total=np.full(2, np.nan))


class IndexFit(NamedTuple):
    """A spectral index, and the range that it was fitted over."""

    estimate: Estimate = _UNKNOWN
    span: Span = (np.nan, np.nan)  # of the lags or frequencies
    why: str = ""  # how the range came about, or why there is none

    @property
    def value(self) -> float:
        return float(self.estimate.value)


class _Errors(NamedTuple):
    """How the gaps' errors along a curve carry over to its slope.

    They are set on the training records, to hold for each kind of gaps and each range of lags.
    """

    length: float  # in the logarithm of the axis, over which points share their error
    own: float  # the share of the variance that each point has for itself
    widening: float


_OF_S2 = _Errors(length=12.0, own=0.1, widening=2.04)
_OF_SPECTRUM = _Errors(length=3.0, own=0.6, widening=1.2)


def straight_fit(x: np.ndarray, found: Estimate, is_spectrum: bool) -> Estimate:
    """Fit the index by least squares along the last axis. Points that are NaN are left out."""
    errors = _OF_SPECTRUM if is_spectrum else _OF_S2
    curve = found.gaps
    known = curve.value > 0
    some = slice(None, None, len(x) // _MOST_POINTS + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        weights = slope_weights(np.log(x), known)
        slope = (np.where(known, np.log(curve.value), 0) * weights).sum(-1)
        half = np.where(known, np.log(curve.upper / curve.lower) / 2, 0)
        half_width = errors.widening * slope_half_width(
            x[some], known[..., some] * 1.0, half[..., some], errors.length, errors.own
        )
    index = np.where(known.sum(-1) > 1, slope if is_spectrum else -1 - slope, np.nan)
    gaps = Interval(index, index - half_width, index + half_width)
    if found.replicates is None:
        return Estimate(gaps)
    deviations = (np.where(known, found.deviations(), 0) * weights).sum(-1)
    unseen = np.linalg.norm(np.where(known, found.unseen, 0) * weights, axis=-1)
    return Estimate(gaps, index + (deviations if is_spectrum else -deviations), unseen=unseen)


def without_tones(curve: Estimate, share: np.ndarray, is_spectrum: bool) -> Estimate:
    """Take the tones' share out of S_2, or make NaN of the bands that they lift."""
    return curve.times(np.where(share > TONE_SHARE, np.nan, 1) if is_spectrum else 1 - share)


def inside(x: np.ndarray, span: Span) -> np.ndarray:
    return (x >= span[0] * (1 - 1e-9)) & (x <= span[1] * (1 + 1e-9))
