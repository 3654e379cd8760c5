"""The summaries of the results of `pool` and `compare`."""

import xarray as xr

from sfdask.analysis.catalog import declared_in, quoted
from sfdask.results.quantity import RATIO, TREND
from sfdask.results.rows import Row, row_of
from sfdask.results.wording import span_text
from sfdask.series.samples import duration_text
from sfdask.studies.differences import change_of
from sfdask.studies.two_indices import differ_in_story, typical_bias
from sfdask.summaries.summary import Summary, notes_of

TREND_COLUMN = "trend"
VERDICTS = ("differ", "may differ", "look alike", "no verdict")
_ALWAYS = ("level", "kurtosis", "e_folding_time", "correlation_time")


def of_pool(result: xr.Dataset) -> Summary:
    """Sum up each group by its medians, with their trends."""
    result = result if "group" in result.dims else result.expand_dims("group")
    groups = [result.isel(group=number) for number in range(result.sizes["group"])]
    labels = [str(each) for each in result["group"].values]
    rows = [
        row_of(group, "windows", "windows")._replace(group=label)
        for group, label in zip(groups, labels, strict=True)
    ]
    main = _main_numbers(result)
    if typical_bias(result) or differ_in_story(result):
        main.add("inertial_index")
    misfits = result.attrs.get("misfits", "").splitlines()
    for key, (name, place) in quoted(result).items():
        if result[name].isel(place).isnull().all():
            continue
        of_key = [
            row_of(group.isel(place), name, key, signed=False)._replace(group=label)
            for group, label in zip(groups, labels, strict=True)
        ]
        if name + TREND in result:
            of_key.append(_trend(result.isel(place), name, key, fits=key not in misfits))
        rows += [row.named(key).detail(key not in main) for row in of_key]

    facts = _lags(result)
    if by := result.attrs["by"]:
        units = result[by].attrs.get("units", "") if by in result else ""
        facts.insert(0, ("groups by", by if units in ("", "1") else f"{by} ({units})"))
    return Summary([*facts, *notes_of(result)], rows, groups_are="group")


def _trend(result: xr.Dataset, name: str, label: str, fits: bool) -> Row:
    law = result[name + TREND].attrs["law"] if fits else "one law does not fit"
    return row_of(result, name + TREND, label, law, signed=False)._replace(group=TREND_COLUMN)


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
    if {"index", "inertial_index"} <= set(rows):
        main.discard("inertial_index")
        is_judged = rows["inertial_index"].group != "no verdict"
        if is_judged and ("index" in differing) != ("inertial_index" in differing):
            main.add("inertial_index")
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
    """Name the quoted numbers that are no details. Of the two indices, one is."""
    declared = declared_in(result)
    numbers = quoted(result, every_own=True)
    main = {key for key, (name, _) in numbers.items() if declared[name].printed or key in _ALWAYS}
    if "index" not in result or result["index"].isnull().all():
        main.add("inertial_index")
    return main


def _lags(result: xr.Dataset) -> list[tuple[str, str]]:
    parts = []
    if "fit_seconds" in result.attrs:
        parts.append(f"slopes {span_text(result.attrs['fit_seconds'], 's')}")
    if "level_tau" in result.attrs:
        parts.append(
            f"curves at {duration_text(result.attrs['level_tau'])}, where S_2 is the level"
        )
    return [("lags", "; ".join(parts))] if parts else []
