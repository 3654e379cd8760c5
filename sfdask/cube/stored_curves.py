"""The true, naive and LINT curves of a stored interval, for `build_cube` and `evaluate`."""

import numpy as np

from sfdask.cube.models.interface import Gapped, scale_components
from sfdask.cube.statistic import CurveStatistic


def with_its_truth(
    statistic: CurveStatistic,
    field: np.ndarray,
    masks: np.ndarray,
    lags: np.ndarray,
    normalization: str,
) -> tuple[Gapped, np.ndarray]:
    """Return an interval with its estimates under each mask, and its curve without gaps."""
    standardized = normalization == "complete"
    if standardized:
        field = scale_components(field)
    # The truth is one more version, one without gaps.
    observed = np.vstack([np.ones(masks.shape[1], bool), masks])
    measured = statistic.measure(field, observed, lags)
    gapped = Gapped(field, masks, measured.versions(slice(1, None)), standardized=standardized)
    return gapped, measured.lint[0]
