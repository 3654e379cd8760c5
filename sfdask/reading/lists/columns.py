"""Whether a list's column holds numbers or words, and which of its cells have no value."""

import re

import numpy as np
import pandas as pd

from sfdask.errors import shortened

# In a column of numbers these mean that there is none. In one of words, they are words.
_PLACEHOLDER = re.compile(r"[\W_]*|nan?|n/a|none|null|dg|nd|tbd|#n/a|<na>|nat", re.I)
# A mark may follow a number, as in "-61 Q" or "420*".
_NUMBER = r"^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:\s+[A-Za-z]{1,2}|\s*[*?]+|\s*\(\w\))?$"
_MOSTLY_NUMBERS = 0.7  # of the cells that are no placeholders
_NINES = re.compile(r"-?9{3,}(\.9*|\.0)?")
_HUGE = 1e30
_APART = 1.5  # times the size of all other values, from which nines are a fill


def texts_of(cells: pd.Series) -> pd.Series:
    """Write any cells as text. Missing ones are empty, and whole numbers have no decimals."""

    def text(cell: object) -> str:
        if isinstance(cell, float | np.floating) and float(cell).is_integer():
            return f"{cell:.15g}"
        return "" if cell is None or cell is pd.NA or cell != cell else str(cell).strip()

    return pd.Series(list(map(text, cells)), cells.index, object, cells.name)


def numbers_of(cells: pd.Series) -> pd.Series | None:
    """Return a column as numbers, with NaN for cells that are none; or None if it holds words."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells if isinstance(cells.dtype, np.dtype) else cells.astype(float)
    texts = _with_decimal_points(texts_of(cells).str.normalize("NFKC").str.replace("−", "-"))
    numbers = pd.to_numeric(texts.str.extract(_NUMBER)[0], errors="coerce")
    written = np.count_nonzero(~texts.str.fullmatch(_PLACEHOLDER).astype(bool))
    if not numbers.count() or numbers.count() < _MOSTLY_NUMBERS * written:
        return None
    return numbers


def values_of(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return a column's values, and notes on the cells that were taken to have none."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return pd.to_datetime(cells, utc=True).dt.tz_localize(None).to_numpy("M8[ns]"), []
    numbers = numbers_of(cells)
    if numbers is None:
        return np.array(texts_of(cells), str), []
    if numbers.dtype.kind == "b":
        return numbers.to_numpy(), []
    notes = []
    texts = texts_of(cells)
    words = texts[numbers.isna() & (texts != "")]
    if len(words):
        listed = shortened(list(map(repr, words.unique())), 4, ", ")
        notes.append(f"In {cells.name}, {len(words):,} cell(s) are no numbers: {listed}.")
    is_fill = _are_fills(numbers)
    if is_fill.any():
        listed = shortened(list(texts[is_fill].unique()), 4, ", ")
        notes.append(
            f"In {cells.name}, {is_fill.sum():,} cell(s) of {listed} were taken for fills."
        )
        numbers = numbers.mask(is_fill)
    return numbers.to_numpy(), notes


def _with_decimal_points(texts: pd.Series) -> pd.Series:
    """Take out what parts the thousands, and turn a decimal comma into a point."""
    texts = texts.str.replace(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", regex=True)
    with_commas = texts[texts.str.contains(r"\d,\d").astype(bool)]
    if with_commas.str.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?").all():
        return texts.str.replace(",", "")
    return texts.str.replace(r"\.(?=\d{3}(\.\d{3})*,)", "", regex=True).str.replace(",", ".")


def _are_fills(numbers: pd.Series) -> pd.Series:
    """Mark values such as -9999 that lie apart from all others, and those such as -1e31."""
    is_nines = numbers.map(lambda number: bool(_NINES.fullmatch(str(number)))).astype(bool)
    is_huge = numbers.abs() >= _HUGE
    others = numbers[~is_nines & ~is_huge].dropna()
    is_apart = (numbers > _APART * others.abs().max()) | (numbers < _APART * min(others.min(), 0))
    return is_huge | (is_nines & (is_apart | others.empty))
