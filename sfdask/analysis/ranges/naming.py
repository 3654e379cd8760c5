"""What the ranges of a model are called, and which one gives the headline index.

The ranges are fitted first and named afterwards, so no limit here pulls a fitted index.
"""

from typing import NamedTuple

import numpy as np

from sfdask.analysis.ranges.fitting import Fit
from sfdask.analysis.ranges.model import BREAKS, LOG_NYQUIST, log_source

FLAT_INDEX = -0.5
UNNAMED = "unnamed"  # a power law of which the data do not say what it is
INERTIAL_INDICES = (-2.35, -1.22)
_USUAL = -1.68  # the index of an inertial range, and its spread
_SPREAD = 0.25
_OUTER = -1.35  # a range below the inertial one that is steeper could be inertial itself
_NOISE_INDEX = -0.75
_KINETIC = -2.1  # above an inertial range
_ROLLOFF = np.log(0.5 / 3)  # a range that begins above this frequency is the instrument's
_OTHER_INDEX = 0.1  # by which a description must differ, to be another one
_TIE = 0.35  # share of the models' weight
_LEAST_SPAN = np.log(4)  # over which a range must stand above the noise, to give the headline
_TREND_CYCLES = 100  # a steep range that ends below so many cycles is a trend
_FEWEST_CYCLES = 4  # slower periods hardly show a slope, and add nothing to a range's span


class Extents(NamedTuple):
    """Where the ranges of each model begin and end.

    It is on (model, range), in log frequency. A range ends early where the floor overtakes it.
    """

    start: np.ndarray
    end: np.ndarray
    headline: np.ndarray  # (model,): the range, or -1 for none
    is_inertial: np.ndarray  # (model,): whether that one is


def extents(fit: Fit, samples: int) -> Extents:
    models = fit.models
    lowest = np.log(fit.first_frequency)
    grid = np.linspace(lowest, LOG_NYQUIST, 60)
    above = np.exp(log_source(models.parameters, grid)[0].clip(max=200)) > models.floor[:, None]
    last = np.where(above, grid, lowest).max(1, keepdims=True)
    breaks = np.where(models.free, models.parameters, LOG_NYQUIST)[:, BREAKS]
    start = np.pad(breaks, ((0, 0), (1, 0)), constant_values=lowest)
    end = np.minimum(np.pad(breaks, ((0, 0), (0, 1)), constant_values=LOG_NYQUIST), last)
    span = end - np.maximum(start, np.log(_FEWEST_CYCLES / samples))
    index = models.indices
    usable = (span >= _LEAST_SPAN - 1e-9) & (index < FLAT_INDEX)
    inertial = usable & (index > INERTIAL_INDICES[0]) & (index < INERTIAL_INDICES[1])
    # A cascade that has turned kinetic does not turn back.
    steep = (index < INERTIAL_INDICES[0]) & (end > np.log(_TREND_CYCLES / samples))
    # Nor does one begin above a spectrum that has sunk into colored noise.
    sunk = (
        (index > _NOISE_INDEX)
        & (np.diff(index, prepend=0) > 0)
        & (start > np.log(_TREND_CYCLES / samples))
    )
    inertial &= (steep | sunk).cumsum(1) == 0
    usable &= sunk.cumsum(1) == 0
    cycles = (np.exp(end) * samples).clip(1)  # a range is known from the frequencies that it holds
    merit = np.log(span.clip(1e-9) * np.log(cycles).clip(1e-9))
    merit += np.where(inertial, 100 - ((index - _USUAL) / _SPREAD) ** 2 / 2, 0)
    headline = np.where(usable.any(1), np.where(usable, merit, -np.inf).argmax(1), -1)
    return Extents(start, np.maximum(start, end), headline, inertial.any(1))


def rival_of(fit: Fit, found: Extents) -> int | None:
    """Find the best model with another headline index, if such models nearly tie with the best."""
    indices = fit.models.indices[np.arange(len(found.headline)), found.headline]
    differs = (abs(indices - indices[0]) > _OTHER_INDEX) & (found.headline >= 0)
    if found.headline[0] < 0 or fit.weights[differs].sum() < _TIE:
        return None
    return int(differs.argmax())


def kinds_of(fit: Fit, found: Extents, samples: int) -> list[str]:
    """Name the ranges of the best model."""
    indices = fit.models.indices[0, : fit.models.breaks[0] + 1]
    inertial = int(found.headline[0]) if found.is_inertial[0] else None
    kinds: list[str] = []
    for number, index in enumerate(indices):
        is_below_inertial = inertial is not None and number < inertial
        is_steeper = number > 0 and index < indices[number - 1]
        is_slow = found.end[0, number] < np.log(_TREND_CYCLES / samples)
        has_left_the_cascade = {"inertial", "kinetic", "shallow"} & set(kinds) or "flat" in kinds[
            1:
        ]
        if number == inertial:
            kind = "inertial"
        elif index >= FLAT_INDEX and not is_below_inertial:
            kind = "flat"
        elif number == 0 and index < _KINETIC and is_slow:
            kind = "trend"
        elif number > 0 and found.start[0, number] > _ROLLOFF:
            kind = "rolloff" if is_steeper else "shallow"
        elif is_below_inertial:
            kind = "outer" if index > _OUTER else UNNAMED
        elif index < _KINETIC:
            kind = "kinetic"
        elif has_left_the_cascade or (number > 0 and not is_steeper and index > _NOISE_INDEX):
            kind = "shallow" if not is_steeper and index > _OUTER else UNNAMED
        else:
            kind = "outer" if index > INERTIAL_INDICES[1] else UNNAMED
        kinds.append(kind)

    # Two ranges could each be the inertial one, and the models do not agree which.
    if inertial is not None and UNNAMED in kinds and rival_of(fit, found) is not None:
        kinds[inertial] = UNNAMED
    return kinds
