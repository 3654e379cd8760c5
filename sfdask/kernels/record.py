"""Sums over a whole record at a few lags, with no buffer of the record's size."""

import numpy as np

from sfdask.kernels.draws import first_above
from sfdask.kernels.interpolation import expected_square
from sfdask.kernels.jit import helper, kernel, summing_kernel

# The columns of `lag_sums`. d is an increment after linear interpolation.
ALL_PAIRS = 0
ALL_2 = 1  # the sum of d² over them
ALL_4 = 2  # and that of d⁴
SEEN_PAIRS = 3  # those whose two samples were observed
SEEN_1 = 4  # the sum of |d| over them
SEEN_2 = 5
SEEN_4 = 6
COLUMNS = 7
_LONGEST_RUN = 2048  # samples that stay in the cache while every lag is taken


@summing_kernel
def lag_sums(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    observed: np.ndarray,
    lags: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the increments of an interpolated vector to the block of their midpoint.

    Parameters
    ----------
    x, y, z : (sample,) floats
    observed : (sample,) of 0 and 1
    out : (lag, block, COLUMNS) array
        It starts at zero.
    """
    samples = len(observed)
    blocks = out.shape[1]
    run = min(_LONGEST_RUN, -(-samples // blocks))
    for first in range(0, samples, run):
        for index in range(len(lags)):
            end = min(first + run, samples - lags[index])
            lag = np.uint64(lags[index])
            if end <= first:
                continue
            all2 = all4 = pairs = seen1 = seen2 = seen4 = 0.0
            for t in range(np.uint64(first), np.uint64(end)):
                a = x[t + lag] - x[t]
                b = y[t + lag] - y[t]
                c = z[t + lag] - z[t]
                square = a * a + b * b + c * c
                both = np.float64(observed[t] & observed[t + lag])
                all2 += square
                all4 += square * square
                pairs += both
                seen1 += both * np.sqrt(np.float32(square))
                seen2 += both * square
                seen4 += both * square * square
            block = (first + end + lags[index]) * blocks // (2 * samples)
            for column, total in enumerate(
                (float(end - first), all2, all4, pairs, seen1, seen2, seen4)
            ):
                out[index, block, column] += total


@helper
def _support(starts: np.ndarray, ends: np.ndarray, t: int) -> tuple[int, int, float]:
    """The two samples that interpolation blends at the missing sample t, and the second's share."""
    gap = first_above(ends, t)
    before = starts[gap] - 1
    after = ends[gap]
    return before, after, (t - before) / (after - before)


@kernel
def expected_broken(
    observed: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    probes: np.ndarray,
    lags: np.ndarray,
    s2: np.ndarray,
    out: np.ndarray,
) -> None:
    """What interpolation would give, on average, for the pairs that these very gaps break.

    ``s2`` is the structure function at every lag from 0. ``probes`` are missing samples that stand
    for all. ``out`` (lag, 2), which starts at zero, receives the weight and the weighted sum.
    """
    for t in probes:
        probe = _support(starts, ends, t)
        for index in range(len(lags)):
            for partner in (t - lags[index], t + lags[index]):
                if not 0 <= partner < len(observed):
                    continue
                other = partner, partner, 0.0
                weight = 1.0
                if not observed[partner]:
                    other = _support(starts, ends, partner)
                    weight = 0.5  # they meet twice
                out[index, 0] += weight
                out[index, 1] += weight * expected_square(s2, probe, other)
