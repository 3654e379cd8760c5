"""PDS4 labels, which are XML."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sfdask.reading.source import MOST_COLUMNS
from sfdask.reading.step2_open.text.pds.description import DELIMITERS, TableLabel, count

_LONGEST_LABEL = 20_000_000


def describe(label: Path, path: Path) -> TableLabel | None:
    """Read what a label says of its table; None for XML of another kind."""
    with label.open("rb") as file:
        content = file.read(_LONGEST_LABEL)
    if label.suffix.lower() == ".xml" and b"/pds4/" not in content and b"<Field_" not in content:
        return None
    if b"<!ENTITY" in content:  # no label needs one, and they can grow without bound
        raise ValueError("it defines XML entities")
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise ValueError(error) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    areas = [each for each in root.iter() if each.tag.startswith("File_Area")]
    here = [a for a in areas if a.findtext("File/file_name", "").lower() == path.name.lower()]
    kinds = ("Table_Character", "Table_Delimited")
    tables = [each for area in here or areas or [root] for each in area.iter() if each.tag in kinds]
    if not tables:
        raise ValueError("it describes no table of text")
    table = max(tables, key=lambda each: count(_said(each), "records"))
    log = _said(table)
    described = TableLabel(
        delimiter=DELIMITERS.get(str(log.get("field_delimiter")).lower()),
        offset=count(log, "offset"),
        rows=count(log, "records"),
        followed=len(tables) > 1,
    )
    for record in table:
        _add_fields(described, record, [0], "")
    return described


def _said(element: Element) -> dict[str, object]:
    parts = [*element, *element.iterfind("Special_Constants/*")]
    return {each.tag: (each.text or "").strip() for each in parts}


def _add_fields(described: TableLabel, parent: Element, origins: list[int], suffix: str) -> None:
    """Add the columns below an element.

    ``origins`` are where each repetition of ``parent`` starts.
    """
    for element in parent:
        log = _said(element)
        if element.tag.startswith("Field_"):
            first = count(log, "field_location") - 1
            fixed = element.tag == "Field_Character"
            starts = [origin + first if fixed else None for origin in origins]
            log["name"] = f"{log.get('name', '')}{suffix}"
            described.add(log, starts, count(log, "field_length"))
        elif element.tag.startswith("Group_Field_"):
            times = count(log, "repetitions", 1, MOST_COLUMNS // len(origins)) or 1
            first = count(log, "group_location", 1) - 1
            step = count(log, "group_length") // times
            inner = [origin + first + n * step for origin in origins for n in range(times)]
            if sum("Field_" in each.tag for each in element) == 1:  # the items of one vector
                _add_fields(described, element, inner, suffix)
                continue
            for n, origin in enumerate(inner):
                _add_fields(
                    described, element, [origin], suffix + (f"[{n}]" if len(inner) > 1 else "")
                )
