"""Structure functions of any order by direct sums."""

import numpy as np

from sfdask.kernels.jit import summing_kernel


@summing_kernel
def _sum_powers(
    field: np.ndarray,
    observed: np.ndarray,
    lags: np.ndarray,
    order: float,
    squares: np.ndarray,
    sums: np.ndarray,
    pairs: np.ndarray,
) -> None:
    for index in range(len(lags)):
        lag = lags[index]
        count = len(observed) - lag
        for t in range(count):
            squares[t] = 0.0
        for component in range(len(field)):
            early = field[component]
            late = field[component, lag:]
            for t in range(count):
                squares[t] += (late[t] - early[t]) * (late[t] - early[t])
        partner = observed[lag:]
        total = 0.0
        found = 0
        # Separate loops, because a general power is many times slower and does not vectorize.
        if order == 4.0:
            for t in range(count):
                squares[t] *= squares[t]
        elif order == 3.0:
            for t in range(count):
                squares[t] *= np.sqrt(squares[t])
        elif order == 1.0:
            for t in range(count):
                squares[t] = np.sqrt(squares[t])
        elif order != 2.0:
            for t in range(count):
                squares[t] = squares[t] ** (order / 2)
        for t in range(count):
            both = observed[t] & partner[t]
            value = squares[t]
            total += value if both else 0.0
            found += both
        sums[index] = total
        pairs[index] = found


def moments(
    field: np.ndarray, observed: np.ndarray, lags: np.ndarray, order: float
) -> tuple[np.ndarray, np.ndarray]:
    """S_p and the pair count at chosen lags; S_p is NaN where there is no pair.

    Parameters
    ----------
    field : (component, sample) floats
    observed : (sample,) booleans
    lags : (lag,) integers, each less than the number of samples
    order : float
    """
    sums = np.empty(len(lags))
    pairs = np.empty(len(lags), np.int64)
    field = np.ascontiguousarray(field, float)
    lags = np.ascontiguousarray(lags, np.int64)
    observed = np.ascontiguousarray(observed)
    _sum_powers(field, observed, lags, float(order), np.empty(len(observed)), sums, pairs)
    return np.divide(sums, pairs, out=np.full(len(lags), np.nan), where=pairs > 0), pairs
