"""From the paths and names that a survey is given to the streams that it reads."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sfdask.errors import SfdaskError, shortened
from sfdask.plasma.flow import require_no_plasma_options
from sfdask.reading.options import Names, Reading, as_list
from sfdask.reading.piece import Piece, load_piece
from sfdask.reading.plasma import PlasmaOptions, load_plasma
from sfdask.reading.read import names_files, read_source
from sfdask.reading.second import (
    POSITIONS,
    SecondOptions,
    fixed_position,
    load_position,
    own_files,
)
from sfdask.reading.source import Source, as_numbers
from sfdask.reading.step1_find.contents import (
    Contents,
    contents_of,
    name_of_field,
    with_field,
    with_flow,
    with_positions,
)
from sfdask.reading.step1_find.listing import Paths, files_digest, list_files
from sfdask.reading.step3_describe.frames import best_frame
from sfdask.reading.together import matched, matched_with_second
from sfdask.studies.survey.streams import Parts, Stream

# The names of streams. The last is a prefix, before the name of a variable.
FIELD = "field"
PLASMA = "plasma"
SECOND = "second"
ALONG = "along "
_OF_THE_PLASMA = ("speed", "density")  # which its windows have anyway


_NO_SECOND = SecondOptions()


class Inputs:
    """The files and streams of a survey.

    ``limits`` are the first and the last time. ``computed`` names numbers that each window gets.
    """

    def __init__(
        self,
        paths: Paths,
        plasma: Paths | None,
        reading: Reading,
        options: PlasmaOptions,
        along: Names,
        limits: tuple[int, int],
        computed: Sequence[str] = (),
        second: SecondOptions = _NO_SECOND,
    ) -> None:
        self.files = {FIELD: list_files(paths)}
        self.identity = reading.describe() | {"inputs": files_digest(self.files[FIELD].files)}
        if plasma is None:
            require_no_plasma_options(options)
            self.identity |= options.given()
        elif names_files(plasma):
            self.files[PLASMA] = list_files(plasma)
            self.identity |= _identity_of_plasma(self.files[PLASMA].files, options)
        else:
            raise SfdaskError("A survey takes the plasma as files, in plasma= (--plasma).")
        self.along = list(dict.fromkeys(as_list(along)))
        self.streams: dict[str, Stream] = {}
        self.fixed_positions: dict[str, Piece] = {}
        self.optional: set[str] = set()  # the files that nobody has asked for

        contents = {}
        if second.given is None:
            second.require_none()
            if plasma is not None or self.along:
                contents = {name: contents_of(each.files) for name, each in self.files.items()}
        else:
            contents, reading = self._add_second(second, reading, limits)
        self.all_files = sorted({file for each in self.files.values() for file in each.files})
        self.held_by = {name: name for name in self.files}  # whose files have each stream
        rows = {FIELD: reading}
        if plasma is not None:
            rows[FIELD], options = matched(contents[FIELD], contents[PLASMA], reading, options)
            rows[PLASMA] = options.rows
            self.streams[PLASMA] = Stream(partial(load_plasma, options), *limits)
        self.streams[FIELD] = Stream(partial(_field, FIELD, rows[FIELD]), *limits)
        if self.along:
            self.identity["along"] = self.along
        for name in self.along:
            if name not in computed and (plasma is None or name not in _OF_THE_PLASMA):
                holder = self.held_by[ALONG + name] = _holder_of(name, contents)
                own = replace(rows[holder], fills=reading.fills, valid_range=reading.valid_range)
                self.streams[ALONG + name] = Stream(partial(_variable_along, name, own), *limits)

    def _add_second(
        self, second: SecondOptions, reading: Reading, limits: tuple[int, int]
    ) -> tuple[dict[str, Contents], Reading]:
        """Add the second field and the positions. Return the first's contents and options."""
        if not names_files(second.given):
            raise SfdaskError("A survey takes the second field as files, in second= (--second).")
        listing = list_files(second.given)
        of_plasma = self.files[PLASMA].files if PLASMA in self.files else []
        of_first = own_files(self.files[FIELD].files, of_plasma, listing.files)
        if reading.field is None:
            self.files[FIELD] = with_field(self.files[FIELD])
        if PLASMA in self.files:
            self.files[PLASMA] = with_flow(self.files[PLASMA])
        contents = {name: contents_of(each.files) for name, each in self.files.items()}
        self.files[SECOND] = listing if second.field else with_field(listing)
        contents[FIELD], reading, of_second = matched_with_second(
            contents[FIELD], contents_of(self.files[SECOND].files), reading, second.field
        )
        frame = reading.frame or best_frame(contents[FIELD].field_frames)
        if PLASMA in contents:
            frame = best_frame(contents[FIELD].field_frames & contents[PLASMA].flow_frames) or frame
        of_second = replace(of_second, frame=frame or None)
        self.streams[SECOND] = Stream(partial(_field, SECOND, of_second), *limits)
        self.identity[SECOND] = [files_digest(listing.files), as_list(second.field)]

        spacecraft = (of_first, FIELD, reading), (listing.files, SECOND, of_second)
        for name, given, (files, stream, options) in zip(
            POSITIONS, second.positions, spacecraft, strict=True
        ):
            if given is not None and (fixed := fixed_position(name, given)):
                self.fixed_positions[name] = fixed
                self.identity[name] = fixed.values.tolist()
                continue
            if given is None:
                self.optional.add(name)
                files = with_positions(files)
            elif names_files(given):
                files = with_positions(list_files(given).files) or list_files(given).files
            else:
                raise SfdaskError(f"A survey takes {name} as files, or as three numbers of km.")
            if files:
                self.files[name] = list_files(files)
                # Of several positions, it gets the one that is named most like its field.
                field = name_of_field(self.files[stream].files, options)
                self.streams[name] = Stream(partial(_position, name, frame, field), *limits)
                self.identity[name] = files_digest(files)
        return contents, reading


def _identity_of_plasma(files: list[Path], options: PlasmaOptions) -> dict[str, object]:
    names = as_list(options.velocity), as_list(options.density)
    # Options that version 0.3 lacked appear only if set, so that its runs resume.
    others = replace(options, velocity=None, density=None).given()
    return {"plasma": [files_digest(files), *names]} | {f"plasma {n}": e for n, e in others.items()}


def _holder_of(name: str, contents: dict[str, Contents]) -> str:
    """Say whose files have a variable. If none could be opened, the scan will say why."""
    for holder, found in contents.items():
        if {name, name.partition("[")[0]} & found.names or not found.names:
            return holder
    known = sorted({each for found in contents.values() for each in found.names} - {""})
    named = [each for each in known if not each.startswith("column")] or known
    raise SfdaskError(
        f"The files have no variable {name!r} for along= (--along). They have: "
        f"{shortened(named, 60)}"
    )


def _field(name: str, options: Reading, source: Source) -> Parts:
    return {name: read_source(options, source)}


def _position(name: str, frame: str, field: str, source: Source) -> Parts:
    return {name: load_position(frame, field, source)}


def _variable_along(name: str, options: Reading, source: Source) -> Parts:
    """Read a variable with the user's options, which may have been meant for the field alone."""
    options = replace(options, field=name)
    if as_numbers(options.fills).size:  # its own fills are not data because the field has others
        options = replace(options, fills=None, more_fills=options.fills)
    piece = load_piece(source, options)
    if options.valid_range is not None:
        unlimited = load_piece(source, replace(options, valid_range=None))
        if _valid_rows(piece) < _valid_rows(unlimited) / 2:
            piece = unlimited
            piece.log.warn(
                "file",
                f"valid_range= (--valid-range) would remove most of {name}, so it was taken "
                "to be meant for the field alone.",
            )
    return {ALONG + name: piece}


def _valid_rows(piece: Piece) -> int:
    return int(np.count_nonzero(~np.isnan(piece.values).any(0)))
