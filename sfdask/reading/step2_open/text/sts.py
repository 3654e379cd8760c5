"""STS files. Their header looks like a PDS3 label, but has free text, which a parser refuses."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from sfdask.reading.source import Heading, Source
from sfdask.reading.step2_open.text.decoding import Text
from sfdask.reading.step2_open.text.table import Table


@dataclass
class _Object:
    log: dict[str, str] = field(default_factory=dict)
    children: list["_Object"] = field(default_factory=list)

    def heading(self, name: str = "", width: int = 1) -> Heading:
        attrs = {"units": self.log.get("UNITS"), "fill": self.log.get("MISSING_CONSTANT")}
        return Heading(name or self.log.get("NAME", ""), attrs, width)


def parse(text: Text, _path: Path) -> Source | None:
    if not re.match(r"\s*OBJECT\s*=\s*FILE", text.head):
        return None
    end = text.head.rfind("END_OBJECT")
    stack = [_Object()]
    records = []
    for key, value in re.findall(
        r"(?m)^[ \t]*(\w+)(?:[ \t]*=[ \t]*(.*?))?[ \t]*$", text.head[:end]
    ):
        if key == "OBJECT":
            stack[-1].children.append(child := _Object())
            stack.append(child)
            records += [child] if value == "RECORD" else []
        elif key == "END_OBJECT" and len(stack) > 1:
            stack.pop()
        else:
            stack[-1].log[key] = value.strip("\"'")
    headings = [each for record in records for item in record.children for each in _headings(item)]
    table = Table(text, text.line_at(end))
    if table.fits(headings):
        return table.source(headings)
    source = table.source()
    source.warnings.append(
        "Its header does not describe all columns, so they go by their places. "
        "Check the field with 'sfdask info'."
    )
    return source


def _headings(item: _Object) -> list[Heading]:
    name = item.log.get("NAME", "")
    parts = [each.heading() for each in item.children]
    if [part.name for part in parts[:3]] != ["X", "Y", "Z"]:
        return parts or [item.heading()]
    rest = [part._replace(name=f"{name}_{part.name}") for part in parts[3:]]
    return [item.children[0].heading(name, 3), *rest]
