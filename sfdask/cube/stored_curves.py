"""The true, naive and LINT S_2 of stored intervals, for `build_cube` and `evaluate`."""

from collections.abc import Iterator

import numpy as np

from sfdask.cube.models.interface import Gapped, scale_components
from sfdask.kernels.s2 import Curves, empty_curves, gapped_s2


def estimates_in(
    fields: np.ndarray, masks: np.ndarray, normalization: str, max_lag: int
) -> Iterator[tuple[Gapped, np.ndarray]]:
    """Yield each interval's gapped estimates and its truth, in buffers that the next one reuses."""
    versions = masks.shape[1]
    standardized = normalization == "complete"
    # The truth rides along as one more version, one without gaps.
    observed = np.ones((versions + 1, masks.shape[2]), bool)
    buffers = empty_curves(versions + 1, max_lag)
    for field, gapped in zip(fields, masks, strict=True):
        field = scale_components(field) if standardized else field
        observed[1:] = gapped
        gapped_s2(field, observed, max_lag, buffers)
        curves = Curves(*(array[1:] for array in buffers))
        yield Gapped(field, gapped, curves, standardized=standardized), buffers.lint[0]
