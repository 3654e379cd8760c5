"""What `prepare` and `synthesize` share: their settings, their report, and filling chunks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from distributed import Client

from sfdask.cluster.checkpoint import Facts, digest
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.cube.store.provenance import spans_text
from sfdask.cube.store.writer import ChunkWriter, StoreWriter, default_chunk_intervals
from sfdask.errors import SfdaskError, in_unit, printable, require_count
from sfdask.files.bundles import Arrays
from sfdask.simulation.gaps import Gaps, simulate_masks

_MOST_BYTES_PER_CHUNK = 2_000_000_000
Item = TypeVar("Item")


@dataclass(frozen=True)
class Report:
    """What went into a store. Printing it gives a summary."""

    store: str
    intervals: int
    versions: int
    kept: dict[str, int]  # intervals from each source
    skipped: dict[str, str]  # sources that gave none, with the reason
    dropped: dict[str, str]  # parts of kept sources that gave none, with the reason
    spans: list[float]  # the least, the median and the most correlation times in an interval

    def __str__(self) -> str:
        lines = [
            f"{self.store}: {self.intervals:,} intervals x {self.versions} versions from "
            f"{len(self.kept):,} source(s); {len(self.skipped):,} skipped",
            f"  an interval spans {spans_text(self.spans)}",
        ]
        lines += [f"  skipped {name}: {reason}" for name, reason in self.skipped.items()]
        lines += [f"  in part of {name}: {reason}" for name, reason in self.dropped.items()]
        return printable("\n".join(lines))

    __repr__ = __str__


@dataclass(frozen=True)
class StoreLayout:
    """The settings that both kinds of store share."""

    versions: int
    seed: int
    samples: int
    correlation_times: float
    chunk_intervals: int | None
    gaps: Gaps

    def __post_init__(self) -> None:
        for name, least in (("versions", 1), ("seed", 0), ("samples", 100)):
            object.__setattr__(self, name, require_count(name, getattr(self, name), least))
        if self.chunk_intervals is not None:
            size = require_count("chunk_intervals", self.chunk_intervals)
            object.__setattr__(self, "chunk_intervals", size)
        if (self.chunk_intervals or 1) * self.samples * (
            self.versions + 12
        ) > _MOST_BYTES_PER_CHUNK:
            raise SfdaskError(
                "A chunk would pass 2 GB. Use fewer versions, samples or chunk_intervals."
            )
        if not 0 < in_unit("correlation_times", self.correlation_times, None) <= self.samples / 10:
            raise SfdaskError("correlation_times must be positive and at most a tenth of samples.")
        if self.gaps.masks is not None and self.gaps.masks.shape[-1] < self.samples:
            raise SfdaskError(
                f"The given masks have {self.gaps.masks.shape[-1]:,} samples, and an interval has "
                f"{self.samples:,}. Give longer masks, or lower samples."
            )

    def describe(self) -> dict[str, object]:
        return vars(self) | {"gaps": self.gaps.describe()}


def fill_store(
    client: Client,
    writer: StoreWriter,
    layout: StoreLayout,
    items: Sequence[Item],
    components: int,
    obtain: Callable[[Item], tuple[np.ndarray, str]],
    progress: bool | None,
    basis: Facts | None = None,
) -> np.ndarray:
    """Write all chunks, from ``obtain(item)``: an interval and its identity."""
    shape = (components, layout.versions, layout.samples)
    size = min(len(items), layout.chunk_intervals or default_chunk_intervals(len(items), *shape))
    chunks = writer.lay_out(len(items), size, *shape)
    parts = [items[first : first + size] for first in range(0, len(items), size)]
    write = partial(_write, chunks, layout, obtain)
    basis = {**(basis or {}), "settings": digest(writer.claim.settings)}
    job = Reduction("write", list(enumerate(parts)), write, {}, ("checksum",), basis)
    return reduce(client, job, f"{writer.claim.scratch}/write", progress)["checksum"]


def _write(
    chunks: ChunkWriter,
    layout: StoreLayout,
    obtain: Callable[[Item], tuple[np.ndarray, str]],
    part: tuple[int, Sequence[Item]],
) -> Arrays:
    number, items = part
    fields, identities = zip(*map(obtain, items), strict=True)
    observed = np.empty((len(items), layout.versions, layout.samples), bool)
    for masks, identity in zip(observed, identities, strict=True):
        masks[:] = simulate_masks(layout.gaps, layout.seed, identity, *masks.shape)
    return {"checksum": chunks.write(number, np.array(fields), observed)}
