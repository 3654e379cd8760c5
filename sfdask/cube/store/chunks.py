"""Reading a store, chunk by chunk, with every chunk verified."""

import hashlib
import json
import socket
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numcodecs
import numpy as np
import xarray as xr
import zarr

from sfdask.cube.store.provenance import Provenance, span_range
from sfdask.errors import SfdaskError
from sfdask.files.bundles import exists, read_bytes
from sfdask.files.codecs import require_known_codecs
from sfdask.files.output import require_format

ARRAYS = ("field", "observed")
TIMES = ("cadence", "correlation_time")  # of each interval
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
    spans: tuple[float, ...]  # the correlation times in each interval

    def __str__(self) -> str:
        return f"chunk {self.number} of {self.url}"

    def load(self) -> tuple[np.ndarray, np.ndarray]:
        """Read the chunk's arrays.

        ``field`` (interval, component, sample) and ``observed`` (interval, version, sample).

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

    def narrowed(self, rows: np.ndarray) -> tuple["Chunk", np.ndarray]:
        return self, rows  # it is unpacked whole

    def _verified(self, index: int) -> bytes:
        url = f"{self.url}/{chunk_name(ARRAYS[index], self.number)}"
        remedy = "Restore it from a copy, or make the store again."
        try:
            content = read_bytes(url)
        except OSError as error:
            require_visible(self.url)
            raise SfdaskError(f"The chunk {url} is missing or unreadable. {remedy}") from error
        if zlib.crc32(content) != self.checksums[index]:
            raise SfdaskError(f"The chunk {url} is corrupt: its checksum differs. {remedy}")
        return content


class Loadable(Protocol):
    """A chunk of any store, ours or the user's."""

    @property
    def url(self) -> str: ...
    @property
    def intervals(self) -> int: ...
    @property
    def shape(self) -> tuple[int, int, int]: ...
    @property
    def spans(self) -> tuple[float, ...]: ...
    def load(self) -> tuple[np.ndarray, np.ndarray]: ...
    def narrowed(self, rows: np.ndarray) -> tuple["Loadable", np.ndarray]:
        """Return the least chunk that has some rising rows, and their places in it."""


@dataclass(frozen=True)
class Store:
    """A finished store."""

    url: str
    attrs: dict[str, object]
    chunks: Sequence[Loadable]
    opaque: bool = False  # its content may change while its fingerprint stays
    dataset: xr.Dataset | None = None  # if it was given as one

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
        """The span that was asked for. Intervals of coarse data have longer `spans`."""
        return json.loads(str(self.attrs["settings"]))["correlation_times"]

    @property
    def spans(self) -> np.ndarray:
        return np.concatenate([chunk.spans for chunk in self.chunks])

    def provenance(self) -> Provenance:
        """What a model or an evaluation records about the store."""
        recorded = {key: self.attrs[key] for key in ("made_by", "fingerprint", "sfdask_version")}
        return recorded | {
            "intervals": self.intervals,
            "settings": json.loads(str(self.attrs["settings"])),
            "sources": json.loads(str(self.attrs["sources"])),
            "contents": json.loads(str(self.attrs.get("contents", "{}"))),
            "spans": span_range(self.spans),
        }


def real_spans(samples: int, cadence: np.ndarray, correlation_time: np.ndarray) -> np.ndarray:
    """Return the correlation times in each interval, without the rounding of the division."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.round(samples * cadence / correlation_time, 9)


def chunk_name(array: str, number: int) -> str:
    return f"{array}/{number}.0.0"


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
    """Refuse to go on if the store is not on a file system that this worker shares."""
    if not read_attrs(url):
        raise SfdaskError(
            f"A worker on {socket.gethostname()} cannot see the store {url}. Put it on a file "
            "system that the workers share, under the same path."
        )


def open_own(url: str) -> Store | None:
    """Open a store of ours, refusing one that is newer, unfinished or damaged.

    Returns None for a changed copy, which only inherited the attributes.
    """
    attrs = read_attrs(url)
    if not attrs and not exists(url):
        raise SfdaskError(f"There is no store at {url}: the path does not exist. {_REMAKE}")
    require_format(attrs, "store", url, f"Nor is it any Zarr group. {_REMAKE}")
    if not attrs.get("finished"):
        raise SfdaskError(
            f"The store {url} was not finished. Run the same 'sfdask {attrs.get('made_by')}' "
            "again, which resumes it."
        )
    require_known_codecs(url)
    try:
        chunks = _own_chunks(url, attrs)
    except Exception:  # Zarr and its codecs fail in many ways on damaged metadata
        raise SfdaskError(
            f"The store {url} is damaged: its metadata or checksums are missing or corrupt. "
            "Restore it from a copy, or make it again."
        ) from None
    return Store(url, attrs, chunks) if chunks and not _is_rewritten(chunks) else None


def _own_chunks(url: str, attrs: dict[str, object]) -> list[Chunk]:
    """The chunks, if the layout and the fingerprint are the ones that were written."""
    group = zarr.open_group(url, mode="r", zarr_format=2, use_consolidated=False)
    if absent := [name for name in (*ARRAYS, *TIMES, "checksum") if name not in group]:
        listed = read_bytes(f"{url}/.zmetadata") if exists(f"{url}/.zmetadata") else b""
        if f'"{absent[0]}/.zarray"'.encode() in listed:
            raise FileNotFoundError(absent[0])
        return []
    field, observed, table = (
        zarr.open_array(url, path=name, mode="r", zarr_format=2) for name in (*ARRAYS, "checksum")
    )
    if (
        max(*table.shape, *table.chunks) > _MOST_CHUNKS
        or json.loads(str(attrs["settings"]))["correlation_times"] <= 0
    ):
        raise ValueError("not what sfdask writes")
    size = field.chunks[0]
    checksums = np.asarray(table[:])
    if (field.ndim, observed.ndim, field.dtype, observed.dtype) != (3, 3, np.float32, bool) or any(
        array.chunks != (size, *array.shape[1:]) or array.compressors != (COMPRESSOR,)
        for array in (field, observed)
    ):
        return []
    intervals, components, samples = field.shape
    shape = (components, observed.shape[1], samples)
    orders = (field.order, observed.order)
    if (
        checksums.shape != (-(-intervals // size), 2)
        or fingerprint(checksums, intervals, shape) != attrs["fingerprint"]
    ):
        return []
    cadence, correlation_time = (
        np.asarray(zarr.open_array(url, path=name, mode="r", zarr_format=2)[:]) for name in TIMES
    )
    spans = real_spans(samples, cadence, correlation_time)
    if spans.shape != (intervals,) or not ((spans > 0) & np.isfinite(spans)).all():
        raise ValueError("not what sfdask writes")
    chunks = []
    for number, row in enumerate(checksums.tolist()):
        own = tuple(spans[number * size : (number + 1) * size].tolist())
        chunks.append(Chunk(url, number, len(own), shape, tuple(row), orders, own))
    return chunks


def _is_rewritten(chunks: list[Chunk]) -> bool:
    """Damage hits a chunk here and there. If the first, middle and last all differ, it is new."""

    def differs(chunk: Chunk, index: int) -> bool:
        url = f"{chunk.url}/{chunk_name(ARRAYS[index], chunk.number)}"
        return exists(url) and zlib.crc32(read_bytes(url)) != chunk.checksums[index]

    probes = chunks[0], chunks[len(chunks) // 2], chunks[-1]
    return len(chunks) > 2 and any(all(differs(each, index) for each in probes) for index in (0, 1))


def fingerprint(checksums: np.ndarray, intervals: int, shape: tuple[int, ...]) -> str:
    """Identifies a store by its content, wherever it lies."""
    content = np.r_[intervals, shape, checksums.ravel()].astype("<i8")
    return hashlib.sha256(content.tobytes()).hexdigest()[:32]
