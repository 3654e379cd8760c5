"""NASA Common Data Format files."""

from functools import partial
from pathlib import Path

import cdflib
import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.source import NOT_A_TIME, Column, Source, mask_fills, offset_times

MAGIC = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff")
_TIME_TYPES = ("CDF_EPOCH", "CDF_EPOCH16", "CDF_TIME_TT2000")
_SECONDS_FROM_YEAR_0_TO_1970 = 62_167_219_200
_UNIX_EPOCH = np.datetime64("1970-01-01", "ns")
_DAY = 86_400 * 10**9


def open_cdf(path: Path, time: str | None) -> Source:
    """List the numeric variables that lie on a time axis, or on the one named ``time``."""
    require_whole(path)
    file = cdflib.CDF(path, string_encoding="latin-1")
    info = file.cdf_info()
    variables = {name: file.varinq(name) for name in info.zVariables + info.rVariables}
    clocks = {
        name: variable.Last_Rec + 1
        for name, variable in variables.items()
        if variable.Data_Type_Description in _TIME_TYPES
    }
    if time is not None and time not in clocks:
        raise SfdaskError(f"it has no time variable {time!r}. Choose from: {', '.join(clocks)}.")
    columns = []
    for name, variable in variables.items():
        shape = [size for size in variable.Dim_Sizes if size > 1]
        numeric = "CHAR" not in variable.Data_Type_Description and name not in clocks
        if not numeric or not variable.Rec_Vary or len(shape) > 1:
            continue
        attributes, rows = file.varattsget(name), variable.Last_Rec + 1
        matching = [clock for clock, length in clocks.items() if length == rows]
        clock = time or str(attributes.get("DEPEND_0", "")).strip()
        if clock not in clocks and len(matching) == 1:  # DEPEND_0 may be absent or dangle
            clock = matching[0]
        if clock in matching:
            width = shape[0] if shape else 1
            kind = variables[clock].Data_Type_Description
            columns.append(
                Column(
                    name,
                    rows,
                    load=partial(_values, file, name, (rows, width), attributes),
                    times=partial(_times, file, clock, kind, rows),
                    width=width,
                    units=str(attributes.get("UNITS", "")).strip(),
                    description=str(attributes.get("CATDESC", "")),
                    clock=clock,
                )
            )
    return Source(columns)


def require_whole(path: Path) -> None:
    """Compare the size with the header's, because cdflib may read a cut file without complaint."""
    with path.open("rb") as file:
        magic = file.read(8)
        size = 8 if magic[:4] == MAGIC[0] else 4  # of a file offset

        def offset_at(position: int) -> int:
            file.seek(min(position, path.stat().st_size))
            return int.from_bytes(file.read(size), "big")

        end = offset_at(12 + size)  # of the global descriptor, or of a compressed file's footer
        if magic[4:] == b"\x00\x00\xff\xff" and end < path.stat().st_size:
            end = offset_at(end + 4 * size + 4)
    if magic[:4] not in MAGIC or not 0 < end <= path.stat().st_size:
        raise SfdaskError("it is truncated, being shorter than its header says. Download it again.")


def _values(file: cdflib.CDF, name: str, shape: tuple[int, int], attributes: dict) -> np.ndarray:
    if not shape[0]:
        return np.empty(shape)
    limits = (attributes.get(key) for key in ("FILLVAL", "VALIDMIN", "VALIDMAX"))
    return mask_fills(np.reshape(file.varget(name), shape), *limits)


def _times(file: cdflib.CDF, name: str, kind: str, rows: int) -> np.ndarray:
    """Convert epochs by array arithmetic; cdflib's own conversion takes seconds per file."""
    if not rows:
        return np.empty(0, "M8[ns]")
    epochs = np.ravel(file.varget(name))
    if kind == "CDF_TIME_TT2000":
        return _from_tt2000(epochs)
    if kind == "CDF_EPOCH":
        return offset_times(_UNIX_EPOCH, epochs - 1000 * _SECONDS_FROM_YEAR_0_TO_1970, 1e-3)
    seconds = offset_times(_UNIX_EPOCH, epochs.real - _SECONDS_FROM_YEAR_0_TO_1970, 1.0)
    return offset_times(seconds, epochs.imag / 1000, 1e-9)


def _from_tt2000(epochs: np.ndarray) -> np.ndarray:
    """Count from each UTC midnight. Samples inside a leap second have no datetime64: NaT."""
    valid = np.abs(epochs.astype(float)) < 6e18
    if not valid.any():
        return np.full(len(epochs), NOT_A_TIME)
    epochs = np.where(valid, epochs, epochs[valid.argmax()])
    rough = epochs // _DAY
    rough = np.unique(rough[np.r_[True, np.diff(rough) != 0]])
    days = np.datetime64("2000-01-01") + np.union1d(rough, rough + 1)
    dates = [[day.year, day.month, day.day, 0, 0, 0, 0, 0, 0] for day in days.tolist()]
    midnights = np.ravel(cdflib.cdfepoch.compute_tt2000(dates)).astype(np.int64)
    day = np.searchsorted(midnights, epochs, "right") - 1
    elapsed = epochs - midnights[day]
    times = days.astype("M8[ns]")[day] + elapsed.astype("m8[ns]")
    return np.where(valid & (elapsed < _DAY), times, NOT_A_TIME)
