"""The protons' velocity and density, from files or an object. docs/plasma.md states the rules."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sfdask.cautions import warn
from sfdask.errors import SfdaskError
from sfdask.reading.choice import Choice, is_derived, named_choice, vectors_among
from sfdask.reading.formats.memory import open_object
from sfdask.reading.frames import FRAMES
from sfdask.reading.listing import list_files
from sfdask.reading.merging import merge
from sfdask.reading.options import Names, Reading, as_list
from sfdask.reading.piece import Piece, load_piece
from sfdask.reading.read import names_files, read_file
from sfdask.reading.source import Column, Source
from sfdask.reading.units import DENSITY, SPEED, parse_unit, quantity_of

# Other species, the spacecraft's own motion, thermal speeds, and corrections.
_NOT_OF_THE_FLOW = re.compile(
    r"alpha|helium|oxygen|(?<![a-z])(co2|o2?|he)_?(\+|plus)|spintone|extrapol|therm|alfv|sound|sonic|ratio"
    r"|(^|[\W_])(he|bg|sc|spacecraft|w(p|perp|par)?\d?)([\W_]|$)",
    re.I,
)
_OF_THE_CRAFT = re.compile(
    r"(spacecraft|s/c|orbiter)('s)? (velocity|speed)|(velocity|speed) of the (spacecraft|s/c)", re.I
)
_ELECTRONS = re.compile(r"electron|(^|_)(des|ne)(_|$)", re.I)
_BULK_SPEED = re.compile(r"speed|^(proton_)?v(p|sw)?(_[a-z]+)?$", re.I)
_FASTEST, _DENSEST = 5000, 3e4  # in km/s and cm^-3. Beyond them, numbers without units are in SI


@dataclass(frozen=True)
class PlasmaReading:
    velocity: Names = None
    density: Names = None
    frame: str = ""  # the field's, which is preferred
    rows: Reading = Reading()


def read_plasma(given: object, options: PlasmaReading) -> Piece:
    """In time order. Its rows are the velocity, or only the speed, in km/s, and the density."""
    if isinstance(given, Piece):
        return given
    if names_files(given):
        pieces = {str(file): plasma_file(options, file) for file in list_files(given).files}
    else:
        try:
            pieces = {"The plasma": _load(options, open_object(given))}
        except SfdaskError as error:
            raise SfdaskError(f"The plasma: {error}") from None
    said = {line: name for name in reversed(pieces) for line in pieces[name].remarks.warnings}
    for sentence, name in said.items():
        warn("file", f"{name}: {sentence}")
    return merge(pieces)[0]


def plasma_file(options: PlasmaReading, path: Path) -> Piece:
    return read_file(path, partial(_load, options))


def velocities(source: Source) -> list[Choice]:
    """The vectors that may be the protons' flow."""
    found = [each for each in vectors_among(_candidates(source, SPEED)) if each.width == 3]
    # The spacecraft's velocity has one more word in its name, as V_SOLO_RTN beside V_RTN.
    return [
        each for each in found if not any(_words(other.name) < _words(each.name) for other in found)
    ]


def _load(options: PlasmaReading, source: Source) -> Piece:
    flow = _velocity(source, options)
    density = (
        named_choice(source.columns, as_list(options.density))
        if options.density
        else _density(source, flow)
    )
    if flow.width not in (1, 3) and not flow.picks:
        raise SfdaskError(
            f"{flow.name} is no velocity of 3 components. Set velocity= (--velocity)."
        )
    names = (
        given or [column.name or column.alias for column in choice.columns]
        for given, choice in ((options.velocity, flow), (options.density, density))
    )
    moving, dense = (load_piece(source, replace(options.rows, field=each)) for each in names)
    times = [
        np.ravel(0 if each.times is None else each.times.view("i8")) for each in (moving, dense)
    ]
    if len(dense.values) != 1 or not np.array_equal(times[0], times[1]):
        raise SfdaskError(
            f"{dense.field} is no single number at each time of {moving.field}. Set density= "
            "(--density)."
        )
    values = np.vstack([_converted(moving, SPEED, _FASTEST), _converted(dense, DENSITY, _DENSEST)])
    values[:, ~(values[-1] > 0) | ~np.isfinite(values).all(0)] = np.nan
    for kept, more in zip(vars(moving.remarks).values(), vars(dense.remarks).values(), strict=True):
        kept += [each for each in more if each not in kept]
    return replace(moving, values=values, field=f"{moving.field} and {dense.field}", units="km/s")


def _converted(piece: Piece, quantity: str, largest: float) -> np.ndarray:
    unit, usual = parse_unit(piece.units), "km/s" if quantity == SPEED else "cm^-3"
    if unit and unit.quantity == quantity:
        return piece.values * unit.size
    known = abs(piece.values[np.isfinite(piece.values)])
    if piece.units or known.size and np.quantile(known, 0.9) > largest:
        cause = (
            f"is in {piece.units}, which is no {quantity}"
            if piece.units
            else f"has no unit, and is too large for {usual}"
        )
        raise SfdaskError(f"{piece.field} {cause}. Give it its unit, or name another variable.")
    return piece.values


def _candidates(source: Source, quantity: str) -> list[Column]:
    found = [
        each
        for each in source.columns
        if each.kind == "number"
        and quantity_of(each.name, each.units) == quantity
        and not (is_derived(each) or _NOT_OF_THE_FLOW.search(each.name))
        and not _OF_THE_CRAFT.search(each.description)
    ]
    # Electrons are as dense as the ions, and serve if nothing else does.
    return [each for each in found if not _ELECTRONS.search(each.name)] or found * (
        quantity == DENSITY
    )


def _velocity(source: Source, options: PlasmaReading) -> Choice:
    if options.velocity:
        return named_choice(source.columns, as_list(options.velocity))
    speeds = [
        Choice([each])
        for each in _candidates(source, SPEED)
        if each.width == 1 and _BULK_SPEED.search(each.name)
    ]
    order = (options.frame, *FRAMES)
    found = velocities(source) or speeds
    ranks = [
        order.index(each.frame) if each.frame and each.frame in order else len(order)
        for each in found
    ]
    return _only(
        [each for each, rank in zip(found, ranks, strict=True) if rank == min(ranks)],
        "velocity",
        source,
    )


def _density(source: Source, flow: Choice) -> Choice:
    """Of several, the one that is named most like the velocity, as the same fit is."""
    found = [each for each in _candidates(source, DENSITY) if each.width == 1]
    shared = [len(_words(each.name) & _words(flow.name)) for each in found]
    best = [
        Choice([each]) for each, count in zip(found, shared, strict=True) if count == max(shared)
    ]
    return _only(best, "density", source)


def _only(found: Sequence[Choice], what: str, source: Source) -> Choice:
    if len(found) == 1:
        return found[0]
    names = [each.name for each in found] or [
        each.name for each in source.columns if each.kind == "number"
    ]
    cause = f"it has several choices of proton {what}" if found else f"found no proton {what}"
    listed = "; ".join(names[:40]) + "; ..." * (len(names) > 40)
    raise SfdaskError(f"{cause}. Set {what}= (--{what}) to one of: {listed}")


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z\d]+", name.lower()))
