"""Local paths and fsspec URLs, and plain words for what goes wrong with either."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sfdask.errors import SfdaskError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_url(path: PathLike) -> bool:
    return "://" in os.fspath(path).removeprefix("file://")


def absolute_url(path: PathLike) -> str:
    """A path or URL that means the same to workers, whose working folder may differ."""
    url = os.fspath(path).removeprefix("file://")
    return url.rstrip("/") if is_url(url) else os.path.realpath(os.path.expanduser(url))


def locate(url: str) -> tuple["AbstractFileSystem", str]:
    """The file system of ``url``, and the path within it."""
    import fsspec
    from fsspec.implementations.local import make_path_posix

    if not is_url(url):  # fsspec would take "::" in a local name for a chain of protocols
        # It lists names with slashes on Windows too, so a root must be written like them.
        return fsspec.filesystem("file"), make_path_posix(url)
    try:
        system, path = fsspec.url_to_fs(url)
    except ImportError as error:
        package = str(getattr(error.__cause__, "name", None) or error).partition(".")[0]
        raise SfdaskError(f"{url} needs the package {package}. Install it.") from None
    except ValueError as error:
        raise SfdaskError(f"{url} is no usable URL: {error}. Check how it starts.") from None
    system.invalidate_cache()  # workers write behind this process's back
    return system, path


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Explain a remote failure. Each storage client has its own kinds of exception."""
    try:
        yield
    except (SfdaskError, FileNotFoundError):
        raise
    except Exception as error:
        if not is_url(url):
            raise
        raise SfdaskError(
            f"Cannot reach {url}: {error}. Check the address, your keys and your permissions."
        ) from error


@contextmanager
def writing(where: PathLike) -> Iterator[None]:
    """Turn a failed write into an error that says what to do."""
    try:
        with reaching(os.fspath(where)):
            yield
    except OSError as error:
        remedy = "Choose a place where you have permission to write"
        if error.errno in _NO_ROOM:
            remedy = "Free some disk space"
        raise SfdaskError(
            f"Cannot write {where}: {error.strerror or error}. {remedy}, and run again."
        ) from error


def product_of(name: str) -> str:
    """Return what the names of one product's files share. They differ only in their digits."""
    return re.sub(r"\d+", "0", name)
