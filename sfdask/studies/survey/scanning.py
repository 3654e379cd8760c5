"""The first stage of a survey: when each file has data, and which files are left out."""

import json
from collections import Counter
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.cluster.reduction import FAILURES, combine
from sfdask.cluster.surprises import count_success
from sfdask.cluster.tries import KILLS_WORKERS, Tries
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.reading.file_warnings import DOUBTFUL, EMPTY, UNLIKE, UNREADABLE, FileWarning, grouped
from sfdask.reading.piece import Piece
from sfdask.reading.step1_find.listing import BROKEN_LINK, Listing
from sfdask.reading.step7_merge import traits
from sfdask.screening.slow_data import once_each
from sfdask.series.cadence import native_cadence
from sfdask.series.rounding import unrounded
from sfdask.studies.survey import kept
from sfdask.studies.survey.streams import Parts, Stream, read_together, times_of, valid_times_of
from sfdask.warning_log import recording

SCANNED = ("facts", "span", "spans", "kept", "kept_bytes")
_SMALL_FILE = 300_000  # bytes
_KEPT_BYTES = 40_000_000  # of all small files together
_LONGEST_BATCH = 16
_FEWEST_BATCHES = 32
_EMPTY = "it has no valid sample in the time that was asked for."
_BEYOND = " from start to end. Check them (--start and --end)."
_ONE_SOURCE = "Survey each spacecraft apart, by giving its own folder or glob."
_ONE_KIND = "Survey these files apart, or name a variable that all have (--field)."


class FileFacts(NamedTuple):
    """What one file holds."""

    problem: str = ""
    is_empty: bool = False
    warnings: list[str] = []
    traits: dict[str, str] = {}
    names: dict[str, str] = {}  # of the variables behind each quantity
    cadence: float = np.nan


def batches_of(files: list[Path]) -> list[list[Path]]:
    """Put many small files in batches, since a task costs more than one of them."""
    longest = min(max(len(files) // _FEWEST_BATCHES, 1), _LONGEST_BATCH)
    batches = []
    for is_small, alike in groupby(files, _is_small):
        run = list(alike)
        size = longest if is_small else 1
        batches += [run[first : first + size] for first in range(0, len(run), size)]
    return batches


def _is_small(path: Path) -> bool:
    return path.is_file() and path.stat().st_size < _SMALL_FILE


class Scanner(NamedTuple):
    """Scans files on a worker. The first of the ``streams`` says when they have data."""

    streams: dict[str, Stream]
    longest_gap: int
    files: int  # in all
    tries: Tries
    despike: bool

    def scan(self, batch: list[Path]) -> Arrays:
        def scan_all() -> list[Arrays]:
            return list(map(self._scan_file, batch))

        def scan_alone(path: Path) -> Arrays:
            found = self.tries.attempt(ascii(path), partial(self._scan_file, path))
            return found or self._described(KILLS_WORKERS)

        # After a worker's death, each file is tried alone, to find the one at fault.
        found = self.tries.attempt(ascii(batch), scan_all, 1) if len(batch) > 1 else None
        return combine(SCANNED, *(found or map(scan_alone, batch)))

    def _scan_file(self, path: Path) -> Arrays:
        is_small = _is_small(path)
        names = list(self.streams) if is_small else list(self.streams)[:1]
        found = read_together([self.streams[name] for name in names], path)
        if not isinstance(found[0], str):
            count_success()
        packed = b""
        if is_small:
            named = zip(names, found, strict=True)
            packed = kept.pack({n: each for n, each in named if not isinstance(each, str)}, path)
        is_light = len(packed) < min(_KEPT_BYTES // self.files, _SMALL_FILE)
        return self._described(found[0], packed if is_light else b"")

    def _described(self, parts: Parts | str, packed: bytes = b"") -> Arrays:
        """Say when a file has data within the limits, and of what kind."""
        spans = np.empty((0, 2), np.int64)
        if isinstance(parts, str):
            facts = FileFacts(problem=parts)
        elif len(times := valid_times_of(leading := next(iter(parts.values())))):
            breaks = np.flatnonzero(np.diff(times) > self.longest_gap)
            spans = np.column_stack([times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]]])
            facts = _facts_of(parts, times, self.despike)
        else:  # a file of other times is none of this survey's business
            is_empty = leading.source_rows == 0 or len(times_of(leading)) > 0
            facts = FileFacts(is_empty=is_empty, warnings=_warnings_of(parts) if is_empty else [])
        return {
            "facts": np.array([json.dumps(facts)]),
            "span": spans,
            "spans": np.array([len(spans)]),
            "kept": np.frombuffer(packed, np.uint8),
            "kept_bytes": np.array([len(packed)]),
            FAILURES: np.array(int(bool(facts.problem))),
        }


def _facts_of(parts: Parts, times: np.ndarray, despike: bool) -> FileFacts:
    cadence = np.nan
    if len(times) > 2:
        with recording(passes_on=False):  # each window says this of its own times
            cadence = native_cadence(_measured_seconds(next(iter(parts.values())), times, despike))
    return FileFacts(
        warnings=_warnings_of(parts),
        traits=traits(parts.get("velocity") or next(iter(parts.values()))),
        names={quantity: piece.field for quantity, piece in parts.items()},
        cadence=cadence,
    )


def _measured_seconds(piece: Piece, valid_times: np.ndarray, despike: bool) -> np.ndarray:
    """Return when the measurements were made. Slow data may lie on a faster grid."""
    seconds = unrounded((valid_times - valid_times[0]) / 1e9)
    is_valid = ~np.isnan(piece.values).any(0)
    slow = once_each(piece.values.compress(is_valid, 1), seconds) if despike else None
    return slow[1] if slow else seconds


def _warnings_of(parts: Parts) -> list[str]:
    with_rows = [piece for piece in parts.values() if piece.source_rows]
    return [sentence for piece in with_rows for sentence in piece.log.sentences]


class Scan:
    """What a `Scanner` found in all the files of a stream, which hold ``what``."""

    def __init__(self, listing: Listing, scanned: Arrays, what: str) -> None:
        self._files = listing.files
        facts = [FileFacts(*json.loads(text)) for text in scanned["facts"]]
        packed = np.split(scanned["kept"], scanned["kept_bytes"].cumsum()[:-1])
        self.kept = {
            file: e.tobytes() for file, e in zip(self._files, packed, strict=True) if len(e)
        }
        by_name = dict(zip(map(str, self._files), facts, strict=True))
        left_out = [
            FileWarning(UNREADABLE, str(link), BROKEN_LINK) for link in listing.broken_links
        ]
        for name, each in by_name.items():
            if each.problem:
                left_out.append(FileWarning(UNREADABLE, name, each.problem))
            elif each.is_empty:
                left_out.append(
                    FileWarning(EMPTY, name, _EMPTY if what == "data" else f"it has no {what}.")
                )
        left_out += _unlike_the_others(by_name)
        self.skipped = {str(file): reason for file, reason in listing.left_out.items()}
        self.skipped |= {file_warning.file: file_warning.sentence for file_warning in left_out}
        self.file_warnings = left_out + [
            FileWarning(DOUBTFUL, name, sentence)
            for name, each in by_name.items()
            for sentence in each.warnings
        ]

        is_used = (scanned["spans"] > 0) & [name not in self.skipped for name in by_name]
        if not is_used.any():
            listed = "".join(f"\n  {line}" for line in grouped(self.file_warnings))
            raise SfdaskError(f"No file has {what} to survey{':' + listed if listed else _BEYOND}")
        owners = np.repeat(np.arange(len(facts)), scanned["spans"])
        self.spans = scanned["span"][is_used[owners]]
        self._owners = owners[is_used[owners]]
        self.used = [self._files[number] for number in np.flatnonzero(is_used)]
        used = [facts[number] for number in np.flatnonzero(is_used)]
        self.quantities = {name: text for each in used for name, text in each.names.items()}
        self.names = "; ".join(dict.fromkeys(_main_names(each.names) for each in used))
        self.frame = max(each.traits["coordinate frames"] for each in used)
        self.components = int(used[0].traits["numbers of components"])
        cadences = [each.cadence for each in used if np.isfinite(each.cadence)]
        if not cadences:
            raise SfdaskError("No file has enough samples to show a cadence. Check the files.")
        self.cadence = float(np.quantile(cadences, 0.5, method="higher"))

    @property
    def extent(self) -> str:
        ends = np.array([self.spans.min(), self.spans.max()], "M8[ns]")
        return " to ".join(np.datetime_as_string(ends, "s"))

    def files_between(self, start: int, end: int) -> list[tuple[Path, int, int]]:
        """List the files with data in that time, each with its first and last time there."""
        near = (self.spans[:, 1] >= start) & (self.spans[:, 0] < end)
        found = []
        for number in np.unique(self._owners[near]):
            spans = self.spans[near & (self._owners == number)]
            found.append((self._files[number], int(spans.min()), int(spans.max())))
        return found


def _main_names(names: dict[str, str]) -> str:
    flow = names.get("velocity") or next(iter(names.values()))
    return f"{flow} and {names['density']}" if "density" in names else flow


def _unlike_the_others(facts: dict[str, FileFacts]) -> list[FileWarning]:
    """Find the files that cannot be one series with most of the others."""
    alike = {name: each.traits for name, each in facts.items() if each.traits}
    file_warnings = []
    for kind in list(next(iter(alike.values()), {})):
        counts = Counter(found[kind] for found in alike.values() if found[kind])
        for name, found in list(alike.items()):
            if found[kind] and found[kind] != (usual := counts.most_common(1)[0][0]):
                sentence = f"it and most others have different {kind}: {found[kind]} and {usual}."
                file_warnings.append(
                    FileWarning(
                        UNLIKE, name, sentence, _ONE_SOURCE if kind == "sources" else _ONE_KIND
                    )
                )
                del alike[name]
    return file_warnings
