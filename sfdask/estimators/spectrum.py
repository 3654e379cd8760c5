"""A first estimate of the spectrum in bands, and the inputs of the network that corrects it."""

import numpy as np
import scipy.fft

from sfdask.estimators.increments import TINY, Increments
from sfdask.estimators.network_inputs import (
    MOST_CYCLES,
    Features,
    in_units,
    layout_features,
    log_ratio,
)
from sfdask.estimators.periodograms import Spectra
from sfdask.network.ensemble import Rows
from sfdask.uncertainty.interval import Interval

_SMOOTHING = 1.25  # simulations are averaged over this factor in frequency each way, and 2 bins
_LAG_PER_PERIOD = 1 / 3  # S_2 responds most to periods of about three lags
_TRUSTED_BINS = 20  # at which scaling and adding count alike (eq. 8)
_TRUSTED_KEPT = 0.05  # likewise
_FROM_LAGS = (
    "near",
    "log_near",
    "far",
    "log_activity",
    "patchiness",
    "gap_concentration",
    "kurtosis",
    "intact",
    "gap_excess",
    "slope",
)


def band_rows(
    spectra: Spectra, bins: np.ndarray, increments: Increments, by_lag: Rows, s2: Interval
) -> Rows:
    """Make the network's rows of a spectrum.

    They are for the log of the mean density in each band. ``bins`` (band, 2) are edges of cells.
    """
    edges = spectra.edges
    layout = increments.layout
    low, high = bins.T
    count = high - low
    center = np.sqrt(low * (high - 1.0))
    period = spectra.length / center

    def total(cells: np.ndarray, start: np.ndarray = low, end: np.ndarray = high) -> np.ndarray:
        # Summed from the weak end, so that a steep spectrum's first cells do not swamp the rest.
        running = np.r_[cells[::-1].cumsum()[::-1], 0]
        return np.interp(start, edges, running) - np.interp(end, edges, running) + TINY**2

    def nearby(cells: np.ndarray, middle: np.ndarray) -> np.ndarray:
        middle = middle.clip(1, edges[-1] - 1)
        return total(cells, middle / _SMOOTHING - 2, middle * _SMOOTHING + 3)

    whole, *through_gaps = (nearby(cells, spectra.centers) for cells in spectra.simulated)
    # The shares of the power that interpolation keeps, that it misses, and that the steps show.
    kept, missed, in_steps = (
        total(spectra.fitted * each / whole) / total(spectra.fitted) for each in through_gaps
    )
    lint = total(spectra.lint) / count
    fitted = total(spectra.fitted) / count
    scaled = lint / kept
    added = np.maximum(lint + fitted * (1 - kept), 0.3 * lint)
    # Scaling keeps lines and kinks, but needs many bins, and power that gets through the gaps.
    trust = count / (count + _TRUSTED_BINS) / (1 + (_TRUSTED_KEPT / kept) ** 2)
    first = trust * np.log(scaled) + (1 - trust) * np.log(added)
    chance = (1 / count + 1 / layout.stretches(layout.missing, period)) ** 0.25
    scale = (np.sqrt(missed.clip(max=2)) + missed.clip(max=2)) / 2 * chance
    others = {"lint": lint, "scaled": scaled, "added": added, "fitted": fitted}
    others["steps"] = total(spectra.steps) / count / in_steps
    features: Features = {
        "components": increments.components,
        "log_bins": np.log(np.minimum(count, MOST_CYCLES)),
        "log_width": np.log(np.log(high / low)).clip(-5),
        "period_over_outer": np.log(period / increments.outer).clip(-8, 8),
        "log_kept": np.log(kept).clip(-8),
        "log_missed": np.log(missed + 1e-5),
        "log_in_steps": np.log(in_steps).clip(-4, 6),
        "log_error": np.log(scale + 1e-5),
    }
    for name, estimate in others.items():
        features[name] = (np.log(estimate) - first).clip(-6, 6)
        features[f"{name}_in_units"] = in_units(np.log(estimate) - first, scale)
    whitened = np.diff(edges) / spectra.fitted
    for factor in (1 / 4, 1 / 2, 1, 2, 4):
        # How the neighbors stand to the fitted spectrum, once the gaps are allowed for.
        for name, cells, expected in (("lint", spectra.lint, 1), ("steps", spectra.steps, 3)):
            ratio = nearby(cells * whitened, center * factor) / nearby(
                spectra.simulated[expected], center * factor
            )
            features[f"{name}_at_{factor}"] = np.log(ratio).clip(-4, 4)
        level = np.interp(np.log(center * factor), np.log(spectra.centers), -np.log(whitened))
        features[f"fitted_at_{factor}"] = (level - np.log(fitted)).clip(-6, 6)
    for name, ratio in zip(("quick", "slow"), _relaxing_gains(increments, low, high), strict=True):
        features[f"{name}_relaxing"] = in_units(ratio * lint / np.exp(first), scale)
    for factor in (0.3, 1, 3):
        lags = (period * _LAG_PER_PERIOD * factor).clip(1)
        features[f"s2_shift_at_{factor}"] = increments.at(lags, s2.value - by_lag.first[:, 0])
        features[f"s2_half_width_at_{factor}"] = increments.at(lags, np.log(s2.half_width + 1e-5))
    for name in _FROM_LAGS:
        features[name] = increments.at(
            period * _LAG_PER_PERIOD, np.nan_to_num(by_lag.features[name])
        )
    return Rows(features | layout_features(layout, period / 2), first[:, None], scale[:, None])


def _relaxing_gains(increments: Increments, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The share by which each relaxing fill has more power than interpolation, in slow bands."""
    count = increments.coarse.shape[2]
    taper = (
        np.sin(
            np.pi / 2 * np.minimum(np.linspace(0, 20, count), np.linspace(20, 0, count)).clip(max=1)
        )
        ** 2
    )
    centered = increments.coarse - increments.coarse.mean(2, keepdims=True)
    running = (abs(scipy.fft.rfft(centered * taper)) ** 2).sum(1).cumsum(1)
    ends = np.minimum([low - 1, high - 1], running.shape[1] - 1)
    power = running[:, ends[1]] - running[:, ends[0]]
    return np.expm1(log_ratio(power[1:], power[0])) * (high < count / 4)
