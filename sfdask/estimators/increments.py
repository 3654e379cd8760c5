"""What a record's increments measure at each lag, and a first estimate of its complete S_2.

The pairs that gaps leave intact are known. For the others, interpolation gives too little, by an
amount that follows from the gaps and a smooth S_2.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.estimators.gapped_record import GapLayout, Record
from sfdask.kernels import record as kernels
from sfdask.kernels.gap_features import spread_knots
from sfdask.uncertainty.jackknife import BLOCKS

KNOTS_PER_DECADE = 10
FINE_BLOCKS = 4 * BLOCKS  # they show where a record is active, and add up to the jackknife's
TINY = 1e-12
_LAST_KNOT = 0.8  # share of the record; the variance needs S_2 at nearly all lags
_PROBES = 384
_COARSE_SAMPLES = 1024
_RELAXATIONS = (0.5, 2.5)  # times of the fills that relax to the mean, over the outer scale
# A smooth S_2 changes its slope by about 1/sqrt(this) in each e-fold of lag. Where no pairs say
# otherwise, it drifts towards a slope between Kolmogorov's and none.
_STIFFNESS = 4.0
_PRIOR_SLOPE = 0.3
_PRIOR_WEIGHT = 0.7
_LEAST_OF_LINT = 0.7  # interpolation is nearly always too low, so far less than it is just noise
_TRUSTED_PAIRS = 500  # independent pairs at which a lag trusts itself as much as its neighbors
_PROBE_WORTH = 1000  # independent gaps at which the probes are as uncertain as the gaps are
_LEAST_BROKEN = 0.2  # share of their expected S_2 that broken pairs get in any case


class Increments(NamedTuple):
    """What a record's increments measure.

    Each is on (lag,), in units of the observed variance, unless it says otherwise.
    """

    layout: GapLayout
    components: int
    lags: np.ndarray  # the knots and the lags that were asked for, sorted
    is_knot: np.ndarray
    sums: np.ndarray  # (column, lag), as `kernels.lag_sums` names them
    block_sums: np.ndarray  # (lag, block, column)
    smooth: np.ndarray
    kept: np.ndarray  # share of a broken pair's S_2 that interpolation is expected to keep
    outer: float  # the lag at which the smooth S_2 nears twice the variance
    coarse: np.ndarray  # (fill, component, sample): thinned; interpolated, then relaxing

    @property
    def blocks(self) -> np.ndarray:
        """The pairs, the observed pairs and the sum of their d², on (3, lag, block)."""
        wanted = [kernels.ALL_PAIRS, kernels.SEEN_PAIRS, kernels.SEEN_2]
        return np.moveaxis(self.block_sums[..., wanted], 2, 0)

    @property
    def intact(self) -> np.ndarray:
        return self.sums[kernels.SEEN_PAIRS] / self.sums[kernels.ALL_PAIRS]

    def lint(self, column: int = kernels.ALL_2) -> np.ndarray:
        """A sum over all pairs that the complete record would have."""
        return self.sums[column] / self.sums[kernels.ALL_PAIRS]

    def naive(self, column: int = kernels.SEEN_2) -> np.ndarray:
        """A mean over the observed pairs; NaN without any."""
        pairs = self.sums[kernels.SEEN_PAIRS]
        return self.sums[column] / np.where(pairs > 0, pairs, np.nan)

    def at(self, lags: np.ndarray, curve: np.ndarray) -> np.ndarray:
        """A curve between its knots, so that no lag depends on which others were asked for."""
        return np.interp(np.log(lags), np.log(self.lags[self.is_knot]), curve[self.is_knot])


class FirstEstimate(NamedTuple):
    s2: np.ndarray
    s2_observed: np.ndarray  # the best guess of S_2 from the observed pairs alone
    deficit: np.ndarray  # share of S_2 that interpolation is expected to lose
    scale: np.ndarray  # the likely error of log S_2, which vanishes with the gaps


def knot_lags(last: float) -> np.ndarray:
    """Lags that are even in log, up to the first that reaches ``last``.

    >>> knot_lags(12).tolist()
    [1, 2, 3, 4, 5, 6, 8, 10, 13]
    """
    count = int(KNOTS_PER_DECADE * np.log10(max(last, 1))) + 3
    lags = np.unique(np.rint(10 ** (np.arange(count) / KNOTS_PER_DECADE)).astype(np.int64))
    return lags[: lags.searchsorted(last) + 1]


def block_sums(filled: np.ndarray, observed: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Sum the increments in blocks of the record, on (lag, block, column)."""
    rows = [*filled, *[np.zeros(len(observed))] * (3 - len(filled))]
    sums = np.zeros((len(lags), FINE_BLOCKS, kernels.COLUMNS))
    kernels.lag_sums(rows[0], rows[1], rows[2], observed.view(np.uint8), lags, sums)
    return sums


def measure_increments(record: Record, wanted: np.ndarray) -> Increments:
    samples = len(record.observed)
    knots = knot_lags(_LAST_KNOT * samples)[:-1]
    lags = np.union1d(knots, wanted).astype(np.int64)
    is_knot = np.isin(lags, knots)
    blocks = block_sums(record.filled, record.observed, lags)
    sums = blocks.sum(1).T
    at_knots = _smooth_s2(knots, sums[:, is_knot])
    smooth = np.exp(np.interp(np.log(lags), np.log(knots), np.log(at_knots)))
    outer = float(knots[np.argmax(np.r_[at_knots[:-1], np.inf] > 2 * (1 - np.exp(-1)))])
    return Increments(
        record.layout,
        len(record.filled),
        lags,
        is_knot,
        sums,
        blocks,
        smooth,
        _expected(record, knots, at_knots, lags) / smooth,
        outer,
        _coarse_fills(record, outer),
    )


def first_estimate(increments: Increments) -> FirstEstimate:
    """S_2 of the complete record: the intact pairs as measured, and the broken ones as expected.

    Equations 3 to 6 of docs/method.md, under the same names.
    """
    layout = increments.layout
    lags = increments.lags
    smooth = increments.smooth
    kept = increments.kept
    broken = 1 - increments.intact
    intact_sum = increments.lint(kernels.SEEN_2)
    independent = increments.sums[kernels.SEEN_PAIRS] / lags
    trust = independent / (independent + _TRUSTED_PAIRS)
    s2_observed = smooth * np.nan_to_num((increments.naive() + TINY) / smooth, nan=1) ** trust
    # Interpolation tells how active these very gaps are, but among many gaps that averages out.
    stretches = layout.stretches(broken, lags)
    innovation = increments.lint() - intact_sum - broken * kept * smooth
    innovation /= 1 + (1 - kept) ** 2 * stretches / _PROBE_WORTH
    in_gaps = np.maximum(broken * s2_observed + innovation, _LEAST_BROKEN * broken * s2_observed)
    s2 = intact_sum + in_gaps + TINY
    deficit = np.minimum(broken * np.maximum(abs(1 - kept), 1e-3) * s2_observed / s2, 1.5)
    chance = (1 / stretches + 1 / (1 + independent)) ** 0.25
    scale = (deficit + np.sqrt(deficit * layout.typical / layout.samples)) * chance
    return FirstEstimate(s2, s2_observed, deficit, scale)


def coarse_covariances(increments: Increments) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lags of the thinned fills, and on (fill, lag) their autocovariance and their S_2."""
    centered = increments.coarse - increments.coarse.mean(2, keepdims=True)
    count = centered.shape[2]
    length = scipy.fft.next_fast_len(2 * count, real=True)
    power = (abs(scipy.fft.rfft(centered, length)) ** 2).sum(1)
    products = scipy.fft.irfft(power, length)[:, :count]
    energy = (centered**2).sum(1)
    paired = energy.cumsum(1)[:, ::-1] + energy[:, ::-1].cumsum(1)[:, ::-1]
    lags = np.arange(count) * _stride(increments.layout.samples)
    return lags, products / count, (paired - 2 * products) / np.arange(count, 0, -1)


def _smooth_s2(knots: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """A stiff curve through the naive S_2, which follows it where it has many pairs (eq. 1)."""
    pairs = sums[kernels.SEEN_PAIRS]
    lint = sums[kernels.ALL_2] / sums[kernels.ALL_PAIRS]
    floor = np.maximum(_LEAST_OF_LINT * lint, TINY)
    target = np.log(np.maximum(sums[kernels.SEEN_2] / np.maximum(pairs, 1), floor))
    weights = pairs / knots + 0.01
    steps = np.diff(np.log(knots))
    slope = np.diff(np.eye(len(knots)), axis=0) / steps[:, None]
    bend = np.diff(slope, axis=0) / np.sqrt(steps[1:, None])
    drift = _PRIOR_WEIGHT * slope.T * steps
    system = np.diag(weights) + _STIFFNESS * bend.T @ bend + drift @ slope
    fitted = np.linalg.solve(system, weights * target + _PRIOR_SLOPE * drift.sum(1))
    return np.maximum(np.exp(fitted), floor)


def _expected(
    record: Record, knots: np.ndarray, smooth: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """The mean square of an interpolated increment, over the broken pairs (eq. 2)."""
    table = np.empty(len(record.observed))
    spread_knots(knots, smooth, float(smooth[-1]), table)
    if not len(record.starts):
        return table[lags]
    passed = (record.ends - record.starts).cumsum()
    count = min(_PROBES, passed[-1])
    # Steps of the golden ratio, so that probes do not fall in step with periodic gaps.
    ranks = ((np.arange(count) + np.arange(count) * 0.618034 % 1) * passed[-1] / count).astype(int)
    gaps = passed.searchsorted(ranks, "right")
    probes = record.ends[gaps] - passed[gaps] + ranks
    sums = np.zeros((len(lags), 2))
    kernels.expected_broken(record.observed, record.starts, record.ends, probes, lags, table, sums)
    return np.divide(sums[:, 1], sums[:, 0], out=table[lags], where=sums[:, 0] > 0).clip(0)


def _stride(samples: int) -> int:
    return -(-samples // _COARSE_SAMPLES)


def _coarse_fills(record: Record, outer: float) -> np.ndarray:
    """Fill a thinned record so that long gaps forget their edges, as Ornstein-Uhlenbeck's do."""
    places = np.arange(0, len(record.observed), _stride(len(record.observed)))
    fills = np.repeat(record.filled[None, :, places], 1 + len(_RELAXATIONS), 0).astype(np.float32)
    missing = ~record.observed[places]
    gaps = record.ends.searchsorted(t := places[missing], "right")
    before = record.starts[gaps] - 1
    after = record.ends[gaps]
    for fill, time in zip(fills[1:], np.multiply(_RELAXATIONS, outer), strict=True):
        early = np.exp((before - t) / time)
        late = np.exp((t - after) / time)
        across = early * late
        blend = (early - across * late) * record.filled[:, before]
        blend += (late - across * early) * record.filled[:, after]
        fill[:, missing] = blend / (1 - across**2)
    return fills
