"""The one way to the netCDF library, which crashes if two threads are in it at once.

The library cannot open every sound file by its name. It fails where the file system has no locks
(some NFS mounts, Cray's DVS), on names that are not UTF-8, and under Windows on accents. Python has
none of these limits, so it then opens the file, and the library works on the bytes.
"""

import ctypes
import mmap
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_READ_AHEAD_BYTES = 65_536  # the library reads a classic file's header in blocks, past its end
_one_at_a_time = threading.RLock()


@contextmanager
def open_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open a local netCDF file for reading."""
    with _one_at_a_time, ExitStack() as stack:
        try:
            file = stack.enter_context(netCDF4.Dataset(path))
        except (OSError, UnicodeError):
            if is_classic(path):
                content = path.read_bytes() + bytes(_READ_AHEAD_BYTES)
                file = stack.enter_context(open_netcdf_bytes(content))
            else:
                file = stack.enter_context(open_netcdf_mapped(path))
        yield file


@contextmanager
def open_netcdf_bytes(content: bytes | ctypes.Array) -> Iterator[netCDF4.Dataset]:
    """Open the content of a netCDF file for reading."""
    with _one_at_a_time, netCDF4.Dataset("content", memory=content) as file:
        yield file


@contextmanager
def open_netcdf_mapped(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open a netCDF file as bytes, of which only those that are used are read from the disk."""
    with path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        # The library never lets go of a buffer that it fails to open, which would keep the file
        # open for good. So it gets a view that does not own the map.
        address = np.frombuffer(mapped, np.uint8).ctypes.data
        with open_netcdf_bytes((ctypes.c_ubyte * len(mapped)).from_address(address)) as file:
            yield file


def is_classic(path: Path) -> bool:
    """Whether a netCDF file has one of the formats from before HDF5."""
    with path.open("rb") as raw:
        return raw.read(3) == b"CDF"


def write_netcdf(dataset: "xr.Dataset", path: Path, encoding: dict) -> None:
    """Write a Dataset as a netCDF-4 file."""
    from xarray.backends import NetCDF4DataStore

    with _one_at_a_time:
        try:
            # With a cluster running, to_netcdf would ask its scheduler for a lock at every step.
            with netCDF4.Dataset(path, "w") as file:
                dataset.compute().dump_to_store(NetCDF4DataStore(file), encoding=encoding)
        except (OSError, UnicodeError, RuntimeError):
            # Second choice, because a file that is made in memory lists its variables by name and
            # cannot be appended to. If the disk is at fault, Python now says how.
            path.write_bytes(dataset.to_netcdf(engine="netcdf4", encoding=encoding))
