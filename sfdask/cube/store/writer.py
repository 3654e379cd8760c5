"""Writing a store: claim the path, lay out the arrays, fill chunks in parallel, finish."""

import json
import re
import threading
import zlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
import zarr
from numcodecs.abc import Codec

from sfdask.cube.store.chunks import (
    ARRAYS,
    COMPRESSOR,
    MASK_FILTER,
    TIMES,
    chunk_url,
    fingerprint,
    read_attrs,
    require_visible,
)
from sfdask.errors import SfdaskError
from sfdask.files.bundles import (
    Arrays,
    files_under,
    is_leftover,
    is_vacant,
    remove_tree,
    replace_tree,
    write_bytes,
)
from sfdask.files.codecs import require_known_codecs
from sfdask.files.output import require_format, stamp
from sfdask.files.urls import PathLike, absolute_url, locate, writing
from sfdask.quiet import warnings_ignored

REPLACEMENT = ".sfdask-new"  # ends the name of a store that is to replace another
_CHUNK_BYTES = 24_000_000  # in memory: 64 intervals of the default size
_LEAST_CHUNKS = 16
_zarr_settings = threading.Lock()  # they are global


def default_chunk_intervals(intervals: int, components: int, versions: int, samples: int) -> int:
    """Large chunks make few files, but a small store must still keep several workers busy."""
    fitting = _CHUNK_BYTES // (samples * (4 * components + versions))
    return max(1, min(fitting, -(-intervals // _LEAST_CHUNKS)))


def is_store_file(name: str) -> bool:
    """Whether a file of this name can be part of a store, finished or not."""
    own = r"[\d.]+|\.z\w+|checkpoint\.json|(subtree|\d+)-\d+\.npz"
    return is_leftover(name) or re.fullmatch(own, name) is not None


class ChunkWriter(NamedTuple):
    """All that a worker needs to write chunks, byte for byte as Zarr would."""

    url: str
    intervals: int  # in each chunk
    orders: tuple[Literal["C", "F"], ...]  # of each array; a store begun by version 0.1 may be F

    def write(self, number: int, field: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Write one whole chunk of both arrays, and return their checksums."""
        require_visible(self.url)
        if absent := self.intervals - len(field):
            padding = ((0, absent), (0, 0), (0, 0))
            field = np.pad(field, padding, constant_values=np.nan)
            observed = np.pad(observed, padding)
        contents = (
            COMPRESSOR.encode(np.asarray(field, "<f4").ravel(self.orders[0])),
            COMPRESSOR.encode(MASK_FILTER.encode(observed.ravel(self.orders[1]))),
        )
        for name, content in zip(ARRAYS, contents, strict=True):
            write_bytes(chunk_url(self.url, name, number), content)
        return np.array([list(map(zlib.crc32, contents))], np.int64)


@dataclass
class StoreWriter:
    """A store in the making. It is marked finished last, so a killed run is never mistaken."""

    url: str  # where it is written
    destination: str  # where it ends up; another place if it replaces a finished store
    attrs: dict[str, object]

    @classmethod
    def claim(
        cls, path: PathLike, made_by: str, settings: dict[str, object], overwrite: bool
    ) -> "StoreWriter":
        """Start a store, or take up the unfinished one that the same call left."""
        url = destination = absolute_url(path)
        if _holds_store(url).get("finished"):
            if not overwrite:
                raise SfdaskError(
                    f"{url} already exists. Choose another name, or overwrite (--overwrite)."
                )
            _require_only_own_files(url)
            url += REPLACEMENT  # the old store stays whole until the new one is
        attrs = stamp("store") | {"made_by": made_by, "settings": json.dumps(settings)}
        earlier = _holds_store(url)
        same = ("made_by", "settings")
        if earlier and (earlier.get("finished") or any(earlier.get(k) != attrs[k] for k in same)):
            if not overwrite:
                raise SfdaskError(
                    f"{url} is an unfinished store with other inputs or settings. Repeat the "
                    "earlier call to resume it, or overwrite (--overwrite) to start again."
                )
            _require_only_own_files(url)
            remove_tree(url)
        elif earlier:
            require_known_codecs(url)
        write_bytes(f"{url}/.zattrs", json.dumps(attrs | {"finished": False}).encode())
        return cls(url, destination, attrs)

    @property
    def scratch(self) -> str:
        """The folder that holds checkpoints and staged intervals until the store is finished."""
        return f"{self.url}/.unfinished"

    def lay_out(
        self, intervals: int, size: int, components: int, versions: int, samples: int
    ) -> ChunkWriter:
        """Create the two large arrays, in chunks of ``size`` intervals."""
        write_bytes(f"{self.url}/.zgroup", b'{"zarr_format": 2}')
        layouts: tuple[tuple[str, str, int, str, float | None, list[Codec] | None], ...] = (
            ("field", "component", components, "<f4", np.nan, None),
            ("observed", "version", versions, "|b1", None, [MASK_FILTER]),
        )
        orders = []
        with writing(self.url):
            group = zarr.open_group(self.url, mode="r+", zarr_format=2, use_consolidated=False)
            for name, dimension, length, dtype, fill, filters in layouts:
                # An earlier try may have found other intervals.
                if getattr(group.get(name), "shape", None) != (intervals, length, samples):
                    remove_tree(f"{self.url}/{name}")
                    group.create_array(
                        name,
                        shape=(intervals, length, samples),
                        chunks=(size, length, samples),
                        dtype=dtype,
                        fill_value=fill,
                        filters=filters,
                        compressors=COMPRESSOR,
                        order="C",
                    )
                array = zarr.open_array(self.url, path=name, mode="r+", zarr_format=2)
                array.attrs["_ARRAY_DIMENSIONS"] = ["interval", dimension, "sample"]
                orders.append(array.order)
        self._shape = (components, versions, samples)
        return ChunkWriter(self.url, size, tuple(orders))

    def finish(
        self, checksums: np.ndarray, described: Arrays, units: str, **recorded: object
    ) -> None:
        """Add what describes each interval, and mark the store as whole."""
        dataset = xr.Dataset({name: ("interval", values) for name, values in described.items()})
        dataset["checksum"] = ("chunk", "array"), checksums
        for name in TIMES:
            dataset[name].attrs["units"] = "s"
        attrs = self.attrs | {key: json.dumps(value) for key, value in recorded.items()}
        attrs["units"] = units
        attrs["fingerprint"] = fingerprint(checksums, dataset.sizes["interval"], self._shape)
        dataset.attrs = attrs | {"finished": False}
        system, root = locate(self.url)
        # Zarr warns of our scratch folder, which is no part of its hierarchy.
        with (
            writing(self.url),
            warnings_ignored(),
            _zarr_settings,
            zarr.config.set({"array.order": "C"}),
        ):
            for variable in dataset.variables:  # a killed run may have left part of one
                remove_tree(f"{self.url}/{variable}")
            dataset.to_zarr(self.url, mode="a", zarr_format=2, consolidated=False)
            for name in filter(is_leftover, files_under(self.url)):
                system.rm_file(f"{root}/{name}")
            write_bytes(f"{self.url}/.zattrs", json.dumps(attrs | {"finished": True}).encode())
            zarr.consolidate_metadata(self.url, zarr_format=2)
            remove_tree(self.scratch)
            if self.url != self.destination:
                replace_tree(self.url, self.destination, ".zattrs")

    def abandon(self) -> None:
        """Remove a store that turned out to have nothing to hold."""
        remove_tree(self.url)


def _require_only_own_files(url: str) -> None:
    for path in files_under(url):
        name = path.rpartition("/")[2]
        if not is_store_file(name) and not name.startswith("."):
            raise SfdaskError(f"Overwriting would delete {url}/{path}. Move it out first.")


def _holds_store(url: str) -> dict[str, object]:
    """The attributes of the store at ``url``, or none if it is free. Anything else is refused."""
    if is_vacant(url):
        return {}
    attrs = read_attrs(url)
    remedy = "It already exists and is never overwritten; choose another name."
    require_format(attrs, "store", url, remedy)
    return attrs
