"""Calibrating the gap-aware bands on intervals that the networks have not seen.

Each chunk gives histograms of error over predicted half_width. They add, and the 90th percentile of
the sum is the factor that makes the band hold.
"""

import numpy as np

from sfdask.cube.models.gap_aware.features import gap_features, knot_lags
from sfdask.cube.models.gap_aware.learning import lag_weights, true_log_ratio
from sfdask.cube.models.gap_aware.predictor import ORDERS, SLOPE_RANGES, GapAwarePredictor
from sfdask.network.loss import residual_histogram, widening
from sfdask.uncertainty.slopes import slope_half_width, slope_weights

_LENGTHS = np.geomspace(0.3, 30, 41)


def residual_histograms(
    predictor: GapAwarePredictor, field: np.ndarray, observed: np.ndarray
) -> dict[str, np.ndarray]:
    """Histograms for the band of each order, and for the slope under each candidate length."""
    features = gap_features(field, observed)
    lags = knot_lags(field.shape[1])
    weights = lag_weights(field.shape[1])
    center, below, above = np.moveaxis(predictor.at_knots(features), 3, 0)
    error = true_log_ratio(field, features) - center
    half_width = above * (error > 0) + below * (error <= 0)
    band = [
        residual_histogram(error[..., n], half_width[..., n], weights) for n in range(len(ORDERS))
    ]
    slope = np.zeros((len(SLOPE_RANGES), len(_LENGTHS), len(band[0])))
    for rows, (low, high) in zip(slope, SLOPE_RANGES, strict=True):
        inside = weights * ((lags >= low * lags[-1]) & (lags <= high * lags[-1]))
        if len(set(lags[inside > 0])) > 1:
            slope_error = error[..., 0] @ slope_weights(np.log(lags), inside)
            for row, length in zip(rows, _LENGTHS, strict=True):
                allowed = slope_half_width(lags, inside, (below + above)[..., 0] / 2, length)
                row += residual_histogram(slope_error, allowed)
    return {"band": np.array(band), "slope": slope}


def calibrate(band: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The band's factor for each order, and for each range the length that makes slopes hold.

    The first axis of each histogram is the store. Stores count equally, whatever their size.
    """
    band_scale = _pooled(band)
    slope_scale = _pooled(slope)
    return band_scale, _LENGTHS[abs(np.log(slope_scale / band_scale[0])).argmin(1)]


def _pooled(histograms: np.ndarray) -> np.ndarray:
    return widening((histograms / np.maximum(histograms.sum(-1, keepdims=True), 1e-300)).sum(0))
