"""The rows of an Excel workbook, as its user sees them."""

import datetime
import re
import zipfile
from contextlib import closing
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.quiet import warnings_ignored
from sfdask.reading.step2_open.text.list_rows import Row, within_limits
from sfdask.warning_log import note

_MOST_UNPACKED = 200_000_000  # bytes
_MOST_MERGED = 500_000  # cells


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def sheets_of(path: Path) -> dict[str, list[Row]]:
    """Return the rows of each sheet that is not hidden, written as text."""
    try:
        with warnings_ignored(module="openpyxl"):  # of styles and extensions
            return _visible_sheets(path)
    except ImportError:
        raise SfdaskError(
            "it is an Excel file, which needs openpyxl. Run 'pip install sfdask[xlsx]', or save "
            "it as CSV."
        ) from None
    except SfdaskError:
        raise
    except Exception as error:  # openpyxl has many kinds
        raise SfdaskError(f"it is a damaged Excel file ({error}). Save it again.") from None


def _visible_sheets(path: Path) -> dict[str, list[Row]]:
    import openpyxl

    has_merged_cells = _count_merged(path) > 0
    sheets = {}
    with path.open("rb") as file:
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    note(f"The hidden sheet {sheet.title!r} was left out.")
                    continue
                sheet.reset_dimensions()  # or one stray cell would widen all rows
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                texts = ((number, list(map(_cell_text, cells))) for number, cells in rows if cells)
                sheets[sheet.title] = within_limits(texts, f"sheet {sheet.title!r}, row")
        if has_merged_cells:  # only this slower way of opening shows them
            book = openpyxl.load_workbook(file)
            for title in sheets:
                by_number = dict(sheets[title])
                for merged in book[title].merged_cells.ranges:
                    _fill_down(by_number, merged.min_col, merged.min_row, merged.max_row)
    return sheets


def _count_merged(path: Path) -> int:
    """Count the merged cells, and refuse a workbook that is too large to open."""
    from openpyxl.utils import range_boundaries

    count = 0
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise SfdaskError(f"it unpacks to over {_MOST_UNPACKED / 1e6:.0f} MB. Split it.")
        for name in archive.namelist():
            for cells in re.findall(rb'mergeCell ref="([^"]*)"', archive.read(name)):
                left, top, right, bottom = range_boundaries(cells.decode())
                count += (right - left + 1) * (bottom - top + 1)
    if count > _MOST_MERGED:
        raise SfdaskError(f"it has over {_MOST_MERGED:,} merged cells. Unmerge them.")
    return count


def _fill_down(rows: dict[int, list[str]], column: int, top: int, bottom: int) -> None:
    """Give the value of a merged cell to all its rows. ``column`` counts from 1."""
    value = rows.get(top, [])[column - 1 : column]
    for number in range(top + 1, bottom + 1):
        if value and number in rows:
            rows[number] += [""] * (column - len(rows[number]))
            rows[number][column - 1] = value[0]


def _cell_text(cell: object) -> str:
    # A spreadsheet keeps a date as its midnight. Its time of day may be in the next column.
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return "" if cell is None else str(cell).strip()
