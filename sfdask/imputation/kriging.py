"""The expected course of a Gaussian process through all its gaps at once."""

import numpy as np
import scipy.fft

from sfdask.two_spacecraft.agreement import cell_means

_MOST_CELLS = 8192
_ITERATIONS = 40


def kriging_correction(
    guess: np.ndarray, observed: np.ndarray, log_spectrum: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Return what to add to a ``guess`` on (channel, sample), to make it the likeliest course.

    The correction is smooth, so a long record gets it in cells of several samples.
    """
    cell = -(-len(observed) // _MOST_CELLS)
    coarse = cell_means(guess, cell)
    is_free = cell_means(observed[None] * 1.0, cell)[0] == 0
    size = scipy.fft.next_fast_len(len(is_free), real=True)
    padding = 0, size - len(is_free)
    coarse = np.pad(coarse, ((0, 0), padding), "edge")
    is_free = np.pad(is_free, padding, constant_values=True)
    frequencies = np.arange(1, size) / (2 * size * cell)
    precision = np.append(0, np.exp(-np.interp(np.log(frequencies), *log_spectrum)))

    def gradient(values: np.ndarray) -> np.ndarray:
        return is_free * scipy.fft.idct(precision * scipy.fft.dct(values))

    # Conjugate gradients, for each channel apart, toward the least sum of power over spectrum.
    correction = np.zeros_like(coarse)
    residual = direction = -gradient(coarse)
    for _ in range(_ITERATIONS):
        pushed = gradient(direction)
        squares = _dot(residual, residual)
        step = squares / _dot(direction, pushed)
        correction += step * direction
        residual = residual - step * pushed
        direction = residual + _dot(residual, residual) / squares * direction
    middles = (np.arange(size) + 0.5) * cell - 0.5
    return np.array([np.interp(np.arange(len(observed)), middles, row) for row in correction])


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one * other).sum(1, keepdims=True) + 1e-300
