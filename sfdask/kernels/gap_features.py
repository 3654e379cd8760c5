"""Statistics of a gapped series and of its gaps' layout, at a few lags."""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.interpolation import expected_square
from sfdask.kernels.jit import Index, helper, kernel, summing_kernel

BLOCKS = 40  # stretches of an interval, in each of which the activity is measured
PROBES = 192  # missing samples that stand for all of them in `expected_lint`
_ZERO: Index = np.int64(0)  # for a literal 0, numba compiles each helper a second time
# Correlation lengths, as shares of the interval, of the fills that relax towards the mean.
RELAXATIONS = (0.04, 0.16)
_LINT = 0  # the place of LINT in `Work.fills`; the relaxing fills follow

# The columns of what the kernels fill in. d is an increment.
SEEN_1 = 0  # in the totals: the sum of |d| over observed pairs
SEEN_4 = 1  # and that of d⁴
LINT_1 = 2  # the sum of |d| over all pairs after LINT
LINT_2 = 3  # that of d²
LINT_4 = 4  # and that of d⁴
RELAXED_2 = 5  # and onwards: the sum of d² over all pairs of each relaxing fill
TOTALS = RELAXED_2 + len(RELAXATIONS)
ALL_PAIRS = 0  # in the blocks: the pairs
SEEN_PAIRS = 1  # the observed ones
SEEN_2 = 2  # and their sum of d²
EXPECTED_2 = 0  # the columns of `expected_lint`
AT_AN_END = 1
_WEIGHT = 0  # the columns of `Work.sums`
_MEAN = 1
_ENDS = 2


class Work(NamedTuple):
    """Buffers for one mask."""

    fills: np.ndarray  # (1 + relaxation, 3, sample) float32: LINT, then the relaxing fills
    weight: np.ndarray  # (sample,) float32: 1 where observed
    before: np.ndarray  # (sample,): the nearest observed samples, clamped at the ends
    after: np.ndarray
    share: np.ndarray  # (sample,): that of ``after`` in the LINT value
    missing: np.ndarray  # (sample,): starts with the positions of the missing samples
    decay: np.ndarray  # (relaxation, sample): correlation at each distance
    s2: np.ndarray  # (sample,): a smooth S_2 at lags from 0
    sums: np.ndarray  # (lag, 3)


def make_work(samples: int, lags: int) -> Work:
    fills = np.zeros((1 + len(RELAXATIONS), 3, samples), np.float32)
    before, after, missing = np.empty((3, samples), np.int64)
    share, s2 = np.empty((2, samples))
    decay = np.exp(-np.arange(samples) / samples / np.array(RELAXATIONS)[:, None])
    weight = np.empty(samples, np.float32)
    return Work(fills, weight, before, after, share, missing, decay, s2, np.empty((lags, 3)))


def normalize(field: np.ndarray, observed: np.ndarray, work: Work) -> tuple[float, float]:
    """Put a finite series, with observed mean 0 and total variance 1, in all of ``work.fills``.

    Returns that variance, and the sum of the squared shares of the principal axes in it.
    """
    mean = np.empty(len(field))
    covariance = np.empty((len(field), len(field)))
    variance = _normalize(field, observed, mean, covariance, work.fills)
    return variance, np.square(covariance / variance).sum()


@summing_kernel
def _normalize(
    field: np.ndarray,
    observed: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    fills: np.ndarray,
) -> float:
    components, samples = field.shape
    count = 0
    for t in range(samples):
        count += observed[t]
    variance = 0.0
    for a in range(components):
        total = 0.0
        for t in range(samples):
            total += field[a, t] * observed[t]
        mean[a] = mean_a = total / count
        for b in range(a + 1):
            mean_b = mean[b]
            total = 0.0
            for t in range(samples):
                total += (field[a, t] - mean_a) * (field[b, t] - mean_b) * observed[t]
            covariance[a, b] = covariance[b, a] = total / count
        variance += covariance[a, a]
    variance = max(variance, 1e-300)
    scale = variance**-0.5
    for fill in range(len(fills)):
        for a in range(components):
            mean_a = mean[a]
            for t in range(samples):
                fills[fill, a, t] = (field[a, t] - mean_a) * scale
    return variance


@helper
def _blend(fills: np.ndarray, fill: int, t: int, a: int, b: int, early: float, late: float) -> None:
    for axis in range(3):
        value = early * fills[_LINT, axis, np.uint64(a)] + late * fills[_LINT, axis, np.uint64(b)]
        fills[fill, axis, np.uint64(t)] = value


@helper
def _fill_gap(work: Work, first: int, end: int) -> None:
    fills = work.fills
    samples = len(work.weight)
    a = first - 1 if first else end
    b = end if end < samples else first - 1
    step = 1 / (b - a) if b > a else 0.0
    for t in range(first, end):
        work.before[np.uint64(t)] = a
        work.after[np.uint64(t)] = b
        work.share[np.uint64(t)] = late = (t - a) * step
        _blend(fills, _ZERO, t, a, b, 1 - late, late)
    for fill in range(1, len(fills)):
        # The mean of an Ornstein-Uhlenbeck bridge, which at an end of the series has one pier.
        decay = work.decay[fill - 1]
        across, has_two = (decay[b - a], 1.0) if b > a else (0.0, 0.0)
        scale = 1 / (1 - across * across)
        for t in range(first, end):
            to_a = decay[np.uint64(abs(t - a))]
            to_b = has_two * decay[np.uint64(abs(b - t))]
            _blend(
                fills, fill, t, a, b, (to_a - across * to_b) * scale, (to_b - across * to_a) * scale
            )


@kernel
def fill_gaps(observed: np.ndarray, work: Work, lengths: np.ndarray) -> tuple[int, int]:
    """Fill the gaps in ``work.fills``, which holds the centered series in every slot.

    Lists the gaps' ``lengths`` in order, and returns the numbers of gaps and of missing samples.
    """
    gaps = missing = first = _ZERO
    for t in range(len(observed) + 1):
        if t < len(observed):
            work.weight[t] = observed[t]
            work.before[t] = t
            work.after[t] = t
            work.share[t] = 0
            if not observed[t]:
                work.missing[np.uint64(missing)] = t
                missing += 1
                continue
        if t > first:
            _fill_gap(work, first, t)
            lengths[gaps] = t - first
            gaps += 1
        first = t + 1
    return gaps, missing


@summing_kernel
def increment_sums(work: Work, lags: np.ndarray, totals: np.ndarray, blocks: np.ndarray) -> None:
    """Sum powers of the increments d at each lag.

    Parameters
    ----------
    totals : (lag, TOTALS)
        Receives the sums over the whole series.
    blocks : (lag, BLOCKS, 3)
        Receives those over consecutive stretches.
    """
    fills = work.fills
    weight = work.weight
    zero = np.float32(0)
    for index in range(len(lags)):
        lag = np.uint64(lags[index])
        count = len(weight) - lags[index]
        # Long blocks hold whole vectors of 64 samples.
        size = (count // BLOCKS + 64) // 64 * 64 if count > 4000 else count // BLOCKS + 1
        for column in range(totals.shape[1]):
            totals[index, column] = 0
        for block in range(BLOCKS):
            first = np.uint64(min(block * size, count))
            end = np.uint64(min((block + 1) * size, count))
            pairs = seen1 = seen2 = seen4 = all1 = all2 = all4 = zero
            for t in range(first, end):
                square = _square(fills, _ZERO, t, t + lag)
                both = weight[t] * weight[t + lag]
                length = np.sqrt(square)
                pairs += both
                seen1 += both * length
                seen2 += both * square
                seen4 += both * square * square
                all1 += length
                all2 += square
                all4 += square * square
            blocks[index, block, ALL_PAIRS] = end - first
            blocks[index, block, SEEN_PAIRS] = pairs
            blocks[index, block, SEEN_2] = seen2
            totals[index, SEEN_1] += seen1
            totals[index, SEEN_4] += seen4
            totals[index, LINT_1] += all1
            totals[index, LINT_2] += all2
            totals[index, LINT_4] += all4
        for fill in range(1, len(fills)):
            total = zero
            for t in range(np.uint64(0), np.uint64(count)):
                total += _square(fills, fill, t, t + lag)
            totals[index, RELAXED_2 + fill - 1] = total


@helper
def _square(fills: np.ndarray, fill: int, early: Index, late: Index) -> float:
    x = fills[fill, 0, late] - fills[fill, 0, early]
    y = fills[fill, 1, late] - fills[fill, 1, early]
    z = fills[fill, 2, late] - fills[fill, 2, early]
    return x * x + y * y + z * z


@kernel
def spread_knots(lags: np.ndarray, values: np.ndarray, last: float, out: np.ndarray) -> None:
    """Interpolate linearly from 0 at lag 0, through the knots, to ``last`` at the far end."""
    start = 0
    level = 0.0
    for knot in range(len(lags) + 1):
        end, value = (lags[knot], values[knot]) if knot < len(lags) else (len(out), last)
        piece = out[start:end]
        slope = (value - level) / max(end - start, 1)
        for step in range(len(piece)):
            piece[step] = level + slope * step
        start = end
        level = value


@helper
def _support(work: Work, t: int) -> tuple[int, int, float]:
    """The two samples that LINT blends at t, and the second one's share."""
    return work.before[np.uint64(t)], work.after[np.uint64(t)], work.share[np.uint64(t)]


@kernel
def expected_lint(
    work: Work, missing: int, lags: np.ndarray, s2: np.ndarray, out: np.ndarray
) -> None:
    """What LINT would give, on average, for the pairs that this very mask breaks.

    ``s2`` is the structure function at lags from 0. Evenly spread missing samples are probed.
    ``out`` (lag, 2) receives that mean, and the share of those pairs that reach an end gap.
    """
    samples = len(work.weight)
    probes = min(PROBES, missing)
    sums = work.sums
    for index in range(len(lags)):
        sums[index, _WEIGHT] = sums[index, _MEAN] = sums[index, _ENDS] = 0
    for probe in range(probes):
        t = work.missing[int((probe + 0.5) * missing / probes)]
        a, b, u = _support(work, t)
        for direction in (-1, 1):
            for index in range(len(lags)):
                partner = t + direction * lags[index]
                if not 0 <= partner < samples:
                    break
                c, d, v = _support(work, partner)
                mean = expected_square(s2, (a, b, u), (c, d, v))
                share = 0.5 + 0.5 * work.weight[np.uint64(partner)]  # two missing ones meet twice
                sums[index, _WEIGHT] += share
                sums[index, _MEAN] += share * mean
                sums[index, _ENDS] += share * ((a == b) | ((c == d) & (c != partner)))
    for index in range(len(lags)):
        count = sums[index, _WEIGHT]
        out[index, EXPECTED_2] = sums[index, _MEAN] / count if count else s2[lags[index]]
        out[index, AT_AN_END] = sums[index, _ENDS] / count if count else 0.0
