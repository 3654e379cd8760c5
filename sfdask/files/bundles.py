"""Named arrays as single files on any fsspec file system, for work in progress."""

import io
import json
import os
import re
import shutil
import uuid
import zipfile
from contextlib import suppress

import numpy as np

from sfdask.files.urls import is_url, locate, reaching, writing

Arrays = dict[str, np.ndarray]
LOCK_FILE = ".sfdask-lock"


def read_bytes(url: str) -> bytes:
    system, path = locate(url)
    with reaching(url):
        return system.cat_file(path)


def write_bytes(url: str, content: bytes, staging: str | None = None) -> None:
    """Write so that a reader sees the whole file or none.

    A local file is written beside its place and then renamed, or in ``staging``, which must exist.
    """
    system, path = locate(url)
    with writing(url):
        system.makedirs(path.rpartition("/")[0], exist_ok=True)
        if is_url(url):  # object stores commit a whole object at once
            system.pipe_file(path, content)
            return
        stem = f"{staging}/file" if staging else path
        temporary = f"{stem}.{uuid.uuid4().hex}.partial"
        system.pipe_file(temporary, content)
        os.replace(temporary, path)


def is_leftover(path: str) -> bool:
    """Whether this is a lock, or the temporary file of a killed write, ours or Zarr's."""
    return path.endswith(LOCK_FILE) or re.search(r"\.[0-9a-f]{32}\.partial$", path) is not None


def is_vacant(url: str) -> bool:
    """Whether a folder can be made, or used, without touching anything of value."""
    system, path = locate(url)
    with reaching(url):
        if not system.exists(path):
            return True
        return system.isdir(path) and all(map(is_leftover, system.ls(path, detail=False)))


def exists(url: str) -> bool:
    system, path = locate(url)
    with reaching(url):
        return system.exists(path)


def files_under(url: str) -> list[str]:
    """The names of all files below a folder, relative to it."""
    system, path = locate(url)
    with reaching(url):
        return [name.removeprefix(path).lstrip("/") for name in system.find(path)]


def remove_files(url: str, pattern: str) -> None:
    """Remove the files below a folder whose relative names match a regular expression."""
    system, path = locate(url)
    with writing(url):
        for name in filter(re.compile(pattern).fullmatch, files_under(url)):
            system.rm_file(f"{path}/{name}")


def remove_tree(url: str) -> None:
    # Never fsspec's own removal of a tree, which expands brackets in a name as a pattern.
    system, path = locate(url)
    if is_url(url):
        for name in files_under(url):
            system.rm_file(f"{path}/{name}")
        with suppress(OSError):  # empty folders, on the file systems that have any
            for folder, _, _ in list(system.walk(path))[::-1]:
                if "/" in folder:  # not a bucket
                    system.rmdir(folder)
    elif exists(url):
        # Under another name, it gets no more files from a process that is still writing to it.
        doomed = f"{path}.{uuid.uuid4().hex}.partial"
        os.rename(path, doomed)
        shutil.rmtree(doomed)


def replace_tree(source: str, destination: str, manifest: str) -> None:
    """Put one folder in another's place. ``manifest`` is the file that says that it is whole."""
    if is_url(source):
        # Object stores cannot rename, so the manifest comes last and the source goes after it.
        system, origin = locate(source)
        target = locate(destination)[1]
        names = sorted(files_under(source), key=lambda name: name == manifest)
        unfinished = json.loads(read_bytes(f"{source}/{manifest}")) | {"finished": False}
        write_bytes(f"{destination}/{manifest}", json.dumps(unfinished).encode())
        for stale in set(files_under(destination)) - {manifest}:
            system.rm_file(f"{target}/{stale}")
        for name in names:
            system.cp_file(f"{origin}/{name}", f"{target}/{name}")
        remove_tree(source)
        return
    old = f"{destination}.{uuid.uuid4().hex}.old"
    os.rename(destination, old)
    os.rename(source, destination)
    remove_tree(old)


def as_bytes(arrays: Arrays) -> bytes:
    """Pack arrays into the content of a file, for `read_arrays`."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def read_arrays(url: str) -> Arrays | None:
    """The arrays at ``url``, or None if the file is absent or fails its checksum."""
    try:
        with np.load(io.BytesIO(read_bytes(url)), allow_pickle=False) as bundle:
            return dict(bundle)
    except (FileNotFoundError, zipfile.BadZipFile, ValueError, EOFError):
        return None
