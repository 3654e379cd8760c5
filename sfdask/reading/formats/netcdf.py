"""netCDF files, classic and HDF5-based."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.reading.formats.text.times import seconds_per_unit
from sfdask.reading.source import Column, Source, mask_fills, offset_times

MAGIC = (b"CDF\x01", b"CDF\x02", b"\x89HDF")
_UNWRITTEN = 9.969209968386869e36  # netCDF's default fill


@contextmanager
def open_netcdf(path: Path, time: str | None) -> Iterator[Source]:
    """List the numeric variables that lie on a time axis, or on the one named ``time``."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    # The netCDF library reads the missing part of a cut classic file as zeros; scipy refuses it.
    engine = "scipy" if classic else "netcdf4"
    with xr.open_dataset(path, engine=engine, decode_cf=False) as dataset:
        clocks = _clocks(dataset, time)
        columns = []
        for name, variable in dataset.variables.items():
            along = [dimension for dimension in variable.dims if dimension in clocks]
            numeric = variable.dtype.kind in "fiu" and name not in clocks.values()
            if numeric and len(along) == 1 and variable.ndim <= 2:
                variable, clock = variable.transpose(along[0], ...), clocks[along[0]]
                attributes = variable.attrs
                columns.append(
                    Column(
                        str(name),
                        len(variable),
                        load=partial(_values, variable),
                        times=partial(_times, dataset.variables[clock]),
                        width=variable.shape[1] if variable.ndim == 2 else 1,
                        units=str(attributes.get("units", attributes.get("UNITS", ""))),
                        description=str(attributes.get("long_name", "")),
                        clock=clock,
                    )
                )
        yield Source(columns)


def _clocks(dataset: xr.Dataset, time: str | None) -> dict[object, str]:
    """Map each dimension that has a time variable to its name."""
    lines = {str(name): each for name, each in dataset.variables.items() if each.ndim == 1}
    dated = [name for name in lines if " since " in str(lines[name].attrs.get("units"))]
    named = [name for name in lines if name.lower() in ("time", "t", "epoch")]
    names = [time] if time else dated or named
    if not names or names[0] not in lines:
        raise SfdaskError(f"no time variable found. Set time= (--time) to one of: {list(lines)}.")
    # Of several on one dimension, its own coordinate comes last and wins.
    return {lines[name].dims[0]: name for name in sorted(names, key=dataset.dims.__contains__)}


def _values(variable: xr.Variable) -> np.ndarray:
    get = variable.attrs.get
    declared = [get(key) for key in ("_FillValue", "missing_value", "FILLVAL")]
    fills = np.concatenate([np.ravel(fill) for fill in [*declared, _UNWRITTEN] if fill is not None])
    low, high = get("valid_range", (get("valid_min"), get("valid_max")))
    values = mask_fills(variable.values, fills, low, high)
    return values * get("scale_factor", 1) + get("add_offset", 0)


def _times(variable: xr.Variable) -> np.ndarray:
    units = str(variable.attrs.get("units", "s"))
    if " since " not in units:
        unit = seconds_per_unit(units)
        if unit is None:
            raise SfdaskError(f"its time unit {units!r} is unknown. Use 'seconds since <date>'.")
        return offset_times(np.datetime64(0, "ns"), _values(variable)[:, 0], unit)
    times = xr.decode_cf(xr.Dataset({"stamp": variable.to_base_variable()}))["stamp"].values
    if times.dtype.kind != "M":
        raise SfdaskError("its times are out of range or not in the standard calendar.")
    return times.astype("M8[ns]")
