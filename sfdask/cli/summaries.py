"""The results of `analyze` and `survey` on the screen, fresh or saved."""

from collections import Counter

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, statistics_of, survey_table
from sfdask.cli.terminal import say
from sfdask.results.quantity import (
    interval_label,
    interval_of,
    main_variables,
    own_variables,
    without_own,
)
from sfdask.results.wording import headline_kind, index_text, range_texts, value_text, window_text
from sfdask.series.samples import duration_text
from sfdask.statistics.statistic import Facts
from sfdask.statistics.table import STATISTICS
from sfdask.studies.common_axes import by_polarity
from sfdask.warning_log import MEANINGS, WEIGHTS

_SAMPLINGS = {"averaged": "like means over the cadence", "thinned": "thinned, and so aliased"}

_MOST_FLAGS = 5


def print_analysis(whole: xr.Dataset) -> None:
    result = without_own(whole)
    attrs = result.attrs
    tau = result["tau"].values
    flags = result["tau_flags"].values
    facts = {
        "field": [attrs.get("field", "")],
        "second": [result.attrs["second"]] if "second" in result.attrs else [],
        "plasma": _plasma(result),
        "record": [f"{attrs['start'][:19]} to {attrs['end'][:19]}"],
        "data": [
            f"{attrs['samples']:,} samples at {attrs['cadence']:g} s, "
            f"{float(result['missing_percent']):.2f}% missing"
        ],
        **_indices(result),
        "ranges": range_texts(result),
        "near the cadence": _near_the_cadence(result),
        "1/e time": _time(result, "e_folding_time"),
        "correlation time": _time(result, "correlation_time"),
        "S_2": at_some_lags(result, "s2"),
        "kurtosis": at_some_lags(result, "kurtosis"),
    }
    if "gaussian_kurtosis" in result:
        facts["kurtosis"].append(f"a Gaussian has {float(result['gaussian_kurtosis']):.3g}")
    if "s2_magnitude" in result:
        facts["compressibility"] = at_some_lags(result, "compressibility")
    for name, lines in _statistics(whole).items():
        facts[f"{name} " if name in facts else name] = lines  # a user's name may be a heading too
    for flag in sorted(set(flags) - {""}):
        first, last = map(duration_text, tau[flags == flag][[0, -1]])
        facts[flag] = [f"{(flags == flag).sum()} lag(s), from {first} to {last}"]
    print_facts(facts | {"notes": attrs["notes"].splitlines()}, 17)
    say("\nAn interval covers the gaps and the finite sample together, unless it says otherwise.")


def print_survey(result: xr.Dataset) -> None:
    attrs = result.attrs
    first, last = (
        str(each)[:19] for each in (result["start"].min().values, result["end"].max().values)
    )
    facts = {
        "field": [attrs["field"]],
        "windows": [f"{result.sizes['window']:,} of {window_text(result)}, from {first} to {last}"],
        "fit": [f"{' to '.join(map(duration_text, attrs['fit_seconds']))}: {attrs['fit_range']}"],
    }
    facts |= {f"{name} ": [line] for name, line in _medians(result).items()}
    facts |= {"flags": _flags(result), "notes": attrs.get("notes", "").splitlines()}
    print_facts(facts, max(map(len, facts)))


def print_variables(result: xr.Dataset) -> None:
    """List whatever a selection from a result holds."""
    if not result.sizes.get("window", 1):
        say("This selection has no windows.")
        return
    facts = {}
    for name in main_variables(result):
        is_number = result[name].size == 1 and result[name].dtype.kind in "fi"
        facts[name] = [
            value_text(result.squeeze(), name, ".4g")
            if is_number
            else f"{result[name].size:,} value(s)"
        ]
    print_facts(facts, max(map(len, facts), default=0))


def _flags(survey: xr.Dataset) -> list[str]:
    """Count the windows with each kind of flag, the gravest first."""
    if "flag_codes" not in survey:
        # An earlier release saved only the sentences.
        flags = [str(each) for each in np.ravel(survey.get("flags", "")) if each]
        return [f"{len(flags):,} window(s)", *flags[:_MOST_FLAGS]]
    counts = Counter(code for codes in survey["flag_codes"].values for code in str(codes).split())
    lines = []
    for weight, meaning in MEANINGS.items():
        listed = [
            f"{code} {n:,}" for code, n in counts.most_common() if WEIGHTS.get(code) == weight
        ]
        if listed:
            lines.append(f"weight {weight} ({meaning}): {', '.join(listed)}")
    return lines or ["none"]


def _medians(survey: xr.Dataset) -> dict[str, str]:
    """Give the quartiles of the variables that the survey was run along, and of its results."""
    table = survey_table(by_polarity(survey))
    names = survey.attrs.get("along", "").splitlines()
    names += [each.printed for each in declared_in(survey).values()]
    turned = [e.printed for e in declared_in(survey).values() if e.by_polarity]
    turned = turned if "outward_sign" in survey else []
    medians = {}
    for name in names:
        if name in table and table[name].notnull().any():
            low, middle, high = table[name].to_series().quantile([0.25, 0.5, 0.75])
            medians[name] = (
                f"median {middle:.3g}, and half of the windows from {low:.3g} to {high:.3g}"
            )
            if name in turned:
                medians[name] += ", for an inward field"
    return medians


def at_some_lags(result: xr.Dataset, name: str) -> list[str]:
    """Write a curve's value at its first, middle and last lag."""
    tau = result["tau"].values
    units = str(result[name].attrs.get("units", ""))
    units = "" if units in ("", "1") else f" {units}"
    return [
        value_text(result.isel(tau=place), name, ".3g", f"{units} at {duration_text(tau[place])}")
        for place in sorted({0, len(tau) // 2, len(tau) - 1})
    ]


def print_facts(facts: Facts, width: int) -> None:
    for name, lines in facts.items():
        for number, line in enumerate(lines):
            say(f"{name if number == 0 else '':{width}} {line}")


def _indices(result: xr.Dataset) -> Facts:
    lags, hertz = (
        [float(result[f"{span}_{end}"]) for end in ("start", "end")]
        for span in ("fit_tau", "fit_frequency")
    )

    def lines(name: str, span: str) -> list[str]:
        why = result[name].attrs["range"]
        return (
            [f"none: {why}"]
            if result[name].isnull()
            else [index_text(result, name), f"{span}: {why}"]
        )

    facts = {"spectrum's index": lines("psd_index", "{:.3g} to {:.3g} Hz".format(*hertz))}
    if headline_kind(result):  # one range, so one answer
        facts = {"index": facts["spectrum's index"]}
    else:
        span = "" if np.isnan(lags[0]) else " to ".join(map(duration_text, lags))
        facts = {"index from S_2": lines("index", span)} | facts
    if "psd_index_component" in result and result["psd_index"].notnull():
        facts["components"] = [
            f"{label}: {index_text(result.isel(component=place), 'psd_index_component')}"
            for place, label in enumerate(result["component"].values)
        ] + [f"magnitude: {index_text(result, 'psd_index_magnitude')}"]
    return facts


def _plasma(result: xr.Dataset) -> list[str]:
    if "plasma" not in result.attrs:
        return []
    speed, density, alfven, length, frequency = (
        float(result[name])
        for name in (
            "speed",
            "density",
            "alfven_speed",
            "ion_inertial_length",
            "ion_inertial_frequency",
        )
    )
    lines = [result.attrs["plasma"], f"{speed:.0f} km/s"]
    if abs(float(result.get("bulk_speed", speed)) - speed) > 0.5:
        lines[1] = f"{float(result['bulk_speed']):.0f} km/s ({speed:.0f} past the spacecraft)"
    if np.isfinite(density):
        lines[1] += f" and {density:.3g} cm^-3, with an Alfvén speed of {alfven:.0f} km/s"
        lines.append(
            f"the ion inertial length is {length:.3g} km, which passes at {frequency:.2g} Hz"
        )
    return lines


def _statistics(result: xr.Dataset) -> Facts:
    facts: Facts = {}
    for name in statistics_of(result):
        facts |= STATISTICS[name].describe(result)
    for name in own_variables(result):
        size = result[name].size
        facts[f"{name} " if name in facts else name] = [
            f"{size:,} values" if size > 1 else value_text(result.squeeze(), name, ".4g")
        ]
    return facts


def _near_the_cadence(result: xr.Dataset) -> list[str]:
    sampling = _SAMPLINGS.get(result.attrs.get("sampling", ""))
    found = [f"the samples look {sampling}"] if sampling else []
    if float(result.get("noise_floor", 0)) > 0:
        floor = result["noise_floor"]
        lag = duration_text(result["tau"].values[0])
        found.append(
            f"a noise floor of {float(floor):.2g} {floor.units} is "
            f"{float(result['noise_share'][0]):.0%} of S_2 at {lag}"
        )
    return found


def _time(result: xr.Dataset, name: str) -> list[str]:
    found = interval_of(result, name)
    text = duration_text(float(found.value))
    low, high = map(float, found.ends)
    if high > low:
        text += f" ({interval_label(result, name)}: {duration_text(low)} to {duration_text(high)})"
    if "speed" in result:
        text += f", or {float(found.value * result['speed']):.3g} km"
    return [text]
