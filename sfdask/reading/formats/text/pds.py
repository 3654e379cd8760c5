"""Planetary Data System tables with PDS3 or PDS4 labels, and STS files, which carry their own."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from sfdask.reading.formats.text.decoding import blank_until, read_text
from sfdask.reading.formats.text.table import find_table
from sfdask.reading.headings import Heading
from sfdask.reading.source import Source

_FILLS = ("MISSING_CONSTANT", "INVALID_CONSTANT", "NULL_CONSTANT")
_PDS4_NAMES = {"FIELD_LOCATION": "START_BYTE", "FIELD_LENGTH": "BYTES", "VALUE_OFFSET": "OFFSET"}
_LONGEST_LABEL = 2_000_000


@dataclass
class _Object:
    kind: str
    settings: dict[str, str] = field(default_factory=dict)
    children: list["_Object"] = field(default_factory=list)

    def find(self, kind: str) -> list["_Object"]:
        return (
            [self] if self.kind == kind else [o for each in self.children for o in each.find(kind)]
        )

    def number(self, key: str, default: int = 0) -> int:
        digits = re.match(r"\d{1,9}", self.settings.get(key, ""))
        return int(digits[0]) if digits else default

    def heading(self, name: str = "", width: int = 0) -> Heading:
        said = self.settings
        fills = [said[key] for key in _FILLS if re.fullmatch(r"[-+.\dEe]+", said.get(key, ""))]
        attrs = {"units": said.get("UNIT", said.get("UNITS")), "fill": fills}
        attrs |= {"scale_factor": said.get("SCALING_FACTOR"), "add_offset": said.get("OFFSET")}
        return Heading(name or said.get("NAME", ""), attrs, width or self.number("ITEMS", 1))


def parse(text: str, path: Path) -> Source | None:
    head = text[:_LONGEST_LABEL]
    if re.match(r"\s*(OBJECT\s*=|PDS_VERSION_ID|CCSD)", head):
        end = max(
            (each.end() for each in re.finditer(r"(?m)^[ \t]*END(_OBJECT.*)?[ \t]*$", head)),
            default=0,
        )
        label, text = _parse_label(text[:end]), blank_until(text, end)
    elif beside := _label_beside(path):
        label = beside
    else:
        return None
    columns = label.find("COLUMN")
    headings = [column.heading() for column in columns]
    for record in label.find("RECORD"):
        headings += [heading for each in record.children for heading in _sts_headings(each)]
    spans = [(column.number("START_BYTE") - 1, column.number("BYTES")) for column in columns]
    if spans and min(spans)[0] >= 0 and all(heading.width == 1 for heading in headings):
        text = "\n".join(_cut(line, spans) for line in text.split("\n"))
    table = find_table(text)
    return table.source(headings if table.fits(headings) else None)


def _cut(line: str, spans: list[tuple[int, int]]) -> str:
    """Fixed columns may touch each other, so they are set apart."""
    cells = (line[first : first + size].strip(' \t",') for first, size in spans)
    return "\t".join(cells) if line.strip() else ""


def _sts_headings(item: _Object) -> list[Heading]:
    names, name = (
        [each.settings.get("NAME", "") for each in item.children],
        item.settings.get("NAME"),
    )
    if not names:
        return [item.heading()]
    if names[:3] != ["X", "Y", "Z"]:
        return [each.heading() for each in item.children]
    rest = [each.heading(f"{name}_{each.settings.get('NAME')}") for each in item.children[3:]]
    return [item.children[0].heading(name or "", 3), *rest]


def _label_beside(path: Path) -> _Object | None:
    for suffix in (".LBL", ".lbl", ".xml"):
        beside = path.with_suffix(suffix)
        if beside == path or not beside.is_file() or beside.stat().st_size > _LONGEST_LABEL:
            continue
        if suffix == ".xml":
            return _parse_xml(beside.read_text(errors="replace"))
        label = read_text(beside)
        if structure := re.search(r'\^STRUCTURE\s*=\s*"([\w.-]+)"', label):
            described = path.with_name(structure[1].strip(".") or "absent")
            label += "\n" + read_text(described) if described.is_file() else ""
        return _parse_label(label)
    return None


def _parse_label(text: str) -> _Object:
    stack = [_Object("")]
    pattern = r'^[ \t]*([\w^]+)(?:[ \t]*=[ \t]*("[^"]*"|.*))?'
    for key, value in re.findall(pattern, text, re.M):
        value = value.strip().strip("\"'")
        if key == "OBJECT" and len(stack) < 20:
            stack[-1].children.append(child := _Object(value))
            stack.append(child)
        elif key == "END_OBJECT" and len(stack) > 1:
            stack.pop()
        else:
            stack[-1].settings[key] = value
    return stack[0]


def _parse_xml(text: str) -> _Object:
    """A PDS4 label, in the terms of PDS3."""
    columns = []
    for block in re.findall(r"<Field_(?:Character|Delimited)>(.*?)</Field_[CD]", text, re.S):
        tags = {
            key.upper(): value.strip()
            for key, value in re.findall(r"<(\w+)[^<>]*>([^<]+)</", block)
        }
        columns.append(_Object("COLUMN", {_PDS4_NAMES.get(key, key): tags[key] for key in tags}))
    return _Object("", children=columns)
