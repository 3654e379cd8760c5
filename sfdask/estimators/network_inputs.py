"""The inputs of the four networks, all from the gapped record alone and free of its units.

The shipped networks learned with these very features, so any change here needs them rebuilt.
"""

import numpy as np

from sfdask.estimators.gapped_record import GapLayout
from sfdask.estimators.increments import (
    FINE_BLOCKS,
    TINY,
    FirstEstimate,
    Increments,
    coarse_covariances,
)
from sfdask.kernels import record as columns
from sfdask.network.ensemble import Rows
from sfdask.network.shared_inputs import Activity, log_ratio, lost_shares, neighbor_weights

Features = dict[str, np.ndarray | float]
# Counts are cut off where training ends, so that a longer record looks like the longest seen.
MOST_CYCLES = 3e4
_NEAR = 3.0  # the power of distance with which neighboring blocks count less
_FAR = 1.5  # a weaker one
_CONTEXT = (
    "log_first",
    "naive_excess",
    "intact",
    "kept",
    "gap_excess",
    "near",
    "kurtosis",
    "lint_loss",
)


def in_units(difference: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """A difference over a likely error, with its tails pulled in."""
    return np.arcsinh(difference / (scale + 1e-6))


def layout_features(layout: GapLayout, scale: np.ndarray) -> Features:
    """The gaps, as they look at each ``scale`` in samples."""
    return {
        "log_scale": np.log(np.minimum(scale, 100)),  # how much the cadence still matters
        "log_cycles": np.log(np.minimum(layout.samples / scale, MOST_CYCLES)),
        "missing": layout.missing,
        "log_missing": np.log(layout.missing + 1e-4),
        "log_observed": np.log(1.002 - layout.missing),
        "typical_gap": np.log(layout.typical / layout.samples + 1e-5),
        "longest_gap": layout.longest / layout.samples,
        "gap_over_scale": np.log((layout.typical + 1) / scale).clip(-8, 8),
        "run_over_scale": np.log(layout.typical_run / scale).clip(-8, 8),
        **{f"in_gaps_over_{n}": layout.share_in_gaps_over(n * scale) for n in (0.1, 0.3, 1, 3, 10)},
    }


def lag_rows(increments: Increments, first: FirstEstimate) -> Rows:
    """Make the network's rows for log S_2 and the log of the kurtosis, one at each lag."""
    lags = increments.lags
    intact = increments.intact
    s2 = first.s2
    scale = first.scale
    broken = 1 - intact
    lint = increments.lint()
    seen = increments.lint(columns.SEEN_2)
    naive = np.where(intact > 0, increments.naive(), first.s2_observed)
    typical, kurtosis = _first_kurtosis(increments, first)
    naive_kurtosis = np.where(
        intact > 0, log_ratio(increments.naive(columns.SEEN_4), naive**2), np.log(typical)
    )
    lint_kurtosis = np.log((increments.lint(columns.ALL_4) + TINY**2) / (lint**2 + TINY**2))
    coarse_lags, _, coarse_s2 = coarse_covariances(increments)
    quick, slow = (np.interp(lags, coarse_lags, fill - coarse_s2[0]) / s2 for fill in coarse_s2[1:])
    local: Features = {
        "components": increments.components,
        "log_first": np.log(s2).clip(-7),  # how near S_2 is to leveling off
        "lag_over_outer": np.log(lags / increments.outer).clip(-8, 8),
        "slope": increments.at(lags * 1.5, np.log(increments.smooth))
        - increments.at(lags / 1.5, np.log(increments.smooth)),
        "intact": intact,  # share of the pairs that are observed
        "log_intact": np.log(intact + 1e-4),
        "log_broken": np.log(broken + 1e-4),
        "kept": increments.kept.clip(0, 2),
        "log_deficit": np.log(first.deficit + 1e-5),
        "log_error": np.log(scale + 1e-5),
        # Other estimates, against the first.
        "lint_loss": log_ratio(lint, s2).clip(-6),
        "naive_excess": log_ratio(naive, s2).clip(-3, 3),
        "smooth_excess": log_ratio(increments.smooth, s2),
        "lint_in_units": in_units(log_ratio(lint, s2), scale),
        "naive_in_units": in_units(log_ratio(naive, s2), scale),
        "quick_relaxing": in_units(quick, scale),
        "slow_relaxing": in_units(slow, scale),
        # What interpolation gives in the gaps, over what their layout leads one to expect.
        "gap_excess": log_ratio(
            lint - seen + 0.003 * broken * s2,
            broken * (increments.kept * increments.smooth + 0.003 * s2),
        ),
        "kurtosis": np.log(kurtosis),
        "naive_kurtosis": naive_kurtosis - np.log(kurtosis),
        "lint_kurtosis": (lint_kurtosis - np.log(kurtosis)).clip(-4, 4),
        "naive_kurtosis_in_units": in_units(naive_kurtosis - np.log(kurtosis), scale),
        "lint_kurtosis_in_units": in_units(lint_kurtosis - np.log(kurtosis), scale),
        "spread": log_ratio(
            naive, increments.naive(columns.SEEN_1) ** 2
        ),  # less swayed by the tails
        **_activity(increments, first),
    }
    local["near_in_units"] = in_units(np.expm1(local["near"]) * first.deficit, scale)
    around = {
        f"{name}_at_{factor}": increments.at(lags * factor, np.asarray(local[name]))
        - (local[name] if name in ("log_first", "kurtosis") else 0)
        for name in _CONTEXT
        for factor in (1 / 16, 1 / 4, 1 / 2, 2, 5)
    }
    features = local | around | layout_features(increments.layout, lags)
    return Rows(features, np.log([s2, kurtosis]).T, np.transpose([scale, scale]))


def _first_kurtosis(increments: Increments, first: FirstEstimate) -> tuple[np.ndarray, np.ndarray]:
    """The kurtosis of the observed pairs at nearby lags, and a first estimate of the whole."""
    gaussian = 1 + 2 / increments.components
    pairs = increments.sums[columns.SEEN_PAIRS] / increments.lags
    trust = pairs / (pairs + 5)
    naive = np.nan_to_num(
        log_ratio(increments.naive(columns.SEEN_4), increments.naive() ** 2)
    ).clip(0)
    typical = np.exp(trust * naive + (1 - trust) * np.log(1.1 * gaussian))
    broken = np.maximum(1 - increments.intact, TINY)
    seen2 = increments.lint(columns.SEEN_2)
    seen4 = increments.lint(columns.SEEN_4)
    lint2 = (increments.lint() - seen2) / broken
    lint4 = (increments.lint(columns.ALL_4) - seen4) / broken
    lost = typical * (((first.s2 - seen2) / broken) ** 2 - lint2**2)
    fourth = seen4 + (1 - increments.intact) * np.maximum(lint4 + lost, 0.5 * lint4)
    return typical, np.maximum(fourth / first.s2**2, 1)


def _activity(increments: Increments, first: FirstEstimate) -> Features:
    """Activity comes in patches, so the pairs near a gap say most about what it hides."""
    pairs, seen, squares = increments.blocks
    steady = 1e-5 * pairs.mean(1, keepdims=True)

    def smoothed(falloff: float) -> np.ndarray:
        nearby = neighbor_weights(FINE_BLOCKS, falloff)
        relative = squares @ nearby / first.s2_observed[:, None]
        return (relative + steady) / (seen @ nearby + steady) + 1e-3

    patch = smoothed(_NEAR)
    near = Activity.of(patch, pairs, seen)
    far = Activity.of(smoothed(_FAR), pairs, seen)
    concentration = (squares**2).sum(1) / (squares.sum(1) ** 2 + TINY**2)
    in_gaps = lost_shares(pairs, seen) * patch
    return {
        "far": np.log(far.at_gaps),
        "log_far": far.log_at_gaps,
        "near": np.log(near.at_gaps),
        "log_near": near.log_at_gaps,
        "log_activity": near.log_everywhere,
        "patchiness": near.patchiness,
        "concentration": np.log(concentration + 1 / FINE_BLOCKS),
        "gap_concentration": np.log((in_gaps**2).sum(1)) - 2 * np.log(near.at_gaps),
    }
