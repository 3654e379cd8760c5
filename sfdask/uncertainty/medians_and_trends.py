"""Medians and trends over windows that resemble their neighbors (eq. 22 and 23 of docs/method.md).

Values lie on (window, number), with the windows in the order of time, and may be NaN.
"""

from typing import NamedTuple

import numpy as np
import scipy.signal
from scipy.special import ndtri, stdtrit
from scipy.stats import rankdata

from sfdask.quiet import warnings_ignored
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.slopes import slope_weights

FEWEST_WINDOWS = 4  # the extremes of three hold a median only 75% of the time
_AUTOCORRELATIONS = np.linspace(0, 0.95, 39)
_RANK_FREEDOM = 4  # ranks need less of Student's allowance than a mean does; set on simulations
_HUBER = 1.345  # deviations, beyond which a window pulls no harder on a trend
_MAD_TO_DEVIATION = 1.483


class _Correlation(NamedTuple):
    """That of neighboring windows, for each number."""

    values: np.ndarray
    steps: float  # the rows by which those neighbors lie apart


class Neighbors:
    """How some of a survey's windows lie beside each other.

    Parameters
    ----------
    limits : (window, 2) array
        The start and the end of all windows.
    series : (window,) array
        A number for each. Windows of different series never overlap.
    """

    def __init__(self, limits: np.ndarray, series: np.ndarray) -> None:
        starts, ends = limits.T
        lengths = ends - starts
        self._overlap = np.zeros(len(limits))  # the mean share in common, at each step apart
        for step in range(1, len(limits)):
            common = np.minimum(ends[step:], ends[:-step]) - starts[step:]
            shares = common.clip(0) / np.sqrt(lengths[step:] * lengths[:-step])
            self._overlap[step] = np.mean(shares * (series[step:] == series[:-step]))
            if self._overlap[step] < 0.01:
                break
        # The fewest steps to a window that is mostly new.
        self._apart = 1 + int(np.count_nonzero(self._overlap > 0.15))

    def medians(self, values: np.ndarray) -> Interval:
        """Return each number's median, with a 90% interval between two ranks."""
        count = np.isfinite(values).sum(0)
        share = np.isfinite(values).any(1) * 1.0
        factor = self._variance_factor(share, self._autocorrelation(values, 1), of_signs=True)
        half = _student(_RANK_FREEDOM * count / factor) * np.sqrt(factor / (4 * count.clip(1)))
        ordered = np.sort(values, 0)
        middle = _at_rank(ordered, (count - 1) / 2, count)
        ends = (_at_rank(ordered, (count - 1) / 2 + side * half * count, count) for side in (-1, 1))
        return Interval(middle, *(np.where(count < FEWEST_WINDOWS, np.nan, end) for end in ends))

    def slopes(self, x: np.ndarray, values: np.ndarray) -> Interval:
        """Fit a line to each number, robustly, and return the slopes with 90% intervals."""
        known = np.isfinite(values + x[:, None])
        x = np.nan_to_num(x)[:, None]
        y = np.where(known, values, 0)
        weights = known * 1.0
        with np.errstate(all="ignore"), warnings_ignored(RuntimeWarning):
            for _ in range(12):
                center, level = ((weights * each).sum(0) / weights.sum(0) for each in (x, y))
                offsets = (x - center) * known
                slope = (slope_weights(x.T, weights.T).T * y).sum(0)
                residuals = np.where(known, y - level - slope * offsets, np.nan)
                scale = _MAD_TO_DEVIATION * np.nanmedian(abs(residuals), 0) + 1e-300
                weights = np.nan_to_num(np.minimum(1, _HUBER * scale / abs(residuals)))
            pulls = offsets * weights * np.nan_to_num(residuals)
            stiffness = (offsets**2).sum(0) * (weights == 1).sum(0) / known.sum(0)
            used = known.any(1)
            pattern = (x[:, 0] - x[used].mean()) * used
            factor = self._variance_factor(
                pattern, self._autocorrelation(residuals, 2), of_signs=False
            )
            count = known.sum(0)
            variance = (
                factor * (pulls**2).sum(0) / stiffness**2 * count / (count - 2 * factor).clip(1)
            )
            half = _student(count / factor - 1) * np.sqrt(variance)
        slope = np.where(count > FEWEST_WINDOWS, slope, np.nan)
        return Interval(slope, slope - half, slope + half)

    def _autocorrelation(self, values: np.ndarray, fitted: int) -> _Correlation:
        """Estimate the correlation of neighbors that hardly overlap, from their ranks."""
        count = np.isfinite(values).sum(0)
        scores = ndtri(rankdata(values, axis=0, nan_policy="omit") / (count + 1))
        # Where kinds take turns, a window's neighbor of its own kind is some rows away.
        rows = np.flatnonzero(np.isfinite(values).any(1))
        following = rows.searchsorted(rows + self._apart)
        has_neighbor = following < len(rows)
        firsts, seconds = rows[has_neighbor], rows[following[has_neighbor]]
        steps = np.median(seconds - firsts) if len(firsts) else self._apart
        is_near = seconds - firsts <= 2 * steps - 1
        earlier, later = scores[firsts[is_near]], scores[seconds[is_near]]
        steps = np.mean((seconds - firsts)[is_near]) if len(firsts) else steps
        pairs = np.isfinite(later + earlier).sum(0)
        with np.errstate(invalid="ignore", divide="ignore"):
            found = (
                2
                * np.nansum(later * earlier, 0)
                / np.nansum(np.where(np.isfinite(later + earlier), later**2 + earlier**2, 0), 0)
            )
            # A short series looks less correlated than it is, more so for each fitted parameter.
            found += fitted * (1 + 3 * found) * self._apart / count
        found = np.where(pairs > 2, np.nan_to_num(found), 0).clip(0, _AUTOCORRELATIONS[-1])
        return _Correlation(found, float(steps))

    def _variance_factor(
        self, weights: np.ndarray, autocorrelation: _Correlation, of_signs: bool
    ) -> np.ndarray:
        """Say how much more a weighted sum varies than it would over independent windows."""
        products = scipy.signal.correlate(weights, weights)[len(weights) - 1 :]
        if not products[0] > 0:
            return np.ones_like(autocorrelation.values)
        distance = np.arange(len(weights)).clip(self._apart) / autocorrelation.steps
        correlation = self._overlap + (1 - self._overlap) * _AUTOCORRELATIONS[:, None] ** distance
        if of_signs:  # a median rests on which side of it each window falls
            correlation = 2 / np.pi * np.arcsin(correlation.clip(max=1))
        factors = 1 + 2 * correlation[:, 1:] @ products[1:] / products[0]
        return np.interp(autocorrelation.values, _AUTOCORRELATIONS, factors).clip(1)


def _student(independent: np.ndarray) -> np.ndarray:
    return stdtrit(np.fmax(independent - 1, 2), 0.95)


def _at_rank(ordered: np.ndarray, rank: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Interpolate each column at a rank from 0, which stops at its least and its greatest value."""
    rank = rank.clip(0, (count - 1).clip(0))
    below, above = (
        np.take_along_axis(ordered, side(rank).astype(int)[None], 0)[0]
        for side in (np.floor, np.ceil)
    )
    return below + (above - below) * (rank % 1)
