"""Rolls of a spacecraft: the field leaves its running median for a while, and comes back.

That median follows slow changes, so a record that drifts as far as a roll goes hides none. A roll
is judged by how far the field strays from the median on both sides.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sfdask.kernels.distances import distances_from

_SHORTEST = 8  # samples
_LONGEST = 1000
_BLOCK = 125  # the running median is the median of the medians of some such blocks
_BLOCKS = 17
_AROUND = 2000  # samples on each side, which show the spread
_USUAL = 0.9  # the quantile of the distance from the running median that stands for the spread
_FAR = 5.5  # spreads, at which a roll is seen
_BACK = 1.5  # and at which it has ended
_MOST_ROLLS = 2000
_GROWTH = 2
_RETURN = 0.25  # the two sides differ by at most this share of the roll


def find_rolls(values: np.ndarray) -> np.ndarray:
    """Return the samples that lie in rolls, of a (component, sample) series without NaN."""
    found = [np.empty(0, np.int64)]
    if values.shape[1] < _BLOCK * _BLOCKS:
        return found[0]
    medians = [_running_median(_in_blocks(row)[:, _BLOCK // 10]) for row in values]
    distance = distances_from(values, np.array(medians), _BLOCK)
    spreads = _rough_spreads(distance)
    far = np.flatnonzero((distance > _FAR * spreads) & (spreads > 0))
    # Where a run of enough far samples begins.
    starts = np.flatnonzero(np.diff(far, prepend=-2) > 1)
    long_enough = np.diff(starts, append=len(far)) >= _SHORTEST // 2
    judged_until = 0
    for seen in far[starts[long_enough]][:_MOST_ROLLS]:
        if seen < judged_until:
            continue
        part = _extent(distance, seen, spreads[seen])
        if part.stop - part.start <= _LONGEST:
            judged_until = part.stop
        if _is_roll(values, distance, part):
            found.append(_with_ramps(distance, part))
    return np.concatenate(found)


def _rough_spreads(distance: np.ndarray) -> np.ndarray:
    """Give each sample a spread that is quickly found, and rather too small than too large."""
    some = _in_blocks(distance)
    return _for_each_sample(_running_median(some[:, some.shape[1] * 3 // 4]), len(distance))


def _in_blocks(row: np.ndarray) -> np.ndarray:
    """Return every fifth sample of each block, sorted."""
    return np.sort(row[: len(row) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)[:, ::5])


def _running_median(of_blocks: np.ndarray) -> np.ndarray:
    around = sliding_window_view(np.pad(of_blocks, _BLOCKS // 2, "reflect"), _BLOCKS)
    return np.sort(around)[:, _BLOCKS // 2]


def _for_each_sample(of_blocks: np.ndarray, samples: int) -> np.ndarray:
    repeats = np.full(len(of_blocks), _BLOCK)
    repeats[-1] += samples % _BLOCK
    return of_blocks.repeat(repeats)


def _extent(distance: np.ndarray, seen: int, spread: float) -> slice:
    """Follow a roll to where the field is back for some samples: a full turn passes its start."""
    start = max(seen - _LONGEST - _SHORTEST, 0)
    near = distance[start : seen + _LONGEST + _SHORTEST]
    height = np.median(distance[seen : seen + _SHORTEST])
    is_near = near <= max(_BACK * spread, 0.2 * height)
    back = np.convolve(is_near, np.ones(3), "same") == 3
    before = np.flatnonzero(back[: seen - start])
    after = np.flatnonzero(back[seen - start :])
    first = start + before[-1] + 2 if len(before) else start
    end = seen + after[0] - 1 if len(after) else start + len(near)
    return slice(first, end)


def _is_roll(values: np.ndarray, distance: np.ndarray, part: slice) -> bool:
    if not _SHORTEST <= part.stop - part.start <= _LONGEST:
        return False
    before = slice(max(part.start - _AROUND, 0), part.start)
    after = slice(part.stop, part.stop + _AROUND)
    if min(len(distance[before]), len(distance[after])) < _SHORTEST:
        return False
    left = values[:, before][:, -_SHORTEST:].mean(1)
    returned = values[:, after][:, :_SHORTEST].mean(1)
    typical = _quantile(distance[part], 0.6)
    if not np.linalg.norm(left - returned) < _RETURN * typical:
        return False
    # In a storm or a sheath, the field goes far all the time, so the more active side counts.
    if not all(typical > _FAR * _spread(distance[side]) for side in (before, after)):
        return False
    around = np.hstack([values[:, before], values[:, after]])
    return not _is_stronger_and_livelier(values[:, part], around)


def _is_stronger_and_livelier(inside: np.ndarray, around: np.ndarray) -> bool:
    """Say whether the field and its fluctuations both grow, as at a perihelion or in a sheath."""
    strengths, bends = (
        [np.median(np.linalg.norm(np.diff(each, order), axis=0)) for each in (inside, around)]
        for order in (0, 2)
    )
    return bool(strengths[0] > _GROWTH * strengths[1] and bends[0] > _GROWTH * bends[1])


def _spread(distance: np.ndarray) -> float:
    """The usual distance from the running median. Another roll nearby does not raise it."""
    return min(_quantile(distance, _USUAL), 2.5 * _quantile(distance, 0.7))


def _quantile(values: np.ndarray, share: float) -> float:
    """Return the nearest value to a quantile. NumPy's own function takes ten times as long."""
    place = round(share * (len(values) - 1))
    return float(np.partition(values, place)[place])


def _with_ramps(distance: np.ndarray, part: slice) -> np.ndarray:
    """Add a roll's ramps. They begin below the noise, so each is followed on at its own pace."""
    inside = distance[part]
    high = np.flatnonzero(inside > 0.5 * np.median(inside))
    ramps = high[0], len(inside) - 1 - high[-1]
    before, after = (2 + ramp // 2 if ramp else 0 for ramp in ramps)
    return np.arange(max(part.start - before, 0), min(part.stop + after, len(distance)))
