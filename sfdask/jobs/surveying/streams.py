"""What a survey reads: the field, the plasma, and the variables that go along. And when."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.cautions import recording
from sfdask.compute.reduction import FAILURES
from sfdask.compute.tries import KILLS_WORKERS, Tries
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.reading.listing import Listing, require_shared
from sfdask.reading.merging import merge, traits
from sfdask.reading.piece import Piece
from sfdask.series.grid import native_cadence
from sfdask.series.rounding import unrounded

SCANNED = ("problem", "warnings", "traits", "field", "cadence", "spans", "span")
_BEYOND = " from start to end. Check them (--start and --end)."


class Stream(NamedTuple):
    """One kind of series in some files. Times are nanoseconds since 1970."""

    reader: Callable[[Path], dict[str, Piece]]  # each quantity under its name
    first: int  # the limits of the data to use
    last: int

    def read(self, path: Path) -> dict[str, Piece] | str:
        """Return a file's valid samples within the limits, in order; or what is wrong with it."""
        require_shared(path)
        try:
            parts = {name: merge({str(path): e})[0] for name, e in self.reader(path).items()}
        except SfdaskError as error:
            return str(error).removeprefix(f"{path}: ")
        valid = {name: self._valid_samples(piece) for name, piece in parts.items()}
        times = times_of(leading(parts))
        is_outside = len(times) and not ((times >= self.first) & (times < self.last)).any()
        if not leading(valid).values.size and not is_outside:
            return "it has no valid sample in the time that was asked for."
        return valid

    def _valid_samples(self, piece: Piece) -> Piece:
        times = times_of(piece)
        valid = (times >= self.first) & (times < self.last) & ~np.isnan(piece.values).any(0)
        return replace(piece, times=times[valid].view("M8[ns]"), values=piece.values[:, valid])


def leading(parts: dict[str, Piece]) -> Piece:
    """Return the quantity that says when a file has data."""
    return next(iter(parts.values()))


def times_of(piece: Piece) -> np.ndarray:
    assert piece.times is not None
    return piece.times.view(np.int64)


def cut(piece: Piece, start: int, end: int) -> Piece:
    part = slice(*times_of(piece).searchsorted([start, end]))
    return replace(
        piece, times=times_of(piece)[part].view("M8[ns]"), values=piece.values[:, part].copy()
    )


def scan_file(stream: Stream, longest_gap: int, tries: Tries, path: Path) -> Arrays:
    """When a file has data within the limits, and of what kind."""
    found: dict[str, object] = dict.fromkeys(("problem", "warnings", "traits", "field"), "")
    spans = np.empty((0, 2), np.int64)
    cadence = np.nan
    parts = tries.attempt(ascii(path), partial(stream.read, path)) or KILLS_WORKERS
    if isinstance(parts, str):
        found["problem"] = parts
    elif len(times := times_of(leading(parts))):
        piece = parts.get("velocity") or leading(parts)
        breaks = np.flatnonzero(np.diff(times) > longest_gap)
        spans = np.column_stack([times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]]])
        found |= {"traits": json.dumps(traits(piece)), "field": piece.field}
        if "density" in parts:
            found["field"] = f"{piece.field} and {parts['density'].field}"
        found["warnings"] = "\n".join(line for e in parts.values() for line in e.remarks.warnings)
        if len(times) > 2:
            with recording(passes_on=False):
                cadence = native_cadence(unrounded((times - times[0]) / 1e9))
    found |= {"cadence": cadence, "spans": len(spans)}
    rows = {name: np.array([value]) for name, value in found.items()}
    return rows | {"span": spans, FAILURES: np.array(int(isinstance(parts, str)))}


class Scan:
    """What `scan_file` found in all the files of a stream."""

    def __init__(self, listing: Listing, scanned: Arrays, what: str) -> None:
        files = listing.files
        problems = _problems(scanned)
        self._replaced = set(map(str, listing.replaced))
        self.skipped = {str(file): reason for file, reason in listing.left_out.items()}
        self.skipped |= {
            str(file): each for file, each in zip(files, problems, strict=True) if each
        }
        good = (scanned["spans"] > 0) & [not problem for problem in problems]
        if not good.any():
            listed = "".join(f"\n  {name}: {why}" for name, why in list(self.skipped.items())[:20])
            raise SfdaskError(f"No file has {what} to survey{':' + listed if listed else _BEYOND}")
        owner = np.repeat(np.arange(len(files)), scanned["spans"])
        self._files = files
        self.spans = scanned["span"][good[owner]]
        self._owner = owner[good[owner]]
        self.used = [file for file, used in zip(files, good, strict=True) if used]
        self.names = "; ".join(dict.fromkeys(scanned["field"][good]))
        self.frame = max(json.loads(each)["coordinate frames"] for each in scanned["traits"][good])
        self._warnings = Counter(
            line for lines in scanned["warnings"][good] for line in lines.splitlines()
        )
        if not len(cadences := scanned["cadence"][good & np.isfinite(scanned["cadence"])]):
            raise SfdaskError("No file has enough samples to show a cadence. Check the files.")
        self.cadence = float(np.quantile(cadences, 0.5, method="higher"))

    @property
    def cautions(self) -> list[str]:
        skipped = self.skipped.items()
        left_out = [
            f"{name} was left out: {why}" for name, why in skipped if name not in self._replaced
        ]
        return left_out + [f"{line} ({count:,} file(s))" for line, count in self._warnings.items()]

    @property
    def extent(self) -> str:
        ends = np.array([self.spans.min(), self.spans.max()], "M8[ns]")
        return " to ".join(np.datetime_as_string(ends, "s"))

    def files_between(self, start: int, end: int) -> list[tuple[Path, int, int]]:
        """Each with its first and last time."""
        near = (self.spans[:, 1] >= start) & (self.spans[:, 0] < end)
        by_file = {n: self.spans[near & (self._owner == n)] for n in np.unique(self._owner[near])}
        return [(self._files[n], int(each.min()), int(each.max())) for n, each in by_file.items()]


def _problems(scanned: Arrays) -> list[str]:
    """Why each file is left out; empty for those that are alike with most of the others."""
    problems = scanned["problem"].tolist()
    traits = {n: json.loads(text) for n, text in enumerate(scanned["traits"]) if text}
    for kind in next(iter(traits.values()), {}):
        counts = Counter(
            found[kind] for n, found in traits.items() if found[kind] and not problems[n]
        )
        for number, found in traits.items():
            if (
                found[kind]
                and not problems[number]
                and found[kind] != (usual := counts.most_common(1)[0][0])
            ):
                problems[number] = (
                    f"it and most others have different {kind}: {found[kind]} and {usual}"
                )
    return problems
