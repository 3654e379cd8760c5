"""PDS3 labels, as pvl parses them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from sfdask.quiet import warnings_ignored
from sfdask.reading.source import MOST_COLUMNS
from sfdask.reading.step1_find.listing import find_beside
from sfdask.reading.step2_open.text.decoding import read_text
from sfdask.reading.step2_open.text.pds.description import DELIMITERS, TableLabel, count

with warnings_ignored(module="pvl"):  # about packages that it can do without
    import pvl

_TABLE = re.compile(r"(.*_)?(TABLE|SERIES|SPREADSHEET)")
_DEEPEST = 8


def describe(text: str, path: Path, attached: bool) -> TableLabel:
    label = _load(text)
    tables = list(_tables(label))
    here = [
        each for each in tables if _place(each[0], each[1])[0].lower() in ("", path.name.lower())
    ]
    # A table that has been renamed still has its label, and a bare structure file serves too.
    parent, name, table = max(
        here or tables or [(label, "", label)], key=lambda each: count(_said(each[2]), "rows")
    )
    log = _said(table)
    place = _place(parent, name)[1]
    if str(log.get("interchange_format")).upper() == "BINARY":
        raise ValueError("it describes a binary table")
    delimiter = DELIMITERS.get(str(log.get("field_delimiter")).lower())
    described = TableLabel(delimiter=delimiter, rows=count(log, "rows"), followed=len(here) > 1)
    if isinstance(place, pvl.Quantity):
        described.offset = int(place.value) - 1
    elif place and str(parent.get("RECORD_TYPE")).upper() == "FIXED_LENGTH":
        described.offset = (int(place) - 1) * count(_said(parent), "record_bytes")
    elif place:
        described.skipped_lines = min(int(place) - 1, 100_000)
    elif attached:
        described.skipped_lines = _label_of(text).count("\n") + 1
    _add_columns(described, table, path, count(log, "row_prefix_bytes"), "", 0)
    return described


def _label_of(text: str) -> str:
    parts = re.finditer(r'(?m)"[^"]*"|/\*.*?\*/|(^[ \t]*END[ \t]*$)', text)
    end = next((each for each in parts if each[1]), None)  # but none within a text or a comment
    return text[: end.end()] if end else text


def _load(text: str) -> Mapping:
    # pvl's default parser tries to repair a label, and may never finish.
    parser = pvl.parser.PVLParser(
        grammar := pvl.grammar.OmniGrammar(), pvl.decoder.OmniDecoder(grammar)
    )
    try:
        with warnings_ignored(module="pvl"):
            return pvl.loads(
                re.sub(r"\A\s*CCSD\w+[ \t]*$", "", _label_of(text), flags=re.M), parser=parser
            )
    except Exception as error:  # it fails in many ways
        raise ValueError(error.args[-1] if error.args else "it ends too early") from None


def _said(block: Mapping) -> dict[str, object]:
    values = {key.lower(): value for key, value in block.items()}
    return {key: v.value if isinstance(v, pvl.Quantity) else v for key, v in values.items()}


def _tables(block: Mapping) -> Iterator[tuple[Mapping, str, Mapping]]:
    for name, value in block.items():
        if isinstance(value, Mapping):
            yield from [(block, name, value)] if _TABLE.fullmatch(name.upper()) else _tables(value)


def _place(parent: Mapping, name: str) -> tuple[str, "int | pvl.Quantity | None"]:
    """The file that a table's pointer names, and its first record or byte."""
    pointer = parent.get(f"^{name}")
    parts = pointer if isinstance(pointer, list) else [pointer]
    places = (each for each in parts if isinstance(each, int | pvl.Quantity))
    return next((each for each in parts if isinstance(each, str)), ""), next(places, None)


def _add_columns(
    described: TableLabel, block: Mapping, path: Path, origin: int, suffix: str, depth: int
) -> None:
    if depth > _DEEPEST:
        raise ValueError("its structures nest too deeply")
    for key, value in block.items():
        log = _said(value) if isinstance(value, Mapping) else {}
        start = origin + count(log, "start_byte", 1) - 1
        if key.startswith("^") and key.upper().endswith("STRUCTURE"):
            if (file := find_beside(path, str(value), shared=True)) is None:
                raise ValueError(f"{value} is neither beside it nor in a folder LABEL above")
            _add_columns(described, _load(read_text(file)), path, origin, suffix, depth + 1)
        elif log and key.upper() in ("COLUMN", "FIELD"):
            items = count(log, "items", 1, MOST_COLUMNS) or 1
            size = count(log, "item_bytes", count(log, "bytes") // items)
            step = count(log, "item_offset", size)
            fixed = "start_byte" in log
            starts = [start + n * step if fixed else None for n in range(items)]
            described.add(log | {"name": f"{log.get('name', '')}{suffix}"}, starts, size)
        elif log:  # a container or a group
            for n in range(times := count(log, "repetitions", 1, MOST_COLUMNS)):
                first = start + n * count(log, "bytes")
                more = f"[{n}]" if times > 1 else ""
                _add_columns(described, value, path, first, suffix + more, depth + 1)
