"""From a list's file, or an object, to a table with a row for each event."""

import os
from contextlib import ExitStack
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.source import ROW_NUMBERS, Source
from sfdask.reading.step2_open import is_text, open_file, unpacked
from sfdask.reading.step2_open.memory import open_object
from sfdask.reading.step2_open.text.decoding import Text, plain, split_lines
from sfdask.reading.step2_open.text.list_rows import (
    ListTable,
    has_dates,
    table_of_lines,
    table_of_rows,
)
from sfdask.reading.step2_open.votable import tables_of
from sfdask.reading.step2_open.workbook import is_workbook, sheets_of
from sfdask.warning_log import note

MOST_BYTES = 100_000_000


def open_list(given: object) -> ListTable:
    """Open a file, or take a DataFrame or another table."""
    if isinstance(given, pd.DataFrame):
        is_unnamed = given.index.names == [None] and not isinstance(given.index, pd.DatetimeIndex)
        return _table_of_frame(given if is_unnamed else given.reset_index(allow_duplicates=True))
    if not isinstance(given, str | os.PathLike):
        return _table_of_source(open_object(given))
    try:
        with unpacked(Path(given)) as path:
            return _open_file(path)
    except (OSError, EOFError, BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise SfdaskError(f"it cannot be read ({cause}). Check the file.") from None


def _open_file(path: Path) -> ListTable:
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise SfdaskError(f"it has over {MOST_BYTES / 1e6:.0f} MB, too many for a list. Split it.")
    if is_workbook(path):
        return _table_of_workbook(path)
    if path.is_file() and is_text(path):
        with ExitStack() as files:
            text = Text.open(path, files, judged_bytes=MOST_BYTES)
            content = text.read(0, text.size).rstrip(b"\0")
        start = plain(content[:4096]).lstrip()[:1]
        if start == "<":
            return _joined(tables_of(plain(content)), "table")
        if start not in ("[", "{"):  # JSON is read as data are
            return table_of_lines(split_lines(content))
    with open_file(path) as source:
        return _table_of_source(source)


def _table_of_frame(frame: pd.DataFrame) -> ListTable:
    places = [f"Row {number}" for number in range(len(frame))]
    return ListTable(frame.set_axis(list(map(str, frame.columns)), axis=1).set_axis(places))


def _table_of_source(source: Source) -> ListTable:
    columns = {}
    for column in source.columns:
        if column.width == 1 and column.axis != ROW_NUMBERS:
            values = np.ravel(column.load())
            columns[column.name] = pd.Series(
                values.astype(str) if values.dtype.kind == "S" else values
            )
    return _table_of_frame(pd.DataFrame(columns))


def _table_of_workbook(path: Path) -> ListTable:
    if not (sheets := sheets_of(path)):
        raise SfdaskError("all its sheets are hidden. Show the one with the events.")
    dated = [name for name, rows in sheets.items() if has_dates(rows)] or list(sheets)[:1]
    if others := [repr(name) for name, rows in sheets.items() if rows and name not in dated]:
        note(f"The sheet(s) {shortened(others)} have no dates, and were left out.")
    return _joined({name: table_of_rows(sheets[name], "Row") for name in dated}, "sheet")


def _joined(tables: dict[str, ListTable], kind: str) -> ListTable:
    """Join a file's sheets or tables. A further column says which one each event is from."""
    first, *others = tables.values()
    if not others:
        return first
    listed = shortened(list(map(repr, tables)))
    if any(list(each.cells) != list(first.cells) or each.units != first.units for each in others):
        raise SfdaskError(
            f"its {kind}s {listed} have different columns. Save the one with the events alone."
        )
    parts = []
    for name, table in tables.items():
        part = table.cells.set_axis(table.cells.index + f" of {name}")
        part.insert(part.shape[1], kind, name, allow_duplicates=True)
        parts.append(part)
    note(f"The {kind}s {listed} were joined. The column {kind!r} tells them apart.")
    return first._replace(cells=pd.concat(parts))
