"""The rows of a table, block by block, through pandas's compiled parser.

A regular block has nothing but whole rows, and goes to the parser as it is, for the columns that
are needed. Any other is looked at line by line, so that a line that breaks the layout is named.
"""

import io
import re

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.step2_open.text.layout import BLANKS, Numbered, TableLayout

_STRAY = "its rows have stray quotes or delimiters. Save it again as plain CSV."
# In columns of fixed width, a wide negative number takes the blank before it.
_TOUCHING = re.compile(r"(\.\d+)(?=-\d+\.\d)")
_MINUS_AFTER_A_DIGIT = re.compile(r"-(?<=\d-)")  # which is far quicker to look for
_NOT_IN_ROWS = (b"#", b"%", b"!", b"\0", b"\x1a")


def regular_rows(block: bytes, layout: TableLayout, headings: set[str]) -> int | None:
    """The number of rows in a regular block, and None for any other."""
    longest = sorted(headings, key=len)[-2:]
    repeats = any(_has_line(block, line.encode()) for line in longest if line[0] != "#")
    if repeats or not block.isascii() or any(mark in block for mark in _NOT_IN_ROWS):
        return None
    codes = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    if (
        not len(ends)
        or b"\r" in block
        and block.count(b"\r") != (codes[ends - 1] == ord("\r")).sum()
    ):
        return None

    def in_each_line(marked: np.ndarray) -> np.ndarray:
        places = np.flatnonzero(marked)
        usual, rest = divmod(len(places), len(ends))
        if usual and not rest:  # nearly always, so it is checked without a search
            within = (places[usual - 1 :: usual] < ends).all() and (
                places[usual::usual] > ends[:-1]
            ).all()
            if within:
                return np.full(len(ends), usual)
        return np.diff(places.searchsorted(ends), prepend=0)

    if layout.delimiter == BLANKS:
        cells = in_each_line((codes[:-1] > ord(" ")) & (codes[1:] <= ord(" ")))
    else:
        cells = in_each_line(codes == ord(layout.delimiter)) + 1
    least = 2 if layout.ragged or layout.delimiter != BLANKS else layout.width
    starts = np.r_[0, ends[:-1] + 1]
    empty = np.diff(ends, prepend=-1) <= cells + 1
    remarks = (codes[starts] == ord("/")).any()
    unpaired = b'"' in block and (in_each_line(codes == ord('"')) % 2).any()
    if cells.min() < least or cells.max() > layout.width or empty.any() or remarks or unpaired:
        return None
    return len(ends)


def _has_line(block: bytes, line: bytes) -> bool:
    # Single bytes are far quicker to look for, and rows lack most of a heading's letters.
    return all(code in block for code in set(line)) and line in block


def parse_regular(block: bytes, layout: TableLayout, types: dict[int, str | None]) -> pd.DataFrame:
    """The columns that ``types`` has. The parser counts them in a first row, so it gets one."""
    first = layout.delimiter.join(["0"] * layout.width).encode() + b"\n"
    given = {index: kind for index, kind in types.items() if kind}
    return _read_csv(first + block, layout, header=0, usecols=list(types), dtype=given)


def parse_lines(body: Numbered, layout: TableLayout) -> pd.DataFrame:
    """Every column, with the lines' numbers as the index."""
    width = layout.width
    text = "\n".join([line for _, line in body])
    if layout.delimiter == BLANKS and _MINUS_AFTER_A_DIGIT.search(text):
        text = _TOUCHING.sub(r"\1 ", text)
        body = [(number, _TOUCHING.sub(r"\1 ", line)) for number, line in body]
    try:
        cells = _read_csv(text.encode(), layout)
    except pd.errors.ParserError as error:
        where = re.search(r"in line (\d+)", str(error))
        if where is None or int(where[1]) > len(body):
            raise SfdaskError(_STRAY) from None
        raise _too_long(body[int(where[1]) - 1][0], width) from None
    if not isinstance(cells.index, pd.RangeIndex):  # pandas takes a first row's surplus for one
        raise _too_long(body[0][0], width)
    if len(cells) != len(body):
        raise SfdaskError(_STRAY)
    if layout.delimiter == BLANKS and not layout.ragged:
        for number, line in (body[row] for row in np.flatnonzero(cells[width - 1].isna())):
            if len(line.split()) < width:
                raise SfdaskError(
                    f"line {number} has fewer than {width} cells, and with blanks as delimiters "
                    "it is unclear which are missing. Write NaN in their place, or put blanks "
                    "between numbers that run together."
                )
    return cells.set_axis(pd.Index([number for number, _ in body], np.int64))


def _too_long(line: int, width: int) -> SfdaskError:
    return SfdaskError(f"line {line} has more than {width} cells. Correct or remove it.")


def _read_csv(block: bytes, layout: TableLayout, **options: object) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(block),
        sep=r"\s+" if layout.delimiter == BLANKS else layout.delimiter,
        decimal="." if layout.delimiter == "," else layout.decimal,
        names=range(layout.width),
        skipinitialspace=b" " in block,  # it slows the parser
        low_memory=False,
        **options,
    )
