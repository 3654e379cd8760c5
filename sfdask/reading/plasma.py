"""The plasma's quantities, from files or an object. docs/definitions.md has the conventions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, in_unit
from sfdask.reading.exclusions import excluded_times
from sfdask.reading.options import Names, Range, Reading, as_list
from sfdask.reading.piece import Piece, load_piece
from sfdask.reading.read import names_files, opened, warn_of
from sfdask.reading.source import Source, as_numbers
from sfdask.reading.step1_find.contents import with_flow
from sfdask.reading.step1_find.listing import list_files
from sfdask.reading.step2_open.memory import open_object
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.frames import MOVING_WITH_THE_CRAFT
from sfdask.reading.step3_describe.meaning import Meaning
from sfdask.reading.step3_describe.units import (
    ANGLE,
    DENSITY,
    SPEED,
    TEMPERATURE,
    doubt_of_size,
    parse_unit,
)
from sfdask.reading.step4_select import plasma as moments
from sfdask.reading.step4_select.vectors import Choice, named_choice
from sfdask.reading.step7_merge import merge

Alphas = float | str | None
CraftVelocity = Sequence[float] | np.ndarray | str | None
_OUR_UNITS = {SPEED: "km/s", DENSITY: "cm^-3", TEMPERATURE: "K"}
_KELVINS_FOR_A_SPEED = 60.574  # of 1 km/s, for protons
_INERTIAL_FRAMES = ("hci", "hgi")  # whose third axis is the Sun's, as RTN needs


class PlasmaParts(dict[str, Piece]):
    """A piece for each quantity that was found, since each has its own times and gaps.

    The first is "velocity" or "speed", in km/s. The others are "density" in cm^-3, "alphas" as
    their number for each proton, "spacecraft" for its velocity in the frame of the first, and
    "temperature" in kelvins.
    """


@dataclass(frozen=True)
class PlasmaOptions:
    """What users may say about the plasma. `sfdask.analyze` describes these."""

    velocity: Names = None
    density: Names = None
    shift: float | None = None
    valid_range: Range = None
    spacecraft_velocity: CraftVelocity = None
    alphas: Alphas = None
    frame: str = ""  # the field's, which is preferred
    rows: Reading = Reading()
    temperature: Names = None
    reads_temperature: bool = False

    @classmethod
    def of(
        cls,
        *,
        velocity: Names = None,
        density: Names = None,
        plasma_shift: float | None = None,
        plasma_valid_range: Range = None,
        spacecraft_velocity: CraftVelocity = None,
        alphas: Alphas = None,
        exclude: object = None,
    ) -> "PlasmaOptions":
        """Check the options as users give them."""
        Reading(valid_range=plasma_valid_range, range_option="plasma_valid_range")
        shift = _numbers("plasma_shift", plasma_shift, "s", 1, "a number of seconds")
        craft = spacecraft_velocity
        if not _is_name(craft):
            craft = _numbers("spacecraft_velocity", craft, "km/s", 3, "a name, or 3 km/s")
        if not _is_name(alphas):
            ratio = _numbers("alphas", alphas, None, 1, "a name, or their number for each proton")
            if ratio and not 0 <= ratio[0] < 1:
                raise SfdaskError(f"alphas must be a ratio such as 0.04, not {alphas!r}.")
            alphas = ratio[0] if ratio else None
        seconds = shift[0] if shift else None
        rows = Reading(exclude=excluded_times(exclude))
        return cls(velocity, density, seconds, plasma_valid_range, craft, alphas, rows=rows)

    def with_temperature(self, name: Names, is_needed: bool) -> "PlasmaOptions":
        """Have the temperature read too, if it is needed. ``name`` is the user's."""
        if name is not None and not is_needed:
            raise SfdaskError("Only the statistic regime takes the temperature. Add that.")
        return replace(self, temperature=name, reads_temperature=is_needed)

    @property
    def craft_in_numbers(self) -> tuple[float, ...] | None:
        """Return the spacecraft's velocity, unless it is not given, or given by its name."""
        return self.spacecraft_velocity if isinstance(self.spacecraft_velocity, tuple) else None

    def require_a_flow(self, has_one: bool) -> None:
        if self.craft_in_numbers and not has_one:
            raise SfdaskError(
                "spacecraft_velocity= is taken from the wind's. Add plasma= (--plasma), or speed= "
                "(--speed)."
            )

    def given(self) -> dict[str, object]:
        """Return the options that were set, as plain data."""
        inner = ("frame", "rows", "reads_temperature")
        options = {name: each for name, each in vars(self).items() if name not in inner}
        return {name: np.asarray(e).tolist() for name, e in options.items() if e is not None}


def _is_name(given: object) -> bool:
    return isinstance(given, str) and not as_numbers(given.split(",")).size


def _numbers(
    name: str, given: object, unit: str | None, count: int, wanted: str
) -> tuple[float, ...] | None:
    if given is None:
        return None
    plain = in_unit(name, given.split(",") if isinstance(given, str) else given, unit)
    if isinstance(plain, timedelta | np.timedelta64):
        plain = pd.Timedelta(plain).total_seconds()
    numbers = as_numbers(plain)
    if isinstance(given, bool) or numbers.size != count or not np.isfinite(numbers).all():
        raise SfdaskError(f"{name} must be {wanted}, not {given!r}.")
    return tuple(numbers.tolist())


def read_plasma(given: object, options: PlasmaOptions) -> PlasmaParts:
    """Read files or an object, and put each quantity in time order."""
    if isinstance(given, PlasmaParts):
        return given
    if names_files(given):
        listing = list_files(given) if options.velocity else with_flow(list_files(given))
        named = {str(file): _plasma_file(options, file) for file in listing.files}
    else:
        try:
            named = {"The plasma": load_plasma(options, open_object(given))}
        except SfdaskError as error:
            raise SfdaskError(f"The plasma: {error}") from None
    warn_of((name, piece) for name, parts in named.items() for piece in parts.values())
    merged = PlasmaParts()
    for quantity in dict.fromkeys(quantity for parts in named.values() for quantity in parts):
        pieces = {name: parts[quantity] for name, parts in named.items() if quantity in parts}
        merged[quantity] = merge(pieces)[0]
    return merged


def _plasma_file(options: PlasmaOptions, path: Path) -> PlasmaParts:
    with opened(path) as source:
        return load_plasma(options, source)


def load_plasma(options: PlasmaOptions, source: Source) -> PlasmaParts:
    names, signs = _signed_names(source, options.velocity)
    flow = (
        named_choice(source.columns, names) if names else moments.choose_flow(source, options.frame)
    )
    parts = _flow_parts(source, options, flow, names or _names_of(flow), signs)

    density = as_list(options.density) or _names_of(moments.choose_density(source, flow))
    if density:
        parts["density"] = _scalar(source, options, density, "density")
        _convert(parts["density"], DENSITY)
        parts["density"].values[parts["density"].values <= 0] = np.nan
    if options.reads_temperature:
        _add_temperature(parts, source, options, flow)
    if isinstance(options.alphas, str):
        parts["alphas"] = _alphas_ratio(source, options, options.alphas, parts.get("density"))
    frame = parts["velocity"].frame if "velocity" in parts else options.frame
    if craft := _craft_velocity(source, options, frame):
        parts["spacecraft"] = craft
    return parts


def _signed_names(source: Source, given: Names) -> tuple[list[str], list[int]]:
    """Split off the minus signs with which users reverse a component."""
    names = as_list(given)
    known = {column.name for column in source.columns}
    if len(names) == 1 and names[0] not in known and re.search(r"(^|,)\s*-", names[0]):
        names = [name.strip() for name in names[0].split(",")]
    signs = [-1 if name.startswith("-") and name not in known else 1 for name in names]
    return [name[sign < 0 :] for name, sign in zip(names, signs, strict=True)], signs


def _flow_parts(
    source: Source, options: PlasmaOptions, flow: Choice, names: list[str], signs: list[int]
) -> PlasmaParts:
    """Load the velocity, from its components or from a speed and two angles; or the speed alone."""
    rows = replace(options.rows, valid_range=options.valid_range, range_option="plasma_valid_range")
    quantities = [each.meaning.quantity for each in flow.columns]
    first = flow.columns[0]
    if first.width == 3 and not flow.picks and "deg" in first.units.lower():
        # Nothing says which angle is which, or from where they count.
        speed = _convert(load_piece(source, replace(rows, field=f"{first.name}[0]")), SPEED)
        return PlasmaParts(speed=replace(speed, field=f"{speed.field}, beside two angles"))
    angles: list[str] = []
    if quantities[1:] == [ANGLE, ANGLE]:
        names = [each.name for each in flow.columns[:1]]
        angles = _names_of(flow)[1:]
    elif flow.width == 1:
        angles = _names_of(moments.flow_angles(source))
    piece = _convert(load_piece(source, replace(rows, field=names)), SPEED)
    if len(piece.values) not in (1, 3):
        raise SfdaskError(
            f"{flow.name} is no velocity of 3 components. Set velocity= (--velocity)."
        )
    if angles:
        directions = load_piece(source, replace(options.rows, field=angles))
        return PlasmaParts(speed=piece, velocity=_from_angles(piece, directions, signs[1:] or [1]))
    piece.values *= np.reshape(signs or [1], (-1, 1))
    return PlasmaParts({"velocity" if len(piece.values) == 3 else "speed": piece})


def _from_angles(speed: Piece, angles: Piece, signs: list[int]) -> Piece:
    """Make the vector in RTN from the speed, the elevation and the azimuth, as COHO gives them."""
    _require_same_times(speed, angles)
    unit = parse_unit(angles.units)
    degrees = angles.values * np.reshape(signs, (-1, 1)) * (unit.size if unit else 1)
    up, around = np.radians(degrees)
    direction = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    return replace(
        speed,
        values=speed.values * direction,
        field=f"{speed.field},{angles.field}",
        labels=list("RTN"),
        frame="rtn",
        log=angles.log,
    )


def _add_temperature(
    parts: PlasmaParts, source: Source, options: PlasmaOptions, flow: Choice
) -> None:
    """Load the protons' temperature. Unless the user named it, the rest can do without."""
    try:
        names = as_list(options.temperature) or _names_of(moments.choose_temperature(source, flow))
        first, last = (_meaning_of(source, name) for name in (names[0], names[-1]))
        if first.has(words.PERPENDICULAR) or last.has(words.PARALLEL):
            names = names[::-1]
        pieces = [_in_kelvins(source, options, name) for name in names]
        if len(pieces) > 2:
            raise SfdaskError("temperature takes one name, or the parallel and the perpendicular.")
        _require_same_times(pieces[0], pieces[-1])
    except SfdaskError as error:
        if options.temperature:
            raise
        if not isinstance(error, moments.NoChoice):
            next(iter(parts.values())).log.warn("file", f"the temperature was not read: {error}")
        return
    if len(names) == 1 and first.has(*moments.PARTS):
        pieces[0].log.warn(
            "file",
            f"{names[0]} seems to be one part of the temperature, and was taken for the whole. "
            "Name both parts in temperature= (--temperature).",
        )
    values = (pieces[0].values + 2 * pieces[-1].values) / 3
    parts["temperature"] = replace(pieces[0], values=values, field=",".join(names))


def _meaning_of(source: Source, name: str) -> Meaning:
    return named_choice(source.columns, [name]).columns[0].meaning


def _in_kelvins(source: Source, options: PlasmaOptions, name: str) -> Piece:
    """Load a temperature, or a thermal speed of sqrt(2 k T / m) as the archives have it."""
    piece = _scalar(source, options, [name], "temperature")
    piece.values[piece.values <= 0] = np.nan
    if moments.is_thermal_speed(_meaning_of(source, name)):
        kelvins = _KELVINS_FOR_A_SPEED * _convert(piece, SPEED).values ** 2
        return replace(piece, values=kelvins, units="K")
    return _convert(piece, TEMPERATURE)


def _alphas_ratio(
    source: Source, options: PlasmaOptions, name: str, protons: Piece | None
) -> Piece:
    """Load the alphas' number for each proton, from that ratio or from their density."""
    alphas = _scalar(source, options, [name], "alphas")
    meaning = _meaning_of(source, name)
    if meaning.quantity == DENSITY and not meaning.has(words.RATIO):
        if protons is None:
            raise SfdaskError(
                "found no proton density to go with the alphas'. Set density= (--density)."
            )
        _require_same_times(protons, alphas)
        alphas.values = _convert(alphas, DENSITY).values / protons.values
    alphas.values[alphas.values < 0] = np.nan
    return replace(alphas, units="")


def _craft_velocity(source: Source, options: PlasmaOptions, frame: str) -> Piece | None:
    """Load the spacecraft's velocity in ``frame``, unless the user gave it in numbers."""

    def load(names: list[str]) -> Piece:
        return load_piece(source, replace(options.rows, field=names))

    if isinstance(options.spacecraft_velocity, str):
        named = _convert(load([options.spacecraft_velocity]), SPEED)
        if len(named.values) != 3 or frame and named.frame not in ("", frame):
            raise SfdaskError(
                f"{named.field} is no vector in the frame of the plasma's velocity. Check "
                "spacecraft_velocity= (--spacecraft-velocity)."
            )
        return named
    if options.spacecraft_velocity is not None or frame in MOVING_WITH_THE_CRAFT:
        return None
    velocities = {each.frame: each for each in moments.craft_velocities(source)}
    if frame in velocities:
        return _convert(load(_names_of(velocities[frame])), SPEED)
    if frame == "rtn" and set(velocities) & set(_INERTIAL_FRAMES):
        for position in moments.position_vectors(source):
            if position.frame in _INERTIAL_FRAMES and position.frame in velocities:
                inertial = _convert(load(_names_of(velocities[position.frame])), SPEED)
                return _in_rtn(inertial, load(_names_of(position)))
    return None


def _in_rtn(velocity: Piece, position: Piece) -> Piece:
    _require_same_times(velocity, position)
    with np.errstate(invalid="ignore"):
        radial = position.values / np.linalg.norm(position.values, axis=0)
        tangential = np.cross([0, 0, 1], radial, axis=0)
        tangential /= np.linalg.norm(tangential, axis=0)
    axes = np.array([radial, tangential, np.cross(radial, tangential, axis=0)])
    return replace(velocity, values=(axes * velocity.values).sum(1), frame="rtn")


def _scalar(source: Source, options: PlasmaOptions, names: list[str], option: str) -> Piece:
    piece = load_piece(source, replace(options.rows, field=names))
    if len(piece.values) != 1:
        raise SfdaskError(f"{piece.field} is no single number. Set {option}= (--{option}).")
    return piece


def _convert(piece: Piece, quantity: str) -> Piece:
    """Bring a piece into km/s, cm^-3 or kelvins, and return it."""
    unit = parse_unit(piece.units)
    if unit and unit.quantity == quantity:
        piece.values = piece.values * unit.size
    else:
        sizes = np.linalg.norm(piece.values, axis=0)
        typical = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0
        doubt = doubt_of_size(quantity, typical)
        if piece.units:
            doubt = f"is in {piece.units}, which is no {quantity}"
        if doubt:
            raise SfdaskError(
                f"{piece.field} {doubt}. Give it its unit, as in a heading or an attribute, or "
                "name another variable."
            )
    piece.units = _OUR_UNITS[quantity]
    return piece


def _require_same_times(first: Piece, second: Piece) -> None:
    counts = [np.ravel(0 if e.times is None else e.times.view(np.int64)) for e in (first, second)]
    if not np.array_equal(counts[0], counts[1]):
        raise SfdaskError(
            f"{first.field} and {second.field} have different times. Name other variables."
        )


def _names_of(choice: Choice | None) -> list[str]:
    return choice.names if choice else []
