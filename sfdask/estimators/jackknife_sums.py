"""A record's curves and times without each of its blocks, from sums that cost next to nothing.

Unless they say otherwise, the functions return logarithms on (block, ...), up to a constant.
"""

import numpy as np
import scipy.fft

from sfdask.estimators.correlation_times import Covariance
from sfdask.estimators.gapped_record import Record
from sfdask.estimators.increments import TINY, Increments
from sfdask.estimators.periodograms import tapered
from sfdask.kernels import record as columns
from sfdask.series.correlation import two_times
from sfdask.uncertainty.jackknife import BLOCKS, block_edges

_PRIOR_SHARE = 0.2  # of a block's pairs, with which its activity leans on the record's
_MOST_LEFT_OUT = 1 - 1e-6
_MOST_IN_A_BLOCK = 0.3  # share of the observed pairs at a lag


def moments_without(increments: Increments, s2: np.ndarray, s4: np.ndarray) -> np.ndarray:
    """Return S_2 and S_4 on (order, block, lag), given their estimates in units of the variance."""
    sums = _by_block(increments)
    pairs = sums[columns.ALL_PAIRS]
    seen = sums[columns.SEEN_PAIRS]
    found = []
    for estimate, lint, observed in (
        (s2, sums[columns.ALL_2], sums[columns.SEEN_2]),
        (s4, sums[columns.ALL_4], sums[columns.SEEN_4]),
    ):
        # What interpolation has lost goes to the broken pairs, more so in active blocks.
        naive = observed.sum(0) / (seen.sum(0) + TINY) + TINY**2
        prior = _PRIOR_SHARE * pairs + TINY
        claims = (pairs - seen) * (observed / naive + prior) / (seen + prior)
        lost = (estimate * pairs.sum(0) - lint.sum(0)).clip(0)
        found.append(_log_mean_without(lint + lost * claims / (claims.sum(0) + TINY), pairs))
    # Blocks that are short beside the lag are not independent.
    reach = np.minimum(increments.lags, increments.outer) * BLOCKS / increments.layout.samples
    return np.array(found) * np.sqrt(1 + reach.clip(max=2))


def observed_without(increments: Increments) -> np.ndarray:
    """Return S_2 and S_4 of the observed pairs outside each block, on (order, block, lag).

    These are no logarithms. They are NaN where one block holds too many of the pairs to judge.
    """
    sums = _by_block(increments)[[columns.SEEN_PAIRS, columns.SEEN_2, columns.SEEN_4]]
    outside = sums.sum(1, keepdims=True) - sums
    is_spread = sums[0].max(0) < _MOST_IN_A_BLOCK * sums[0].sum(0)
    is_short = increments.lags * BLOCKS <= increments.layout.samples
    return np.where(is_spread & is_short, outside[1:] / (outside[0] + TINY), np.nan)


def times_without(record: Record, increments: Increments, covariance: Covariance) -> np.ndarray:
    """Return the 1/e time and the correlation time on (block, 2)."""
    samples = len(record.observed)
    edges = block_edges(samples)
    blocks = [record.filled[:, a:b] for a, b in zip(edges, edges[1:], strict=False)]
    sums = np.array([block.sum(1) for block in blocks])
    squares = np.array([np.einsum("ct,ct->", block, block) for block in blocks])
    left = samples - np.diff(edges)
    variance = (squares.sum() - squares) / left - ((sums.sum(0) - sums) ** 2).sum(1) / left**2
    by_block = _by_block(increments)[..., increments.is_knot]
    s2 = np.exp(_log_mean_without(by_block[columns.ALL_2], by_block[columns.ALL_PAIRS]))
    correlation = 1 - s2 * increments.lint()[increments.is_knot] / (2 * variance[:, None] + TINY)

    lags = covariance.lags
    knots = np.r_[0, increments.lags[increments.is_knot]]
    shape = covariance.values / max(covariance.values[0], TINY)
    changes = (np.interp(lags, knots, np.r_[0, each]) for each in correlation - correlation.mean(0))
    return np.log([two_times(lags, shape + (1 - lags / samples) * each) for each in changes])


def spectrum_without(record: Record, edges: np.ndarray) -> np.ndarray:
    """Return the density on (block, band), from the periodograms of the blocks' observed steps."""
    size = (len(record.observed) - 1) // BLOCKS
    if size < 8:
        return np.zeros((BLOCKS, len(edges) - 1))
    length = scipy.fft.next_fast_len(size, real=True)
    firsts = np.ceil(edges[:-1] * length).astype(int).clip(1, length // 2)
    ends = np.ceil(edges[1:] * length).astype(int).clip(firsts + 1, length // 2 + 1)
    powers = np.empty((BLOCKS, len(firsts)))
    pairs = np.empty((BLOCKS, 1))
    for block in range(BLOCKS):
        part = slice(block * size, (block + 1) * size + 1)
        both = record.observed[part][1:] & record.observed[part][:-1]
        steps = np.diff(record.filled[:, part]).astype(np.float32)
        steps *= both
        parts = scipy.fft.rfft(tapered(steps), length).view(np.float32)
        squares = np.r_[np.einsum("cf,cf->f", parts, parts), np.float32(0)]
        powers[block] = np.add.reduceat(squares, 2 * np.column_stack([firsts, ends]).ravel())[::2]
        pairs[block] = np.count_nonzero(both)
    # The complete record would have had more pairs, and so a smaller error.
    return _log_mean_without(powers, pairs) * np.sqrt(1 - record.layout.missing)


def _by_block(increments: Increments) -> np.ndarray:
    """Return the sums of `kernels.record.lag_sums` on (column, block, lag)."""
    sums = increments.block_sums
    return sums.reshape(len(sums), BLOCKS, -1, columns.COLUMNS).sum(2).T


def _log_mean_without(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    shares = [(each / (each.sum(0) + TINY**4)).clip(0, _MOST_LEFT_OUT) for each in (sums, counts)]
    return np.log1p(-shares[0]) - np.log1p(-shares[1])
