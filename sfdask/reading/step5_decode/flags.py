"""Quality flags. One counts if its file says which values are bad, and is else only mentioned."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.source import Column, as_numbers
from sfdask.reading.step3_describe.units import MAGNETIC, parse_unit
from sfdask.reading.step4_select.field import Choice
from sfdask.reading.step5_decode.times.calendar import numbers
from sfdask.warning_log import note, warn

FLAG = re.compile(r"flag|qual|dqf|status", re.I)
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
_OF_THE_PLASMA = re.compile(r"plasma|proton|(?<![a-z])ion|dens|temp|vel|speed|pressure", re.I)
_OF_THE_FIELD = re.compile(r"(?<![a-z])(mag|imf|mfi|fgm|field|b(?![a-z]))", re.I)
_MOST_FLAGS = 4


def flags_of(chosen: Choice, columns: list[Column]) -> Iterator[Column]:
    """Yield the columns that are flags, and belong to no other variable or instrument."""
    others = [each.name for each in columns if len(each.name) > 3 and each.name not in chosen.name]
    own = {name for each in chosen.columns for name in _ancillary(each)}
    foreign = {name for each in columns for name in _ancillary(each)} - own
    unit = parse_unit(chosen.columns[0].units)
    is_field = unit.quantity == MAGNETIC if unit else not _OF_THE_PLASMA.search(chosen.name)
    other_instrument = _OF_THE_PLASMA if is_field else _OF_THE_FIELD
    for column in columns:
        if column.kind not in ("number", "empty") or column.width > 1:
            continue
        if not (FLAG.search(column.name) or column.attr("flag_meanings")):
            continue
        is_anothers = (
            column.name in foreign
            or other_instrument.search(column.name)
            or any(column.name.startswith(f"{other}_") for other in others)
        )
        if (column.name in own or not is_anothers) and column.holds_numbers():
            yield column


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


def _ancillary(column: Column) -> list[str]:
    return str(column.attr("ancillary_variables") or "").split()


def mention_flags(flag_columns: list[Column], field: Choice, values: np.ndarray) -> None:
    """Report the flags that are set in rows with a measurement, and do not say what is bad."""
    if not flag_columns:
        return
    is_measured = ~np.isnan(values).all(0)
    described = []
    condition = ""
    for column in flag_columns:
        try:
            flags = numbers(column)
        except SfdaskError:  # a spoiled cell in a column that nobody asked for
            continue
        if column.axis == field.columns[0].axis and len(flags) == len(is_measured):
            flags = flags[is_measured]
        counts = pd.Series(flags[np.isfinite(flags)]).value_counts().sort_index()
        distinct = counts.index.to_numpy()
        if not distinct.any() or (distinct % 1).any():
            continue
        listed = shortened([f"{value:g}" for value in distinct[:6]], 5, ", ")
        described.append(f"{column.name} ({listed})")
        if column.kind == "empty":  # its empty cells are the rows without a flag
            condition = condition or f"{column.name} != {distinct[-1]:g}"
        elif len(distinct) > 1:
            condition = condition or f"{column.name} == {counts.idxmax():g}"
        if len(described) == _MOST_FLAGS:
            break
    found = f"Quality flags were not applied: {'; '.join(described)}."
    if condition:
        warn(
            "file",
            f"{found} If a value marks bad data, leave those rows out with keep= (--keep), as in "
            f"'{condition}'.",
        )
    elif described:
        note(found)
