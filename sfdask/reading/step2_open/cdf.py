"""NASA Common Data Format files."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column, Kind, Source
from sfdask.reading.step2_open.cdf_records import SECONDS_IN_A_UNIT, CdfFile, CdfVariable
from sfdask.reading.step2_open.packed import require_within_limit
from sfdask.reading.step2_open.pointers import Attrs, with_pointed_values
from sfdask.reading.step5_decode.times.arithmetic import NOT_A_TIME, from_cdf_epoch, from_tt2000

_VERSION_3 = b"\xcd\xf3\x00\x01"
_UNCOMPRESSED = b"\x00\x00\xff\xff"


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    require_whole(path)
    with closing(CdfFile(path, string_encoding="latin-1")) as file:
        columns = {}
        attributes, origin = file.attributes()
        variables = {variable.name: variable for variable in file.variables(attributes)}

        def lookup(name: str) -> tuple[np.ndarray, Attrs] | None:
            found = variables.get(name)
            return None if found is None else (file.values(found), found.attrs)

        for name, variable in variables.items():
            if variable.varies and not variable.is_text:
                columns[name] = _column(file, variable)
                columns[name].attrs = with_pointed_values(
                    variable.attrs,
                    variable.is_time,
                    lookup,
                    SECONDS_IN_A_UNIT.get(variable.record.data_type),
                )
        _link(columns)
        yield Source(list(columns.values()), origin=origin)


def _column(file: CdfFile, variable: CdfVariable) -> Column:
    if variable.is_time:
        times = cache(partial(_times, file, variable))  # each quantity that is read asks for them
        return Column(variable.name, variable.rows, times, "time", math.prod(variable.shape))
    kind: Kind = "array" if len(variable.shape) > 1 else "number"
    load = partial(file.values, variable)
    return Column(variable.name, variable.rows, load, kind, math.prod(variable.shape))


def _link(columns: dict[str, Column]) -> None:
    """Put each variable on the axis of its time variable."""

    def dependency(column: Column, key: str) -> Column | None:
        found = columns.get(str(column.attr(key)).strip())
        return found if found is not column and found and found.width == 1 else None

    for column in columns.values():
        # THEMIS leaves its epochs empty, to be computed from DEPEND_TIME.
        declared = [
            found for key in ("DEPEND_0", "DEPEND_TIME") if (found := dependency(column, key))
        ]
        clock = max(declared, key=lambda each: each.rows > 0, default=None)
        if column.kind == "time":
            clock = column
        elif clock is None or not clock.rows:  # DEPEND_0 may be absent or dangle
            alike = [
                each
                for each in columns.values()
                if each.kind == "time" and each.rows == column.rows
            ]
            clock = alike[0] if len(alike) == 1 and (column.rows or not clock) else clock
        if clock is not None and not column.is_clock:
            column.axis = clock.name
            clock.axis = clock.name
            clock.is_clock = True
    for column in columns.values():
        column.axis = column.axis or f"{column.rows} records"


def require_whole(path: Path) -> None:
    """Compare the size with the header's, because cdflib may read a cut file without complaint."""
    with path.open("rb") as file:
        magic = file.read(8)
        actual = path.stat().st_size
        size = 8 if magic.startswith(_VERSION_3) else 4  # of a file offset

        def offset_at(position: int) -> int:
            file.seek(min(position, actual))
            return int.from_bytes(file.read(size), "big")

        end = offset_at(12 + size)  # of the global descriptor, or of a compressed file's footer
        if magic.endswith(_UNCOMPRESSED) and end < actual:
            end = offset_at(end + 4 * size + 4)
        elif end < actual:
            require_within_limit(offset_at(12 + 2 * size), actual)
    if not 0 < end <= actual:
        raise SfdaskError("it is truncated, being shorter than its header says. Download it again.")


def _times(file: CdfFile, variable: CdfVariable) -> np.ndarray:
    stored = file.values(variable).ravel()
    epochs = np.ma.getdata(stored)
    times = from_tt2000(epochs) if epochs.dtype.kind == "i" else from_cdf_epoch(epochs)
    if np.ma.is_masked(stored):
        times[np.ma.getmaskarray(stored)] = NOT_A_TIME
    return times
