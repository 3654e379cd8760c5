"""From the trials of any statistic to its estimate and interval (eq. 18 of docs/method.md).

The realizations' mean is the first estimate, and their deviation its unit. A small network corrects
it. Its inputs are differences between trials, so it never learns what the statistic is.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.imputation.imputer import Imputer
from sfdask.imputation.network_inputs import control_features, method_features, record_features
from sfdask.imputation.trials import REALIZATIONS, Trials
from sfdask.network.ensemble import Rows, load_ensembles
from sfdask.quiet import warnings_ignored
from sfdask.uncertainty.interval import Interval

SHIPPED_FILE = Path(__file__).with_name("any-statistic.npz")
NAME = "statistic"
_NUMBERS_AT_ONCE = 10_000
_PILE = 0.2  # share of the realizations that must tie, to show a bound
_WIDEST = 8  # deviations of the realizations, on the lower side of an interval
_LARGEST_LOG = 700  # of a float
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
        """Undo `forward`."""
        values = self.sign * values
        with np.errstate(over="ignore"):
            return np.where(self.is_log, np.exp(values.clip(max=_LARGEST_LOG)), values)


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
    deviation = problem.rows.scale[:, 0]

    # Far from its training data, the network can ask for any width.
    widest = _WIDEST * np.sqrt(1 + REALIZATIONS / len(trials.realizations)) * deviation
    below = np.minimum(corrected.below, widest)
    above = np.minimum(corrected.above, 2 * widest)  # an unseen event can only raise the statistic
    value, one_end, other_end = map(problem.back, Interval.around(corrected.value, below, above))
    found = np.array([value, np.minimum(one_end, other_end), np.maximum(one_end, other_end)])
    found = found.clip(*_bounds(trials))

    # What no realization changes is known.
    first = trials.realizations[0]
    is_known = (trials.realizations == first).all(0) | (deviation == 0)
    return np.where(is_known, first, found)


def _bounds(trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    """Find the values that a statistic cannot pass, such as an observed maximum, or a share's 1."""
    realizations = np.where(np.isfinite(trials.realizations), trials.realizations, np.nan)
    floor = _observed_floor(realizations, trials.naive, trials.lint)
    ceiling = -_observed_floor(-realizations, -trials.naive, -trials.lint)

    # What is never negative stays so, and shares and correlations stay within one.
    every_value = np.vstack([realizations, trials.inflated, trials.naive, trials.lint])
    is_within_one = np.fmax.reduce(abs(every_value)) <= 1
    floor = np.where(is_within_one, floor.clip(-1), floor)
    floor = np.where(np.fmin.reduce(realizations) >= 0, floor.clip(0), floor)
    ceiling = np.where(is_within_one, ceiling.clip(max=1), ceiling)
    return floor, ceiling


def _observed_floor(realizations: np.ndarray, naive: np.ndarray, lint: np.ndarray) -> np.ndarray:
    """Find a lower bound that the measurements set, or minus infinity."""
    least = np.fmin.reduce(realizations)
    # Realizations pile up at a bound.
    ties = np.count_nonzero(realizations == least, 0)
    is_piled = (ties >= max(_PILE * len(realizations), 2)) | (naive == least) | (lint == least)
    floor = np.where(is_piled, least, -np.inf)
    # Or the measurements alone reach it, whether they are interpolated or not.
    is_measured = (naive == lint) & (naive <= least)
    return np.where(is_measured, naive, floor)


@np.errstate(all="ignore")
def pose(trials: Trials, imputer: Imputer) -> Problem:
    with warnings_ignored(RuntimeWarning):  # means of NaN
        return _pose(trials, imputer)


def _scaled(values: np.ndarray, is_log: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = np.where(is_log, np.log(values), values)
    return np.where(np.isfinite(values), values, np.nan)


def _pose(trials: Trials, imputer: Imputer) -> Problem:
    is_log = np.count_nonzero(trials.realizations <= 0, 0) == 0
    by_inflation = _scaled(trials.inflated, is_log) - _scaled(trials.realizations[0], is_log)
    sign = np.where(by_inflation < 0, -1.0, 1.0)

    def forward(values: np.ndarray) -> np.ndarray:
        return sign * _scaled(values, is_log)

    realizations = forward(trials.realizations)
    is_mostly_known = np.isfinite(realizations).mean(0) >= 0.5
    mean = np.where(is_mostly_known, np.nanmean(realizations, 0), np.nan)
    deviation = np.nan_to_num(np.nanstd(realizations, 0, ddof=1))
    deviation[~(deviation > _EXACT * np.where(is_log, 1, abs(mean)))] = 0

    # From here on, all is in units of that deviation.
    scores = (realizations - mean) / deviation
    by_method = (np.array([forward(trials.naive), forward(trials.lint), mean]) - mean) / deviation
    truths = realizations[: len(trials.cross_validated), None]
    errors = (forward(trials.cross_validated) - truths) / deviation
    features = {
        "median": np.arcsinh(np.nanmedian(scores, 0)),
        "inflated": np.arcsinh(abs(by_inflation) / deviation),
        **method_features(by_method, errors),
        "skewness": np.nanmean(scores**3, 0),
        "highest": np.nanmax(scores, 0),
        "lowest": np.nanmin(scores, 0),
        "is_log": is_log,
        "log_deviation": np.log(deviation).clip(-7, 1) * is_log,
        "few": len(realizations) ** -0.5,
        **control_features(np.nan_to_num(scores), trials.controls, imputer),
        **record_features(imputer),
    }
    return Problem(Rows(features, mean[:, None], deviation[:, None]), is_log, sign)
