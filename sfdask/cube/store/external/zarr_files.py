"""The files behind a user's arrays. Zarr reads a lost one as fill values, and says nothing."""

import base64
import hashlib
import io
import re
import struct
from collections.abc import Mapping
from typing import cast

import cloudpickle
import numpy as np
import xarray as xr
import zarr
from zarr.codecs import ShardingCodec
from zarr.storage import LocalStore

from sfdask.errors import SfdaskError
from sfdask.files.urls import absolute_url, is_url, locate, reaching
from sfdask.reading.source import as_numbers

_UNWRITTEN = 2**64 - 1  # the offset of such a chunk in a shard's index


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
    declared = [source.attrs.get(key) for key in ("_FillValue", "FILLVAL", "missing_value")]
    if isinstance(source, zarr.Array):
        if isinstance(declared[0], str) and re.fullmatch(r"[\w+/]{11}=", declared[0]):
            declared[0] = struct.unpack("<d", base64.b64decode(declared[0]))  # xarray, format 3
        # Zero is Zarr's own default, so it is a declaration only where xarray keeps _FillValue.
        if source.fill_value or "_ARRAY_DIMENSIONS" in source.attrs:
            declared.append(source.fill_value)
    return np.concatenate([as_numbers(each) for each in declared])


def files_state(url: str, array: zarr.Array) -> str:
    """A digest of the files of the array at ``url``, whose chunks must all be there."""
    system, root = locate(url)
    with reaching(url):
        listed = system.find(root, detail=True)
    files = {path.removeprefix(root).lstrip("/"): info for path, info in sorted(listed.items())}
    _require_written(url, array, files)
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


def _require_written(url: str, array: zarr.Array, files: Mapping[str, object]) -> None:
    names = {
        tuple(map(int, re.findall(r"\d+", path))): path
        for path in files
        if re.fullmatch(r"(c[./])?[\d./]+", path)
    }
    for key in np.ndindex(*-(-np.array(array.shape) // (array.shards or array.chunks))):
        chunk = f"The chunk {'.'.join(map(str, key))} of {url}"
        if key not in names or array.shards and _has_hole(f"{url}/{names[key]}", array, key):
            how = "missing in part" if key in names else "missing"
            raise SfdaskError(
                f"{chunk} is {how}. Restore it. If it held only "
                "the fill value, write the array again with write_empty_chunks=True."
            )


def _has_hole(url: str, array: zarr.Array, key: tuple[int, ...]) -> bool:
    """Whether the index of a shard lacks a chunk that lies within the array."""
    codecs = getattr(array.metadata, "codecs", ())
    codec = next(each for each in codecs if isinstance(each, ShardingCodec)).to_dict()
    settings = cast(dict, codec["configuration"])
    layout, *checksums = settings["index_codecs"]
    order = ">" if layout.get("configuration", {}).get("endian") == "big" else "<"
    shard = np.array(array.shards)
    grid = shard // array.chunks
    size = 16 * int(grid.prod()) + 4 * len(checksums)
    system, path = locate(url)
    with reaching(url):
        at_start = settings["index_location"] == "start"
        index = system.cat_file(path, 0, size) if at_start else system.cat_file(path, -size)
    if len(index) < size:
        return True
    offsets = np.frombuffer(index, f"{order}u8", 2 * grid.prod())[::2].reshape(grid)
    needed = -(-(np.array(array.shape) - key * shard) // array.chunks)
    return bool((offsets[tuple(map(slice, needed))] == _UNWRITTEN).any())
