"""Step 7: joining the pieces of several files, if they are one series."""

import re
from dataclasses import replace

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.options import more_than_a_few
from sfdask.reading.piece import Piece
from sfdask.reading.step3_describe.meaning import describe
from sfdask.reading.step3_describe.units import usual_spelling
from sfdask.reading.step5_decode.times.arithmetic import UNIX_EPOCH, offset_times
from sfdask.reading.step6_account import alternate
from sfdask.warning_log import warn

COUNTED = {
    "fills": "Rows with fill values or empty cells, which count as gaps",
    "invalid_times": "Rows dropped for want of a valid time",
    "out_of_order": "Rows that were out of order, and are now sorted",
    "duplicates": "Rows dropped because their time occurs twice",
    "conflicts": "Duplicates with other values (the first by file name and row was kept)",
}


def merge(named: dict[str, Piece]) -> tuple[Piece, dict[str, int]]:
    """One piece in time order, and counts of what was found on the way."""
    full = {name: piece for name, piece in named.items() if piece.values.shape[1]}
    require_alike({name: traits(piece) for name, piece in full.items()})
    pieces = list(full.values()) or list(named.values())[:1]
    stamps = [
        offset_times(UNIX_EPOCH, np.arange(each.values.shape[1]), 1)
        if each.times is None
        else each.times
        for each in pieces
    ]
    times = np.concatenate(stamps) if len(pieces) > 1 else stamps[0]
    values = np.hstack([each.values for each in pieces]) if len(pieces) > 1 else pieces[0].values
    counts = dict.fromkeys(COUNTED, 0)
    missing = np.isnan(values).any(0)
    if not (times[1:] > times[:-1]).all() or np.isnat(times[:1]).any():
        for own in stamps:
            dated = own[~np.isnat(own)]
            counts["out_of_order"] += int((dated[1:] < dated[:-1]).sum())
            counts["invalid_times"] += len(own) - len(dated)
        order = np.lexsort((missing, times))  # of equal times, a valid row comes first
        order = order[: len(order) - counts["invalid_times"]]
        times = times[order]
        values = values[:, order]
        missing = missing[order]
        repeat = np.r_[False, times[1:] == times[:-1]][: len(times)]
        differs = ~np.isclose(values, np.roll(values, 1, 1), 1e-4, 0).all(0)
        counts["duplicates"] = int(repeat.sum())
        counts["conflicts"] = int((repeat & differs & ~missing).sum())
        if len(pieces) > 1:
            which = np.repeat(np.arange(len(pieces)), list(map(len, stamps)))[order]
            _require_one_source(
                list(full), which[~missing], values[:, ~missing], counts["conflicts"]
            )
        times = times[~repeat]
        values = values[:, ~repeat]
        missing = missing[~repeat]
    counts["fills"] = int(missing.sum())
    units = next((each.units for each in pieces if each.units), "")
    declared = [each.flagged for each in pieces if each.flagged is not None]
    flagged = np.concatenate(declared) if declared else None
    return replace(pieces[0], times=times, values=values, units=units, flagged=flagged), counts


def traits(piece: Piece) -> dict[str, str]:
    """What must agree between the files of one series, where they say it."""
    return {
        "numbers of components": str(len(piece.values)),
        "coordinate frames": piece.frame.upper(),
        "frames of their axes": _axes(piece),
        "units": usual_spelling(piece.units),
        "sources": re.sub(r"[\W_]", "", piece.origin.partition(">")[0]).upper(),
    }


def _axes(piece: Piece) -> str:
    """Say whether the axes are RTN or some x, y and z. Names show that even without a frame."""
    if piece.frame:
        return "RTN" if "rtn" in piece.frame.lower() else "x, y and z"
    is_xyz = [describe(label).stem[-1:] for label in piece.labels] == list("xyz")
    return "x, y and z" if is_xyz else ""


def require_alike(named: dict[str, dict[str, str]]) -> None:
    for kind in next(iter(named.values()), {}):
        seen = {found[kind]: name for name, found in named.items() if found[kind]}
        if len(seen) > 1:
            listed = " and ".join(f"{name} ({value})" for value, name in seen.items())
            raise SfdaskError(
                f"{listed} have different {kind}. Read them separately, or set field= (--field)."
            )


def _require_one_source(
    names: list[str], which: np.ndarray, values: np.ndarray, conflicts: int
) -> None:
    """Refuse files that cover the same time and do not agree there."""
    if alternate(which, values) or conflicts > max(5, 0.1 * len(which)):
        switches = np.bincount(which[1:][which[1:] != which[:-1]], minlength=len(names))
        first, second = (names[index] for index in sorted(switches.argsort()[-2:]))
        raise SfdaskError(
            f"{first} and {second} cover the same time with different values, as two sources or "
            "two versions would. Read them separately."
        )
    if more_than_a_few(conflicts, len(which)):
        message = (
            f"The files overlap, and disagree in {conflicts:,} rows. The first by name counts. "
            "Remove the files that should not."
        )
        warn("file", message)
