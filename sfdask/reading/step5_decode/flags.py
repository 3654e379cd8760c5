"""The rows that a quality flag calls bad, if its file says which values are."""

import re

import numpy as np

from sfdask.reading.source import Column, as_numbers
from sfdask.reading.step5_decode.values import numbers

# How `read` hands the bad rows on: as a coordinate that is itself such a flag.
FLAGGED = "flagged"
FLAGGED_ATTRS = {"flag_values": [0, 1], "flag_meanings": "good bad"}
_BAD = r"bad|error|invalid|fail(ed|ure)?|corrupt(ed)?|unusable|missing|no data|do not use|blank out"
_BAD_MEANING = re.compile(rf"(?<!no )(?<!not )(?<!non )\b({_BAD})\b(?! free)")
# As in "1 to 8 = bad data record", or "0: Bad data". Bits are numbered in the same way.
_BAD_IN_WORDS = re.compile(
    rf"(?<!bit )(?<![\w.-])(?:(\d+)(?: ?(?:to|-) ?(\d+))?|non-?zero) *[=:] *(?:{_BAD})\b"
)
_DESCRIPTIONS = ("CATDESC", "description", "long_name", "VAR_NOTES", "comment")


def declared_bad(column: Column) -> np.ndarray | None:
    """Mark the rows that a flag's own description calls bad. Without one, return None."""
    meanings = str(column.attr("flag_meanings") or "").lower().split()
    is_bad = [bool(_BAD_MEANING.search(each.replace("_", " "))) for each in meanings]
    values, masks = (as_numbers(column.attr(name)) for name in ("flag_values", "flag_masks"))
    if any(is_bad) and len(meanings) in (len(values), len(masks)):
        return _by_cf_convention(numbers(column), np.array(is_bad), values, masks)
    words = " ".join(str(column.attr(name) or "") for name in _DESCRIPTIONS).lower()
    described = list(_BAD_IN_WORDS.finditer(re.split(r"\bbit", words)[0]))
    if not described:
        return None
    flags = numbers(column)
    bad = np.zeros(len(flags), bool)
    for first, last in (each.group(1, 2) for each in described):
        bad |= (flags >= int(first)) & (flags <= int(last or first)) if first else abs(flags) > 0
    return bad


def _by_cf_convention(
    flags: np.ndarray, is_bad: np.ndarray, values: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    """Apply ``flag_values``, ``flag_masks`` or both, for the meanings that are bad."""
    if len(masks) != len(is_bad):
        return np.isin(flags, values[is_bad])
    bits = np.nan_to_num(flags).astype(np.int64)[:, None] & masks[is_bad].astype(np.int64)
    return (bits == values[is_bad] if len(values) == len(masks) else bits != 0).any(1)
