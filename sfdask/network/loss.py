"""The loss of a network's estimates and 90% intervals, and their calibration on unseen data.

Each target has three outputs: a shift, and the logarithms of the half-widths below and above.
"""

import numpy as np

TAIL = 0.05  # of a 90% interval, on each side
_LEAST_SCALE = 0.002  # keeps a curve without gaps from counting for everything
_LOG_RATIOS = np.linspace(-4, 4, 801)


def loss_gradient(
    error: np.ndarray,
    pull: np.ndarray,
    scale: np.ndarray,
    half_widths: np.ndarray,
    interval_weights: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Return the gradient of the loss that all networks minimize, on (curve, point, target, 3).

    Parameters
    ----------
    error : (curve, point, target) array
        The estimate less the truth.
    pull : array like ``error``
        The derivative of the absolute errors by the estimate. Those make it a median.
    scale : array like ``error``
        The likely error, in whose units the network answers.
    half_widths : (curve, point, target, 2) array
        Those below and above the estimate, in units of ``scale``.
    interval_weights : array like ``error``, optional
        How much the quantile loss counts at each point.
    """
    gradient = np.empty((*error.shape, 3), np.float32)
    # Light gaps have small errors, and would be ignored if they did not count for more.
    gradient[..., 0] = pull * scale / np.sqrt(scale.mean(1, keepdims=True) + _LEAST_SCALE)
    # The quantile loss is taken in the logarithm, so narrow intervals learn as fast as wide ones.
    is_outside = np.stack([error, -error], -1) > half_widths * scale[..., None]
    gradient[..., 1:] = np.expand_dims(interval_weights, -1) * (TAIL - is_outside)
    return gradient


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
