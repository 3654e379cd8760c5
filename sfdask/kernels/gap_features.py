"""Statistics of a gapped series and of its gaps' layout, at a few lags."""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.interpolation import expected_square
from sfdask.kernels.jit import Index, helper, kernel, summing_kernel
from sfdask.kernels.lanes import on_a_cache_line

BLOCKS = 40  # stretches of an interval, in each of which the activity is measured
PROBES = 192  # missing samples that stand for all of them in `expected_lint`
_ZERO: Index = np.int64(0)  # for a literal 0, numba compiles each helper a second time
# Correlation lengths, as shares of the interval, of the fills that relax towards the mean.
RELAXATIONS = (0.04, 0.16)
_STRETCH = 1024  # samples, which stay in the nearest cache together with their partners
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
    decay: np.ndarray  # (relaxation, 2 × sample): correlation at distances from -samples on
    s2: np.ndarray  # (sample,): a smooth S_2 at lags from 0
    sums: np.ndarray  # (lag, 3)


def make_work(samples: int, lags: int) -> Work:
    fills = on_a_cache_line((1 + len(RELAXATIONS), 3, samples), np.float32)
    fills[:] = 0
    weight = on_a_cache_line((samples,), np.float32)
    before, after, missing = np.empty((3, samples), np.int32)
    share, s2 = np.empty((2, samples))
    distances = abs(np.arange(-samples, samples))
    decay = np.exp(-distances / samples / np.array(RELAXATIONS)[:, None])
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
def _fill_gap(work: Work, first: int, end: int) -> None:
    """Fill the samples from ``first`` to before ``end``, from the measurements a and b."""
    fills = work.fills
    samples = len(work.weight)
    a = first - 1 if first else end
    b = end if end < samples else first - 1
    at_a = fills[_LINT, 0, a], fills[_LINT, 1, a], fills[_LINT, 2, a]
    at_b = fills[_LINT, 0, b], fills[_LINT, 1, b], fills[_LINT, 2, b]
    step = 1 / (b - a) if b > a else 0.0
    for t in range(np.uint64(first), np.uint64(end)):
        work.before[t] = a
        work.after[t] = b
        work.share[t] = late = (np.int32(t) - a) * step
        for axis in range(3):
            fills[_LINT, axis, t] = (1 - late) * at_a[axis] + late * at_b[axis]
    for fill in range(1, len(fills)):
        # The mean of an Ornstein-Uhlenbeck bridge, which at an end of the series has one pier.
        decay = work.decay[fill - 1]
        across = decay[samples + b - a] if b > a else 0.0
        has_two = 1.0 if b > a else 0.0
        scale = 1 / (1 - across * across)
        for t in range(np.uint64(first), np.uint64(end)):
            to_a = decay[t + np.uint64(samples - a)]
            to_b = has_two * decay[t + np.uint64(samples - b)]
            early = (to_a - across * to_b) * scale
            late = (to_b - across * to_a) * scale
            for axis in range(3):
                fills[fill, axis, t] = early * at_a[axis] + late * at_b[axis]


@kernel
def fill_gaps(observed: np.ndarray, starts: np.ndarray, ends: np.ndarray, work: Work) -> None:
    """Fill the gaps in ``work.fills``, which holds the centered series in every slot."""
    for t in range(len(observed)):
        work.weight[t] = observed[t]
        work.before[t] = t
        work.after[t] = t
        work.share[t] = 0
    missing = 0
    for gap in range(len(starts)):
        _fill_gap(work, starts[gap], ends[gap])
        for t in range(starts[gap], ends[gap]):
            work.missing[np.uint64(missing)] = t
            missing += 1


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
    for index in range(len(lags)):
        for column in range(TOTALS):
            totals[index, column] = 0
    # One stretch takes all its lags in turn, so that it stays in the CPU's nearest cache.
    for block in range(BLOCKS):
        for index in range(len(lags)):
            _add_block(work, lags[index], block, totals[index], blocks[index, block])
    samples = len(work.weight)
    for fill in range(1, len(work.fills)):
        for first in range(0, samples, _STRETCH):
            for index in range(len(lags)):
                lag = np.uint64(lags[index])
                end = max(min(first + _STRETCH, samples - lags[index]), 0)
                total = np.float32(0)
                for t in range(np.uint64(first), np.uint64(end)):
                    total += _square(work.fills, fill, t, t + lag)
                totals[index, RELAXED_2 + fill - 1] += total


@helper
def _add_block(
    work: Work, signed_lag: int, block: int, totals: np.ndarray, own: np.ndarray
) -> None:
    """Sum the increments of LINT that begin in one block."""
    lag = np.uint64(signed_lag)
    count = len(work.weight) - signed_lag
    # Long blocks hold whole vectors of 64 samples.
    size = (count // BLOCKS + 64) // 64 * 64 if count > 4000 else count // BLOCKS + 1
    first = np.uint64(min(block * size, count))
    end = np.uint64(min((block + 1) * size, count))
    pairs = seen1 = seen2 = seen4 = all1 = all2 = all4 = np.float32(0)
    for t in range(first, end):
        square = _square(work.fills, _ZERO, t, t + lag)
        both = work.weight[t] * work.weight[t + lag]
        length = np.sqrt(square)
        pairs += both
        seen1 += both * length
        seen2 += both * square
        seen4 += both * square * square
        all1 += length
        all2 += square
        all4 += square * square
    own[ALL_PAIRS] = end - first
    own[SEEN_PAIRS] = pairs
    own[SEEN_2] = seen2
    totals[SEEN_1] += seen1
    totals[SEEN_4] += seen4
    totals[LINT_1] += all1
    totals[LINT_2] += all2
    totals[LINT_4] += all4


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
