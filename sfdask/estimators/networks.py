"""From what was measured on a record to the model's estimates, in the order that they depend."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.estimators.increments import FirstEstimate, Increments, first_estimate
from sfdask.estimators.network_inputs import lag_rows
from sfdask.estimators.periodograms import Spectra
from sfdask.estimators.spectrum import band_rows
from sfdask.network.ensemble import Ensembles, Rows, load_ensembles
from sfdask.uncertainty.interval import Interval

SHIPPED_FILE = Path(__file__).with_name("whole-record.npz")


def shipped() -> Ensembles:
    return load_ensembles(SHIPPED_FILE)


class Curve(NamedTuple):
    """A corrected spectrum in bands."""

    x: np.ndarray  # frequencies, in cycles for each sample
    log_y: np.ndarray
    half_width: np.ndarray  # of the interval of ``log_y``
    bins: np.ndarray  # the Fourier frequencies in each band

    def part(self, chosen: np.ndarray | slice) -> "Curve":
        return Curve._make(array[chosen] for array in self)


class ByLag(NamedTuple):
    """The logarithms of S_2, in units of the variance, and of the kurtosis."""

    increments: Increments
    first: FirstEstimate
    rows: Rows
    s2: Interval
    kurtosis: Interval


def estimate_by_lag(increments: Increments, networks: Ensembles) -> ByLag:
    first = first_estimate(increments)
    rows = lag_rows(increments, first)
    both = Interval(*networks["lags"].correct(rows))
    return ByLag(increments, first, rows, both.part(0), both.part(1))


def estimate_bands(
    spectra: Spectra, bins: np.ndarray, by_lag: ByLag, networks: Ensembles
) -> tuple[Interval, Curve]:
    """The logarithm of the mean density in each band of ``bins`` (band, 2)."""
    rows = band_rows(spectra, bins, by_lag.increments, by_lag.rows, by_lag.s2)
    density = Interval(*networks["bands"].correct(rows)).part(0)
    frequency = np.sqrt((bins - 0.5).prod(1)) / spectra.length
    counts = np.diff(bins)[:, 0]
    return density, Curve(frequency, density.value, density.half_width, counts)


def band_means(cells: np.ndarray, edges: np.ndarray, bins: np.ndarray) -> np.ndarray:
    places = edges.searchsorted(bins)
    return np.add.reduceat(np.r_[cells, 0], places.ravel())[::2] / np.diff(bins)[:, 0]
