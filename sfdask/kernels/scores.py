"""Percent errors of estimated curves, and how often their bands hold."""

import numpy as np

from sfdask.kernels.jit import kernel

_ROUNDING = 1e-9  # without gaps a band has no width, and rounding alone would make it miss


@kernel
def score_curves(
    estimate: np.ndarray, truth: np.ndarray, mape: np.ndarray, by_lag: np.ndarray
) -> None:
    """Set each version's MAPE, and add the errors to their lags. Undefined ones are left out.

    Parameters
    ----------
    estimate : (version, lag)
    truth : (lag,)
    mape : (version,)
    by_lag : (2, lag) array
        It receives the count and the sum.
    """
    for version in range(len(estimate)):
        count = total = 0.0
        for index in range(len(truth)):
            error = 100 * (estimate[version, index] - truth[index]) / truth[index]
            if np.isfinite(error):
                count = count + 1
                total = total + abs(error)
                by_lag[0, index] += 1
                by_lag[1, index] += error
        mape[version] = total / count


@kernel
def score_bands(
    lower: np.ndarray, upper: np.ndarray, truth: np.ndarray, coverage: np.ndarray
) -> None:
    """Set the percent of lags at which each version's band, on (version, lag), holds the truth."""
    for version in range(len(lower)):
        held = 0
        for index in range(len(truth)):
            margin = _ROUNDING * truth[index]
            reaches_down = lower[version, index] <= truth[index] + margin
            reaches_up = upper[version, index] >= truth[index] - margin
            held += reaches_down & reaches_up
        coverage[version] = 100 * held / len(truth)
