"""Bringing results to the same units, lags, bands and fit range."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, has_index_of_process
from sfdask.analysis.indices import inside
from sfdask.analysis.refit import refit
from sfdask.analysis.request import Durations, fit_ranges
from sfdask.errors import SfdaskError, shortened
from sfdask.results.quantity import INTERVAL_ENDS, OWNER, main_variables, with_intervals
from sfdask.series.samples import duration_text
from sfdask.studies.sampling_bias import AVERAGED_LAGS, are_unequal
from sfdask.warning_log import note, warn

AXES = {"tau": "lags", "frequency": "bands"}
_NARROWEST_FIT = 2.5  # the ratio of its two ends
# These say how a result was made, and mean nothing across results.
_INNER_DIMS = {"jackknife_block", "resample", "range", "stretch", "tone", "wave", "wavelet_time"}
_INNER = ("pairs", "psd_chance", "psd_model", "flag_weight", "gaussian_kurtosis", "outward_sign")
_FIT_ENDS = (
    *("fit_tau_start", "fit_tau_end", "fit_frequency_start", "fit_frequency_end"),
    *("index_direction_start", "index_direction_end"),
    *("psd_index_direction_start", "psd_index_direction_end"),
)


def require_alike(results: Sequence[xr.Dataset]) -> None:
    """Refuse results that are in different units, or of different things."""
    first = results[0]
    for other in results[1:]:
        units = [each.attrs.get("field_units") for each in (first, other)]
        if all(units) and units[0] != units[1]:
            raise SfdaskError(_other_units("The field", *units))
        for name in (each for each in main_variables(first) if each in other.data_vars):
            one, two = first[name].attrs, other[name].attrs
            if one.get("units") != two.get("units"):
                raise SfdaskError(_other_units(name, one.get("units"), two.get("units")))
            if one.get(OWNER) != two.get(OWNER):
                raise SfdaskError(
                    f"{name} comes from different statistics: {one.get(OWNER, 'a built-in one')} "
                    f"and {two.get(OWNER, 'a built-in one')}. Use the same for both."
                )
        if _differ_in_components(first, other):
            raise SfdaskError(
                "The results are of series with different numbers of components. Analyze the same "
                "quantity in each (--field)."
            )


def on_common_axes(
    results: Sequence[xr.Dataset], fit_seconds: Durations = None
) -> list[xr.Dataset]:
    """Keep the numbers that all results have, on lags, bands and a fit range that all cover."""
    require_alike(results)
    has_curves = all("s2" in each and "tau" in each.dims for each in results)
    if has_curves:
        results = _with_one_fit(results, fit_seconds)
    results = [_numbers_of(each) for each in results]
    names = [name for name in results[0].data_vars if all(name in each for each in results)]
    if not names:
        listed = (shortened(main_variables(each), 5, ", ") for each in results)
        raise SfdaskError(
            f"The results have no quantity in common: {'; and '.join(listed)}. Make them alike."
        )
    # Missions may name what they were run along in their own ways.
    along = [name for each in results for name in each.attrs.get("along", "").splitlines()]
    if lone := sorted({name for e in results for name in main_variables(e)} - {*names, *along}):
        note(f"Not all results have {shortened(lone, 8, ', ')}, so those were left out.")
    results = [each[names] for each in results]
    for axis in (axis for axis in AXES if axis in results[0].dims):
        results = _on_one_axis(results, axis)
    if len(results) > 1:
        results = _on_shared_labels(results)
    return [_with_level(each) for each in results] if has_curves else list(results)


def by_polarity(result: xr.Dataset) -> xr.Dataset:
    """Turn the helicities to what they would be if the field pointed against the flow.

    A positive cross helicity is then outward. A result that lacks the polarity stays as it is.
    """
    if "outward_sign" not in result:
        return result
    sign = result.variables["outward_sign"]
    result = result.copy()
    for name in (name for name, each in declared_in(result).items() if each.by_polarity):
        before = with_intervals(result, name).variables
        for end in (end for end in ("", *INTERVAL_ENDS) if name + end in before):
            other = (
                end.replace("lower", "upper") if "lower" in end else end.replace("upper", "lower")
            )
            turned = before[name + end].where(sign > 0, before[name + other] * sign)
            result[name + end] = before[name + end].copy(data=turned.values)
    return result.assign(outward_sign=abs(result["outward_sign"]))


def _other_units(what: str, one: object, two: object) -> str:
    return (
        f"{what} is in {one or 'no units'} in one result, and in {two or 'no units'} in another. "
        "Convert the data to the same units, and analyze them again."
    )


def _differ_in_components(first: xr.Dataset, other: xr.Dataset) -> bool:
    """Say whether two results are known to differ in their number of components."""
    if first.attrs.get("components") and other.attrs.get("components"):
        return bool(first.attrs["components"] != other.attrs["components"])
    # Results of version 0.5 lack that attribute, but a Gaussian's kurtosis depends on it.
    if "gaussian_kurtosis" in first and "gaussian_kurtosis" in other:
        return bool(first["gaussian_kurtosis"].median() != other["gaussian_kurtosis"].median())
    return False


def _numbers_of(result: xr.Dataset) -> xr.Dataset:
    kept = [
        name
        for name, each in result.items()
        if each.dtype.kind in "fiu"
        and not _INNER_DIMS & set(each.dims)
        and (name not in (*_INNER, *_FIT_ENDS) or OWNER in each.attrs)
    ]
    return result[kept]


def _fit_range(result: xr.Dataset) -> np.ndarray:
    if "fit_seconds" in result.attrs:
        return np.array(result.attrs["fit_seconds"], float)
    return np.array([np.median(result.get(name, np.nan)) for name in _FIT_ENDS[:2]])


def _with_one_fit(results: Sequence[xr.Dataset], fit_seconds: Durations) -> list[xr.Dataset]:
    """Give the results one range of lags, and leave out what rests on another.

    Indices of the process stay. Slopes are fitted again, as are indices of unlike ranges.
    """
    ranges = np.array([_fit_range(each) for each in results])
    given, _ = fit_ranges(fit_seconds)
    span = np.array(given or (ranges[:, 0].max(), ranges[:, 1].min()))
    cadences = [each.attrs.get("cadence", np.nan) for each in results]
    unaveraged = AVERAGED_LAGS * np.max(cadences)
    if not given and are_unequal(cadences) and span[0] < unaveraged <= span[1] / _NARROWEST_FIT:
        span[0] = unaveraged  # below it, the slower result is steeper for its cadence alone
    if np.isnan(ranges).all() and not given and len(results) == 1:
        return list(results)
    of_process = [has_index_of_process(each) for each in results]
    are_inertial = {bool(np.isfinite(each.get("inertial_index", np.nan)).any()) for each in results}
    by_slopes = bool(given) or not all(of_process) or len(are_inertial) > 1
    if np.allclose(ranges, span) and not (by_slopes and any(of_process)):
        return [each.assign_attrs(fit_seconds=span.tolist()) for each in results]
    if by_slopes:
        results = [each.assign_attrs(given_ranges="fit_seconds") for each in results]
    can_fit = by_slopes and all("s2_lower" in each and "psd_lower" in each for each in results)
    can_fit &= bool(given or span[1] >= _NARROWEST_FIT * span[0])
    fitted = []
    lost: dict[str, None] = {}
    for result in results:
        names = [name for name, each in declared_in(result).items() if each.fitted]
        lost |= dict.fromkeys(names)
        bare = result.drop_vars([key for name in names for key in with_intervals(result, name)])
        bare.attrs = {key: each for key, each in result.attrs.items() if key != "fit_seconds"}
        if can_fit:
            for name, each in refit(result, tuple(span), None).drop_vars("slope").items():
                bare[name] = each.variable.copy()
                bare[name].attrs = {"long_name": "spectral index", "units": "1"}
        if can_fit or (not by_slopes and span[0] < span[1]):
            bare.attrs["fit_seconds"] = span.tolist()
        fitted.append(bare)
    listed = " and ".join(
        dict.fromkeys(" to ".join(map(duration_text, e)) if e[0] > 0 else "none" for e in ranges)
    )
    if can_fit:
        note(f"The indices were fitted again, from {' to '.join(map(duration_text, span))}.")
    if left := [name for name in lost if name not in fitted[0] and name != "level"]:
        remedy = "Make the results with the same fit_seconds= (--fit-seconds)."
        warn(
            "fit-range",
            f"The fit ranges differ ({listed}), so {', '.join(left)} were left out. {remedy}",
        )
    return fitted


def _on_one_axis(results: Sequence[xr.Dataset], axis: str) -> list[xr.Dataset]:
    """Interpolate to the points of the result that has the fewest where all have some."""
    points = [each[axis].values for each in results]
    # Such as the lag in samples, which depends on the cadence.
    bare = [
        each.drop_vars([n for n, c in each.coords.items() if axis in c.dims and n != axis])
        for each in results
    ]
    if all(np.array_equal(each, points[0]) for each in points):
        return bare
    span = max(each.min() for each in points), min(each.max() for each in points)
    shared = min((each[inside(each, span)] for each in points), key=lambda x: len(x) or np.inf)
    if not len(shared):
        covered = " and ".join(f"{each.min():.3g} to {each.max():.3g}" for each in points)
        raise SfdaskError(
            f"The results have no {AXES[axis]} in common: they cover {covered} "
            f"{results[0][axis].attrs.get('units', '')}. Analyze like cadences and lengths."
        )
    return [_interpolated(each, axis, shared) for each in bare]


def _interpolated(result: xr.Dataset, axis: str, points: np.ndarray) -> xr.Dataset:
    """Interpolate in the logarithm of the axis, and in that of values that are positive."""
    own = result[axis].values
    places = np.interp(np.log(points), np.log(own), np.arange(len(own))).round(9)
    below, above = (result.isel({axis: side(places).astype(int)}) for side in (np.floor, np.ceil))
    share = xr.Variable(axis, places % 1)
    found = below.assign_coords({axis: (axis, points, result[axis].attrs)})
    for name in (name for name, each in result.items() if axis in each.dims):
        first, second = below.variables[name], above.variables[name]
        values = first + (second - first) * share
        with np.errstate(all="ignore"):
            values = (first * (second / first) ** share).where((first > 0) & (second > 0), values)
        found[name] = xr.Variable(first.dims, values.values, first.attrs)
    return found


def _on_shared_labels(results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Keep the orders, components and so on that all have. Other dimensions are left out."""
    results = list(results)
    for dim in [str(dim) for dim in results[0].dims if dim != "window"]:
        shared = results[0][dim].values
        for each in results:
            shared = shared[np.isin(shared, each[dim].values)]
        is_unlabelled = dim not in results[0].coords
        if not len(shared) or is_unlabelled and len({each.sizes[dim] for each in results}) > 1:
            note(f"The results differ in their {dim}, so what lies along that was left out.")
            results = [each.drop_dims(dim) for each in results]
        elif not is_unlabelled:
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
