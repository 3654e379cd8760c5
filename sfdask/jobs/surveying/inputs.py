"""From the paths and names that a survey is given to the streams that it reads."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from sfdask.analysis.plasma.flow import require_no_plasma_options
from sfdask.errors import SfdaskError
from sfdask.jobs.surveying.streams import Stream
from sfdask.jobs.surveying.windows import ALONG, FIELD, PLASMA
from sfdask.reading.listing import Paths, files_digest, list_files
from sfdask.reading.options import Names, Reading, as_list
from sfdask.reading.piece import Piece
from sfdask.reading.plasma import PlasmaOptions, plasma_file
from sfdask.reading.read import names_files, read_file
from sfdask.reading.together import contents_of, matched

_OF_THE_PLASMA = ("speed", "density")  # which its windows have anyway


def _one_part(name: str, options: Reading, path: Path) -> dict[str, Piece]:
    return {name: read_file(path, options)}


class Inputs:
    """The streams of a survey. ``limits`` are the first and the last time."""

    def __init__(
        self,
        paths: Paths,
        plasma: Paths | None,
        reading: Reading,
        options: PlasmaOptions,
        along: Names,
        limits: tuple[int, int],
    ) -> None:
        if plasma is None:
            require_no_plasma_options(options)
        elif not names_files(plasma):
            raise SfdaskError("A survey takes the plasma as files, in plasma= (--plasma).")
        self.files = {FIELD: list_files(paths)} | (
            {} if plasma is None else {PLASMA: list_files(plasma)}
        )
        self.all_files = sorted({file for each in self.files.values() for file in each.files})
        self.along = list(dict.fromkeys(as_list(along)))
        self.held_by = {name: name for name in self.files}  # whose files have each stream
        self.streams: dict[str, Stream] = {}
        self.identity: dict[str, object] = {"inputs": files_digest(self.files[FIELD].files)}
        if plasma is not None or self.along:
            contents = {name: contents_of(each.files) for name, each in self.files.items()}
        times = {FIELD: reading.time, PLASMA: None}
        if plasma is not None:
            reading, of_plasma = matched(contents[FIELD], contents[PLASMA], reading, options)
            self.streams[PLASMA] = Stream(partial(plasma_file, of_plasma), *limits)
            names = as_list(options.velocity), as_list(options.density)
            self.identity["plasma"] = [files_digest(self.files[PLASMA].files), *names]
            # Options that version 0.3 lacked appear only if set, so that its runs resume.
            others = replace(options, velocity=None, density=None).given()
            self.identity |= {f"plasma {name}": value for name, value in others.items()}
        self.streams[FIELD] = Stream(partial(_one_part, FIELD, reading), *limits)
        for name in self.along:
            self.identity["along"] = self.along
            if plasma is not None and name in _OF_THE_PLASMA:
                continue
            if not (
                holders := [
                    kind
                    for kind, each in contents.items()
                    if name.partition("[")[0] in each.names or name in each.names
                ]
            ):
                known = sorted({each for found in contents.values() for each in found.names} - {""})
                raise SfdaskError(
                    f"The files have no variable {name!r} for along= (--along). They have: "
                    + "; ".join(
                        [each for each in known if not each.startswith("column")][:60] or known
                    )
                )
            own = Reading(name, times[holders[0]], reading.date_format)
            self.streams[ALONG + name] = Stream(partial(_one_part, ALONG + name, own), *limits)
            self.held_by[ALONG + name] = holders[0]
