"""Find the table in a text: its delimiter, decimal mark, headings and rows."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.cells import cell_kind, column_kind, to_numbers
from sfdask.reading.formats.arrays import require_few_columns
from sfdask.reading.headings import Heading, units_in
from sfdask.reading.source import Column, Source

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_COMMENT = ("#", "%", "!", "//")
_LONGEST_LINE = 1_000_000
_MOST_LINES_IN_A_CELL = 50
_STRAY = "its rows have stray quotes or delimiters. Save it again as plain CSV."
_UNIT = re.compile(r"[\[(].*[\])]|nT|km(/s)?|s|sec|UTC|yyyy-mm-dd.*")


@dataclass
class Table:
    """The cells of a text file, and what stands above them."""

    cells: pd.DataFrame  # columns are numbered from 0; the index is the line number
    names: list[str] | None
    units: list[str]
    preamble: list[str]
    decimal: str
    notes: list[str]

    def numbers(self, index: int) -> np.ndarray:
        return to_numbers(self.cells[index], self.decimal)

    def fits(self, headings: list[Heading]) -> bool:
        """Whether these describe all columns that hold anything."""
        filled = np.flatnonzero(self.cells.notna().any()).max(initial=0)
        widths = [heading.width for heading in headings]
        return min(widths, default=0) > 0 and filled < sum(widths) <= self.cells.shape[1]

    def source(self, headings: list[Heading] | None = None) -> Source:
        """The columns, under the table's own headings or those that a header gave."""
        count, lines = self.cells.shape[1], self.cells.index.to_numpy()
        if headings and not self.fits(headings):
            raise SfdaskError(
                f"its header describes {sum(each.width for each in headings):,} columns, but it "
                f"has {count}. Download it again, with its header."
            )
        names = self.names or [f"column{index + 1}" for index in range(count)]
        own = [
            Heading(n, {"units": u or units_in(n)}) for n, u in zip(names, self.units, strict=True)
        ]
        columns, first = [], 0
        for name, attrs, width in headings or own:
            kind = column_kind(self.cells[first])
            numeric = kind in ("number", "empty") or width > 1
            load = (
                cache(partial(self._stack, first, width)) if numeric else self.cells[first].to_numpy
            )
            first += width
            if kind != "empty" or name and (headings or self.names):
                alias = f"column{first - width + 1}"
                columns.append(
                    Column(name, len(lines), load, kind, width, attrs, alias=alias, lines=lines)
                )
        day_first = any("dd-mm-yyyy" in line.lower() for line in self.preamble[-3:])
        return Source(columns, self.notes, headed=bool(headings or self.names), day_first=day_first)

    def _stack(self, first: int, width: int) -> np.ndarray:
        return np.column_stack([self.numbers(index) for index in range(first, first + width)])


def find_table(text: str, ragged: bool = False) -> Table:
    """Parse ``text``. With ``ragged``, rows are split at blanks and may differ in length."""
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise SfdaskError(
            f"line {lines.index(longest) + 1} has {len(longest):,} characters, and the limit is "
            f"{_LONGEST_LINE:,}. Each sample must be on a line of its own."
        )
    if '"' in text:
        _join_quoted(lines)
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if (bare := line.lstrip(' \t,;|"')) and not line.lstrip(' \t"').startswith(_COMMENT)
        if bare.strip()
    ]
    sample = [line for _, line in numbered[:: len(numbered) // 150 + 1] + numbered[-20:]]
    delimiter = BLANKS if ragged else max(_DELIMITERS, key=lambda each: _score(sample, each))
    rows = [row for line in sample if _is_data(row := _split(line, delimiter))]
    if not rows:
        raise SfdaskError(
            "it has no rows of a time and values. Expected CDF, netCDF, or a table with a time "
            "column and at least one value column."
        )
    widths = Counter(map(len, rows))
    require_few_columns(max(widths))
    width = widths.most_common(1)[0][0] if delimiter == BLANKS and not ragged else max(widths)
    lead = Counter(cell_kind(row[0]) for row in rows).most_common(1)[0][0]

    def starts_body(line: str) -> bool:
        row = _split(line, delimiter)
        return cell_kind(row[0]) == lead and len(row) >= min(widths) and _is_data(row, least=1)

    def is_footer(line: str) -> bool:
        row = _split(line, delimiter)
        return cell_kind(row[0]) == "text" and (lead != "text" or not _is_data(row))

    first = next((index for index, (_, line) in enumerate(numbered) if starts_body(line)), 0)
    if first and _is_spoiled_row(_split(numbered[first - 1][1], delimiter), width):
        first -= 1
    preamble = lines[: numbered[first][0] - 1]
    headings = {line for line in preamble if line.strip()}  # repeated in concatenated files
    body, notes = [pair for pair in numbered[first:] if pair[1] not in headings], []
    body = body or numbered[first:]
    while len(body) > 1 and is_footer(body[-1][1]):
        notes.append(f"Line {body.pop()[0]}, after the table, was ignored.")
    if body[-1][0] == len(lines) and len(_split(lines[-1], delimiter)) < _usual_width(rows[:-1]):
        raise SfdaskError(f"it is truncated in line {len(lines)}. Download it again.")

    names, units = (None, []) if ragged else _headings(preamble, delimiter, body[0][1], width)
    width = max(width, len(names or ()), 16 * ragged)
    decimal = _decimal_mark([cell for row in rows for cell in row], delimiter)
    cells = _parse(body, delimiter, decimal, width)
    if delimiter == BLANKS and not ragged:
        for number in cells.index[cells[width - 1].isna()]:
            if len(lines[number - 1].split()) < width:
                raise SfdaskError(
                    f"line {number} has fewer than {width} cells, and with blanks as delimiters "
                    "it is unclear which are missing. Write NaN in their place."
                )
    return Table(cells, names, (units + [""] * width)[:width], preamble, decimal, notes)


def _join_quoted(lines: list[str]) -> None:
    """Bring a quoted cell with line breaks onto one line, and leave the others empty."""
    for first, line in enumerate(lines):
        if (
            line.count('"') % 2
            and re.search(r'(^|[\t;|, ])"([^"]|"")*$', line)
            and not line.lstrip().startswith(_COMMENT)
        ):
            following = lines[first + 1 : first + _MOST_LINES_IN_A_CELL]
            count = next((n for n, each in enumerate(following, 1) if each.count('"') % 2), 0)
            if count and re.match(r'([^"]|"")*"($|[\t;|, ])', following[count - 1]):
                lines[first : first + count + 1] = [
                    " ".join([line, *following[:count]]),
                    *[""] * count,
                ]


def _is_spoiled_row(row: list[str], width: int) -> bool:
    """Data with a bad first cell, which must not pass for a heading. Headings may be 0, 1, 2."""
    values = row[1:]
    numbers = all(cell_kind(cell) == "number" for cell in values)
    return len(row) == width and numbers and not "".join(values).isdigit()


def _usual_width(rows: list[list[str]]) -> int:
    return int(np.median([len(row) for row in rows])) if rows else 0


def _split(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == BLANKS else line
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells] or [""]


def _is_data(row: list[str], least: int = 2) -> bool:
    kinds = Counter(map(cell_kind, row))
    return kinds["number"] + kinds["stamp"] >= max(least, kinds["text"])


def _score(lines: list[str], delimiter: str) -> int:
    """How many digits end up in cells that are numbers or times."""
    rows = (row for line in lines if len(row := _split(line, delimiter)) > 1)
    cells = (
        cell for row in rows if _is_data(row, least=1) for cell in row if cell_kind(cell) != "text"
    )
    return sum(character.isdigit() for cell in cells for character in cell)


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    """The mark that is last in a number and cannot be a thousands separator there."""
    numbers = [cell for cell in cells if cell_kind(cell) == "number" and re.search("[.,]", cell)]
    clear = [cell for cell in numbers if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell)]
    marks = {re.findall("[.,]", cell)[-1] for cell in clear or numbers}
    if marks == {","} and not clear and delimiter == ",":
        raise SfdaskError(
            f"the comma in {numbers[0]!r} may mark decimals or thousands. Save it with points."
        )
    return "," if "," in marks else "."


def _parse(body: list[tuple[int, str]], delimiter: str, decimal: str, width: int) -> pd.DataFrame:
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(line for _, line in body)),
            sep=r"\s+" if delimiter == BLANKS else delimiter,
            decimal="." if delimiter == "," else decimal,
            names=range(width),
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        where = re.search(r"in line (\d+)", str(error))
        if where is None or int(where[1]) > len(body):
            raise SfdaskError(_STRAY) from None
        raise SfdaskError(
            f"line {body[int(where[1]) - 1][0]} has more than {width} cells. Correct or remove it."
        ) from None
    if len(cells) != len(body) or not isinstance(cells.index, pd.RangeIndex):
        raise SfdaskError(_STRAY)
    return cells.set_axis(pd.Index([number for number, _ in body]))


def _headings(
    preamble: list[str], delimiter: str, first_row: str, width: int
) -> tuple[list[str] | None, list[str]]:
    """The names and units of the columns, from the last few lines above the table."""
    kinds = [cell_kind(cell) for cell in _split(first_row, delimiter)]
    # Between blanks, a date and a time of day are two cells under one heading.
    split_stamp = delimiter == BLANKS and kinds[:2] == ["stamp", "stamp"]
    units: list[str] = []
    lines = [line for line in preamble if re.search(r"\w", line)]
    for line in reversed(lines[-3:]):
        line = re.sub(r"^\s*(#|%|!|//)+", lambda mark: " " * len(mark[0]), line)
        row = _split(line, delimiter)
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
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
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
