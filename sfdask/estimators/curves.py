"""The statistics that a record would have had without its gaps, in its own units."""

from collections.abc import Callable

import numpy as np

from sfdask.estimators.correlation_times import Covariance, time_rows
from sfdask.estimators.gapped_record import Record
from sfdask.estimators.increments import TINY, measure_increments
from sfdask.estimators.networks import (
    ByLag,
    Curve,
    band_means,
    estimate_bands,
    estimate_by_lag,
    shipped,
)
from sfdask.estimators.periodograms import (
    cell_edges,
    measure_spectra,
    periodogram,
    transform_length,
)
from sfdask.estimators.steep_tail import smoothly_filled
from sfdask.kernels import record as columns
from sfdask.uncertainty.interval import NORMAL_90, Interval

OtherS2 = Callable[[Record, ByLag], Interval]  # gives log S_2 in place of the network
# The network's intervals of the 1/e time hold 93% on the training records, and these 91%.
_TIME_WIDTH = np.array([0.92, 1.0])
_TAIL = np.log([0.03, 0.08])  # the frequencies over which a smooth fill takes over
_TAIL_MISFIT = 0.25  # of the log density that such a fill gives its gaps


def by_lag_of(record: Record, lags: np.ndarray, other_s2: OtherS2 | None) -> ByLag:
    by_lag = estimate_by_lag(measure_increments(record, lags), shipped())
    if other_s2 and record.layout.missing:
        by_lag = by_lag._replace(s2=other_s2(record, by_lag))
    return by_lag


def s2_and_kurtosis(record: Record, by_lag: ByLag) -> tuple[Interval, Interval]:
    found = by_lag.increments
    whole = found.intact == 1
    lint = found.lint()
    # The observed pairs alone set a floor, and where no pair is broken the sums are the answer.
    s2 = (
        np.where(whole, lint, np.maximum(each, found.lint(columns.SEEN_2)))
        for each in by_lag.s2.exp()
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        direct = found.lint(columns.ALL_4) / lint**2
    kurtosis = (np.where(whole, direct, each.clip(1)) for each in by_lag.kurtosis.exp())
    return Interval(*s2).times(record.variance), Interval(*kurtosis)


def spectrum_of(record: Record, by_lag: ByLag, bins: np.ndarray) -> tuple[Interval, Curve]:
    """The log density, in units of the variance, in (band, 2) runs of Fourier frequencies."""
    spectra = measure_spectra(record, by_lag.increments, by_lag.first, bins.ravel())
    estimate, curve = estimate_bands(spectra, bins, by_lag, shipped())
    if record.layout.missing and (smooth := smoothly_filled(record)):
        log_f = np.log(curve.x)
        missing = record.layout.missing
        # How active the gaps are is as open as it is at the foot of the tail.
        level = curve.half_width[abs(log_f - _TAIL[0]).argmin()]
        chance = 2 * missing / (np.diff(bins)[:, 0] * len(record.filled))
        half_width = np.sqrt(level**2 + NORMAL_90**2 * chance + (_TAIL_MISFIT * missing) ** 2)
        log_density = np.log(plain_spectrum(smooth, bins) + TINY**2)
        drawn = np.array(Interval.around(log_density, half_width, half_width))
        share = np.interp(log_f, _TAIL, [0, 1])
        estimate = Interval(*(share * drawn + (1 - share) * np.array(estimate)))
    return estimate, curve._replace(log_y=estimate.value, half_width=estimate.half_width)


def plain_spectrum(record: Record, bins: np.ndarray) -> np.ndarray:
    """The band means of the record as it is filled."""
    edges = cell_edges(transform_length(len(record.observed)), bins.ravel())
    return band_means(periodogram(record, edges), edges, bins)


def times_of(record: Record, by_lag: ByLag, covariance: Covariance) -> Interval:
    """The 1/e time and the correlation time, in samples."""
    rows = time_rows(covariance, by_lag.increments, by_lag.rows, by_lag.s2)
    found = Interval(*shipped()["times"].correct(rows)[:, 0])
    return Interval.around(found.value, _TIME_WIDTH * found.below, _TIME_WIDTH * found.above).exp()
