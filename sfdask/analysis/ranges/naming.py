"""What the ranges of a model are called, and which one gives the headline index.

The ranges are fitted first and named afterwards, so no limit here pulls a fitted index.
"""

from typing import NamedTuple

import numpy as np

from sfdask.analysis.ranges.fitting import Fit
from sfdask.analysis.ranges.model import BREAKS, LOG_NYQUIST, MOST_BREAKS, log_source

KINDS = ("", "flat", "trend", "outer", "inertial", "transition", "kinetic", "shallow", "rolloff")
FLAT_INDEX = -0.5
_INERTIAL = (-2.35, -1.22)
_USUAL = -1.68
_SPREAD = 0.25
_NOISE_INDEX = -0.75
_KINETIC = -2.1  # above an inertial range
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
    inertial = usable & (index > _INERTIAL[0]) & (index < _INERTIAL[1])
    # A cascade that has turned kinetic does not turn back.
    steep = (index < _INERTIAL[0]) & (end > np.log(_TREND_CYCLES / samples))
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


def kinds_of(fit: Fit, found: Extents, samples: int) -> list[str]:
    """Name the ranges of the best model."""
    indices = fit.models.indices[0, : fit.models.breaks[0] + 1]
    inertial = found.headline[0] if found.is_inertial[0] else MOST_BREAKS + 1
    kinds = list[str]()
    for number, index in enumerate(indices):
        if number == inertial:
            kind = "inertial"
        elif index >= FLAT_INDEX and not number < inertial <= MOST_BREAKS:
            kind = "flat"
        elif number == 0 and index < _KINETIC and found.end[0, 0] < np.log(_TREND_CYCLES / samples):
            kind = "trend"
        elif number and found.start[0, number] > LOG_NYQUIST - _LEAST_SPAN + 0.3:
            kind = "rolloff" if index < indices[number - 1] else "shallow"
        elif number < inertial <= MOST_BREAKS:
            kind = "outer"
        elif index < _KINETIC:
            kind = "kinetic"
        elif (
            number > inertial
            or {"kinetic", "shallow"} & set(kinds)
            or "flat" in kinds[1:]
            or (number and index > max(indices[number - 1], _NOISE_INDEX))
        ):
            kind = "transition" if index < indices[number - 1] else "shallow"
        else:
            kind = "outer" if index > _INERTIAL[1] else "transition"
        kinds.append(kind)
    return kinds
