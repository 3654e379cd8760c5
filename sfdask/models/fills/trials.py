"""Calling a statistic on members, and on the few other series that show how far to trust them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sfdask.kernels import record as columns
from sfdask.kernels.direct import interpolate
from sfdask.models.fills.filler import Filler
from sfdask.models.record.increments import TINY, block_sums

# From (sample, channel) to numbers. With False, the series has NaN or is
# no member, and a statistic that fails on it gives NaN.
Measure = Callable[[np.ndarray, bool], np.ndarray]
LIVELIER = 0.3  # the logarithm of the factor on all that is filled in, for one more call
MEMBERS = 24
SHIFTS = 6
_CONTROL_LAGS = 10


class Trials(NamedTuple):
    """The last axis runs over the statistic's numbers."""

    members: np.ndarray  # (member, number)
    livelier: np.ndarray  # of the first member, with more in its gaps
    naive: np.ndarray  # of the record with its gaps
    lint: np.ndarray
    shifted: np.ndarray  # (member, 2, number): those two of the first few, with the gaps moved
    controls: np.ndarray  # (member, 2, lag): the logarithms of their S_2 and kurtosis

    def numbers(self, part: slice) -> "Trials":
        """Select some of the statistic's numbers."""
        return Trials._make([*(each[..., part] for each in self[:-1]), self.controls])

    def first(self, count: int) -> "Trials":
        fewer = {name: getattr(self, name)[:count] for name in ("members", "shifted", "controls")}
        return self._replace(**fewer)


def control_lags(samples: int) -> np.ndarray:
    return np.unique(np.geomspace(1, max(samples // 5, 1), _CONTROL_LAGS).astype(np.int64))


def run_trials(filler: Filler, measure: Measure, members: int, seed: int) -> Trials:
    """Call a statistic on members and on the other trial series.

    One member is held at a time. ``measure`` is called ``calls(members)`` times.
    """
    found = []
    shifted = []
    controls = []
    samples = len(filler.observed)
    for number in range(members):
        member = filler.member(seed, number)
        controls.append(_log_moments(member[:, filler.control]))
        moved = filler.gapped(member, _shift(number, samples)) if number < SHIFTS else None
        found.append(measure(member, True))
        if moved is not None:
            shifted.append(_plain(measure, moved))
        del member, moved
    livelier = measure(filler.member(seed, 0, LIVELIER), False)
    naive, lint = _plain(measure, filler.gapped())
    return Trials(np.array(found), livelier, naive, lint, np.array(shifted), np.array(controls))


def calls(members: int) -> int:
    return members + 2 * min(members, SHIFTS) + 3


def _plain(measure: Measure, gapped: np.ndarray) -> list[np.ndarray]:
    """The naive value, and that after interpolation."""
    rows = [interpolate(row[None], ~np.isnan(row))[0] for row in gapped.T]
    return [measure(gapped, False), measure(np.column_stack(rows), False)]


def _shift(number: int, samples: int) -> int:
    """Choose how far to move the gaps, by golden steps that never match periodic gaps."""
    return int(((number + 1) * 0.6180339887 % 1) * samples)


def _log_moments(values: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(values.T)
    sums = block_sums(rows, np.ones(len(values), bool), control_lags(len(values))).sum(1).T
    s2, s4 = sums[[columns.ALL_2, columns.ALL_4]] / sums[columns.ALL_PAIRS] + TINY**12
    return np.array([np.log(s2), np.log(s4) - 2 * np.log(s2)])
