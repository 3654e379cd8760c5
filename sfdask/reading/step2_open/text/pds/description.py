"""What a PDS label says of a table, in terms that both of its versions share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from sfdask.reading.source import MOST_COLUMNS, Heading

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "horizontal tab": "\t"}
DELIMITERS |= {"vertical_bar": "|", "vertical bar": "|"}
_TIME_PARTS = {"YEAR": "%Y", "YR": "%y", "DOY": "%j", "MON": "%m", "DAY": "%d"}
_TIME_PARTS |= {"HR": "%H", "MIN": "%M", "SEC": "%S", "MSEC": "%f"}
_NOT_GIVEN = ("", "N/A", "NULL", "UNK", "NONE")


@dataclass
class TableLabel:
    headings: list[Heading] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)  # first byte and size, if fixed
    delimiter: str | None = None
    offset: int = 0  # in bytes
    skipped_lines: int = 0
    rows: int = 0
    followed: bool = False  # by something else in the same file

    def add(self, log: Mapping[str, object], starts: list[int | None], size: int) -> None:
        """A column with one item at each of ``starts``. Keys are in lower case."""
        if len(starts) + sum(each.width for each in self.headings) > MOST_COLUMNS:
            raise ValueError(f"it has more than {MOST_COLUMNS:,} columns")
        constants = [k for k in log if k.endswith(("_constant", "_saturation")) or k == "missing"]
        attrs = {
            "units": log.get("unit", log.get("units")),
            "description": log.get("description"),
            "coordinate_system": log.get("coordinate_system_id", log.get("coordinate_system_name")),
            "fill": [float(str(log[key])) for key in constants if _is_number(log[key])],
            "scale_factor": number(log, "scaling_factor"),
            "add_offset": number(log, "offset" if "offset" in log else "value_offset"),
            "valid_min": number(log, "valid_minimum"),
            "valid_max": number(log, "valid_maximum"),
            "date_format": _date_format(str(log.get("ppi_time_format", ""))),
        }
        self.headings.append(Heading(str(log.get("name", "")), attrs, len(starts)))
        for start in starts:
            if start is not None and (start < 0 or size < 1):
                raise ValueError(f"{log.get('name')} has no place in the row")
            self.spans += [] if start is None else [(start, size)]


def _date_format(declared: str) -> str | None:
    """Turn the time format of PDS's plasma node into ``strftime``'s, if all its parts are known."""
    parts = re.findall(r"%(\w+)%", declared)
    if not parts or set(parts) - set(_TIME_PARTS):
        return None
    return re.sub(r"%(\w+)%", lambda part: _TIME_PARTS[part[1]], declared)


def number(log: Mapping[str, object], key: str) -> float | None:
    value = str(log.get(key, "")).strip()
    # The limits of a time are dates.
    if value.upper() in _NOT_GIVEN or key.startswith("valid_") and not _is_number(value):
        return None
    if not _is_number(value):
        raise ValueError(f"{key.upper()} is {value!r}, which is no number")
    return float(value)


def count(log: Mapping[str, object], key: str, default: int = 0, most: float = 1e15) -> int:
    found = number(log, key)
    if found is not None and not 0 <= found <= most:
        raise ValueError(f"{key.upper()} is {found:g}")
    return default if found is None else int(found)


def _is_number(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True
