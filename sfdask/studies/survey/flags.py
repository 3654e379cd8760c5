"""The warnings of each window as its flags, and those that hold for the whole survey."""

import re
from collections import Counter
from statistics import mode

import numpy as np
import xarray as xr

from sfdask.errors import printable
from sfdask.results.builder import Builder
from sfdask.warning_log import KINDS, MAY_BIAS, SPOILS, LoggedWarning

_ALWAYS_SAID = {"axes", "incomplete"}
_SAID_OF_FILES = "file"
# If most windows have one of these, the fault lies in the range that they share, and not in them.
_OF_THE_RANGE = {"biased-slope", "fit-range"}


def add_flags(row: Builder, logged: list[LoggedWarning]) -> None:
    """Keep a window's warnings, the gravest first, with a line and a code for each."""
    logged = sorted(logged, key=lambda each: -each.weight)
    lines = [printable(each.sentence).replace("\n", " ") for each in logged]
    row.add("flags", "\n".join(lines))
    row.add("flag_codes", " ".join(each.code for each in logged))
    row.add("flag_weight", max((each.weight for each in logged), default=0))


def settle_flags(survey: xr.Dataset) -> list[str]:
    """Give the flags their final form, in place, and return the warnings about the survey."""
    windows = list(map(_logged, survey["flag_codes"].values, survey["flags"].values))
    counts = Counter(code for logged in windows for code in {each.code for each in logged})
    of_most = {code for code, count in counts.items() if count > max(len(windows) / 2, 1)}

    sentences = []
    for code in sorted(counts, key=lambda code: (-KINDS[code].weight, code)):
        if code in _ALWAYS_SAID or (code in of_most and code != _SAID_OF_FILES):
            said = [each.sentence for logged in windows for each in logged if each.code == code]
            counted = count_text(code, counts[code], len(windows))
            sentences.append(f"{counted}. One says: {_typical(said)}")

    moved = of_most & _OF_THE_RANGE
    windows = [[each for each in logged if each.code not in moved] for logged in windows]
    settled = {
        "flags": [" ".join(dict.fromkeys(e.sentence for e in logged)) for logged in windows],
        "flag_codes": [" ".join(dict.fromkeys(e.code for e in logged)) for logged in windows],
        "flag_weight": [max((e.weight for e in logged), default=0) for logged in windows],
    }
    for name, values in settled.items():
        survey[name] = survey[name].copy(data=np.array(values))
    return sentences


def flag_weights(survey: xr.Dataset) -> np.ndarray:
    """Return the weight of each window's worst flag."""
    if "flag_weight" in survey:
        return survey["flag_weight"].values
    if "flags" in survey:  # an earlier release saved only the sentences
        return MAY_BIAS * (survey["flags"].values != "")
    return np.zeros(survey["start"].shape, int)


def is_usable(survey: xr.Dataset) -> np.ndarray:
    """Mark the windows that have a length, and no flag that spoils them."""
    has_length = survey["end"].values > survey["start"].values
    return has_length & (flag_weights(survey) < SPOILS)


def count_text(code: str, count: int, windows: int) -> str:
    """Say in plain words how many windows have a kind of flag."""
    return f"{count:,} of {windows:,} windows {KINDS[code].of_windows} ('{code}')"


def _typical(sentences: list[str]) -> str:
    """Return the first sentence that has the commonest wording, whatever its numbers."""
    wordings = [re.sub(r"[-\d.,]", "", each) for each in sentences]
    return sentences[wordings.index(mode(wordings))]


def _logged(codes: str, flags: str) -> list[LoggedWarning]:
    """Undo `add_flags`."""
    sentences = flags.split("\n")
    if len(sentences) == 1:  # an earlier release's checkpoint has one line for all
        sentences *= len(codes.split())
    return list(map(LoggedWarning, codes.split(), sentences))
