"""Planetary Data System tables. A label that is there and not understood is an error."""

import re
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.source import Source
from sfdask.reading.step1_find.listing import find_beside
from sfdask.reading.step2_open.text.decoding import Text, read_text
from sfdask.reading.step2_open.text.pds.description import TableLabel
from sfdask.reading.step2_open.text.table import Table

_SUFFIXES = (".LBL", ".lblx", ".xml")


def parse(text: Text, path: Path) -> Source | None:
    beside = (find_beside(path, stem + end) for stem in (path.stem, path.name) for end in _SUFFIXES)
    attached = re.match(r"\s*(PDS_VERSION_ID|CCSD)", text.head)
    for label in [path] if attached else [each for each in beside if each and each != path]:
        try:
            if described := _describe(text, path, label):
                return _source(text, described)
        except ValueError as error:  # ours too
            raise SfdaskError(
                f"{'its label' if attached else label.name} is not understood, or does not fit the "
                f"table: {' '.join(str(error).split())[:300].rstrip('.')}. Correct it, or move it "
                "away to read the bare table."
            ) from None
    return None


def _describe(text: Text, path: Path, label: Path) -> TableLabel | None:
    from sfdask.reading.step2_open.text.pds import version3, version4

    if label != path and label.suffix.lower() != ".lbl":
        return version4.describe(label, path)
    return version3.describe(text.head if label == path else read_text(label), path, label == path)


def _source(text: Text, described: TableLabel) -> Source:
    delimiter = "\t" if described.spans else described.delimiter
    table = Table(text.rewritten(_rows(text, described)), delimiter=delimiter)
    source = table.source(described.headings)
    if described.rows and len(table.lines) != described.rows:
        source.warnings.append(
            f"Its label declares {described.rows:,} rows, and it has {len(table.lines):,}. If it "
            "was cut off, download it again."
        )
    return source


def _rows(text: Text, described: TableLabel) -> Iterator[bytes]:
    """The table alone, under its lines' numbers. Fixed columns may touch, so they are set apart."""
    start = described.offset
    for _ in range(described.skipped_lines):
        start += len(text.lines_from(start, 0))
    yield b"\n" * text.read(0, min(start, text.size)).count(b"\n")
    remaining = described.rows if described.followed else None
    for block in text.blocks(min(start, text.size)):
        if not (lines := block.splitlines()[:remaining]):
            break
        remaining = remaining and remaining - len(lines)
        if described.spans:
            longest = max(map(len, lines))
            if longest * len(lines) > 20 * len(block):
                raise ValueError("its rows differ much in length")
            codes = np.array(lines, f"S{longest + 1}")[:, None].view(np.uint8)
            if max(first for first, _ in described.spans) > longest + 1:
                raise ValueError("a column starts beyond the end of the rows")
            parts = (codes[:, min(a, longest) : a + size].copy() for a, size in described.spans)
            cells = (np.strings.strip(p.view(f"S{p.shape[1]}")[:, 0], b' \t",') for p in parts)
            lines = reduce(lambda row, cell: row + b"\t" + cell, cells).tolist()
        yield b"\n".join([*lines, b""])
