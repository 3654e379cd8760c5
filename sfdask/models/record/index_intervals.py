"""The inputs of the network that gives a fitted slope its two intervals.

One is for the slope that this record would have had without gaps. The other is for the slope of
the process behind it, and so includes the error of a finite sample.
"""

from typing import NamedTuple

import numpy as np

from sfdask.models.network.ensemble import Rows
from sfdask.models.record.features import Features, in_units, layout_features
from sfdask.models.record.increments import TINY, Increments
from sfdask.models.slopes import slope_half_width, slope_weights

_MOST_POINTS = 60


class Curve(NamedTuple):
    """The points of one fit, to S_2 or to a spectrum."""

    x: np.ndarray  # lags, or frequencies, in units of the cadence
    log_y: np.ndarray
    half_width: np.ndarray  # of the interval of ``log_y``
    log_lint: np.ndarray
    log_first: np.ndarray
    bins: np.ndarray | None = None  # for a spectrum: the Fourier bins in each band

    def part(self, chosen: np.ndarray | slice) -> "Curve":
        return Curve._make(None if array is None else array[chosen] for array in self)

    def slope(self, values: np.ndarray | None = None) -> float:
        return float(
            slope_weights(self.x, np.ones(len(self.x))) @ (self.log_y if values is None else values)
        )


def slope_rows(whole: Curve, increments: Increments, by_lag: Rows) -> Rows:
    slope = whole.slope()
    curve = whole.part(slice(None, None, len(whole.x) // _MOST_POINTS + 1))
    samples = increments.layout.samples
    ones = np.ones(len(curve.x))
    weights = slope_weights(curve.x, ones)
    lags = curve.x if curve.bins is None else (1 / (3 * curve.x)).clip(1)

    def propagated(half_width: np.ndarray, length: float) -> float:
        return float(slope_half_width(curve.x, ones, half_width, length)) + TINY

    if curve.bins is None:
        gaps = propagated(curve.half_width, 1.5)
        gaussian = propagated(np.sqrt(lags / samples), 1)
    else:
        gaps = propagated(curve.half_width, 0.3)
        gaussian = propagated(curve.bins**-0.5, 0.01)
    # How the slope of the observed pairs differs from block to block.
    _, seen, squares = increments.blocks[
        :, increments.lags.searchsorted(lags).clip(max=len(increments.lags) - 1)
    ]
    shares = (each / (each.sum(1, keepdims=True) + TINY) for each in (squares, seen))
    influence = weights @ np.subtract(*shares)
    scatter = {
        n: np.linalg.norm(influence.reshape(n, -1).sum(1)) + 0.01 * gaussian for n in (64, 16, 8, 4)
    }
    total = float(np.hypot(gaps, np.sqrt(gaussian * max(scatter[16], gaussian))))
    middle = np.sqrt(lags.min() * lags.max())[None]
    residual = curve.log_y - slope * np.log(curve.x)
    features: Features = {
        "is_spectrum": curve.bins is not None,
        "components": increments.components,
        "steepness": np.clip(slope if curve.bins is None else -1 - slope, -1.5, 3),
        "log_width": np.log(np.ptp(np.log(curve.x))),
        "log_points": np.log(len(curve.x)),
        "last_cycles": np.log(min(samples / lags.max(), 1e4)),
        "middle_over_outer": np.log(middle / increments.outer).clip(-8, 8),
        "bend": np.log(residual.std() / total + 0.01),
        "log_total": np.log(total).clip(-6),
        "gap_share": np.log(gaps / total + 1e-3),
        "gaussian_share": np.log(gaussian / total),
        "lint_slope": in_units(np.array(curve.slope(curve.log_lint) - slope), gaps),
        "first_slope": in_units(np.array(curve.slope(curve.log_first) - slope), gaps),
        "half_width_tilt": curve.slope(np.log(curve.half_width + 1e-6)),
        **{f"scatter_{n}": np.log(each / total) for n, each in scatter.items()},
        **{f"gaps_at_{n}": np.log(propagated(curve.half_width, n) / gaps) for n in (0.05, 0.7, 6)},
    }
    for name in ("kurtosis", "intact", "patchiness", "concentration", "slope"):
        ends = increments.at(
            np.array([lags.min(), lags.max()]), np.nan_to_num(by_lag.features[name])
        )
        features[f"{name}_at_short"], features[f"{name}_at_long"] = ends
    features |= layout_features(increments.layout, middle)
    return Rows(
        features, np.full((1, 2), slope), np.array([[gaps * curve.half_width.any(), total]])
    )
