"""The Cluster Exchange Format, version 2."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.reading.source import Heading, Source
from sfdask.reading.step1_find.listing import find_beside
from sfdask.reading.step2_open.text.decoding import Text, plain, read_text
from sfdask.reading.step2_open.text.table import Table

_COMMENT = re.compile(r'("[^"\n]*")|!.*')  # a ! between quotes is text
_END_OF_RANGE = re.compile(r"(?<=[\dZ])/\d{4}-\d\d-\d\dT[\d:.]+Z?")


def parse(text: Text, path: Path) -> Source | None:
    if "DATA_UNTIL" not in text.head.upper():  # ten times as quick as the search
        return None
    start = re.search(r"^[ \t]*DATA_UNTIL[ \t]*=[ \t]*(.*)", text.head, re.M | re.I)
    if start is None:
        return None
    absent: list[str] = []
    settings = list(_settings(text.head[: start.start()], path, absent, {path}))
    until = _value(start[1])
    marker = dict(settings).get("END_OF_RECORD_MARKER", "")
    records = _records(text, text.line_at(start.end()), until, "" if marker == "\\n" else marker)
    table = Table(text.rewritten(records), delimiter=",")
    headings = list(_headings(settings))
    if absent and not table.fits(headings):
        raise SfdaskError(f"it includes {absent[0]}, which is not beside it. Put it there.")
    table.notes += [
        f"The header {name} is absent, but every column is described." for name in absent
    ]
    return table.source(headings)


def _settings(
    header: str, path: Path, absent: list[str], seen: set[Path]
) -> Iterator[tuple[str, str]]:
    """Each key and value in order, with those of the headers that are included."""
    for key, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=[ \t]*(.*)", header):
        if key.upper() != "INCLUDE":
            yield key.upper(), _value(value)
        elif (included := find_beside(path, _value(value))) is None:
            absent.append(_value(value))
        elif included not in seen:
            seen.add(included)
            yield from _settings(read_text(included), path, absent, seen)


def _headings(settings: list[tuple[str, str]]) -> Iterator[Heading]:
    attrs: dict[str, str] = {}
    for key, value in settings:
        attrs = ({} if key == "START_VARIABLE" else attrs) | {key: value}
        if key == "END_VARIABLE" and "DATA" not in attrs:  # those with data do not vary
            if not re.fullmatch(r"\d{1,9}(\s*,\s*\d{1,9})*", sizes := attrs.get("SIZES", "1")):
                raise SfdaskError(f"the SIZES of {value} are no numbers. Download it again.")
            yield Heading(
                attrs.get("START_VARIABLE", value), attrs, math.prod(map(int, sizes.split(",")))
            )


def _records(text: Text, header: int, until: str, marker: str) -> Iterator[bytes]:
    """One record on each line, under the number of the line where it ends."""
    end = None if until.upper() in ("", "EOF") else re.compile(rf"^[ \t]*{re.escape(until)}", re.M)
    unfinished = ""
    ended = None
    for block in map(plain, text.blocks()):
        *skipped, block = block.split("\n", header)
        header -= len(skipped)
        if ended := end and end.search(block):
            block = block[: ended.start()]
        block = _END_OF_RANGE.sub("", _COMMENT.sub(r"\1", block) if "!" in block else block)
        if marker:  # a record may run over several lines
            *records, unfinished = (unfinished + block).split(marker)
            lines = ("\n" * max(1, each.count("\n")) + " ".join(each.split()) for each in records)
            block = "".join(lines)
        yield ("\n" * len(skipped) + block).encode()
        if ended:
            break
    if unfinished.strip() or end and not ended:
        lacking = until if end and not ended else f"its last record's {marker}"
        raise SfdaskError(f"it is truncated: it ends before {lacking}. Download it again.")
    yield b"\n"


def _value(text: str) -> str:
    quoted = re.match(r'"(.*?)"', text)
    return quoted[1] if quoted else text.partition("!")[0].strip()
