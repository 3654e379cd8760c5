"""What a survey reads from one file: the field, the plasma, or a variable that goes along."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.listing import require_shared
from sfdask.reading.merging import merge
from sfdask.reading.piece import Piece

Parts = dict[str, Piece]  # each quantity of a file, under its name


class Stream(NamedTuple):
    """One kind of series in some files. Times are nanoseconds since 1970."""

    reader: Callable[[Path], Parts]
    first: int  # the limits of the data to use
    last: int

    def read(self, path: Path) -> Parts | str:
        """Return a file's rows within the limits, in time order; or else what is wrong with it."""
        require_shared(path)
        try:
            parts = {name: merge({str(path): each})[0] for name, each in self.reader(path).items()}
        except SfdaskError as error:
            return str(error).removeprefix(f"{path}: ")
        return {name: cut(piece, self.first, self.last) for name, piece in parts.items()}


def times_of(piece: Piece) -> np.ndarray:
    assert piece.times is not None
    return piece.times.view(np.int64)


def valid_times_of(piece: Piece) -> np.ndarray:
    return times_of(piece)[~np.isnan(piece.values).any(0)]


def cut(piece: Piece, start: int, end: int) -> Piece:
    """Return the rows from ``start`` until before ``end``. They share the piece's memory."""
    part = slice(*times_of(piece).searchsorted([start, end]))
    return replace(piece, times=times_of(piece)[part].view("M8[ns]"), values=piece.values[:, part])
