"""The block bootstrap: a source block of the record fills each gap (eq. 16 of docs/method.md)."""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.anchors import strength
from sfdask.kernels.draws import first_above, normal, uniform
from sfdask.kernels.jit import helper, summing_kernel

# The columns of the running sums.
STEP_SIZES = 0
STEPS = 1
SHORTCUT = 16
# The activity near a gap leans on that over a window so much wider, by so many steps.
_FAR = 6
_PRIOR_STEPS = 4.0
_STRENGTH = -1  # the place of the field's magnitude, after the channels
_TURN_COST = 0.6
_STRENGTH_COST = 0.2
_FILLED_COST = 0.5


class BootstrapRules(NamedTuple):
    """How the source blocks of some gaps are chosen and scaled."""

    tries: int
    vicinity: int  # places around the gap's, among which they are drawn
    window: int  # samples on each side that show the activity
    smoothing: int  # samples on each side whose mean a source meets, so that noise makes no ramp
    chord_floor: float  # a squared chord far below this is as good as none
    chord_cost: float  # of the square of a difference in the logarithm
    activity_cost: float
    chord_gain: float  # the share of that difference that scaling makes up
    activity_gain: float
    gain: float  # a logarithm, for all
    gain_spread: float
    strength_gain: float  # the same two, for the changes of the strength over those of the vector
    strength_spread: float
    plasma_smoothing: int = 1  # as ``smoothing``, for the channels after the third


class ChannelUse(NamedTuple):
    leading: int  # how many channels choose the source block
    turned: int  # how many belong to vectors that are turned with it


class Work(NamedTuple):
    """Buffers for one gap. The misfit is what a source block lacks to meet the gap's sides.

    The last axis runs over the channels and the strength. Pairs are (before the gap, after it).
    """

    gap_axes: np.ndarray  # (3, 3)
    source_axes: np.ndarray
    turn: np.ndarray  # from the second to the first
    gap_sides: np.ndarray  # (2, channel): the means beside the gap
    source_sides: np.ndarray
    offset: np.ndarray  # (channel,): the straight line through the misfit of those means
    slope: np.ndarray
    departure: np.ndarray  # (2, channel): the misfit of the sides' own samples, less that line
    outer_misfit: np.ndarray  # the same, one sample further out


def work_for(channels: int) -> Work:
    axes = np.empty((3, 3, 3))
    sides = np.zeros((4, 2, channels + 1))
    line = np.empty((2, channels + 1))
    return Work(axes[0], axes[1], axes[2], sides[0], sides[1], line[0], line[1], sides[2], sides[3])


@helper
def activity(sums: np.ndarray, a: int, b: int, window: int) -> float:
    """The log size of the observed steps beside a stretch, over that of the whole record."""
    level = 1.0
    for width in (_FAR * window, window):
        low = sums[max(a - width, 0)]
        high = sums[min(b + width, len(sums) - 1)]
        sizes = high[STEP_SIZES] - sums[b, STEP_SIZES] + sums[a, STEP_SIZES] - low[STEP_SIZES]
        steps = high[STEPS] - sums[b, STEPS] + sums[a, STEPS] - low[STEPS]
        prior = _PRIOR_STEPS + 0.3 * width * (width == window) + 0.05 * width
        level = (sizes + prior * level) / (steps + prior)
    return np.log(level)


@helper
def _chord(values: np.ndarray, lead: int, a: int, b: int, floor: float) -> float:
    for channel in range(lead):
        floor += (values[b, channel] - values[a, channel]) ** 2
    return np.log(floor) / 2


@helper
def _frame(values: np.ndarray, a: int, b: int, axes: np.ndarray) -> None:
    """Set the rows of ``axes`` to the mean field, the chord across it, and their product."""
    size = along = 0.0
    for k in range(3):
        axes[0, k] = values[a, k] + values[b, k]
        axes[1, k] = values[b, k] - values[a, k]
    for row in range(2):
        if row:
            along = axes[0, 0] * axes[1, 0] + axes[0, 1] * axes[1, 1] + axes[0, 2] * axes[1, 2]
            for k in range(3):
                axes[1, k] -= along * axes[0, k]
        size = strength(axes[row])
        for k in range(3):
            axes[row, k] = axes[row, k] / size if size > 0 else np.nan
    for k in range(3):
        i = (k + 1) % 3
        j = (k + 2) % 3
        axes[2, k] = axes[0, i] * axes[1, j] - axes[0, j] * axes[1, i]


@helper
def _choose(
    values: np.ndarray,
    sums: np.ndarray,
    runs: tuple[np.ndarray, np.ndarray, np.ndarray],
    channels: ChannelUse,
    a: int,
    b: int,
    rules: BootstrapRules,
    state: np.ndarray,
) -> tuple[int, float]:
    """Choose a source block. Returns its first sample, and the factor that suits it to the gap."""
    firsts, passed, shortcuts = runs
    lead, turned = channels
    span = b - a
    window = rules.window
    floor = rules.chord_floor
    beside = activity(sums, a, b, window)
    floor *= np.exp(2 * beside)
    chord = _chord(values, lead, a, b, floor)
    total = passed[-1]
    near = min(first_above(firsts, a), len(firsts) - 1)
    near = passed[near - 1] if near else 0
    best = 0
    least = np.inf
    gain = 0.0
    for _ in range(rules.tries):
        rank = (near + int((uniform(state) - 0.5) * min(rules.vicinity, total))) % total
        run = shortcuts[rank // SHORTCUT]
        while passed[run] <= rank:
            run += 1
        first = firsts[run] + rank - (passed[run - 1] if run else 0)
        by_chord = chord - _chord(values, lead, first, first + span, floor)
        by_activity = beside - activity(sums, first, first + span, window)
        cost = rules.chord_cost * by_chord**2 + rules.activity_cost * by_activity**2
        cost -= _FILLED_COST * (sums[first + span, STEPS] - sums[first, STEPS]) / span
        if turned:
            product = ours = theirs = 0.0
            for k in range(3):
                p = values[a, k] + values[b, k]
                q = values[first, k] + values[first + span, k]
                product = product + p * q
                ours = ours + p * p
                theirs = theirs + q * q
            cost -= _TURN_COST * product / np.sqrt(ours * theirs + 1e-300)
            cost += _STRENGTH_COST * (ours - theirs) ** 2 / (ours * theirs + 1e-300)
        if cost < least:
            best = first
            least = cost
            gain = rules.chord_gain * by_chord + rules.activity_gain * by_activity
    if rules.gain_spread:
        gain += rules.gain_spread * (normal(state) - rules.gain_spread)
    return best, np.exp(gain + rules.gain)


@helper
def _turned(row: np.ndarray, channel: int, turned: int, turn: np.ndarray) -> float:
    if channel >= turned:
        return row[channel]
    axis = turn[channel % 3]
    k = channel - channel % 3
    return axis[0] * row[k] + axis[1] * row[k + 1] + axis[2] * row[k + 2]


@helper
def _side(
    values: np.ndarray, ready: np.ndarray, t: int, away: int, count: int, channel: int
) -> float:
    """The mean of some samples from ``t`` away, in a channel, or in the strength."""
    total = 0.0
    found = 0
    last = t + 4 * away * count
    while found < count and t != last and 0 <= t < len(ready):
        if ready[t]:
            total = total + (strength(values[t]) if channel == _STRENGTH else values[t, channel])
            found = found + 1
        t += away
    return total / found


@helper
def _find_turn(values: np.ndarray, a: int, first: int, span: int, work: Work) -> None:
    """Set the rotation that takes the source block's mean field and chord into the gap's."""
    ours = work.gap_axes
    theirs = work.source_axes
    _frame(values, a, a + span, ours)
    _frame(values, first, first + span, theirs)
    is_defined = np.isfinite(ours[2, 0] + theirs[2, 0])
    for i in range(3):
        for j in range(3):
            if is_defined:
                total = ours[0, i] * theirs[0, j] + ours[1, i] * theirs[1, j]
                work.turn[i, j] = total + ours[2, i] * theirs[2, j]
            else:
                work.turn[i, j] = 1.0 if i == j else 0.0


@helper
def _mean_sides(
    values: np.ndarray,
    ready: np.ndarray,
    a: int,
    b: int,
    turned: int,
    rules: BootstrapRules,
    out: np.ndarray,
) -> None:
    """Average the samples on each side of a stretch, in each channel."""
    for side in range(2):
        t = b if side else a
        for channel in range(_STRENGTH if turned else 0, values.shape[1]):
            count = rules.smoothing if channel < 3 else rules.plasma_smoothing
            out[side, channel] = _side(values, ready, t, 1 if side else -1, count, channel)


@helper
def _measure_misfit(
    values: np.ndarray,
    ready: np.ndarray,
    a: int,
    first: int,
    span: int,
    gain: float,
    turned: int,
    is_sharp: bool,
    work: Work,
) -> None:
    """Find what the source block from ``first`` lacks in each channel, at the gap from ``a``."""
    for channel in range(values.shape[1]):
        start = work.gap_sides[0, channel] - gain * _turned(
            work.source_sides[0], channel, turned, work.turn
        )
        end = work.gap_sides[1, channel] - gain * _turned(
            work.source_sides[1], channel, turned, work.turn
        )
        work.offset[channel] = start
        work.slope[channel] = (end - start) / span
        for side in range(2):
            step = span if side else 0
            donated = gain * _turned(values[first + step], channel, turned, work.turn)
            work.departure[side, channel] = (
                values[a + step, channel] - donated - (end if side else start)
            )

            step = span + 1 if side else -1
            is_inside = min(a, first) + step >= 0 and max(a, first) + step < len(ready)
            work.outer_misfit[side, channel] = 0.0
            if is_sharp and channel < 3 and is_inside and ready[a + step] and ready[first + step]:
                donated = gain * _turned(values[first + step], channel, turned, work.turn)
                line = start + work.slope[channel] * step
                work.outer_misfit[side, channel] = values[a + step, channel] - donated - line


@helper
def _measure_strength_misfit(
    values: np.ndarray, a: int, first: int, span: int, swell: float, work: Work
) -> None:
    """Do the same for the field's magnitude, whose changes are scaled by ``swell``."""
    start = work.gap_sides[0, _STRENGTH] - swell * work.source_sides[0, _STRENGTH]
    end = work.gap_sides[1, _STRENGTH] - swell * work.source_sides[1, _STRENGTH]
    work.offset[_STRENGTH] = start
    work.slope[_STRENGTH] = (end - start) / span
    for side in range(2):
        step = span if side else 0
        own = strength(values[a + step]) - swell * strength(values[first + step])
        work.departure[side, _STRENGTH] = own - (end if side else start)


@helper
def _bend(work: Work, fading: np.ndarray, channel: int, step: int, span: int) -> float:
    """Return the line of the misfit at a step, with what is left there of the sides' departures."""
    line = work.offset[channel] + work.slope[channel] * step
    last = fading.shape[1] - 1
    if min(step, span - step) >= last:
        return line
    kind = 1 if channel >= 3 else 0
    before = work.departure[0, channel] * fading[kind, min(step, last)] * (span - step)
    after = work.departure[1, channel] * fading[kind, min(span - step, last)] * step
    return line + (before + after) / span


@summing_kernel
def resample_gaps(
    values: np.ndarray,
    ready: np.ndarray,
    sums: np.ndarray,
    gaps: np.ndarray,
    runs: tuple[np.ndarray, np.ndarray, np.ndarray],
    channels: ChannelUse,
    edge_weights: np.ndarray,
    fading: np.ndarray,
    rules: BootstrapRules,
    state: np.ndarray,
    work: Work,
) -> None:
    """Fill each gap with a source block, turned, scaled, and bent so that it meets both sides.

    Parameters
    ----------
    values : (sample, channel) array
        It is changed.
    ready : (sample,) array
        Whether each has its value; kept up to date.
    sums : (sample, 2) array
        The running size and count of the observed steps.
    gaps : (gap, 2) array
        The samples on each side.
    runs : three arrays
        Where source blocks may start: each run's first place, the running count of places, and
        the run of every SHORTCUT-th place.
    edge_weights : (span, sample in it, side) array
        They say how the steps beside a gap bend its fill.
    fading : (field or plasma, sample) array
        It says how far a side's own departure from its mean goes on.
    """
    # In a helper, since counting references to the rows would take a third of the time.
    _resample(values, ready, sums, gaps, runs, channels, edge_weights, fading, rules, state, work)


@helper
def _resample(
    values: np.ndarray,
    ready: np.ndarray,
    sums: np.ndarray,
    gaps: np.ndarray,
    runs: tuple[np.ndarray, np.ndarray, np.ndarray],
    channels: ChannelUse,
    edge_weights: np.ndarray,
    fading: np.ndarray,
    rules: BootstrapRules,
    state: np.ndarray,
    work: Work,
) -> None:
    turned = channels.turned
    longest = len(edge_weights) - 1
    for gap in range(len(gaps)):
        a = gaps[gap, 0]
        b = gaps[gap, 1]
        span = b - a
        first, gain = _choose(values, sums, runs, channels, a, b, rules, state)
        swell = gain
        if rules.strength_spread:
            spread = rules.strength_spread
            swell *= np.exp(rules.strength_gain + spread * (normal(state) - spread))

        _mean_sides(values, ready, a, b, turned, rules, work.gap_sides)
        _mean_sides(values, ready, first, first + span, turned, rules, work.source_sides)
        if turned:
            _find_turn(values, a, first, span, work)
            _measure_strength_misfit(values, a, first, span, swell, work)
        _measure_misfit(values, ready, a, first, span, gain, turned, rules.smoothing == 1, work)

        weights = edge_weights[min(span, longest)]
        for step in range(1, span):
            row = values[a + step]
            source = values[first + step]
            left = weights[step, 0] if step < longest else 0.0
            right = weights[min(span, longest) - (span - step), 1] if span - step < longest else 0.0
            for channel in range(len(row)):
                row[channel] = gain * _turned(source, channel, turned, work.turn)
                row[channel] += _bend(work, fading, channel, step, span)
                row[channel] += left * work.outer_misfit[0, channel]
                row[channel] += right * work.outer_misfit[1, channel]
            if turned:
                wanted = swell * strength(source) + _bend(work, fading, _STRENGTH, step, span)
                factor = min(max(wanted / (strength(row) + 1e-300), 0.5), 1.6)
                for k in range(3):
                    row[k] *= factor
            ready[a + step] = True
