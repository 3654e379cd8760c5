"""Calling a statistic on members, and on the few other series that show how far to trust them."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from sfdask.estimators.increments import TINY, block_sums
from sfdask.imputation.coupling import interpolated
from sfdask.imputation.imputer import Filler
from sfdask.kernels import record as columns


class Role(Enum):
    """What a series is. On all but a member, a statistic that fails gives NaN."""

    MEMBER = auto()
    RECORD = auto()  # with its gaps, or interpolated
    TRIAL = auto()


Measure = Callable[[np.ndarray, Role], np.ndarray]  # from (sample, channel) to numbers
LIVELIER = 0.3  # the logarithm of the factor on all that is filled in, for one more call
MEMBERS = 24
_HIDINGS = 4  # members that get the gaps again, elsewhere
_CONTROL_LAGS = 10


class Trials(NamedTuple):
    """The last axis runs over the statistic's numbers."""

    members: np.ndarray  # (member, number)
    livelier: np.ndarray  # of the first member, with more in its gaps
    naive: np.ndarray  # of the record with its gaps
    lint: np.ndarray
    # (hiding, 3, number): the first few members with the gaps moved: naive, LINT and filled again
    hidden: np.ndarray
    controls: np.ndarray  # (member, 2, lag): the logarithms of their S_2 and kurtosis

    def numbers(self, part: slice) -> "Trials":
        """Select some of the statistic's numbers."""
        return Trials._make([*(each[..., part] for each in self[:-1]), self.controls])

    def first(self, count: int) -> "Trials":
        """Keep what a run with fewer members would have."""
        return self._replace(
            members=self.members[:count],
            hidden=self.hidden[: hidings(count)],
            controls=self.controls[:count],
        )


def control_lags(samples: int) -> np.ndarray:
    return np.unique(np.geomspace(1, max(samples // 5, 1), _CONTROL_LAGS).astype(np.int64))


def run_trials(filler: Filler, measure: Measure, members: int, seed: int) -> Trials:
    """Call a statistic on members and on the other trial series.

    Moved gaps hide measurements, so they show how each method errs on this very record. One
    member is held at a time. ``measure`` is called ``calls(members)`` times, and must leave its
    argument as it is.
    """
    found = []
    hidden = []
    controls = []
    samples = len(filler.observed)
    for number in range(members):
        member = filler.member(seed, number)
        controls.append(_log_moments(member[:, filler.control]))
        found.append(measure(member, Role.MEMBER))
        if number < hidings(members):
            shift = _shift(number, samples)
            filler.hide(member, shift)
            naive = measure(member, Role.TRIAL)
            member = interpolated(member)
            lint = measure(member, Role.TRIAL)
            filler.hide(member, shift)
            member = filler.refilled(member, seed + 1, number)
            hidden.append([naive, lint, measure(member, Role.TRIAL)])
        del member
    livelier = measure(filler.member(seed, 0, LIVELIER), Role.TRIAL)
    naive = measure(filler.gapped(), Role.RECORD)
    lint = measure(interpolated(filler.gapped()), Role.RECORD)
    return Trials(np.array(found), livelier, naive, lint, np.array(hidden), np.array(controls))


def hidings(members: int) -> int:
    return min(max(members // 3, 2), _HIDINGS)


def calls(members: int) -> int:
    return members + 3 * hidings(members) + 3


def _shift(number: int, samples: int) -> int:
    """Choose how far to move the gaps, by golden steps that never match periodic gaps."""
    return int(((number + 1) * 0.6180339887 % 1) * samples)


def _log_moments(values: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(values.T)
    sums = block_sums(rows, np.ones(len(values), bool), control_lags(len(values))).sum(1).T
    s2, s4 = sums[[columns.ALL_2, columns.ALL_4]] / sums[columns.ALL_PAIRS] + TINY**12
    return np.array([np.log(s2), np.log(s4) - 2 * np.log(s2)])
