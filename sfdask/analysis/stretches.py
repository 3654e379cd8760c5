"""The times and the index of each stretch, in a record whose stretches lie far apart."""

from typing import NamedTuple

import numpy as np

from sfdask.analysis import headline, variables
from sfdask.analysis.described import Described
from sfdask.analysis.indices import IndexFit
from sfdask.estimators.periodograms import default_bands, transform_length
from sfdask.results.builder import Builder
from sfdask.series.grid import Grid
from sfdask.series.samples import Series
from sfdask.series.stretches import are_only_glimpses, far_apart, mean_over_stretches
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.warning_log import note, warn


class Stretch(NamedTuple):
    """What one stretch gives when it is analyzed alone."""

    span: np.ndarray  # the seconds of its first and its last sample
    samples: int  # valid ones
    times: Estimate  # the 1/e time and the correlation time, in samples
    fit: IndexFit


def analyze_stretches(grid: Grid) -> list[Stretch]:
    """Analyze each stretch that lies far from the others. An ordinary record has none."""
    observed = grid.observed
    if observed.mean() > 0.5:  # it is too full to hold such a hole
        return []
    places = np.flatnonzero(observed)
    parts = far_apart(places)
    if len(parts) == 1:
        return []
    stretches = []
    for part in parts:
        first, last = places[part][[0, -1]]
        own = slice(first, last + 1)
        bands = default_bands(transform_length(last + 1 - first))
        found = Described(grid.field[:, own], observed[own], np.array([1]), bands)
        if found.variance:
            span = grid.start + grid.cadence * np.array([first, last])
            index = headline.default_indices(found)[0]
            stretches.append(Stretch(span, len(places[part]), found.times(), index))
    warn(
        "far-apart",
        f"The record has {len(parts)} stretches that lie far apart. Each has its own time and "
        "index, but the other results join them. Analyze each alone (--start and --end).",
    )
    return stretches


def record_times(joined: Estimate, stretches: list[Stretch], cadence: float) -> Estimate:
    """Choose between the two times of the ``joined`` record and the mean of its stretches'.

    Across a hole, a change of level would set the joined ones. But the hole may as well hide a
    longer correlation, so the mean's intervals reach as high as their interval for the gaps.
    """
    if not stretches:
        return joined
    samples = [each.samples for each in stretches]
    spans = np.array([each.span for each in stretches]) / cadence
    if are_only_glimpses(spans, [each.times.value[1] for each in stretches], samples):
        return joined
    note("The record's two times are the mean of those of its stretches.")
    gaps = mean_over_stretches(np.array([each.times.gaps for each in stretches]), samples)
    total = mean_over_stretches(np.array([each.times.total() for each in stretches]), samples)
    gaps[-1] = np.fmax(gaps[-1], joined.gaps.upper)
    total[-1] = np.fmax(total[-1], gaps[-1])
    return Estimate(Interval(*gaps), is_log=True, given_total=total)


def add_stretches(
    result: Builder, stretches: list[Stretch], series: Series, cadence: float
) -> None:
    """Add each stretch's own correlation time and index."""
    starts, ends = series.time_at(np.transpose([each.span for each in stretches]))
    result.add_coordinate("stretch", np.arange(len(stretches)))
    result.add_coordinate("stretch_start", starts)
    result.add_coordinate("stretch_end", ends)
    gaps = np.transpose([each.times.part(1).gaps for each in stretches])
    total = np.transpose([each.times.part(1).total() for each in stretches])
    times = Estimate(Interval(*gaps), is_log=True, given_total=total)
    result.add_estimate("stretch_correlation_time", times.times(cadence))
    variables.add_index(result, "stretch_index", [each.fit for each in stretches])
