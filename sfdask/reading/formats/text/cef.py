"""The Cluster Exchange Format, version 2."""

import math
import re
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.reading.formats.text.decoding import blank_until, read_text
from sfdask.reading.formats.text.table import find_table
from sfdask.reading.headings import Heading
from sfdask.reading.source import Source


def parse(text: str, path: Path) -> Source | None:
    start = re.search(r"^[ \t]*DATA_UNTIL[ \t]*=[ \t]*(.*)", text[:2_000_000], re.M | re.I)
    if start is None:
        return None

    def included(match: re.Match[str]) -> str:
        beside = path.with_name(Path(match[1]).name or "absent")
        return read_text(beside) if beside.is_file() else ""

    header = re.sub(r'(?im)^[ \t]*INCLUDE\s*=\s*"(.*?)"', included, text[: start.start()])
    settings = _settings(header)
    body, lines = text[start.end() :], blank_until(text[: start.end()], start.end())
    if (until := _value(start[1])) and until.upper() != "EOF":
        body = body.partition(f"\n{until}")[0]
    body = re.sub(r"(?m)![^\"\n]*$", "", body)
    if (marker := settings.get("END_OF_RECORD_MARKER", "")) not in ("", "\\n"):
        # A record may run over several lines.
        body = "\n" + "\n".join(" ".join(record.split()) for record in body.split(marker))
    table = find_table(lines + body)
    headings = []
    for name, block in re.findall(
        r"(?ims)^[ \t]*START_VARIABLE\s*=\s*(\S+)(.*?)END_VARIABLE", header
    ):
        if "DATA" not in (attrs := _settings(block)):  # those with data of their own do not vary
            try:
                width = math.prod(int(size) for size in attrs.get("SIZES", "1").split(","))
            except ValueError:
                raise SfdaskError(
                    f"the SIZES of {name} are no numbers. Download it again."
                ) from None
            headings.append(Heading(name.strip('"'), attrs, width))
    return table.source(headings if table.fits(headings) else None)


def _settings(text: str) -> dict[str, str]:
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*(.*)", text, re.M)
    return {key.upper(): _value(value) for key, value in pairs}


def _value(text: str) -> str:
    quoted = re.match(r'"(.*?)"', text)
    return quoted[1] if quoted else text.partition("!")[0].strip()
