"""Datasets as netCDF, and results as CSV too."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.io.output import atomic_file
from sfdask.io.paths import PathLike

RESULT_SUFFIXES = (".nc", ".csv")


def save_result(
    result: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write a result as netCDF (``.nc``) or CSV (``.csv``), with units and provenance."""
    require_result_suffix(path)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if Path(path).suffix.lower() == ".csv":
        _save_csv(result, path, overwrite)
    else:
        save_netcdf(result, path, overwrite)


def require_result_suffix(path: PathLike) -> None:
    if Path(path).suffix.lower() not in RESULT_SUFFIXES:
        raise SfdaskError(f"{path}: the format is unknown. End the name with .nc or .csv.")


def save_netcdf(dataset: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    large = [
        name for name, each in dataset.items() if each.size > 1000 and each.dtype.kind in "fib"
    ]
    encoding = {name: {"zlib": True, "complevel": 1} for name in large}
    with atomic_file(path, overwrite) as temporary:
        try:
            dataset.drop_encoding().to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(str(error)) from error


def load_netcdf(path: PathLike) -> xr.Dataset:
    try:
        return xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError, AttributeError) as error:
        raise SfdaskError(
            f"{path} is not a netCDF file from sfdask, or it is damaged ({error}). Check the "
            "path, or make the file again."
        ) from None


def _save_csv(result: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    """One row for each point, under ``#`` lines with the attributes and the units."""
    fits = [str(name) for name in result if str(name).startswith("fit_")]
    remarks = {key: np.asarray(value).tolist() for key, value in result.attrs.items()}
    remarks |= {name: result[name].values.tolist() for name in fits}
    if fits:
        remarks["estimator"] = result["estimator"].values.tolist()
        result = result.drop_vars([*fits, "estimator"])
    if "mpe" in result:  # an evaluation's curves do not fit its table of intervals
        result = result.drop_dims("lag")
    for name, variable in result.variables.items():
        if units := variable.attrs.get("units"):
            remarks[f"units of {name}"] = units
    leading = [dim for dim in ("interval", "version") if dim in result.dims]
    table = result.to_dataframe(
        [*leading, *(d for d in result.dims if d not in leading)]
    ).reset_index()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].map(_as_text)
    with atomic_file(path, overwrite) as temporary, temporary.open("w", encoding="utf-8") as file:
        for key, value in remarks.items():
            for line in str(value).splitlines():
                file.write(f"# {key}: {_defuse(line)}\n")
        table.to_csv(file, index=False, lineterminator="\n")


def _as_text(cell: object) -> str:
    """Keep a spreadsheet from running a cell as a formula, and a reader from seeing a comment."""
    text = " ".join(str(cell).replace("#", "no. ").split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _defuse(line: str) -> str:
    """A spreadsheet splits a remark at its delimiters too, so no piece may start a formula."""
    return re.sub(r'([,;\t][ "]*)(?=[=@]|[-+](?![\d.]+[\],]))', r"\1'", line).replace('"', "'")
