"""Which columns of a file are the protons' moments, and which the spacecraft's own motion."""

import re
from collections.abc import Sequence

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe.frames import FRAMES, without_frames
from sfdask.reading.step3_describe.units import (
    ANGLE,
    DENSITY,
    LENGTH,
    SPEED,
    TEMPERATURE,
    quantity_of,
)
from sfdask.reading.step4_select.field import Choice, is_derived, is_position, vectors_among

# Thermal speeds, wave speeds, and corrections.
_NO_MOMENT = re.compile(
    r"spintone|extrapol|therm|alfv|sound|sonic|ratio|(^|[\W_])(bg|w(p|perp|par)?\d?|v_?th)([\W_]|$)",
    re.I,
)
_THERMAL_SPEED = re.compile(r"therm|(^|[\W_])(w(p|perp|par)?\d?|v_?th)([\W_]|$)", re.I)
_PARALLEL = r"par(a|al|allel)?|pl|prl|∥|\|\|"
_PERPENDICULAR = r"per(p|pendicular)?[12]?|prp|⊥"
_PART = rf"_?({_PARALLEL}|{_PERPENDICULAR})"
# Not an energy in eV.
_TEMPERATURE = re.compile(rf"temp|^t({_PART})?_?(p|i|ion|proton)?({_PART})?([\W_]|$)", re.I)
_PARTS = tuple(
    re.compile(
        rf"(^|[\W_]|[tw]_?[pi]?|temp(erature)?|therm(al)?|v_?th)({each})(?![a-z]{{2}})", re.I
    )
    for each in (_PARALLEL, _PERPENDICULAR)
)
# A density, a velocity or a temperature with one species' letter, as in Ne, V_ex or Tpar_e.
_OF_SPECIES = rf"(^|[\W_])([nv]_?{{0}}[xyz]?|(t|temp|w|v_?th)({_PART}_|_)?{{0}}({_PART})?)([\W_]|$)"
# For each species, how a name says it, and how a description does.
_SPECIES = {
    "protons": (r"proton|hplus|h\+", r"proton|h\+|hydrogen"),
    "electrons": (r"electron|(^|_)(des|elec?)([\W_]|$)|" + _OF_SPECIES.format("e"), r"electron"),
    "others": (
        r"alpha|helium|oxygen|(?<![a-z])(co2|o2?|he)_?(\+|plus)|(^|[\W_])he([\W_]|$)"
        r"|^[nv]3_(fit|moment)|" + _OF_SPECIES.format("(a|α|he|o)"),
        r"alpha|helium|oxygen|\b(he|o2?)\+|third pop|pick-?up",
    ),
}
_NAMES_THE_CRAFT = re.compile(r"(^|[\W_])(sc|spacecraft)([\W_]|$)|^sc_?v")
_DESCRIBES_THE_CRAFT = re.compile(
    r"(spacecraft|s/c|orbiter)('s)? (velocity|speed)|(velocity|speed) of the (spacecraft|s/c)", re.I
)
_BULK_SPEED = re.compile(r"speed|^(proton_)?v(p|sw)?(_[a-z]+)?$", re.I)
_OF_THE_FLOW = re.compile(r"flow|veloc", re.I)
_ELEVATION = re.compile(r"elev|latitude|theta", re.I)
_AZIMUTH = re.compile(r"azim|longitude|phi", re.I)


class SeveralChoices(SfdaskError):
    """A file has plasma, but only its user can say which fit to take."""


class NoChoice(SfdaskError):
    """A file lacks one of the plasma's quantities."""


def flow_vectors(source: Source) -> list[Choice]:
    """Find the vectors that may be the protons' velocity."""
    return [each for each in _velocities(source) if not _is_of_the_craft(each, source)]


def craft_velocities(source: Source) -> list[Choice]:
    """Find the vectors that are the spacecraft's own velocity."""
    return [each for each in _velocities(source) if _is_of_the_craft(each, source)]


def craft_positions(source: Source) -> list[Choice]:
    return vectors_among(_measuring(source, LENGTH))


def position_vectors(source: Source) -> list[Choice]:
    """Find the spacecraft's position by its unit, or else by its name."""
    named = [each for each in source.columns if each.kind == "number" and is_position(each)]
    return craft_positions(source) or vectors_among([each for each in named if not each.units])


def flow_angles(source: Source) -> Choice | None:
    """Find the flow's elevation and azimuth in RTN. In other frames, conventions differ."""
    angles = [each for each in _measuring(source, ANGLE) if _OF_THE_FLOW.search(_all_words(each))]
    angles = [each for each in angles if "rtn" in _all_words(each).lower()]
    found = [
        [each for each in angles if kind.search(_all_words(each))]
        for kind in (_ELEVATION, _AZIMUTH)
    ]
    elevations, azimuths = found
    if len(elevations) == len(azimuths) == 1 and elevations != azimuths:
        return Choice([*elevations, *azimuths], "rtn")
    return None


def flow_frames(source: Source) -> set[str]:
    """Return the frames in which the protons' velocity can be had."""
    frames = {each.frame for each in flow_vectors(source)}
    return frames or ({"rtn"} if flow_angles(source) else set())


def choose_flow(source: Source, preferred_frame: str) -> Choice:
    """Choose the protons' velocity, or else their speed."""
    found = flow_vectors(source) or [
        Choice([each])
        for each in _of_protons(source, SPEED)
        if each.width == 1 and _BULK_SPEED.search(each.name) and not _says_craft(each)
    ]
    order = [frame for frame in (preferred_frame, *FRAMES) if frame]
    ranks = [order.index(each.frame) if each.frame in order else len(order) for each in found]
    best = [each for each, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
    return _only(best, "velocity", source)


def choose_density(source: Source, flow: Choice) -> Choice | None:
    """Choose the density that is named most like the velocity, as that of the same fit is."""
    # Electrons are as dense as the ions, and serve if nothing else does.
    electrons = [each for each in _measuring(source, DENSITY) if _species(each) == "electrons"]
    found = [each for each in _of_protons(source, DENSITY) or electrons if each.width == 1]
    return _most_like(flow, found, "density", source) if found else None


def choose_temperature(source: Source, flow: Choice) -> Choice:
    """Choose the protons' temperature or thermal speed, or else its parallel and other part."""
    found = [
        each
        for each in source.columns
        if each.kind == "number"
        and each.width == 1
        and _is_thermal(each)
        and not is_derived(each)
        and _species(each) == "protons"
    ]
    # A file that has both has one of them from the other.
    found = [each for each in found if not is_thermal_speed(each.name, each.units)] or found
    whole = [each for each in found if not is_one_part(each.name)]
    if whole or not found:
        return _most_like(flow, whole, "temperature", source)
    parts = ([each for each in found if part.search(each.name)] for part in _PARTS)
    return Choice([_most_like(flow, each, "temperature", source).columns[0] for each in parts])


def parallel_first(names: list[str]) -> list[str]:
    """Put the two parts of a temperature in order, if their names say which is which."""
    parallel, perpendicular = _PARTS
    if perpendicular.search(names[0]) or parallel.search(names[-1]):
        return names[::-1]
    return names


def is_one_part(name: str) -> bool:
    """Say whether a name is that of a parallel or a perpendicular temperature."""
    return any(part.search(name) for part in _PARTS)


def is_thermal_speed(name: str, units: str) -> bool:
    """Tell a variable that is known to be thermal from a temperature."""
    return quantity_of("", units) == SPEED or not units and bool(_THERMAL_SPEED.search(name))


def _is_thermal(column: Column) -> bool:
    if is_thermal_speed(column.name, column.units):
        return bool(_THERMAL_SPEED.search(column.name))
    is_temperature = quantity_of(column.name, column.units) == TEMPERATURE
    return is_temperature and bool(_TEMPERATURE.search(_all_words(column)))


def _most_like(flow: Choice, found: list[Column], what: str, source: Source) -> Choice:
    shared = [len(_words(each.name) & _words(flow.name)) for each in found]
    best = [Choice([each]) for each, n in zip(found, shared, strict=True) if n == max(shared)]
    return _only(best, what, source)


def _velocities(source: Source) -> list[Choice]:
    return [each for each in vectors_among(_of_protons(source, SPEED)) if each.width == 3]


def _is_of_the_craft(vector: Choice, source: Source) -> bool:
    if _says_craft(vector.columns[0]):
        return True
    # Or it has one more word in its name, as V_SOLO_RTN has beside V_RTN.
    alike = (other for other in _velocities(source) if other.frame == vector.frame)
    return any(_words(other.name) < _words(vector.name) for other in alike)


def _says_craft(column: Column) -> bool:
    named = _NAMES_THE_CRAFT.search(without_frames(column.name))
    # A description may go on: "Proton velocity, less the spacecraft's velocity".
    described = _DESCRIBES_THE_CRAFT.search(column.description)
    if described and re.search("veloc|speed", column.description[: described.start()], re.I):
        described = None
    return bool(named or described)


def _measuring(source: Source, quantity: str) -> list[Column]:
    return [
        each
        for each in source.columns
        if each.kind == "number"
        and quantity_of(each.name, each.units) == quantity
        and not (is_derived(each) or _NO_MOMENT.search(each.name))
    ]


def _of_protons(source: Source, quantity: str) -> list[Column]:
    return [each for each in _measuring(source, quantity) if _species(each) == "protons"]


def _species(column: Column) -> str:
    """Tell the species by the name, or else by the first one in the description."""
    for species, (in_names, _) in _SPECIES.items():
        if re.search(in_names, column.name, re.I):
            return species
    places = {
        species: found.start()
        for species, (_, in_prose) in _SPECIES.items()
        if (found := re.search(in_prose, column.description, re.I))
    }
    return min(places, key=lambda species: places[species], default="protons")


def _only(found: Sequence[Choice], what: str, source: Source) -> Choice:
    if len(found) == 1:
        return found[0]
    remedy = f"Set {what}= (--{what}) to one of"
    if found:
        names = shortened([each.name for each in found])
        raise SeveralChoices(f"it has several choices of proton {what}. {remedy}: {names}")
    names = shortened([each.name for each in source.columns if each.kind == "number"])
    raise NoChoice(f"found no proton {what}. {remedy}: {names}")


def _all_words(column: Column) -> str:
    return f"{column.name} {column.description}"


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z\d]+", name.lower()))
