"""Whether groups of windows differ by more than chance (eq. 25 of docs/method.md).

A difference must pass two tests. A rank test is exact for few windows of any distribution, but
takes them to be independent. Student's test allows for neighbors that are alike, and for groups
that scatter unequally. Values are in the order of time, without NaN.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.stats
from scipy.special import stdtr

FALSE_ALARMS = 0.05  # the chance that two things of one process are said to differ in anything
# A few windows show little of their autocorrelation, so every value counts by its likelihood.
_AUTOCORRELATIONS = np.linspace(0, 0.95, 20)
# The prior chance that windows are independent. It is larger for events that lie far apart, and
# for the differences of pairs, in which a drift cancels.
INDEPENDENT_IF_ADJACENT = 0.2
INDEPENDENT_IF_APART = 0.9
_OUTLYING = 3  # robust deviations, to which a wilder window is drawn in


class _Mean(NamedTuple):
    """A group's mean by generalized least squares, for each of the autocorrelations."""

    value: np.ndarray
    variance: np.ndarray
    log_likelihood: np.ndarray
    freedom: int


def two_sample_p(first: np.ndarray, second: np.ndarray, independent: float) -> float:
    """Return the chance of so large a difference between two groups of one process.

    ``independent`` is the prior chance that the windows of a group are independent.
    """
    by_ranks = float(scipy.stats.mannwhitneyu(first, second).pvalue)
    one, two = _mean_of(first), _mean_of(second)
    variance = one.variance + two.variance
    # Welch's degrees of freedom.
    freedom = 1 / (
        (one.variance / variance) ** 2 / one.freedom + (two.variance / variance) ** 2 / two.freedom
    )
    student = (one.value - two.value) / np.sqrt(variance)
    log_likelihood = one.log_likelihood + two.log_likelihood
    return max(by_ranks, _averaged_p(student, freedom, log_likelihood, independent))


def paired_p(differences: np.ndarray) -> float:
    """Return the chance of so large a mean difference within pairs of one process."""
    if not differences.any():
        return 1.0
    by_ranks = float(scipy.stats.wilcoxon(differences).pvalue)
    mean = _mean_of(differences)
    student = mean.value / np.sqrt(mean.variance)
    return max(
        by_ranks, _averaged_p(student, mean.freedom, mean.log_likelihood, INDEPENDENT_IF_APART)
    )


def least_two_sample_p(first: int, second: int) -> float:
    """Return the chance that two groups of these sizes do not overlap at all."""
    return 2 / math.comb(first + second, first)


def least_paired_p(pairs: int) -> float:
    """Return the chance that so many pairs all differ in one direction."""
    return 2 / 2**pairs


def beyond_chance(chances: dict[str, float]) -> list[str]:
    """List the tests whose chance is small among so many, by Holm's (1979) procedure."""
    passed = set()
    for rank, label in enumerate(sorted(chances, key=chances.__getitem__)):
        if not chances[label] <= FALSE_ALARMS / (len(chances) - rank):
            break
        passed.add(label)
    return [label for label in chances if label in passed]


def _mean_of(values: np.ndarray) -> _Mean:
    """Fit a mean and a first-order autoregression, by the restricted likelihood."""
    reach = _OUTLYING * scipy.stats.median_abs_deviation(values, scale="normal")
    if reach > 0:
        values = values.clip(np.median(values) - reach, np.median(values) + reach)
    rho = _AUTOCORRELATIONS[:, None]

    def whitened(series: np.ndarray) -> np.ndarray:
        return np.hstack([np.sqrt(1 - rho**2) * series[0], series[1:] - rho * series[:-1]])

    observed = whitened(values)
    design = whitened(np.ones(len(values)))
    weight = (design**2).sum(1)
    mean = (design * observed).sum(1) / weight
    squares = ((observed - mean[:, None] * design) ** 2).sum(1) + 1e-150  # all may be equal
    freedom = len(values) - 1
    log_likelihood = (np.log((1 - _AUTOCORRELATIONS**2) / weight) - freedom * np.log(squares)) / 2
    return _Mean(mean, squares / freedom / weight, log_likelihood, freedom)


def _averaged_p(
    student: np.ndarray, freedom: np.ndarray | int, log_likelihood: np.ndarray, independent: float
) -> float:
    """Average Student's two-sided chance over the posterior of the autocorrelation."""
    prior = np.full(len(_AUTOCORRELATIONS), (1 - independent) / (len(_AUTOCORRELATIONS) - 1))
    prior[0] = independent
    posterior = prior * np.exp((log_likelihood - log_likelihood.max()).clip(-600))
    return float(np.average(2 * stdtr(freedom, -abs(student)), weights=posterior))
