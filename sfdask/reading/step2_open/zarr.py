"""Time series in Zarr stores."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import zarr

from sfdask.reading.source import Source
from sfdask.reading.step2_open import zarr_arrays
from sfdask.reading.step2_open.labelled import Variable, columns_of
from sfdask.reading.step3_describe.meaning import describe
from sfdask.reading.step3_describe.vocabulary import FLAG, SOURCE
from sfdask.warning_log import warn


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    members = zarr_arrays.open_group(str(path)).members(max_depth=None)
    arrays = {name: each for name, each in sorted(members) if isinstance(each, zarr.Array)}
    variables = []
    for name, array in arrays.items():
        # xarray consolidates what it writes, and it alone packs numbers.
        is_xarrays = (path / ".zmetadata").exists() or "scale_factor" in array.attrs
        attrs = {**array.attrs, "_FillValue": zarr_arrays.fill_values(array, is_xarrays)}
        load = partial(_load, f"{path}/{name}", array)
        variables.append(Variable(name, _sizes(name, arrays), array.dtype.kind, attrs, load))
    yield Source(columns_of(variables))


def _sizes(name: str, arrays: dict[str, zarr.Array]) -> dict[str, int]:
    """Name an array's dimensions by the nearest group that has their coordinate."""
    array = arrays[name]
    groups = [name[: place + 1] for place, letter in enumerate(name) if letter == "/"][::-1] + [""]
    sizes = {}
    for place, size in enumerate(array.shape):
        named = zarr_arrays.dimensions_of(array)[place : place + 1]
        # Without names, arrays of one length share their rows.
        dimension = named[0] if named else f"{size} rows" + "'" * array.shape[:place].count(size)
        owners = [each for each in groups if each + dimension in arrays]
        sizes[(owners or groups)[0] + dimension] = size
    return sizes


def _load(url: str, array: zarr.Array) -> np.ndarray:
    """Read an array. What was never written is masked, except in a flag, which is often all 0."""
    values = np.asarray(array[...])
    is_a_flag = describe(array.basename).role in (FLAG, SOURCE) or "flag_meanings" in array.attrs
    if is_a_flag or values.dtype.kind not in "fiu" or not values.ndim:
        return values
    missing = list(zarr_arrays.missing_chunks(url, array, zarr_arrays.files_of(url)))
    if not missing:
        return values
    masked = np.ma.array(values, mask=False)
    for _, region in missing:
        masked[region] = np.ma.masked
    if not array.fill_value:  # any other fill value says that these are gaps
        warn(
            "file",
            f"{array.path} lacks {len(missing):,} chunk(s), which count as gaps. If they held only "
            "zeros, write it again with write_empty_chunks=True.",
        )
    return masked
