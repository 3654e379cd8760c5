"""Cells of text, wherever they come from: what they hold, and their numbers."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.source import Kind

_MISSING = {"", "-", "--", "---", "?", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_MISSING |= {"nat", "missing"}
_NUMBER = re.compile(
    r"[-+]?((\d{1,3}([ ']\d{3})+|\d+)([.,]\d{3})*(\.\d*|,\d+)?|[.,]\d+)"
    r"([ed][-+]?\d+)?|[-+]?inf(inity)?",
    re.I,
)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3}|(,\d{3})+)")
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_ORDINAL = r"\d{4}([-/:]\d{3}|-\d\d?(?=t))"
_DATE = rf"(\d{{1,4}}[-/. ](\d+|{_MONTH})[-/. ]\d+|{_ORDINAL}|\d{{8}}|{_MONTH} \d+,? \d+)"
CLOCK = r"\d{1,2}:\d\d?(:\d\d?)?([.,]\d+(\.\d+)*)?( ?[ap]m)?"
_STAMP = re.compile(
    rf"({_WEEKDAY}{_DATE}(([t/_:]|,? +)({CLOCK}|\d[\d.]*))?|{CLOCK})"
    r" ?(z|utc|gmt|[-+]\d\d:?\d\d|(?<=:\d\d)[-+]\d\d)?",
    re.I,
)
_LONGEST = 100  # characters in a number or a time
_ALL_ZEROS = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    """Make all digits alike. Only their places tell what a text holds, and few shapes recur."""
    return text.translate(_ALL_ZEROS)


def cell_kind(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell[: 2 * _LONGEST]))


@lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> Kind:
    cell = cell.strip("'")
    if cell.lower() in _MISSING:
        return "empty"
    if len(cell) > _LONGEST:
        return "text"
    if _STAMP.fullmatch(cell) and not re.fullmatch(r"\d+|\d{1,3}([. ]\d{3})+", cell):
        return "stamp"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def column_kind(cells: pd.Series) -> Kind:
    """What most cells of a column hold."""
    if cells.dtype.kind in "fiub":
        return "empty" if pd.isna(cells.to_numpy()).all() else "number"
    cells = cells.dropna()
    kinds = Counter(cell_kind(str(cell).strip()) for cell in cells.iloc[:: len(cells) // 50 + 1])
    del kinds["empty"]
    return kinds.most_common(1)[0][0] if kinds else "empty"


def decimal_mark(cells: list[str]) -> str:
    """Find the mark that is last in a number, and cannot part thousands there. "" if unclear.

    >>> decimal_mark(["1,250", "4,5"]), decimal_mark(["1,250", "4.5"]), decimal_mark(["1,250"])
    (',', '.', '')
    """
    if "," not in "".join(cells):
        return "."
    numbers = [cell for cell in cells if cell_kind(cell) == "number" and re.search("[.,]", cell)]
    clear = [cell for cell in numbers if not _MAY_BE_THOUSANDS.fullmatch(cell)]
    marks = {re.findall("[.,]", cell)[-1] for cell in clear or numbers}
    if marks == {","} and not clear:
        return ""
    return "," if "," in marks else "."


def to_numbers(
    cells: pd.Series, decimal: str = ".", place: str = "line", forgiving: bool = False
) -> np.ndarray:
    """Convert a column to numbers. A cell that is none is an error, unless it is forgiven."""
    if cells.dtype.kind in "fiub":
        return cells.to_numpy()
    text = cells.astype("string").fillna("").str.strip().str.strip("'").str.lower()
    group = "," if decimal == "." else "."
    plain = text.str.replace(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", regex=True)
    if _groups_thousands(plain, group, decimal):
        plain = plain.str.replace(rf"(?<=\d)[{group}](?=\d{{3}}(?!\d))", "", regex=True)
    else:
        plain = plain.str.replace(group, ".")
    plain = plain.str.replace(decimal, ".").str.replace("d", "e")
    values = pd.to_numeric(plain.astype(object), errors="coerce")
    wrong = values.isna() & ~is_missing(text)
    if wrong.any() and not forgiving:
        line = wrong.idxmax()
        raise SfdaskError(
            f"{place} {line} has {str(cells[line])[:_LONGEST]!r} where a number belongs. Correct "
            "or empty it."
        )
    return values.to_numpy(float)


def _groups_thousands(text: pd.Series, mark: str, decimal: str) -> bool:
    """Whether the ``mark`` in a column's cells groups thousands, or is a second decimal mark.

    Both occur in one column where two exports were joined, and 2.611 is then not 2611.
    """
    is_marked = text.str.contains(mark, regex=False)
    marked = text[is_marked]
    if marked.str.contains(rf"[{mark}]\d{{3}}[{mark}{decimal}]").any():
        return True
    if marked.empty or not marked.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}").all():
        return False
    # Either could be meant, so the reading that is nearer to the other cells counts.
    others = pd.to_numeric(text[~is_marked].str.replace(decimal, ".").astype(object), "coerce")
    if others.isna().all():
        return mark == ","
    as_decimals = pd.to_numeric(marked.str.replace(mark, ".").astype(object))
    return bool(others.abs().max() > 30 * as_decimals.abs().min())


def as_bytes(cells: pd.Series) -> np.ndarray:
    """A column as text of one width, which is as small and as quick to handle as numbers are."""
    if cells.dtype.kind == "f" and not (cells.dropna() % 1).any():
        cells = cells.astype("Int64")
    values = cells.to_numpy()
    if values.dtype.kind != "S" and len(values) and isinstance(values[0], bytes):
        values = values.astype("S")
    elif values.dtype.kind != "S":
        values = np.array(
            [each[:_LONGEST].encode() for each in cells.astype("string").fillna("")], "S"
        )
    return values.astype(f"S{np.strings.str_len(values).max(initial=1)}", copy=False)


def is_missing(text: pd.Series) -> pd.Series:
    return text.str.lower().isin(_MISSING)
