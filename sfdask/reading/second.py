"""A second spacecraft's field, and the positions of both, from files, objects or numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError, in_unit
from sfdask.reading.objects import as_series
from sfdask.reading.options import Names, Reading
from sfdask.reading.piece import Piece, load_piece
from sfdask.reading.read import names_files, opened, read_with
from sfdask.reading.source import Source, as_numbers
from sfdask.reading.step1_find.contents import with_positions
from sfdask.reading.step1_find.listing import list_files
from sfdask.reading.step2_open.memory import open_object
from sfdask.reading.step3_describe.units import LENGTH, parse_unit
from sfdask.reading.step4_select.plasma import choose_position
from sfdask.reading.step7_merge import merge
from sfdask.series.samples import Series
from sfdask.warning_log import WarningLog, recording, warn

PREFIX = "In the second field: "
_NEAR_EARTH = (6400, 3e6)  # such distances can only be km, since in m they lie within the Earth
POSITIONS = ("position", "second_position")  # the names of the options


class SecondOptions(NamedTuple):
    """What users may say about a second spacecraft."""

    given: object = None  # its field, as files or as an object
    field: Names = None
    # Of the first and of the second. One that is None is sought in the files of its spacecraft.
    positions: tuple[object, object] = (None, None)

    def require_none(self) -> None:
        if any(each is not None for each in (self.field, *self.positions)):
            raise SfdaskError(
                "second_field=, position= and second_position= describe two spacecraft. Add "
                "second= (--second)."
            )


class SecondInput(NamedTuple):
    """What was read of the second spacecraft. Positions are in km, and may have no times."""

    series: Series
    positions: tuple[Piece | None, Piece | None] = (None, None)


def read_second(given: object, options: Reading) -> xr.DataArray:
    """Do as `read` does, and say in each warning and error that it is of the second field."""
    with _blaming():
        return read_with(given, options)


@contextmanager
def _blaming() -> Iterator[None]:
    try:
        with recording(prefix=PREFIX):
            yield
    except SfdaskError as error:
        message = str(error).replace("field= (--field)", "second_field= (--second-field)")
        raise SfdaskError(PREFIX + message) from None


def second_for(
    first: Series, options: SecondOptions, rows: Reading, beside_first: tuple[object, ...] = ()
) -> SecondInput | None:
    """Read the second field, in the first's frame if it has that.

    Positions are read too if the first's field and plasma, as the user gave them, are
    ``beside_first``.
    """
    given = options.given
    if given is None:
        options.require_none()
        return None
    frame = str(first.attrs.get("frame", "")).lower()
    exclude = rows.exclude
    if names_files(given) or options.field is not None:
        given = read_second(given, replace(rows, field=options.field, frame=frame or None))
        exclude = None
    with _blaming():
        series = as_series(given, exclude)
    if not beside_first:
        return SecondInput(series)

    second_files = files_behind(given)
    of_second = _position(POSITIONS[1], options.positions[1], second_files, _loader(frame, series))
    first_files = []
    if of_second:
        field, plasma = beside_first
        first_files = own_files(files_behind(field), files_behind(plasma), second_files)
    of_first = _position(POSITIONS[0], options.positions[0], first_files, _loader(frame, first))
    return SecondInput(series, (of_first, of_second))


def _loader(frame: str, field: Series) -> Callable[[Source], Piece]:
    return partial(load_position, frame, str(field.attrs.get("field", "")))


def own_files(of_field: list[Path], of_plasma: list[Path], of_second: list[Path]) -> list[Path]:
    """List the files that may have the first's position. The plasma may be the second's."""
    foreign = {file.resolve() for file in of_second}
    beside = [file for file in of_plasma if file.resolve() not in foreign]
    return list(dict.fromkeys(of_field + beside))


def files_behind(*given: object) -> list[Path]:
    """List the files that some paths name, or from which some objects were read."""
    files: list[Path] = []
    for each in given:
        if names_files(each):
            files += list_files(each).files
        elif isinstance(each, xr.DataArray | xr.Dataset):
            source = str(each.encoding.get("source", ""))
            files += filter(Path.exists, map(Path, source.splitlines()))
    return list(dict.fromkeys(files))


def fixed_position(option: str, given: object) -> Piece | None:
    """Return a position that is given as three numbers, or None if it is anything else."""
    if isinstance(given, list | tuple) and len(given) == 1:  # as a flag gives it
        given = given[0]
    if isinstance(given, xr.DataArray) and given.size != 3 or hasattr(given, "keys"):
        return None
    numbers = as_numbers(
        given.split(",") if isinstance(given, str) else in_unit(option, given, "km")
    )
    if not numbers.size:
        return None
    if numbers.size != 3 or not np.isfinite(numbers).all():
        raise SfdaskError(f"{option} must be files, a series with times, or three numbers of km.")
    return Piece(None, numbers[:, None], option, [], "", "km", "")


def load_position(frame: str, field: str, source: Source) -> Piece:
    """Load the position, in km, at which the variable ``field`` was measured."""
    piece = load_piece(source, Reading(field=choose_position(source, frame, field).names))
    distances = np.linalg.norm(piece.values, axis=0)
    is_near_earth = _NEAR_EARTH[0] < np.fmin.reduce(distances, initial=np.inf) < _NEAR_EARTH[1]
    unit = parse_unit(piece.units or "km" * int(is_near_earth))
    if not unit or unit.quantity != LENGTH or len(piece.values) != 3 or piece.times is None:
        raise SfdaskError(
            f"{piece.field} is no position with a unit and times. Give three numbers of km."
        )
    # What there is to say of the rows has been said of the field.
    return replace(piece, values=piece.values * unit.size, units="km", log=WarningLog())


def _position(
    option: str, given: object, files: list[Path], load: Callable[[Source], Piece]
) -> Piece | None:
    named = f"{option}= (--{option.replace('_', '-')})"
    try:
        if given is None:
            files = files and with_positions(files)
        elif fixed := fixed_position(option, given):
            return fixed
        elif not names_files(given):
            return merge({"": load(open_object(given))})[0]
        else:
            files = with_positions(list_files(given).files) or list_files(given).files
        pieces = {}
        for file in files:
            with opened(file) as source:
                pieces[str(file)] = load(source)
        return merge(pieces)[0] if pieces else None
    except SfdaskError as error:
        if given is not None:
            raise SfdaskError(f"In {named}: {error}") from None
        warn("file", f"There is no separation, unless {named} gives one. {error}")
        return None
