"""Bringing results to the same quantities, lags and bands."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sfdask.analysis.indices import inside
from sfdask.analysis.request import Durations
from sfdask.errors import SfdaskError, shortened
from sfdask.results.quantity import INTERVAL_ENDS, OWNER, main_variables
from sfdask.studies.alike import require_alike
from sfdask.studies.common_fit import with_one_fit
from sfdask.warning_log import note

AXES = {"tau": "lags", "frequency": "bands"}
# These say how a result was made, and mean nothing across results.
_INNER_DIMS = {"jackknife_block", "resample", "range", "stretch", "tone", "wave", "wavelet_time"}
_INNER = ("pairs", "psd_chance", "psd_model", "flag_weight", "gaussian_kurtosis", "outward_sign")
_FIT_ENDS = (
    *("fit_tau_start", "fit_tau_end", "fit_frequency_start", "fit_frequency_end"),
    *("index_direction_start", "index_direction_end"),
    *("psd_index_direction_start", "psd_index_direction_end"),
)


def on_common_axes(
    results: Sequence[xr.Dataset], fit_seconds: Durations = None
) -> list[xr.Dataset]:
    """Keep the numbers that all results have, on lags, bands and a fit range that all cover."""
    require_alike(results)
    has_curves = all("s2" in each and "tau" in each.dims for each in results)
    if has_curves:
        results = with_one_fit(results, fit_seconds)
    common = _with_shared_quantities([_numbers_of(each) for each in results])
    for axis in AXES:
        if axis in common[0].dims:
            common = _on_one_axis(common, axis)
    if len(common) > 1:
        common = _on_shared_labels(common)
    if has_curves:
        common = [_with_level(each) for each in common]
    return common


def _numbers_of(result: xr.Dataset) -> xr.Dataset:
    """Keep the numbers that mean the same in other results."""
    kept = []
    for name, variable in result.items():
        is_inner = name in (*_INNER, *_FIT_ENDS) and OWNER not in variable.attrs
        if variable.dtype.kind in "fiu" and not is_inner and not _INNER_DIMS & set(variable.dims):
            kept.append(name)
    return result[kept]


def _with_shared_quantities(results: list[xr.Dataset]) -> list[xr.Dataset]:
    shared = [name for name in results[0].data_vars if all(name in each for each in results)]
    if not shared:
        listed = (shortened(main_variables(each), 5, ", ") for each in results)
        raise SfdaskError(
            f"The results have no quantity in common: {'; and '.join(listed)}. Make them alike."
        )
    every = {name for each in results for name in main_variables(each)}
    # Missions may name what they were run along in their own ways.
    along = {name for each in results for name in each.attrs.get("along", "").splitlines()}
    if lone := sorted(every - set(shared) - along):
        note(f"Not all results have {shortened(lone, 8, ', ')}, so those were left out.")
    return [each[shared] for each in results]


def _on_one_axis(results: list[xr.Dataset], axis: str) -> list[xr.Dataset]:
    """Interpolate to the points of the result that has the fewest where all have some."""
    results = [_without_coords_along(each, axis) for each in results]
    points = [each[axis].values for each in results]
    if all(np.array_equal(each, points[0]) for each in points):
        return results
    span = max(each.min() for each in points), min(each.max() for each in points)
    candidates = [each[inside(each, span)] for each in points if inside(each, span).any()]
    if not candidates:
        covered = " and ".join(f"{each.min():.3g} to {each.max():.3g}" for each in points)
        raise SfdaskError(
            f"The results have no {AXES[axis]} in common: they cover {covered} "
            f"{results[0][axis].attrs.get('units', '')}. Analyze like cadences and lengths."
        )
    fewest = min(candidates, key=len)
    return [_interpolated(each, axis, fewest) for each in results]


def _without_coords_along(result: xr.Dataset, axis: str) -> xr.Dataset:
    """Drop such coordinates as the lag in samples, which depends on the cadence."""
    along = [name for name, coord in result.coords.items() if axis in coord.dims and name != axis]
    return result.drop_vars(along)


def _interpolated(result: xr.Dataset, axis: str, points: np.ndarray) -> xr.Dataset:
    """Interpolate in the logarithm of the axis, and in that of values that are positive."""
    own = result[axis].values
    places = np.interp(np.log(points), np.log(own), np.arange(len(own))).round(9)
    below = result.isel({axis: np.floor(places).astype(int)})
    above = result.isel({axis: np.ceil(places).astype(int)})
    share = xr.Variable(axis, places % 1)
    found = below.assign_coords({axis: (axis, points, result[axis].attrs)})
    for name, variable in result.items():
        if axis not in variable.dims:
            continue
        first = below.variables[name]
        second = above.variables[name]
        linear = first + (second - first) * share
        with np.errstate(all="ignore"):
            geometric = first * (second / first) ** share
        values = geometric.where((first > 0) & (second > 0), linear)
        found[name] = xr.Variable(first.dims, values.values, first.attrs)
    return found


def _on_shared_labels(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """Keep the orders, components and so on that all have. Other dimensions are left out."""
    for dim in [str(dim) for dim in results[0].dims if dim != "window"]:
        shared = results[0][dim].values
        for each in results:
            shared = shared[np.isin(shared, each[dim].values)]
        is_labelled = dim in results[0].coords
        have_one_size = len({each.sizes[dim] for each in results}) == 1
        if not len(shared) or not (is_labelled or have_one_size):
            note(f"The results differ in their {dim}, so what lies along that was left out.")
            results = [each.drop_dims(dim) for each in results]
        elif is_labelled:
            results = [each.sel({dim: shared}) for each in results]
    return results


def _with_level(result: xr.Dataset) -> xr.Dataset:
    """Choose the lag at which curves are quoted, in the middle of the fit, and take S_2 there."""
    tau = result["tau"].values
    fitted = np.flatnonzero(inside(tau, result.attrs.get("fit_seconds", tau[[0, -1]])))
    middle = fitted[len(fitted) // 2] if len(fitted) else len(tau) // 2
    levels = {
        f"level{end}": result.variables[f"s2{end}"].isel(tau=middle)
        for end in ("", *INTERVAL_ENDS)
        if f"s2{end}" in result
    }
    return result.assign(levels).assign_attrs(level_tau=float(tau[middle]))
