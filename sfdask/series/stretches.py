"""Stretches of a record that lie so far apart that they say nothing of each other."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sfdask.series.data_quality import FEWEST_SAMPLES
from sfdask.series.pairing import valid_times
from sfdask.series.samples import Series

_STANDARD_SAMPLES = 10_000  # of a standard interval. A gap that fits into one is no hole
_STEPS_LOOKED_AT = 10_000
# These two were set on simulations and on the training records.
_ENOUGH_TIMES = 30  # in a stretch. One that is far too short still seems to span 10 to 20
_LEAST_SHARE = 0.003  # of a record, from which the interval of its times still holds


def far_apart(seconds: np.ndarray, shortest_hole: float = 0.0) -> list[slice]:
    """Cut the rising times of the valid samples at the holes between stretches.

    Stretches lie far apart if each hole between them is longer than all of them together. So the
    daily passes of a ground station are one stretch, however short they are. Where two or more
    stretches have enough samples, those that do not are left out.

    >>> years = np.r_[0:9000, 45_000:48_000]
    >>> far_apart(years)
    [slice(0, 9000, None), slice(9000, 12000, None)]
    """
    if len(seconds) < 2 * FEWEST_SAMPLES:
        return [slice(0, len(seconds))]
    cadence = np.median(np.diff(seconds[:_STEPS_LOOKED_AT]))
    parts = _cut(seconds, 0, len(seconds), max(shortest_hole, _STANDARD_SAMPLES * cadence))
    usable = [part for part in parts if part.stop - part.start >= FEWEST_SAMPLES]
    return usable if len(usable) > 1 else [slice(0, len(seconds))]


def stretches_of(series: Series, shortest_hole: float = 0.0) -> list[Series]:
    """Return each stretch as a series of its own, or the series itself if it is one stretch."""
    known, seconds = valid_times(series)
    parts = far_apart(seconds, shortest_hole)
    if len(parts) == 1:
        return [series]
    rows = np.flatnonzero(known)
    return [series.part(rows[part.start], rows[part.stop - 1] + 1) for part in parts]


def mean_over_stretches(times: Sequence[float] | np.ndarray, samples: Sequence[int]) -> np.ndarray:
    """Return the geometric mean along the first axis, weighted by each stretch's valid samples."""
    return np.exp(np.average(np.log(times), 0, samples))


def are_only_glimpses(spans: np.ndarray, times: Sequence[float], samples: Sequence[int]) -> bool:
    """Say whether stretches are so short that their own correlation times only reflect that.

    The whole record's time is then the better estimate. ``spans`` has the first and the last moment
    of each stretch, in the unit of ``times``.
    """
    if sum(samples) >= _STANDARD_SAMPLES:
        return False
    lengths = spans[:, 1] - spans[:, 0]
    if lengths.sum() < _LEAST_SHARE * (spans.max() - spans.min()):
        return False
    return bool(mean_over_stretches(lengths / times, samples) < _ENOUGH_TIMES)


def _cut(seconds: np.ndarray, first: int, end: int, shortest_hole: float) -> list[slice]:
    """Cut at the fewest holes that will do, and then look at each part in the same way."""
    steps = np.diff(seconds[first:end])
    holes = np.flatnonzero(steps > shortest_hole)
    holes = holes[steps[holes].argsort()[::-1]]
    left_over = seconds[end - 1] - seconds[first] - steps[holes].cumsum()
    will_do = steps[holes] > left_over
    if not will_do.any():
        return [slice(first, end)]
    cuts = first + 1 + np.sort(holes[: will_do.argmax() + 1])
    bounds = [first, *cuts.tolist(), end]
    return [part for ends in pairwise(bounds) for part in _cut(seconds, *ends, shortest_hole)]
