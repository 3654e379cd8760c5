"""Checking a user's store or Dataset, and dividing it into tasks."""

import hashlib
import json
import math
import os
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr
import zarr

from sfdask.cube.store.chunks import TIMES, Store, real_spans
from sfdask.cube.store.external.arrays import (
    LARGEST_STORED_CHUNK,
    ROLES,
    SMALL_CHUNK,
    IntervalArray,
    find_array,
)
from sfdask.cube.store.external.chunks import ExternalChunk, Simulation
from sfdask.cube.store.external.zarr_files import files_state, sources_of
from sfdask.cube.store.writer import default_chunk_intervals
from sfdask.errors import SfdaskError, SfdaskWarning, printable
from sfdask.reading.step2_open.zarr_arrays import open_group
from sfdask.simulation.gaps import Gaps
from sfdask.version import __version__

_LARGEST_TASK = 128_000_000


def open_external(
    given: str | xr.Dataset,
    names: Mapping[str, str],
    simulation: Simulation,
    simulate: bool,
    correlation_times: float | None,
) -> Store:
    """Open a user's own store.

    ``simulate`` says that the user asked for simulated masks.
    """
    if isinstance(given, xr.Dataset):
        url = "the Dataset"
        attrs = given.attrs
        variables = dict(given.variables)
        arrays: Mapping[object, zarr.Array | xr.Variable] = dict(variables.items())
        state: list[object] = [_token(given)]
    else:
        url = given
        attrs, stored = _zarr_arrays(url)
        arrays = dict(stored.items())
        state = []
    found = {
        role: find_array(url, arrays, names, role)
        for role in ROLES
        if role == "field" or role in names or role in arrays
    }
    field = found["field"]
    masks = found.get("observed")
    intervals, components, samples = field.shape
    versions = masks.shape[1] if masks else simulation.versions
    unused = [name for name, each in arrays.items() if each.dtype == bool and samples in each.shape]
    if unused and not masks and not simulate:
        message = (
            f"{url} has no 'observed', so its gaps are simulated. If {unused[0]!r} is True where "
            f"samples are observed, use it with names= (--name observed={unused[0]})."
        )
        warnings.warn(printable(message), SfdaskWarning, stacklevel=4)
    if masks and simulate:
        raise SfdaskError(
            f"{url} has masks of its own. To simulate others, drop '{masks.name}' from it."
        )
    if (
        masks
        and masks.shape[::2] != (intervals, samples)
        or min(intervals, versions) < 1
        or not 0 < components <= 16
        or samples < 100
    ):
        shapes = " and ".join(f"{each.name} is {each.shape}" for each in found.values())
        raise SfdaskError(
            f"In {url}, {shapes}. They must share their intervals and at least 100 samples, with "
            "up to 16 components. Check names= (--name)."
        )
    if samples * (12 + versions) > LARGEST_STORED_CHUNK:
        raise SfdaskError(f"One interval of {url} would pass 1 GB. Use fewer samples or versions.")
    opaque = False
    for each in found.values():
        behind, unknown = (
            sources_of(each.source)
            if isinstance(each.source, xr.Variable)
            else ({f"{url}/{each.name}": each.source}, False)
        )
        state += [files_state(*pair) for pair in behind.items()]
        opaque |= unknown
    settings = {
        "versions": versions,
        "samples": samples,
        "correlation_times": correlation_times or _recorded_span(attrs),
        "gaps": {"kind": "given", "missing": Gaps.missing} if masks else simulation.gaps.describe(),
        "seed": simulation.seed,
    }
    size = _task_size(
        list(found.values()), default_chunk_intervals(intervals, components, versions, samples)
    )
    shape = (components, versions, samples)
    spans = None if correlation_times else _recorded_spans(arrays, intervals, samples)
    if spans is None:
        spans = np.full(intervals, settings["correlation_times"])
    chunks = []
    for first in range(0, intervals, size):
        own = tuple(spans[first : first + size].tolist())
        chunks.append(ExternalChunk(url, first, len(own), shape, field, masks or simulation, own))
    identity = repr([state, settings, [(each.name, each.axes) for each in found.values()]])
    described = {
        "made_by": "the user",
        "sfdask_version": __version__,
        "fingerprint": hashlib.sha256(identity.encode()).hexdigest()[:32],
        "settings": json.dumps(settings),
        "sources": json.dumps({os.path.basename(url): intervals}),
        "units": str(field.source.attrs.get("units", attrs.get("units", ""))),
    }
    return Store(
        url, dict(described), chunks, opaque, given if isinstance(given, xr.Dataset) else None
    )


def _token(dataset: xr.Dataset) -> str:
    from dask.base import tokenize
    from distributed import futures_of

    if futures_of(dataset):
        raise SfdaskError("The Dataset is persisted on the cluster. Pass it as it was opened.")
    return tokenize(dataset)


def _zarr_arrays(url: str) -> tuple[dict[str, object], dict[str, zarr.Array]]:
    group = open_group(url)
    try:
        return dict(group.attrs), dict(group.arrays())
    except Exception as error:  # Zarr fails in many ways
        raise SfdaskError(f"{url} is damaged ({error}). Restore it from a copy.") from None


def _recorded_span(attrs: Mapping[str, object]) -> float:
    """What a copy of one of our stores says, or else the paper's ten correlation times."""
    try:
        return float(json.loads(str(attrs["settings"]))["correlation_times"])
    except (KeyError, ValueError, TypeError):
        return 10.0


def _recorded_spans(
    arrays: Mapping[object, zarr.Array | xr.Variable], intervals: int, samples: int
) -> np.ndarray | None:
    """Return each interval's own span, if the store says, as a selection from one of ours does."""
    times = [arrays.get(name) for name in TIMES]
    if any(each is None or each.shape != (intervals,) or each.dtype.kind != "f" for each in times):
        return None
    spans = real_spans(samples, *map(np.asarray, times))
    return spans if ((spans > 0) & np.isfinite(spans)).all() else None


def _task_size(arrays: list[IntervalArray], usual: int) -> int:
    """Tasks grow towards chunks that span many intervals, or each would unpack them anew."""
    each = sum(math.prod(array.shape[1:]) * array.source.dtype.itemsize for array in arrays)
    stored = max(min(array.chunks[array.axes[0]], array.shape[0]) for array in arrays)
    if stored * each <= SMALL_CHUNK:
        return usual
    return max(usual, min(-(-stored // 2), _LARGEST_TASK // each))
