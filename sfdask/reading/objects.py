"""The xarray, pandas and NumPy series that users pass."""

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.series.samples import MAX_COMPONENTS, UNDATED, Series


def as_series(series: object) -> Series:
    """Check a series and bring it into the common form. The input is not changed."""
    values, times, attrs = _unpack(series)
    if values.dtype.kind not in "fiuO" or values.ndim not in (1, 2):
        raise SfdaskError(
            f"A series must hold real numbers on (time, component), not {values.dtype} "
            f"of shape {values.shape}."
        )
    try:
        values = np.array(values.T, float, order="C", ndmin=2)
    except (TypeError, ValueError) as error:
        raise SfdaskError(f"The series holds something other than numbers: {error}") from None
    if times is None and len(values) > MAX_COMPONENTS >= values.shape[1]:
        values = np.ascontiguousarray(values.T)
    if not 0 < len(values) <= MAX_COMPONENTS:
        raise SfdaskError(f"A series has 1 to {MAX_COMPONENTS} components, not {len(values)}.")
    _check_values(values)
    if times is None:
        return Series(values, attrs=attrs)
    seconds, origin = _elapsed(times)
    if not (seconds[1:] > seconds[:-1]).all():
        order = seconds.argsort(kind="stable")
        seconds, values = seconds[order], values[:, order]
        if repeats := np.count_nonzero(seconds[1:] == seconds[:-1]):
            raise SfdaskError(
                f"The series has {repeats} duplicate time stamps. Drop or average them, or load "
                "the files with sfdask.read, which merges them."
            )
    return Series(values, seconds, origin, attrs)


def _unpack(series: object) -> tuple[np.ndarray, np.ndarray | None, dict[str, object]]:
    if isinstance(series, xr.Dataset):
        series = series.to_dataarray("component")
    if isinstance(series, xr.DataArray) and series.ndim:
        dated = [name for name in series.dims if name == "time" or series[name].dtype.kind in "mM"]
        along = dated[0] if dated else max(series.dims, key=series.sizes.__getitem__)
        stamps = series.coords.variables.get(along)
        values = np.moveaxis(series.values, series.dims.index(along), 0)
        return values, None if stamps is None else stamps.values, dict(series.attrs)
    if isinstance(series, pd.DataFrame):
        dated = [name for name in series if series[name].dtype.kind in "mM" or name == "time"]
        series = series.set_index(dated[0]) if dated else series
    if isinstance(series, pd.Series | pd.DataFrame):
        index = series.index.tz_convert(None) if getattr(series.index, "tz", None) else series.index
        values = series.to_numpy()
        if values.dtype == object:  # nullable columns mark gaps with NA
            values = np.where(pd.isna(values), np.nan, values)
        return values, index.to_numpy(), dict(series.attrs)
    if np.ma.isMaskedArray(series):
        return np.ma.filled(series.astype(float), np.nan), None, {}
    if isinstance(series, str) or hasattr(series, "__fspath__"):
        raise SfdaskError(f"Expected a series, not a path. Pass sfdask.read({str(series)!r}).")
    return np.asarray(series), None, {}


def _check_values(values: np.ndarray) -> None:
    """Refuse what has no structure function, and spread NaN over a sample's components."""
    absent = np.isnan(values)
    missing = absent.any(0)
    known = len(missing) - np.count_nonzero(missing)
    if known < 2:
        cause = f"only {known} of its {len(missing)} samples have every component (not NaN)"
        raise SfdaskError(
            f"The series is empty or has too few samples: {cause}. Check the field and time range."
        )
    if np.count_nonzero(absent) != len(values) * (len(missing) - known):
        values[:, missing] = np.nan
    low, high = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)
    extreme = max(-low.min(), high.max())
    if extreme == np.inf:
        raise SfdaskError("The series holds infinite values. Replace them with NaN.")
    if extreme >= 1e30:
        raise SfdaskError(
            f"The series holds fill values of size {extreme:g}. Replace them with NaN."
        )
    if (low == high).all():
        raise SfdaskError("The series is constant, so it has no fluctuations. Check the field.")


def _elapsed(times: np.ndarray) -> tuple[np.ndarray, np.datetime64]:
    if times.dtype.kind not in "Mmfiu" or pd.isna(times).any():
        raise SfdaskError("The time axis must hold datetimes or seconds, with none missing.")
    first = times.min()
    if times.dtype.kind in "Mm":
        origin = first.astype("M8[ns]") if times.dtype.kind == "M" else UNDATED + first
        return (times - first) / np.timedelta64(1, "s"), origin
    if not np.abs(times).max() < 9e9:
        raise SfdaskError("A numeric time axis counts seconds; convert this one to datetimes.")
    return (times - first).astype(float), UNDATED + np.timedelta64(round(first * 1e9), "ns")
