"""Step 2: from a file to its raw columns. A format hands them over, and decides nothing of them."""

import importlib
import os
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sfdask.errors import SfdaskError
from sfdask.interrupts import interrupts_kept
from sfdask.quiet import filters_kept
from sfdask.reading.source import Source
from sfdask.reading.step2_open import packed, unsupported

# The first bytes of each binary format, and the module whose ``open_source`` opens it.
_BY_SIGNATURE = {
    "cdf": (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff"),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "parquet": (b"PAR1",),
}


@contextmanager
def open_file(path: Path) -> Iterator[Source]:
    """Open a file's columns, in the format that its content shows."""
    module = "zarr"
    try:
        with interrupts_kept(), filters_kept(), unpacked(path) as plain:
            module = "zarr" if plain.is_dir() else _recognize(plain)
            opener = importlib.import_module(f"{__name__}.{module}").open_source
            with opener(plain, path) if module == "text" else opener(plain) as source:
                yield source
    except SfdaskError:
        raise
    except PermissionError as error:
        raise SfdaskError("permission denied. Make the file readable.") from error
    except MemoryError as error:
        raise SfdaskError("it does not fit in memory. Split it, or use more memory.") from error
    except packed.DAMAGE as error:
        raise SfdaskError(f"it is damaged or truncated ({error}). Download it again.") from error
    except Exception as error:  # each library has its own, and none says that the file is at fault
        if not _comes_from_a_format(error):
            raise
        raise SfdaskError(
            f"sfdask cannot read this {module} file ({type(error).__name__}: {error}). If "
            "other programs can, load it with one of them and pass the data, and please report it."
        ) from error


def _comes_from_a_format(error: Exception) -> bool:
    """Say whether opening or loading raised an error, and not the code that uses the columns."""
    frames = list(traceback.walk_tb(error.__traceback__))[1:]  # the first is `open_file`
    in_formats = any(frame.f_globals["__name__"].startswith(__name__) for frame, _ in frames)
    return in_formats and not isinstance(error, NameError)


def is_text(path: Path) -> bool:
    return _recognize(path) == "text"


def _recognize(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise SfdaskError("it is empty (0 bytes). Download or save it again.")
    unsupported.refuse_if_known(path, head)
    return next((name for name, marks in _BY_SIGNATURE.items() if head.startswith(marks)), "text")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the path itself, or that of a plain copy if the file is packed."""
    if packed.is_zipped_zarr(path):
        with tempfile.TemporaryDirectory(prefix="sfdask-") as folder:
            yield packed.unzip_store(path, Path(folder))
        return
    stream = None if path.is_dir() else packed.open_packed(path)
    if stream is None:
        yield path
        return
    handle, name = tempfile.mkstemp(Path(path.stem).suffix, "sfdask-")
    try:
        with stream, open(handle, "wb") as file:
            packed.copy_within_limit(stream, file, path.stat().st_size)
        yield Path(name)
    finally:
        os.remove(name)
