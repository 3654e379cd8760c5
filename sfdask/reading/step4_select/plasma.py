"""Which columns are the protons' moments, and which the spacecraft's own motion."""

from collections.abc import Sequence

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.frames import FRAMES, best_frame
from sfdask.reading.step3_describe.meaning import Meaning, describe
from sfdask.reading.step3_describe.units import ANGLE, DENSITY, LENGTH, SPEED, TEMPERATURE
from sfdask.reading.step4_select.vectors import Choice, most_like, vectors_among

PARTS = (words.PARALLEL, words.PERPENDICULAR)


class SeveralChoices(SfdaskError):
    """A file has plasma, but only its user can say which fit to take."""


class NoChoice(SfdaskError):
    """A file lacks one of the plasma's quantities."""


def flow_vectors(source: Source) -> list[Choice]:
    """Find the vectors that may be the protons' velocity."""
    velocities = _velocities(source)
    return [each for each in velocities if not _is_of_the_craft(each, velocities)]


def craft_velocities(source: Source) -> list[Choice]:
    """Find the vectors that are the spacecraft's own velocity."""
    velocities = _velocities(source)
    return [each for each in velocities if _is_of_the_craft(each, velocities)]


def position_vectors(source: Source) -> list[Choice]:
    """Find the spacecraft's position by its unit, or else by its name."""
    named = [each for each in source.columns if each.kind == "number" and each.meaning.is_position]
    unknown = [each for each in named if not each.meaning.unit and not each.meaning.quantity]
    return vectors_among(_measuring(source, LENGTH)) or vectors_among(unknown)


def choose_position(source: Source, frame: str, field: str) -> Choice:
    """Choose the position that is named most like a field, in its frame if there is one in that."""
    found = position_vectors(source)
    # OMNI's data are shifted in time, from the spacecraft to the bow shock.
    shifted_to = [each for each in found if each.columns[0].meaning.has(words.BOW_SHOCK)]
    if "omni" in source.origin.lower() and not shifted_to:
        raise SfdaskError(
            "OMNI's data hold at the bow shock, whose position BSN_x, _y, _z it lacks."
        )
    if not (found := shifted_to or found):
        raise SfdaskError("found no position: a vector whose unit is a length, such as km or Re.")
    frames = {each.frame for each in found}
    frame = frame if frame in frames else best_frame(frames)
    return most_like(describe(field).words, [each for each in found if each.frame == frame])[0]


def flow_angles(source: Source) -> Choice | None:
    """Find the flow's elevation and azimuth in RTN. In other frames, conventions differ."""
    angles = [each for each in _measuring(source, ANGLE) if each.meaning.has(words.OF_THE_FLOW)]
    angles = [each for each in angles if "rtn" in each.meaning.frames]
    elevations = [each for each in angles if each.meaning.has(words.ELEVATION)]
    azimuths = [each for each in angles if each.meaning.has(words.AZIMUTH)]
    if len(elevations) == len(azimuths) == 1 and elevations != azimuths:
        return Choice([*elevations, *azimuths])
    return None


def flow_frames(source: Source) -> set[str]:
    """Return the frames in which the protons' velocity can be had."""
    frames = {each.frame for each in flow_vectors(source)}
    return frames or ({"rtn"} if flow_angles(source) else set())


def choose_flow(source: Source, preferred_frame: str) -> Choice:
    """Choose the protons' velocity, or else their speed."""
    speeds = [e for e in _of(words.PROTONS, source, SPEED) if e.meaning.has(words.BULK_SPEED)]
    speeds = [each for each in speeds if not each.meaning.has(words.OF_THE_CRAFT)]
    found = flow_vectors(source) or _scalars(speeds)
    order = [frame for frame in (preferred_frame, *FRAMES) if frame]
    ranks = [order.index(each.frame) if each.frame in order else len(order) for each in found]
    best = [each for each, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
    return _only(best, "velocity", source)


def choose_density(source: Source, flow: Choice) -> Choice | None:
    """Choose the density that is named most like the velocity, as that of the same fit is."""
    # Electrons are as dense as the ions, and serve if nothing else does.
    found = _scalars(_of(words.PROTONS, source, DENSITY) or _of(words.ELECTRONS, source, DENSITY))
    return _only(most_like(flow.words, found), "density", source) if found else None


def choose_temperature(source: Source, flow: Choice) -> Choice:
    """Choose the protons' temperature or thermal speed, or else its parallel and other part."""

    def best(columns: list[Column]) -> Choice:
        return _only(most_like(flow.words, _scalars(columns)), "temperature", source)

    found = [each for each in source.columns if each.kind == "number" and _is_thermal(each.meaning)]
    found = [each for each in found if each.width == 1]
    # A file that has both has one of them from the other.
    found = [each for each in found if not is_thermal_speed(each.meaning)] or found
    whole = [each for each in found if not each.meaning.has(*PARTS)]
    if whole or not found:
        return best(whole)
    parts = ([each for each in found if each.meaning.has(part)] for part in PARTS)
    return Choice([best(each).columns[0] for each in parts])


def is_thermal_speed(meaning: Meaning) -> bool:
    """Tell a variable that is known to be thermal from a temperature."""
    if meaning.unit:
        return meaning.unit.quantity == SPEED
    return not meaning.units and meaning.has(words.THERMAL_SPEED)


def _is_thermal(meaning: Meaning) -> bool:
    if meaning.is_derived or meaning.species != words.PROTONS:
        return False
    if is_thermal_speed(meaning):
        return meaning.has(words.THERMAL_SPEED)
    return meaning.quantity == TEMPERATURE and meaning.has(words.A_TEMPERATURE)


def _velocities(source: Source) -> list[Choice]:
    return [each for each in vectors_among(_of(words.PROTONS, source, SPEED)) if each.width == 3]


def _is_of_the_craft(vector: Choice, velocities: list[Choice]) -> bool:
    if vector.columns[0].meaning.has(words.OF_THE_CRAFT):
        return True
    # Or it has one more word in its name, as V_SOLO_RTN has beside V_RTN.
    return any(each.words < vector.words for each in velocities if each.frame == vector.frame)


def _measuring(source: Source, quantity: str) -> list[Column]:
    found = [e for e in source.columns if e.kind == "number" and e.meaning.quantity == quantity]
    no_moments = (words.NO_MOMENT, words.THERMAL_SPEED, words.RATIO)
    return [
        each for each in found if not (each.meaning.is_derived or each.meaning.has(*no_moments))
    ]


def _of(species: str, source: Source, quantity: str) -> list[Column]:
    return [each for each in _measuring(source, quantity) if each.meaning.species == species]


def _scalars(columns: list[Column]) -> list[Choice]:
    return [Choice([each]) for each in columns if each.width == 1]


def _only(found: Sequence[Choice], what: str, source: Source) -> Choice:
    if len(found) == 1:
        return found[0]
    remedy = f"Set {what}= (--{what}) to one of"
    if found:
        names = shortened([each.name for each in found])
        raise SeveralChoices(f"it has several choices of proton {what}. {remedy}: {names}")
    names = shortened([each.name for each in source.columns if each.kind == "number"])
    raise NoChoice(f"found no proton {what}. {remedy}: {names}")
