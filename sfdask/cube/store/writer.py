"""Writing a store: claim the path, lay out the arrays, fill chunks in parallel, finish."""

import json
import re
import threading
import zlib
from typing import NamedTuple

import numpy as np
import xarray as xr
import zarr
from numcodecs.abc import Codec
from zarr.abc.buffer import Buffer
from zarr.storage import MemoryStore

from sfdask.cube.store.chunks import (
    ARRAYS,
    COMPRESSOR,
    MASK_FILTER,
    TIMES,
    chunk_name,
    fingerprint,
    read_attrs,
)
from sfdask.cube.store.claim import Claim
from sfdask.errors import SfdaskError
from sfdask.files.bundles import (
    Arrays,
    files_under,
    is_leftover,
    is_vacant,
    remove_tree,
    replace_tree,
)
from sfdask.files.codecs import require_known_codecs
from sfdask.files.output import require_format, stamp
from sfdask.files.urls import PathLike, absolute_url, locate, writing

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

    claim: Claim
    intervals: int  # in each chunk

    def write(self, number: int, field: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Write one whole chunk of both arrays, and return their checksums."""
        if absent := self.intervals - len(field):
            padding = ((0, absent), (0, 0), (0, 0))
            field = np.pad(field, padding, constant_values=np.nan)
            observed = np.pad(observed, padding)
        contents = (
            COMPRESSOR.encode(np.asarray(field, "<f4").ravel()),
            COMPRESSOR.encode(MASK_FILTER.encode(observed.ravel())),
        )
        for name, content in zip(ARRAYS, contents, strict=True):
            self.claim.write(chunk_name(name, number), content)
        return np.array([list(map(zlib.crc32, contents))], np.int64)


class StoreWriter:
    """A store in the making. It is marked finished last, so a killed run is never mistaken.

    This starts a store, or takes up the unfinished one that the same call left. As a context, it
    explains the failure of a run whose store another run has taken over.
    """

    def __init__(
        self, path: PathLike, made_by: str, settings: dict[str, object], overwrite: bool
    ) -> None:
        url = self.destination = absolute_url(path)
        if _holds_store(url).get("finished"):
            if not overwrite:
                raise SfdaskError(
                    f"{url} already exists. Choose another name, or overwrite (--overwrite)."
                )
            _require_only_own_files(url)
            url += REPLACEMENT  # the old store stays whole until the new one is
        self.attrs = stamp("store") | {"made_by": made_by, "settings": json.dumps(settings)}
        earlier = _holds_store(url)
        is_resumed = earlier.get("settings") == self.attrs["settings"] and not earlier.get(
            "finished"
        )
        if earlier and not is_resumed:
            if not overwrite:
                raise SfdaskError(
                    f"{url} is an unfinished store with other inputs or settings. Repeat the "
                    "earlier call to resume it, or overwrite (--overwrite) to start again."
                )
            _require_only_own_files(url)
            remove_tree(url)
        elif earlier:
            require_known_codecs(url)
        self.claim = Claim.stake(url, self.attrs)
        self._has_ended = False

    def __enter__(self) -> "StoreWriter":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        has_failed = isinstance(error, SfdaskError | OSError) and not self._has_ended
        if has_failed and not self.claim.is_held():
            raise SfdaskError(
                f"Another run has taken over or removed {self.destination}, so this one has "
                "stopped. Give each run its own output."
            ) from None

    def lay_out(
        self, intervals: int, size: int, components: int, versions: int, samples: int
    ) -> ChunkWriter:
        """Describe the two large arrays, in chunks of ``size`` intervals."""
        # Zarr writes to memory, since only the claim may write to the store.
        self._files: dict[str, Buffer] = {}
        group = zarr.open_group(MemoryStore(self._files), mode="w", zarr_format=2)
        layouts: tuple[tuple[str, str, int, str, float | None, list[Codec] | None], ...] = (
            ("field", "component", components, "<f4", np.nan, None),
            ("observed", "version", versions, "|b1", None, [MASK_FILTER]),
        )
        for name, dimension, length, dtype, fill, filters in layouts:
            group.create_array(
                name,
                shape=(intervals, length, samples),
                chunks=(size, length, samples),
                dtype=dtype,
                fill_value=fill,
                filters=filters,
                compressors=COMPRESSOR,
                order="C",
                attributes={"_ARRAY_DIMENSIONS": ["interval", dimension, "sample"]},
            )
        self._shape = (components, versions, samples)
        return ChunkWriter(self.claim, size)

    def finish(
        self, checksums: np.ndarray, described: Arrays, units: str, **recorded: object
    ) -> None:
        """Add what describes each interval, and mark the store as whole."""
        dataset = xr.Dataset({name: ("interval", values) for name, values in described.items()})
        dataset["checksum"] = ("chunk", "array"), checksums
        for name in TIMES:
            dataset[name].attrs["units"] = "s"
        dataset.attrs = self.attrs | {key: json.dumps(value) for key, value in recorded.items()}
        dataset.attrs["units"] = units
        dataset.attrs["fingerprint"] = fingerprint(
            checksums, dataset.sizes["interval"], self._shape
        )
        dataset.attrs["finished"] = True
        with _zarr_settings, zarr.config.set({"array.order": "C"}):
            dataset.to_zarr(MemoryStore(self._files), mode="a", zarr_format=2, consolidated=True)

        url = self.claim.url
        chunks = {chunk_name(name, number) for name in ARRAYS for number in range(len(checksums))}
        self._remove_leftovers(chunks)
        for name in sorted(self._files, key=lambda name: name == ".zattrs"):
            self.claim.write(name, self._files[name].to_bytes())
        self._has_ended = True
        with writing(url):
            remove_tree(self.claim.scratch)
            if url != self.destination:
                replace_tree(url, self.destination, ".zattrs")

    def _remove_leftovers(self, chunks: set[str]) -> None:
        """Remove what an earlier try left beside the chunks. It may have found other intervals."""
        system, root = locate(self.claim.url)
        for name in set(files_under(self.claim.url)) - chunks:
            is_ours = is_leftover(name) or re.fullmatch(r"(field|observed)/[\d.]+", name)
            if is_ours and self.claim.is_held():
                with writing(self.claim.url):
                    system.rm_file(f"{root}/{name}")

    def abandon(self) -> None:
        """Remove a store that turned out to have nothing to hold."""
        if self.claim.is_held():
            self._has_ended = True
            remove_tree(self.claim.url)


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
