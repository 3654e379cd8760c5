"""Percent errors of estimated curves."""

import numpy as np

from sfdask.kernels.jit import kernel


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
