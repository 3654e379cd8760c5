"""The meaning of a column. Later steps ask this, and never read a name."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.frames import frames_described, frames_in, without_frames
from sfdask.reading.step3_describe.time_meaning import TimeMeaning, describe_time
from sfdask.reading.step3_describe.units import (
    ANGLE,
    LENGTH,
    MAGNETIC,
    SPEED,
    TEMPERATURE,
    UNIT_IN_NAME,
    Unit,
    parse_unit,
    units_in,
)
from sfdask.reading.step3_describe.vocabulary import matches

Family = tuple[str, str, tuple[str, ...]]  # the text before and after an axis, and the three axes
_FRAME_KEY = re.compile(r"coord(inate)?s?_?(sys(tem)?(name)?|frame)|(reference_)?frame", re.I)
_NO_UNIT = ("", "-", "none", "n/a", "na", "null", "unitless", "unknown", "dimensionless")
_ANGLE_UNIT = re.compile(r"deg|rad(?!ial)|arcmin|°", re.I)
_LONGEST = 300  # characters of a name or a description that count


class Meaning(NamedTuple):
    """All that a column's name and attributes say of it."""

    quantity: str  # by its unit, or else by its name
    named_quantity: str  # by its name alone
    units: str  # as the file spells them
    unit: Unit | None  # if sfdask knows it
    role: str
    species: str
    traits: frozenset[str]
    declared_frame: str  # by an attribute
    named_frames: frozenset[str]
    frames: frozenset[str]  # that it may be in, by its name or its description
    places: dict[Family, int]  # its axis, from 0, in each vector that it may belong to
    variant_of: str  # the one component that it is a numbered variant of, as Bx_v2 is
    time: TimeMeaning
    # Its name in forms that can be compared with others'.
    bare: str  # without unit, remarks, case and punctuation
    stem: str  # without its frame too
    plain: str  # in lower case, and without its frame
    words: frozenset[str]

    def has(self, *traits: str) -> bool:
        """Say whether it has any of these traits."""
        return not self.traits.isdisjoint(traits)

    @property
    def is_derived(self) -> bool:
        return self.role in (words.DERIVED, words.FLAG)

    @property
    def is_magnetic(self) -> bool:
        return self.quantity == MAGNETIC and not self.is_derived

    @property
    def is_position(self) -> bool:
        is_a_field = self.unit and self.unit.quantity == MAGNETIC
        return self.quantity == LENGTH or self.has(words.POSITION) and not is_a_field

    @property
    def is_motion(self) -> bool:
        return self.is_position or self.quantity == SPEED

    def __str__(self) -> str:
        what = "position" if self.is_position else self.quantity or "unknown"
        if self.time.is_named_so and not self.quantity:
            what = "time"
        facts = [what if self.role == words.VALUE else self.role, self.units]
        facts.append(self.declared_frame.upper() or "/".join(sorted(self.frames)).upper())
        facts += [self.species] * (self.species != words.PROTONS)
        facts += [each for each in (words.OF_THE_CRAFT, words.BOW_SHOCK) if self.has(each)]
        return ", ".join(filter(None, facts))


def describe(name: str, attrs: Mapping[str, object] | None = None) -> Meaning:
    """Say what a column means. ``attrs`` are under their CF or ISTP names.

    >>> print(describe("Vx_GSE [km/s]"), describe("BRMS"), describe("Ne"), sep="; ")
    speed, km/s, GSE/GSM; error or index; density, electrons
    """
    attrs = attrs or {}
    units = _first_of(attrs, "units", "UNITS", "unit", "Units")
    if isinstance(units, list | tuple | np.ndarray):  # one for each component
        units = ", ".join(dict.fromkeys(map(str, np.ravel(units))))
    frames = (value for key, value in attrs.items() if _FRAME_KEY.fullmatch(str(key)))
    frame = next((each for each in frames if isinstance(each, str)), "")
    return _describe(name[:_LONGEST], str(units).strip(), description_in(attrs)[:_LONGEST], frame)


def description_in(attrs: Mapping[str, object]) -> str:
    return str(_first_of(attrs, "CATDESC", "long_name", "description") or "")


def _first_of(attrs: Mapping[str, object], *keys: str) -> object:
    return next((attrs[key] for key in keys if attrs.get(key) is not None), None)


@lru_cache(maxsize=4096)
def _describe(name: str, declared_units: str, description: str, declared_frame: str) -> Meaning:
    named_quantity = next(iter(matches(words.QUANTITIES, name)), "")
    named_frames = frozenset(frames_in(name))
    traits = set(matches(words.TRAITS, name, description))
    if "sc" in named_frames:  # in VEL_SC, it is the frame and not the owner
        traits.discard(words.OF_THE_CRAFT)
        traits.update({words.OF_THE_CRAFT} & set(matches(words.TRAITS, "", description)))
    is_thermal = named_quantity == TEMPERATURE or "temperature" in description.lower()
    units = _units(declared_units, name, is_thermal or name.lower() == "t")
    plain = without_frames(name)
    stem = _bare(plain)
    frames = named_frames or frozenset(frames_described(description))
    if "gse" in frames and "x" in stem:  # GSE and GSM share their x axis, so files give it once
        frames |= {"gsm"}
    return Meaning(
        quantity=_quantity(units, named_quantity),
        named_quantity=named_quantity,
        units=units,
        unit=parse_unit(units),
        role=next(iter(matches(words.ROLES, name)), words.VALUE),
        species=next(iter(matches(words.SPECIES, name, description)), words.PROTONS),
        traits=frozenset(traits),
        declared_frame=_frame_declared_by(declared_frame),
        named_frames=named_frames,
        frames=frames,
        places=_places(name, stem),
        variant_of=_variant_of(plain),
        time=describe_time(name, units),
        bare=_bare(name),
        stem=stem,
        plain=plain,
        words=frozenset(re.findall(r"[a-z\d]+", name.lower())),
    )


def _units(declared: str, name: str, is_thermal: bool) -> str:
    if declared.lower() in _NO_UNIT:
        declared = units_in(name)
    if declared.lower().split()[:1] == ["nt"] and "deg" not in declared:  # Wind says "nT (1min)"
        return "nT"
    if is_thermal and re.fullmatch(r"deg(rees?)?\.?", declared, re.I):  # COHO's files of Pioneer
        return "K"
    return declared


def _quantity(units: str, by_name: str) -> str:
    unit = parse_unit(units)
    if _ANGLE_UNIT.search(units) and (unit is None or unit.quantity == MAGNETIC):
        return ANGLE  # a magnitude and two angles too, as in "nT, deg, deg"
    if unit:
        return unit.quantity
    # The names of fields and angles are too vague to count against a unit that is unknown.
    return "" if units and by_name in (MAGNETIC, ANGLE) else by_name


def _frame_declared_by(text: str) -> str:
    """Return the frame that an attribute names, such as "gse" for "GSE>Geocentric..."."""
    word = re.findall(r"^(?:vector>|scalar>)?([a-z\d]*)", text.strip().lower())[0]
    if word in (*_NO_UNIT, "n", "scalar", "cartesian"):
        return ""
    return min(frames_in(word), default=word)


def _bare(name: str) -> str:
    name = re.sub(r"[\[(](\d)[\])]", r"\1", name)  # an index, as in B[0], stays
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", UNIT_IN_NAME.sub("", name).lower())


def _places(name: str, stem: str) -> dict[Family, int]:
    stems = [stem]
    if letter := re.search(r"[\[(]([A-Za-z])[\])]", name):  # it may be the axis, as in B(R)
        stems.append(stem + letter[1].lower())
    return {
        (text[: found.start()], text[found.end() :], axes): place
        for text in stems
        for axes in words.AXES
        for place, axis in enumerate(axes)
        for found in re.finditer(axis, text)
    }


def _variant_of(plain: str) -> str:
    unindexed = re.sub(r"[\[(]\d[\])]", "", plain)
    is_one = re.search(words.ONE_COMPONENT, UNIT_IN_NAME.sub("", unindexed))
    return re.sub(r"\d", "", unindexed) if is_one and re.search(r"\d", unindexed) else ""


def axes_of(labels: Sequence[object]) -> tuple[tuple[str, ...], list[int]] | None:
    """Return the axes that three labels name, and where each stands among them; or else None.

    >>> axes_of(["B_N", "B_R", "B_T"]), axes_of(["n", "speed", "T"])
    ((('r', 't', 'n'), [1, 2, 0]), None)
    """
    places = [describe(str(label)).places for label in labels]
    for family in places[0] if len(places) == 3 else ():
        found = [each.get(family, -1) for each in places]
        if sorted(found) == [0, 1, 2]:
            return family[2], np.argsort(found).tolist()
    return None
