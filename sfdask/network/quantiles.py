"""A network's 90% intervals: their quantile loss, and their calibration on unseen data.

Each target has three outputs: a shift, and the logarithms of the half-widths below and above.
"""

import numpy as np

TAIL = 0.05  # of a 90% interval, on each side
_LOG_RATIOS = np.linspace(-4, 4, 801)


def quantile_gradient(error: np.ndarray, half_widths: np.ndarray) -> np.ndarray:
    """Return the loss's gradient in the two half-widths (..., 2), given estimate less truth.

    It is taken in the logarithm, so that narrow intervals learn as fast as wide ones.
    """
    return TAIL - (np.stack([error, -error], -1) > half_widths).astype(np.float32)


def residual_histogram(
    residual: np.ndarray, half_width: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Bin each residual over its half-width. Histograms add, so the work can be shared."""
    usable = np.isfinite(residual) & (half_width > 1e-9)
    ratios = np.log(abs(residual[usable]) / half_width[usable] + 1e-9)
    bins = np.searchsorted(_LOG_RATIOS[:-1], ratios)
    return np.bincount(bins, np.broadcast_to(weights, residual.shape)[usable], len(_LOG_RATIOS))


def widening(histograms: np.ndarray) -> np.ndarray:
    """The factor on the half-widths that makes the intervals hold, from (..., bin)."""
    running = histograms.cumsum(-1)
    return np.exp(_LOG_RATIOS[(running >= (1 - 2 * TAIL) * running[..., -1:]).argmax(-1)])
