"""Reading a store, chunk by chunk, with every chunk verified."""

import hashlib
import json
import socket
import zlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numcodecs
import numpy as np
import zarr

from sfdask.errors import SfdaskError
from sfdask.files.bundles import exists, read_bytes
from sfdask.files.codecs import require_known_codecs
from sfdask.files.output import require_format
from sfdask.files.urls import PathLike, absolute_url

ARRAYS = ("field", "observed")
COMPRESSOR = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE)
MASK_FILTER = numcodecs.PackBits()
_MOST_CHUNKS = 2_000_000
_REMAKE = "Make one with 'sfdask prepare' or 'sfdask synthesize'."


class Chunk(NamedTuple):
    """All that a worker needs to read one chunk."""

    url: str
    number: int
    intervals: int
    shape: tuple[int, int, int]  # components, versions, samples
    checksums: tuple[int, ...]
    orders: tuple[Literal["C", "F"], ...]  # of each array; version 0.1 followed Zarr's setting

    def __str__(self) -> str:
        return f"chunk {self.number} of {self.url}"

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        """``field`` (interval, component, sample) and ``observed`` (interval, version, sample).

        The bytes are read directly, because Zarr would return a missing chunk as fill values.
        """
        components, versions, samples = self.shape
        field, packed = (COMPRESSOR.decode(self._verified(index)) for index in range(2))
        arrays = (
            np.frombuffer(field, "<f4").reshape((-1, components, samples), order=self.orders[0]),
            MASK_FILTER.decode(packed).reshape((-1, versions, samples), order=self.orders[1]),
        )
        fields, masks = (np.ascontiguousarray(array[: self.intervals]) for array in arrays)
        return fields, masks

    def _verified(self, index: int) -> bytes:
        url = chunk_url(self.url, ARRAYS[index], self.number)
        remedy = "Restore it from a copy, or make the store again."
        try:
            content = read_bytes(url)
        except OSError as error:
            require_visible(self.url)
            raise SfdaskError(f"The chunk {url} is missing or unreadable. {remedy}") from error
        if zlib.crc32(content) != self.checksums[index]:
            raise SfdaskError(f"The chunk {url} is corrupt: its checksum differs. {remedy}")
        return content


@dataclass(frozen=True)
class Store:
    """A finished store."""

    url: str
    attrs: dict[str, object]
    chunks: list[Chunk]

    @property
    def intervals(self) -> int:
        return sum(chunk.intervals for chunk in self.chunks)

    @property
    def versions(self) -> int:
        return self.chunks[0].shape[1]

    @property
    def samples(self) -> int:
        return self.chunks[0].shape[2]

    @property
    def fingerprint(self) -> str:
        return str(self.attrs["fingerprint"])

    @property
    def correlation_times(self) -> float:
        return json.loads(str(self.attrs["settings"]))["correlation_times"]

    @property
    def samples_per_correlation_time(self) -> float:
        return self.samples / self.correlation_times

    def provenance(self) -> dict[str, object]:
        """What a model or an evaluation records about the store."""
        recorded = {key: self.attrs[key] for key in ("made_by", "fingerprint", "sfdask_version")}
        return recorded | {
            "intervals": self.intervals,
            "settings": json.loads(str(self.attrs["settings"])),
            "sources": json.loads(str(self.attrs["sources"])),
        }


def chunk_url(url: str, array: str, number: int) -> str:
    return f"{url}/{array}/{number}.0.0"


def read_attrs(url: str) -> dict[str, object]:
    """The store's own attributes; empty if there are none."""
    try:
        attrs = json.loads(read_bytes(f"{url}/.zattrs"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    except OSError as error:
        raise SfdaskError(f"Cannot read {url}: {error}. Check the path and permissions.") from error
    return attrs if isinstance(attrs, dict) else {}


def require_visible(url: str) -> None:
    """On a worker: refuse to go on if the store is not on a file system that it shares."""
    if not read_attrs(url):
        raise SfdaskError(
            f"A worker on {socket.gethostname()} cannot see the store {url}. Put it on a file "
            "system that the workers share, under the same path."
        )


def open_store(path: PathLike) -> Store:
    """Open a store, refusing one that is foreign, newer, unfinished or damaged."""
    url = absolute_url(path)
    attrs = read_attrs(url)
    if not attrs and not exists(url):
        raise SfdaskError(f"There is no store at {url}: the path does not exist. {_REMAKE}")
    require_format(attrs, "store", url, _REMAKE)
    if not attrs.get("finished"):
        raise SfdaskError(
            f"The store {url} was not finished. Run the same 'sfdask {attrs.get('made_by')}' "
            "again, which resumes it."
        )
    require_known_codecs(url)
    try:
        arrays = {
            name: zarr.open_array(url, path=name, mode="r", zarr_format=2)
            for name in (*ARRAYS, "checksum")
        }
        (intervals, components, samples), size = arrays["field"].shape, arrays["field"].chunks[0]
        shape = (components, arrays["observed"].shape[1], samples)
        count = -(-intervals // size)
        table = arrays["checksum"]
        if table.shape != (count, 2) or max(count, table.chunks[0], table.chunks[1]) > _MOST_CHUNKS:
            raise ValueError("not a table of checksums")
        checksums = np.asarray(table[:])
        orders = tuple(arrays[name].order for name in ARRAYS)
        whole = fingerprint(checksums, intervals, shape) == attrs["fingerprint"]
        whole &= json.loads(str(attrs["settings"]))["correlation_times"] > 0
    except Exception:  # Zarr and its codecs fail in many ways on damaged metadata
        whole = False
    if not whole:
        raise SfdaskError(
            f"The store {url} is damaged: its metadata or checksums are missing or corrupt. "
            "Restore it from a copy, or make it again."
        )
    chunks = [
        Chunk(url, number, min(size, intervals - number * size), shape, tuple(row), orders)
        for number, row in enumerate(checksums.tolist())
    ]
    return Store(url, attrs, chunks)


def fingerprint(checksums: np.ndarray, intervals: int, shape: tuple[int, ...]) -> str:
    """Identifies a store by its content, wherever it lies."""
    content = np.r_[intervals, shape, checksums.ravel()].astype("<i8")
    return hashlib.sha256(content.tobytes()).hexdigest()[:32]
