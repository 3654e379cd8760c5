"""Results as CSV."""

import csv
import re

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.analysis.catalog import survey_table
from sfdask.files.output import atomic_file
from sfdask.files.urls import PathLike
from sfdask.results.quantity import (
    has_gap_interval,
    has_total_interval,
    main_variables,
)

_FIRST_IN_A_SURVEY = ("start", "end", "missing_percent", "flags")
_ENDS = ("lower", "upper", "total_lower", "total_upper")


def save_csv(result: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    """Write one row for each point, under ``#`` lines with the attributes and the units."""
    kind = result.attrs.get("sfdask_format")
    if kind == "survey":  # a plain table, so that a spreadsheet opens it as it is
        _write_csv(_window_table(result), {}, path, overwrite)
        return
    remarks = {key: np.asarray(value).tolist() for key, value in result.attrs.items()}
    if kind in ("analysis", "estimate", "pool", "comparison"):
        make_table = _long_table
    elif kind == "members":
        make_table = _realization_table
    else:
        make_table = _wide_table
        if fits := [str(name) for name in result if str(name).startswith("fit_")]:
            remarks |= {name: result[name].values.tolist() for name in [*fits, "estimator"]}
            result = result.drop_vars([*fits, "estimator"])
        if "mpe" in result:  # an evaluation's curves do not fit its table of intervals
            result = result.drop_dims("lag")
    for name, variable in result.variables.items():
        if how := variable.attrs.get("range"):
            remarks[f"range of {name}"] = how
        if units := variable.attrs.get("units"):
            remarks[f"units of {name}"] = units
    _write_csv(make_table(result), remarks, path, overwrite)


def _window_table(survey: xr.Dataset) -> pd.DataFrame:
    if "window" not in survey.dims:  # one window was selected
        survey = survey.expand_dims("window")
    table = survey_table(survey).to_dataframe().reset_index()
    first = [name for name in _FIRST_IN_A_SURVEY if name in table]
    return table[[*first, *(name for name in table if name not in first)]]


def _write_csv(
    table: pd.DataFrame, remarks: dict[str, object], path: PathLike, overwrite: bool
) -> None:
    texts = list(map(str, table.columns))
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].map(_as_text, na_action="ignore")
        texts += list(table[name].dropna().unique())
    table = table.rename(columns=_as_text)
    # Outside quotes, a reader would take # for the start of a comment.
    quoting = csv.QUOTE_NONNUMERIC if "#" in "".join(texts) else csv.QUOTE_MINIMAL
    with (
        atomic_file(path, overwrite) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        for key, value in remarks.items():
            for line in str(value).splitlines():
                file.write(f"# {key}: {_defuse(line)}\n")
        table.to_csv(file, index=False, lineterminator="\n", quoting=quoting)


def _wide_table(result: xr.Dataset) -> pd.DataFrame:
    leading = [dim for dim in ("interval", "version") if dim in result.dims]
    others = [dim for dim in result.dims if dim not in leading]
    return result.to_dataframe([*leading, *others]).reset_index()


def _realization_table(result: xr.Dataset) -> pd.DataFrame:
    """One row for each realization and time, with a column for each component."""
    vectors = [str(name) for name, each in result.variables.items() if each.ndim == 3]
    columns = {
        f"simulated_{name.removeprefix('simulated_')}_{label}": result[name].variable[..., place]
        for name in vectors
        for place, label in enumerate(result["component"].values)
    }
    return _wide_table(result.drop_dims("component").assign(columns))


def _long_table(result: xr.Dataset) -> pd.DataFrame:
    """One row for each value of each quantity, since they lie on different axes."""
    parts = []
    # Dates get columns of their own, so that every value is a number.
    result = result.set_coords([name for name, each in result.items() if each.dtype.kind == "M"])
    words = {str(name): each for name, each in result.items() if each.dtype.kind in "UO"}
    for name in main_variables(result):
        if name in words or "jackknife_block" in result[name].dims:
            continue
        found = {"value": result[name]}
        if has_gap_interval(result, name):
            found |= {end: result[f"{name}_{end}"] for end in _ENDS[:2]}
        if has_total_interval(result, name):
            found |= {end: result[f"{name}_{end}"] for end in _ENDS[2:]}
        # Words on an axis go with all that lies on it, and others with their namesakes.
        for label, each in words.items():
            along = each.dims == result[name].dims and "flags" not in found
            if along and (each.dims or f"{name}_".startswith(label.removesuffix("flags"))):
                found["flags"] = each
        own = xr.Dataset(found)
        table = (own if own.dims else own.expand_dims("row")).to_dataframe().reset_index()
        parts.append(table.assign(quantity=name, units=result[name].attrs.get("units")))
    whole = pd.concat(parts)
    order = [
        "quantity",
        *dict.fromkeys([*result.coords, *result.dims]),
        "value",
        *_ENDS,
        "units",
        "flags",
    ]
    return whole[[column for column in dict.fromkeys(order) if column in whole]]


def _as_text(cell: object) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    text = " ".join(str(cell).split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _defuse(line: str) -> str:
    """A spreadsheet splits a remark at its delimiters too, so no piece may start a formula."""
    return re.sub(r'([,;\t][ "]*)(?=[=@]|[-+](?![\d.]+[\],]))', r"\1'", line).replace('"', "'")
