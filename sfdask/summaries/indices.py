"""Which of a record's spectral indices to quote: one for each range."""

import numpy as np
import xarray as xr

from sfdask.analysis.headline import is_within_reach_of_s2
from sfdask.results.rows import Row, none_row, row_of
from sfdask.results.wording import headline_kind, span_text

_OF_THE_PLASMA = ("outer", "inertial", "kinetic")  # other ranges may be the instrument's
_FITS = {"index": ("S_2", "fit_tau", "s"), "psd_index": ("the spectrum", "fit_frequency", "Hz")}


def index_rows(result: xr.Dataset) -> list[Row]:
    """Make the rows of the headline index, of the other ranges, and of the components."""
    kind = headline_kind(result)
    if kind:
        quoted = "index"
        where = f"the {kind} range, {_span_of(result, 'psd_index')}"
        rows = [row_of(result, "index", "spectral index", where)]
    else:
        names = _quoted_fits(result)
        quoted = names[0]
        rows = [_straight_fit(result, name).detail(name not in names) for name in _FITS]
    return rows + _other_ranges(result, are_details=not kind) + _components(result, quoted)


def _quoted_fits(result: xr.Dataset) -> list[str]:
    """Choose a straight fit, by the range that was given and by what S_2 can show."""
    given = result.attrs.get("given_ranges", "fit_seconds")
    if given == "fit_seconds fit_hertz":
        return list(_FITS)
    of_spectrum = float(result["psd_index"])
    if np.isnan(of_spectrum):
        return ["index"]
    is_shown_by_s2 = result["index"].notnull() and is_within_reach_of_s2(of_spectrum)
    return ["index" if is_shown_by_s2 and given != "fit_hertz" else "psd_index"]


def _straight_fit(result: xr.Dataset, name: str) -> Row:
    if result[name].isnull():
        return none_row(name, "spectral index", result[name].attrs["range"])
    how = f"by the slope of {_FITS[name][0]} {_span_of(result, name)}"
    return row_of(result, name, "spectral index", how)


def _span_of(result: xr.Dataset, name: str) -> str:
    _, span, units = _FITS[name]
    return span_text((result[f"{span}_start"], result[f"{span}_end"]), units)


def _other_ranges(result: xr.Dataset, are_details: bool) -> list[Row]:
    rows = []
    for number in range(result.sizes.get("range", 0)):
        each = result.isel(range=number)
        kind = each["range_kind"].item()
        if not kind or each["range_index"] == result["psd_index"]:
            continue
        span = span_text((each["break_frequency"], each["range_end"]), "Hz")
        row = row_of(each, "range_index", f"{kind} index", span, signed=False).named(
            f"range_index[{number}]"
        )
        rows.append(row.detail(are_details or kind not in _OF_THE_PLASMA))
    return rows


def _components(result: xr.Dataset, index: str) -> list[Row]:
    if f"{index}_component" not in result or result[index].isnull():
        return []
    rows = []
    for place, label in enumerate(result["component"].values):
        row = row_of(result.isel(component=place), f"{index}_component", f"index of {label}")
        rows.append(row.named(f"{index}_component[{place}]"))
    return [*rows, row_of(result, f"{index}_magnitude", "index of the magnitude")]
