"""The summary of a result of `correct`."""

import numpy as np
import xarray as xr

from sfdask.cube.statistic import S2, statistic_of
from sfdask.cube.step5_stretches import apart
from sfdask.cube.step6_spectral_index import fit_curves
from sfdask.results.rows import Row, units_of
from sfdask.results.wording import span_text
from sfdask.series.samples import duration_text
from sfdask.summaries.summary import Summary, notes_of


def of_correction(result: xr.Dataset) -> Summary:
    """Sum up the combined curves of each stretch. The rows of single intervals are details."""
    if "interval" not in result.dims:  # one was selected, and the combined curves are not its own
        result = result.drop_vars([name for name in result if "combined_" in str(name)])
    stretches = apart(result)
    rows = []
    for number, stretch in enumerate(stretches):
        ending = f"[{number}]" if len(stretches) > 1 else ""
        rows += [row.named(row.name + ending) for row in _of_stretch(stretch)]
    return Summary([("model", result.attrs["model"])], rows, notes_of(result))


def quoted_lags(result: xr.Dataset) -> list[int]:
    """Pick the places of the first lag, of the first that slopes use, and of the last."""
    lags = result["lag"].values
    return sorted({0, int(lags.searchsorted(lags[-1] // 40)), len(lags) - 1})


def _of_stretch(stretch: xr.Dataset) -> list[Row]:
    is_s2 = statistic_of(stretch.attrs) == S2
    slope = "index" if is_s2 else "slope"
    scope = "combined_" if "combined_corrected" in stretch else ""
    saved_range = np.ravel(stretch.attrs.get("fit_seconds", []))
    fit = fit_curves(stretch, tuple(saved_range) if len(saved_range) == 2 else None, None)
    where = span_text(fit.attrs["seconds"], "s")

    rows = [_corrected(fit, scope + slope, where).named(slope)]
    for estimator in ("naive", "lint"):
        value = float(fit[scope + slope].sel(estimator=estimator))
        rows.append(Row(f"{slope}_{estimator}", f"{slope}, {estimator}", value, remark=where))
    if not is_s2:
        rows += _at_some_lags(stretch, scope, "corrected")
    if "kurtosis_corrected" in stretch:
        rows += _at_some_lags(stretch, scope, "kurtosis_corrected")
    missing = float(stretch["missing_percent"].mean())
    rows.append(Row("missing_percent", "missing", missing, units="%"))
    rows.append(
        Row("correlation_time", "correlation time", stretch.attrs["correlation_time"], units="s")
    )
    for number in fit["interval"].values if scope else []:
        row = _corrected(fit.sel(interval=number), slope, where)
        rows.append(row.named(f"{slope}_of_interval_{number}").detail())
    return rows


def _corrected(fit: xr.Dataset, name: str, where: str) -> Row:
    value = float(fit[name].sel(estimator="corrected"))
    lower, upper = (float(fit.get(f"{name}_{end}", np.nan)) for end in ("lower", "upper"))
    if not lower < upper:
        return Row(name, name, value, remark=where)
    return Row(name, name, value, lower, upper, remark=f"{where}; interval for the gaps only")


def _at_some_lags(stretch: xr.Dataset, scope: str, name: str) -> list[Row]:
    rows = []
    for place in quoted_lags(stretch):
        one = stretch.isel(lag=place)
        curve = one[scope + name]
        remark = f"at {duration_text(float(one['tau']))}"
        row = Row(f"{name}_at_lag_{int(one['lag'])}", name, float(curve), units=units_of(curve))
        if name == "corrected":
            row = row._replace(lower=float(one[f"{scope}lower"]), upper=float(one[f"{scope}upper"]))
            remark += "; the cube's band, for the gaps only"
        rows.append(row._replace(remark=remark))
    return rows
