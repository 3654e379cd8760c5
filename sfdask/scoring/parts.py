"""Which gapped intervals of a store are scored, and how they are divided into tasks."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.store.chunks import Loadable, Store
from sfdask.cube.store.labels import Labels
from sfdask.imputation.channels import INHERITED

_SLOW_TASK = 32  # gapped intervals, so that slow methods keep all workers busy and lose little
_UNKNOWN_START = np.datetime64("2000-01-01", "ns")


class Part(NamedTuple):
    """Some gapped intervals of one chunk, for one task."""

    chunk: Loadable
    rows: np.ndarray  # the intervals, counted within the chunk
    versions: np.ndarray
    labels: Labels  # of those intervals
    units: str

    def __str__(self) -> str:
        return str(self.chunk)

    def load(self) -> list["StoredInterval"]:
        fields, masks = self.chunk.load()
        return [
            StoredInterval(
                fields[row],
                masks[row, self.versions],
                self.chunk.spans[row],
                self.labels.start[place],
                self.labels.cadence[place],
                self.units,
            )
            for place, row in enumerate(self.rows)
        ]


class StoredInterval(NamedTuple):
    """One complete interval, with the masks under which it is scored."""

    field: np.ndarray  # (component, sample)
    masks: np.ndarray  # (version, sample)
    span: float  # in correlation times
    start: np.datetime64
    cadence: float
    units: str

    def gapped_series(self, mask: np.ndarray) -> xr.DataArray:
        """Make a series like those that `estimate` hands over. It holds nothing of the gaps."""
        values = np.where(mask, self.field, np.nan).T.astype(float, order="C")
        start = _UNKNOWN_START if np.isnat(self.start) else self.start
        elapsed = np.rint(np.arange(len(mask)) * self.cadence * 1e9).astype("m8[ns]")
        attrs = {"units": self.units, INHERITED: float(self.cadence)}
        return xr.DataArray(values, {"time": start + elapsed}, ("time", "component"), attrs=attrs)


def spread(count: int, total: int) -> np.ndarray:
    """Pick the middles of ``count`` equal shares of ``total`` things, or else all of them.

    >>> spread(3, 12), spread(5, 2)
    (array([ 2,  6, 10]), array([0, 1]))
    """
    count = min(count, total)
    return (2 * np.arange(count) + 1) * total // (2 * count)


def within_limit(store: Store, limit: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Choose the intervals and the versions. Further intervals tell more than further versions."""
    limit = limit or store.intervals * store.versions
    versions = max(1, limit // store.intervals)
    if limit // (versions + 1) * (versions + 1) > store.intervals * versions:
        versions += 1  # of fewer intervals, since that comes nearer to the limit
    versions = min(versions, store.versions)
    return spread(limit // versions, store.intervals), spread(versions, store.versions)


def parts_of(
    store: Store, labels: Labels, intervals: np.ndarray, versions: np.ndarray, is_slow: bool
) -> list[Part]:
    """Make a task of each chunk, or several for slow methods."""
    size = max(1, _SLOW_TASK // len(versions)) if is_slow else store.intervals
    units = str(store.attrs.get("units", ""))
    parts = []
    first = 0
    for chunk in store.chunks:
        inside = intervals[slice(*intervals.searchsorted([first, first + chunk.intervals]))]
        for place in range(0, len(inside), size):
            some = inside[place : place + size]
            needed, rows = chunk.narrowed(some - first)
            parts.append(Part(needed, rows, versions, labels.of(some), units))
        first += chunk.intervals
    return parts
