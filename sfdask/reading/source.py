"""What every format hands over: columns as they are stored, and what it says about them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sfdask.reading.step3_describe.meaning import Meaning, describe
from sfdask.reading.step3_describe.time_meaning import describe_time

# "time" is datetime64 or timedelta64, and "stamp" is text that looks like a date or a time of day.
# An "array" has several dimensions in each row, and is loaded flat.
Kind = Literal["number", "time", "stamp", "text", "empty", "array"]
ROW_NUMBERS = "row numbers"  # the axis of an index that is the time only if nothing else is
MOST_ROWS = 200_000_000
MOST_COLUMNS = 10_000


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
    def meaning(self) -> Meaning:
        return describe(self.name, self.attrs)

    @property
    def units(self) -> str:
        return "" if self.kind == "time" else self.meaning.units

    @property
    def declares_time(self) -> bool:
        """Whether the format or the unit says that it is a time."""
        return self.is_clock or describe_time("", self.units).since is not None

    @cached_property
    def is_time_of_day(self) -> bool:
        """Whether its cells are such as 13:30, without a date."""
        if self.kind != "stamp":
            return False
        cells = [self.example] if self.example else self.load()
        texts = (
            each.decode(errors="replace") if isinstance(each, bytes) else each for each in cells
        )
        first = next((str(each).strip() for each in texts if re.search(r"\d", str(each))), "")
        return bool(re.match(r"\d\d?:\d", first))


class Heading(NamedTuple):
    """What a header says of one variable of a table, which takes the next ``width`` columns."""

    name: str
    attrs: Mapping[str, object] = {}
    width: int = 1


@dataclass
class Source:
    """The columns of one file or object."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    origin: str = ""  # the spacecraft or station, if the format says
    headed: bool = True  # false if the names are only places
    day_first: bool | None = None  # whether dates start with the day, if the source shows
    in_memory: bool = False  # an object: its user has chosen the data already
    is_list: bool = False  # of events: a row whose time cannot be read is no error
    warnings: list[str] = field(default_factory=list)
    expect: Callable[[list[Column]], None] = lambda _: None  # says which columns will be loaded


def as_numbers(attribute: object) -> np.ndarray:
    """An attribute as a flat array of floats; empty if it holds none."""
    try:
        return np.asarray([] if attribute is None else attribute, float).ravel()
    except (ValueError, TypeError):
        return np.empty(0)
