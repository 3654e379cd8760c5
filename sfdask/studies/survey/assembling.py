"""From what the workers found to the result of a survey, and its warnings."""

import json
from collections import Counter

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import quantities_for
from sfdask.analysis.indices import inside
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.reading.file_warnings import DOUBTFUL, UNREADABLE, FileWarning, grouped
from sfdask.results.quantity import INTERVAL_ENDS
from sfdask.studies.survey import window_rows
from sfdask.studies.survey.inputs import ALONG
from sfdask.studies.survey.one_window import SurveyPlan
from sfdask.studies.survey.scanning import Scan

_LARGE_BIAS = 0.15


def assemble(found: Arrays, plan: SurveyPlan, along: list[str]) -> xr.Dataset:
    """Put the windows in one Dataset, with their level and the variables that go along."""
    result = window_rows.unpack(found)
    request = plan.request
    if "s2" not in result:
        first = result["flags"].values[0] if "flags" in result else "It has no data."
        raise SfdaskError(f"No window could be analyzed. The first says: {first}")
    assert request.fit_seconds
    fitted = np.flatnonzero(inside(result["tau"].values, request.fit_seconds))
    middle = fitted[len(fitted) // 2]
    tau = float(result["tau"][middle])
    for end in ("", *INTERVAL_ENDS):
        if f"s2{end}" in result:
            level = result.variables[f"s2{end}"][:, middle].copy()
            level.attrs["long_name"] = f"s2{end} at {tau:.4g} s"
            result[f"level{end}"] = level
    if plan.shared_speed:
        result.coords["distance"] = "tau", result["tau"].values * plan.shared_speed, {"units": "km"}
        wavenumber = 2 * np.pi * result["frequency"].values / plan.shared_speed
        result.coords["wavenumber"] = "frequency", wavenumber, {"units": "rad/km"}
    starts, ends = found["limits"].astype("M8[ns]").T
    result = result.assign_coords(start=("window", starts), end=("window", ends))

    names = []
    for name in along:
        own = name.replace("/", "_")
        if ALONG + name in plan.streams:
            own = _free_name(own, result, plan)
            result[own] = result.get(ALONG + name, np.nan * result["missing_percent"])
            result = result.drop_vars(ALONG + name, errors="ignore")
        names.append(own)
    return result.assign_attrs(level_tau=tau, along="\n".join(names))


def _free_name(name: str, result: xr.Dataset, plan: SurveyPlan) -> str:
    columns = [each for each in quantities_for(plan.chosen.names) if each.columns]
    while name in result.variables or any(each.may_take(name) for each in columns):
        name = f"mean_{name}"
    return name


def about_files(found: Arrays, scans: list[Scan]) -> tuple[dict[str, str], list[str], list[str]]:
    """Return the files left out with their reasons, the warnings of lost data, and the others."""
    skipped = {name: why for scan in scans for name, why in scan.skipped.items()}
    file_warnings = [file_warning for scan in scans for file_warning in scan.file_warnings]
    for of_run in map(json.loads, found["files"]):
        skipped |= of_run["lost"]
        file_warnings += [FileWarning(UNREADABLE, *each) for each in of_run["lost"].items()]
        file_warnings += [FileWarning(DOUBTFUL, *each) for each in of_run["doubts"]]
    grave = grouped([each for each in file_warnings if each.rank < DOUBTFUL])
    return skipped, grave, grouped([each for each in file_warnings if each.rank >= DOUBTFUL])


def about_results(result: xr.Dataset, chose_its_range: bool) -> list[str]:
    """Return the warnings about the windows as a whole."""
    warning_texts = []
    codes = [str(each).split() for each in result["flag_codes"].values]
    counts = Counter(code for of_window in codes for code in of_window)
    for code, what in (("axes", "have doubtful axes"), ("incomplete", "lack some results")):
        if counts[code]:
            first = next(n for n, of_window in enumerate(codes) if code in of_window)
            warning_texts.append(
                f"{counts[code]:,} of {len(codes):,} windows {what} (the flag '{code}'). The first "
                f"says: {result['flags'].values[first]}"
            )
    differences = (result["index"] - result["inertial_index"]).dropna("window")
    if (
        chose_its_range
        and differences.size
        and abs(bias := float(differences.median())) > _LARGE_BIAS
    ):
        warning_texts.append(
            f"The slope of S_2 over the shared range is typically {bias:+.2f} from the index of "
            "the windows' inertial ranges, which are narrow. Quote inertial_index."
        )
    return warning_texts
