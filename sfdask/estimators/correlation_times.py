"""First estimates of the 1/e time and the correlation time, and the inputs that correct them.

The autocovariance is the variance less half of S_2, and the variance is half the mean of S_2 over
all pairs. So what interpolation loses of S_2 also tells what it loses of the autocovariance.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sfdask.estimators.gapped_record import Record
from sfdask.estimators.increments import TINY, Increments, coarse_covariances
from sfdask.estimators.network_inputs import Features, in_units, layout_features
from sfdask.kernels.power import lagged_products
from sfdask.network.ensemble import Rows
from sfdask.series.correlation import LAST_LAG, two_times
from sfdask.uncertainty.interval import Interval

_POINTS_PER_DECADE = 60
_OUTLASTING = 3  # 1/e times


class Covariance(NamedTuple):
    """The autocovariance of the interpolated record, over N and summed over components."""

    lags: np.ndarray  # from 0, and thinned out
    values: np.ndarray
    times: np.ndarray  # the two times, from every lag


def measure_covariance(record: Record) -> Covariance:
    samples = len(record.observed)
    last = int(LAST_LAG * samples)
    centered = ((row - row.mean()).astype(np.float32) for row in record.filled)
    values = lagged_products(centered, samples, last) / samples
    lags = np.geomspace(1, last, int(_POINTS_PER_DECADE * np.log10(last)) + 2)
    lags = np.r_[0, np.unique(np.rint(lags).astype(int))]
    positive = values[: np.argmax(np.r_[values[:-1], 0] <= 0) + 1]
    return Covariance(
        lags, values[lags].astype(float), two_times(np.arange(len(positive)), positive)
    )


def naive_times(increments: Increments) -> np.ndarray:
    """Return the two times that the observed pairs give, from their S_2."""
    s2 = increments.naive()
    used = increments.is_knot & np.isfinite(s2)
    if not used.any():
        return np.full(2, np.nan)
    lags = np.r_[0, increments.lags[used]]
    return two_times(lags, (1 - lags / increments.layout.samples) * (1 - np.r_[0, s2[used]] / 2))


def covariance_with(covariance: Covariance, increments: Increments, s2: np.ndarray) -> np.ndarray:
    """Return the autocovariance that goes with an S_2 (eq. 9)."""
    samples = increments.layout.samples
    knots = increments.lags[increments.is_knot]
    lost = (s2 - increments.lint())[increments.is_knot] / 2
    mean_lost = np.average(lost, weights=np.gradient(knots) * (samples - knots))
    at_lags = np.interp(covariance.lags, np.r_[0, knots], np.r_[0, lost])
    return covariance.values + (1 - covariance.lags / samples) * (mean_lost - at_lags)


def _by_observed_pairs(increments: Increments, otherwise: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the logarithms of the naive times, and how far to trust them, from 0 to 1.

    Where both the gaps and the runs between them outlast the 1/e time, the runs are a fair sample,
    and interpolation across the gaps only adds a false slow part.
    """
    times = naive_times(increments)
    if np.isnan(times[0]) or not (layout := increments.layout).missing:
        return otherwise, 0.0
    reach = _OUTLASTING * times[:1].clip(1)
    in_long_gaps = layout.share_in_gaps_over(reach)[0] / layout.missing
    paired = increments.at(reach, increments.intact)[0] / (1 - layout.missing)
    return np.log(times), float(in_long_gaps * min(paired, 1))


def time_rows(covariance: Covariance, increments: Increments, by_lag: Rows, s2: Interval) -> Rows:
    """One row, for the logarithms of the two times."""
    lags = covariance.lags
    overlap = 1 - lags / increments.layout.samples
    with_s2 = partial(covariance_with, covariance, increments)

    def log_times(values: np.ndarray) -> np.ndarray:
        return np.log(two_times(lags, values))

    center = np.exp(s2.value)
    corrected = with_s2(center)
    of_lint = log_times(covariance.values)
    plain = log_times(corrected)
    by_s2 = np.log(covariance.times) + plain - of_lint
    by_pairs, trust = _by_observed_pairs(increments, by_s2)
    first = by_s2 + trust * (by_pairs - by_s2)
    time = np.exp(first[:1]).clip(1)
    half_width = float(increments.at(time * [1, 2, 4], s2.half_width).mean())
    coarse_lags, fills, _ = coarse_covariances(increments)
    quick, slow = (np.interp(lags, coarse_lags, fill - fills[0]) for fill in fills[1:])
    tilt = np.tanh(np.log(increments.lags / time / 2)) * s2.half_width
    others = {
        "lint": covariance.values,
        "first": with_s2(np.exp(by_lag.first[:, 0])),
        "smooth": with_s2(increments.smooth),
        "naive": with_s2(np.where(increments.intact > 0, increments.naive(), increments.smooth)),
        "quick": corrected + quick,
        "slow": corrected + slow,
        "steeper": with_s2(center * np.exp(tilt)),
        "flatter": with_s2(center * np.exp(-tilt)),
        # The first crossing may jump when the curve moves a little.
        "raised": corrected + 0.3 * half_width * corrected[0] * (lags > 0) * overlap,
        "lowered": corrected - 0.3 * half_width * corrected[0] * (lags > 0) * overlap,
    }
    features: Features = {
        "components": increments.components,
        "log_half_width": np.log(half_width + 1e-5),
        "integral_over_time": first[1] - first[0],
        "time_over_outer": first[0] - np.log(increments.outer),
        "variance": np.log(max(corrected[0], TINY)),
        "lint_variance": np.log(max(covariance.values[0], TINY)),
        "trust_in_pairs": trust,
    }
    estimates = {name: by_s2 + log_times(values) - plain for name, values in others.items()}
    for name, estimate in (estimates | {"s2": by_s2, "pairs": by_pairs}).items():
        differences = estimate - first
        for which, difference in zip(("time", "integral"), differences, strict=True):
            features[f"{name}_{which}"] = in_units(difference, half_width)
    for factor in (0.25, 0.5, 1.5, 2, 3, 5):
        features[f"shape_at_{factor}"] = np.interp(
            time * factor, lags, corrected / max(corrected[0], TINY)
        )
    for name in ("intact", "kept", "kurtosis", "near", "patchiness", "gap_excess"):
        features[name] = increments.at(time, np.nan_to_num(by_lag.features[name]))
    return Rows(
        features | layout_features(increments.layout, time),
        first[None],
        np.full((1, 2), half_width),
    )
