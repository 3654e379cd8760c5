"""Compiled kernels, kept on disk for each user.

numba's own cache cannot be shared: processes that compile at once can cross its entries, and a
cut-off one is an error. So numba only ever sees a folder of this process. What it leaves there is
published as one zip file, by renaming, and checked by its CRC when it is unpacked.
"""

import hashlib
import io
import os
import stat
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding
import numba
import numpy as np

_UNUSED_SECONDS = 60 * 86_400  # after which an entry is removed
_one_at_a_time = threading.RLock()  # numba's folder is a global setting


def cache_folder() -> Path | None:
    """The folder of the cache, or None if it is off or not this user's alone."""
    with suppress(OSError, RuntimeError):  # no home, or a read-only one
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        if name := os.environ.get("SFDASK_CACHE_DIR", os.path.join(base, "sfdask")):
            folder = Path(name).expanduser()
            folder.mkdir(0o700, parents=True, exist_ok=True)
            return folder if _is_private(folder.stat()) else None
    return None


@contextmanager
def kept(description: str) -> Iterator[bool]:
    """While the block compiles what ``description`` names, numba caches it, if this yields True."""
    with _one_at_a_time, ExitStack() as stack:
        folder = cache_folder()
        own = None
        with suppress(OSError):
            own = folder and Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if folder is None or own is None:
            yield False
            return
        key = hashlib.sha256(f"{_environment()} {description}".encode()).hexdigest()[:32]
        entry = folder / f"{key}.kernel"
        restored = _restore(entry, own)
        settings = vars(numba.config)
        stack.callback(settings.update, CACHE_DIR=settings["CACHE_DIR"])
        settings["CACHE_DIR"] = str(own)
        yield True
        if (found := _files_in(own)) != restored:
            with suppress(OSError):  # a full disk only means compiling again
                _publish(found, entry)


@cache
def _environment() -> str:
    """All that machine code depends on: the CPU, numba's settings, versions and the source."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    facts = [
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
        [each for each in settings if not each[0].endswith(("_THREADS", "_CACHE_DIR"))],
        [sys.version, numba.__version__, llvmlite.__version__, np.__version__],
        [(str(source), source.read_bytes()) for source in sources],
    ]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can write to a file.

    Entries are machine code, so whoever can write one can run anything as this user.
    """
    if not hasattr(os, "getuid"):  # on Windows, the profile's own permissions apply
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _files_in(folder: Path) -> dict[str, bytes]:
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _restore(entry: Path, own: Path) -> dict[str, bytes]:
    """Unpack an entry, all or nothing."""
    try:
        with entry.open("rb") as file, zipfile.ZipFile(file) as bundle:
            if not _is_private(os.fstat(file.fileno())) or bundle.comment != entry.name.encode():
                return {}
            files = {name: bundle.read(name) for name in bundle.namelist()}
            bundle.extractall(own)
    except Exception:  # zipfile fails in many ways on damage
        for name in _files_in(own):
            (own / name).unlink()
        return {}
    with suppress(OSError):
        os.utime(entry)
    return files


def _publish(files: dict[str, bytes], entry: Path) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as bundle:
        bundle.comment = entry.name.encode()
        for name, data in files.items():
            bundle.writestr(name, data)
    handle, temporary = tempfile.mkstemp(".kernel", dir=entry.parent)  # for this user alone
    try:
        with open(handle, "wb") as file:
            file.write(content.getvalue())
        os.replace(temporary, entry)
    finally:
        Path(temporary).unlink(missing_ok=True)
    for other in entry.parent.glob("*.kernel"):
        if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
            other.unlink()
