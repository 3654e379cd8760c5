"""Which differences of two results the data support, and on which they can give no verdict."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtr, stdtrit

from sfdask.analysis.catalog import has_index_of_process, quoted
from sfdask.errors import shortened
from sfdask.results.quantity import RATIO
from sfdask.studies.differences import change_of
from sfdask.studies.samples import Sample
from sfdask.studies.sampling_bias import biased_by_sampling
from sfdask.uncertainty import significance
from sfdask.uncertainty.significance import FALSE_ALARMS
from sfdask.warning_log import warn

_FREEDOM = 30  # of two jackknives
_FEWEST_WINDOWS = 4  # in a group, for its scatter to show at all
_WELL_MIXED = 0.85  # share of the turns from one group to the other that chance would give
_UNEQUAL_GAPS = 15  # percent of the samples
_INDEX_BY_GAPS = 0.2  # the most in simulations, for windows of 400 samples with 60% missing
_MUCH_OVERLAP = 0.1  # share of the shorter result's time


class Verdicts(NamedTuple):
    """The labels of some quoted numbers."""

    supported: list[str]
    unjudged: list[str]

    def as_attrs(self) -> dict[str, str]:
        return {"supported": "\n".join(self.supported), "unjudged": "\n".join(self.unjudged)}


def of_records(found: xr.Dataset, first: Sample, second: Sample) -> Verdicts:
    """Judge the comparison of two records, by their jackknife errors."""
    _check_overlap(first, second)
    unjudged = _biased(found, first, second)
    chances = {}
    for label, (name, place) in _judgeable(found, unjudged).items():
        change = change_of(found.isel(place), name)
        toward_zero = change.below if change.value > 0 else change.above
        with np.errstate(invalid="ignore", divide="ignore"):
            student = abs(change.value) / toward_zero * stdtrit(_FREEDOM, 0.95)
        if not np.isnan(student):
            chances[label] = 2 * stdtr(_FREEDOM, -student)
    return Verdicts(significance.beyond_chance(chances), unjudged)


def of_groups(
    found: xr.Dataset, first: Sample | None, second: Sample | None, are_of_one_series: bool
) -> Verdicts:
    """Judge the comparison of two groups, by their windows."""
    if first is None or second is None:
        warn(
            "no-verdict",
            "There is no verdict, since a group has not kept its windows. Pool its survey again.",
        )
        return Verdicts([], list(_judgeable(found, [])))
    _check_overlap(first, second)
    unjudged = _biased(found, first, second)
    first, second = first.take(first.independent_rows()), second.take(second.independent_rows())
    independent = significance.INDEPENDENT_IF_APART
    if are_of_one_series and _take_turns(first, second):
        independent = 1.0  # a drift moves both groups alike
    elif first.are_adjacent or second.are_adjacent:
        independent = significance.INDEPENDENT_IF_ADJACENT

    numbers = _judgeable(found, unjudged)
    stale = [
        label for label in numbers if label not in first.numbers or label not in second.numbers
    ]
    if stale:
        warn(
            "no-verdict",
            f"There is no verdict on {_listed(stale)}, since the groups were pooled over other "
            "lags. Compare their surveys, or pool those together.",
        )
    chances = {}
    for label in (label for label in numbers if label not in stale):
        one, two = (
            _tested_values(found, numbers[label][0], each, label) for each in (first, second)
        )
        one, two = one[np.isfinite(one)], two[np.isfinite(two)]
        is_enough = min(len(one), len(two)) >= _FEWEST_WINDOWS
        least_chance = significance.least_two_sample_p(len(one), len(two))
        if is_enough and least_chance <= FALSE_ALARMS / len(numbers):
            chances[label] = significance.two_sample_p(one, two, independent)
    too_few = [label for label in numbers if label not in chances and label not in stale]
    needed = _FEWEST_WINDOWS
    while significance.least_two_sample_p(needed, needed) > FALSE_ALARMS / max(len(numbers), 1):
        needed += 1
    sizes = f"Groups of {len(first.start)} and {len(second.start)} separate windows are"
    _check_size(too_few, bool(chances), sizes, f"about {needed} windows in each group")
    return Verdicts(_supported(found, chances), unjudged + stale + too_few)


def of_pairs(found: xr.Dataset, first: Sample, second: Sample) -> Verdicts:
    """Judge the comparison of pairs of windows, which lie in the same rows of two samples."""
    unjudged = _biased(found, first, second)
    rows = np.intersect1d(first.independent_rows(), second.independent_rows())
    first, second = first.take(rows), second.take(rows)

    numbers = _judgeable(found, unjudged)
    chances = {}
    for label, (name, _) in numbers.items():
        one, two = (_tested_values(found, name, each, label) for each in (first, second))
        differences = (one - two)[np.isfinite(one - two)]
        if significance.least_paired_p(len(differences)) <= FALSE_ALARMS / len(numbers):
            chances[label] = significance.paired_p(differences)
    too_few = [label for label in numbers if label not in chances]
    needed = np.ceil(np.log2(2 * max(len(numbers), 1) / FALSE_ALARMS))
    _check_size(too_few, bool(chances), f"{len(rows)} separate pairs are", f"{needed:.0f} pairs")
    return Verdicts(_supported(found, chances), unjudged + too_few)


def allowing_for_gaps(found: xr.Dataset, first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Withhold the verdict on an index whose difference the groups' unequal gaps could make.

    Gaps hide the break of a narrow inertial range, so that the fit takes in flatter frequencies.
    One record's interval covers that, but the median of many keeps the error.
    """
    supported = found.attrs["supported"].splitlines()
    if "index" not in supported or not has_index_of_process(found):
        return found
    missing = [np.median(each.get("missing_percent", np.nan)) for each in (first, second)]
    change = change_of(found, "index")
    is_small = min(abs(change.lower), abs(change.upper)) < _INDEX_BY_GAPS
    if not (is_small and abs(missing[0] - missing[1]) > _UNEQUAL_GAPS):
        return found
    warn(
        "no-verdict",
        f"There is no verdict on index: the groups miss {missing[0]:.0f}% and {missing[1]:.0f}% of "
        f"their samples, which alone can move it by {_INDEX_BY_GAPS:g}. Compare their slopes over "
        "one range, with fit_seconds= (--fit-seconds).",
    )
    supported.remove("index")
    unjudged = [*found.attrs["unjudged"].splitlines(), "index"]
    return found.assign_attrs(Verdicts(supported, unjudged).as_attrs())


def _take_turns(first: Sample, second: Sample) -> bool:
    """Say whether two groups are as well mixed in time as they would be by chance."""
    sizes = len(first.start), len(second.start)
    is_first = np.concatenate([first.start, second.start]).argsort() < sizes[0]
    turns = np.count_nonzero(np.diff(is_first))
    return bool(turns >= _WELL_MIXED * 2 * sizes[0] * sizes[1] / sum(sizes))


def _judgeable(found: xr.Dataset, unjudged: list[str]) -> dict[str, tuple[str, dict[str, int]]]:
    """Return the quoted numbers that both results have, as `quoted` does, but for some."""
    numbers = {}
    for label, (name, place) in quoted(found, every_own=True).items():
        if label not in unjudged and not np.isnan(found.variables[name].isel(place).values):
            numbers[label] = name, place
    return numbers


def _tested_values(found: xr.Dataset, name: str, sample: Sample, label: str) -> np.ndarray:
    """Return one number of each window: its logarithm, if it is compared as a ratio."""
    values = sample.numbers[label].to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.log(values) if name + RATIO in found else values
    return np.where(np.isfinite(values), values, np.nan)


def _supported(found: xr.Dataset, chances: dict[str, float]) -> list[str]:
    """List what is beyond chance. The printed interval of the medians must agree."""
    numbers = quoted(found, every_own=True)
    supported = []
    for label in significance.beyond_chance(chances):
        name, place = numbers[label]
        change = change_of(found.isel(place), name)
        if change.lower * change.upper > 0:
            supported.append(label)
    return supported


def _biased(found: xr.Dataset, first: Sample, second: Sample) -> list[str]:
    """List the numbers that differ merely because the lengths or the cadences do, and say so."""
    lengths = [np.exp(np.log(each.length).mean()) for each in (first, second)]
    cadences = [np.median(each.cadence) for each in (first, second)]
    bias = biased_by_sampling(found, lengths, cadences)
    numbers = _judgeable(found, [])
    labels = [label for label, (name, _) in numbers.items() if name in bias.names]
    if labels:
        warn("no-verdict", f"There is no verdict on {_listed(labels)}: {bias.reason}")
    bias.warn_of_own_statistics(found)
    return labels


def _check_size(too_few: list[str], judges_others: bool, sizes: str, needed: str) -> None:
    if too_few and judges_others:
        warn(
            "no-verdict",
            f"Too few windows have {_listed(too_few)} for a verdict on that. Add more.",
        )
    elif too_few:
        warn("no-verdict", f"{sizes} too few for any verdict. That needs {needed}.")


def _check_overlap(first: Sample, second: Sample) -> None:
    """Warn if two results that are taken to be independent cover the same time."""
    times = np.concatenate([first.start, first.end, second.start, second.end])
    if np.isnat(times).any():
        return
    edges = np.unique(times)
    seconds = np.diff(edges) / np.timedelta64(1, "s")

    def covers(sample: Sample) -> np.ndarray:
        begun = np.sort(sample.start).searchsorted(edges[:-1], "right")
        ended = np.sort(sample.end).searchsorted(edges[:-1], "right")
        return begun > ended

    one, two = covers(first), covers(second)
    share = seconds[one & two].sum() / min(seconds[one].sum(), seconds[two].sum())
    if share > _MUCH_OVERLAP:
        warn(
            "overlap",
            f"The two results overlap in {share:.0%} of their time. If they saw the same plasma, "
            "they are not independent, and the intervals of their differences are too wide. "
            "Compare separate times, or pair the events (pair_by=).",
        )


def _listed(labels: list[str]) -> str:
    return shortened(labels, 8, ", ")
