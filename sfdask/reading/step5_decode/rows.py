"""Which rows count, by the user's conditions and excluded times."""

import operator
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column
from sfdask.reading.step3_describe.meaning import describe
from sfdask.reading.step3_describe.vocabulary import SOURCE
from sfdask.reading.step5_decode.values import numbers
from sfdask.warning_log import note

_COMPARISONS = {"==": operator.eq, "=": operator.eq, "!=": operator.ne, "<=": operator.le}
_COMPARISONS |= {">=": operator.ge, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(r"\s*(.+?)\s*(?:&\s*(\d{1,18})\s*)?(==|!=|<=|>=|=|<|>)\s*(.+?)\s*")
_TRUTHS = {"true": "1", "false": "0"}


def meeting(
    condition: str, columns: list[Column], on_rows: Callable[[Column, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Where a condition such as ``Q_FLAG == 0``, ``bits & 4 == 0`` or ``source == ACE`` holds."""
    match = _CONDITION.fullmatch(condition)
    if match is None:
        raise SfdaskError(
            f"keep= (--keep) takes a condition such as 'flag == 0', not {condition!r}."
        )
    name, bits, sign, value = match.groups()
    column = next((each for each in columns if name in (each.name, each.alias)), None)
    if column is None or column.width > 1:
        listed = "; ".join([each.name for each in columns if each.width == 1][:40])
        raise SfdaskError(f"it has no single column {name!r} for keep= (--keep). It has: {listed}")
    if not column.holds_numbers():
        codes, labels = labels_of(column)
        value = value.strip("'\"")
        if sign[0] in "<>" and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", value, re.I):
            raise SfdaskError(
                f"{name} holds words, such as {str(labels[-1])!r}, and not numbers. So it "
                f"cannot be compared with {value}. Choose another column for keep= (--keep)."
            )
        if value.lower() in _TRUTHS:
            labels = np.strings.lower(labels)
            value = value.lower()
        return on_rows(column, _COMPARISONS[sign](labels, value)[codes])
    try:
        limit = float(_TRUTHS.get(value.lower(), value))
    except ValueError:
        raise SfdaskError(f"{name} holds numbers, so compare it with one, not {value!r}.") from None
    found = numbers(column)
    known = np.isfinite(found)
    if sign == "!=" or bits:  # an empty cell is a flag that was not set, unlike a fill
        known |= pd.isna(np.ma.getdata(column.load()).ravel())
    if bits:
        found = np.nan_to_num(found).astype(np.int64) & int(bits)
    return on_rows(column, known & _COMPARISONS[sign](found, limit))


def without_times(
    stretches: Sequence[tuple[int, int]], times: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Return the values, with NaN from the start of each stretch until before its end."""
    starts, ends = np.sort(np.transpose(stretches)).astype("M8[ns]")
    inside = starts.searchsorted(times, "right") > ends.searchsorted(times, "right")
    if not inside.any():
        return values
    note("The times of exclude= (--exclude) count as gaps.")
    return np.where(inside, np.nan, values)


def subject_of(condition: str) -> str:
    """The name of the column that a condition is about."""
    return match[1] if (match := _CONDITION.fullmatch(condition)) else ""


def names_a_source(condition: str) -> bool:
    """Whether it picks one spacecraft's rows, which leaves no gaps in its series."""
    match = _CONDITION.fullmatch(condition)
    if match is None:
        return False
    return describe(match[1]).role == SOURCE or match[4].strip("'\"")[:1].isalpha()


def labels_of(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """The place of each row among the column's distinct texts, and those."""
    numeric = column.kind == "number"
    cells = numbers(column) if numeric else np.asarray(column.load())
    codes, distinct = pd.factorize(cells.astype(str) if cells.dtype.kind == "S" else cells)
    texts = [f"{each:g}" if numeric else str(each).strip() for each in distinct]
    labels, places = np.unique([*texts, "nan" if numeric else ""], return_inverse=True)
    return places[codes], labels
