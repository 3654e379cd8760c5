"""The Morlet transform of a vector, one frequency at a time.

Each frequency needs only its own band of the Fourier transform, so its coefficients come at a
rate that suits it. Time counts in samples, and frequency in cycles for each sample.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.kernels.interpolation import gap_edges, interpolate_gaps

OMEGA = 6.0  # radians of the wave in one deviation of its Gaussian envelope
INDEPENDENT = np.sqrt(2 * np.pi) / OMEGA  # coefficients in each period
_HIGHEST = 0.36  # so that the wavelet's band ends below Nyquist's frequency
_FEWEST_PERIODS = 16  # in a record
_PER_DECADE = 12
_BAND = 4 / OMEGA  # on each side of a frequency, as a share of it
_PADDING = 1.125  # keeps one end of the record from the wavelets of the other


def frequencies(samples: int, cadence: float) -> np.ndarray:
    """Return those that a record can show, in hertz. All records take them from one series.

    >>> frequencies(100, 1.0).round(3).tolist()
    [0.178, 0.215, 0.261, 0.316]
    """
    low, high = _PER_DECADE * np.log10(np.array([_FEWEST_PERIODS / samples, _HIGHEST]) / cadence)
    last = np.floor(high)
    return 10 ** (np.arange(min(np.ceil(low), last), last + 1) / _PER_DECADE)


class Band(NamedTuple):
    """What a record holds around one frequency, at evenly spaced times."""

    coefficients: np.ndarray  # (3, time): their squares add up to a one-sided density
    coverage: np.ndarray  # the share of each wavelet's energy that lies on measurements
    step: float  # from one time to the next


class Morlet:
    """The transform of ``values`` on (sample, 3). Any NaN is interpolated.

    ``observed`` says which samples are measurements; by default, all but NaN.
    """

    def __init__(self, values: np.ndarray, observed: np.ndarray | None = None) -> None:
        self._samples = samples = len(values)
        self._length = length = scipy.fft.next_fast_len(int(_PADDING * samples), real=True)
        is_known = ~np.isnan(values[:, 0])
        self._spectra = np.empty((3, length // 2 + 1), np.complex64)
        for spectrum, component in zip(self._spectra, values.T, strict=True):
            spectrum[:] = scipy.fft.rfft(_closed(component, is_known, length), norm="forward")
        self.count_as_measured(is_known if observed is None else observed)

    def count_as_measured(self, measured: np.ndarray) -> None:
        """Set the samples on which the coverage of further bands rests."""
        self._measured = scipy.fft.rfft(measured.astype(np.float32), self._length, norm="forward")

    def band(self, frequency: float, fewest: int) -> Band:
        """Transform at one frequency, for at least so many times."""
        center = frequency * self._length
        first = int(center * (1 - _BAND))
        stop = min(int(center * (1 + _BAND)) + 2, self._spectra.shape[1])
        size = scipy.fft.next_fast_len(max(stop - first, int(_PADDING * fewest)), real=True)
        gain = _gaussian(np.arange(first, stop) - center, center / OMEGA)
        gain *= np.sqrt(2 * self._length / (gain @ gain))
        # Moving the band down to zero turns all components alike, which changes no result.
        coefficients = np.zeros((4, size), np.complex64)  # scipy takes four rows at once
        np.multiply(self._spectra[:, first:stop], gain, out=coefficients[:3, : stop - first])
        coefficients = scipy.fft.ifft(coefficients, norm="forward", overwrite_x=True)[:3]
        step = self._length / size
        coverage = self._averaged(self._measured, np.sqrt(2) * frequency, step)
        return Band(coefficients, coverage, step)

    def local_cosines(self, frequency: float, step: float, direction: np.ndarray) -> np.ndarray:
        """Return the cosine between a direction and the mean field under each wavelet."""
        along = np.float32(0)
        square = np.float32(1e-37)
        for spectrum, share in zip(self._spectra, direction.astype(np.float32), strict=True):
            mean = self._averaged(spectrum, frequency, step)
            along = along + share * mean
            square = square + mean * mean
        return np.asarray(along / np.sqrt(square))

    def _averaged(self, spectrum: np.ndarray, frequency: float, step: float) -> np.ndarray:
        """Average a series under the envelope of this frequency's wavelet."""
        size = round(self._length / step)
        count = min(size // 2 + 1, len(spectrum))
        gain = _gaussian(np.arange(count), frequency * self._length / OMEGA)
        means = scipy.fft.irfft(spectrum[:count] * gain, size, norm="forward")
        return means[: int((self._samples - 1) / step) + 1]


def _closed(component: np.ndarray, is_known: np.ndarray, length: int) -> np.ndarray:
    """Interpolate the gaps, and lead the end back to the start, so that nothing jumps."""
    closed = np.empty(length)
    samples = len(component)
    closed[:samples] = component
    interpolate_gaps(closed[None, :samples], *gap_edges(is_known))
    closed[samples - 1 :] = np.linspace(closed[samples - 1], closed[0], length - samples + 1, False)
    return closed


def _gaussian(distances: np.ndarray, deviation: float) -> np.ndarray:
    scores = (distances / deviation).astype(np.float32).clip(-12, 12)
    return np.exp(-0.5 * scores**2)
