"""The files behind a user's arrays. Zarr reads a lost one as fill values, and says nothing."""

import hashlib
import io

import cloudpickle
import numpy as np
import xarray as xr
import zarr
from zarr.storage import LocalStore

from sfdask.errors import SfdaskError
from sfdask.files.urls import absolute_url, is_url
from sfdask.reading.source import as_numbers
from sfdask.reading.step2_open.zarr_arrays import files_of, fill_values, missing_chunks


def sources_of(variable: xr.Variable) -> tuple[dict[str, zarr.Array], bool]:
    """The local Zarr arrays that a variable reads, by path, and whether it may read more.

    They are whatever a worker would be sent with it, under any name and in any group.
    """
    found: list[object] = []

    class Collector(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            if isinstance(part, zarr.Array | xr.backends.BackendArray):
                found.append(part)
            return 0 if isinstance(part, zarr.Array | np.ndarray) else None

    Collector(io.BytesIO()).dump(variable)
    arrays = {
        absolute_url(each.store.root / each.path): each
        for each in found
        if isinstance(each, zarr.Array) and isinstance(each.store, LocalStore)
    }
    in_memory = not found and not variable.chunks
    # xarray drops the encoding of what it has computed, perhaps from other sources too.
    return arrays, not (in_memory or len(arrays) == 1 and variable.encoding)


def declared_fills(source: zarr.Array | xr.Variable) -> np.ndarray:
    """The values that stand for gaps."""
    declared = [source.attrs.get(key) for key in ("FILLVAL", "missing_value")]
    if isinstance(source, zarr.Array):
        declared.append(fill_values(source, is_xarrays=True))
    else:
        declared.append(source.attrs.get("_FillValue"))
    return np.concatenate([as_numbers(each) for each in declared])


def files_state(url: str, array: zarr.Array) -> str:
    """A digest of the files of the array at ``url``, whose chunks must all be there."""
    files = files_of(url)
    for sentence, _ in missing_chunks(url, array, files):
        raise SfdaskError(
            f"{sentence} Restore it. If it held only the fill value, write the array again with "
            "write_empty_chunks=True."
        )
    stamps = (
        "size",
        "mtime",
        "ETag",
        "LastModified",
        "updated",
        ("created" if is_url(url) else ""),
    )
    facts = [(path, [str(info.get(key)) for key in stamps]) for path, info in files.items()]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
