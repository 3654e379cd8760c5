"""From the paths, folders and globs that users give to a list of data files."""

import glob
import hashlib
import os
import re
import socket
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sfdask.errors import SfdaskError, shortened
from sfdask.files.urls import PathLike
from sfdask.reading.step2_open.packed import DAMAGE, open_packed
from sfdask.version import __version__

Paths = PathLike | Iterable[PathLike]
_LABELS = (".fmt", ".lbl", ".lblx", ".xml", ".ceh")  # tables open these themselves
_NOT_DATA = (
    *_LABELS,
    *(".md", ".rst", ".html", ".htm", ".pdf", ".doc", ".docx", ".tex", ".bib"),
    *(".png", ".svg", ".eps", ".ps", ".jpg", ".jpeg", ".gif"),
    *(".py", ".pyc", ".ipynb", ".sh", ".pro", ".m", ".sbatch", ".yaml", ".yml", ".toml"),
    *(".md5", ".sha1", ".sha256", ".sha512", ".skt", ".cat"),
)
_BOOKKEEPING = re.compile(
    r"((md5|sha\d+|check)sums?|0*(aa)?read_?me.*|licen[cs]e|copying|robots|errata|manifest)"
    r"(\.txt)?|wget-log.*|index\.html.*|thumbs\.db|desktop\.ini|~\$.*"
)
BROKEN_LINK = "a link that leads nowhere"
_OUTPUTS = (".nc", ".csv")
_LOG = re.compile(r"(dask-)?(worker|slurm)-\d+\.(log|out|err)")
_STAMP_BYTES = 1 << 16  # netCDF puts the global attributes first
_SURVEY_HEADING = b"start,end,missing_percent,flags,"  # a plain table, which has no stamp
_DATED = r"(.*(?:\d{6}|\d{4}d\d{3}).*?)"


class Listing(NamedTuple):
    """The data files among some paths, and what else was there."""

    files: list[Path]  # sorted by name
    replaced: dict[Path, Path]  # each by a newer version
    broken_links: list[Path]
    not_data: list[Path]
    other_products: list[Path] = []  # such as the plasma, in the folder of a field

    @property
    def left_out(self) -> dict[Path, str]:
        """The data files that will not be read, with the reasons."""
        reasons = {old: f"replaced by {new.name}" for old, new in self.replaced.items()}
        return reasons | dict.fromkeys(self.broken_links, BROKEN_LINK)

    @property
    def notes(self) -> list[str]:
        notes = [f"{file.name} is {reason}." for file, reason in self.left_out.items()]
        if self.not_data:
            names = shortened(list(dict.fromkeys(file.name for file in self.not_data)), 5)
            notes.append(f"Passed over {len(self.not_data):,} file(s) that hold no data: {names}.")
        if self.other_products:
            names = shortened([file.name for file in self.other_products], 3)
            notes.append(
                f"Passed over {len(self.other_products):,} file(s) of other data: {names}."
            )
        return notes


def list_files(paths: Paths) -> Listing:
    """Find the files to read among some paths, folders and globs."""
    found: set[Path] = set()
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        found.update(_files_of(given))
    if not found:
        raise SfdaskError("No files were given. Name at least one file, folder or glob.")
    ours = {file for file in found if is_own_output(file)}
    if ours == found:
        what = "a store: give it to 'sfdask build'" if is_zarr(min(ours)) else "not measurements"
        raise SfdaskError(f"{min(ours)} was written by sfdask, and is {what}. Name the data files.")
    found -= ours
    # Where nothing else was given, reading such a file says what it is.
    others = set(filter(_is_no_data, found))
    others = others if others != found else set()
    broken = sorted(file for file in found - others if not file.exists())
    found -= {*others, *broken}
    if not found:
        raise SfdaskError(f"{broken[0]} is {BROKEN_LINK}. Restore its target.")
    newest = {_edition(file)[0]: file for file in sorted(found, key=lambda file: _edition(file)[1])}
    older = sorted(found - set(newest.values()))
    return Listing(
        files=sorted(newest.values(), key=lambda file: (file.name, file)),
        replaced={file: newest[_edition(file)[0]] for file in older},
        broken_links=broken,
        not_data=sorted(file for file in others if file.suffix.lower() not in _LABELS),
    )


def _files_of(given: PathLike) -> list[Path]:
    if not isinstance(given, str | os.PathLike):
        raise SfdaskError(f"Expected the path of a file, not {type(given).__name__}.")
    name = os.path.abspath(os.path.expanduser(given))
    matches = [name] if os.path.exists(name) else glob.glob(name, recursive=True)
    files = [file for match in matches for file in _files_in(Path(match))]
    if not matches:
        raise SfdaskError(f"{given}: no such file. Check the path.")
    if any(map(os.path.isdir, matches)) and all(map(_is_no_data, files)):
        raise SfdaskError(f"{given}: the folder holds no data files. Check the path.")
    return files


def _is_no_data(file: Path) -> bool:
    """Whether this is plainly something else. A damaged data file must stay an error."""
    name = file.name.partition("?")[0].lower()  # wget saves a listing as index.html?C=N;O=D
    suffix = os.path.splitext(name)[1]
    if suffix in _NOT_DATA or _BOOKKEEPING.fullmatch(name):
        return True
    if suffix not in ("", ".txt") or re.search(r"\d", name):
        return False
    try:
        with file.open("rb") as stream:
            head = stream.read(_STAMP_BYTES)
    except OSError:  # reading it as data says why
        return False
    is_whole_text = 0 < len(head) < _STAMP_BYTES and b"\0" not in head
    return is_whole_text and not re.search(rb"\d\W+\d+\W+\d+\W+\d|(?m:^[\d\W]*\d\s*$)", head)


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def is_own_output(path: Path) -> bool:
    """Whether sfdask wrote this: a result, model, store, checkpoint, or a worker's log."""
    if path.is_dir():
        return any(_is_stamped(path / name) for name in ("checkpoint.json", ".zattrs"))
    return bool(_LOG.fullmatch(path.name)) or path.suffix.lower() in _OUTPUTS and _is_stamped(path)


def _is_stamped(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_STAMP_BYTES)
    except OSError:  # reading it as data says why
        return False
    return b"sfdask_format" in head or head.startswith(_SURVEY_HEADING)


def _files_in(path: Path, visited: set[Path] | None = None) -> list[Path]:
    """List the files below a path.

    A Zarr folder counts as one file. Links are followed, but to each folder only once.
    """
    if not path.is_dir() or is_zarr(path) or is_own_output(path):
        return [path]
    # The folders above count as visited, so that a link to one cannot widen the search.
    visited = visited or {each.resolve() for each in path.parents}
    if (real := path.resolve()) in visited:
        return []
    visited.add(real)
    return [
        file
        for each in sorted(path.iterdir(), key=lambda each: (each.is_symlink(), each))
        if not each.name.startswith(".") and _is_file_or_folder(each)
        for file in _files_in(each, visited)
    ]


def _is_file_or_folder(path: Path) -> bool:
    """Whether it is no pipe or device. A broken link counts, so that it is reported."""
    return path.is_dir() or path.is_file() or not path.exists()


def _edition(file: Path) -> tuple[Path, tuple[int, ...]]:
    """Split off what marks a reissue: an archive's version number, or Voyager's ``_corr``."""
    if match := re.fullmatch(rf"{_DATED}_v(\d+(?:\.\d+)*(?:_r\d+)?)(\.[a-z].*)", file.name, re.I):
        version = tuple(map(int, re.findall(r"\d+", match[2])))
        return file.with_name(f"{match[1]}_v*{match[3]}"), version
    if match := re.fullmatch(r"(.*\d)_corr(\.\w+)", file.name):
        return file.with_name(match[1] + match[2]), (1,)
    return file, (0,)


def files_digest(files: list[Path], stamp: str = "st_mtime_ns") -> str:
    """Changes if a file does, so that a resumed run never mixes old and new inputs."""
    parts = [
        each for file in files for each in (sorted(file.rglob("*")) if file.is_dir() else [file])
    ]
    facts = [(str(file), (status := file.stat()).st_size, getattr(status, stamp)) for file in parts]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def reading_basis(files: list[Path]) -> dict[str, object]:
    """What else decides how files read: their labels and headers, and the rules of this version.

    The time of the last change of status also shows a copy that kept its size and date.
    """
    folders = {
        folder for parent in {file.parent for file in files} for folder in label_folders(parent)
    }
    labels = [
        each for folder in folders for each in folder.glob("*") if each.suffix.lower() in _LABELS
    ]
    headers = [
        header for file in files if ".cef" in file.name.lower() for header in _included(file)
    ]
    present = sorted(each for each in {*labels, *headers} if each.is_file())
    return {"version": __version__, "files": files_digest(files + present, "st_ctime_ns")}


def label_folders(folder: Path) -> list[Path]:
    """Where the descriptions of a folder's tables may lie. PDS volumes share theirs in LABEL."""
    shared = (above / name for above in (folder, *folder.parents) for name in ("LABEL", "label"))
    return [folder, *filter(os.path.isdir, shared)]


def find_beside(file: Path, name: str, shared: bool = False) -> Path | None:
    """A file that describes another. Archives change the case of names, so any will do."""
    name = re.split(r"[/\\\]]", name)[-1]  # a label cannot point out of its folders
    stem, suffix = os.path.splitext(name)
    spellings = (name, stem + suffix.upper(), stem + suffix.lower(), name.upper(), name.lower())
    folders = label_folders(file.parent) if shared else [file.parent]
    paths = (os.path.join(each, way) for each in folders for way in dict.fromkeys(spellings))
    return next((Path(each) for each in paths if os.path.isfile(each)), None)


def _included(file: Path, depth: int = 8) -> list[Path]:
    """The headers that a CEF file includes, which may have any name."""
    try:
        with open_packed(file) or file.open("rb") as stream:
            names = re.findall(rb"(?im)^[ \t]*INCLUDE\s*=\s*\"?([^\"!\r\n]+)", stream.read(1 << 20))
    except (OSError, SfdaskError, *DAMAGE):  # reading it as data says why
        return []
    found = (find_beside(file, os.fsdecode(name).strip()) for name in set(names))
    headers = [each for each in found if each and each != file]
    if not depth:
        return headers
    return headers + [more for each in headers for more in _included(each, depth - 1)]


def require_shared(path: Path) -> None:
    """Refuse to go on if a worker cannot see a file that the client listed."""
    if not path.exists():
        raise SfdaskError(
            f"A worker on {socket.gethostname()} cannot see {path}. Put the inputs on a file "
            "system that the workers share, under the same path."
        )
