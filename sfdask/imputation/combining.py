"""From the trials of any statistic to its estimate and interval (eq. 18 of docs/method.md).

The realizations' mean is the first estimate, and their deviation its unit. A small network corrects
it. Its inputs are differences between trials, so it never learns what the statistic is.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.imputation.imputer import Imputer
from sfdask.imputation.trials import Trials, control_lags
from sfdask.network.ensemble import Rows, load_ensembles
from sfdask.quiet import warnings_ignored
from sfdask.uncertainty.interval import Interval

SHIPPED_FILE = Path(__file__).with_name("any-statistic.npz")
NAME = "statistic"
_NUMBERS_AT_ONCE = 10_000
_PILE = 0.2  # share of the realizations
_WIDEST = 8  # deviations
_EXACT = 1e-11  # realizations that differ by less than this share do so by rounding


class Problem(NamedTuple):
    """A statistic's trials as rows for the network, and the way back from its answers.

    They are in the network's terms: logarithms of positive numbers, with the sign that gaps raise.
    """

    rows: Rows
    is_log: np.ndarray
    sign: np.ndarray

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self.sign * _scaled(values, self.is_log)

    def back(self, values: np.ndarray) -> np.ndarray:
        values = self.sign * values
        return np.where(
            self.is_log, np.exp(values.clip(max=700), where=self.is_log, out=0 * values), values
        )


def combine(trials: Trials, imputer: Imputer) -> np.ndarray:
    """Return the estimate and the two ends of its 90% interval, on (3, number)."""
    # The network's inputs take 3 kB for each number.
    firsts = range(0, trials.realizations.shape[1], _NUMBERS_AT_ONCE)
    parts = (trials.numbers(slice(first, first + _NUMBERS_AT_ONCE)) for first in firsts)
    return np.hstack([_combined(part, imputer) for part in parts])


def _combined(trials: Trials, imputer: Imputer) -> np.ndarray:
    problem = pose(trials, imputer)
    network = load_ensembles(SHIPPED_FILE)[NAME]
    corrected = Interval(*network.correct(problem.rows)).part(0)
    center, below, above = corrected.value, corrected.below, corrected.above
    # Far from its training data, the network can ask for any width.
    widest = _WIDEST * np.sqrt(1 + 24 / len(trials.realizations)) * problem.rows.scale[:, 0]
    below = np.minimum(below, widest)
    above = np.minimum(above, 2 * widest)
    value, *ends = (problem.back(each) for each in (center, center - below, center + above))
    found = np.array([value, np.minimum(*ends), np.maximum(*ends)])
    found = found.clip(*_bounds(trials))
    # What no realization changes is known.
    same = (trials.realizations == trials.realizations[0]).all(0) | (problem.rows.scale[:, 0] == 0)
    return np.where(same, trials.realizations[0], found)


def _bounds(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Find the values that a statistic cannot pass, such as an observed maximum, or a share's 1."""
    realizations = np.where(np.isfinite(trials.realizations), trials.realizations, np.nan)
    plain = np.array([trials.naive, trials.lint])
    bounds = []
    for sign in (1, -1):
        least = np.fmin.reduce(sign * realizations)
        ties = np.count_nonzero(sign * realizations == least, 0)
        # Realizations pile up at a bound. Or the measurements alone reach it, interpolated or not.
        is_piled = (ties >= max(_PILE * len(realizations), 2)) | (sign * plain == least).any(0)
        is_measured = (plain[0] == plain[1]) & (sign * plain[0] <= least)
        bounds.append(sign * np.select([is_measured, is_piled], [sign * plain[0], least], -np.inf))
    lowest = np.fmin.reduce(np.vstack([realizations, trials.inflated, plain]))
    highest = np.fmax.reduce(np.vstack([realizations, trials.inflated, plain]))
    # What is never negative stays so, and shares and correlations stay within one.
    floor = np.select(
        [np.fmin.reduce(realizations) >= 0, (lowest >= -1) & (highest <= 1)], [0, -1], -np.inf
    )
    ceiling = np.where((lowest >= -1) & (highest <= 1), 1, np.inf)
    return np.maximum(bounds[0], floor), np.minimum(bounds[1], ceiling)


@np.errstate(all="ignore")
def pose(trials: Trials, imputer: Imputer) -> Problem:
    with warnings_ignored():  # means of NaN
        return _pose(trials, imputer)


def _scaled(values: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = np.where(is_log, np.log(values), values)
    return np.where(np.isfinite(values), values, np.nan)


def _pose(trials: Trials, imputer: Imputer) -> Problem:
    is_log = np.count_nonzero(trials.realizations <= 0, 0) == 0
    realizations, inflated, naive, lint, cross_validated = (
        _scaled(each, is_log) for each in trials[:5]
    )
    sign = np.where(inflated - realizations[0] < 0, -1.0, 1.0)
    realizations, inflated, naive, lint, cross_validated = (
        sign * e for e in (realizations, inflated, naive, lint, cross_validated)
    )
    count = np.isfinite(realizations).sum(0)
    mean = np.where(2 * count >= len(realizations), np.nanmean(realizations, 0), np.nan)
    deviation = np.nan_to_num(np.nanstd(realizations, 0, ddof=1))
    deviation *= deviation > _EXACT * np.where(is_log, 1, abs(mean))
    scores = (realizations - mean) / deviation
    differences = {
        "median": np.nanmedian(realizations, 0) - mean,
        "inflated": inflated - realizations[0],
    }
    features = {name: np.arcsinh(each / deviation) for name, each in differences.items()}
    errors = (cross_validated - realizations[: len(cross_validated), None]) / deviation
    features |= _method_features((np.array([naive, lint, mean]) - mean) / deviation, errors)
    features |= {
        "skewness": np.nanmean(scores**3, 0),
        "highest": np.nanmax(scores, 0),
        "lowest": np.nanmin(scores, 0),
        "is_log": is_log,
        "log_deviation": np.log(deviation).clip(-7, 1) * is_log,
        "few": len(realizations) ** -0.5,
    }
    features |= _control_features(np.nan_to_num(scores), trials.controls, imputer)
    features |= _record_features(imputer)
    return Problem(Rows(features, mean[:, None], deviation[:, None]), is_log, sign)


def _method_features(values: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """Say what each method gives, and how it erred where measurements were hidden.

    ``values`` are on (method, number), from the realizations' mean, and ``errors`` on (mask,
    method, number). Both are in the realizations' deviations.
    """
    biases = np.nanmean(errors, 0)
    spreads = np.nanstd(errors, 0, ddof=1)
    squares = np.nanmean(errors**2, 0)
    copes = np.isfinite(values + spreads)
    # One refill has its own chance error, which the realizations' mean has not.
    squares[-1] = np.maximum(squares[-1] - 1, 1)
    weights = np.where(copes, 1 / (squares + 0.3), 0)
    weights /= weights.sum(0)
    features = {
        "blend": np.arcsinh(np.nansum(weights * values, 0)),
        "unbiased_blend": np.arcsinh(np.nansum(weights * (values - biases), 0)),
        "middle": np.arcsinh(np.nanmedian(values, 0)),
        "unbiased_middle": np.arcsinh(np.nanmedian(values - biases, 0)),
    }
    for place, name in enumerate(("naive", "lint", "refill")):
        of_method = {
            "unbiased": values[place] - biases[place],
            "bias": biases[place],
            "spread": spreads[place],
        }
        if name != "refill":
            apart = errors[:, place] - errors[:, -1]
            of_method |= {
                "value": values[place],
                "trusted": weights[place] * values[place],
                # Is it further from the realizations than it was from the refills?
                "surprise": (values[place] - np.nanmean(apart, 0))
                / np.hypot(np.nanstd(apart, 0, ddof=1), 0.5),
            }
            features |= {f"{name}_copes": copes[place], f"{name}_weight": weights[place]}
        features |= {
            f"{name}_{what}": np.arcsinh(each) * copes[place] for what, each in of_method.items()
        }
    return features


def _control_features(
    scores: np.ndarray, controls: np.ndarray, imputer: Imputer
) -> dict[str, np.ndarray]:
    """What the whole-record model says of the S_2 and the kurtosis that the statistic goes with."""
    lags = control_lags(len(imputer.observed))
    features = dict[str, np.ndarray]()
    for place, (center, half_width) in enumerate(imputer.control_moments(lags)):
        values = controls[:, place]
        deviation = values.std(0, ddof=1) + 1e-9
        correlation = scores.T @ ((values - values.mean(0)) / deviation) / (len(values) - 1)
        weights = correlation**8 + 1e-30
        weights /= weights.sum(1, keepdims=True)
        shift = ((center - values.mean(0)) / deviation).clip(-8, 8)
        features |= {
            f"correlation_{place}": (weights * correlation).sum(1),
            f"shift_{place}": np.arcsinh(weights * correlation @ shift),
            f"width_{place}": weights @ np.log(half_width / deviation + 0.1).clip(max=4),
            f"deviation_{place}": weights @ np.log(deviation).clip(-7),
            f"lag_{place}": weights
            @ np.log(lags / (1 + imputer.process.layout.typical)).clip(-6, 6),
        }
    return features


def _record_features(imputer: Imputer) -> dict[str, float]:
    layout = imputer.process.layout
    short, long = imputer.process.excess_kurtosis(np.array([1, 1 + layout.typical]))
    return {
        "missing": 1 - float(imputer.observed.mean()),
        "gap_share": np.log((1 + layout.typical) / layout.samples),
        "run_share": np.log(layout.typical_run / layout.samples),
        "gap_length": np.log1p(layout.typical),
        "intermittency": short,
        "intermittency_at_gaps": long,
        "keeps_strength": imputer.process.keeps_strength,
        "paired": imputer.paired,
        "one_sided": imputer.one_sided,
        "components": imputer.process.lead,
    }
