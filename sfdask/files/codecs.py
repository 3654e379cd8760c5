"""Checking a Zarr folder's codecs before Zarr sees them. Some, such as pickle, run code."""

import json
from collections.abc import Iterator

from sfdask.errors import SfdaskError
from sfdask.files.bundles import read_bytes
from sfdask.files.urls import locate, reaching

# Compressors, checksums and plain rearrangements of numbers and text.
_KNOWN = {
    *("blosc", "zstd", "lz4", "zlib", "gzip", "bz2", "lzma", "crc32", "crc32c", "adler32"),
    *("fletcher32", "bytes", "transpose", "sharding_indexed", "shuffle", "packbits", "delta"),
    *("bitround", "quantize", "fixedscaleoffset", "vlen-utf8", "vlen-bytes"),
}
_LISTS = ("compressor", "compressors", "filters", "codecs", "index_codecs")
_MOST_DEPTH = 8


def require_known_codecs(url: str, depth: int = 0) -> None:
    """Refuse a Zarr group or array, of either format, that names a codec outside the list.

    Consolidated metadata are not checked, so open the group without them.
    """
    system, path = locate(url)
    with reaching(url):
        listed = system.ls(path, detail=True)
    kinds = {each["name"].rstrip("/").rpartition("/")[2]: each["type"] for each in listed}
    is_array = False
    for name in {".zarray", "zarr.json"} & set(kinds):
        try:
            metadata = dict(json.loads(read_bytes(f"{url}/{name}")))
            unknown = set(_codecs_in(metadata)) - _KNOWN
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise SfdaskError(f"{url}/{name} is damaged. Restore it from a copy.") from None
        if unknown:
            raise SfdaskError(
                f"{url} uses the codec {min(unknown)[:40]!r}, which sfdask does not run. If you "
                "trust its maker, write it again with Blosc or Zstandard."
            )
        is_array |= "shape" in metadata
    if is_array and depth:
        return
    for name in kinds:
        # Zarr follows links, which some file systems list as neither file nor folder.
        if kinds[name] == "directory" or system.isdir(f"{path}/{name}"):
            if depth == _MOST_DEPTH:
                raise SfdaskError(f"{url} nests its groups too deeply. Copy out the one you need.")
            require_known_codecs(f"{url}/{name}", depth + 1)


def _codecs_in(metadata: dict) -> Iterator[str]:
    for key in _LISTS:
        entries = metadata.get(key) or []
        for codec in entries if isinstance(entries, list) else [entries]:
            codec = {"name": codec} if isinstance(codec, str) else codec
            names = [codec[label] for label in ("id", "name") if label in codec] or ["unnamed"]
            yield from (str(name).removeprefix("numcodecs.") for name in names)
            yield from _codecs_in(codec.get("configuration", {}))
            if "id" in codec.get("configuration", {}):
                yield str(codec["configuration"]["id"])
