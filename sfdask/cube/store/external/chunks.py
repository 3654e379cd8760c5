"""Loading some of a user's intervals on a worker, and refusing those with gaps."""

import os
import socket
from dataclasses import dataclass, replace

import numpy as np
import zarr

from sfdask.cube.store.external.arrays import IntervalArray
from sfdask.cube.store.external.zarr_files import declared_fills
from sfdask.errors import SfdaskError
from sfdask.files.urls import is_url
from sfdask.reading.source import as_numbers
from sfdask.reading.step5_decode.values import guess_fills
from sfdask.simulation.gaps import Gaps, simulate_masks

_LONGEST_ZEROS = 100  # samples; more look like a missing chunk
_GAPS_REMEDY = (
    "Intervals must be complete, with their gaps in 'observed' alone. Drop such intervals or "
    "interpolate their few gaps; 'sfdask prepare' does both."
)


@dataclass(frozen=True)
class Simulation:
    """The masks to make where a store has none."""

    gaps: Gaps
    versions: int
    seed: int


@dataclass(frozen=True, eq=False)
class ExternalChunk:
    """Some intervals, for one task."""

    url: str
    first: int
    intervals: int
    shape: tuple[int, int, int]
    field: IntervalArray
    observed: IntervalArray | Simulation
    spans: tuple[float, ...]  # the correlation times in each interval

    def __str__(self) -> str:
        return f"intervals {self.first} to {self.first + self.intervals - 1} of {self.url}"

    def __getstate__(self) -> dict[str, object]:
        arrays = {
            name: each for name, each in vars(self).items() if isinstance(each, IntervalArray)
        }
        return vars(self) | {
            name: each.only(self.first, self.intervals) for name, each in arrays.items()
        }

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        if (
            isinstance(self.field.source, zarr.Array)
            and not is_url(self.url)
            and not os.path.isdir(self.url)
        ):
            raise SfdaskError(
                f"A worker on {socket.gethostname()} cannot see the store {self.url}. Put it on a "
                "file system that the workers share, under the same path."
            )
        try:
            return self._fields(), self._masks()
        except (SfdaskError, MemoryError):
            raise
        except Exception as error:  # each codec has its own
            raise SfdaskError(f"Cannot read {self} ({error}). Restore it from a copy.") from None

    def narrowed(self, rows: np.ndarray) -> tuple["ExternalChunk", np.ndarray]:
        first = int(rows[0])
        spans = self.spans[first : rows[-1] + 1]
        narrow = replace(self, first=self.first + first, intervals=len(spans), spans=spans)
        return narrow, rows - first

    def _refuse(self, bad: np.ndarray, what: str) -> None:
        if bad.any():
            raise SfdaskError(f"Interval {self.first + bad.argmax()} of {self.url} {what}")

    def _fields(self) -> np.ndarray:
        stored = self.field.read(self.first, self.intervals)
        attrs = self.field.source.attrs
        fields = np.ascontiguousarray(stored, np.result_type(stored.dtype, np.float32))
        low = fields.min(2)
        high = fields.max(2)
        self._refuse(
            ~(np.maximum(-low, high) < 1e30).all(1),
            f"has gaps in '{self.field.name}'. {_GAPS_REMEDY}",
        )
        extreme = fields[int(np.maximum(-low, high).max(1).argmax())]
        for fill in np.r_[
            declared_fills(self.field.source), *map(guess_fills, extreme.astype(float))
        ]:
            if low.min() <= (fill := fields.dtype.type(fill)) <= high.max():
                self._refuse(
                    (fields == fill).any((1, 2)), f"holds the fill value {fill:g}. {_GAPS_REMEDY}"
                )
        run = min(_LONGEST_ZEROS, fields.shape[2]) // 2
        zeros = (
            (fields[..., : fields.shape[2] // run * run] == 0)
            .reshape(*fields.shape[:2], -1, run)
            .all(3)
        )
        self._refuse(
            (zeros[..., 1:] & zeros[..., :-1]).any((1, 2)) | (low == high).all(1),
            "is constant or has a long run of zeros, as a missing chunk gives. Restore or drop it.",
        )
        scale = as_numbers(attrs.get("scale_factor"))
        return fields * scale[0] if scale.size else fields

    def _masks(self) -> np.ndarray:
        if isinstance(self.observed, Simulation):
            # These are the identities that `synthesize` uses, so a seed gives the same masks.
            names = (f"synthetic-{self.first + place}" for place in range(self.intervals))
            gaps = self.observed.gaps
            seed = self.observed.seed
            return np.array([simulate_masks(gaps, seed, name, *self.shape[1:]) for name in names])
        stored = self.observed.read(self.first, self.intervals)
        if stored.dtype != bool:
            self._refuse(
                ~((stored == 0) | (stored == 1)).all((1, 2)),
                "has a mask that is not just 0 and 1. Use 1 where a sample is observed.",
            )
        masks = np.ascontiguousarray(stored, bool)
        self._refuse(
            masks.max(2).min(1) == 0,
            "has a mask that observes nothing, as a missing chunk gives. Restore or drop it.",
        )
        return masks
