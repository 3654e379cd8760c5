"""What some files hold, and which of a folder's files hold what is wanted."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from sfdask.errors import SfdaskError
from sfdask.files.urls import product_of
from sfdask.reading.options import Reading
from sfdask.reading.step1_find.listing import Listing
from sfdask.reading.step2_open import open_file
from sfdask.reading.step4_select.field import field_frames
from sfdask.reading.step4_select.plasma import flow_frames, position_vectors
from sfdask.reading.step4_select.series import select_series
from sfdask.warning_log import recording

_TRIED = 12  # files from all over the list
_LOOKED_AT = 3  # of those that open
_MOST_PRODUCTS = 8  # in one folder. With more, each file has a name of its own


class Contents(NamedTuple):
    """The names in some files, and the frames in which they have each vector."""

    names: set[str] = set()
    field_frames: set[str] = set()
    flow_frames: set[str] = set()
    position_frames: set[str] = set()


def contents_of(files: list[Path]) -> Contents:
    """Find the names that some of the files have, and the first frames of each vector in them."""
    found = list(islice(_contents(files), _LOOKED_AT))
    if not found:
        return Contents()
    names, *frames = zip(*found, strict=True)
    return Contents(set().union(*names), *(next(filter(None, each), set()) for each in frames))


def name_of_field(files: list[Path], options: Reading) -> str:
    """Say which variable would be read as the field of some files, without decoding it."""
    for file in _spread(files):
        with suppress(SfdaskError), recording(passes_on=False), open_file(file) as source:
            return select_series(source, options).choice.name
    return ""


def with_field(listing: Listing) -> Listing:
    """Set aside the products that have only plasma or positions, if others have a field."""
    return _sorted_out(listing, "field_frames")


def with_flow(listing: Listing) -> Listing:
    """Set aside the products that have only a field or positions, if others have the flow."""
    return _sorted_out(listing, "flow_frames")


def with_positions(files: list[Path]) -> list[Path]:
    """Return the files of the first product that has the spacecraft's position."""
    return next((e for e in _products(files) if contents_of(e).position_frames), [])


def _sorted_out(listing: Listing, wanted: str) -> Listing:
    products = _products(listing.files)
    if len(products) == 1:
        return listing
    contents = list(map(contents_of, products))
    if not any(getattr(each, wanted) for each in contents):
        return listing
    others = {
        file
        for files, each in zip(products, contents, strict=True)
        for file in files
        if not getattr(each, wanted)
        and (each.field_frames | each.flow_frames | each.position_frames)
    }
    kept = [file for file in listing.files if file not in others]
    return listing._replace(files=kept, other_products=sorted(others))


def _products(files: list[Path]) -> list[list[Path]]:
    """Group the files whose names differ only in their digits."""
    groups: dict[str, list[Path]] = {}
    for file in files:
        groups.setdefault(product_of(file.name), []).append(file)
    return list(groups.values()) if len(groups) <= _MOST_PRODUCTS else [files]


def _spread(files: list[Path]) -> list[Path]:
    return list(dict.fromkeys([files[0], files[-1], *files[:: len(files) // _TRIED + 1]]))


def _contents(files: list[Path]) -> Iterator[Contents]:
    for file in _spread(files):
        with suppress(SfdaskError), open_file(file) as source:  # reading it says what is wrong
            names = {name for each in source.columns for name in (each.name, each.alias)}
            positions = {each.frame for each in position_vectors(source)}
            yield Contents(names, field_frames(source), flow_frames(source), positions)
