"""Statistics of a gapped series and of its gaps' layout, at a few lags."""

from typing import Any, NamedTuple

import numpy as np

from sfdask.kernels.jit import helper, kernel, summing_kernel

BLOCKS = 40
PROBES = 192
# Correlation lengths, as shares of the interval, of the fills that relax towards the mean.
RELAXATIONS = (0.04, 0.16)


class Work(NamedTuple):
    """Buffers for one mask."""

    fills: np.ndarray  # (1 + relaxation, 3, sample) float32: LINT, then the relaxing fills
    weight: np.ndarray  # (sample,) float32: 1 where observed
    before: np.ndarray  # (sample,): the nearest observed samples, clamped at the ends
    after: np.ndarray
    missing: np.ndarray  # (sample,): starts with the positions of the missing samples
    decay: np.ndarray  # (relaxation, sample + 1): correlation at each distance


def make_work(samples: int) -> Work:
    decay = np.exp(-np.arange(samples + 1) / samples / np.array(RELAXATIONS)[:, None])
    fills = np.empty((1 + len(RELAXATIONS), 3, samples), np.float32)
    before, after, missing = np.empty((3, samples), np.int64)
    return Work(fills, np.empty(samples, np.float32), before, after, missing, decay)


@helper
def _fill_gap(work: Work, first: int, end: int) -> None:
    fills, decay, samples = work.fills, work.decay, len(work.weight)
    a, b = first - 1 if first else end, end if end < samples else first - 1
    for t in range(first, end):
        work.before[t], work.after[t] = a, b
    for fill in range(len(fills)):
        for t in range(first, end):
            if fill == 0:
                late = (t - a) / (b - a) if b > a else 0.0
                early = 1 - late
            elif b > a:  # the mean of an Ornstein-Uhlenbeck bridge
                to_a, to_b, across = (
                    decay[fill - 1, t - a],
                    decay[fill - 1, b - t],
                    decay[fill - 1, b - a],
                )
                scale = 1 / (1 - across * across)
                early, late = (to_a - across * to_b) * scale, (to_b - across * to_a) * scale
            else:
                early, late = decay[fill - 1, abs(t - a)], 0.0
            for axis in range(3):
                fills[fill, axis, t] = early * fills[0, axis, a] + late * fills[0, axis, b]


@kernel
def fill_gaps(observed: np.ndarray, work: Work, lengths: np.ndarray) -> tuple[int, int]:
    """Fill the gaps in ``work.fills``, which holds the centered series in every slot.

    Lists the gaps' ``lengths`` in order, and returns the numbers of gaps and of missing samples.
    """
    gaps = missing = first = len(observed) * 0  # not a literal, which numba would compile apart
    for t in range(len(observed) + 1):
        if t < len(observed):
            work.weight[t], work.before[t], work.after[t] = observed[t], t, t
            if not observed[t]:
                work.missing[missing] = t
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
    totals : (lag, 5 + relaxation)
        Receives the sums of |d| and d⁴ over observed pairs; of |d|, d² and d⁴ over all LINT
        pairs; and of d² over all pairs of each relaxing fill.
    blocks : (lag, BLOCKS, 3)
        Receives, for consecutive stretches, the pairs, the observed pairs and their sum of d².
    """
    fills, weight, zero = work.fills, work.weight, np.float32(0)
    for index in range(len(lags)):
        lag = np.uint64(lags[index])
        count = len(weight) - lags[index]
        size = (count // BLOCKS + 64) // 64 * 64 if count > 4000 else count // BLOCKS + 1
        for column in range(totals.shape[1]):
            totals[index, column] = 0
        for block in range(BLOCKS):
            first, end = (
                np.uint64(min(block * size, count)),
                np.uint64(min((block + 1) * size, count)),
            )
            pairs = seen1 = seen2 = seen4 = all1 = all2 = all4 = zero
            for t in range(first, end):
                square, both = _square(fills, 0, t, t + lag), weight[t] * weight[t + lag]
                length = np.sqrt(square)
                pairs += both
                seen1 += both * length
                seen2 += both * square
                seen4 += both * square * square
                all1 += length
                all2 += square
                all4 += square * square
            blocks[index, block, 0] = end - first
            blocks[index, block, 1], blocks[index, block, 2] = pairs, seen2
            for column, value in enumerate((seen1, seen4, all1, all2, all4)):
                totals[index, column] += value
        for fill in range(1, len(fills)):
            total = zero
            for t in range(np.uint64(0), np.uint64(count)):
                total += _square(fills, fill, t, t + lag)
            totals[index, 4 + fill] = total


@helper
def _square(fills: np.ndarray, fill: int, early: Any, late: Any) -> float:
    x = fills[fill, 0, late] - fills[fill, 0, early]
    y = fills[fill, 1, late] - fills[fill, 1, early]
    z = fills[fill, 2, late] - fills[fill, 2, early]
    return x * x + y * y + z * z


@helper
def _support(work: Work, t: int) -> tuple[int, int, float]:
    """The two samples that LINT blends at t, and the second one's weight."""
    a, b = work.before[t], work.after[t]
    return a, b, (t - a) / max(b - a, 1) if b > a else 0.0


@kernel
def expected_lint(
    work: Work, missing: int, lags: np.ndarray, s2: np.ndarray, out: np.ndarray
) -> None:
    """What LINT would give, on average, for the pairs that this very mask breaks.

    An interpolated increment is a weighted sum of four samples, so its mean square follows from
    the structure function ``s2`` (at lags from 0). Evenly spread missing samples are probed.
    ``out`` (lag, 2) receives that mean, and the share of those pairs that reach an end gap.
    """
    samples, probes = len(work.weight), min(PROBES, missing)
    for index in range(len(lags)):
        total = at_end = count = 0.0
        for probe in range(probes):
            t = work.missing[int((probe + 0.5) * missing / probes)]
            a, b, u = _support(work, t)
            for partner in (t - lags[index], t + lags[index]):
                if 0 <= partner < samples:
                    c, d, v = _support(work, partner)
                    mean = (1 - u) * ((1 - v) * s2[abs(a - c)] + v * s2[abs(a - d)])
                    mean += u * ((1 - v) * s2[abs(b - c)] + v * s2[abs(b - d)])
                    mean -= u * (1 - u) * s2[b - a] + v * (1 - v) * s2[d - c]
                    share = 0.5 + 0.5 * work.weight[partner]  # two missing samples meet twice
                    total += share * mean
                    at_end += share * ((a == b) | ((c == d) & (c != partner)))
                    count += share
        out[index, 0] = total / count if count else s2[lags[index]]
        out[index, 1] = at_end / count if count else 0.0
