"""Objects of other packages, recognized by their shape, without importing those packages."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.reading.source import ROW_NUMBERS, Column, Source
from sfdask.reading.step2_open.arrays import array_column, frame_columns
from sfdask.reading.step2_open.labelled import columns_of, xarray_variable
from sfdask.series.samples import MAX_COMPONENTS


def open_object(given: object) -> Source:
    columns = _columns(given)
    if len({column.rows for column in columns if not column.axis}) > 1:
        lengths = ", ".join(
            f"{column.rows:,} in {column.name or 'values'}" for column in columns[:6]
        )
        raise SfdaskError(f"its parts differ in length ({lengths}). Time must run down the rows.")
    return Source(columns, in_memory=True)


def _columns(given: object) -> list[Column]:
    if isinstance(given, xr.DataArray | xr.Dataset):
        return _from_xarray(given)
    if isinstance(given, pd.Series):
        given = given.to_frame("" if given.name is None else given.name)
    if isinstance(given, pd.DataFrame):
        return frame_columns(given)
    if hasattr(given, "colnames"):  # astropy
        return _named(given, given.colnames)
    if hasattr(given, "time") and hasattr(given, "values"):  # speasy
        attrs = dict(getattr(given, "meta", {}))
        return _pair(given.time, array_column(getattr(given, "name", ""), given.values, attrs))
    if hasattr(given, "to_dataframe"):  # sunpy
        return frame_columns(given.to_dataframe(), getattr(given, "units", None))
    if hasattr(given, "collect") and hasattr(given, "collect_schema"):  # a lazy polars frame
        given = given.collect()
    if names := getattr(given, "column_names", None) or getattr(given, "columns", None):
        return _named(given, names)  # Arrow and polars
    if isinstance(given, np.ndarray) and given.dtype.names:
        return _named(given, given.dtype.names)
    if isinstance(given, Mapping):
        if not {"x", "y"} <= set(given) or "z" in given or not _is_time(given["x"]):
            return _named(given, list(given))
        return _pair(given["x"], array_column("", given["y"]))  # what pyspedas stores
    if isinstance(given, tuple | list) and _is_pair(given):
        return _pair(given[0], array_column("", given[1]))
    column = array_column("", given)
    if column.width > MAX_COMPONENTS >= column.rows:  # it is (component, time)
        column = array_column("", column.load().T, column.attrs)
    return [column]


def _from_xarray(given: xr.DataArray | xr.Dataset) -> list[Column]:
    if isinstance(given, xr.DataArray):
        if given.ndim not in (1, 2) or given.dtype.kind not in "fiubO":
            return [array_column("", given.values)]
        data = {"" if given.name is None else given.name: given.variable}
        data = {
            name: each.astype(float) if each.dtype.kind == "O" else each
            for name, each in data.items()
        }
    else:
        data = {name: given.variables[name] for name in given.data_vars}
    coords = [xarray_variable(name, each) for name, each in given.coords.variables.items()]
    measured = columns_of(
        [
            *(each for each in coords if each.is_time),
            *(xarray_variable(*each) for each in data.items()),
        ],
        coords,
    )
    axes = {column.axis for column in measured}
    if isinstance(given, xr.DataArray) and (across := set(given.dims) & set(given.coords) - axes):
        measured[-1].labels = list(map(str, given.coords.variables[across.pop()].values))
    # Other coordinates are no measurements, but a plain index counts seconds if nothing else does.
    plain = [
        each for each in coords if not each.is_time and each.name in axes and each.kind in "fiu"
    ]
    numbers = columns_of(plain[:1])
    for column in numbers:
        column.axis = ROW_NUMBERS
    flags = columns_of([each for each in coords if "flag_meanings" in each.attrs])
    return measured + flags + numbers


def _named(table: object, names: list[str] | tuple[str, ...]) -> list[Column]:
    return [array_column(name, table[name]) for name in names]  # type: ignore[index]


def _is_pair(given: tuple[object, ...] | list[object]) -> bool:
    """Whether this is (times, values), as pyspedas returns, and not two components."""
    return hasattr(given, "times") or len(given) == 2 and _is_time(given[0])


def _is_time(given: object) -> bool:
    if (
        not hasattr(given, "__len__")
        or len(given) <= MAX_COMPONENTS
        and np.asarray(given).dtype.kind in "fiu"
    ):
        return False
    column = array_column("", given)
    if column.kind != "number":
        return column.kind in ("time", "stamp")
    return column.width == 1 and bool(
        np.count_nonzero(np.diff(column.load()) > 0) > 0.95 * (column.rows - 1)
    )


def _pair(times: object, values: Column) -> list[Column]:
    clock = array_column("time", times)
    clock.is_clock = True
    if values.rows != clock.rows == values.width:
        values = array_column(values.name, values.load().T, values.attrs)
    return [clock, values]
