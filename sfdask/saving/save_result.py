"""`save_result`: a result as netCDF or CSV."""

import json
import re
from pathlib import Path

import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.files.netcdf import save_netcdf
from sfdask.files.output import stamp
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.quiet import filters_kept
from sfdask.saving.csv_tables import save_csv
from sfdask.warning_log import warn

_SUFFIXES = (".nc", ".csv")
_RENAMED = "renamed"  # the attribute that holds the names which netCDF does not allow


@with_options
def save_result(
    result: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write a result as netCDF (``.nc``) or CSV (``.csv``), with units and provenance.

    Parameters
    ----------
    result : Dataset or DataArray
        Any result of sfdask.
    path : path or URL
        The file to write.

    References
    ----------
    The manual: docs/api.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> sfdask.save_result(sfdask.analyze(series), "result.csv")
    """
    require_result_suffix(path)
    if isinstance(result, xr.DataArray) and result.attrs.get("sfdask_format") == "members":
        result = result.to_dataset(name="simulated_field", promote_attrs=True)
    elif isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value").assign_attrs(stamp("result"))
    if Path(path).suffix.lower() == ".csv":
        with filters_kept():
            save_csv(result, path, overwrite)
    else:
        save_netcdf(_with_allowed_names(result, path), path, overwrite)


def require_result_suffix(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise SfdaskError(f"{path}: the format is unknown. End the name with .nc or .csv.")


def with_own_names(saved: xr.Dataset) -> xr.Dataset:
    """Give a result that was loaded from netCDF the names that it had before."""
    renamed = json.loads(saved.attrs.pop(_RENAMED, "{}"))
    return saved.rename(
        {new: old for new, old in renamed.items() if new in saved.variables or new in saved.dims}
    )


def _with_allowed_names(result: xr.Dataset, path: PathLike) -> xr.Dataset:
    names = list(dict.fromkeys(map(str, [*result.variables, *result.dims])))
    renamed: dict[str, str] = {}
    for name in names:
        allowed = re.sub(r"[\x00-\x1f\x7f]| $", "_", name.replace("/", "_per_"))
        allowed = re.sub(r"^(?=[^\w]|$)", "x", allowed)
        if allowed != name:
            while allowed in names or allowed in renamed:
                allowed = f"x{allowed}"
            renamed[allowed] = name
    if not renamed:
        return result
    new, old = next(iter(renamed.items()))
    warn("file", f"netCDF does not allow the name {old!r}, so {path} has it as {new!r}.")
    result = result.rename({old: new for new, old in renamed.items()})
    return result.assign_attrs({_RENAMED: json.dumps(renamed)})
