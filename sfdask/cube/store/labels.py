"""Where each interval of a store came from."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.store.chunks import Store
from sfdask.quiet import warnings_ignored


class Labels(NamedTuple):
    """One value for each interval. A user's store may lack any of them."""

    source: np.ndarray  # the name of its file, or ""
    start: np.ndarray  # or NaT
    cadence: np.ndarray  # in seconds, or 1

    def of(self, numbers: np.ndarray) -> "Labels":
        return Labels(*(each[numbers] for each in self))


def labels_of(store: Store) -> Labels:
    dataset = _opened(store.url) if store.dataset is None else store.dataset

    def column(name: str, kinds: str, unknown: object) -> np.ndarray:
        found = dataset.variables.get(name)
        if found is not None and found.shape == (store.intervals,) and found.dtype.kind in kinds:
            return found.values
        return np.full(store.intervals, unknown)

    source = np.array(column("source", "OSTU", "").tolist(), str)
    start = column("start", "M", np.datetime64("NaT", "ns"))
    cadence = column("cadence", "fi", 1.0)
    return Labels(source, start, np.where(cadence > 0, cadence, 1.0))


def _opened(url: str) -> xr.Dataset:
    # xarray cannot open a plain Zarr group, whose dimensions have no names.
    with suppress(KeyError, ValueError), warnings_ignored(module=f"xarray|zarr|{__name__}"):
        return xr.open_zarr(url, chunks=None, consolidated=False, decode_timedelta=False)
    return xr.Dataset()
