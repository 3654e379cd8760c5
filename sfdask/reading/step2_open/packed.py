"""Compressed files, and how far they may grow."""

import bz2
import lzma
import zipfile
import zlib
from gzip import BadGzipFile
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import deflate
from isal import igzip, isal_zlib

from sfdask.errors import SfdaskError

# What unpacking raises on a damaged file. The stub of isal has its error as an instance.
DAMAGE = (
    zlib.error,
    cast(type[Exception], isal_zlib.error),
    deflate.DeflateError,
    EOFError,
    BadGzipFile,
    zipfile.BadZipFile,
)
_ALWAYS_ALLOWED = 100_000_000  # bytes
_MOST_GROWTH = 200  # measurements shrink by 3 to 10, and files of fills by about 50
_MOST_BYTES = 8_000_000_000


def open_packed(path: Path) -> BufferedIOBase | None:
    """The content of a gzip, bzip2 or xz file; None for any other."""
    with path.open("rb") as file:
        head = file.read(10)
    if head.startswith(b"\x1f\x8b"):
        return igzip.IGzipFile(path)  # three times as quick as gzip's
    if head.startswith(b"BZh") and head.endswith(b"1AY&SY"):
        return bz2.BZ2File(path)
    return lzma.LZMAFile(path) if head.startswith(b"\xfd7zXZ\x00") else None


def require_within_limit(unpacked: int, size: int) -> None:
    if unpacked > (limit := min(max(_ALWAYS_ALLOWED, _MOST_GROWTH * size), _MOST_BYTES)):
        raise SfdaskError(
            f"it unpacks to more than {limit / 1e6:,.0f} MB, the limit for a file of its size. If "
            "it is sound, unpack or split it yourself."
        )


def copy_within_limit(stream: BufferedIOBase, file: BufferedIOBase, size: int) -> None:
    while block := stream.read(1 << 22):
        require_within_limit(file.tell() + len(block), size)
        file.write(block)


def is_zipped_zarr(path: Path) -> bool:
    if not path.is_file() or not path.name.lower().endswith(".zip") or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(Path(name).name in (".zgroup", "zarr.json") for name in archive.namelist())


def unzip_store(path: Path, folder: Path) -> Path:
    """Unpack a Zarr store, and return its folder. Some archives have one around it."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_within_limit(size, path.stat().st_size)
        archive.extractall(folder)
    marks = [*folder.rglob(".zgroup"), *folder.rglob("zarr.json")]
    return min(marks, key=lambda each: len(each.parts)).parent
