"""Two ways to find a gapped interval's correction in a cube: the paper's, and one for any gaps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from sfdask.cube.models.error_cube.tables import FEWEST_INTERVALS, Edges, mean_kept, power_scale
from sfdask.cube.models.interface import Gapped, scale_components
from sfdask.cube.models.knots import interpolators, knots_up_to
from sfdask.cube.statistic import S2, CurveStatistic
from sfdask.kernels.broken_pairs import broken_s2

_PAPERS_KNOTS = 20
# These were set on the training intervals, under simulated gaps and those of Voyager 2. A typical
# S_2 has Kolmogorov's slope at short lags, and bends to a shallow one.
_INERTIAL_SLOPE = 2 / 3
_OUTER_SLOPE = 0.25
_BEND = 0.15  # in correlation times
_POWER_WEIGHT = 0.5  # what the power tells under one kind of gaps holds by half under another
_UNSEEN_VARIETY = 10  # intervals, at which a cube has seen half the variance of the errors
_WIDEST = 5.0  # of the band, on each side, in the logarithm
_LAST_RESORT = 1e6  # added to the mismatch of a thin bin
_LEAST_KEPT = 1e-4  # keeps the factor finite where nearly nothing was measured


class Correction(NamedTuple):
    """What a cube says of a gapped interval, on (version, lag)."""

    log_factor: np.ndarray
    below: np.ndarray  # the corrected value over the lower end of its band
    above: np.ndarray  # the upper end over the corrected value
    borrowed: np.ndarray


class Lookup:
    """The tables of a cube, for flat indices of its bins."""

    def __init__(self, cube: xr.Dataset) -> None:
        self.edges = Edges.of(cube)
        factor = cube["factor"].values.ravel().clip(max=1e6)
        self.log_factor = np.log(factor)
        self.spread = 2 * cube["pooled_std"].values.ravel() / 100 * factor  # 2 sd over the mean
        self.borrowed = cube["borrowed"].values.ravel()


class ByMissingPairs(Lookup):
    """The paper's lookup. It is right for gaps that are laid out like those of the training."""

    def __call__(self, gapped: Gapped) -> Correction:
        components, samples = gapped.field.shape
        statistic, lags, _, _, s2 = gapped.measured
        if not gapped.standardized:
            # The true variances are unknown, so the observed ones stand in, as in the paper.
            s2 = statistic.measure(scale_components(gapped.field), gapped.observed, lags).s2
        lag_bins = self.edges.lag_bins(lags * gapped.lag_scale)
        scale = power_scale(s2, components, "complete")
        cells = self.edges.locate(s2, samples, scale, lags, lag_bins)[1]
        fit, basis = _smoother(statistic, lags[-1])
        log_factor = self.log_factor.take(cells) @ fit @ basis
        # The band is factor/(1 ± spread), which is 100/(100 + MPE ± 2 sd).
        spread = np.maximum(self.spread.take(cells) @ fit @ basis, 0)
        with np.errstate(divide="ignore"):
            above = 1 / np.maximum(1 - spread, 0)
        return Correction(log_factor, 1 + spread, above, self.borrowed.take(cells))


class ByLoss(Lookup):
    """The lookup for any gaps.

    Two masks that break as many pairs can lose very different shares of S_2. So the mask itself
    gives the mean loss. The cube gives what the power adds to that, and the scatter, from the bin
    that has the same mean loss. The band is even in the logarithm, so it always has an upper end.
    """

    def __init__(self, cube: xr.Dataset, intervals: int) -> None:
        super().__init__(cube)
        self.mean_kept, self.is_thin = mean_kept(cube)
        self.per_correlation_time = cube.attrs["samples"] / cube.attrs["correlation_times"]
        # In a cube of few intervals, much of what the power seems to tell is their own shapes.
        self.power_weight = _POWER_WEIGHT * intervals / (intervals + FEWEST_INTERVALS)
        self.widening = np.sqrt(1 + _UNSEEN_VARIETY / intervals)

    def __call__(self, gapped: Gapped) -> Correction:
        measured = gapped.measured
        columns, cubic, linear = _knots(measured.statistic, measured.lags[-1])
        lags = measured.lags[columns]
        kept = kept_share(gapped, columns, self.per_correlation_time / gapped.lag_scale)

        lag_bins = self.edges.lag_bins(lags * gapped.lag_scale)
        mismatch = abs(self.mean_kept[lag_bins] - kept[..., None])
        gap_bins = (mismatch + _LAST_RESORT * self.is_thin[lag_bins]).argmin(2)
        scale = power_scale(measured.s2, len(gapped.field), "observed")
        power = measured.s2.lint[:, columns] * scale[:, None]
        power_bins = self.edges.power[1:-1].searchsorted(power, "right")
        cells = np.ravel_multi_index((lag_bins, gap_bins, power_bins), self.edges.shape)

        kept_in_bin = self.mean_kept[lag_bins, gap_bins]
        added_by_power = self.log_factor[cells] + np.log(kept_in_bin)
        # A mask may lose less than any bin does, and the correction must vanish with the gaps.
        added_by_power *= np.minimum(
            abs(1 - kept) / np.maximum(abs(1 - kept_in_bin), _LEAST_KEPT), 1
        )
        # Over more correlation times than the cube's, the power varies less by the chance of gaps.
        weight = self.power_weight / max(gapped.lag_scale, 1)
        log_factor = weight * added_by_power - np.log(kept)

        borrowed = self.borrowed[cells] @ linear > 0.5
        # What the power tells, and was not applied, is error too.
        half_width = np.hypot(self.spread[cells], 2 * (1 - weight) * added_by_power)
        width = np.exp(np.minimum(self.widening * half_width, _WIDEST)) @ linear
        return Correction(log_factor @ cubic, width, width, borrowed)


def kept_share(gapped: Gapped, columns: np.ndarray, correlation_time: float) -> np.ndarray:
    """Return LINT over the truth for typical turbulence, on (version, lag).

    ``columns`` picks some of the measured lags, and ``correlation_time`` is in samples.
    """
    statistic = gapped.measured.statistic
    lags = gapped.measured.lags[columns]
    samples = gapped.observed.shape[1]
    typical = _typical_s2(samples, correlation_time)
    intact = gapped.measured.s2.pairs[:, columns] / (samples - lags)

    def of_order(order: int) -> np.ndarray:
        of_broken = broken_s2(gapped.observed, lags, typical, order) / typical[lags] ** (order / 2)
        return np.maximum(intact + (1 - intact) * of_broken, _LEAST_KEPT)

    kept = of_order(statistic.order)
    return statistic.from_moments(of_order(2), kept) if statistic.is_ratio else kept


def _knots(statistic: CurveStatistic, max_lag: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the columns to look up, and a cubic and a linear matrix from those to all columns."""
    if statistic == S2:
        return knots_up_to(max_lag) - 1, *interpolators(max_lag)
    count = len(statistic.lags(max_lag))  # the other statistics have few lags
    return np.arange(count), np.eye(count), np.eye(count)


@lru_cache(maxsize=8)
def _typical_s2(samples: int, correlation_time: float) -> np.ndarray:
    """Return the shape of S_2 in the solar wind, at every lag from 0."""
    lags = np.arange(samples) / (_BEND * correlation_time)
    return lags**_INERTIAL_SLOPE / (1 + lags) ** (_INERTIAL_SLOPE - _OUTER_SLOPE)


@lru_cache(maxsize=8)
def _smoother(statistic: CurveStatistic, max_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices: values to least-squares cubic spline in log lag, and back to values."""
    log_lags = np.log(statistic.lags(max_lag))
    if max_lag < 4:
        return np.eye(len(log_lags)), np.eye(len(log_lags))
    knots = np.log(np.unique(np.rint(np.geomspace(1, max_lag, _PAPERS_KNOTS))))
    basis = (
        scipy.interpolate.BSpline.design_matrix(log_lags, np.pad(knots, 3, "edge"), 3).toarray().T
    )
    return np.linalg.pinv(basis), np.ascontiguousarray(basis)
