"""Where a series lies outside what a model was trained on."""

import numpy as np

from sfdask.cube.models.interface import Predictor
from sfdask.cube.statistic import Measured
from sfdask.uncertainty.slopes import log_slope

# S_2 of white noise has slope 0 and that of a smooth signal 2. Turbulence lies well between.
_TURBULENT_SLOPES = (0.1, 1.7)


def interval_warnings(
    predictor: Predictor, missing: float, measured: Measured, borrowed: np.ndarray
) -> list[str]:
    """Short phrases on one corrected interval. One without gaps needs no model, and gets none."""
    if not missing:
        return []
    warning_texts = []
    if missing > (most := predictor.most_missing):
        warning_texts.append(f"over {most:g}% missing, which is more than the model was trained on")
    lags = measured.lags
    # Geometric spacing, and only lags with many pairs, so that the slope is not just noise.
    some = np.unique(lags.searchsorted(np.geomspace(1, max(1, lags[-1] // 8), 24).astype(int)))
    some = some[measured.s2.pairs[0, some] >= 50]
    if len(some) > 5:
        slope = log_slope(lags[some], measured.s2.naive[0, some])
        if not _TURBULENT_SLOPES[0] < slope < _TURBULENT_SLOPES[1]:
            warning_texts.append(
                "noise or a smooth signal, unlike the turbulence the model was trained on"
            )
    if borrowed.mean() > predictor.most_borrowed:
        warning_texts.append(predictor.borrowing)
    return warning_texts
