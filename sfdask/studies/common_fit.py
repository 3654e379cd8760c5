"""Giving several results one range of lags for their fits.

Indices of the process stay. Slopes are fitted again, as are the indices of unlike ranges. Whatever
else rests on another range is left out.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, has_index_of_process
from sfdask.analysis.refit import refit
from sfdask.analysis.request import Durations, fit_ranges
from sfdask.results.quantity import with_intervals
from sfdask.series.samples import duration_text
from sfdask.studies.sampling_bias import AVERAGED_LAGS, are_unequal
from sfdask.warning_log import note, warn

_NARROWEST_FIT = 2.5  # the ratio of its two ends


def with_one_fit(results: Sequence[xr.Dataset], fit_seconds: Durations) -> list[xr.Dataset]:
    """Fit all results over ``fit_seconds``, or else over the lags that all their ranges hold."""
    ranges = np.array([_fit_range(each) for each in results])
    given, _ = fit_ranges(fit_seconds)
    if not given and len(results) == 1 and np.isnan(ranges).all():
        return list(results)
    span = np.array(given) if given else _shared_range(results, ranges)

    by_slopes = bool(given) or not _have_like_indices_of_process(results)
    needs_slopes = by_slopes and any(map(has_index_of_process, results))
    if np.allclose(ranges, span) and not needs_slopes:
        return [each.assign_attrs(fit_seconds=span.tolist()) for each in results]

    if by_slopes:
        results = [each.assign_attrs(given_ranges="fit_seconds") for each in results]
    fitted_names = [name for each in results for name in _resting_on_the_fit(each)]
    results = [_without_fit(each) for each in results]
    if by_slopes and _can_fit(results, span, is_given=bool(given)):
        results = [_fitted_again(each, span) for each in results]
        note(f"The indices were fitted again, from {_span_text(span)}.")
    elif not by_slopes and span[0] < span[1]:
        results = [each.assign_attrs(fit_seconds=span.tolist()) for each in results]
    _warn_of_losses(fitted_names, results[0], ranges)
    return results


def _fit_range(result: xr.Dataset) -> np.ndarray:
    if "fit_seconds" in result.attrs:
        return np.array(result.attrs["fit_seconds"], float)
    return np.array([np.median(result.get(f"fit_tau_{end}", np.nan)) for end in ("start", "end")])


def _shared_range(results: Sequence[xr.Dataset], ranges: np.ndarray) -> np.ndarray:
    first = ranges[:, 0].max()
    last = ranges[:, 1].min()
    cadences = [each.attrs.get("cadence", np.nan) for each in results]
    unaveraged = AVERAGED_LAGS * np.max(cadences)
    if are_unequal(cadences) and first < unaveraged <= last / _NARROWEST_FIT:
        first = unaveraged  # below it, the slower result is steeper for its cadence alone
    return np.array([first, last])


def _have_like_indices_of_process(results: Sequence[xr.Dataset]) -> bool:
    """Say whether all indices are the process's, and are of an inertial range in all or in none."""
    are_inertial = {bool(np.isfinite(each.get("inertial_index", np.nan)).any()) for each in results}
    return all(map(has_index_of_process, results)) and len(are_inertial) == 1


def _resting_on_the_fit(result: xr.Dataset) -> list[str]:
    return [name for name, quantity in declared_in(result).items() if quantity.fitted]


def _without_fit(result: xr.Dataset) -> xr.Dataset:
    names = [key for name in _resting_on_the_fit(result) for key in with_intervals(result, name)]
    bare = result.drop_vars(names)
    bare.attrs = {key: each for key, each in result.attrs.items() if key != "fit_seconds"}
    return bare


def _can_fit(results: Sequence[xr.Dataset], span: np.ndarray, is_given: bool) -> bool:
    have_bands = all("s2_lower" in each and "psd_lower" in each for each in results)
    return have_bands and (is_given or span[1] >= _NARROWEST_FIT * span[0])


def _fitted_again(result: xr.Dataset, span: np.ndarray) -> xr.Dataset:
    result = result.assign_attrs(fit_seconds=span.tolist())
    for name, index in refit(result, tuple(span), None).drop_vars("slope").items():
        result[name] = index.dims, index.values, index.attrs | {"units": "1"}
    return result


def _warn_of_losses(fitted_names: list[str], result: xr.Dataset, ranges: np.ndarray) -> None:
    # The level is taken again later, in the middle of the new range.
    lost = [name for name in dict.fromkeys(fitted_names) if name not in result and name != "level"]
    if not lost:
        return
    listed = " and ".join(dict.fromkeys(map(_span_text, ranges)))
    warn(
        "fit-range",
        f"The fit ranges differ ({listed}), so {', '.join(lost)} were left out. "
        "Make the results with the same fit_seconds= (--fit-seconds).",
    )


def _span_text(span: np.ndarray) -> str:
    return " to ".join(map(duration_text, span)) if span[0] > 0 else "none"
