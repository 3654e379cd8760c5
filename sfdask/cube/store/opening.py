"""Opening any intervals: a store of ours, a user's own Zarr store, or a Dataset."""

from collections.abc import Mapping
from typing import TypedDict, Unpack

import numpy as np
import xarray as xr

from sfdask.cube.store.chunks import Store, open_own, read_attrs
from sfdask.cube.store.external.arrays import NAMES
from sfdask.cube.store.external.chunks import Simulation
from sfdask.cube.store.external.opening import open_external
from sfdask.errors import SfdaskError, in_unit, require_choice, require_count
from sfdask.files.bundles import exists
from sfdask.files.urls import PathLike, absolute_url
from sfdask.simulation.gaps import Gaps, as_gaps

Intervals = PathLike | xr.Dataset | Store


class ExternalLayout(TypedDict, total=False):
    """How to take intervals that sfdask did not write."""

    names: Mapping[str, str]  # the user's, for field, observed and the dimensions
    gaps: str | Gaps | np.ndarray  # to simulate, if there are no masks
    versions: int
    correlation_times: float  # that an interval spans


def open_store(given: Intervals, seed: int = 0, **layout: Unpack[ExternalLayout]) -> Store:
    if unknown := set(layout) - set(ExternalLayout.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if isinstance(given, Store):
        return given
    names = layout.get("names") or {}
    span = layout.get("correlation_times")
    for name in names:
        require_choice("A key of names", name, NAMES)
    if span is not None and not 0 < in_unit("correlation_times", span, None) < np.inf:
        raise SfdaskError(f"correlation_times must be positive, not {span!r}.")
    simulate = "gaps" in layout or "versions" in layout
    versions = require_count("versions", layout.get("versions", 25))
    seed = require_count("seed", seed, 0)
    simulation = Simulation(as_gaps(layout.get("gaps", "paper")), versions, seed)
    if isinstance(given, xr.Dataset):
        return open_external(given, names, simulation, simulate, span)
    if not isinstance(given, str) and not hasattr(given, "__fspath__"):
        raise SfdaskError(f"A store is a path, a URL or a Dataset, not {type(given).__name__}.")
    url = absolute_url(given)
    if url.lower().endswith(".zip"):
        raise SfdaskError(
            f"{url} is a zip archive. Unpack it, so that workers can read its chunks."
        )
    ours = "sfdask_format" in read_attrs(url)
    if ours or not any(exists(f"{url}/{name}") for name in (".zgroup", "zarr.json")):
        own = open_own(url)
        if own and not layout:
            return own
    return open_external(url, names, simulation, simulate, span)
