"""Making drawn channels follow other ones (eq. 19 of docs/method.md).

Series are on (sample, channel). ``one`` and ``other`` are the first channels of two vectors.
"""

import numpy as np

from sfdask.kernels.jit import helper, kernel, summing_kernel

BLOCK = 8  # samples that share one slope
LAGS = (1, 8)  # changes are split into a fast and a slow band around these
_SLOW_STEPS = 7  # whose mean is the slow part of a step


@kernel
def pin(values: np.ndarray, measured: np.ndarray, first: int, stop: int) -> None:
    """Bend some channels by straight lines, so that they pass through all that is not NaN."""
    for channel in range(first, stop):
        last = -1
        before = 0.0
        for t in range(len(values)):
            if np.isnan(measured[t, channel]):
                continue
            misfit = measured[t, channel] - values[t, channel]
            if last < 0:
                before = misfit
            if t > last + 1:
                slope = (misfit - before) / (t - last)
                for inside in range(last + 1, t):
                    values[inside, channel] += before + slope * (inside - last)
            values[t, channel] = measured[t, channel]
            last = t
            before = misfit
        for t in range(last + 1, len(values)):
            values[t, channel] += before


@summing_kernel
def coupling_sums(
    values: np.ndarray, one: int, other: int, weights: np.ndarray, out: np.ndarray
) -> None:
    """Sum what a regression of one's changes on the other's weighted changes needs.

    ``out``, on (band, 3, block), gets the pairs without NaN, their products and their squares.
    """
    for band, lag in enumerate(LAGS):
        for t in range(len(values) - lag):
            product = square = 0.0
            for k in range(3):
                change = values[t + lag, other + k] - values[t, other + k]
                product += change * (values[t + lag, one + k] - values[t, one + k])
                square += change * change
            weight = (weights[t] + weights[t + lag]) / 2
            if not np.isnan(product * weight):
                block = (t + lag // 2) // BLOCK
                out[band, 0, block] += 1
                out[band, 1, block] += product * weight
                out[band, 2, block] += square * weight * weight


@helper
def _coupled_step(values: np.ndarray, t: int, channel: int, slopes: np.ndarray) -> float:
    """Return the step to sample ``t``, with each of its two bands times its slope."""
    step = values[t, channel] - values[t - 1, channel]
    late = min(t + _SLOW_STEPS // 2, len(values) - 1)
    early = max(t - 1 - _SLOW_STEPS // 2, 0)
    slow = (values[late, channel] - values[early, channel]) / _SLOW_STEPS
    return slopes[0, t // BLOCK] * (step - slow) + slopes[1, t // BLOCK] * slow


@kernel
def add_coupled(
    values: np.ndarray,
    one: int,
    source: np.ndarray,
    other: int,
    weights: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Add to one vector of ``values`` the running sum of what follows the other in ``source``.

    ``slopes`` are on (band, block).
    """
    x = y = z = 0.0
    for t in range(1, len(values)):
        x += weights[t] * _coupled_step(source, t, other, slopes)
        y += weights[t] * _coupled_step(source, t, other + 1, slopes)
        z += weights[t] * _coupled_step(source, t, other + 2, slopes)
        values[t, one] += x
        values[t, one + 1] += y
        values[t, one + 2] += z
