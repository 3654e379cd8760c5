"""Columns that together are one series: those that a user names, and vectors."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.source import Column
from sfdask.reading.step3_describe.frames import FRAMES
from sfdask.reading.step3_describe.meaning import describe

_MOST_ALIKE = 4  # columns for one axis of a vector, such as By in several frames


class Choice(NamedTuple):
    """Columns that together are one series."""

    columns: Sequence[Column]
    picks: Sequence[slice] = ()  # of each column's components, if the user selected some
    given_name: str = ""

    @property
    def name(self) -> str:
        return self.given_name or ",".join(column.name for column in self.columns)

    @property
    def names(self) -> list[str]:
        return [column.name or column.alias for column in self.columns]

    @property
    def width(self) -> int:
        return sum(column.width for column in self.columns)

    @property
    def words(self) -> frozenset[str]:
        return frozenset().union(*(column.meaning.words for column in self.columns))

    @property
    def last_letters(self) -> str:
        return "".join(column.meaning.stem[-1:] or " " for column in self.columns)

    @property
    def frame(self) -> str:
        meanings = [column.meaning for column in self.columns]
        if len(declared := {each.declared_frame for each in meanings}) == 1 and any(declared):
            return declared.pop()
        frames = set(FRAMES).intersection(*(each.frames for each in meanings))
        if not frames and self.last_letters == "rtn":
            return "rtn"
        return min(frames, key=FRAMES.index, default="")

    @property
    def repeats_one_component(self) -> bool:
        """Say whether the columns are named like Bx_v1, Bx_v2 and Bx_v3."""
        variants = {column.meaning.variant_of for column in self.columns}
        families = {re.sub(r"[\[(]\d[\])]", "", each.meaning.plain) for each in self.columns}
        return len(variants) == 1 < len(families) and any(variants)


def vectors_among(columns: Sequence[Column]) -> list[Choice]:
    """Find variables of three or four columns, and scalars whose names differ only in the axis."""
    families: dict[object, tuple[list[Column], ...]] = defaultdict(lambda: ([], [], []))
    for column in (each for each in columns if each.width == 1):
        for family, place in column.meaning.places.items():
            families[family, column.axis][place].append(column)
    groups: list[tuple[Column, ...]] = [(each,) for each in columns if each.width in (3, 4)]
    for first, second, third in families.values():
        groups += product(first, second[:_MOST_ALIKE], third[:_MOST_ALIKE])
    found = [Choice(list(group)) for group in dict.fromkeys(groups)]

    def is_pure(vector: Choice) -> bool:
        return len({column.meaning.named_frames for column in vector.columns}) == 1

    # Names in different frames form a vector only if they share one and nothing fits better.
    served = {each.columns[-1] for each in found if is_pure(each)}
    found = [e for e in found if is_pure(e) or e.frame and e.columns[-1] not in served]
    return [each for each in found if not each.repeats_one_component]


def most_like(words: frozenset[str], candidates: list[Choice]) -> list[Choice]:
    """Keep those whose names share the most of some words, as those of one fit or one craft do."""
    shared = [len(each.words & words) for each in candidates]
    return [each for each, count in zip(candidates, shared, strict=True) if count == max(shared)]


def undecided(cause: str, names: Sequence[str]) -> SfdaskError:
    return SfdaskError(f"{cause}. Set field= (--field) to one or more of: {shortened(names)}")


def named_choice(columns: list[Column], names: list[str]) -> Choice:
    """Find the columns that a user has named, or parts of them such as B[0:3]."""

    def exactly(name: str) -> list[Column]:
        return [each for each in columns if each.name == name] or [
            each for each in columns if name in (each.alias, each.name.rpartition("/")[2])
        ]

    def find(name: str) -> list[Column]:
        return exactly(name) or [e for e in columns if e.meaning.bare == describe(name).bare]

    if len(names) == 1 and not exactly(names[0]) and ("]," in names[0] or not find(names[0])):
        names = [name.strip() for name in names[0].split(",")]
    chosen = []
    picks = []
    for name in names:
        part = None if exactly(name) else re.fullmatch(r"(.+)\[(-?\d+)(?::(\d+))?\]", name)
        if len(found := find(part[1] if part else name)) != 1:
            cause = f"it has {'several variables' if found else 'no variable'} {name!r}"
            raise undecided(cause, [column.name for column in columns])
        chosen += found
        picks.append(_pick(name, found[0], part))
    distinct = {(column, pick.start) for column, pick in zip(chosen, picks, strict=True)}
    if len({column.axis for column in chosen}) != 1 or len(distinct) < len(chosen):
        raise SfdaskError(f"field must name different variables on one time axis, not {names}.")
    if picks == [slice(0, column.width) for column in chosen]:
        return Choice(chosen)
    return Choice(chosen, picks, ",".join(names))


def _pick(name: str, column: Column, part: re.Match[str] | None) -> slice:
    if part is None and column.kind == "array":
        raise several_dimensions(column)
    if part is None:
        return slice(0, column.width)
    first = int(part[2])
    end = int(part[3] or first + 1)
    if not 0 <= first < end <= column.width:
        raise SfdaskError(
            f"{name} does not exist: the components count from 0 to {column.width - 1}."
        )
    return slice(first, end)


def several_dimensions(column: Column) -> SfdaskError:
    return SfdaskError(
        f"{column.name} has several dimensions in each row, with {column.width:,} values, as "
        "several spacecraft would give. Pick some with field= (--field), counted along the last "
        f"dimension first, as in {column.name}[0:3]."
    )
