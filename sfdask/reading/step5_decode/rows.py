"""Which rows count: the user's conditions, quality flags, and sources that must not mix."""

import operator
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.options import more_than_a_few
from sfdask.reading.source import Column
from sfdask.reading.step5_decode.flags import FLAG
from sfdask.reading.step5_decode.times.calendar import numbers
from sfdask.warning_log import note

_COMPARISONS = {"==": operator.eq, "=": operator.eq, "!=": operator.ne, "<=": operator.le}
_COMPARISONS |= {">=": operator.ge, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(r"\s*(.+?)\s*(?:&\s*(\d{1,18})\s*)?(==|!=|<=|>=|=|<|>)\s*(.+?)\s*")
_SOURCE = re.compile(
    r"(source|spacecraft|s/?c|sat(ellite)?|probe|station|observatory|mission|platform)"
    r"[_ ]?(id|name|no|number)?",
    re.I,
)
_TRUTHS = {"true": "1", "false": "0"}
_MOST_SOURCES = 20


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
        codes, labels = _labels(column)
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
    return bool(match and (_SOURCE.fullmatch(match[1]) or match[4].strip("'\"")[:1].isalpha()))


def may_select_rows(column: Column) -> bool:
    """Whether a column may be a flag, or name a source."""
    named = FLAG.search(column.name) or _SOURCE.fullmatch(column.name)
    return column.width == 1 and (column.kind == "text" or bool(named))


def require_one_source(columns: list[Column], rows: np.ndarray, values: np.ndarray) -> None:
    """Refuse a table in which a column tells apart the rows of several spacecraft."""
    for column in columns:
        named = _SOURCE.fullmatch(column.name)
        if column.width > 1 or not (column.kind == "text" or named and column.kind == "number"):
            continue
        codes, labels = _labels(column)
        codes, present = pd.factorize(codes[rows[rows < column.rows]])
        labels = labels[present]
        if 1 < len(labels) <= _MOST_SOURCES and (
            named or alternate(codes, values[:, : len(codes)])
        ):
            raise SfdaskError(
                f"it mixes rows from several sources: {column.name} is {' or '.join(labels[:4])}. "
                f"Choose one with keep= (--keep), as in '{column.name} == {labels[0]}'."
            )


def alternate(codes: np.ndarray, values: np.ndarray) -> bool:
    """Whether the series keeps jumping between groups of rows, each of which is smoother."""
    switch = codes[1:] != codes[:-1]
    if not more_than_a_few(int(switch.sum()) - 20, len(codes)):
        return False
    order = codes.argsort(kind="stable")
    across = (np.diff(values) ** 2).sum(0)[switch]
    within = (np.diff(values[:, order]) ** 2).sum(0)[np.diff(codes[order]) == 0]
    return bool(np.median(across) > 3 * np.median(within))


def _labels(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """The place of each row among the column's distinct texts, and those."""
    numeric = column.kind == "number"
    cells = numbers(column) if numeric else np.asarray(column.load())
    codes, distinct = pd.factorize(cells.astype(str) if cells.dtype.kind == "S" else cells)
    texts = [f"{each:g}" if numeric else str(each).strip() for each in distinct]
    labels, places = np.unique([*texts, "nan" if numeric else ""], return_inverse=True)
    return places[codes], labels
