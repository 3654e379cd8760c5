"""Fourier transforms of vectors in single precision.

scipy transforms four rows at once in SIMD lanes, and any rows that are left over one by one. So
three components take three times as long as they do with a fourth row of zeros. The bits are the
same either way.
"""

import numpy as np
import scipy.fft


def rfft_in_fours(rows: np.ndarray, length: int) -> np.ndarray:
    """Return ``scipy.fft.rfft(rows, length)`` in single precision, for rows on (row, sample)."""
    return scipy.fft.rfft(_padded(rows, length, np.float32))[: len(rows)]


def irfft_in_fours(spectra: np.ndarray, length: int) -> np.ndarray:
    """Return ``scipy.fft.irfft(spectra, length)`` in single precision."""
    return scipy.fft.irfft(_padded(spectra, length // 2 + 1, np.complex64), length)[: len(spectra)]


def _padded(rows: np.ndarray, length: int, dtype: type) -> np.ndarray:
    padded: np.ndarray = np.zeros((len(rows) + -len(rows) % 4, length), dtype)
    padded[: len(rows), : rows.shape[1]] = rows
    return padded
