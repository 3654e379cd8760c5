"""What a survey reads from one file: the field, the plasma, or a variable that goes along."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.cluster.surprises import surprises_as_errors
from sfdask.errors import SfdaskError
from sfdask.reading.piece import Piece
from sfdask.reading.read import opened
from sfdask.reading.source import Source
from sfdask.reading.step1_find.listing import require_shared
from sfdask.reading.step7_merge import merge

Parts = dict[str, Piece]  # each quantity of a file, under its name


class Stream(NamedTuple):
    """One kind of series in some files. Times are nanoseconds since 1970."""

    reader: Callable[[Source], Parts]
    first: int  # the limits of the data to use
    last: int


def read_together(streams: list[Stream], path: Path) -> list[Parts | str]:
    """Return each stream's rows of a file, in time order within its limits; or what is wrong."""
    require_shared(path)
    try:
        with surprises_as_errors():
            with opened(path) as source:
                loaded = [each.reader(source) for each in streams]
            return [
                {
                    name: cut(merge({str(path): piece})[0], stream.first, stream.last)
                    for name, piece in parts.items()
                }
                for stream, parts in zip(streams, loaded, strict=True)
            ]
    except SfdaskError as error:
        if len(streams) > 1:  # the others may be sound
            return [read_together([each], path)[0] for each in streams]
        return [str(error).removeprefix(f"{path}: ")]


def times_of(piece: Piece) -> np.ndarray:
    assert piece.times is not None
    return piece.times.view(np.int64)


def valid_times_of(piece: Piece) -> np.ndarray:
    return times_of(piece)[~np.isnan(piece.values).any(0)]


def cut(piece: Piece, start: int, end: int) -> Piece:
    """Return the rows from ``start`` until before ``end``. They share the piece's memory."""
    part = slice(*times_of(piece).searchsorted([start, end]))
    return replace(piece, times=times_of(piece)[part].view("M8[ns]"), values=piece.values[:, part])
