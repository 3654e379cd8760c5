"""Predicting one field from another that is aligned with it, by a regression in each band."""

import numpy as np
import scipy.fft

from sfdask.kernels.in_fours import irfft_in_fours, rfft_in_fours
from sfdask.kernels.interpolation import interpolate

_BANDS_PER_DECADE = 6
_MOST_GAIN = 3  # times the ratio of the two sizes
_PRIOR = 3  # independent values' worth of belief that both fields are the same, but for a factor


class Transfer:
    """The complex gain from a source to a target on (component, sample), fitted at ``both``."""

    def __init__(self, source: np.ndarray, target: np.ndarray, both: np.ndarray) -> None:
        self._length = scipy.fft.next_fast_len(len(both), real=True)
        # Interpolating both across the same gaps keeps their relation.
        one, other = (self._spectrum(interpolate(each, both))[0] for each in (source, target))
        bins = one.shape[1]
        count = int(_BANDS_PER_DECADE * np.log10(bins)) + 2
        edges = np.unique(np.geomspace(1, bins, count).round().astype(int))
        cross = np.add.reduceat((one.conj() * other).sum(0), edges[:-1])
        power = np.add.reduceat((abs(one) ** 2).sum(0), edges[:-1]) + 1e-300
        values = np.diff(edges) * len(source) * both.mean()
        factor = np.sqrt((abs(other[:, 1:]) ** 2).sum() / power.sum())
        gains = (values * cross / power + _PRIOR * factor) / (values + _PRIOR)
        # A source that hardly varies, as a steady strength does, would get any gain.
        sizes = [np.sqrt(np.square(each[:, both]).mean()) for each in (source, target)]
        most = _MOST_GAIN * max(sizes[1] / (sizes[0] + 1e-300), 1)
        gains *= np.minimum(1, most / (abs(gains) + 1e-300))
        middles = np.log(edges[:-1] * (edges[1:] - 1)) / 2
        self._gain = np.interp(np.log(np.arange(bins).clip(1)), middles, gains).astype(np.complex64)

    def predict(self, source: np.ndarray) -> np.ndarray:
        """Return what a source without gaps says of the target, but for a constant."""
        spectrum, line = self._spectrum(source)
        spectrum *= self._gain
        line *= self._gain[0].real
        line += irfft_in_fours(spectrum, self._length)[:, : source.shape[1]]
        return line

    def _spectrum(self, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Transform what is left beside the straight line from end to end, and return both."""
        line = field[:, :1] + (field[:, -1:] - field[:, :1]) * np.linspace(0, 1, field.shape[1])
        return rfft_in_fours(field - line, self._length), line
