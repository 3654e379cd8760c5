"""The summary of a result of `survey`."""

import json
from collections import Counter

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, has_index_of_process, survey_table
from sfdask.results.rows import Row, units_of
from sfdask.results.wording import span_text, window_text
from sfdask.series.samples import duration_text
from sfdask.studies.outward import by_polarity
from sfdask.studies.pooled_indices import with_indices_to_pool
from sfdask.studies.survey.flags import count_text, flag_weights, is_usable
from sfdask.summaries.summary import Summary, notes_of
from sfdask.warning_log import KINDS, MAY_BIAS, SPOILS, recording

HEADINGS = ("median", "middle half")
_ALWAYS = ("index", "level", "e_folding_time")


def of_survey(result: xr.Dataset) -> Summary:
    """Sum up a survey by the quartiles of its windows."""
    if not result.sizes["window"]:
        return Summary([("windows", "this selection has no windows")], [])
    attrs = result.attrs
    first, last = str(result["start"].min().values), str(result["end"].max().values)
    windows = f"{result.sizes['window']:,} of {window_text(result)}"
    facts = [
        ("field", f"{attrs['field']}, from {first[:19]} to {last[:19]}"),
        ("windows", "; ".join([windows, *_doubts(result)])),
    ]
    if left_out := len(json.loads(attrs.get("skipped", "{}"))):
        facts.append(("files", f"{left_out:,} left out"))
    details = [("fit", attrs["fit_range"]), *_flags(result), *notes_of(result)]
    return Summary(facts, _quartiles(result), details, HEADINGS)


def _doubts(survey: xr.Dataset) -> list[str]:
    """Count the windows whose results may be wrong."""
    weights = flag_weights(survey)
    words = {MAY_BIAS: "may be biased", SPOILS: "cannot be used"}
    counts = {weight: np.count_nonzero(weights == weight) for weight in words}
    return [f"{count:,} {words[weight]}" for weight, count in counts.items() if count]


def _flags(survey: xr.Dataset) -> list[tuple[str, str]]:
    """Count the windows with each kind of flag, the commonest first."""
    codes = " ".join(np.ravel(survey.get("flag_codes", ""))).split()
    return [
        ("flag", count_text(code, count, survey.sizes["window"]))
        for code, count in Counter(codes).most_common()
        if code in KINDS
    ]


def _quartiles(survey: xr.Dataset) -> list[Row]:
    """Give the quartiles of the results, and of the variables that the survey was run along."""
    usable = is_usable(survey)
    table = survey_table(by_polarity(survey)).isel(window=usable | ~usable.any())
    with recording(passes_on=False):
        table = with_indices_to_pool(table)
    declared = declared_in(survey).values()
    names = [*_ALWAYS, *survey.attrs.get("along", "").splitlines()]
    names += [each.printed for each in declared]

    remarks = {
        "index": f"by the slope of S_2 {span_text(survey.attrs['fit_seconds'], 's')}",
        "level": f"S_2 at {duration_text(survey.attrs['level_tau'])}",
    }
    if has_index_of_process(survey):
        remarks["index"] = "of each window's own range"
    if "outward_sign" in survey:
        remarks |= {each.printed: "for an inward field" for each in declared if each.by_polarity}
    rows = []
    for name in dict.fromkeys(names):
        if name not in table or table[name].isnull().all():
            continue
        low, middle, high = table[name].to_series().quantile([0.25, 0.5, 0.75])
        rows.append(
            Row(name, name, middle, low, high, units_of(table[name]), remarks.get(name, ""))
        )
    return rows
