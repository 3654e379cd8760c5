"""The results of `pool` and `compare` on the screen."""

import xarray as xr

from sfdask.analysis.catalog import quoted
from sfdask.cli.summaries import print_facts
from sfdask.cli.terminal import say
from sfdask.results.quantity import RATIO, TREND
from sfdask.results.wording import value_text
from sfdask.series.samples import duration_text
from sfdask.studies.differences import change_of

_MOST_LINES = 40


def print_pool(result: xr.Dataset) -> None:
    """Print each quoted number for each group, and its trend."""
    result = result if "group" in result.dims else result.expand_dims("group")
    labels = [str(each) for each in result["group"].values]
    width = max(map(len, labels))
    counts = (
        f"{label:{width}}  {n:,}" for label, n in zip(labels, result["windows"].values, strict=True)
    )
    facts = {
        "groups by": [result.attrs["by"]] if result.attrs["by"] else [],
        "windows": list(counts),
    }
    facts |= _axes(result)
    for label, (name, place) in quoted(result).items():
        shown = result.isel(place)
        if shown[name].isnull().all():
            continue
        units = _units(shown, name)
        lines = [
            f"{group:{width}}  {value_text(shown.isel(group=number), name, '.3g', units)}"
            for number, group in enumerate(labels)
        ]
        if name + TREND in shown:
            law = shown[name + TREND].attrs["law"]
            lines.append(f"{law}: {value_text(shown, name + TREND, '.3g')}")
            if label in result.attrs.get("misfits", "").splitlines():
                lines[-1] += ", but one law does not fit"
        facts[f"{label} "] = lines
    print_facts(facts | {"notes": result.attrs["notes"].splitlines()}, max(map(len, facts)))


def print_comparison(result: xr.Dataset) -> None:
    """Print the quoted numbers under headings, by how well the data support a difference."""
    supported = result.attrs["supported"].splitlines()
    verdicts: dict[str, list[str]] = {
        "differ": [],
        "may differ": [],
        "look alike": [],
        "no verdict": [],
    }
    unjudged = result.attrs.get("unjudged", "").splitlines()
    numbers = quoted(result, every_own=True)
    width = max(map(len, numbers), default=0)
    for label, (name, place) in numbers.items():
        shown = result.isel(place)
        if shown[name].isnull():
            continue
        if name + RATIO in shown:
            text = f"first over second: {value_text(shown, name + RATIO, '.3g')}"
        else:
            text = (
                f"first less second: {value_text(shown, name, '.3g', _units(shown, name), False)}"
            )
        _, low, high = change_of(shown, name)
        if label in supported:
            verdict = "differ"
        elif label in unjudged:
            verdict = "no verdict"
        elif low * high > 0:
            verdict = "may differ"
        else:
            verdict = "look alike"
        verdicts[verdict].append(f"{label:{width}}  {text}")
    for lines in verdicts.values():
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
    facts = {name: [result.attrs[name]] for name in ("first", "second")} | _axes(result)
    if not supported and (verdicts["may differ"] or verdicts["look alike"]):
        verdicts["differ"] = ["in nothing, as far as the data show"]
    facts |= verdicts
    print_facts(facts | {"notes": result.attrs["notes"].splitlines()}, 11)
    if verdicts["may differ"]:
        say('\n"May differ": the interval says so, but chance does that to one number in ten.')


def _axes(result: xr.Dataset) -> dict[str, list[str]]:
    lines = []
    if "fit_seconds" in result.attrs:
        lines.append(f"indices from {' to '.join(map(duration_text, result.attrs['fit_seconds']))}")
    if "level_tau" in result.attrs:
        lines.append(f"curves at {duration_text(result.attrs['level_tau'])}; level is S_2 there")
    return {"lags": lines}


def _units(result: xr.Dataset, name: str) -> str:
    units = result[name].attrs.get("units", "")
    return "" if units in ("", "1") else f" {units}"
