"""Where a time stamp lies within its sample, as far as a file says."""

import re
from typing import NamedTuple

import numpy as np

from sfdask.reading.source import Column, as_numbers
from sfdask.reading.step3_describe.meaning import description_in

_BIN_LOCATION = ("BIN_LOCATION", "Bin_location", "bin_location")
_AT_THE_START = re.compile(r"\b(begin(ning)?|start)([- ]time| of)|^begin$|^iso_time_range$", re.I)
_AT_THE_END = re.compile(r"\bend([- ]time| of)|^end$", re.I)
_CENTERED = re.compile(r"cent(er|re)|middle|mid-?point", re.I)


class StampOffset(NamedTuple):
    """The seconds from a stamp to the middle of its sample."""

    declared: float = 0.0  # in attributes that are meant for programs
    described: float = 0.0  # only in a sentence. Those are not always true

    def as_attrs(self) -> dict[str, float]:
        return {f"{how}_stamp_offset": each for how, each in self._asdict().items() if each}

    @classmethod
    def from_attrs(cls, attrs: dict[str, object]) -> "StampOffset":
        return cls(*(as_numbers(attrs.get(f"{how}_stamp_offset")).sum() for how in cls._fields))


def stamp_offset(clock: Column, measured: Column, times: np.ndarray) -> StampOffset:
    """Read the offset from the attributes of the time, or of what was measured."""
    after, before = (as_numbers(clock.attr(name)) for name in ("DELTA_PLUS", "DELTA_MINUS"))
    if after.size and before.size:
        return StampOffset(declared=float(after[0] - before[0]) / 2)
    location = as_numbers(measured.attr(*_BIN_LOCATION))
    if not location.size:  # OMNI has it on the data, and the ISTP guidelines on the epoch
        location = as_numbers(clock.attr(*_BIN_LOCATION))
    if location.size and 0 <= location[0] <= 1:
        return StampOffset(declared=(0.5 - location[0]) * _step(times))
    if share := _share_in_words(str(clock.attr("timeStampLocation", "VALUE_TYPE"))):
        return StampOffset(declared=share * _step(times))
    if share := _share_in_words(f"{description_in(clock.attrs)} {clock.attr('VAR_NOTES')}"):
        return StampOffset(described=share * _step(times))
    return StampOffset()


def _share_in_words(text: str) -> float:
    """Return the share of a sample that lies between its stamp and its middle."""
    if _CENTERED.search(text):
        return 0.0
    return (bool(_AT_THE_START.search(text)) - bool(_AT_THE_END.search(text))) / 2


def _step(times: np.ndarray) -> float:
    steps = abs(np.diff(times[:10_000]) / np.timedelta64(1, "s"))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
