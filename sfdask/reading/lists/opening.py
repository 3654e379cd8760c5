"""From a list's file, or an object, to a table with a row for each event."""

import datetime
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.lists.layout import ListTable, table_of_rows, table_of_text
from sfdask.reading.source import ROW_NUMBERS, Source
from sfdask.reading.step2_open import is_text, open_file, unpacked
from sfdask.reading.step2_open.memory import open_object
from sfdask.reading.step2_open.text.decoding import Text, plain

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
    except (OSError, EOFError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SfdaskError(f"it cannot be read ({cause}). Check the file.") from None


def _open_file(path: Path) -> ListTable:
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise SfdaskError(f"it has over {MOST_BYTES / 1e6:.0f} MB, too many for a list. Split it.")
    if _is_workbook(path):
        return table_of_rows(list(_rows_of_workbook(path)), "Row")
    if path.is_file() and is_text(path):
        with ExitStack() as files:
            text = plain(b"".join(Text.open(path, files, MOST_BYTES).blocks()))
        start = text.lstrip()[:1]
        if start == "<":
            return _table_of_xml(text)
        if start not in ("[", "{"):  # JSON is read as data are
            return table_of_text(text)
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


def _is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > 10 * MOST_BYTES:
            raise SfdaskError("it unpacks to more than a list can have. Split it.")
        return "xl/workbook.xml" in archive.namelist()


def _rows_of_workbook(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each row of the first sheet, written as text."""
    try:
        with path.open("rb") as file:
            sheet = pd.read_excel(
                file, header=None, dtype=object, na_filter=False, engine="openpyxl"
            )
    except ImportError:
        raise SfdaskError(
            "it is an Excel file, which needs openpyxl. Run 'pip install sfdask[xlsx]', or save "
            "it as CSV."
        ) from None
    except Exception as error:  # openpyxl has many kinds
        raise SfdaskError(f"it is a damaged Excel file ({error}). Save it again.") from None
    for number, cells in enumerate(sheet.itertuples(index=False), 1):
        yield number, list(map(_cell_text, cells))


def _cell_text(cell: object) -> str:
    # A spreadsheet keeps a date as its midnight. Its time of day may be in the next column.
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell).strip()


def _table_of_xml(text: str) -> ListTable:
    """Read a VOTable, or a time table of AMDA."""
    if "<!doctype" in text.lower():  # that of a web page, or one that could expand without end
        raise SfdaskError("it is a web page, or XML with a DOCTYPE. Save the list itself as CSV.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise SfdaskError(f"its XML is damaged ({error}). Download it again.") from None
    table = root.find(".//{*}TABLE")
    if table is not None:
        names = [field.get("name", "") for field in table.iterfind("{*}FIELD")]
        rows = [[cell.text or "" for cell in row] for row in table.iterfind(".//{*}TR")]
    else:
        names = ["start", "stop"]
        rows = [[each.findtext(name, "") for name in names] for each in root.iter("intervals")]
    if not rows or any(len(row) != len(names) for row in rows):
        raise SfdaskError(
            "it is XML, but neither a time table nor a VOTable with TABLEDATA. Save it as CSV."
        )
    return _table_of_frame(pd.DataFrame(rows, columns=names))
