"""The block jackknife (eq. 20 of docs/method.md).

Every estimate is found again with each block of the record taken out. The changes show how much
another record of the same process would differ.
"""

import numpy as np

BLOCKS = 16
_FEWEST_BLOCKS = 3  # that must give a value


def block_edges(samples: int) -> np.ndarray:
    """Return the first sample of each block, and the one after the last block."""
    return np.arange(BLOCKS + 1) * samples // BLOCKS


def jackknife_deviations(without: np.ndarray) -> np.ndarray:
    """Turn the values without each block, on (block, ...), into each block's part of the error.

    The parts add in quadrature to the standard error. Blocks that gave NaN are made up for.
    """
    known = np.isfinite(without)
    count = known.sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(known, without, 0).sum(0) / count
        centered = np.where(known, without - mean, 0)
        usable_count = np.where(count >= _FEWEST_BLOCKS, count, np.nan)
        return centered * np.sqrt((len(without) - 1) / usable_count)
