"""Writing files whole or not at all, and stamping them with their format."""

import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.files.urls import PathLike, absolute_url, is_url, locate, writing
from sfdask.version import __version__

FORMAT_VERSIONS = {
    "store": 1,
    "model": 1,
    "checkpoint": 1,
    "result": 1,
    "evaluation": 1,
    "analysis": 1,
    "survey": 1,
    "members": 1,
    "estimate": 1,
    "pool": 1,
    "comparison": 1,
}
_NEWEST_VERSIONS = FORMAT_VERSIONS | {"model": 2}  # a cube, unlike the gap-aware model


def stamp(kind: str) -> dict[str, object]:
    """The attributes that say what a file is and what wrote it."""
    return {
        "sfdask_format": kind,
        "format_version": FORMAT_VERSIONS[kind],
        "sfdask_version": __version__,
    }


def require_format(attrs: Mapping[str, object], kind: str, where: object, remedy: str) -> None:
    """Refuse what is of another kind, or from a newer sfdask."""
    version = attrs.get("format_version")
    if attrs.get("sfdask_format") != kind or not str(version).isdigit():
        raise SfdaskError(f"{where} is not an sfdask {kind}. {remedy}")
    if int(str(version)) > _NEWEST_VERSIONS[kind]:
        raise SfdaskError(
            f"{where} has the newer format version {version}, and sfdask {__version__} reads up "
            f"to version {_NEWEST_VERSIONS[kind]}. Upgrade sfdask."
        )


def require_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse an output before the work that would fill it is done."""
    url = absolute_url(path)
    system, name = locate(url)
    with writing(url):
        if system.isdir(name):
            raise SfdaskError(f"{path} is a folder. Name a file to write.")
        if system.exists(name) and not overwrite:
            raise SfdaskError(
                f"{path} already exists. Choose another name, or overwrite (--overwrite)."
            )
        if not is_url(url):
            folder = next(parent for parent in Path(url).parents if parent.exists())
            if not folder.is_dir() or not os.access(folder, os.W_OK):
                raise PermissionError(f"no permission to create files in {folder}")


@contextmanager
def atomic_file(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary local path, which becomes ``path`` only if the block succeeds."""
    require_writable(path, overwrite)
    url = absolute_url(path)
    folder = Path(tempfile.gettempdir()) if is_url(url) else Path(url).parent
    temporary = folder / f".{uuid.uuid4().hex}.partial"
    try:
        with writing(folder if is_url(url) else url):
            folder.mkdir(parents=True, exist_ok=True)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        system, name = locate(url)
        with writing(url):
            system.put_file(str(temporary), name) if is_url(url) else temporary.replace(url)
    finally:
        with suppress(OSError):
            temporary.unlink()
