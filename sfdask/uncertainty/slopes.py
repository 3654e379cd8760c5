"""Least-squares slopes, and how a band on S_2 carries over to them."""

import numpy as np


def default_slope_lags(max_lag: int) -> tuple[int, int]:
    """The paper's lags 50 to 500, in proportion for another maximum lag."""
    return max(1, max_lag // 40), max(2, max_lag // 4)


def slope_weights(x: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the factors whose sum with y is y's least-squares slope on x, along the last axis.

    A point with the weight 0 is left out, so each row of ``weights`` can choose its own points.

    >>> float(slope_weights(np.array([0, 1, 2])) @ [5, 7, 9])
    2.0
    """
    if weights is None:
        weights = np.ones(len(x))
    mean = (weights * x).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)
    centered = x - mean
    return weights * centered / (weights * centered**2).sum(-1, keepdims=True)


def log_slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fit the log-log slope along the last axis, to the positive ``y``. It needs two of them."""
    known = y > 0
    if known.all():
        return np.log(y) @ slope_weights(np.log(x))
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (np.log(np.where(known, y, 1)) * slope_weights(np.log(x), known)).sum(-1)
    return np.where(known.sum(-1) > 1, slope, np.nan)


def slope_half_width(
    lags: np.ndarray, weights: np.ndarray, half_width: np.ndarray, length: float, own: float = 0.0
) -> np.ndarray:
    """Half the width of a slope's interval, from that of log S_2 (``half_width``) at each lag.

    Errors at two lags are taken to be correlated as 1/(1 + (d/length)²), with d their distance
    in log lag. The share ``own`` of their variance is not correlated at all.
    """
    distance = np.log(lags / lags[:, None]) / length
    terms = half_width * slope_weights(np.log(lags), weights)
    correlation = (1 - own) / (1 + distance**2) + own * np.eye(len(lags))
    return np.sqrt(np.maximum((terms @ correlation * terms).sum(-1), 0))
