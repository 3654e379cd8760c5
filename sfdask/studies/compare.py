"""`compare`: the differences of two results, and which of them the data support."""

import numpy as np
import xarray as xr
from scipy.special import stdtrit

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
from sfdask.studies import pool
from sfdask.studies.common_axes import by_polarity, on_common_axes
from sfdask.studies.differences import change_of, difference, ratio
from sfdask.warning_log import note, recording

_KINDS = {"analysis": "a record", "estimate": "a record", "survey": "a group", "pool": "a group"}
_KEPT_ATTRS = ("fit_seconds", "level_tau", "statistics")
_FALSE_ALARMS = 0.05  # the chance that two records of one process differ in anything
_FREEDOM = 30  # of two jackknives


@with_options
def compare(first: xr.Dataset, second: xr.Dataset, *, fit_seconds: Durations = None) -> xr.Dataset:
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
    fit_seconds : (duration, duration), optional
        The lags over which to fit both indices. By default it is where both ranges overlap.

    Returns
    -------
    Dataset
        ``X`` is the first less the second, with ``_total_lower`` and ``_total_upper``. Positive
        quantities also have ``X_ratio``. The attribute ``supported`` lists what differs by more
        than chance would give among all the numbers that are printed.

    References
    ----------
    The manual: docs/studies.md and docs/method.md.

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
    with recording() as log:
        by = _by_pairs if _are_paired(_one_thing(first), _one_thing(second)) else _by_intervals
        found, one = by(first, second, fit_seconds)
    if not found.data_vars or ("s2" in one and "s2" not in found):
        raise SfdaskError(
            "The results lack total intervals, so no difference can be judged. Make them again "
            "with this version, and without total=False (--no-total)."
        )
    found.attrs = stamp("comparison") | log.as_attrs()
    found.attrs |= {key: one.attrs[key] for key in _KEPT_ATTRS if key in one.attrs}
    found.attrs |= {"first": _label(first), "second": _label(second)}
    return found.assign_attrs(supported="\n".join(_supported(found)))


def _by_intervals(
    first: xr.Dataset, second: xr.Dataset, fit: Durations
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the differences of independent results, and the first on their common axes."""
    one, two = _on_one_footing(first, second, fit)
    found = xr.Dataset(coords={name: e.variable for name, e in one.coords.items() if e.dims})
    for name in main_variables(one):
        if has_total_interval(one, name) and not name.endswith(TREND):
            _add(found, name, one, two)
    return found, one


def _are_paired(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether the events of two surveys touch row by row, as the two sides of a shock do."""
    pair = first, second
    if not all("events" in each.attrs and each["start"].ndim for each in pair):
        return False
    if first.sizes["window"] != second.sizes["window"]:
        return False
    latest_start = np.maximum(*(each["start"].values for each in pair))
    earliest_end = np.minimum(*(each["end"].values for each in pair))
    return not (latest_start > earliest_end).any()


def _by_pairs(
    first: xr.Dataset, second: xr.Dataset, fit: Durations
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the medians of each event's own differences, and the first on the common axes."""
    note("The events come in pairs, so these are the medians of each pair's differences.")
    shared = {name: first.variables[name] for name in ("start", "end")}
    weight = "window", np.maximum(first["flag_weight"].values, second["flag_weight"].values)
    usable = [
        pool.usable_windows(each.assign_coords(shared).assign(flag_weight=weight), "The pairs")
        for each in (first, second)
    ]
    one, two = pool.comparable(usable, fit)
    changes = xr.Dataset(coords=one.coords)
    for name in (name for name in main_variables(one) if has_gap_interval(one, name)):
        before, after = one.variables[name], two.variables[name]
        changes[name] = before.copy(data=(before - after).values)
        changes[name].attrs["long_name"] = f"{name}: first less second"
        if _is_positive(name, one, two):
            changes[name + RATIO] = before / after.where(after > 0)
            changes[name + RATIO].attrs = {"long_name": f"{name}: first over second", "units": "1"}
    return pool.pool_windows([changes]).isel(group=0, drop=True), one


def _is_positive(name: str, one: xr.Dataset, two: xr.Dataset) -> bool:
    """Whether a quantity gets a ratio."""
    if name + RATIO in one:
        return False
    declared = declared_in(one).get(name)
    if declared and OWNER not in one[name].attrs:
        return declared.scale == "log"
    return not any((each[name] <= 0).any() for each in (one, two))


def _on_one_footing(first: xr.Dataset, second: xr.Dataset, fit: Durations) -> list[xr.Dataset]:
    pair = [_one_thing(first), _one_thing(second)]
    kinds = [_kind(each) for each in pair]
    if kinds[0] != kinds[1]:
        raise SfdaskError(
            f"The first result is {kinds[0]} and the second {kinds[1]}, whose intervals mean "
            "different things. Compare two records, or two groups."
        )
    surveys = [place for place, each in enumerate(pair) if "window" in each.dims]
    if surveys:
        windows = [pool.usable_windows(pair[e], ("The first", "The second")[e]) for e in surveys]
        for place, each in zip(surveys, pool.comparable(windows, fit), strict=True):
            pair[place] = pool.pool_windows([each]).isel(group=0)
    if len({float(each["outward_sign"]) for each in pair if "outward_sign" in each}) > 1:
        note("The fields' polarities differ, so both helicities are those of an inward field.")
        pair = [by_polarity(each) for each in pair]
    return on_common_axes(pair, fit)


def _one_thing(result: xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or result.attrs.get("sfdask_format") not in _KINDS:
        raise SfdaskError("compare takes two results of analyze, estimate, survey or pool.")
    if result.attrs["sfdask_format"] == "estimate":  # all that it has comes from one function
        owner = {OWNER: result.attrs.get("statistic", "")}
        return result.assign({name: each.assign_attrs(owner) for name, each in result.items()})
    if result.attrs["sfdask_format"] != "pool" or "group" not in result.dims:
        return result
    if result.sizes["group"] > 1:
        raise SfdaskError(
            f"This result of pool has the groups {', '.join(map(str, result['group'].values))}. "
            "Choose one, with .sel(group=...) or --groups."
        )
    return result.isel(group=0)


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


def _add(found: xr.Dataset, name: str, one: xr.Dataset, two: xr.Dataset) -> None:
    """Add the difference of one quantity, and its ratio if it is positive."""
    like = one[name]
    pair = interval_of(one, name), interval_of(two.transpose(*like.dims, ...), name)
    attrs = {key: each for key, each in like.attrs.items() if key in ("units", OWNER)}
    parts = {name: (difference(*pair), attrs | {"long_name": f"{name}: first less second"})}
    if _is_positive(name, one, two):
        meaning = {"long_name": f"{name}: first over second", "units": "1"}
        parts[name + RATIO] = ratio(*pair), meaning
    for key, (values, described) in parts.items():
        for end, each in zip(("", *TOTAL_ENDS), values, strict=True):
            found[key + end] = xr.Variable(like.dims, each, described)


def _supported(found: xr.Dataset) -> list[str]:
    """List the quoted numbers that differ by more than the most that chance gives among them."""
    scores = {}
    for label, (name, place) in quoted(found, every_own=True).items():
        value, lower, upper = change_of(found.isel(place), name)
        with np.errstate(invalid="ignore", divide="ignore"):
            score = value / (value - (lower if value > 0 else upper))
        if not np.isnan(score):
            scores[label] = score * stdtrit(_FREEDOM, 0.95)
    least = stdtrit(_FREEDOM, 1 - _FALSE_ALARMS / (2 * max(len(scores), 1)))
    return [label for label, score in scores.items() if score > least]
