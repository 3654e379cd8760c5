"""The one way to the netCDF library, which crashes if two threads are in it at once."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_one_at_a_time = threading.RLock()


@contextmanager
def netcdf_path(path: Path | str) -> Iterator[str]:
    """Take the library for this thread, and yield a name of ``path`` that it can open."""
    with _one_at_a_time:
        name = os.fspath(path)
        if name == name.encode(errors="replace").decode():
            yield name
            return
        # It takes only UTF-8, and an old archive's names may be Latin-1.
        with tempfile.TemporaryDirectory(prefix="sfdask-") as folder:
            link = os.path.join(folder, "link.nc")
            os.symlink(os.path.abspath(name), link)
            yield link
