"""`prepare`: data files to a store, with no data passing through the client."""

import hashlib
import re
from collections import Counter
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import Client

from sfdask.cluster.checkpoint import digest
from sfdask.cluster.client import require_client
from sfdask.cluster.reduction import FAILURES, Reduction, reduce
from sfdask.cluster.surprises import count_success, surprises_as_errors
from sfdask.cluster.tries import KILLS_WORKERS, Tries
from sfdask.cube.step3_gapped_store import Report, StoreLayout, fill_store
from sfdask.cube.store.chunks import real_spans, require_visible
from sfdask.cube.store.claim import SCRATCH, Claim
from sfdask.cube.store.provenance import span_range
from sfdask.cube.store.writer import REPLACEMENT, StoreWriter, is_store_file
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays, as_bytes, read_arrays
from sfdask.files.urls import PathLike, absolute_url
from sfdask.options import with_options
from sfdask.reading.exclusions import excluded_times
from sfdask.reading.objects import checked_series
from sfdask.reading.options import Fills, Names, Range, Reading
from sfdask.reading.read import read_file
from sfdask.reading.step1_find.listing import (
    Paths,
    files_digest,
    list_files,
    reading_basis,
    require_shared,
)
from sfdask.reading.step7_merge import merge
from sfdask.screening.screen import screen
from sfdask.series.intervals import Interval, Standard, cut_intervals
from sfdask.series.samples import Duration
from sfdask.simulation.gaps import Gaps, as_gaps
from sfdask.version import __version__

_DESCRIBED = ("start", "cadence", "correlation_time")
_STAGED = (*_DESCRIBED, "input", "place", "components", "checksum", "content", "units", "reason")
_TELLING_SAMPLES = 10_000  # of a file, which tell its data from others'


class _Cut(NamedTuple):
    """What became of one file."""

    outcomes: list[Interval | str]  # its intervals, and why parts of it gave none
    units: str | None = None  # None if it is unreadable
    content: str = ""  # stands for its data, whatever the file is called


@with_options
def prepare(
    client: Client,
    paths: Paths,
    store: PathLike,
    *,
    versions: int = 25,
    seed: int = 0,
    gaps: str | Gaps | np.ndarray = "paper",
    samples: int = 10_000,
    correlation_times: float = 10.0,
    max_missing: float = 1.0,
    block: Duration | None = None,
    correlation_time: Duration | None = None,
    correlation_rule: str = "first-zero",
    field: Names = None,
    time: Names = None,
    date_format: str | None = None,
    fills: Fills = None,
    valid_range: Range = None,
    keep: Names = None,
    exclude: object = None,
    despike: bool = True,
    chunk_intervals: int | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Report:
    """Cut files into standardized intervals, simulate gaps, and write both to a Zarr store.

    Glitches and filled gaps count as missing. A file that gives no interval is skipped and
    reported. An interrupted call resumes when it is repeated.

    Parameters
    ----------
    store : path or URL
        The Zarr store to write.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.prepare(
    ...         client, "sfdask-demo/mag.cdf", "cut.zarr",
    ...         samples=500, correlation_time="40min", versions=5,
    ...     )
    >>> report.intervals > 0
    True
    """
    require_client(client)
    layout = StoreLayout(versions, seed, samples, correlation_times, chunk_intervals, as_gaps(gaps))
    standard = Standard.of(
        samples, correlation_times, max_missing, block, correlation_time, correlation_rule, despike
    )
    reading = Reading(field, time, date_format, fills, valid_range, keep, excluded_times(exclude))
    listing = list_files(paths)
    files = _outside(listing.files, store)
    settings = (
        layout.describe() | asdict(standard) | reading.describe() | {"inputs": files_digest(files)}
    )
    with StoreWriter(store, "prepare", settings, overwrite) as writer:
        stage = partial(_stage, writer.claim, standard, reading, Tries())
        basis = reading_basis(files) | {"settings": digest(settings)}
        job = Reduction("read", list(enumerate(files)), stage, {}, _STAGED, basis)
        staged = reduce(client, job, f"{writer.claim.scratch}/read", progress)
        return _write_store(client, writer, layout, staged, files, listing.left_out, progress)


def _write_store(
    client: Client,
    writer: StoreWriter,
    layout: StoreLayout,
    staged: Arrays,
    files: list[Path],
    left_out: dict[Path, str],
    progress: bool | None,
) -> Report:
    """Gap the staged intervals, gather them in chunks, and say what became of each file."""
    components, chosen, reasons = _select(staged, files)
    kept = {name: staged[name][chosen] for name in _STAGED if name != "reason"}
    counts = Counter(kept["input"].tolist())
    skipped = {str(file): reason for file, reason in left_out.items()}
    skipped |= {str(file): reasons[n] for n, file in enumerate(files) if n not in counts}
    if not counts:
        writer.abandon()
        listed = "".join(f"\n  {name}: {reason}" for name, reason in list(skipped.items())[:20])
        raise SfdaskError(f"No file gave an interval, so no store was written:{listed}")

    sources = np.array([files[number].name for number in kept["input"]])
    identities = [f"{name}@{start}" for name, start in zip(sources, kept["start"], strict=True)]
    items = list(zip(kept["input"], kept["place"], identities, strict=True))
    collect = partial(_collect, writer.claim.scratch)
    basis = {"version": __version__, "intervals": digest([identities, [*kept["checksum"]]])}
    checksums = fill_store(client, writer, layout, items, components, collect, progress, basis)
    writer.finish(
        checksums,
        {name: kept[name] for name in _DESCRIBED} | {"source": sources},
        " or ".join(np.unique(kept["units"])),
        sources=Counter(sources),
        contents=Counter(kept["content"]),
        skipped=skipped,
    )
    return Report(
        writer.destination,
        len(items),
        layout.versions,
        {str(files[number]): count for number, count in counts.items()},
        skipped,
        {str(files[number]): reasons[number] for number in counts if reasons[number]},
        span_range(real_spans(layout.samples, kept["cadence"], kept["correlation_time"])),
    )


def _outside(files: list[Path], store: PathLike) -> list[Path]:
    """Leave out the store's own files, which turn up when it lies in the folder of inputs."""
    folders = [f"{absolute_url(store)}{ending}" for ending in ("", REPLACEMENT)]
    own = {file for file in files if any(map(file.resolve().is_relative_to, folders))}
    if foreign := [file for file in own if not is_store_file(file.name)]:
        raise SfdaskError(f"The input {foreign[0]} lies inside the store. Move it out first.")
    return [file for file in files if file not in own]


def _stage(
    claim: Claim,
    standard: Standard,
    reading: Reading,
    tries: Tries,
    item: tuple[int, Path],
) -> Arrays:
    """Cut one file on a worker, leave its intervals beside the store, and describe them."""
    number, path = item
    require_visible(claim.url)
    require_shared(path)
    cut = partial(_cut_or_say_why, path, standard, reading)
    outcomes, units, content = tries.attempt(str(number), cut) or _Cut([KILLS_WORKERS])
    kept = [outcome for outcome in outcomes if isinstance(outcome, Interval)]
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    for place, interval in enumerate(kept):
        claim.write(
            f"{SCRATCH}/intervals/{number}-{place}.npz", as_bytes({"field": interval.field})
        )
    # Reasons differ in their numbers alone, so one of each kind is enough.
    kinds = list({re.sub(r"[\d.,]+", "", reason): reason for reason in reasons[::-1]}.values())[
        ::-1
    ]
    more = f" (and {len(reasons) - len(kinds)} more)" if len(reasons) > len(kinds) else ""
    return {
        "start": np.array([interval.start for interval in kept], "M8[ns]"),
        "cadence": np.array([interval.cadence for interval in kept]),
        "correlation_time": np.array([interval.correlation_time for interval in kept]),
        "components": np.array([len(interval.field) for interval in kept], int),
        "checksum": np.array([_checksum(each.field) for each in kept], str),
        "content": np.full(len(kept), content),
        "units": np.full(len(kept), units or ""),
        FAILURES: np.array(int(units is None)),
        "input": np.full(len(kept), number),
        "place": np.arange(len(kept)),
        "reason": np.array(["; ".join(kinds)[:1000] + more]),
    }


def _cut_or_say_why(path: Path, standard: Standard, reading: Reading) -> _Cut:
    try:
        with surprises_as_errors():
            cut = _cut_file(path, standard, reading)
    except SfdaskError as error:
        return _Cut([str(error).removeprefix(f"{path}: ")])
    count_success()
    return cut


def _cut_file(path: Path, standard: Standard, reading: Reading) -> _Cut:
    """Read one file, and cut it into intervals."""
    piece = read_file(path, reading)
    series = checked_series(merge({str(path): piece})[0], {})
    piece.times = None  # the series has its own
    stride = series.values.shape[1] // _TELLING_SAMPLES + 1
    content = _checksum(series.values[:, ::stride])
    remarks = list(piece.log.sentences)
    if standard.despike:
        screened = screen(series)
        series = screened.series
        if phrase := screened.phrase("samples"):
            remarks.insert(0, f"set aside as no measurements: {phrase}")
    return _Cut([*cut_intervals(series, standard), *remarks], piece.units, content)


def _checksum(values: np.ndarray) -> str:
    return hashlib.sha256(values.tobytes()).hexdigest()[:16]


def _select(staged: Arrays, files: list[Path]) -> tuple[int, np.ndarray, list[str]]:
    """Keep intervals with the commonest number of components, each once."""
    reasons = staged["reason"].tolist()
    components = int(np.bincount(staged["components"], minlength=1).argmax())
    chosen = np.ones(len(staged["input"]), bool)
    first_seen: dict[object, int] = {}
    for row, number in enumerate(staged["input"]):
        original = first_seen.setdefault(staged["checksum"][row], row)
        if staged["components"][row] != components:
            reason = f"it has {staged['components'][row]} components, and most have {components}"
        elif original != row:
            reason = f"it repeats data of {files[staged['input'][original]]}"
        else:
            continue
        chosen[row] = False
        reasons[number] = reason
    return components, chosen, reasons


def _collect(scratch: str, item: tuple[int, int, str]) -> tuple[np.ndarray, str]:
    number, place, identity = item
    staged = read_arrays(f"{scratch}/intervals/{number}-{place}.npz")
    if staged is None:
        raise SfdaskError(
            f"An interval staged in {scratch} is lost. Delete the store and run again."
        )
    return staged["field"], identity
