"""Calling a statistic on realizations, and on a few other series that show their errors."""

import operator
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.estimators.increments import TINY
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.two_cores import on_one_core, on_two_cores
from sfdask.kernels.interpolation import interpolate_channels
from sfdask.kernels.pairs import ORDERS, as_rows, pair_sums, power_sums


class Role(Enum):
    """What a series is. On all but a realization, a statistic that fails gives NaN."""

    FIRST = auto()  # realization, or the record if it has no gaps
    REALIZATION = auto()
    RECORD = auto()  # with its gaps, or interpolated
    TRIAL = auto()


OfSeries = Callable[[np.ndarray, Role], np.ndarray]  # from (sample, channel) to numbers
INFLATION = 0.3  # the logarithm of the factor on all that is filled in, for one more call
REALIZATIONS = 24
_VALIDATION_MASKS = 4  # realizations that get the gaps again, elsewhere
_CONTROL_LAGS = 10


class Trials(NamedTuple):
    """The last axis runs over the statistic's numbers."""

    realizations: np.ndarray  # (realization, number)
    inflated: np.ndarray  # of the first realization, with more in its gaps
    naive: np.ndarray  # of the record with its gaps
    lint: np.ndarray
    # (mask, 3, number): the first few realizations with the gaps moved: naive, LINT and filled
    # again
    cross_validated: np.ndarray
    controls: np.ndarray  # (realization, 2, lag): the logarithms of their S_2 and kurtosis

    def numbers(self, part: slice) -> "Trials":
        """Select some of the statistic's numbers."""
        return Trials._make([*(each[..., part] for each in self[:-1]), self.controls])

    def first(self, count: int) -> "Trials":
        """Keep what a run with fewer realizations would have."""
        return self._replace(
            realizations=self.realizations[:count],
            cross_validated=self.cross_validated[: validation_masks(count)],
            controls=self.controls[:count],
        )


@lru_cache(maxsize=1)
def control_lags(samples: int) -> np.ndarray:
    return np.unique(np.geomspace(1, max(samples // 5, 1), _CONTROL_LAGS).astype(np.int64))


def run_trials(
    imputer: Imputer, measure: OfSeries, realizations: int, seed: int, use_two_cores: bool = False
) -> Trials:
    """Call a statistic on realizations and on the other trial series.

    Moved gaps hide measurements, so they show how each method errs on this very record. Each core
    holds one realization at a time. ``measure`` is called ``calls(realizations)`` times, and
    must leave its argument as it is.
    """
    samples = len(imputer.observed)

    def of_realization(number: int) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        series = imputer.realization(seed, number)
        controls = _log_moments(series[:, imputer.control])
        found = measure(series, Role.REALIZATION if number else Role.FIRST)
        if number >= validation_masks(realizations):
            return found, controls, []
        shift = _shift(number, samples)
        imputer.mask_with_shifted_gaps(series, shift)
        naive = measure(series, Role.TRIAL)
        series = interpolate_channels(series)
        lint = measure(series, Role.TRIAL)
        imputer.mask_with_shifted_gaps(series, shift)
        series = imputer.refilled(series, seed + 1, number)
        return found, controls, [naive, lint, measure(series, Role.TRIAL)]

    others: list[Callable[[], np.ndarray]] = [
        lambda: measure(imputer.realization(seed, 0, INFLATION), Role.TRIAL),
        lambda: measure(imputer.gapped(), Role.RECORD),
        lambda: measure(interpolate_channels(imputer.gapped()), Role.RECORD),
    ]
    apply = on_two_cores if use_two_cores else on_one_core
    found, controls, validated = zip(*apply(of_realization, range(realizations)), strict=True)
    inflated, naive, lint = apply(operator.call, others)
    cross_validated = np.array(validated[: validation_masks(realizations)])
    return Trials(np.array(found), inflated, naive, lint, cross_validated, np.array(controls))


def validation_masks(realizations: int) -> int:
    return min(max(realizations // 3, 2), _VALIDATION_MASKS)


def calls(realizations: int) -> int:
    return realizations + 3 * validation_masks(realizations) + 3


def _shift(number: int, samples: int) -> int:
    """Choose how far to move the gaps, by golden steps that never match periodic gaps."""
    return int(((number + 1) * 0.6180339887 % 1) * samples)


def _log_moments(values: np.ndarray) -> np.ndarray:
    sums = pair_sums(power_sums, ORDERS, as_rows(values), control_lags(len(values))).T
    s2, s4 = sums[[2, 4]] / sums[0] + TINY**12
    return np.array([np.log(s2), np.log(s4) - 2 * np.log(s2)])
