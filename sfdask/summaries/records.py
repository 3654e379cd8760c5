"""The summary of one record: a result of `analyze` or `estimate`."""

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import statistics_of
from sfdask.analysis.checks import LAG_FLAGS, is_short_for_its_times
from sfdask.results.quantity import main_variables, own_variables, without_own
from sfdask.results.rows import Row, row_of
from sfdask.results.wording import in_one_phrase, span_text
from sfdask.series.samples import duration_text
from sfdask.statistics.showing import at_the_fit
from sfdask.statistics.table import STATISTICS
from sfdask.summaries.indices import index_rows
from sfdask.summaries.summary import Summary, notes_of

_SAMPLINGS = {
    "averaged": "Each sample looks like a mean over the cadence.",
    "thinned": "The samples look picked from faster data, which aliases them.",
}
_TIMES = {"e_folding": "1/e", "correlation": "correlation"}
_CURVES = {"s2": "S_2", "kurtosis": "kurtosis", "compressibility": "compressibility"}
_OF_THE_PLASMA = {
    "speed": ("flow speed", "past the spacecraft"),
    "bulk_speed": ("bulk speed", ""),
    "density": ("proton density", ""),
    "alfven_speed": ("Alfvén speed", ""),
    "ion_inertial_length": ("ion inertial length", ""),
    "ion_inertial_frequency": ("its frequency", "where the wavenumber is 1 over it"),
}


def of_analysis(whole: xr.Dataset) -> Summary:
    """Sum up a result of `analyze`."""
    result = without_own(whole)
    rows = [*index_rows(result), *_times(result), *_stretches(result)]
    rows += [*_curves(result), *_plasma(result)]
    for name in statistics_of(result):
        rows += STATISTICS[name].describe(result)
    rows += [_any_variable(whole, name) for name in own_variables(whole)]
    return Summary(_what_was_read(result), rows, [*_at_the_ends(result), *notes_of(result)])


def of_variables(result: xr.Dataset) -> Summary:
    """List whatever a result of `estimate`, or a selection from any result, holds."""
    return Summary([], [_any_variable(result, name) for name in main_variables(result)])


def _any_variable(result: xr.Dataset, name: str) -> Row:
    if result[name].size == 1 and result[name].dtype.kind in "fi":
        return row_of(result.squeeze(), name, name)
    return Row(name, name, remark=f"{result[name].size:,} value(s)")


def _what_was_read(result: xr.Dataset) -> list[tuple[str, str]]:
    attrs = result.attrs
    times = f"from {attrs['start'][:19]} to {attrs['end'][:19]}"
    facts = [("field", ", ".join(filter(None, [attrs.get("field"), times])))]
    if "second" in attrs:
        facts.append(("second field", attrs["second"]))
    if "plasma" in attrs:
        means = [row_of(result, name, "") for name in ("speed", "density")]
        known = " and ".join(in_one_phrase(each) for each in means if np.isfinite(each.value))
        facts.append(("plasma", f"{attrs['plasma']}: {known}"))
    missing = float(result["missing_percent"])
    data = f"{attrs['samples']:,} samples at {attrs['cadence']:g} s, {missing:.2f}% missing"
    if "set_aside" in attrs:
        data += f", and set aside: {attrs['set_aside']}"
    elif attrs.get("despike") and attrs.get("outliers"):  # as an earlier release saved it
        data += f", with {attrs['outliers']:,} outlier(s) removed"
    return [*facts, ("data", data)]


def _times(result: xr.Dataset) -> list[Row]:
    seconds = result.attrs["samples"] * result.attrs["cadence"]
    is_short = is_short_for_its_times(seconds, float(result["e_folding_time"]))
    remark = "would grow with a longer record" if is_short else ""
    rows = [row_of(result, f"{name}_time", f"{word} time", remark) for name, word in _TIMES.items()]
    for name, word in _TIMES.items():
        if f"{name}_length" in result:
            length = row_of(result, f"{name}_length", f"{word} length")
            # Whoever gives a speed, and no plasma, does so for the lengths.
            rows.append(length.detail("plasma" in result.attrs))
    return rows


def _stretches(result: xr.Dataset) -> list[Row]:
    rows = []
    for number in range(result.sizes.get("stretch", 0)):
        one = result.isel(stretch=number)
        start, end = (str(one[f"stretch_{each}"].values)[:16] for each in ("start", "end"))
        for name, label in (("index", "index"), ("correlation_time", "correlation time")):
            variable = f"stretch_{name}"
            row = row_of(one, variable, f"stretch {number}: {label}", f"{start} to {end}")
            rows.append(row.named(f"{variable}[{number}]"))
    return rows


def _curves(result: xr.Dataset) -> list[Row]:
    """Quote each curve in the middle of the fit, and as details at its two ends."""
    middle, lag = at_the_fit(result)
    rows = []
    for name, label in _CURVES.items():
        if name not in result:
            continue
        reference = ""
        if name == "kurtosis" and "gaussian_kurtosis" in result:
            reference = f"a Gaussian has {float(result['gaussian_kurtosis']):.3g}"
        rows.append(row_of(middle, name, label, lag, reference))
        for place in (0, result.sizes["tau"] - 1):
            end = result.isel(tau=place)
            row = row_of(end, name, label, f"at {duration_text(float(end['tau']))}")
            rows.append(row.named(f"{name}[{place}]").detail())
    return rows


def _plasma(result: xr.Dataset) -> list[Row]:
    return [
        row_of(result, name, *words).detail()
        for name, words in _OF_THE_PLASMA.items()
        if name in result and result[name].notnull()
    ]


def _at_the_ends(result: xr.Dataset) -> list[tuple[str, str]]:
    """Say what limits the shortest and the longest lags."""
    tau, flags = result["tau"].values, result["tau_flags"].values
    sentences = []
    if sampling := _SAMPLINGS.get(result.attrs.get("sampling", "")):
        sentences.append(sampling)
    if float(result.get("noise_floor", 0)) > 0:
        floor = result["noise_floor"]
        sentences.append(
            f"A noise floor of {float(floor):.2g} {floor.units} makes "
            f"{float(result['noise_share'][0]):.0%} of S_2 at {duration_text(tau[0])}."
        )
    for flag, meaning in LAG_FLAGS.items():
        lags = tau[flags == flag]
        if len(lags) == 1:
            sentences.append(f"At a lag of {duration_text(lags[0])}, {meaning}.")
        elif len(lags):
            sentences.append(f"At {len(lags)} lags {span_text(lags[[0, -1]], 's')}, {meaning}.")
    return [("note", each) for each in sentences]
