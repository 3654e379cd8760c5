"""netCDF files of every kind, with their groups."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from sfdask.errors import SfdaskError
from sfdask.files.netcdf_library import is_classic, open_netcdf, open_netcdf_mapped
from sfdask.quiet import warnings_ignored
from sfdask.reading.source import Source
from sfdask.reading.step2_open.labelled import Variable, columns_of

_HDF_ERROR = -101
_TRUNCATED = "it is damaged or truncated, being shorter than its header says. Download it again."


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open_netcdf(path))
        except OSError as error:
            if error.errno == _HDF_ERROR or is_classic(path):
                raise SfdaskError(
                    f"it is damaged or truncated ({error.strerror}). Download it again."
                ) from None
            raise
        if "PYTABLES_FORMAT_VERSION" in file.ncattrs():
            raise SfdaskError("it was saved by pandas or PyTables. Pass pandas.read_hdf of it.")
        if file.data_model.startswith("NETCDF3"):
            _require_whole(path, file)
        origin = next(
            (file.getncattr(key) for key in ("Source_name", "platform") if key in file.ncattrs()),
            "",
        )
        yield Source(columns_of(list(_variables(file))), origin=str(origin))


def _variables(group: netCDF4.Dataset) -> Iterator[Variable]:
    def full(owner: netCDF4.Dataset, name: str) -> str:
        return f"{owner.path}/{name}".lstrip("/")

    for name, variable in group.variables.items():
        attrs = {key: variable.getncattr(key) for key in variable.ncattrs()}
        sizes = {full(each.group(), each.name): each.size for each in variable.get_dims()}
        kind = variable.dtype.kind if isinstance(variable.dtype, np.dtype) else "O"
        if kind == "S":  # the last dimension counts the characters
            sizes = dict(list(sizes.items())[:-1])
        # The library masks what it knows. A valid range would be mixed in with that, and it has to
        # be reported and may be overridden, so such variables only say what their fill is.
        ranged = any(key.startswith("valid_") for key in attrs)
        variable.set_auto_mask(not ranged)
        variable.set_auto_scale(False)
        if ranged and kind in "fiu" and variable.dtype.itemsize > 1:
            attrs.setdefault("_FillValue", variable.get_fill_value())
        if len(sizes) + (kind == "S") == variable.ndim:
            yield Variable(full(group, name), sizes, kind, attrs, partial(_load, variable))
    for child in group.groups.values():
        yield from _variables(child)


def _load(variable: netCDF4.Variable) -> np.ndarray:
    with warnings_ignored(module=__name__):  # about attributes of another type
        values = variable[:]
    return netCDF4.chartostring(np.ma.filled(values, b"")) if values.dtype == "S1" else values


def _require_whole(path: Path, file: netCDF4.Dataset) -> None:
    """The library reads the missing end of a classic file as zeros, but not that of a buffer."""
    needed = sum(math.prod(each.shape) * each.dtype.itemsize for each in file.variables.values())
    if needed > path.stat().st_size or not file.variables:
        raise SfdaskError(_TRUNCATED)
    with suppress(OSError), open_netcdf_mapped(path) as copy:  # it cannot open the smallest buffers
        copy.set_auto_maskandscale(False)
        try:
            for variable in copy.variables.values():
                if variable.size:
                    variable[(-1,) * variable.ndim]
        except (RuntimeError, OSError):
            raise SfdaskError(_TRUNCATED) from None
