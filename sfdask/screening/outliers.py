"""Outliers: short excursions that leave a series abruptly, go far, and come back.

A shock or a current sheet does not come back. A switchback keeps the field's strength, and a
magnetic hole its direction. Each excursion is judged by the samples around it alone, so the length
of the record does not matter. Gaps are left out first, so neighbors are observed ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sfdask.kernels.distances import step_sizes
from sfdask.screening.rolls import find_rolls

_LONGEST = 200  # samples in one excursion; Voyager's calibrations take about 50
_LONGEST_SPIKE = 16
_LONGEST_LONE = 3
_STEPS_AROUND = 200  # on each side, which show what step is usual there
_SAMPLES_AROUND = 1000  # on each side, which show the spread
_SAMPLES_AROUND_LONE = 100
_USUAL = 0.9  # the quantile that stands for usual steps and for the spread
_MOST_MEDIANS = 4  # in a usual step
_MOST_JUMPS = 20_000
# An excursion starts and ends with a jump of so many usual steps. A spike that jumps further
# need not go far, since small glitches set the kurtosis.
_JUMP = 8
_SPIKE_JUMP = 25
# How far an excursion must go, in units of the spread around it.
_FAR = 8
_FAR_IF_LONE = 4
_RETURN = 0.6  # the two sides differ by at most this share of the excursion
_LIVELY = 0.1  # the spread over the strength, from which a field may turn by itself
_UNCHANGED = 0.25  # share of an excursion, by which a field's strength or direction still changes


class _Jump(NamedTuple):
    after: int  # the sample that it leaves
    usual: float  # the usual step around it


def find_outliers(values: np.ndarray, seconds: np.ndarray, cadence: float) -> np.ndarray:
    """Mark the glitches and the rolls among the valid samples of a field."""
    marked = _abrupt(values, seconds, cadence, _LONGEST)
    marked[find_rolls(values)] = True
    return marked


def find_spikes(values: np.ndarray, seconds: np.ndarray, cadence: float) -> np.ndarray:
    """Mark the failed fits of a plasma's moment. What lasts longer is a stream or a compression."""
    return _abrupt(values, seconds, cadence, _LONGEST_SPIKE)


def _abrupt(values: np.ndarray, seconds: np.ndarray, cadence: float, longest: int) -> np.ndarray:
    """Mark the excursions between two jumps, or between a jump and an end of the record."""
    jumps = _jumps(values)
    found = np.zeros(len(seconds), bool)
    for number, start in enumerate(jumps):
        if found[start.after]:
            continue
        for end in jumps[number + 1 : number + 1 + longest]:
            if end.after - start.after > longest:
                break
            part = slice(start.after + 1, end.after + 1)
            if _is_excursion(values, seconds, cadence, part, start.usual):
                found[part] = True
                break
    # The ends come last, or the good samples before an early spike would pass for an excursion.
    for jump in jumps:
        if found[jump.after] or found[jump.after + 1]:
            continue
        for part in (slice(0, jump.after + 1), slice(jump.after + 1, len(seconds))):
            length = part.stop - part.start
            if length <= min(longest, len(seconds) // 4):
                found[part] |= _is_excursion(values, seconds, cadence, part, jump.usual)
    return found


def _jumps(values: np.ndarray) -> list[_Jump]:
    """Find the steps that are far larger than those around them."""
    steps = step_sizes(values)
    candidates = _large_steps(steps)
    windows = sliding_window_view(steps, min(2 * _STEPS_AROUND, len(steps)))
    around = np.sort(windows[(candidates - _STEPS_AROUND).clip(0, len(windows) - 1)])
    size = around.shape[1]
    # Coarse digits leave most steps at zero in quiet times, so the others set a floor.
    middle_of_others = (np.count_nonzero(around == 0, 1) + size - 1) // 2
    median = around[np.arange(len(around)), middle_of_others]
    # Where spikes abound, they would set the high quantile themselves.
    usual = around[:, int(_USUAL * (size - 1))].clip(median, _MOST_MEDIANS * median)
    large = steps[candidates] > _JUMP * usual
    return list(map(_Jump, candidates[large].tolist(), usual[large].tolist()))


def _large_steps(steps: np.ndarray) -> np.ndarray:
    """Pick the few steps that could be jumps, by a quick and generous look at blocks."""
    size = min(_STEPS_AROUND, len(steps))
    blocks = steps[: len(steps) // size * size].reshape(-1, size)
    some = np.sort(blocks[:, ::4])
    typical = some[:, some.shape[1] * 2 // 3]
    lowest_near = sliding_window_view(np.pad(typical, 1, "edge"), 3).min(1)
    limits = np.pad((_JUMP * lowest_near).repeat(size), (0, len(steps) % size), "edge")
    large = np.flatnonzero(steps > limits)
    if len(large) > _MOST_JUMPS:
        excess = steps[large] / np.maximum(limits[large], steps[large].min())
        large = np.sort(large[excess.argsort()[-_MOST_JUMPS:]])
    return large


def _is_excursion(
    values: np.ndarray, seconds: np.ndarray, cadence: float, part: slice, usual: float
) -> bool:
    """Whether the samples of ``part`` lie far from their two sides, and those near each other."""
    sides = [each for each in (part.start - 1, part.stop) if 0 <= each < len(seconds)]
    distance = np.linalg.norm(values[:, part] - values[:, sides].mean(1, keepdims=True), axis=0)
    typical = float(np.median(distance))
    apart = float(np.linalg.norm(values[:, sides[0]] - values[:, sides[-1]]))
    if max(apart, 0.1 * typical) > _RETURN * min(distance[0], distance[-1]):
        return False
    if _is_a_structure(values, part, values[:, sides].mean(1)):
        return False
    # Good samples between two spikes are far from their sides too, but not from the rest.
    rest = np.median(_around(values, part, _LONGEST_SPIKE), 1, keepdims=True)
    if np.median(np.linalg.norm(values[:, part] - rest, axis=0)) < typical / 2:
        return False
    # Across a gap, a series may well wander as far as a random walk does.
    nearest = min(abs(seconds[part][[0, -1]] - seconds[side]).min() for side in sides) / cadence
    # A perihelion in hourly data is far livelier than the days around it.
    near = _around(values, part, _LONGEST_SPIKE)
    usual = max(usual, float(np.median(np.linalg.norm(np.diff(near), axis=0))))
    wandering = usual * np.sqrt(nearest)
    is_lone = len(distance) <= _LONGEST_LONE and typical > _JUMP * wandering
    is_spike = len(distance) <= _LONGEST_SPIKE and (len(sides) == 2 or is_lone)
    if is_spike and typical > _SPIKE_JUMP * wandering:
        return True
    if is_lone:
        return typical > _FAR_IF_LONE * _spread_around(values, part, _SAMPLES_AROUND_LONE)
    reaches = _SAMPLES_AROUND, _SAMPLES_AROUND_LONE
    return all(typical > _FAR * _spread_around(values, part, reach) for reach in reaches)


def _is_a_structure(values: np.ndarray, part: slice, outside: np.ndarray) -> bool:
    """Say whether a vector turns far at its strength, or weakens without turning."""
    strength = np.linalg.norm(outside)
    if len(outside) != 3 or not strength:
        return False
    inside = values[:, part]
    distance = np.median(np.linalg.norm(inside - outside[:, None], axis=0))
    strengths = np.linalg.norm(inside, axis=0)
    along = outside @ inside / strength
    across = np.sqrt(np.maximum(strengths**2 - along**2, 0))
    unchanged = _UNCHANGED * min(distance, strength)
    # In a field as steady as the interstellar one, it is the spacecraft that has turned.
    is_lively = _spread_around(values, part, _SAMPLES_AROUND) > _LIVELY * strength
    is_turn = distance > strength / 2 and np.median(abs(strengths - strength)) < unchanged
    is_hole = 0 < np.median(along) < strength and np.median(across) < unchanged
    return bool(is_turn and is_lively or is_hole)


def _around(values: np.ndarray, part: slice, reach: int) -> np.ndarray:
    before = values[:, max(part.start - reach, 0) : part.start]
    return np.hstack([before, values[:, part.stop : part.stop + reach]])


def _spread_around(values: np.ndarray, part: slice, reach: int) -> float:
    around = _around(values, part, reach)
    distance = np.linalg.norm(around - np.median(around, 1, keepdims=True), axis=0)
    return float(np.quantile(distance, _USUAL))
