"""Where a series lies outside what a model was trained on."""

from typing import Any

import numpy as np

from sfdask.models.interface import Predictor
from sfdask.models.slopes import log_slope
from sfdask.series.windows import Standardized

# S_2 of white noise has slope 0 and that of a smooth signal 2. Turbulence lies well between.
_TURBULENT_SLOPES = (0.1, 1.7)


def series_cautions(
    predictor: Predictor, standard: Standardized, length: int, max_lag: int
) -> list[str]:
    """Sentences on what affects every interval."""
    cautions = [standard.correlation.warning] if standard.correlation.warning else []
    span = length * standard.lag_scale / predictor.samples_per_correlation_time
    outside = "outside what the model was trained on"
    if not predictor.shortest <= length <= predictor.samples:
        trained = sorted({f"{predictor.shortest:,}", f"{predictor.samples:,}"}, key=len)
        cautions.append(
            f"Intervals of {length:,} samples are {outside} ({' to '.join(trained)} samples)."
        )
    spans = predictor.spans
    if not min(spans) / 1.5 <= span <= 1.5 * max(spans):
        cautions.append(f"Intervals that span {span:.3g} correlation times are {outside}.")
    if predictor.kind == "cube":
        if max_lag * standard.lag_scale > 1.01 * predictor.max_lag:
            last = predictor.max_lag / standard.lag_scale
            cautions.append(f"Lags above {last:.0f} are {outside}, and use its last lag bin.")
        if (components := len(standard.grid.field)) != 3:
            cautions.append(f"The cube is made for 3 components, and this series has {components}.")
    if predictor.normalization == "complete":
        cautions.append(
            "This cube expects the variance of the complete interval, which gaps hide. The "
            "observed one stands in, so expect larger errors than its evaluation shows."
        )
    return cautions


def interval_cautions(predictor: Predictor, row: dict[str, Any]) -> list[str]:
    """Short phrases on one corrected interval. One without gaps needs no model, and gets none."""
    if not row["missing_percent"]:
        return []
    cautions = []
    most = predictor.most_missing
    if row["missing_percent"] > most:
        cautions.append(f"over {most:g}% missing, which is more than the model was trained on")
    lags = np.arange(1, len(row["naive"]) + 1)
    # Geometric spacing, and only lags with many pairs, so that the slope is not just noise.
    some = np.unique(np.geomspace(1, max(1, len(lags) // 8), 24).astype(int)) - 1
    some = some[row["pairs"][some] >= 50]
    if len(some) > 5:
        slope = log_slope(lags[some], row["naive"][some])
        if not _TURBULENT_SLOPES[0] < slope < _TURBULENT_SLOPES[1]:
            cautions.append(
                "noise or a smooth signal, unlike the turbulence the model was trained on"
            )
    if row["borrowed"].any():
        cautions.append(
            "some lags fall in thin or empty bins of the cube, and borrow from neighbors"
        )
    return cautions
