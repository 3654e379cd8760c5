"""Named arrays as single files on any fsspec file system, for work in progress."""

import io
import os
import re
import shutil
import uuid
import zipfile

import fsspec
import numpy as np

from sfdask.io.output import writing
from sfdask.io.paths import PathLike

Arrays = dict[str, np.ndarray]


def absolute_url(path: PathLike) -> str:
    """A path or URL that means the same to workers, whose working folder may differ."""
    url = os.fspath(path).removeprefix("file://")
    return url.rstrip("/") if "://" in url else os.path.realpath(os.path.expanduser(url))


def locate(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of ``url``, and the path within it."""
    if "://" not in url:  # fsspec would take "::" in a local name for a chain of protocols
        return fsspec.filesystem("file"), url
    return fsspec.url_to_fs(url)


def read_bytes(url: str) -> bytes:
    system, path = locate(url)
    with system.open(path, "rb") as file:
        return file.read()


def write_bytes(url: str, content: bytes) -> None:
    """Write so that a reader sees the whole file or none."""
    system, path = locate(url)
    with writing(url):
        system.makedirs(path.rpartition("/")[0], exist_ok=True)
        if "://" in url:  # object stores commit a whole object at once
            system.pipe_file(path, content)
            return
        temporary = f"{path}.{uuid.uuid4().hex}.partial"
        system.pipe_file(temporary, content)
        os.replace(temporary, path)


def is_leftover(path: str) -> bool:
    """Whether this is the temporary file of a killed write, ours or Zarr's."""
    return re.search(r"\.[0-9a-f]{32}\.partial$", path) is not None


def is_vacant(url: str) -> bool:
    """Whether a folder can be made, or used, without touching anything of value."""
    system, path = locate(url)
    if not system.exists(path):
        return True
    return system.isdir(path) and all(map(is_leftover, system.ls(path, detail=False)))


def remove_tree(url: str) -> None:
    system, path = locate(url)
    if system.exists(path):
        # fsspec would expand brackets in a local name as a pattern.
        system.rm(path, recursive=True) if "://" in url else shutil.rmtree(path)


def replace_tree(source: str, destination: str) -> None:
    """Put one folder in another's place. Locally, the old one is removed only afterwards."""
    if "://" in source:
        remove_tree(destination)
        system, path = locate(source)
        system.mv(path, locate(destination)[1], recursive=True)
        return
    old = f"{destination}.{uuid.uuid4().hex}.old"
    os.rename(destination, old)
    os.rename(source, destination)
    remove_tree(old)


def write_arrays(url: str, arrays: Arrays) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_bytes(url, buffer.getvalue())


def read_arrays(url: str) -> Arrays | None:
    """The arrays at ``url``, or None if the file is absent or fails its checksum."""
    try:
        with np.load(io.BytesIO(read_bytes(url)), allow_pickle=False) as bundle:
            return dict(bundle)
    except (FileNotFoundError, zipfile.BadZipFile, ValueError, EOFError):
        return None
