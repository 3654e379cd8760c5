"""`estimate`: what any statistic would have been without the gaps."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from sfdask.analysis.fills.outputs import Caller
from sfdask.analysis.fills.source import Source, labelled, open_source
from sfdask.analysis.plain.structure_function import provenance
from sfdask.files.output import stamp
from sfdask.models.fills.combining import combine
from sfdask.models.fills.trials import MEMBERS, Measure, calls, run_trials
from sfdask.progress import progress_bar
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import PlasmaOptions


def estimate(
    series: object,
    statistic: Callable[..., object],
    *,
    members: int = MEMBERS,
    seed: int = 0,
    despike: bool = False,
    plasma: object = None,
    velocity: Names = None,
    density: Names = None,
    plasma_shift: float | None = None,
    plasma_valid_range: Range = None,
) -> xr.Dataset:
    """Estimate the value that a statistic would have had if the record had no gaps.

    ``statistic`` is called on each member of `fill`, one at a time, and up to 15 more times: on
    a livelier member, on interpolated series, and on series with NaN, where it may fail. If
    it skips NaN, the estimate gains from that. Without gaps, it is called once.

    Parameters
    ----------
    series : what `read` returns, or any object that it takes
    statistic : a function of a DataArray on (``time``, ``component``)
        It returns a number, an array, a DataArray, or a dict or Dataset of them, with the same
        shapes each time. It may change its argument.
    members, seed, despike : as in `fill`. Fewer members are quicker, and give wider intervals.
    plasma, velocity, density, plasma_shift, plasma_valid_range : as in `analyze`
        The statistic's argument then has the coordinates ``velocity`` in km/s and ``density`` in
        cm^-3. A statistic of two arguments gets a Dataset of them as its second.

    Returns
    -------
    Dataset
        What the statistic returns, or ``value`` for a bare number or array. Each has ``_lower``
        and ``_upper`` twins, a 90% interval for the error that gaps cause.

    Examples
    --------
    >>> float(estimate([[3, 4, 0], [0, 0, 1]], lambda b: (b**2).sum("component").mean())["value"])
    13.0
    """
    caller = Caller(statistic)
    options = PlasmaOptions.of(velocity, density, plasma_shift, plasma_valid_range)
    source, said = open_source(series, members, seed, despike, False, plasma, options)
    (found,) = estimate_all(source, [measure_with(caller, source)], members, seed)
    return caller.dataset(found).assign_attrs(
        stamp("estimate") | provenance(source.series.attrs) | said.as_attrs(),
        statistic=caller.name,
        band="90% interval for the record without gaps",
        missing_percent=100 * float(np.isnan(source.values).any(0).mean()),
        members=members,
        seed=seed,
    )


def measure_with(caller: Caller, source: Source) -> Measure:
    blank = source.blank()
    return lambda values, required: caller(labelled(blank, values.copy()), required)


def estimate_all(
    source: Source, measures: Sequence[Measure], members: int = MEMBERS, seed: int = 0
) -> list[np.ndarray]:
    """For each, the estimates and the ends of their intervals, on (3, number)."""
    if source.is_complete or not measures:
        values = np.ascontiguousarray(source.values.T)
        return [np.tile(measure(values, True), (3, 1)) for measure in measures]
    sizes: list[int] = []
    with progress_bar("estimate", calls(members), "call") as bar:

        def measure_all(values: np.ndarray, required: bool) -> np.ndarray:
            parts = [measure(values, required) for measure in measures]
            sizes[:] = map(len, parts)
            bar.update()
            return np.concatenate(parts)

        trials = run_trials(filler := source.filler(), measure_all, members, seed)
    return np.split(combine(trials, filler), np.cumsum(sizes)[:-1], 1)
