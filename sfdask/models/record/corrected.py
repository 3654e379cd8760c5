"""All that the model estimates of one series, be it a vector, a component or a magnitude."""

import numpy as np

from sfdask.kernels.record import SEEN_PAIRS
from sfdask.models.bounded import Bounded
from sfdask.models.interface import Predictor
from sfdask.models.record import curves
from sfdask.models.record.estimates import shipped
from sfdask.models.record.gapped import make_record
from sfdask.models.record.index_intervals import Curve, slope_rows
from sfdask.models.record.lines import find_lines
from sfdask.models.record.separated import Separated
from sfdask.models.record.spectra import band_centers, default_bands, first_bins, transform_length

_RADIUS = np.log(2)  # a local slope is fitted over this much of log lag on each side


class CorrectedRecord:
    """The curves and times that a series would have had without its gaps.

    Time counts in samples, and frequency in cycles for each sample. Values keep the series' units.

    Parameters
    ----------
    field : (component, sample), whose first and last samples are ``observed``
    lags, edges : of S_2 and of the spectrum's bands
    predictor : a model of standard intervals, for S_2 at the lags that it covers
    in_place : whether ``field`` may be overwritten, to save a copy
    """

    def __init__(
        self,
        field: np.ndarray,
        observed: np.ndarray,
        lags: np.ndarray,
        edges: np.ndarray,
        predictor: Predictor | None = None,
        in_place: bool = False,
    ) -> None:
        self._record = record = make_record(field, observed, in_place)
        self.lags = lags
        self.edges = edges
        self.components, self.samples = field.shape
        self.variance = record.variance
        self.missing = record.layout.missing  # as a share of the samples
        self.longest_gap = record.layout.longest

        self._by_lag = curves.by_lag_of(record, lags, predictor)
        lines = find_lines(record) if self.missing and not predictor else None
        self._separated = Separated(record, lines, lags) if lines else None
        if self._separated:
            self._by_lag = self._separated.by_lag(self._by_lag)
        increments = self._by_lag.increments
        self.outer_scale = increments.outer
        # The model also works at lags of its own, which nobody asked for.
        self._asked = np.isin(increments.lags, lags)
        s2, kurtosis = curves.s2_and_kurtosis(record, self._by_lag)
        self.s2 = s2.part(self._asked)
        self.kurtosis = kurtosis.part(self._asked)
        self.naive = increments.naive()[self._asked] * self.variance
        self.lint = increments.lint()[self._asked] * self.variance
        self.pairs = increments.sums[SEEN_PAIRS][self._asked].astype(np.int64)
        self.psd, self._psd_curve, self.continuum = self._spectrum()

    def times(self) -> Bounded:
        """Estimate the 1/e time and the correlation time."""
        if self._separated:
            return self._separated.times(self._by_lag)
        return curves.times_of(self._record, self._by_lag)

    def relative_s2(self, lags: np.ndarray) -> np.ndarray:
        """Return S_2 over the variance at any lags, from the model's own."""
        return np.exp(self._by_lag.increments.at(lags, self._by_lag.s2.center))

    def local_slopes(self) -> np.ndarray:
        """Fit the slope of S_2 around each lag, with its two neighbors at least."""
        increments = self._by_lag.increments
        log_x = np.log(increments.lags[increments.is_knot])
        log_y = self._by_lag.s2.center[increments.is_knot]
        place = np.arange(len(log_x))
        near = (abs(log_x - log_x[:, None]) <= _RADIUS + 1e-9) | (abs(place - place[:, None]) <= 1)
        centered = near * (log_x - (near @ log_x / near.sum(1))[:, None])
        slopes = centered @ log_y / np.maximum((centered**2).sum(1), 1e-300)
        return np.interp(np.log(self.lags), log_x, slopes)

    def slope_error(self, of_spectrum: bool, span: tuple[float, float]) -> tuple[float, float]:
        """Return how far the process's slope over ``span`` may lie below and above the record's."""
        curve = self._psd_curve if of_spectrum else self._by_lag.curve().part(self._asked)
        curve = curve.part((curve.x >= span[0]) & (curve.x <= span[1]))
        rows = slope_rows(curve, self._by_lag.increments, self._by_lag.rows)
        _, below, above = shipped()["slopes"].correct(rows)
        return below.max(), above.max()

    def _spectrum(self) -> tuple[Bounded, Curve, Curve]:
        """Estimate the density in the given bands, and its logarithm in the default ones.

        A band without a Fourier frequency is NaN. The default bands leave steady sinusoids out.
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
        densities[:, filled] = Bounded.of(estimate).part(of_given).times(self.variance)
        curve = continuum._replace(log_y=estimate.center, half_width=estimate.half_width)
        curve = curve.part(of_given)._replace(x=band_centers(self.edges)[filled])
        return Bounded(*densities), curve, continuum.part(of_default)


def _bins_of_bands(edges: np.ndarray, length: int) -> np.ndarray:
    """Return each band's first Fourier bin and the one after its last, on (band, 2)."""
    bins = first_bins(edges, length)
    return np.column_stack([bins[:-1], bins[1:]])
