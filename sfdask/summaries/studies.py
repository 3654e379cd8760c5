"""The summaries of the results of `pool` and `compare`."""

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, quoted
from sfdask.results.quantity import PER_DECADE, RATIO, TREND
from sfdask.results.rows import Row, row_of, units_of
from sfdask.results.wording import in_one_phrase, span_text
from sfdask.series.samples import duration_text
from sfdask.studies.differences import change_of
from sfdask.summaries.summary import Summary, notes_of

TREND_COLUMN = "trend"
VERDICTS = ("differ", "may differ", "look alike", "no verdict")
_MISFIT = "one law does not fit"
_LEAST_FACTOR = 3  # that a variable must span, for a change to be given for each factor of ten
_OVER_THE_SPAN = "change from"
_SHORT_LAWS = {
    "exponent of a power law": "exponent {}",
    PER_DECADE: "{} per decade",
    "change of log10 for each unit": "{} in log10 per unit",
    "change for each unit": "{} per unit",
}
_ALWAYS = ("level", "kurtosis", "e_folding_time", "correlation_time")


def of_pool(result: xr.Dataset) -> Summary:
    """Sum up each group by its medians, with their trends."""
    if "group" not in result.dims:  # one was selected, and a trend is that of all
        trends = [name for name in result.data_vars if TREND in str(name)]
        result = result.drop_vars(trends).expand_dims("group")
    groups = [result.isel(group=number) for number in range(result.sizes["group"])]
    labels = [str(each) for each in result["group"].values]
    rows = [
        row_of(group, "windows", "windows")._replace(group=label)
        for group, label in zip(groups, labels, strict=True)
    ]
    main = _main_numbers(result)
    for key, (name, place) in quoted(result).items():
        if result[name].isel(place).isnull().all():
            continue
        of_key = [
            row_of(group.isel(place), name, key, signed=False)._replace(group=label)
            for group, label in zip(groups, labels, strict=True)
        ]
        if name + TREND in result:
            of_key.append(trend_row(result, key, name, place))
        rows += [row.named(key).detail(key not in main) for row in of_key]

    facts = _lags(result)
    if by := result.attrs["by"]:
        units = units_of(result[by]) if by in result else ""
        facts.insert(0, ("groups by", f"{by} ({units})" if units else by))
    return Summary([*facts, *notes_of(result)], rows, groups_are="group")


def trend_row(pooled: xr.Dataset, key: str, name: str, place: dict[str, int]) -> Row:
    """Make the row of the trend of a number, which is given as `quoted` gives it."""
    law = pooled[name + TREND].attrs["law"]
    if key in pooled.attrs.get("misfits", "").splitlines():
        law = _MISFIT
    row = row_of(pooled.isel(place), name + TREND, key, law, signed=False)
    start, end = pooled.attrs.get("trend_span", (0, 0))
    if law == PER_DECADE and end < _LEAST_FACTOR * start:
        row = row.times(np.log10(end / start), row.units)
        row = row._replace(remark=f"{_OVER_THE_SPAN} {start:.3g} to {end:.3g}")
    return row._replace(group=TREND_COLUMN)


def trend_text(row: Row) -> str:
    """Write a trend with its interval and its law, in few words."""
    if row.remark == _MISFIT:
        return _MISFIT
    if np.isnan(row.value):
        return "none"
    law = "{} in all" if row.remark.startswith(_OVER_THE_SPAN) else _SHORT_LAWS[row.remark]
    return law.format(in_one_phrase(row))


def of_comparison(result: xr.Dataset) -> Summary:
    """Sum up the differences, from those that the data support best."""
    rows = {}
    for key, (name, place) in quoted(result, every_own=True).items():
        shown = result.isel(place)
        if shown[name].isnull():
            continue
        if name + RATIO in shown:
            row = row_of(shown, name + RATIO, key, "first over second")
        else:
            row = row_of(shown, name, key, "first less second", signed=False)
        rows[key] = row._replace(name=key, group=_verdict(shown, name, key))

    differing = {key for key, row in rows.items() if row.group == "differ"}
    main = _main_numbers(result) | differing
    in_order = sorted(rows.values(), key=lambda row: VERDICTS.index(row.group))
    facts = [(side, result.attrs[side]) for side in ("first", "second")]
    return Summary(
        [*facts, *_lags(result), *notes_of(result)],
        [row.detail(row.name not in main) for row in in_order],
        groups_are="verdict",
    )


def _verdict(result: xr.Dataset, name: str, key: str) -> str:
    if key in result.attrs["supported"].splitlines():
        return "differ"
    if key in result.attrs.get("unjudged", "").splitlines():
        return "no verdict"
    _, low, high = change_of(result, name)
    return "may differ" if low * high > 0 else "look alike"


def _main_numbers(result: xr.Dataset) -> set[str]:
    """Name the quoted numbers that are no details."""
    declared = declared_in(result)
    numbers = quoted(result, every_own=True)
    return {key for key, (name, _) in numbers.items() if declared[name].printed or key in _ALWAYS}


def _lags(result: xr.Dataset) -> list[tuple[str, str]]:
    parts = []
    has_slopes = any(e.fitted and name != "level" for name, e in declared_in(result).items())
    if has_slopes and "fit_seconds" in result.attrs:
        parts.append(f"slopes {span_text(result.attrs['fit_seconds'], 's')}")
    if "level_tau" in result.attrs:
        parts.append(
            f"curves at {duration_text(result.attrs['level_tau'])}, where S_2 is the level"
        )
    return [("lags", "; ".join(parts))] if parts else []
