"""Gaps that someone has filled: with a line, with the last value, or with a constant.

A run of flat samples is a fill if it is too long to have come by chance. Rounding makes flat
samples by chance, and then also many that are nearly flat. So the other samples tell the chance.
All functions take valid samples only, on (component, sample).
"""

from typing import NamedTuple

import numpy as np
import scipy.special

from sfdask.kernels.interpolation import gap_edges
from sfdask.screening.flat import (
    Differences,
    last_digit,
    on_lines,
    repeats,
    rounding_of,
    sorted_sizes,
)

_NEIGHBORS = 8  # on each side of a run, which show how quiet the series is there
_LOOKED_AT = 20_000
_FALSE_SHARE = 0.01  # of the runs that are taken for fills, at most, may have come by chance
_FALSE_SHARE_OF_MANY = 0.1
_COARSE_SHARE = 0.03  # of the samples. If more lie on lines by chance, longer lines are sought
_COARSE_DIGIT = 0.1  # of the mean step
_LONG_REACH = 8
_LULLS = 0.7  # the deviation in the logarithm by which one component grows quieter or livelier
_CHECKS = 15  # samples of a run that must lie on its line
_MANY_RUNS = 50
_LONG_RUN = 20  # samples
_JUMP = 5.0  # usual steps. A long run that begins and ends with more holds no measured value


class Runs(NamedTuple):
    """Runs of flat samples."""

    starts: np.ndarray
    ends: np.ndarray  # the first sample after each
    usual: np.ndarray  # the median size of the differences beside each

    def marked(self, samples: int) -> np.ndarray:
        opened = np.bincount(self.starts, minlength=samples + 1)
        return np.cumsum(opened - np.bincount(self.ends, minlength=samples + 1))[:-1] > 0


def find_held(values: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Mark the samples that only hold a neighbor's value, or a constant such as the mean."""
    samples = values.shape[1]
    steps = Differences(values, seconds, is_bend=False)
    runs = _beyond_chance(steps, repeats(values))
    runs = Runs(*(each[~_is_saturated(steps, runs)] for each in runs))
    if not len(runs.starts):
        return np.zeros(samples, bool)
    marked = runs.marked(samples)
    firsts, lasts = runs.starts - 1, runs.ends - 1
    # The one measurement of a run is at the end that joins the series smoothly.
    step_in, step_out = _joining_steps(steps, runs)
    measured, joining = firsts, step_in
    if np.median(step_out) < 0.85 * np.median(step_in) and len(firsts) >= _MANY_RUNS:
        marked[firsts], marked[lasts] = True, False
        measured, joining = lasts, step_out
    is_long = runs.ends - runs.starts >= _LONG_RUN
    marked[measured[is_long & (joining > _JUMP)]] = True

    # A value that most runs share is the filler itself, also where it fills a single sample.
    held, counts = np.unique(values[:, firsts], axis=1, return_counts=True)
    if counts.max() > max(1, len(firsts) / 2):
        marked |= (values == held[:, [counts.argmax()]]).all(0)
    return marked


def _joining_steps(steps: Differences, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """Return the step into each run of equal values and the step out of it, in usual steps."""
    into = (runs.starts - 1).clip(1)
    out_of = runs.ends.clip(max=steps.values.shape[1] - 1)
    return _sizes(steps, into) / runs.usual, _sizes(steps, out_of) / runs.usual


def _is_saturated(steps: Differences, runs: Runs) -> np.ndarray:
    """Mark the runs where the series rests at its limit, which is nearer the truth than a gap."""
    if not len(runs.starts):
        return np.zeros(0, bool)
    held = steps.values[:, runs.starts].T
    is_at_a_limit = ((held == steps.values.min(1)) | (held == steps.values.max(1))).all(1)
    return is_at_a_limit & (np.minimum(*_joining_steps(steps, runs)) < _JUMP)


def find_interpolated(values: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Mark the samples that lie on a line across a gap."""
    samples = values.shape[1]
    flat = on_lines(values, seconds)
    if not flat.any():
        return flat
    marked = _beyond_chance(Differences(values, seconds, is_bend=True), flat).marked(samples)
    if np.mean(flat & ~marked) > _COARSE_SHARE and _has_coarse_digits(values):
        # Coarse digits hide the bends of neighbors, but not those of samples further apart.
        bends = Differences(values, seconds, is_bend=True, reach=_LONG_REACH)
        runs = _beyond_chance(bends, on_lines(values, seconds, _LONG_REACH))
        marked |= runs.marked(samples)
    return marked


def _has_coarse_digits(values: np.ndarray) -> bool:
    """Say whether the last digit that is written is a fair share of a step."""
    steps = abs(np.diff(values[:, :_LOOKED_AT])).mean(1)
    return bool((np.array([*map(last_digit, sorted_sizes(values))]) > _COARSE_DIGIT * steps).any())


def _beyond_chance(differences: Differences, flat: np.ndarray) -> Runs:
    """Find the runs of ``flat`` samples that chance cannot explain."""
    none = Runs(*np.empty((3, 0), int))
    if not flat.any():
        return none
    starts, ends = gap_edges(~flat)
    others = np.flatnonzero(~flat[differences.places]) + differences.places.start
    if len(others) < 2 * _NEIGHBORS:
        return none
    least, overall = _near_misses(differences, flat, others)
    tries = len(others) / differences.reach
    is_sure = _is_between_steps(differences, starts, ends, least)

    def chances(of_one: float | np.ndarray, lengths: np.ndarray) -> np.ndarray:
        # Bends that overlap are not independent.
        return _chances(of_one, lengths / differences.reach, differences.dimensions)

    # The record as a whole rules out nearly all runs of a coarse record, and quickly.
    by_length = chances(overall, np.arange(1, (ends - starts).max() + 1))
    is_likely = _accepted(np.where(is_sure, 0, by_length[ends - starts - 1]), tries)
    starts, ends, is_sure = starts[is_likely], ends[is_likely], is_sure[is_likely]
    if not len(starts):
        return none

    beside = others.searchsorted(starts)[:, None] + np.arange(-_NEIGHBORS, _NEIGHBORS)
    sizes = _sizes(differences, others[beside.clip(0, len(others) - 1)])
    nearness = _nearness(differences, sizes, least)
    on_the_quieter_side = nearness.reshape(len(starts), 2, _NEIGHBORS).mean(2).max(1)
    found = np.where(is_sure, 0, chances(np.maximum(on_the_quieter_side, overall), ends - starts))
    found[_is_smooth(differences, starts, ends)] = 1
    if differences.is_bend:
        found[~_is_straight(differences, starts, ends)] = 1
    is_fill = _accepted(found, tries)
    return Runs(starts[is_fill], ends[is_fill], np.median(sizes[is_fill], 1))


def _near_misses(
    differences: Differences, flat: np.ndarray, others: np.ndarray
) -> tuple[float, float]:
    """Return the least difference of the samples that are not flat, and their mean `_nearness`."""
    # The corner at the end of a fill is no measured difference, and may be of any size.
    some = others[:: len(others) // _LOOKED_AT + 1]
    is_corner = flat[some - 1] | flat[(some + 1).clip(max=len(flat) - 1)]
    sizes = _sizes(differences, some)
    is_measured = ~is_corner if np.mean(is_corner) < 0.9 else is_corner
    least = float(sizes[is_measured].min())
    return least, float(_nearness(differences, sizes[is_measured], least).mean())


def _nearness(differences: Differences, sizes: np.ndarray, least: float) -> np.ndarray:
    """Return the share of a ball of each size that lies within the least one.

    Its mean is an upper limit to the chance of a flat sample, whatever the rounding was.
    """
    return (least / np.maximum(sizes, least)) ** differences.dimensions


def _chances(of_one: float | np.ndarray, trials: np.ndarray, dimensions: int) -> np.ndarray:
    """Return the chance of each run, from that of one flat sample beside it.

    A long run has a better chance if the series just falls quiet. To stay within its rounding, a
    random walk must shrink by the root of the run's length, beyond what one flat sample takes.
    """
    shrinking = -np.log(np.maximum(of_one, 1e-300)) / dimensions + np.log(trials) / 2
    of_a_lull = scipy.special.ndtr(-shrinking * np.sqrt(dimensions) / _LULLS)
    return np.maximum(of_one**trials, of_a_lull)


def _is_between_steps(
    differences: Differences, starts: np.ndarray, ends: np.ndarray, least: float
) -> np.ndarray:
    """Mark the lines that rise by a small part of the ``least`` step that the instrument makes."""
    values = differences.values
    if not differences.is_bend or least < 10 * np.linalg.norm(rounding_of(values)):
        return np.zeros(len(starts), bool)
    slopes = np.linalg.norm(values[:, ends] - values[:, starts - 1], axis=0) / (ends - starts + 1)
    return (ends - starts > 1) & (slopes > 0) & (slopes < least / 4)


def _is_straight(bends: Differences, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mark the runs that follow one line, and do not just bend too little to show at each step.

    A level run is for `find_held` to judge.
    """
    values = bends.values
    margins = (ends - starts) // 8  # by chance, a run may go on beyond its line
    firsts, lasts = starts + margins, ends - 1 - margins
    checked = np.rint(np.linspace(firsts, lasts, _CHECKS)).astype(int)
    rounding = 2 * rounding_of(values)[:, None, None]
    rise = (values[:, lasts] - values[:, firsts])[:, None]
    is_straight = np.zeros(len(starts), bool)
    for times in (checked, bends.seconds[checked]):  # it may run through the rows or their times
        shares = (times - times[0]) / np.maximum(times[-1] - times[0], 1e-300)
        misfits = values[:, checked] - values[:, None, firsts] - shares * rise
        is_straight |= (abs(misfits) <= rounding).all((0, 1))
    return is_straight & (values[:, starts - 1] != values[:, ends]).any(0)


def _is_smooth(differences: Differences, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mark the lone flat samples at which the difference just changes its sign, as in a wave."""
    first, last = differences.places.start, differences.places.stop - 1
    sides = differences.at((starts - 1).clip(first)) + differences.at(ends.clip(max=last))
    cancel = abs(sides) <= 6 * rounding_of(differences.values)[:, None]
    return (ends - starts == 1) & cancel.all(0)


def _accepted(chances: np.ndarray, tries: float) -> np.ndarray:
    """Mark the runs that count as fills, by Benjamini and Hochberg's rule.

    So a clean record keeps a short run, and one that is full of such runs loses them all.
    """
    ordered = np.sort(chances[chances < _FALSE_SHARE_OF_MANY])
    false_shares = ordered * tries / np.arange(1, len(ordered) + 1)
    highest = ordered[false_shares <= _FALSE_SHARE].max(initial=-1)
    if np.count_nonzero(ordered <= highest) >= _MANY_RUNS:  # the gaps were surely filled
        highest = ordered[false_shares <= _FALSE_SHARE_OF_MANY].max()
    return chances <= highest


def _sizes(differences: Differences, places: np.ndarray) -> np.ndarray:
    return np.linalg.norm(differences.at(places), axis=0)
