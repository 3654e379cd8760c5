"""How the bands of a corrected spectrum err together (eq. 14 of docs/method.md).

All errors are of the logarithm, and covariances are on (band, band).
"""

import numpy as np

from sfdask.estimators.networks import Curve
from sfdask.uncertainty.interval import NORMAL_90

# Real spectra stray smoothly from any model, by about one of these.
MISFITS = np.array([0.01, 0.04, 0.12])
_MISFIT_LENGTH = 0.5  # in log frequency, over which bands stray together
_GAP_LENGTH = 2.5  # and over which they share the error of their gaps
_LEAST_SHARED = 0.25  # of the variance that gaps cause
_LEVEL_SHARE = 0.8  # of the least shared variance, which moves all bands alike
_TILT_SHARE = 0.75  # of the remaining error, which tilts the spectrum
_LINE_EXCESS = 0.25  # a band this far above its neighbors, beyond chance, holds a line


def misfit_covariances(log_f: np.ndarray) -> np.ndarray:
    """Return a covariance for each of the `MISFITS`."""
    correlation = np.exp(-abs(log_f - log_f[:, None]) / _MISFIT_LENGTH)
    return MISFITS[:, None, None] ** 2 * correlation


def gap_covariance(curve: Curve, independent: np.ndarray) -> np.ndarray:
    """Return the covariance that the gaps cause.

    They cost each band some of its frequencies, which gives it the ``independent`` variance. The
    rest of their error is shared between bands.
    """
    variance = (curve.half_width / NORMAL_90) ** 2
    shared = np.maximum(variance - independent, _LEAST_SHARED * variance)
    level = _LEVEL_SHARE * shared.min()
    tilt = _TILT_SHARE * np.sqrt(shared - level)
    apart = np.log(curve.x / curve.x[:, None]) / _GAP_LENGTH
    return np.diag(independent) + level + np.outer(tilt, tilt) * np.exp(-(apart**2) / 2)


def line_variance(log_f: np.ndarray, log_y: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Give a large variance to each band that a tone or a wave lifts, so that it hardly counts."""
    band = np.arange(len(log_f))
    chords = []
    for before, after in ((1, 1), (2, 1), (1, 2), (2, 2)):
        left = (band - before).clip(0)
        right = (band + after).clip(max=band[-1])
        share = (log_f - log_f[left]) / np.maximum(log_f[right] - log_f[left], 1e-9)
        chords.append(log_y[left] + share * (log_y[right] - log_y[left]))
    excess = log_y - np.median(chords, 0)
    holds_a_line = excess > _LINE_EXCESS + 3 * np.sqrt(chance)
    return np.where(holds_a_line, (2 * excess) ** 2, 0)
