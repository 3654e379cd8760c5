"""`compare`: the differences of two records or groups, and the verdicts on them."""

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, quoted
from sfdask.analysis.request import Durations
from sfdask.errors import SfdaskError
from sfdask.files.output import stamp
from sfdask.options import with_options
from sfdask.results.quantity import (
    OWNER,
    RATIO,
    TOTAL_ENDS,
    TREND,
    has_gap_interval,
    has_total_interval,
    interval_of,
    main_variables,
)
from sfdask.studies import pairing, verdicts
from sfdask.studies.common_axes import on_common_axes
from sfdask.studies.differences import difference, ratio
from sfdask.studies.outward import by_polarity
from sfdask.studies.pool import comparable, pool_windows, usable_windows
from sfdask.studies.samples import (
    Sample,
    sample_of_group,
    sample_of_record,
    sample_of_survey,
    with_sampling,
)
from sfdask.studies.survey.flags import is_usable
from sfdask.uncertainty.interval import Interval
from sfdask.warning_log import note, recording

_KINDS = {"analysis": "a record", "estimate": "a record", "survey": "a group", "pool": "a group"}
_KEPT_ATTRS = ("fit_seconds", "given_ranges", "level_tau", "statistics")


@with_options
def compare(
    first: xr.Dataset,
    second: xr.Dataset,
    pair_by: str | None = None,
    *,
    fit_seconds: Durations = None,
) -> xr.Dataset:
    """Give the differences and ratios of two results, with 90% intervals.

    Both are brought to the lags, bands and fit range that both cover.

    Parameters
    ----------
    first : Dataset
        A result of `analyze` or `estimate`, or a group of `pool`. A whole survey counts as one
        group, and one of its windows as a record.
    second : Dataset
        The same kind of result. Two surveys of events that touch row by row, such as the two sides
        of shocks, are compared in pairs.
    pair_by : str, optional
        A column of the events that two surveys share. Events with the same value in it are
        compared in pairs, which is far more sensitive.
    fit_seconds : (duration, duration), optional
        Lags over which to fit straight lines, in place of the results' own indices.

    Returns
    -------
    Dataset
        ``X`` is the first less the second, with ``_total_lower`` and ``_total_upper``. Positive
        quantities also have ``X_ratio``. The attribute ``supported`` lists what differs by more
        than chance would give among all the numbers that are printed, and ``unjudged`` the numbers
        on which the data can give no verdict.

    References
    ----------
    The manual: docs/survey.md and docs/method.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> halves = [sfdask.analyze(half) for half in (series[:10_000], series[10_000:])]
    >>> found = sfdask.compare(*halves)
    >>> bool(found["index_total_lower"] < 0 < found["index_total_upper"])
    True
    """
    one, two = _one_thing(first), _one_thing(second)
    if _kind(one) != _kind(two):
        raise SfdaskError(
            f"The first result is {_kind(one)} and the second {_kind(two)}, whose intervals mean "
            "different things. Compare two records, or two groups."
        )
    with recording() as log:
        if pair_by is not None:
            one, two = pairing.paired(one, two, pair_by)
            found = _compare_pairs(one, two, fit_seconds)
        elif pairing.touch_row_by_row(one, two):
            found = _compare_pairs(one, two, fit_seconds)
        elif _kind(one) == "a group":
            found = _compare_groups(one, two, fit_seconds)
        else:
            found = _differences(one, two, fit_seconds)
            judged = verdicts.of_records(found, sample_of_record(one), sample_of_record(two))
            found.attrs |= judged.as_attrs()
        if _kind(one) == "a group":
            found = verdicts.allowing_for_gaps(found, one, two)
    found.attrs = stamp("comparison") | log.as_attrs() | found.attrs
    return found.assign_attrs(first=_label(first), second=_label(second))


def _compare_groups(one: xr.Dataset, two: xr.Dataset, fit: Durations) -> xr.Dataset:
    """Compare the medians of two groups. A survey is pooled first."""
    are_of_one_series = _are_of_one_series(one, two)
    groups = {"The first": one, "The second": two}
    surveys = {
        name: usable_windows(each, name) for name, each in groups.items() if "window" in each.dims
    }
    if len(surveys) == 2:
        pairing.advise_pairs(pairing.column_that_pairs(one, two))
    elif one.attrs.get("paired_by") == two.attrs.get("paired_by"):
        pairing.advise_pairs(one.attrs.get("paired_by"))
    if surveys:
        for name, survey in zip(surveys, comparable(list(surveys.values()), fit), strict=True):
            groups[name] = pool_windows([survey]).isel(group=0)
    one, two = groups.values()
    found = _differences(one, two, fit)
    judged = verdicts.of_groups(
        found, _windows_of(one, found), _windows_of(two, found), are_of_one_series
    )
    return found.assign_attrs(judged.as_attrs())


def _are_of_one_series(one: xr.Dataset, two: xr.Dataset) -> bool:
    """Say whether two groups are known to come from the same files."""
    sources = one.attrs.get("sources")
    if not sources or sources != two.attrs.get("sources"):
        return False
    if "pooled_start" in one.coords and "pooled_start" in two.coords:  # its sources name surveys
        return "\n" not in sources and np.array_equal(one["pooled_start"], two["pooled_start"])
    return "window" in one.dims and "window" in two.dims


def _windows_of(group: xr.Dataset, found: xr.Dataset) -> Sample | None:
    """Return a group's windows, without the numbers that the comparison took at other lags."""
    sample = sample_of_group(group)
    lags = [
        np.r_[each.attrs.get("fit_seconds", []), each.attrs.get("level_tau", 0)]
        for each in (group, found)
    ]
    if sample is None or (len(lags[0]) == len(lags[1]) and np.allclose(*lags)):
        return sample
    declared = declared_in(found)
    stale = [
        label for label, (name, place) in quoted(found).items() if place or declared[name].fitted
    ]
    return sample._replace(numbers=sample.numbers.drop(columns=stale, errors="ignore"))


def _compare_pairs(first: xr.Dataset, second: xr.Dataset, fit: Durations) -> xr.Dataset:
    """Give the medians of each pair's own differences. Pairs lie in the same rows."""
    note("The events come in pairs, so these are the medians of each pair's differences.")
    is_sound = is_usable(first) & is_usable(second)
    if not is_sound.any():
        raise SfdaskError("No pair has two windows that can be used. See their flags.")
    if not is_sound.all():
        note(f"{np.count_nonzero(~is_sound):,} pair(s) without enough sound data were left out.")
    times = np.column_stack(
        [each[end].values for each in (first, second) for end in ("start", "end")]
    )
    _, in_order = np.unique(times[is_sound].view(np.int64), axis=0, return_index=True)
    rows = np.flatnonzero(is_sound)[in_order]
    one, two = comparable([with_sampling(each.isel(window=rows)) for each in (first, second)], fit)

    changes = xr.Dataset(coords=one.coords)
    for name in main_variables(one):
        if not has_gap_interval(one, name):
            continue
        values, others = one.variables[name], two.variables[name]
        changes[name] = values.copy(data=(values - others).values)
        changes[name].attrs["long_name"] = f"{name}: first less second"
        if _is_positive(name, one, two):
            changes[name + RATIO] = values / others.where(others > 0)
            changes[name + RATIO].attrs = {"long_name": f"{name}: first over second", "units": "1"}
    found = pool_windows([changes]).isel(group=0, drop=True)
    found = _finished(found[list(found.data_vars)], one)
    judged = verdicts.of_pairs(found, sample_of_survey(one), sample_of_survey(two))
    return found.assign_attrs(judged.as_attrs())


def _differences(first: xr.Dataset, second: xr.Dataset, fit: Durations) -> xr.Dataset:
    """Give the differences of independent results, and the ratios of those that are positive."""
    signs = [each["outward_sign"].item() for each in (first, second) if "outward_sign" in each]
    if len(signs) == 2 and signs[0] != signs[1]:
        note("The fields' polarities differ, so both helicities are those of an inward field.")
        first, second = by_polarity(first), by_polarity(second)
    one, two = on_common_axes([first, second], fit)

    found = xr.Dataset(
        coords={name: axis.variable for name, axis in one.coords.items() if axis.dims}
    )
    for name in main_variables(one):
        if not has_total_interval(one, name) or name.endswith(TREND):
            continue
        dims = one[name].dims
        pair = interval_of(one, name), interval_of(two.transpose(*dims, ...), name)
        attrs = {key: value for key, value in one[name].attrs.items() if key in ("units", OWNER)}
        attrs["long_name"] = f"{name}: first less second"
        _add(found, name, dims, difference(*pair), attrs)
        if _is_positive(name, one, two):
            attrs = {"long_name": f"{name}: first over second", "units": "1"}
            _add(found, name + RATIO, dims, ratio(*pair), attrs)
    return _finished(found, one)


def _add(found: xr.Dataset, name: str, dims: tuple, change: Interval, attrs: dict) -> None:
    for end, values in zip(("", *TOTAL_ENDS), change, strict=True):
        found[name + end] = xr.Variable(dims, values, attrs)


def _finished(found: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """Refuse a comparison without intervals, and give any other the lags that it rests on."""
    if not found.data_vars or ("s2" in first and "s2" not in found):
        raise SfdaskError(
            "The results lack total intervals, so no difference can be judged. Make them again "
            "with this version, and without total=False (--no-total)."
        )
    found.attrs = {key: first.attrs[key] for key in _KEPT_ATTRS if key in first.attrs}
    return found


def _one_thing(result: xr.Dataset) -> xr.Dataset:
    """Refuse what is not one record or one group."""
    if not isinstance(result, xr.Dataset) or result.attrs.get("sfdask_format") not in _KINDS:
        raise SfdaskError("compare takes two results of analyze, estimate, survey or pool.")
    kind = result.attrs["sfdask_format"]
    if kind == "estimate":  # all that it has comes from one function
        owner = {OWNER: result.attrs.get("statistic", "")}
        return result.assign({name: each.assign_attrs(owner) for name, each in result.items()})
    if kind != "pool" or "group" not in result.dims:
        return result
    if result.sizes["group"] > 1:
        raise SfdaskError(
            f"This result of pool has the groups {', '.join(map(str, result['group'].values))}. "
            "Choose one, with .sel(group=...) or --groups."
        )
    return result.isel(group=0)


def _is_positive(name: str, one: xr.Dataset, two: xr.Dataset) -> bool:
    """Whether a quantity gets a ratio."""
    if name + RATIO in one:
        return False
    declared = declared_in(one).get(name)
    if declared and OWNER not in one[name].attrs:
        return declared.scale == "log"
    return not any((each[name] <= 0).any() for each in (one, two))


def _kind(result: xr.Dataset) -> str:
    kind = result.attrs["sfdask_format"]
    return _KINDS["analysis" if kind == "survey" and "window" not in result.dims else kind]


def _label(result: xr.Dataset) -> str:
    if "label" in result.attrs:
        return str(result.attrs["label"])
    if "group" in result.coords:
        return str(result["group"].values.flat[0])
    source = str(result.attrs.get("sources", "")).partition("\n")[0]
    return f"{source} {str(result.attrs.get('start', ''))[:19]}".strip()
