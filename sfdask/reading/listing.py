"""From the paths, folders and globs that users give to a list of data files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.files.urls import PathLike

Paths = PathLike | Iterable[PathLike]
_NOT_DATA = (".fmt", ".md", ".html", ".png", ".pdf")


def list_files(paths: Paths) -> tuple[list[Path], dict[Path, str]]:
    """Return the sorted files to read, and those left out because another replaces them."""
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
    if any(file.suffix != ".fmt" for file in found):  # listings open their own .fmt
        found = {file for file in found if file.suffix != ".fmt"}
    newest = {_edition(file)[0]: file for file in sorted(found, key=lambda file: _edition(file)[1])}
    replaced = {
        file: f"replaced by {newest[_edition(file)[0]].name}"
        for file in sorted(found - set(newest.values()))
    }
    return sorted(newest.values(), key=lambda file: (file.name, file)), replaced


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [
        file
        for file in path.rglob("*")
        if file.is_file()
        and file.suffix not in _NOT_DATA
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]


def _edition(file: Path) -> tuple[Path, tuple[int, ...]]:
    """Split off what marks a reissue: an archive's version number, or Voyager's ``_corr``."""
    if match := re.fullmatch(r"(.*\d{8})_v(\d\d)(?:_r(\d\d))?\.cdf", file.name, re.I):
        return file.with_name(match[1] + "_v*.cdf"), (int(match[2]), int(match[3] or 0))
    if match := re.fullmatch(r"(.*\d)_corr(\.\w+)", file.name):
        return file.with_name(match[1] + match[2]), (1,)
    return file, (0,)
