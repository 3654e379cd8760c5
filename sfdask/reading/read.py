"""`read`: any number of data files to one sorted series."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError, SfdaskWarning
from sfdask.reading.choice import Choice, choose
from sfdask.reading.formats import cdf, netcdf
from sfdask.reading.formats.text.kinds import open_text
from sfdask.reading.listing import Paths, list_files
from sfdask.reading.source import Source

Names = str | Sequence[str] | None


class _Piece(NamedTuple):
    """The series of one file."""

    path: Path
    times: np.ndarray
    values: np.ndarray
    field: str
    labels: list[str]
    frame: str
    units: str
    notes: list[str]


def read(
    paths: Paths, *, field: Names = None, time: Names = None, date_format: str | None = None
) -> xr.DataArray:
    """Read CDF, netCDF or text files as one series on (``time``, ``component``).

    Parameters
    ----------
    paths : path, folder or glob, or several
    field : str or list of str, optional
        The variable or columns to read. By default, the magnetic field vector.
    time : str or list of str, optional
        The time variable or columns, where they are not found automatically.
    date_format : str, optional
        A ``strftime`` pattern for text whose dates are ambiguous, such as 01/02/2024.

    Returns
    -------
    DataArray
        Sorted, with NaN for fills. Its attributes count the fills, duplicates and disordered
        rows, and ``notes`` says in words what was chosen or dropped.
    """
    files, replaced = list_files(paths)
    pieces = [_read_file(file, field, time, date_format) for file in files]
    for piece in pieces:
        if not len(piece.times):
            warnings.warn(f"{piece.path} is empty: it has no records.", SfdaskWarning, stacklevel=2)
    pieces = [piece for piece in pieces if len(piece.times)] or pieces[:1]
    _require_alike(pieces)
    times, values, counts = _merge(pieces)
    notes = [f"{file.name} is {reason}." for file, reason in replaced.items()]
    notes += dict.fromkeys(note for piece in pieces for note in piece.notes)
    notes += [f"{_COUNTED[key]}: {count:,}." for key, count in counts.items() if count]
    first = pieces[0]
    return xr.DataArray(
        values,
        dims=("time", "component"),
        coords={"time": times, "component": first.labels},
        name=first.field,
        attrs={
            "units": next((piece.units for piece in pieces if piece.units), ""),
            "field": first.field,
            "sources": "\n".join(file.name for file in files),
            "notes": "\n".join(notes),
            **counts,
        },
    )


_COUNTED = {
    "fills": "Rows with fill values or empty cells, which count as gaps",
    "invalid_times": "Rows dropped for want of a valid time",
    "out_of_order": "Rows that were out of order, and are now sorted",
    "duplicates": "Rows dropped because their time occurs twice",
    "conflicts": "Duplicates with other values (the first by file name and row was kept)",
}


def _open(path: Path, time: Names, date_format: str | None) -> AbstractContextManager[Source]:
    with path.open("rb") as file:
        magic = file.read(4)
    if not magic:
        raise SfdaskError("it is empty (0 bytes). Download or save it again.")
    names = [time] if isinstance(time, str) else list(time or [])
    if magic in cdf.MAGIC:
        return nullcontext(cdf.open_cdf(path, ",".join(names) or None))
    if magic in netcdf.MAGIC:
        return netcdf.open_netcdf(path, ",".join(names) or None)
    return nullcontext(open_text(path, names, date_format))


def _read_file(path: Path, field: Names, time: Names, date_format: str | None) -> _Piece:
    try:
        with _open(path, time, date_format) as source:
            choice, reason = choose(source.columns, field)
            values, labels = _load(choice, chosen_by_user=field is not None)
            times, units = choice.columns[0].times(), choice.columns[0].units
    except SfdaskError as error:
        raise SfdaskError(f"{path}: {error}") from None
    except PermissionError as error:
        raise SfdaskError(f"{path}: permission denied. Make the file readable.") from error
    except Exception as error:  # the format libraries fail in many ways on damaged files
        raise SfdaskError(
            f"{path}: it is damaged or truncated ({type(error).__name__}: {error}). "
            "Download or save it again."
        ) from error
    units = "nT" if units.lower().split()[:1] == ["nt"] else units  # Wind says "nT (1min)"
    notes = [*source.notes, reason] if reason else source.notes
    return _Piece(path, times, values, choice.name, labels, choice.frame, units, notes)


def _load(choice: Choice, chosen_by_user: bool) -> tuple[np.ndarray, list[str]]:
    values = np.hstack([column.load() for column in choice.columns])
    if len(choice.columns) == 1 and choice.width == 4:
        kept = _without_magnitude(values)
        if kept is None and not chosen_by_user:
            raise SfdaskError(
                f"{choice.name} has four columns, and none is the magnitude of the others. "
                "Name it with field= (--field) to use all four."
            )
        values = values if kept is None else kept
    if len(choice.columns) == values.shape[1]:
        return values, [column.name for column in choice.columns]
    if values.shape[1] == 3:
        return values, list("RTN" if choice.frame == "rtn" else "xyz")
    return values, [str(index) for index in range(values.shape[1])]


def _without_magnitude(values: np.ndarray) -> np.ndarray | None:
    """Drop the first or last of four columns if it is the length of the other three."""
    whole = values[np.isfinite(values).all(1)]
    for magnitude, others in ((3, slice(0, 3)), (0, slice(1, 4))):
        length = np.linalg.norm(whole[:, others], axis=1)
        if not len(whole) or np.median(abs(whole[:, magnitude] - length) - 0.1 * length) <= 0:
            return values[:, others]
    return None


def _require_alike(pieces: list[_Piece]) -> None:
    for kind, describe in (
        ("numbers of components", lambda piece: piece.values.shape[1]),
        ("coordinate frames", lambda piece: piece.frame.upper()),
        ("units", lambda piece: piece.units),
    ):
        seen = {describe(piece): piece.path for piece in pieces if describe(piece)}
        if len(seen) > 1:
            listed = " and ".join(f"{path} ({value})" for value, path in seen.items())
            raise SfdaskError(
                f"{listed} have different {kind}. Read them separately, or set field= (--field)."
            )


def _merge(pieces: list[_Piece]) -> tuple[np.ndarray, np.ndarray, dict[str, int]]:
    times = np.concatenate([piece.times for piece in pieces])
    values = np.concatenate([piece.values for piece in pieces])
    counts = dict.fromkeys(_COUNTED, 0)
    for piece in pieces:
        dated = piece.times[~np.isnat(piece.times)]
        counts["out_of_order"] += int((dated[1:] < dated[:-1]).sum())
        counts["invalid_times"] += len(piece.times) - len(dated)
    if counts["invalid_times"]:
        times, values = times[~np.isnat(times)], values[~np.isnat(times)]
    missing = np.isnan(values).any(1)
    if not (times[1:] > times[:-1]).all():
        order = np.lexsort((missing, times))  # of equal times, a valid row comes first
        times, values, missing = times[order], values[order], missing[order]
        repeat = np.r_[False, times[1:] == times[:-1]]
        differs = np.r_[False, ~np.isclose(values[1:], values[:-1], 1e-4, 0).all(1)]
        counts["duplicates"] = int(repeat.sum())
        counts["conflicts"] = int((repeat & differs & ~missing).sum())
        times, values, missing = times[~repeat], values[~repeat], missing[~repeat]
    counts["fills"] = int(missing.sum())
    return times, values, counts
