"""The vector from the first spacecraft to the second."""

import re
from typing import NamedTuple

import numpy as np

from sfdask.reading.piece import Piece
from sfdask.warning_log import note, warn

_NEAR = 1.5  # of its own steps, over which a position may be interpolated
# As shares of the distance from the origin. Those of MMS come as close as 4e-5.
_CLOSEST = 1e-6
_ROUNDING = 1e-3


class Separation(NamedTuple):
    """Means over a record, in km."""

    vector: np.ndarray
    length: float
    frame: str  # empty if the user gave numbers


def mean_separation(
    first: Piece | None, second: Piece | None, limits: np.ndarray
) -> Separation | None:
    """Average over the times between the ``limits`` at which both positions are known."""
    if first is None or second is None:
        if first or second:
            lacking = "second_position= (--second-position)" if first else "position= (--position)"
            note(f"There is no separation, since only one position is known. Give {lacking}.")
        return None
    if first.frame and second.frame and first.frame != second.frame:
        warn(
            "frame",
            f"There is no separation, since the positions are in {first.frame.upper()} and "
            f"{second.frame.upper()}. Give both in one frame (--position and --second-position).",
        )
        return None
    moments = np.linspace(0, (limits[1] - limits[0]) / np.timedelta64(1, "s"), 1000)
    vectors = _at(second, limits[0], moments) - _at(first, limits[0], moments)
    vectors = vectors[:, ~np.isnan(vectors[0])]
    if not vectors.size:
        note("There is no separation, since the positions are of other times than the fields.")
        return None
    length = float(np.linalg.norm(vectors, axis=0).mean())
    if _are_one_position(first, second, length):
        warn(
            "file",
            f"There is no separation, since {first.field} and {second.field} are the position of "
            "one spacecraft. Give position= (--position) and second_position= (--second-position).",
        )
        return None
    return Separation(vectors.mean(1), length, first.frame or second.frame)


def _are_one_position(first: Piece, second: Piece, separation: float) -> bool:
    """Say whether two orbits are one. Two instruments of a spacecraft round it differently."""
    if first.times is None or second.times is None:
        return False
    numbers = [re.findall(r"\d+", each.field) for each in (first, second)]  # as in mms1 and mms2
    is_one_source = first.origin and first.origin == second.origin and numbers[0] == numbers[1]
    distance = np.nanmedian(np.linalg.norm(first.values, axis=0))
    return bool(separation <= distance * (_ROUNDING if is_one_source else _CLOSEST))


def _at(position: Piece, start: np.datetime64, moments: np.ndarray) -> np.ndarray:
    """Interpolate to some seconds after ``start``. Far from any sample, the result is NaN."""
    if position.times is None:
        return np.repeat(position.values, len(moments), 1)
    is_known = np.isfinite(position.values).all(0)
    seconds = (position.times[is_known] - start) / np.timedelta64(1, "s")
    if len(seconds) < 2:
        return np.full((3, len(moments)), np.nan)
    following = seconds.searchsorted(moments).clip(1, len(seconds) - 1)
    distance = np.minimum(abs(seconds[following] - moments), abs(moments - seconds[following - 1]))
    found = np.array([np.interp(moments, seconds, row) for row in position.values[:, is_known]])
    return np.where(distance <= _NEAR * np.median(np.diff(seconds)), found, np.nan)
