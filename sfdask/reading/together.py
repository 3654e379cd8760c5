"""Options for the files of a field and those of its plasma, so that the two suit each other."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from sfdask.errors import SfdaskError
from sfdask.reading.choice import field_frames
from sfdask.reading.formats import open_file
from sfdask.reading.frames import best_frame
from sfdask.reading.listing import Paths, list_files
from sfdask.reading.moments import flow_frames
from sfdask.reading.options import Reading, as_list
from sfdask.reading.plasma import PlasmaOptions
from sfdask.reading.rows import subject_of

_TRIED = 12  # files from all over the list
_LOOKED_AT = 3  # of those that open


class Contents(NamedTuple):
    names: set[str] = set()
    field_frames: set[str] = set()
    flow_frames: set[str] = set()


def contents_of(files: list[Path]) -> Contents:
    """Find the names that some of the files have, and the frames of the first of them."""
    found = list(islice(_contents(files), _LOOKED_AT))
    if not found:
        return Contents()
    return found[0]._replace(names=set().union(*(each.names for each in found)))


def have_plasma(paths: Paths) -> bool:
    """Say whether the files of a field hold its flow too, as merged ones do."""
    return bool(contents_of(list_files(paths).files).flow_frames)


def _contents(files: list[Path]) -> Iterator[Contents]:
    spread = [files[0], files[-1], *files[:: len(files) // _TRIED + 1]]
    for file in dict.fromkeys(spread):
        with suppress(SfdaskError), open_file(file) as source:  # reading it says what is wrong
            names = {name for each in source.columns for name in (each.name, each.alias)}
            yield Contents(names, field_frames(source), flow_frames(source))


def matched(
    field: Contents,
    plasma: Contents,
    reading: Reading,
    options: PlasmaOptions,
) -> tuple[Reading, PlasmaOptions]:
    """Make both prefer a frame that both have, and give each condition to its column's files."""
    frame = best_frame(field.field_frames & plasma.flow_frames - {""})
    conditions = as_list(reading.keep)
    of_plasma = [each for each in conditions if subject_of(each) in plasma.names]
    of_field = [
        each for each in conditions if subject_of(each) in field.names or each not in of_plasma
    ]
    same = field.names == plasma.names
    rows = Reading(
        time=reading.time if same else None,
        date_format=reading.date_format,
        fills=reading.fills if same else None,
        keep=of_plasma or None,
        exclude=reading.exclude,
    )
    return (
        replace(reading, keep=of_field or None, frame=frame or None),
        replace(options, frame=frame, rows=rows),
    )
