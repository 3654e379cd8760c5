"""The gap-aware model's inputs, all from the gapped series alone and free of its units.

The pairs that gaps leave intact are known exactly. For the others, LINT gives too little, by an
amount that follows from the mask and a smooth fit to S_2. Adding it gives a first estimate. The
network then learns what that misses, in units of the estimate's likely error.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sfdask.kernels import gap_features as kernels

KNOTS = 30
LAG_SHARE = 5  # the model covers lags up to a fifth of the interval
_TINY = 1e-12
_LONG_GAPS = np.array([0.25, 1, 4])  # in units of the lag
_EVERY_BLOCK = np.ones(kernels.BLOCKS)


class Features(NamedTuple):
    local: np.ndarray  # (version, knot, feature)
    overall: np.ndarray  # (version, feature)
    lint: np.ndarray  # (version, knot, 2): LINT S_2 and S_4 in the series' units
    first: np.ndarray  # (version, knot, 2): the first estimate of log(truth/LINT)
    scale: np.ndarray  # (version, knot, 2): its likely error, which vanishes with the gaps


@lru_cache(maxsize=256)
def knot_lags(samples: int) -> np.ndarray:
    """Lags spaced geometrically at first and evenly later. Short intervals repeat some."""
    lags = np.arange(1, samples // LAG_SHARE + 1)
    position = np.log(lags) + 9 * lags / lags[-1]
    return np.rint(np.interp(np.linspace(position[0], position[-1], KNOTS), position, lags)).astype(
        int
    )


def gap_features(field: np.ndarray, observed: np.ndarray) -> Features:
    """Features of a (component, sample) series of up to three components, for each mask."""
    lags, work = knot_lags(field.shape[1]), kernels.make_work(field.shape[1], KNOTS)
    field, observed = np.nan_to_num(field.astype(float, "C")), np.ascontiguousarray(observed)
    measured = zip(*(_measure(field, mask, lags, work) for mask in observed), strict=True)
    return _derive(lags, field.shape[1], *map(np.array, measured))


def _measure(
    field: np.ndarray, observed: np.ndarray, lags: np.ndarray, work: kernels.Work
) -> tuple[Any, ...]:
    """Run the kernels for one mask, on the series scaled to an observed variance of 1."""
    samples = len(observed)
    variance, alignment = kernels.normalize(field, observed, work)
    lengths = np.empty(samples, np.int64)
    gaps, missing = kernels.fill_gaps(observed, work, lengths)
    totals = np.empty((KNOTS, 5 + len(kernels.RELAXATIONS)))
    blocks, expected = np.empty((KNOTS, kernels.BLOCKS, 3)), np.empty((KNOTS, 2))
    kernels.increment_sums(work, lags, totals, blocks)
    smooth = _smooth_s2(lags, samples, _EVERY_BLOCK @ blocks, totals[:, 3])
    kernels.spread_knots(lags, smooth, max(2.2, 1.15 * smooth[-1]), work.s2)
    kernels.expected_lint(work, missing, lags, work.s2, expected)

    lengths = lengths[:gaps]
    ordered = np.sort(lengths)
    in_shorter = np.concatenate([[0], ordered.cumsum()])
    in_longer = missing - in_shorter[ordered.searchsorted(lags[:, None] * _LONG_GAPS, "right")]
    layout = [
        missing / samples,
        (lengths @ lengths) / max(missing, 1) / samples,  # the gap that a missing sample is in
        sum(lengths[end] for end in (0, -1) if not observed[end]) / samples,
        ordered[-1] / samples if gaps else 0,
        np.log1p(gaps),
        np.log(samples / 10_000),
        len(field),
        alignment,
    ]
    return totals, blocks, smooth, expected, in_longer / samples, layout, variance


def _smooth_s2(
    lags: np.ndarray, samples: int, sums: np.ndarray, lint_sum: np.ndarray
) -> np.ndarray:
    """The naive S_2 at the knots, steadied by its neighbors where it has few pairs."""
    _, pairs, squares = sums.T
    prior, nearby = _typical_s2(samples), _neighbor_weights(KNOTS, 4.0)
    level = (nearby @ (squares / prior) + 1e-3) / (nearby @ pairs + 1e-3)
    return np.maximum(level * prior, np.maximum(0.7 * lint_sum / (samples - lags), _TINY))


@lru_cache(maxsize=256)
def _typical_s2(samples: int) -> np.ndarray:
    """Kolmogorov's law at the knots, leveling off at twice the variance."""
    inertial = (knot_lags(samples) / (0.15 * samples)) ** (2 / 3)
    return 2 * inertial / (1 + inertial**3) ** (1 / 3)


@lru_cache
def _neighbor_weights(count: int, steepness: float) -> np.ndarray:
    return (1.0 + abs(np.arange(count) - np.arange(count)[:, None])) ** -steepness


def _log_ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.log((np.maximum(numerator, 0) + _TINY) / (np.maximum(denominator, 0) + _TINY))


def _derive(
    lags: np.ndarray,
    samples: int,
    totals: np.ndarray,
    blocks: np.ndarray,
    smooth: np.ndarray,
    expected: np.ndarray,
    in_longer: np.ndarray,
    layout: np.ndarray,
    variance: np.ndarray,
) -> Features:
    possible = samples - lags
    seen1, seen4, lint1, lint, lint4, *relaxed = np.moveaxis(totals, 2, 0) / possible
    _, intact, seen2 = np.moveaxis(_EVERY_BLOCK @ blocks, 2, 0) / possible
    broken, kept = 1 - intact, expected[..., 0] / smooth
    first = lint + broken * smooth * np.maximum(1 - kept, 0.02) + _TINY
    deficit = np.maximum(1 - lint / first, 0)
    scale = deficit + np.sqrt(deficit * layout[:, 1:2])

    # Activity comes in patches, so pairs near a gap say most about what it hides.
    nearby = _neighbor_weights(kernels.BLOCKS, 2.5)
    steady = 1e-4 * possible[:, None] / kernels.BLOCKS
    patch = (blocks[..., 2] @ nearby + steady * smooth[..., None]) / (
        blocks[..., 1] @ nearby + steady
    )
    log_patch = np.log(patch / smooth[..., None])
    lost = blocks[..., 0] - blocks[..., 1] + 1e-9 * blocks[..., 0]
    lost /= lost.sum(2, keepdims=True)
    everywhere = blocks[..., 0] / possible[:, None]
    typical = (everywhere * log_patch).sum(2)

    def per_scale(estimate: np.ndarray) -> np.ndarray:
        return np.arcsinh(_log_ratio(estimate, lint) / (scale + 1e-4))

    has_pairs = intact > 0
    local = [
        np.broadcast_to(np.log(lags), lint.shape),
        intact,
        np.log(intact + 1e-3),
        np.log(broken + 1e-3),
        np.log(scale + 1e-4),
        deficit,
        per_scale(first),
        np.log(first),
        np.gradient(np.log(first), axis=1),
        _log_ratio(smooth, first),
        has_pairs * _log_ratio(seen2, intact * first),
        _log_ratio(lint - seen2 + 0.003 * broken * smooth, broken * smooth * (kept + 0.003)),
        kept,
        expected[..., 1],
        _log_ratio((lost * patch).sum(2), smooth),
        (lost * log_patch).sum(2),
        typical,
        np.sqrt((everywhere * (log_patch - typical[..., None]) ** 2).sum(2)),
        has_pairs * _log_ratio(seen4 * intact + _TINY**2, seen2**2),
        has_pairs * _log_ratio(seen2 * intact, seen1**2),
        np.log((lint4 + 1e-30) / (lint**2 + 1e-30)),
        _log_ratio(lint, lint1**2),
        *map(per_scale, relaxed),
        *np.moveaxis(in_longer, 2, 0),
    ]
    overall = np.column_stack([layout, np.log(layout[:, :2] + 1e-4)])
    has_gaps = layout[:, :1] > 0
    correction, scale = _log_ratio(first, lint) * has_gaps, scale * has_gaps
    return Features(
        np.stack(local, 2).clip(-15, 15).astype(np.float32),
        overall.astype(np.float32),
        np.stack([lint * variance[:, None], lint4 * variance[:, None] ** 2], 2),
        correction[..., None] * [1, 1.5],
        scale[..., None] * [1, 2],
    )
