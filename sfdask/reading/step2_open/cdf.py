"""NASA Common Data Format files."""

import math
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import cdflib
import numpy as np
from cdflib.dataclasses import VDR, CDFInfo

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column, Kind, Source
from sfdask.reading.step2_open.cdf_records import (
    TEXT_TYPES,
    is_beyond_cdflib,
    read_attributes,
    read_records,
)
from sfdask.reading.step2_open.packed import require_within_limit
from sfdask.reading.step2_open.pointers import Attrs, with_pointed_values
from sfdask.reading.step5_decode.times.arithmetic import NOT_A_TIME, from_cdf_epoch, from_tt2000

_VERSION_3 = b"\xcd\xf3\x00\x01"
_UNCOMPRESSED = b"\x00\x00\xff\xff"
_SECONDS_IN_A_UNIT = {31: 1e-3, 32: 1e-12, 33: 1e-9}  # of the types EPOCH, EPOCH16 and TT2000


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    require_whole(path)
    file = cdflib.CDF(path, string_encoding="latin-1")
    try:
        yield _source(weakref.proxy(file))
    finally:
        del file  # cdflib closes a file only when its last reference goes


def _source(file: cdflib.CDF) -> Source:
    info = file.cdf_info()
    keys = _keys_by_name(info)
    attributes, origin = read_attributes(info)
    variables = {name: file.vdr_info(key) for name, key in keys.items()}

    def attrs_of(variable: VDR) -> Attrs:
        return attributes.get((variable.name in info.zVariables, variable.variable_number), {})

    @cache
    def lookup(name: str) -> tuple[np.ndarray, Attrs] | None:
        if name not in keys:
            return None
        return _values(file, keys[name], variables[name]), attrs_of(variables[name])

    columns = {}
    for name, variable in variables.items():
        if variable.record_vary and variable.data_type not in TEXT_TYPES:
            unit = _SECONDS_IN_A_UNIT.get(variable.data_type)
            columns[name] = _column(file, keys[name], variable)
            columns[name].attrs = with_pointed_values(attrs_of(variable), bool(unit), lookup, unit)
    _link(columns)
    return Source(list(columns.values()), origin=origin)


def _keys_by_name(info: CDFInfo) -> Mapping[str, str | int]:
    """Say how to ask for each variable. By name, cdflib cannot tell Bt from BT."""
    names = info.zVariables + info.rVariables
    if not (info.zVariables and info.rVariables):
        return {name: number for number, name in enumerate(names)}
    if len({name.strip().lower() for name in names}) < len(names):
        raise SfdaskError(
            "two of its names differ only in case, and it has both rVariables and zVariables. "
            "Convert it with NASA's cdfconvert -zmode 2."
        )
    return {name: name for name in names}


def _shape(variable: VDR) -> list[int]:
    """Return the shape of one record, without dimensions of 1."""
    # The old rVariables all have the file's dimensions, and vary along some of them.
    varies = variable.dim_vary if len(variable.dim_vary) == len(variable.dim_sizes) else None
    sizes = enumerate(variable.dim_sizes)
    return [size for place, size in sizes if size > 1 and (not varies or varies[place])]


def _values(file: cdflib.CDF, key: str | int, variable: VDR) -> np.ndarray:
    """Read a variable on (row, value). Records that were never written are masked."""
    shape = (variable.max_rec + 1, math.prod(_shape(variable)))
    if not shape[0]:
        return np.empty(shape)
    if is_beyond_cdflib(variable) and variable.data_type not in TEXT_TYPES:
        return read_records(file.cdf_info(), variable, _shape(variable)).reshape(shape)
    return np.reshape(file.varget(key), shape)  # type: ignore[arg-type]  # it takes a number too


def _column(file: cdflib.CDF, key: str | int, variable: VDR) -> Column:
    rows = variable.max_rec + 1
    shape = _shape(variable)
    load = partial(_values, file, key, variable)
    if variable.data_type in _SECONDS_IN_A_UNIT:
        times = cache(lambda: _times(load()))  # each quantity that is read asks for them
        return Column(variable.name, rows, times, "time", math.prod(shape))
    kind: Kind = "array" if len(shape) > 1 else "number"
    return Column(variable.name, rows, load, kind, math.prod(shape))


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


def _times(stored: np.ndarray) -> np.ndarray:
    stored = stored.ravel()
    epochs = np.ma.getdata(stored)
    times = from_tt2000(epochs) if epochs.dtype.kind == "i" else from_cdf_epoch(epochs)
    if np.ma.is_masked(stored):
        times[np.ma.getmaskarray(stored)] = NOT_A_TIME
    return times
