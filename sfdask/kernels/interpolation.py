"""Linear interpolation across gaps (LINT), and what it is expected to do to an increment."""

import numpy as np

from sfdask.kernels.jit import helper, kernel


def gap_edges(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample of each gap, and the first one after it."""
    padded = np.ones(len(observed) + 2, bool)
    padded[1:-1] = observed
    changes = np.flatnonzero(padded[1:] != padded[:-1])
    return changes[::2].copy(), changes[1::2].copy()


def interpolate(field: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return a copy of a (component, sample) series with its gaps interpolated."""
    filled = np.array(field, float, order="C")
    interpolate_gaps(filled, *gap_edges(observed))
    return filled


def interpolate_channels(values: np.ndarray) -> np.ndarray:
    """Return a copy of a (sample, channel) series, with each channel's own NaN interpolated."""
    filled = np.array(values, float, order="C")
    for channel in filled.T:
        interpolate_gaps(channel[None], *gap_edges(~np.isnan(channel)))
    return filled


@kernel
def interpolate_gaps(rows: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Interpolate each of (row, sample) in place. A gap at an end takes the nearest value."""
    for row in range(len(rows)):
        values = rows[row]
        for gap in range(len(starts)):
            start = starts[gap]
            end = ends[gap]
            if end - start == len(values):
                before = after = 0.0
            else:
                before = values[start - 1] if start > 0 else values[end]
                after = values[end] if end < len(values) else before
            slope = (after - before) / (end - start + 1)
            inside = values[start:end]
            for step in range(len(inside)):
                inside[step] = before + slope * (step + 1)


@helper
def _between(s2: np.ndarray, first: int, second: int) -> float:
    return s2[np.uint64(abs(second - first))]


@helper
def expected_square(
    s2: np.ndarray, one: tuple[int, int, float], other: tuple[int, int, float]
) -> float:
    """Return the mean square of the increment between two interpolated samples (eq. 2).

    Each is given by the two measurements that it blends, and the share of the second. ``s2`` is
    the structure function at every lag from 0.
    """
    a, b, u = one
    c, d, v = other
    from_a = (1 - v) * _between(s2, a, c) + v * _between(s2, a, d)
    from_b = (1 - v) * _between(s2, b, c) + v * _between(s2, b, d)
    smoothing = u * (1 - u) * _between(s2, a, b) + v * (1 - v) * _between(s2, c, d)
    return (1 - u) * from_a + u * from_b - smoothing
