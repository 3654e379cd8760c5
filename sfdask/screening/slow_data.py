"""Slow data that were held or interpolated onto a fast grid."""

import numpy as np

from sfdask.kernels.interpolation import gap_edges
from sfdask.screening.fills import find_held, find_interpolated
from sfdask.screening.flat import on_lines, repeats
from sfdask.series.rounding import unrounded
from sfdask.warning_log import recording

_FEWEST_VALUES = 50
_LEAST_FLAT = 0.15  # share of the samples
_LOOKED_AT = 3000  # samples, which say whether a closer look is worth its time
_IN_STEP = 0.9  # share of the values that must come after a whole number of periods
_COMMONEST = 0.3  # and after just one
_REGULAR = 0.7  # share of the slow steps that must be near their median
_NEAR = 0.26
_LEAST_SLOWER = 1.2  # times the fast cadence


def once_each(values: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the slow measurements behind some valid samples, and their times; or else None."""
    if len(seconds) < 2 * _FEWEST_VALUES:
        return None
    first = max(len(seconds) - _LOOKED_AT, 0) // 2
    middle = slice(first, first + _LOOKED_AT)
    cadence = float(np.median(np.diff(seconds[middle])))
    if repeats(values[:, middle]).mean() > _LEAST_FLAT:
        marked = _copies(repeats(values), find_held(values, seconds), seconds, cadence)
        if slow := _if_regular(values[:, ~marked], seconds[~marked], cadence):
            return slow
    if on_lines(values[:, middle], seconds[middle]).mean() > _LEAST_FLAT:
        sure = find_interpolated(values, seconds)
        marked = _copies(on_lines(values, seconds), sure, seconds, cadence)
        return _if_regular(*_corners(values, seconds, marked), cadence)
    return None


def _copies(flat: np.ndarray, sure: np.ndarray, seconds: np.ndarray, cadence: float) -> np.ndarray:
    """Mark the flat samples that are no measurements. Those that are ``sure`` are beyond chance."""
    between = _between_periods(flat, seconds, cadence)
    if between is not None:
        return between
    return flat if sure.sum() > _IN_STEP * flat.sum() else sure


def _between_periods(flat: np.ndarray, seconds: np.ndarray, cadence: float) -> np.ndarray | None:
    """Mark the flat samples between the measurements, if those come every so many samples.

    That rhythm shows even where coarse digits make many measurements flat too.
    """
    spacings = np.rint(np.diff(seconds[~flat]) / cadence).astype(int)
    if len(spacings) < _FEWEST_VALUES:
        return None
    period = int(np.bincount(spacings.clip(max=_LOOKED_AT)).argmax())
    if period < 2 or np.mean(spacings % period == 0) < _IN_STEP:
        return None
    if np.mean(spacings == period) < _COMMONEST:
        return None
    latest = np.maximum.accumulate(np.where(flat, seconds[0], seconds))
    return flat & (np.rint((seconds - latest) / cadence) % period != 0)


def _corners(
    values: np.ndarray, seconds: np.ndarray, marked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners between the ``marked`` lines, and their times.

    A measurement that fell between two samples leaves both off the lines. It is where those meet.
    """
    starts, ends = gap_edges(marked)
    early = starts[(ends - starts == 2) & (starts > 0) & (ends < len(seconds))]
    late = early + 1

    def slope(first: np.ndarray) -> np.ndarray:
        return (values[:, first + 1] - values[:, first]) / (seconds[first + 1] - seconds[first])

    turn = slope(early - 1) - slope(late)
    made = ((slope(early) - slope(late)) * turn).sum(0)
    share = np.divide(made, (turn**2).sum(0), out=np.zeros(len(early)), where=turn.any(0))
    wait = share.clip(0, 1) * (seconds[late] - seconds[early])
    corners, times, is_corner = values.copy(), seconds.copy(), ~marked
    corners[:, early] += wait * slope(early - 1)
    times[early] += wait
    is_corner[late] = False
    return corners[:, is_corner], times[is_corner]


def _if_regular(
    values: np.ndarray, seconds: np.ndarray, fast_cadence: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return these samples if they have a slower cadence. The fast grid has rounded their times."""
    if len(seconds) < _FEWEST_VALUES:
        return None
    with recording(passes_on=False):
        seconds = unrounded(seconds)
    steps = np.diff(seconds)
    cadence = np.median(steps)
    is_regular = np.mean(abs(steps / cadence - 1) < _NEAR) >= _REGULAR
    return (values, seconds) if is_regular and cadence > _LEAST_SLOWER * fast_cadence else None
