"""From the paths, folders and globs that users give to a list of data files."""

import glob
import hashlib
import os
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.files.urls import PathLike

Paths = PathLike | Iterable[PathLike]
_LABELS = (".fmt", ".lbl", ".xml", ".ceh")  # tables open these themselves
_NOT_DATA = (*_LABELS, ".md", ".html", ".png", ".pdf")
_DATED = r"(.*(?:\d{6}|\d{4}d\d{3}).*?)"


def list_files(paths: Paths) -> tuple[list[Path], dict[Path, str]]:
    """Return the sorted files to read, and those that are left out, with the reasons."""
    found: set[Path] = set()
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(given, str | os.PathLike):
            raise SfdaskError(f"Expected the path of a file, not {type(given).__name__}.")
        name = os.path.abspath(os.path.expanduser(given))
        matches = [name] if os.path.exists(name) else glob.glob(name, recursive=True)
        files = [file for match in matches for file in _files_in(Path(match))]
        if not files:
            cause = "the folder holds no data files" if matches else "no such file"
            raise SfdaskError(f"{given}: {cause}. Check the path.")
        found.update(files)
    if not found:
        raise SfdaskError("No files were given. Name at least one file, folder or glob.")
    found = {file for file in found if file.suffix.lower() not in _LABELS} or found
    broken = {file: "a link that leads nowhere" for file in sorted(found) if not file.exists()}
    if not (found := found - set(broken)):
        raise SfdaskError(f"{min(broken)} is a link that leads nowhere. Restore its target.")
    newest = {_edition(file)[0]: file for file in sorted(found, key=lambda file: _edition(file)[1])}
    replaced = {
        file: f"replaced by {newest[_edition(file)[0]].name}"
        for file in sorted(found - set(newest.values()))
    }
    return sorted(newest.values(), key=lambda file: (file.name, file)), replaced | broken


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def _files_in(path: Path, visited: set[Path] | None = None) -> list[Path]:
    """A Zarr folder counts as one file. Links are followed, but to each folder only once."""
    if not path.is_dir() or is_zarr(path):
        return [path]
    # The folders above count as visited, so that a link to one cannot widen the search.
    visited = visited or {each.resolve() for each in path.parents}
    if (real := path.resolve()) in visited:
        return []
    visited.add(real)
    return [
        file
        for each in sorted(path.iterdir(), key=lambda each: (each.is_symlink(), each))
        if not each.name.startswith(".") and (each.is_dir() or _may_be_data(each))
        for file in _files_in(each, visited)
    ]


def _may_be_data(path: Path) -> bool:
    """A broken link counts, so that it is reported."""
    return (path.is_file() or not path.exists()) and path.suffix.lower() not in _NOT_DATA


def _edition(file: Path) -> tuple[Path, tuple[int, ...]]:
    """Split off what marks a reissue: an archive's version number, or Voyager's ``_corr``."""
    if match := re.fullmatch(rf"{_DATED}_v(\d+(?:\.\d+)*(?:_r\d+)?)(\.[a-z].*)", file.name, re.I):
        version = tuple(map(int, re.findall(r"\d+", match[2])))
        return file.with_name(f"{match[1]}_v*{match[3]}"), version
    if match := re.fullmatch(r"(.*\d)_corr(\.\w+)", file.name):
        return file.with_name(match[1] + match[2]), (1,)
    return file, (0,)


def files_digest(files: list[Path]) -> str:
    """Changes if a file does, so that a resumed run never mixes old and new inputs."""
    parts = [
        each for file in files for each in (sorted(file.rglob("*")) if file.is_dir() else [file])
    ]
    facts = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in parts]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def require_shared(path: Path) -> None:
    """On a worker: a file that the client listed must be there too."""
    if not path.exists():
        raise SfdaskError(
            f"A worker on {socket.gethostname()} cannot see {path}. Put the inputs on a file "
            "system that the workers share, under the same path."
        )
