"""Writing files whole or not at all, and stamping them with their format."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sfdask.errors import SfdaskError
from sfdask.io.paths import PathLike
from sfdask.version import __version__

FORMAT_VERSIONS = {"store": 1, "model": 1, "checkpoint": 1, "result": 1, "evaluation": 1}


def stamp(kind: str) -> dict[str, Any]:
    """The attributes that say what a file is and what wrote it."""
    return {
        "sfdask_format": kind,
        "format_version": FORMAT_VERSIONS[kind],
        "sfdask_version": __version__,
    }


def require_format(attrs: Mapping[Any, Any], kind: str, where: object, remedy: str) -> None:
    """Refuse what is of another kind, or from a newer sfdask."""
    version = attrs.get("format_version")
    if attrs.get("sfdask_format") != kind or not str(version).isdigit():
        raise SfdaskError(f"{where} is not an sfdask {kind}. {remedy}")
    if int(str(version)) > FORMAT_VERSIONS[kind]:
        raise SfdaskError(
            f"{where} has the newer format version {version}, and sfdask {__version__} reads up "
            f"to version {FORMAT_VERSIONS[kind]}. Upgrade sfdask."
        )


@contextmanager
def writing(where: object) -> Iterator[None]:
    """Turn a failed write into an error that says what to do."""
    try:
        yield
    except OSError as error:
        raise SfdaskError(
            f"Cannot write {where}: {error.strerror or error}. Free some disk space, or choose a "
            "place where you have permission to write, and run again."
        ) from error


def require_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse an output before the work that would fill it is done."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise SfdaskError(f"{target} is a folder. Name a file to write.")
    if target.exists() and not overwrite:
        raise SfdaskError(
            f"{target} already exists. Choose another name, or overwrite (--overwrite)."
        )
    with writing(target):
        folder = next(parent for parent in target.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise PermissionError(f"no permission to create files in {folder}")
    return target


@contextmanager
def atomic_file(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, which becomes ``path`` only if the block succeeds."""
    target = require_writable(path, overwrite)
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()
