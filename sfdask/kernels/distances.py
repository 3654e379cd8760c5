"""The distances by which outliers are found, in one pass over a (component, sample) series."""

import numpy as np

from sfdask.kernels.jit import kernel


def step_sizes(values: np.ndarray) -> np.ndarray:
    """Return the length of each step from one sample to the next, in single precision."""
    squares = np.zeros(values.shape[1] - 1, np.float32)
    for row in np.ascontiguousarray(values):
        _add_squares(row[1:], row, 1, squares)
    return np.sqrt(squares, out=squares)


def distances_from(values: np.ndarray, levels: np.ndarray, block: int) -> np.ndarray:
    """Return each sample's distance from its block's level. The last block takes the rest."""
    squares = np.zeros(values.shape[1], np.float32)
    for row, level in zip(np.ascontiguousarray(values), np.ascontiguousarray(levels), strict=True):
        _add_squares(row, level, block, squares)
    return np.sqrt(squares, out=squares)


@kernel
def _add_squares(row: np.ndarray, levels: np.ndarray, block: int, squares: np.ndarray) -> None:
    """Add the square of each sample's difference from its block's level."""
    if block == 1:
        for t in range(len(row)):
            squares[t] += (row[t] - levels[t]) ** 2
        return
    for number in range(len(levels)):
        end = (number + 1) * block if number + 1 < len(levels) else len(row)
        inside = row[number * block : end]
        sums = squares[number * block : end]
        for t in range(len(inside)):
            sums[t] += (inside[t] - levels[number]) ** 2
