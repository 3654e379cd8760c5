"""Opening a Zarr store, for `read` and for the cube: its dimensions, fills and lost chunks."""

import base64
import re
import struct
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np
import zarr
from zarr.codecs import ShardingCodec

from sfdask.errors import SfdaskError
from sfdask.files.codecs import require_known_codecs
from sfdask.files.urls import locate, reaching
from sfdask.reading.source import as_numbers

Region = tuple[slice, ...]
_UNWRITTEN = 2**64 - 1  # the offset of such a chunk in a shard's index


def open_group(url: str) -> zarr.Group:
    require_known_codecs(url)
    try:
        return zarr.open_group(url, mode="r", use_consolidated=False)
    except Exception as error:  # Zarr fails in many ways on what is no store
        raise SfdaskError(
            f"{url} is no Zarr group, or is damaged ({error}). Check the path."
        ) from None


def dimensions_of(array: zarr.Array) -> tuple[str, ...]:
    """Return the names of an array's dimensions, or none. Zarr writes them only when asked to."""
    listed = getattr(array.metadata, "dimension_names", None) or array.attrs.get(
        "_ARRAY_DIMENSIONS"
    )
    return tuple(listed) if isinstance(listed, list | tuple) and all(listed) else ()


def fill_values(array: zarr.Array, is_xarrays: bool) -> np.ndarray:
    """Return the values that an array's `_FillValue` and its own fill value declare as gaps."""
    declared = array.attrs.get("_FillValue")
    fills = as_numbers(declared)
    if isinstance(declared, str) and re.fullmatch(r"[\w+/]{11}=", declared):
        fills = np.array(struct.unpack("<d", base64.b64decode(declared)))  # xarray, in format 3
    # Zero is Zarr's own default. It is meant only where xarray keeps _FillValue, in format 2.
    is_meant = array.fill_value or is_xarrays and "_ARRAY_DIMENSIONS" in array.attrs
    return np.append(fills, as_numbers(array.fill_value)) if is_meant else fills


def files_of(url: str) -> dict[str, dict[str, object]]:
    """List the files of the array at ``url``, with what the file system says of each."""
    system, root = locate(url)
    with reaching(url):
        listed = system.find(root, detail=True)
    return {path.removeprefix(root).lstrip("/"): info for path, info in sorted(listed.items())}


def missing_chunks(
    url: str, array: zarr.Array, files: Mapping[str, object]
) -> Iterator[tuple[str, Region]]:
    """Yield a sentence on each chunk that has no file, and where it lies.

    Zarr would read it as fill values, and say nothing.
    """
    paths = {
        tuple(map(int, re.findall(r"\d+", path))): path
        for path in files
        if re.fullmatch(r"(c[./])?[\d./]+", path)
    }
    sizes = np.array(array.shards or array.chunks)
    for key in np.ndindex(*-(-np.array(array.shape) // sizes)):
        chunk = f"The chunk {'.'.join(map(str, key))} of {url}"
        corner = np.array(key) * sizes
        if key not in paths:
            yield f"{chunk} is missing.", tuple(map(slice, corner, corner + sizes))
        elif array.shards:
            for place in _holes(f"{url}/{paths[key]}", array, corner):
                start = corner + place * array.chunks
                yield f"{chunk} is missing in part.", tuple(map(slice, start, start + array.chunks))


def _holes(url: str, array: zarr.Array, corner: np.ndarray) -> np.ndarray:
    """Find the chunks within the array that the index of a shard lacks."""
    codecs = getattr(array.metadata, "codecs", ())
    codec = next(each for each in codecs if isinstance(each, ShardingCodec)).to_dict()
    settings = cast(dict, codec["configuration"])
    layout, *checksums = settings["index_codecs"]
    order = ">" if layout.get("configuration", {}).get("endian") == "big" else "<"
    grid = np.array(array.shards) // array.chunks
    size = 16 * int(grid.prod()) + 4 * len(checksums)
    system, path = locate(url)
    with reaching(url):
        at_start = settings["index_location"] == "start"
        index = system.cat_file(path, 0, size) if at_start else system.cat_file(path, -size)
    offsets = np.full(grid, _UNWRITTEN)
    if len(index) >= size:
        offsets = np.frombuffer(index, f"{order}u8", 2 * grid.prod())[::2].reshape(grid)
    needed = -(-(np.array(array.shape) - corner) // array.chunks)
    return np.argwhere(offsets[tuple(map(slice, needed))] == _UNWRITTEN)
