"""A column from any array, and the columns of a table in memory."""

import datetime
from collections.abc import Mapping
from functools import cache, partial

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.source import MOST_COLUMNS, ROW_NUMBERS, Column
from sfdask.reading.step3_describe.time_meaning import describe_time
from sfdask.reading.step5_decode.cells import column_kind, to_numbers
from sfdask.reading.step5_decode.times.arithmetic import UNIX_EPOCH, offset_times


def array_column(name: object, given: object, attrs: Mapping[str, object] | None = None) -> Column:
    """Make a column of a NumPy, pandas, polars or astropy array, with its mask, unit and zone."""
    attrs = dict(attrs or {})
    if not {"units", "UNITS"} & set(attrs):
        attrs["units"] = str(getattr(given, "unit", None) or "")
    values = _plain(given)
    if values.dtype.kind in "OUST" and values.ndim == 1:
        return _object_column(
            str(name), pd.Series(np.ma.filled(values.astype(object), None)), attrs
        )
    if values.dtype.kind == "O":
        values = _floats(values)
    if values.dtype.kind not in "fiubMm" or values.ndim not in (1, 2):
        raise SfdaskError(
            f"it must hold real numbers on (time, component), not {values.dtype} of shape "
            f"{values.shape}."
        )
    width = values.shape[1] if values.ndim == 2 else 1
    if values.dtype.kind in "Mm":
        times = np.ma.filled(values, np.array("NaT", values.dtype).flat[0])
        return Column(str(name), len(values), lambda: times, "time", width, attrs | {"units": ""})
    return Column(str(name), len(values), lambda: values, "number", width, attrs)


def frame_columns(frame: pd.DataFrame, units: Mapping[str, object] | None = None) -> list[Column]:
    """The columns of a DataFrame, and its index."""
    require_few_columns(frame.shape[1])
    columns = []
    for level, name in enumerate(frame.index.names):
        index = array_column("index" if name is None else name, frame.index.get_level_values(level))
        index.is_clock = index.kind in ("time", "stamp")
        if (
            index.kind == "number"
            and frame.index.nlevels == 1
            and not describe_time(index.name).is_named_so
        ):
            index.axis = ROW_NUMBERS
        columns.append(index)
    shared = {key: value for key, value in frame.attrs.items() if np.isscalar(value)}
    for place, name in enumerate(frame.columns):
        own = {"units": str(units[name])} if units and name in units else {}
        columns.append(array_column(name, frame.iloc[:, place], shared | own))
    return columns


def require_few_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise SfdaskError(
            f"it has {count:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Time must run down the rows."
        )


def _plain(given: object) -> np.ndarray:
    if isinstance(given, pd.Series | pd.Index):
        if isinstance(given.dtype, pd.DatetimeTZDtype):
            return pd.DatetimeIndex(given).tz_convert(None).to_numpy()
        if isinstance(given.dtype, pd.PeriodDtype):
            return pd.PeriodIndex(given).to_timestamp().to_numpy()
        nullable = not isinstance(given.dtype, np.dtype) and given.dtype.kind in "fiub"
        return given.to_numpy(float, na_value=np.nan) if nullable else given.to_numpy()
    mask = getattr(given, "mask", False)
    given = getattr(given, "unmasked", given)
    if hasattr(given, "isot") and hasattr(given, "utc"):  # an astropy Time
        given = given.utc.datetime64
    elif hasattr(given, "jd2") and hasattr(given, "sec"):  # and its TimeDelta
        given = offset_times(UNIX_EPOCH, np.asarray(given.sec), 1)
    elif hasattr(given, "to_numpy"):
        given = given.to_numpy()
    try:
        values = np.asarray(given)
    except ValueError:
        raise SfdaskError(
            "its rows differ in length. Pass an array of (time, component)."
        ) from None
    return np.ma.array(values, mask=mask) if np.any(mask) else values


def _object_column(name: str, cells: pd.Series, attrs: dict[str, object]) -> Column:
    known = cells.first_valid_index()
    first = None if known is None else cells[known]
    if isinstance(first, list | tuple | np.ndarray):
        width = len(first)
        rows = [cell if np.ndim(cell) else [np.nan] * width for cell in cells]
        return array_column(name, _floats(_plain(rows)), attrs)
    if isinstance(first, datetime.date | np.datetime64):
        return array_column(name, pd.to_datetime(cells, utc=True, errors="coerce"))
    if isinstance(first, bytes):
        cells = cells.str.decode("utf-8", "replace")
    kind = column_kind(cells)
    load = (
        cache(partial(to_numbers, cells, place="row"))
        if kind in ("number", "empty")
        else cells.to_numpy
    )
    return Column(name, len(cells), load, kind, attrs=attrs)


def _floats(values: np.ndarray) -> np.ndarray:
    try:
        return np.where(pd.isna(values), np.nan, values).astype(float)
    except (TypeError, ValueError) as error:
        raise SfdaskError(f"it holds something other than numbers: {error}") from None
