"""All that the model estimates of one series, be it a vector, a component or a magnitude."""

from functools import cached_property

import numpy as np

from sfdask.estimators import curves, jackknife_sums
from sfdask.estimators.correlation_times import (
    Covariance,
    covariance_with,
    measure_covariance,
    naive_times,
)
from sfdask.estimators.gapped_record import make_record
from sfdask.estimators.increments import TINY
from sfdask.estimators.networks import Curve
from sfdask.estimators.periodograms import (
    default_bands,
    first_bins,
    independent_components,
    transform_length,
)
from sfdask.estimators.record_with_lines import Separated
from sfdask.estimators.spectral_lines import find_lines
from sfdask.estimators.tones import Tone, find_tones
from sfdask.kernels.record import SEEN_PAIRS
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.jackknife import jackknife_deviations
from sfdask.uncertainty.slopes import slope_weights

_TIME_ERRORS = np.array([2.0, 3.0])  # relative, of the two times, in a record of one 1/e time
TONE_SHARE = 0.1  # of a band's power or of S_2, from which tones keep a point out of a fit
_RADIUS = np.log(2)  # a local slope is fitted over this much of log lag on each side


class CorrectedRecord:
    """The curves and times that a series would have had without its gaps.

    Time counts in samples, and frequency in cycles for each sample. Values keep the series' units.

    Parameters
    ----------
    field : (component, sample) array
        The series.
    observed : (sample,) array of bool
        Which samples are measurements. The first and the last must be.
    lags, edges : arrays
        The lags of S_2, and the edges of the spectrum's bands.
    other_s2 : function, optional
        It gives S_2 in place of the network, as a model of standard intervals does.
    in_place : bool, optional
        Whether ``field`` may be overwritten, to save a copy.
    """

    def __init__(
        self,
        field: np.ndarray,
        observed: np.ndarray,
        lags: np.ndarray,
        edges: np.ndarray,
        other_s2: curves.OtherS2 | None = None,
        in_place: bool = False,
    ) -> None:
        self._record = record = make_record(field, observed, in_place)
        self.lags = lags
        self.edges = edges
        self.components, self.samples = field.shape
        self.variance = record.variance
        self.missing = record.layout.missing  # as a share of the samples
        self.longest_gap = record.layout.longest

        self._by_lag = curves.by_lag_of(record, lags, other_s2)
        lines = find_lines(record) if self.missing and not other_s2 else None
        self._separated = Separated(record, lines, lags) if lines else None
        if self._separated:
            self._by_lag = self._separated.by_lag(self._by_lag)
        increments = self._by_lag.increments
        self.outer_scale = increments.outer
        # The model also works at lags of its own, which nobody asked for.
        self._asked = np.isin(increments.lags, lags)
        s2, kurtosis = curves.s2_and_kurtosis(record, self._by_lag)
        s4 = kurtosis.value * s2.value**2
        unit = self.variance + TINY**2
        second, fourth = jackknife_sums.moments_without(
            increments, s2.value / unit, np.nan_to_num(s4) / unit**2
        )
        self.s2 = _with_blocks(s2, second).part(self._asked)
        self.kurtosis = _with_blocks(kurtosis, fourth - 2 * second).part(self._asked)
        self.naive = increments.naive()[self._asked] * self.variance
        self.lint = increments.lint()[self._asked] * self.variance
        self.pairs = increments.sums[SEEN_PAIRS][self._asked].astype(np.int64)

    @cached_property
    def tones(self) -> list[Tone]:
        return find_tones(self._record)

    @property
    def psd(self) -> Estimate:
        return self._spectrum[0]

    @property
    def continuum(self) -> Curve:
        return self._spectrum[1]

    def times(self) -> Estimate:
        """Estimate the 1/e time and the correlation time."""
        covariance = self._covariance
        if self._separated:
            times = self._separated.times(self._by_lag, covariance)
        else:
            times = curves.times_of(self._record, self._by_lag, covariance)
        without = jackknife_sums.times_without(self._record, self._by_lag.increments, covariance)
        found = _with_blocks(times, without)
        # A first crossing jumps, which small changes do not show. Gaussian noise has this error.
        stretches = self.samples / times.value[0] * independent_components(self.components)
        least = _TIME_ERRORS / np.sqrt(stretches)
        found = found.at_least(least)
        # Up to the 1/e time the correlation is over 1/e, so its integral cannot be less than this.
        floor = np.fmin(found.total()[0, 0] / np.e, times.lower[1])
        plain = np.array([naive_times(self._by_lag.increments), covariance.times])
        plain = plain if self.missing else np.array([times.value] * 2)
        return found._replace(limits=(np.nan_to_num([0, floor]), np.inf), plain=plain)

    def autocorrelation(self) -> tuple[np.ndarray, np.ndarray]:
        """Return some lags from 0, and the autocorrelation that goes with the corrected S_2."""
        increments = self._separated.increments if self._separated else self._by_lag.increments
        values = covariance_with(self._covariance, increments, np.exp(self._by_lag.s2.value))
        return self._covariance.lags, values / values[0]

    @cached_property
    def _covariance(self) -> Covariance:
        return measure_covariance(self._separated.whole if self._separated else self._record)

    def tone_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the tones' share of S_2 at each lag, and of the power in each band."""
        s2 = sum((each.s2(self.lags) for each in self.tones), np.zeros(len(self.lags)))
        with np.errstate(invalid="ignore", divide="ignore"):
            of_s2 = s2 * self.variance / self.s2.value
            of_power = self._density_of_tones(self.edges) * self.variance / self.psd.value
        return np.nan_to_num(of_s2).clip(0, 0.99), np.nan_to_num(of_power).clip(0, 1)

    def _density_of_tones(self, edges: np.ndarray) -> np.ndarray:
        return sum((each.in_bands(edges) for each in self.tones), np.zeros(len(edges) - 1))

    def observed_moments(self) -> dict[str, Estimate]:
        """Return the observed pairs' own S_2 and kurtosis, with their jackknife replicates."""
        s2, s4 = jackknife_sums.observed_without(self._by_lag.increments)[..., self._asked]
        with np.errstate(invalid="ignore", divide="ignore"):
            without = {"s2": s2 * self.variance, "kurtosis": s4 / s2**2}
        return {
            name: Estimate(Interval(*[np.median(each, 0)] * 3), each, is_log=True, to_removal=1)
            for name, each in without.items()
        }

    def relative_s2(self, lags: np.ndarray) -> np.ndarray:
        """Return S_2 over the variance at any lags, from the model's own."""
        return np.exp(self._by_lag.increments.at(lags, self._by_lag.s2.value))

    def local_slopes(self) -> np.ndarray:
        """Fit the slope of S_2 around each lag, with its two neighbors at least."""
        increments = self._by_lag.increments
        log_x = np.log(increments.lags[increments.is_knot])
        log_y = self._by_lag.s2.value[increments.is_knot]
        place = np.arange(len(log_x))
        near = (abs(log_x - log_x[:, None]) <= _RADIUS + 1e-9) | (abs(place - place[:, None]) <= 1)
        slopes = slope_weights(log_x, near) @ log_y
        return np.interp(np.log(self.lags), log_x, slopes)

    @cached_property
    def _spectrum(self) -> tuple[Estimate, Curve]:
        """Estimate the density in the given bands, and its logarithm in the default ones.

        A band without a Fourier frequency is NaN. The default bands leave sinusoids and tones out.
        Ranges are fitted to them, so that the choice of bands does not move the ranges.
        """
        length = transform_length(self.samples)
        given = _bins_of_bands(self.edges, length)
        default = _bins_of_bands(default_bands(length), length)
        filled = given[:, 1] > given[:, 0]
        bins, places = np.unique(np.r_[given[filled], default], axis=0, return_inverse=True)
        of_given, of_default = np.split(places.ravel(), [filled.sum()])
        if self._separated:
            estimate, continuum = self._separated.spectrum(bins)
        else:
            estimate, continuum = curves.spectrum_of(self._record, self._by_lag, bins)
        densities = np.full((3, len(given)), np.nan)
        densities[:, filled] = estimate.exp().part(of_given).times(self.variance)
        found = _with_blocks(
            Interval(*densities), jackknife_sums.spectrum_without(self._record, self.edges)
        )
        # A block is too short for a band of few frequencies, whose error is then that of chance.
        independent = np.diff(given)[:, 0] * independent_components(self.components)
        least = np.sqrt(1 / (independent - 0.5).clip(0.5))
        continuum = continuum.part(of_default)
        of_tones = self._density_of_tones(default_bands(length)) / np.exp(continuum.log_y)
        return found.at_least(least), continuum.part(of_tones < TONE_SHARE)


def _with_blocks(found: Interval, log_without: np.ndarray) -> Estimate:
    return Estimate(found, found.value * np.exp(jackknife_deviations(log_without)), is_log=True)


def _bins_of_bands(edges: np.ndarray, length: int) -> np.ndarray:
    """Return each band's first Fourier bin and the one after its last, on (band, 2)."""
    bins = first_bins(edges, length)
    return np.column_stack([bins[:-1], bins[1:]])
