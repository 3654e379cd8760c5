"""The gap-aware model's inputs, all from the gapped series alone and free of its units.

The pairs that gaps leave intact are known exactly. For the others, LINT gives too little, by an
amount that follows from the mask and a smooth fit to S_2. Adding it gives a first estimate. The
network then learns what that misses, in units of the estimate's likely error.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.cube.models.knots import KNOTS, knots_up_to
from sfdask.kernels import gap_features as kernels
from sfdask.network.shared_inputs import Activity, log_ratio, neighbor_weights

LAG_SHARE = 5  # the model covers lags up to a fifth of the interval

# Saved networks learned with these very numbers and this order of features. Changing any of them
# needs a new format version.
_STANDARD_SAMPLES = 10_000
_LONG_GAPS = np.array([0.25, 1, 4])  # in units of the lag
_OUTER_SCALE = 0.15  # share of an interval at which a typical S_2 levels off: 1.5 t_c
_FAR_S2 = 2.2  # at the far end: twice the variance, and a tenth more since the mean is removed
_FAR_GROWTH = 1.15  # or this much above the last knot, if S_2 is still rising there
_LEAST_OF_LINT = 0.7  # LINT is nearly always too low, so far less than it is just noise
_LEAST_SHORTFALL = 0.02  # LINT loses at least this share of a broken pair
_KNOT_FALLOFF = 4.0  # the power of distance with which neighboring knots count less
_BLOCK_FALLOFF = 2.5  # the same for blocks
_FOURTH_CORRECTION = 1.5  # of S_4 over that of S_2: at most 2, if gaps hit all pairs alike
_FOURTH_SCALE = 2  # the same for their errors
_WIDEST = 15  # features are clipped here, so that half precision holds them
# These only keep logarithms and ratios finite where a share or a sum vanishes.
_TINY = 1e-12
_LEAST_SHARE = 1e-3
_LEAST_SCALE = 1e-4
_LEAST_KEPT = 0.003
_EVERY_BLOCK = np.ones(kernels.BLOCKS)


class Local(NamedTuple):
    """The features at each knot, as (version, knot). S_2 is in units of the observed variance."""

    log_lag: np.ndarray
    intact: np.ndarray  # share of the pairs that are observed
    log_intact: np.ndarray  # tells few pairs from none
    log_broken: np.ndarray  # tells few broken pairs from none
    log_scale: np.ndarray  # the first estimate's likely error
    deficit: np.ndarray  # share of the first estimate that LINT lacks
    correction: np.ndarray  # first estimate over LINT, in units of the likely error
    log_first: np.ndarray  # the first estimate's level: how near S_2 is to leveling off
    first_slope: np.ndarray  # its change from knot to knot
    smooth_excess: np.ndarray  # the smoothed naive S_2 over it
    naive_excess: np.ndarray  # the naive S_2 over it
    broken_excess: np.ndarray  # LINT on the broken pairs, over what the mask leads one to expect
    kept: np.ndarray  # share of a broken pair's S_2 that LINT is expected to keep
    at_an_end: np.ndarray  # share of the broken pairs that touch a gap at an end
    activity_at_gaps: np.ndarray  # S_2 near the broken pairs, over the smooth one
    log_activity_at_gaps: np.ndarray  # the same as a mean of logarithms, which bursts sway less
    log_activity: np.ndarray  # that mean over the whole interval
    patchiness: np.ndarray  # its standard deviation between blocks
    naive_kurtosis: np.ndarray  # S_4/S_2² of the observed pairs
    naive_spread: np.ndarray  # S_2/S_1² of them: intermittency, less swayed by the tails
    lint_kurtosis: np.ndarray  # the same two after LINT
    lint_spread: np.ndarray
    quick_relaxing: np.ndarray  # like ``correction``, with gaps that relax quickly to the mean
    slow_relaxing: np.ndarray  # and slowly
    in_gaps_over_quarter_lag: np.ndarray  # share of the samples in gaps longer than this
    in_gaps_over_lag: np.ndarray
    in_gaps_over_four_lags: np.ndarray


class Overall(NamedTuple):
    """The features of a whole gapped interval. Lengths are shares of it."""

    missing: float  # share of the samples
    typical_gap: float  # mean length of the gap that a missing sample is in
    end_gaps: float  # length of the gaps at the two ends, where LINT is flat
    longest_gap: float
    log_gaps: float  # their number
    log_samples: float  # the length, over the standard one
    components: float
    alignment: float  # 1 if the field varies along one axis, and 1/3 if along all alike
    log_missing: float  # these two tell light gaps apart
    log_typical_gap: float


class Features(NamedTuple):
    local: np.ndarray  # (version, knot, `Local`)
    overall: np.ndarray  # (version, `Overall`)
    lint: np.ndarray  # (version, knot, 2): LINT S_2 and S_4 in the series' units
    first: np.ndarray  # (version, knot, 2): the first estimate of log(truth/LINT)
    scale: np.ndarray  # (version, knot, 2): its likely error, which vanishes with the gaps


class _Measured(NamedTuple):
    """What the kernels find, for one mask or stacked by version."""

    totals: np.ndarray  # (knot, column)
    blocks: np.ndarray  # (knot, block, column)
    smooth: np.ndarray  # (knot,): a smooth S_2
    expected: np.ndarray  # (knot, column)
    in_longer: np.ndarray  # (knot, `_LONG_GAPS`)
    overall: np.ndarray
    variance: np.ndarray


def knot_lags(samples: int) -> np.ndarray:
    """Return the lags at which the model sees an interval of so many samples."""
    return knots_up_to(samples // LAG_SHARE)


def gap_features(field: np.ndarray, observed: np.ndarray) -> Features:
    """Features of a (component, sample) series of up to three components, for each mask."""
    lags = knot_lags(field.shape[1])
    work = kernels.make_work(field.shape[1], KNOTS)
    field = np.nan_to_num(field.astype(float, "C"))
    observed = np.ascontiguousarray(observed)
    measured = zip(*(_measure(field, mask, lags, work) for mask in observed), strict=True)
    return _derive(lags, field.shape[1], _Measured(*map(np.array, measured)))


def _measure(
    field: np.ndarray, observed: np.ndarray, lags: np.ndarray, work: kernels.Work
) -> _Measured:
    """Run the kernels for one mask, on the series scaled to an observed variance of 1."""
    samples = len(observed)
    variance, alignment = kernels.normalize(field, observed, work)
    lengths = np.empty(samples, np.int64)
    gaps, missing = kernels.fill_gaps(observed, work, lengths)
    totals = np.empty((KNOTS, kernels.TOTALS))
    blocks = np.empty((KNOTS, kernels.BLOCKS, 3))
    expected = np.empty((KNOTS, 2))
    kernels.increment_sums(work, lags, totals, blocks)
    smooth = _smooth_s2(lags, samples, _EVERY_BLOCK @ blocks, totals[:, kernels.LINT_2])
    kernels.spread_knots(lags, smooth, max(_FAR_S2, _FAR_GROWTH * smooth[-1]), work.s2)
    kernels.expected_lint(work, missing, lags, work.s2, expected)

    lengths = lengths[:gaps]
    ordered = np.sort(lengths)
    in_shorter = np.concatenate([[0], ordered.cumsum()])
    in_longer = missing - in_shorter[ordered.searchsorted(lags[:, None] * _LONG_GAPS, "right")]
    typical_gap = float(lengths @ lengths) / max(missing, 1) / samples
    overall = Overall(
        missing=missing / samples,
        typical_gap=typical_gap,
        end_gaps=sum(lengths[end] for end in (0, -1) if not observed[end]) / samples,
        longest_gap=ordered[-1] / samples if gaps else 0,
        log_gaps=math.log1p(gaps),
        log_samples=math.log(samples / _STANDARD_SAMPLES),
        components=len(field),
        alignment=alignment,
        log_missing=math.log(missing / samples + _LEAST_SCALE),
        log_typical_gap=math.log(typical_gap + _LEAST_SCALE),
    )
    return _Measured(
        totals, blocks, smooth, expected, in_longer / samples, np.array(overall), np.array(variance)
    )


def _smooth_s2(
    lags: np.ndarray, samples: int, sums: np.ndarray, lint_sum: np.ndarray
) -> np.ndarray:
    """The naive S_2 at the knots, steadied by its neighbors where it has few pairs."""
    pairs = sums[:, kernels.SEEN_PAIRS]
    squares = sums[:, kernels.SEEN_2]
    prior = _typical_s2(samples)
    nearby = neighbor_weights(KNOTS, _KNOT_FALLOFF)
    level = (nearby @ (squares / prior) + _LEAST_SHARE) / (nearby @ pairs + _LEAST_SHARE)
    floor = np.maximum(_LEAST_OF_LINT * lint_sum / (samples - lags), _TINY)
    return np.maximum(level * prior, floor)


@lru_cache(maxsize=256)
def _typical_s2(samples: int) -> np.ndarray:
    """Kolmogorov's law at the knots, leveling off at twice the variance."""
    inertial = (knot_lags(samples) / (_OUTER_SCALE * samples)) ** (2 / 3)
    return 2 * inertial / (1 + inertial**3) ** (1 / 3)


def _derive(lags: np.ndarray, samples: int, found: _Measured) -> Features:
    possible = samples - lags
    smooth = found.smooth
    overall = Overall(*found.overall.T[..., None])
    means = np.moveaxis(found.totals, 2, 0) / possible
    seen1 = means[kernels.SEEN_1]
    seen4 = means[kernels.SEEN_4]
    lint1 = means[kernels.LINT_1]
    lint = means[kernels.LINT_2]
    lint4 = means[kernels.LINT_4]
    quick, slow = means[kernels.RELAXED_2 :]
    block_pairs, block_seen, block_seen2 = (
        found.blocks[..., column]
        for column in (kernels.ALL_PAIRS, kernels.SEEN_PAIRS, kernels.SEEN_2)
    )
    intact = block_seen @ _EVERY_BLOCK / possible
    seen2 = block_seen2 @ _EVERY_BLOCK / possible
    broken = 1 - intact
    kept = found.expected[..., kernels.EXPECTED_2] / smooth
    first = lint + broken * smooth * np.maximum(1 - kept, _LEAST_SHORTFALL) + _TINY
    deficit = np.maximum(1 - lint / first, 0)
    scale = deficit + np.sqrt(deficit * overall.typical_gap)

    # Activity comes in patches, so pairs near a gap say most about what it hides.
    nearby = neighbor_weights(kernels.BLOCKS, _BLOCK_FALLOFF)
    steady = _LEAST_SCALE * possible[:, None] / kernels.BLOCKS
    patch = (block_seen2 @ nearby + steady * smooth[..., None]) / (block_seen @ nearby + steady)
    activity = Activity.of(patch / smooth[..., None], block_pairs, block_seen)

    def per_scale(estimate: np.ndarray) -> np.ndarray:
        return np.arcsinh(log_ratio(estimate, lint) / (scale + _LEAST_SCALE))

    has_pairs = intact > 0
    over_quarter_lag, over_lag, over_four_lags = np.moveaxis(found.in_longer, 2, 0)
    local = Local(
        log_lag=np.broadcast_to(np.log(lags), lint.shape),
        intact=intact,
        log_intact=np.log(intact + _LEAST_SHARE),
        log_broken=np.log(broken + _LEAST_SHARE),
        log_scale=np.log(scale + _LEAST_SCALE),
        deficit=deficit,
        correction=per_scale(first),
        log_first=np.log(first),
        first_slope=np.gradient(np.log(first), axis=1),
        smooth_excess=log_ratio(smooth, first),
        naive_excess=has_pairs * log_ratio(seen2, intact * first),
        broken_excess=log_ratio(
            lint - seen2 + _LEAST_KEPT * broken * smooth, broken * smooth * (kept + _LEAST_KEPT)
        ),
        kept=kept,
        at_an_end=found.expected[..., kernels.AT_AN_END],
        activity_at_gaps=log_ratio(activity.at_gaps * smooth, smooth),
        log_activity_at_gaps=activity.log_at_gaps,
        log_activity=activity.log_everywhere,
        patchiness=activity.patchiness,
        naive_kurtosis=has_pairs * log_ratio(seen4 * intact + _TINY**2, seen2**2),
        naive_spread=has_pairs * log_ratio(seen2 * intact, seen1**2),
        lint_kurtosis=np.log((lint4 + 1e-30) / (lint**2 + 1e-30)),
        lint_spread=log_ratio(lint, lint1**2),
        quick_relaxing=per_scale(quick),
        slow_relaxing=per_scale(slow),
        in_gaps_over_quarter_lag=over_quarter_lag,
        in_gaps_over_lag=over_lag,
        in_gaps_over_four_lags=over_four_lags,
    )
    has_gaps = overall.missing > 0
    variance = found.variance[:, None]
    correction = log_ratio(first, lint) * has_gaps
    scale = scale * has_gaps
    return Features(
        np.stack(local, 2).clip(-_WIDEST, _WIDEST).astype(np.float32),
        found.overall.astype(np.float32),
        np.stack([lint * variance, lint4 * variance**2], 2),
        correction[..., None] * [1, _FOURTH_CORRECTION],
        scale[..., None] * [1, _FOURTH_SCALE],
    )
