"""From what the workers found to the result of a survey, and its warnings."""

import json

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import quantities_for
from sfdask.analysis.indices import Span, inside
from sfdask.analysis.variables import add_length_axes
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.files.output import stamp
from sfdask.reading.file_warnings import DOUBTFUL, EMPTY, UNREADABLE, FileWarning, grouped
from sfdask.results.builder import Builder
from sfdask.results.quantity import INTERVAL_ENDS
from sfdask.studies.survey import window_rows
from sfdask.studies.survey.flags import settle_flags
from sfdask.studies.survey.inputs import ALONG, FIELD, Inputs
from sfdask.studies.survey.one_window import SurveyPlan
from sfdask.studies.survey.scanning import Scan
from sfdask.studies.survey.shared_sampling import with_shared_sampling
from sfdask.warning_log import warn


def assemble(found: Arrays, plan: SurveyPlan, along: list[str]) -> xr.Dataset:
    """Put the windows in one Dataset, with their level and the variables that go along."""
    result = window_rows.unpack(found)
    if "s2" not in result:
        first = result["flags"].values[0] if "flags" in result else "It has no data."
        reason = first.replace("\n", " ")
        raise SfdaskError(f"No window could be analyzed. The first says: {reason}")
    result = with_shared_sampling(result, np.median(np.diff(found["limits"])) / 1e9 / plan.cadence)
    assert plan.request.fit_seconds
    tau = _add_level(result, plan.request.fit_seconds)
    _add_axes(result, found["limits"], plan.shared_speed)

    names = []
    for name in along:
        own = name.replace("/", "_")
        if ALONG + name in plan.streams:
            own = _free_name(own, result, plan)
            result[own] = result.get(ALONG + name, np.nan * result["missing_percent"])
            result = result.drop_vars(ALONG + name, errors="ignore")
        names.append(own)
    return result.assign_attrs(level_tau=tau, along="\n".join(names))


def _add_level(result: xr.Dataset, fit_seconds: Span) -> float:
    """Add S_2 in the middle of the fit's range, and return that lag."""
    fitted = np.flatnonzero(inside(result["tau"].values, fit_seconds))
    middle = fitted[len(fitted) // 2]
    tau = float(result["tau"][middle])
    for end in ("", *INTERVAL_ENDS):
        if f"s2{end}" in result:
            level = result.variables[f"s2{end}"][:, middle].copy()
            of_end = level.attrs["long_name"].removeprefix(result["s2"].attrs["long_name"])
            level.attrs["long_name"] = f"S_2 at {tau:.4g} s{of_end}"
            result[f"level{end}"] = level
    return tau


def _add_axes(result: xr.Dataset, limits: np.ndarray, speed: float | None) -> None:
    """Add the windows' times, and the lengths that go with a speed which all share."""
    axes = Builder(quantities_for([]), None)
    if speed:
        axes.coords = {name: result.variables[name] for name in ("tau", "frequency")}
        add_length_axes(axes, speed)
        result.coords.update(axes.coords)
    starts, ends = limits.astype("M8[ns]").T
    for name, values in (("window", result["window"].values), ("start", starts), ("end", ends)):
        result.coords[name] = "window", values, {"long_name": axes.quantities[name].meaning}


def _free_name(name: str, result: xr.Dataset, plan: SurveyPlan) -> str:
    columns = [each for each in quantities_for(plan.chosen.names) if each.columns]
    while name in result.variables or any(each.may_take(name) for each in columns):
        name = f"mean_{name}"
    return name


def describe(plan: SurveyPlan, scans: dict[str, Scan]) -> dict[str, object]:
    """Return the attributes that say what was surveyed, and how."""
    request = plan.request
    assert request.fit_seconds
    sources = [file.name for scan in scans.values() for file in scan.used]
    attrs = stamp("survey") | {name: scan.names for name, scan in scans.items()}
    return attrs | {
        "sources": "\n".join(dict.fromkeys(sources)),
        "cadence": plan.cadence,
        "paired_cadence": plan.paired_cadence,
        "components": scans[FIELD].components,
        "fit_seconds": list(request.fit_seconds),
        "fit_hertz": list(request.fit_hertz or 1 / np.flip(request.fit_seconds)),
        "given_ranges": "fit_seconds" if request.given_lags else "",
        "despike": int(request.despike),
        "statistics": " ".join(plan.chosen.names),
    }


def report(
    result: xr.Dataset, found: Arrays, scans: dict[str, Scan], inputs: Inputs
) -> dict[str, object]:
    """Warn of the files and of the windows' flags, and return all that as attributes."""
    skipped: dict[str, str] = {}
    of_files = []
    for scan in scans.values():
        skipped |= scan.skipped
        of_files += scan.file_warnings
    for of_run in map(json.loads, found["files"]):
        skipped |= of_run["lost"]
        of_files += [FileWarning(UNREADABLE, *each) for each in of_run["lost"].items()]
        of_files += [FileWarning(DOUBTFUL, *each) for each in of_run["doubts"]]

    sentences = grouped(each for each in of_files if each.rank < DOUBTFUL)
    sentences += settle_flags(result)
    sentences += grouped(each for each in of_files if each.rank == DOUBTFUL)
    for sentence in sentences:
        warn("file", sentence)
    notes = [note for listing in inputs.files.values() for note in listing.notes]
    notes += grouped(each for each in of_files if each.rank == EMPTY)
    return {
        "skipped": json.dumps(skipped),
        "notes": "\n".join(dict.fromkeys(notes)),
        "warnings": "\n".join(sentences),
    }
