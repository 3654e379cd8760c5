"""The statistics of a record whose steady sinusoids go on through its gaps (eq. 11).

The rest is corrected as any record is. What its gaps lose is added to the record that has the
sinusoids in its gaps.
"""

import numpy as np

from sfdask.estimators import curves
from sfdask.estimators.correlation_times import Covariance, time_rows
from sfdask.estimators.gapped_record import Record, make_record
from sfdask.estimators.increments import TINY, measure_increments
from sfdask.estimators.networks import ByLag, Curve
from sfdask.estimators.spectral_lines import Lines
from sfdask.kernels.record import ALL_4
from sfdask.uncertainty.interval import Interval

_TO_90_PERCENT = 2.0  # standard errors, for one that a few blocks gave


class Separated:
    """A record apart from its steady sinusoids, in units of the whole record's variance."""

    def __init__(self, record: Record, lines: Lines, lags: np.ndarray) -> None:
        rest = record.filled - lines.wave
        self.rest = make_record(rest, record.observed)
        filled = self.rest.filled * np.sqrt(self.rest.variance) + lines.wave
        self.whole = record._replace(filled=filled - filled.mean(1, keepdims=True))
        self.rest_by_lag = curves.by_lag_of(self.rest, lags, None)
        self.increments = measure_increments(self.whole, lags)
        self.error = _TO_90_PERCENT * lines.error

    def by_lag(self, plain: ByLag) -> ByLag:
        """Correct S_2 and the kurtosis. ``plain`` is the estimate of the record as it came."""
        s2, kurtosis = curves.s2_and_kurtosis(self.rest, self.rest_by_lag)
        found = self.rest_by_lag.increments
        variance = self.rest.variance
        whole = self.increments.lint()
        rest = found.lint() * variance
        total = self._added(s2, rest, whole)
        crossed = (2 + 4 / found.components) * (s2.value - rest) * (whole - rest).clip(0)
        lost = kurtosis.value * s2.value**2 - found.lint(ALL_4) * variance**2
        s4 = np.maximum(self.increments.lint(ALL_4) + lost + crossed, np.exp(2 * total.value))
        share = (kurtosis.value * s2.value**2 / s4).clip(max=1)
        of_rest = self.rest_by_lag.kurtosis
        below = np.hypot(share * of_rest.below, total.half_width / 2)
        above = np.hypot(share * of_rest.above, total.half_width / 2)
        log_kurtosis = np.log(s4) - 2 * total.value
        return plain._replace(s2=total, kurtosis=Interval.around(log_kurtosis, below, above))

    def spectrum(self, bins: np.ndarray) -> tuple[Interval, Curve]:
        """Return the spectrum with the lines, and its curve without them."""
        estimate, curve = curves.spectrum_of(self.rest, self.rest_by_lag, bins)
        variance = self.rest.variance
        rest, whole = (curves.plain_spectrum(each, bins) for each in (self.rest, self.whole))
        total = self._added(estimate.exp().times(variance), rest * variance, whole)
        return total, curve._replace(log_y=curve.log_y + np.log(variance + TINY))

    def times(self, by_lag: ByLag, covariance: Covariance) -> Interval:
        rows = time_rows(covariance, self.increments, by_lag.rows, by_lag.s2)
        return Interval.around(rows.first[0], rows.scale[0], rows.scale[0]).exp()

    def _added(self, rest: Interval, rest_filled: np.ndarray, whole_filled: np.ndarray) -> Interval:
        line = whole_filled - rest_filled
        value = np.maximum(rest.value + line, rest.lower) + TINY**2
        below = np.hypot(rest.below, self.error * line) / value
        above = np.hypot(rest.above, self.error * line) / value
        return Interval.around(np.log(value), -np.log1p(-below.clip(max=0.9)), np.log1p(above))
