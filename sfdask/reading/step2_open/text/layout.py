"""How a table is laid out, judged from a sample: its delimiter, decimal mark and headings."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.step2_open.arrays import require_few_columns
from sfdask.reading.step2_open.text.decoding import is_comment
from sfdask.reading.step3_describe.units import parse_unit
from sfdask.reading.step5_decode.cells import cell_kind, decimal_mark, shape_of

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
LONGEST_ROW = 100_000  # characters that are looked at
_LONGEST_REMEMBERED = 500
_UNIT = re.compile(r"[\[(].*[\])]|s|sec|UTC|yyyy-mm-dd.*")
Numbered = list[tuple[int, str]]  # lines, each with its number


@dataclass
class TableLayout:
    delimiter: str
    decimal: str
    width: int
    ragged: bool  # rows are split at blanks, and may differ in length
    names: list[str] | None
    units: list[str]
    preamble: list[str]  # the lines above the first row
    rows: list[list[str]]  # a sample from all over the file

    def is_footer(self, line: str) -> bool:
        row = split_row(line, self.delimiter)
        return cell_kind(row[0]) == "text" and (_lead(self.rows) != "text" or not _is_data(row))

    def is_cut_off(self, line: str) -> bool:
        return len(split_row(line, self.delimiter)) < _usual_width(self.rows[:-1])


def content_lines(lines: list[str], first: int = 1) -> Numbered:
    """Number the lines that are neither comments nor empty rows."""
    return [
        (number, line)
        for number, line in enumerate(lines, first)
        if line[:1].isdigit() or line.lstrip(' \t,;|"').strip() and not is_comment(line)
    ]


def find_layout(
    lines: list[str],
    numbered: Numbered,
    later: list[str],
    delimiter: str | None,
    ragged: bool,
) -> TableLayout:
    """Judge a table's layout from its first ``lines``, their content, and some ``later`` ones."""
    sample = numbered[:: len(numbered) // 150 + 1] + (content_lines(later) or numbered[-20:])
    texts = [line for _, line in sample]
    shapes = list(map(shape_of, texts))
    delimiter = BLANKS if ragged else delimiter or best_delimiter(texts)
    rows = [
        split_row(line, delimiter)
        for line, shape in zip(texts, shapes, strict=True)
        if _judge(shape, delimiter).is_data
    ]
    if not rows:
        raise SfdaskError(
            "it has no rows of a time and values. Expected CDF, netCDF, or a table with a time "
            "column and at least one value column."
        )
    widths = Counter(map(len, rows))
    require_few_columns(max(widths))
    width = widths.most_common(1)[0][0] if delimiter == BLANKS and not ragged else max(widths)
    lead = _lead(rows)

    def starts_body(line: str) -> bool:
        row = split_row(line, delimiter)
        is_like_the_rest = cell_kind(row[0]) == lead and len(row) >= min(widths)
        return is_like_the_rest and _is_data(row, 1)

    first = next((index for index, (_, line) in enumerate(numbered) if starts_body(line)), 0)
    while first and _is_spoiled_row(split_row(numbered[first - 1][1], delimiter), width):
        first -= 1
    number, first_row = numbered[first] if numbered else (len(lines), texts[0])
    preamble = lines[: number - 1]
    names, units = (None, []) if ragged else _headings(preamble, delimiter, first_row, width)
    width = max(width, len(names or ()), 16 if ragged else 0)
    decimal = _decimal_mark([cell for row in rows for cell in row], delimiter)
    units = (units + [""] * width)[:width]
    return TableLayout(delimiter, decimal, width, ragged, names, units, preamble, rows)


def best_delimiter(lines: list[str], is_list: bool = False) -> str:
    """Choose the delimiter that puts the most digits into cells which are numbers or times."""
    shapes = list(map(shape_of, lines))
    everything = "".join(shapes)
    scores = {}
    for each in _DELIMITERS:
        is_there = each in everything
        if is_list:  # it may have one column only, and blanks would find the numbers in its remarks
            digits = sum(_judge(shape, each).all_digits for shape in shapes)
            scores[each] = digits // (2 if each == BLANKS else 1), is_there
        elif is_there or each == BLANKS:
            scores[each] = sum(_judge(shape, each).digits for shape in shapes), is_there
    return max(scores, key=scores.__getitem__)


def _lead(rows: list[list[str]]) -> str:
    return Counter(cell_kind(row[0]) for row in rows).most_common(1)[0][0]


def _is_spoiled_row(row: list[str], width: int) -> bool:
    """Data with a bad first cell, which must not pass for a heading. Headings may be 0, 1, 2."""
    values = row[1:]
    numbers = all(cell_kind(cell) == "number" for cell in values)
    return len(row) == width and numbers and not "".join(values).isdigit()


def _usual_width(rows: list[list[str]]) -> int:
    return int(np.median([len(row) for row in rows])) if rows else 0


def split_row(line: str, delimiter: str) -> list[str]:
    if '"' not in line and "\r" not in line and len(line) < LONGEST_ROW:
        cells = line.split() if delimiter == BLANKS else line.split(delimiter)
        return (cells if delimiter == BLANKS else [cell.strip() for cell in cells]) or [""]
    line = " ".join(line.split()) if delimiter == BLANKS else line
    cells = next(csv.reader([line[:LONGEST_ROW]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells] or [""]


def _is_data(row: list[str], least: int = 2) -> bool:
    kinds = Counter(map(cell_kind, row))
    return kinds["number"] + kinds["stamp"] >= max(least, kinds["text"])


class _Verdict(NamedTuple):
    is_data: bool
    all_digits: int  # that end up in cells which are numbers or times
    digits: int  # the same, unless the row is mostly words


def _judge(shape: str, delimiter: str) -> _Verdict:
    """Say what a delimiter makes of a line. The files of one product share the shapes of theirs."""
    judge = _remembered_verdict if len(shape) < _LONGEST_REMEMBERED else _verdict
    return judge(shape, delimiter)


def _verdict(shape: str, delimiter: str) -> _Verdict:
    row = split_row(shape, delimiter)
    counts = len(row) > 1 and _is_data(row, 1)
    digits = sum(cell.count("0") for cell in row if cell_kind(cell) != "text")
    return _Verdict(_is_data(row), digits, digits if counts else 0)


_remembered_verdict = lru_cache(maxsize=8192)(_verdict)


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    if mark := decimal_mark(cells):
        return mark
    if delimiter == ",":
        example = next(cell for cell in cells if "," in cell and cell_kind(cell) == "number")
        raise SfdaskError(
            f"the comma in {example!r} may mark decimals or thousands. Save it with points."
        )
    return ","


def _headings(
    preamble: list[str], delimiter: str, first_row: str, width: int
) -> tuple[list[str] | None, list[str]]:
    """The names and units of the columns, from the last few lines above the table."""
    kinds = [cell_kind(cell) for cell in split_row(first_row, delimiter)]
    # Between blanks, a date and a time of day are two cells under one heading.
    split_stamp = delimiter == BLANKS and kinds[:2] == ["stamp", "stamp"]
    units: list[str] = []
    lines = [line for line in preamble if re.search(r"\w", line)]
    for line in reversed(lines[-3:]):
        line = re.sub(r"^\s*(#|%|!|//)+", lambda mark: " " * len(mark[0]), line)
        row = split_row(line, delimiter)
        if delimiter == BLANKS and len(row) > width:  # "Bx (nT)" is one heading
            row = re.findall(r"\S+(?: [\[(][^\])]*[\])])*", line)
        elif len(row) == 1 < width:  # a heading set with blanks, over rows with delimiters
            row = line.split() if len(line.split()) == width else row
        if not units and _is_units_row(row):
            if delimiter == BLANKS and len(row) != width:
                row = _align(line, first_row)
            units = [cell.strip("[]()") for cell in row]
            continue
        if split_stamp and len(row) == width - 1:
            row.insert(1, "")
        complete = len(row) == width or delimiter != BLANKS and len(row) >= max(2, width - 1)
        if complete and sum(map(bool, row)) >= max(1, width // 2):
            size = max(width, len(row))
            return (row + [""] * size)[:size], (units + [""] * size)[:size]
    return None, (units + [""] * width)[:width]


def _is_units_row(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    known = sum(
        bool(_UNIT.fullmatch(cell) or len(cell) > 2 and "/" in cell and parse_unit(cell))
        or cell in ("nT", "km")
        for cell in cells
    )
    return (
        2 * known > len(cells) or "nT" in cells or "".join(cells).lower().startswith("dd-mm-yyyy")
    )


def _align(line: str, first_row: str) -> list[str]:
    """Give each word of a heading to the column whose right edge is nearest."""
    edges = np.array([cell.end() for cell in re.finditer(r"\S+", first_row)])
    row = [""] * len(edges)
    for word in re.finditer(r"\S+", line):
        row[abs(edges - word.end()).argmin()] = word[0]
    return row
