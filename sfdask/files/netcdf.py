"""Our own Datasets as netCDF files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.files.bundles import read_bytes
from sfdask.files.netcdf_library import open_netcdf, open_netcdf_bytes, write_netcdf
from sfdask.files.output import atomic_file
from sfdask.files.urls import PathLike, is_url


def save_netcdf(dataset: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    dataset = _in_utf8(dataset)
    large = [
        name for name, each in dataset.items() if each.size > 1000 and each.dtype.kind in "fib"
    ]
    encoding = {name: {"zlib": True, "complevel": 1} for name in large}
    with atomic_file(path, overwrite) as temporary:
        write_netcdf(dataset.drop_encoding(), temporary, encoding)


def _in_utf8(dataset: xr.Dataset) -> xr.Dataset:
    """Escape the bytes that file names may bring into text, which netCDF cannot hold."""

    def escaped(text: str) -> str:
        return text.encode(errors="backslashreplace").decode()

    attrs = {key: escaped(each) for key, each in dataset.attrs.items() if isinstance(each, str)}
    texts = {
        name: each.copy(data=np.vectorize(escaped, [str])(each.values))
        for name, each in dataset.items()
        if each.dtype.kind == "U" and each.size
    }
    return dataset.assign(texts).assign_attrs(attrs)


def load_netcdf(url: str, most_bytes: int) -> xr.Dataset:
    """Load one of our files, unless it would unpack to more than ``most_bytes``."""
    with _opened(url) as file:
        if (size := sum(map(_unpacked_bytes, file.variables.values()))) > most_bytes:
            raise SfdaskError(
                f"{url} would unpack to {size / 1e6:,.0f} MB, and the limit is "
                f"{most_bytes / 1e6:,.0f} MB. Check where it came from, or make it again."
            )
        opened = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False)
        opened.set_close(None)
        return opened.load()


def netcdf_attrs(url: str) -> dict[str, object]:
    with _opened(url) as file:
        return {name: file.getncattr(name) for name in file.ncattrs()}


@contextmanager
def _opened(url: str) -> Iterator[netCDF4.Dataset]:
    try:
        # Given a URL, the netCDF library would speak OPeNDAP to it.
        opening = open_netcdf_bytes(read_bytes(url)) if is_url(url) else open_netcdf(Path(url))
        with opening as file:
            yield file
    except SfdaskError:
        raise
    except Exception as error:  # netCDF and xarray fail in many ways on a malformed file
        raise SfdaskError(
            f"{url} is not a netCDF file from sfdask, or it is damaged ({error}). Check the "
            "path, or make the file again."
        ) from None


def _unpacked_bytes(variable: netCDF4.Variable) -> int:
    chunks = variable.chunking()
    cells = max(math.prod(variable.shape), math.prod(chunks) if isinstance(chunks, list) else 0)
    # Numbers may be widened to doubles, and each text is an object.
    return cells * (max(8, variable.dtype.itemsize) if isinstance(variable.dtype, np.dtype) else 64)
