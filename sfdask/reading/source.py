"""What every format hands over: columns as they are stored, and what it says about them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

# "time" is datetime64 or timedelta64, and "stamp" is text that looks like a date or a time of day.
# An "array" has several dimensions in each row, and is loaded flat.
Kind = Literal["number", "time", "stamp", "text", "empty", "array"]
ROW_NUMBERS = "row numbers"  # the axis of an index that is the time only if nothing else is
MOST_ROWS = 200_000_000
MOST_COLUMNS = 10_000
_FRAME_KEY = re.compile(r"coord(inate)?s?_?(sys(tem)?(name)?|frame)|(reference_)?frame", re.I)
_NO_UNIT = ("", "-", "none", "n/a", "na", "null", "unitless", "unknown", "dimensionless")


@dataclass(eq=False)
class Column:
    """A variable of a file or an object. It is loaded only if it is needed."""

    name: str
    rows: int
    load: Callable[[], np.ndarray]  # (row,) or (row, width), as stored; it may be masked
    kind: Kind = "number"
    width: int = 1
    attrs: Mapping[str, object] = field(default_factory=dict)  # under their CF or ISTP names
    axis: str = ""  # columns on one axis share their rows
    is_clock: bool = False  # the format says that this is the time of its axis
    alias: str = ""  # its place in a table, such as "column3"
    labels: Sequence[str] = ()  # of its components, if an object names them
    lines: pd.Index | None = None  # the line of each row in a text file
    example: str = ""  # a cell of a text file, to look at without parsing all
    header: str = ""  # all that a text file says above its first row
    load_cells: Callable[[], np.ndarray] | None = None  # of a text file, even if some are spoiled

    def attr(self, *names: str) -> object:
        """The first of these attributes that the column has, or None."""
        for name in names:
            if (found := self.attrs.get(name)) is not None:
                return found
        return None

    def holds_numbers(self) -> bool:
        """Whether the cells are numbers.

        A column that looked empty is loaded, since a sample of its rows cannot tell.
        """
        if self.kind == "empty":
            return self.load().dtype.kind in "fiub"
        return self.kind in ("number", "array")

    @cached_property
    def units(self) -> str:
        given = self.attr("units", "UNITS", "unit", "Units")
        if isinstance(given, list | tuple | np.ndarray):  # one for each component
            given = ", ".join(dict.fromkeys(map(str, np.ravel(given))))
        text = str(given).strip()
        if text.lower().split()[:1] == ["nt"] and "deg" not in text:  # Wind says "nT (1min)"
            return "nT"
        if re.fullmatch(r"deg(rees?)?\.?", text, re.I) and self._is_a_temperature():
            return "K"  # as in COHO's files of Pioneer
        return "" if text.lower() in _NO_UNIT else text

    def _is_a_temperature(self) -> bool:
        return bool(
            re.search(r"temp|^t_?[pie]?$", self.name, re.I)
            or "temperature" in self.description.lower()
        )

    @property
    def declared_frame(self) -> str:
        """The coordinate frame that an attribute names, such as "gse" for "GSE>Geocentric..."."""
        found = (value for key, value in self.attrs.items() if _FRAME_KEY.fullmatch(str(key)))
        text = next((each for each in found if isinstance(each, str)), "")
        word = re.match(r"(?:vector>|scalar>)?([a-z\d]*)", text.strip().lower())
        return word[1] if word and word[1] not in (*_NO_UNIT, "n", "scalar", "cartesian") else ""

    @property
    def description(self) -> str:
        return str(self.attr("CATDESC", "long_name", "description") or "")


@dataclass
class Source:
    """The columns of one file or object."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    origin: str = ""  # the spacecraft or station, if the format says
    headed: bool = True  # false if the names are only places
    day_first: bool = False  # whether the format says that dates start with the day
    in_memory: bool = False  # an object: its user has chosen the data already
    warnings: list[str] = field(default_factory=list)
    expect: Callable[[list[Column]], None] = lambda _: None  # says which columns will be loaded


def as_numbers(attribute: object) -> np.ndarray:
    """An attribute as a flat array of floats; empty if it holds none."""
    try:
        return np.asarray([] if attribute is None else attribute, float).ravel()
    except (ValueError, TypeError):
        return np.empty(0)
