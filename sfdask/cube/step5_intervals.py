"""Cutting a standardized series into intervals, and correcting each of them."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sfdask.cube.models.interface import Gapped, Prediction, Predictor, scale_components
from sfdask.cube.models.training_limits import interval_warnings
from sfdask.cube.step5_result import CorrectedInterval
from sfdask.errors import SfdaskError
from sfdask.kernels.direct import moments
from sfdask.kernels.interpolation import interpolate
from sfdask.series.standardizing import FEWEST_OBSERVED, Standardized, interval_starts
from sfdask.warning_log import note, warn


class Correction(NamedTuple):
    """How each interval is to be corrected."""

    predictor: Predictor
    scales: bool  # each component to variance 1
    with_kurtosis: bool


def correct_intervals(
    standard: Standardized, length: int, lags: np.ndarray, correction: Correction
) -> list[CorrectedInterval]:
    """Correct the intervals of ``length`` samples that have data."""
    observed = standard.grid.observed
    is_unused = observed.copy()
    rows = []
    starts = interval_starts(len(observed), length)
    for start in starts:
        window = slice(start, start + length)
        field = standard.grid.field[:, window]
        mask = observed[window]
        if not _has_enough(field, mask):
            continue
        gapped = _measure(field, mask, lags, standard.lag_scale, correction)
        curves = _curves(gapped, correction.predictor.predict(gapped))
        missing = 100 - 100 * float(mask.mean())
        flags = interval_warnings(
            correction.predictor, missing, gapped.measured, curves["borrowed"]
        )
        # An overlapping interval counts in the combined curve only for what it adds.
        weight = int(is_unused[window].sum())
        is_unused[window] = False
        rows.append(CorrectedInterval(start, weight, missing, flags, curves))
    if not rows:
        raise SfdaskError(
            f"Too few samples: no interval of {length:,} has {FEWEST_OBSERVED} that are observed "
            "and vary. Use a series with more data."
        )

    if skipped := len(starts) - len(rows):
        note(f"Intervals skipped because they are constant or all but empty: {skipped:,}.")
    if is_unused.any():
        note(f"Observed samples that are left over, in no interval: {is_unused.sum():,}.")
    if rest := rows[-1].first % length:
        note(
            f"The last interval ends with the series, and so overlaps the one before it by "
            f"{length - rest:,} samples."
        )
    return rows


def warn_of_flags(rows: list[CorrectedInterval]) -> None:
    """Give one warning for each way in which intervals lie outside the model's training."""
    counts = Counter(flag for row in rows for flag in row.flags)
    for flag, count in counts.items():
        warn("untrained", f"{count} of {len(rows)} intervals: {flag}. Check them with analyze.")


def _has_enough(field: np.ndarray, mask: np.ndarray) -> bool:
    if np.count_nonzero(mask) < FEWEST_OBSERVED:
        return False
    return bool((np.nanmax(field, 1) > np.nanmin(field, 1)).any())


def _measure(
    field: np.ndarray, mask: np.ndarray, lags: np.ndarray, lag_scale: float, correction: Correction
) -> Gapped:
    """Find the naive and the LINT curve. Models take several masks, so this is the only one."""
    if correction.scales:
        field = scale_components(field)
    measured = correction.predictor.statistic.measure(field, mask[None], lags)
    return Gapped(field, mask[None], measured, lag_scale, with_fourth=correction.with_kurtosis)


def _curves(gapped: Gapped, predicted: Prediction) -> dict[str, np.ndarray]:
    """Name one interval's curves as the result does."""
    field = gapped.field
    mask = gapped.observed[0]
    measured = gapped.measured
    lags = measured.lags
    pairs = measured.s2.pairs[0]
    curves = {
        "naive": measured.naive[0],
        "lint": measured.lint[0],
        "corrected": predicted.curve.value[0],
        "lower": predicted.curve.lower[0],
        "upper": predicted.curve.upper[0],
        "pairs": pairs,
        "gap_percent": 100 * (1 - pairs / (len(mask) - lags)),
        "borrowed": predicted.borrowed[0],
    }
    if measured.statistic.is_ratio:  # a ratio is combined from its two parts
        curves["s2_lint"] = measured.s2.lint[0]
        curves["s2"] = np.where(pairs > 0, measured.s2.naive[0], measured.s2.lint[0])
    if predicted.fourth_factor is not None:
        curves["s4_naive"] = moments(field, mask, lags, 4)[0]
        curves["s4_lint"] = moments(interpolate(field, mask), np.ones_like(mask), lags, 4)[0]
        curves["s4_corrected"] = curves["s4_lint"] * predicted.fourth_factor[0]
    return curves
