"""Whether a list's column holds dates, numbers or words, and which of its cells have no value."""

import re
from collections.abc import Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.source import Column, Kind
from sfdask.reading.step3_describe.meaning import describe
from sfdask.reading.step3_describe.vocabulary import IDENTIFIER
from sfdask.reading.step5_decode.cells import as_bytes, cell_kind, decimal_mark, to_numbers
from sfdask.reading.step5_decode.times.stamps import is_day_first, parse_stamps

HAS_TIME_OF_DAY = "has_time_of_day"  # an attribute of a column of dates
MARK = r" ?(?:\(\w\)|\*|UTC?\b)"  # after a time, as in "1998/01/28 1600(A)"
PACKED_DATE = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(\d{4}|\d{6}|)$")
_WITH_A_TIME = r"\d:\d\d|\dT\d|\d[-/.]\w{1,9}[-/.]\d{1,4}[ _]\d{4}"
_CELLS_TO_JUDGE = 200
_MOST_CHARACTERS = 100_000_000
# In a column of numbers these mean that there is none. In one of words, they are words.
_PLACEHOLDER = re.compile(r"[\W_]*|nan?|n/a|none|null|dg|nd|tbd|#n/a|<na>|nat", re.I)
# A mark may follow a number, as in "-61 Q" or "420*".
_NUMBER_AND_MARK = r"^([-+.\d][-+.,\deE' ]{0,40}?)(?: +([A-Za-z]{1,2})| *[*?]+| *\(\w\))?$"
_MOSTLY_NUMBERS = 0.7  # of the cells that are no placeholders
_NINES = re.compile(r"-?9{3,}(\.9*|\.0)?")
_HUGE = 1e30
_APART = 1.5  # times the size of all other values, from which nines are a fill


class ListColumn(NamedTuple):
    column: Column  # for making a time of it
    values: np.ndarray  # for the user: numbers, words or times
    notes: list[str]  # on cells that were taken to have no value


def decode_cells(
    cells: pd.DataFrame, units: Mapping[str, str], date_format: str | None
) -> tuple[list[ListColumn], bool | None]:
    """Decode each column. Also say whether dates have the day first, if any of them shows."""
    texts = {name: _texts_of(column) for name, column in cells.items()}
    distinct = list({cell for column in texts.values() for cell in column})
    # One cell that shows the decimal mark, or the order of day and month, does so for the list.
    decimal = decimal_mark(distinct) or "."
    columns = []
    for place, (name, column) in enumerate(cells.items(), 1):
        attrs = {"units": units.get(name, "")}
        found = _decode(column, texts[name], attrs, decimal, date_format)
        found.column.alias = f"column{place}"
        columns.append(found)
    return columns, is_day_first(distinct)


def _texts_of(cells: pd.Series) -> pd.Series:
    """Write any cells as text. Missing ones are empty, and whole numbers have no decimals."""

    def text(cell: object) -> str:
        if isinstance(cell, float | np.floating) and float(cell).is_integer():
            return f"{cell:.15g}"
        return "" if cell is None or cell is pd.NA or cell != cell else str(cell).strip()

    return pd.Series(list(map(text, cells)), cells.index, object, cells.name)


def _decode(
    cells: pd.Series, texts: pd.Series, attrs: dict[str, str], decimal: str, date_format: str | None
) -> ListColumn:
    name = str(cells.name)
    if pd.api.types.is_datetime64_any_dtype(cells):
        times = pd.to_datetime(cells, utc=True).dt.tz_localize(None).to_numpy("M8[ns]")
        has_hours = bool((times > times.astype("M8[D]")).any())
        column = Column(name, len(times), times.view, "time", attrs={HAS_TIME_OF_DAY: has_hours})
        return ListColumn(column, times, [])

    bare = texts.str.replace(rf"(?<=\d)(?:{MARK})++$", "", regex=True)
    bare = bare.where(bare.str.contains(r"\d").astype(bool), "")
    numbers = _numbers_of(cells, texts, decimal)
    values, notes = _words_of(texts) if numbers is None else _without_fills(numbers, texts)
    if _are_dates(bare, date_format):
        return ListColumn(_text_column(bare, "stamp", date_format), values, notes)
    if numbers is None:
        return ListColumn(_text_column(bare, "text", date_format), values, notes)
    # Only hours and minutes are written with a leading zero, so such a cell tells the most.
    example = min(filter(None, bare), default="", key=lambda cell: (cell[0] != "0", -len(cell)))
    return ListColumn(
        Column(name, len(values), values.view, attrs=attrs, example=example), values, notes
    )


def _are_dates(texts: pd.Series, date_format: str | None) -> bool:
    """Say whether most cells are dates or times of day."""
    some = texts[texts != ""].head(_CELLS_TO_JUDGE)
    fit = np.array(
        [cell_kind(each) == "stamp" or bool(PACKED_DATE.fullmatch(each)) for each in some]
    )
    if date_format and len(some):
        fit |= ~np.isnat(parse_stamps(as_bytes(some), some.index, date_format, forgiving=True))
    return 2 * fit.sum() > len(some)


def _text_column(texts: pd.Series, kind: Kind, date_format: str | None) -> Column:
    if not date_format:
        texts = texts.str.replace(PACKED_DATE, r"\1-\2-\3 \4", regex=True).str.strip()
    has_hours = texts.str.contains(_WITH_A_TIME).any() or "%H" in (date_format or "")
    attrs = {HAS_TIME_OF_DAY: bool(has_hours and texts.str.len().max() > len("2022-03-04"))}
    load = cache(partial(as_bytes, texts))
    return Column(str(texts.name), len(texts), load, kind, attrs=attrs, lines=texts.index)


def _numbers_of(cells: pd.Series, texts: pd.Series, decimal: str) -> pd.Series | None:
    """Return a column as numbers, with NaN for cells that are none; or None if it holds words."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells if isinstance(cells.dtype, np.dtype) else cells.astype(float)
    plain = texts.str.normalize("NFKC").str.replace("−", "-")
    parts = plain.str.extract(_NUMBER_AND_MARK).astype(object).fillna("")
    numbers = pd.Series(to_numbers(parts[0], decimal, forgiving=True), cells.index)
    written = np.count_nonzero(~plain.str.fullmatch(_PLACEHOLDER).astype(bool))
    if not numbers.count() or numbers.count() < _MOSTLY_NUMBERS * written:
        return None
    letters = parts[1][numbers.notna() & (parts[1] != "")]
    are_directions = {"N", "S"} <= set(letters) or {"E", "W"} <= set(letters)
    if are_directions or letters.nunique() > 1 and 2 * len(letters) > numbers.count():
        return None  # the letters are no footnotes, but half of the value
    is_a_name = describe(str(cells.name)).has(IDENTIFIER)
    if is_a_name and plain.str.fullmatch(r"\d+\.\d*0").any() and (numbers % 1).any():
        return None  # 1.10 comes after 1.9, and is not 1.1
    is_whole = parts[0].str.fullmatch(r"[-+]?\d{1,18}").all()
    return parts[0].astype(np.int64) if is_whole else numbers


def _words_of(texts: pd.Series) -> tuple[np.ndarray, list[str]]:
    lengths = texts.str.len()
    if lengths.max() * len(texts) > _MOST_CHARACTERS:  # each cell takes the room of the longest
        raise SfdaskError(
            f"{lengths.idxmax().lower()} has a cell of {lengths.max():,} characters. In a list of "
            f"this length, the limit is {_MOST_CHARACTERS // len(texts):,}. Shorten it."
        )
    return np.array(texts, str), []


def _without_fills(numbers: pd.Series, texts: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return a column's values, and notes on the cells that were taken to have none."""
    if numbers.dtype.kind == "b":
        return numbers.to_numpy(), []
    notes = []
    words = texts[numbers.isna() & (texts != "")]
    if len(words):
        listed = shortened([repr(each[:80]) for each in words.unique()], 4, ", ")
        notes.append(f"In {texts.name}, {len(words):,} cell(s) are no numbers: {listed}.")
    is_fill = _are_fills(numbers)
    if is_fill.any():
        listed = shortened(list(texts[is_fill].unique()), 4, ", ")
        notes.append(
            f"In {texts.name}, {is_fill.sum():,} cell(s) of {listed} were taken for fills."
        )
        numbers = numbers.mask(is_fill)
    return numbers.to_numpy(), notes


def _are_fills(numbers: pd.Series) -> pd.Series:
    """Mark values such as -9999 that lie apart from all others, and those such as -1e31."""
    is_nines = numbers.map(lambda number: bool(_NINES.fullmatch(str(number)))).astype(bool)
    is_huge = numbers.abs() >= _HUGE
    others = numbers[~is_nines & ~is_huge].dropna()
    is_apart = (numbers > _APART * others.abs().max()) | (numbers < _APART * min(others.min(), 0))
    return is_huge | (is_nines & (is_apart | others.empty))
