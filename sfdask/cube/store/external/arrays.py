"""A user's array under our names and in our order of axes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
import zarr

from sfdask.errors import SfdaskError
from sfdask.reading.step2_open.zarr_arrays import dimensions_of

ROLES = {
    "field": ("interval", "component", "sample"),
    "observed": ("interval", "version", "sample"),
}
NAMES = (*ROLES, "interval", "component", "version", "sample")
LARGEST_STORED_CHUNK = 1_000_000_000  # bytes; a chunk can only be unpacked whole
SMALL_CHUNK = 8_000_000


@dataclass(frozen=True, eq=False)
class IntervalArray:
    """A Zarr array or an xarray variable, seen as (interval, component or version, sample)."""

    name: str
    source: zarr.Array | xr.Variable
    axes: tuple[int, ...]  # of the source, in our order; two if it has no middle one
    chunks: tuple[int, ...]  # as it is stored
    offset: int = 0  # the interval that the source starts with

    @property
    def shape(self) -> tuple[int, int, int]:
        sizes = [self.source.shape[axis] for axis in self.axes]
        return sizes[0], sizes[1] if len(sizes) == 3 else 1, sizes[-1]

    def _selection(self, first: int, count: int) -> tuple[slice, ...]:
        part = slice(first - self.offset, first - self.offset + count)
        return tuple(
            part if axis == self.axes[0] else slice(None) for axis in range(len(self.axes))
        )

    def only(self, first: int, count: int) -> "IntervalArray":
        """The least that a worker must be sent to read these intervals."""
        if isinstance(self.source, zarr.Array):
            return self
        part = self.source[self._selection(first, count)]
        if part.chunks:
            import dask

            (part,) = dask.optimize(part)
        return replace(self, source=part, offset=first)

    def read(self, first: int, count: int) -> np.ndarray:
        large = math.prod(self.chunks) * self.source.dtype.itemsize > SMALL_CHUNK
        with zarr.config.set({"async.concurrency": 1} if large else {}):
            part = self.source[self._selection(first, count)]
            # Dask would otherwise hand this back to the cluster, and wait for a worker's place.
            values = (
                part.compute(scheduler="synchronous").values
                if isinstance(part, xr.Variable)
                else np.asarray(part)
            )
        return values.transpose(self.axes).reshape(count, *self.shape[1:])


def find_array(
    url: str, arrays: Mapping[object, zarr.Array | xr.Variable], names: Mapping[str, str], role: str
) -> IntervalArray:
    name = names.get(role, role)
    wanted = [names.get(each, each) for each in ROLES[role]]
    if name not in arrays:
        raise SfdaskError(
            f"{url} has no variable {name!r}. Name yours, as in names={{'{role}': ...}} "
            f"(--name {role}=...). It has: {', '.join(map(str, list(arrays)[:30]))}"
        )
    source = arrays[name]
    if isinstance(source, xr.Variable):
        dims = source.dims
        chunks = tuple(map(max, source.chunks)) if source.chunks else (1,) * source.ndim
    else:
        dims = dimensions_of(source)
        chunks = source.chunks
    dims = dims or tuple(wanted if source.ndim == 3 else wanted[::2])
    others = [dim for dim in dims if dim not in wanted[::2]]
    if (
        source.dtype.kind not in "fiub"
        or len(dims) != source.ndim
        or len(others) > 1
        or len(dims) - len(others) != 2
    ):
        raise SfdaskError(
            f"In {url}, {name} is {source.dtype} on {dims}, and must be numbers on "
            f"({', '.join(wanted)}). Name your dimensions, as in names={{'sample': 'time'}} "
            "(--name sample=time)."
        )
    if math.prod(map(min, chunks, source.shape)) * source.dtype.itemsize > LARGEST_STORED_CHUNK:
        raise SfdaskError(
            f"In {url}, a chunk of {name} is over 1 GB. Write it with smaller chunks."
        )
    return IntervalArray(
        name, source, tuple(map(dims.index, [wanted[0], *others, wanted[2]])), chunks
    )
