"""`read`: any number of data files, or an object, to one sorted series."""

import os
from collections.abc import Iterable, Iterator, Sequence, Set, ValuesView
from contextlib import contextmanager
from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.progress import progress_bar
from sfdask.reading.exclusions import check_exclusions, excluded_times
from sfdask.reading.file_warnings import DOUBTFUL, FileWarning, grouped
from sfdask.reading.options import Fills, Names, Range, Reading
from sfdask.reading.piece import Piece, load_piece
from sfdask.reading.source import Source
from sfdask.reading.step1_find.contents import with_field
from sfdask.reading.step1_find.listing import Listing, Paths, list_files
from sfdask.reading.step2_open import open_file
from sfdask.reading.step2_open.memory import open_object
from sfdask.reading.step5_decode.flags import FLAGGED, FLAGGED_ATTRS
from sfdask.reading.step7_merge import COUNTED, merge
from sfdask.warning_log import warn


@with_options
def read(
    paths: object,
    *,
    field: Names = None,
    time: Names = None,
    date_format: str | None = None,
    fills: Fills = None,
    valid_range: Range = None,
    keep: Names = None,
    exclude: object = None,
) -> xr.DataArray:
    """Read data files, or an object of another package, as one series on (time, component).

    Parameters
    ----------
    paths : path, list of paths, table or array
        Files, folders or globs, or data in memory.

    Returns
    -------
    DataArray
        Sorted, with NaN for fills. Its attributes count the fills, duplicates and disordered
        rows, and ``notes`` says in words what was chosen or dropped. Where the files say which
        rows are bad, the coordinate ``flagged`` marks those, and `analyze` sets them aside.

    References
    ----------
    The manual: docs/input.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> series.sizes["component"], series.attrs["units"]
    (3, 'nT')
    """
    options = Reading(field, time, date_format, fills, valid_range, keep, excluded_times(exclude))
    return read_with(paths, options)


def read_with(paths: object, options: Reading) -> xr.DataArray:
    """Do as `read` does, with its options gathered."""
    paths = list(paths) if isinstance(paths, Iterator) else paths
    if names_files(paths):
        listing = list_files(paths)
        series = as_array(*read_files(listing, options))
        # Where xarray keeps an object's origin. The spacecraft's position may be sought there.
        series.encoding["source"] = "\n".join(map(str, listing.files))
    else:
        series = as_array({"": load_piece(open_object(paths), options)})
    check_exclusions(options.exclude, series["time"].values)
    return series


def read_files(listing: Listing, options: Reading) -> tuple[dict[str, Piece], list[str]]:
    """Return the piece of each file that has a field, and the notes on the others."""
    if options.field is None:
        listing = with_field(listing)
    pieces = {}
    with progress_bar("read", len(listing.files), "file") as bar:
        for file in listing.files:
            pieces[str(file)] = read_file(file, options)
            bar.update()
    return pieces, listing.notes


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """Open a file, and name it in any error about its content."""
    try:
        with open_file(path) as source:
            yield source
    except SfdaskError as error:
        raise SfdaskError(f"{path}: {error}") from None


def read_file(path: Path, options: Reading) -> Piece:
    with opened(path) as source:
        return read_source(options, source)


def read_source(options: Reading, source: Source) -> Piece:
    piece = load_piece(source, options)
    if not piece.values.shape[1]:
        piece.log.warn(
            "file", "it is empty: it has no records. If it should have some, download it again."
        )
    return piece


def warn_of(named_pieces: Iterable[tuple[str, Piece]]) -> None:
    """Give one warning for each cause that the pieces of some files have."""
    found = [
        FileWarning(DOUBTFUL, name, sentence)
        for name, piece in named_pieces
        for sentence in piece.log.sentences
    ]
    for sentence in grouped(found):
        warn("file", sentence)


def as_array(pieces: dict[str, Piece], notes: Iterable[str] = ()) -> xr.DataArray:
    """Merge the pieces of named files, and give their warnings, each once."""
    warn_of(pieces.items())
    whole, counts = merge(pieces)
    notes = [
        *notes,
        *dict.fromkeys(
            note for each in pieces.values() for note in each.log.notes + each.log.sentences
        ),
    ]
    notes += [f"{COUNTED[key]}: {count:,}." for key, count in counts.items() if count]
    coords: dict[str, object] = {"time": whole.times, "component": whole.labels}
    if (flagged := whole.flagged_rows()) is not None:
        coords[FLAGGED] = "time", flagged, FLAGGED_ATTRS
    return xr.DataArray(
        whole.values.T,
        dims=("time", "component"),
        coords=coords,
        name=whole.field,
        attrs={
            "units": whole.units,
            "field": whole.field,
            "frame": whole.frame.upper(),
            "sources": "\n".join(map(os.path.basename, pieces)),
            "notes": "\n".join(notes),
            **counts,
            **whole.stamp_offset.as_attrs(),
        },
    )


def names_files(given: object) -> TypeGuard[Paths]:
    listed = (
        isinstance(given, np.ndarray | pd.Series) and given.ndim == 1 and given.dtype.kind in "UO"
    )
    several = isinstance(given, Iterable) and (
        listed or isinstance(given, Sequence | Set | ValuesView)
    )
    names = given if isinstance(given, Iterable) and several else [given]
    return all(isinstance(each, str | os.PathLike) for each in names)
