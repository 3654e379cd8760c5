"""The table in a text, whose columns are parsed when they are needed."""

import os
import re
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column, Heading, Kind, Source
from sfdask.reading.step2_open.text import decoding
from sfdask.reading.step2_open.text.blocks import parse_lines, parse_regular, regular_rows
from sfdask.reading.step2_open.text.decoding import Text, split_lines
from sfdask.reading.step2_open.text.layout import Numbered, content_lines, find_layout
from sfdask.reading.step5_decode.cells import as_bytes, column_kind, to_numbers

EDGE_BYTES = 1 << 16  # at each end of a file, where headings and footers are
_PROBES = 30
_PROBE_BYTES = 1 << 12
_TIME_COLUMNS = 7  # the first ones, which are parsed together
_STAMP_BYTES = 100
_THREADS = min(os.cpu_count() or 1, 3)
_has_digit = re.compile(r"\d").search


@dataclass
class _Block:
    lines: pd.Index  # of its rows
    cells: dict[int, np.ndarray]  # of an irregular block, until they are asked for
    start: int = 0
    size: int = 0


class Table:
    """A table in a text, parsed as its columns are needed.

    ``skip`` lines are a header that someone else has read.
    """

    def __init__(
        self,
        text: Text,
        skip: int = 0,
        delimiter: str | None = None,
        ragged: bool = False,
    ) -> None:
        self.text = text
        self.notes = list[str]()
        size = EDGE_BYTES
        while True:  # a header may be long
            head = text.lines_from(0, text.size if text.size < 4 * size else size)
            lines = [""] * min(skip, len(found := split_lines(head))) + found[skip:]
            rows = content_lines(lines)
            if len(head) == text.size or len(rows) > 200 or size > 1 << 22:
                break
            size *= 4
        self.layout = find_layout(lines, rows, self._probes(len(head)), delimiter, ragged)
        self.names = self.layout.names
        self.width = self.layout.width
        self._headings = {line for line in self.layout.preamble if line.strip()}
        first = len(self.layout.preamble)
        self._header = "\n".join(found[:first])
        rows = rows[bisect_left(rows, (first + 1, "")) :]
        cells = self._parse(rows, len(lines), len(head) == text.size, first=True)
        columns = dict(cells.items())
        self.kinds = [self._kind(columns[index], index) for index in range(self.width)]
        self._blocks = [self._compact(cells.index, columns), *self._scan(len(head), len(lines))]
        self._wanted = set(range(min(self.width, _TIME_COLUMNS)))
        self._stamp_bytes = _widest(self._blocks[0].cells) + 1
        self._errors: dict[int, str] = {}
        self._whole: dict[int, np.ndarray] = {}
        indices = [block.lines for block in self._blocks if len(block.lines)] or [pd.RangeIndex(0)]
        self.lines = indices[0].append(indices[1:])

    def column(self, index: int) -> np.ndarray:
        """Return a column as numbers, dates as bytes, or text."""
        cells = self.cells(index)
        if index in self._errors:  # only a column that is used must be sound
            raise SfdaskError(self._errors[index])
        return cells

    def cells(self, index: int) -> np.ndarray:
        """Return a column, sound or not. One pass parses all the columns that are expected."""
        if index not in self._whole:
            absent = sorted({index, *self._wanted} - set(self._whole))
            first = 0
            for block, cells in zip(self._blocks, self._parsed(absent), strict=True):
                for each in absent:
                    self._store(each, first, cells.pop(each), block.lines)
                first += len(block.lines)
        return self._whole[index]

    def numbers(self, index: int) -> np.ndarray:
        values = self.column(index)
        if values.dtype.kind in "fiub":
            return values
        return to_numbers(pd.Series(values.astype(str), self.lines), self.layout.decimal)

    def expect(self, indices: Iterable[int]) -> None:
        """Have these columns parsed along with the next that is asked for."""
        self._wanted.update(indices)

    def fits(self, headings: list[Heading]) -> bool:
        """Whether these describe all columns that hold anything."""
        filled = max((n for n, kind in enumerate(self.kinds) if kind != "empty"), default=0)
        widths = [heading.width for heading in headings]
        return min(widths, default=0) > 0 and filled < sum(widths) <= self.width

    def source(self, headings: list[Heading] | None = None) -> Source:
        """The columns, under the table's own headings or those that a header gave."""
        if headings is not None and not self.fits(headings):
            raise SfdaskError(
                f"its header describes {sum(each.width for each in headings):,} columns, but it "
                f"has {self.width}. Download it again, with its header."
            )
        names = self.names or [f"column{index + 1}" for index in range(self.width)]
        units = zip(names, self.layout.units, strict=True)
        places: dict[Column, range] = {}
        first = 0
        for name, attrs, width in headings or [Heading(n, {"units": u}) for n, u in units]:
            kind = self.kinds[first]
            span = range(first, first := first + width)
            if kind != "empty" or name and (headings or self.names):
                load = partial(self._load, span, kind == "number" or width > 1)
                column = Column(name, len(self.lines), load, kind, width, attrs, lines=self.lines)
                column.header = self._header
                column.example = next(filter(_has_digit, self._sample(span.start)), "")
                column.alias = f"column{span.start + 1}"
                column.load_cells = partial(self.cells, span.start)
                places[column] = span
        return Source(
            list(places),
            self.notes,
            headed=bool(headings or self.names),
            day_first="dd-mm-yyyy" in " ".join(self.layout.preamble[-3:]).lower() or None,
            expect=lambda columns: self.expect(n for each in columns for n in places[each]),
        )

    def _load(self, span: range, numeric: bool) -> np.ndarray:
        self.expect(span)
        columns = [(self.numbers if numeric else self.column)(index) for index in span]
        return columns[0] if len(span) == 1 else np.column_stack(columns)

    def _probes(self, start: int) -> list[str]:
        """A few lines from all over the rest of the file, and its last."""
        lines: list[str] = []
        if start == self.text.size:
            return lines
        for place in np.linspace(start, max(start, self.text.size - _PROBE_BYTES), _PROBES):
            lines += split_lines(self.text.lines_from(int(place), _PROBE_BYTES))[1:][-4:]
        return lines

    def _kind(self, cells: pd.Series, index: int) -> Kind:
        if (kind := column_kind(cells)) != "empty":
            return kind
        return column_kind(pd.Series(list(self._sample(index))))

    def _sample(self, index: int) -> Iterator[str]:
        return (row[index] for row in self.layout.rows if index < len(row))

    def _scan(self, start: int, line: int) -> Iterable[_Block]:
        while rest := self.text.size - start:
            size = min(decoding.BLOCK_BYTES, rest - EDGE_BYTES) if rest > 2 * EDGE_BYTES else rest
            block = self.text.lines_from(start, size)
            last = len(block) == rest
            if not last and (count := regular_rows(block, self.layout, self._headings)):
                yield _Block(pd.RangeIndex(line, line + count), {}, start, len(block))
            else:
                count = len(lines := split_lines(block, line)) - 1
                yield self._compacted(self._parse(content_lines(lines, line), line + count, last))
            start = start + len(block)
            line = line + count

    def _parse(self, rows: Numbered, final: int, last: bool, first: bool = False) -> pd.DataFrame:
        """Parse the rows of a block. Its line ``final`` has no newline after it."""
        # Headings are repeated in files that were joined.
        body = [pair for pair in rows if pair[1] not in self._headings]
        if first and not body:
            body = rows
        while last and len(body) > (1 if first else 0) and self.layout.is_footer(body[-1][1]):
            self.notes.append(f"Line {body.pop()[0]}, after the table, was ignored.")
        unfinished = last and body and body[-1][0] == final
        if unfinished and self.layout.is_cut_off(body[-1][1]):
            raise SfdaskError(f"it is truncated in line {body[-1][0]}. Download it again.")
        cells = parse_lines(body, self.layout)
        if body and body[-1][0] - body[0][0] == len(body) - 1:  # a range takes no memory
            cells.index = pd.RangeIndex(body[0][0], body[-1][0] + 1)
        return cells

    def _compacted(self, cells: pd.DataFrame) -> _Block:
        return self._compact(cells.index, dict(cells.items()))

    def _compact(self, lines: pd.Index, cells: dict[int, pd.Series]) -> _Block:
        convert = {"stamp": as_bytes, "text": lambda column: column.to_numpy(object)}
        found = {n: convert.get(self.kinds[n], pd.Series.to_numpy)(e) for n, e in cells.items()}
        return _Block(lines, found)

    def _parsed(self, indices: list[int]) -> Iterator[dict[int, np.ndarray]]:
        """The cells of each block. The parser frees the GIL, so a few blocks go at a time."""
        if len(self._blocks) == 1:
            yield self._blocks[0].cells
            return
        with ThreadPoolExecutor(_THREADS) as pool:
            ahead: deque[Callable[[], dict[int, np.ndarray]]] = deque()
            for block in self._blocks:
                if block.cells:
                    ahead.append(partial(getattr, block, "cells"))
                else:
                    content = self.text.read(block.start, block.size)
                    ahead.append(pool.submit(self._parse_regular, content, indices).result)
                if len(ahead) > _THREADS:
                    yield ahead.popleft()()
            yield from (each() for each in ahead)

    def _parse_regular(self, content: bytes, indices: list[int]) -> dict[int, np.ndarray]:
        while True:  # the parser cuts text that is too long for its type, and wide types are slow
            width = self._stamp_bytes
            kinds = {"stamp": f"S{width}", "text": "category"}
            types = {index: kinds.get(self.kinds[index]) for index in indices}
            cells = self._compacted(parse_regular(content, self.layout, types)).cells
            if _widest(cells) < width or width >= _STAMP_BYTES:
                return cells
            self._stamp_bytes = _STAMP_BYTES

    def _store(self, index: int, first: int, part: np.ndarray, lines: pd.Index) -> None:
        if self.kinds[index] in ("number", "empty") and part.dtype.kind not in "fiub":
            try:
                part = to_numbers(pd.Series(part, lines), self.layout.decimal)
            except SfdaskError as error:
                # A column that was empty in the sample may hold text, such as a rare flag.
                if self.kinds[index] == "number":
                    self._errors.setdefault(index, str(error))
                    part = part.astype(object)
        whole = self._whole.get(index)
        if whole is None:
            whole = np.zeros(len(self.lines), part.dtype)
        elif len(part):
            whole = whole.astype(np.result_type(whole, part), copy=False)
        whole[first : first + len(part)] = part
        self._whole[index] = whole


def _widest(cells: dict[int, np.ndarray]) -> int:
    return max(each.itemsize * (each.dtype.kind == "S") for each in cells.values())
