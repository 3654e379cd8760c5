"""`pool`: the medians of groups of windows, and trends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.analysis.catalog import declared_in, has_index_of_process, statistics_of
from sfdask.analysis.request import Durations
from sfdask.errors import SfdaskError
from sfdask.files.output import stamp
from sfdask.options import with_options
from sfdask.results.meanings import explained
from sfdask.results.quantity import TOTAL_ENDS, TREND, main_variables
from sfdask.studies import grouping, pairing, trends
from sfdask.studies.common_axes import on_common_axes
from sfdask.studies.grouping import Bins, Groups
from sfdask.studies.outward import by_polarity
from sfdask.studies.pooled_indices import INDICES, with_indices_to_pool
from sfdask.studies.pooled_variables import add_pooled, as_rows
from sfdask.studies.samples import as_coordinates, sample_of_survey, with_sampling
from sfdask.studies.survey.flags import is_usable
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.medians_and_trends import FEWEST_WINDOWS, Neighbors
from sfdask.warning_log import note, recording, warn

Surveys = xr.Dataset | Sequence[xr.Dataset] | dict[str, xr.Dataset]
_KEPT_ATTRS = ("fit_seconds", "given_ranges", "level_tau", "components", "field")
_OURS = ("group", "windows", "bin_start", "bin_end")


@with_options
def pool(
    result: Surveys, by: str | None = None, bins: Bins = None, *, fit_seconds: Durations = None
) -> xr.Dataset:
    """Give the median of every number and curve over the windows of each group.

    The 90% intervals allow for windows that overlap, or resemble their neighbors. Windows whose
    flags spoil them are left out. Helicities are turned so that a positive cross helicity is
    outward.

    Parameters
    ----------
    result : Dataset, or list or dict of those
        One or more results of `survey`. The keys of a dict name them.
    by : str, optional
        A variable with a word or a number for each window, or "survey". By default all windows are
        one group.
    bins : int or list of float, optional
        For a number, how many bins of equal count to make, or their edges.
    fit_seconds : (duration, duration), optional
        Lags over which to fit straight lines, in place of the surveys' own indices.

    Returns
    -------
    Dataset
        On ``group``: each median with ``_total_lower`` and ``_total_upper``, and the count
        ``windows``. Against a number, ``X_trend`` is the exponent of a power law for amplitudes
        and times, and for all else the change over a factor of ten.

    References
    ----------
    The manual: docs/survey.md and docs/method.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     result = sfdask.survey(client, "sfdask-demo/mag.cdf", window="3d")
    >>> sfdask.pool(result, by="level", bins=2)["windows"].values
    array([5, 5])
    """
    with recording() as log:
        named = named_surveys(result)
        surveys = [usable_windows(each, name) for name, each in named.items()]
        of_by = grouping.values_by(surveys, list(named), by) if by else None
        if by is None and bins is not None:
            raise SfdaskError("bins= (--bins) needs a number to put in bins. Add by= (--by).")
        pooled = pool_windows(comparable(surveys, fit_seconds), by, of_by, bins)
        if by and len(surveys) == 1 and "bin_start" not in pooled.coords:
            _look_for_pairs(pooled, surveys[0], by)
    return pooled.assign_attrs(log.as_attrs(), sources="\n".join(named))


def _look_for_pairs(pooled: xr.Dataset, survey: xr.Dataset, by: str) -> None:
    """Say if the two largest groups look paired, and keep that for `compare` to repeat."""
    if pooled.sizes["group"] < 2:
        return
    largest = pooled["group"].values[pooled["windows"].values.argsort()[-2:]]
    column = pairing.column_that_pairs(
        *(survey.isel(window=survey[by].values == e) for e in largest)
    )
    pairing.advise_pairs(column)
    if column:
        pooled.attrs["paired_by"] = column


def named_surveys(given: Surveys) -> dict[str, xr.Dataset]:
    if isinstance(given, xr.Dataset):
        named = {"The survey": given}
    elif isinstance(given, dict):
        named = {str(name): each for name, each in given.items()}
    elif isinstance(given, list | tuple):
        named = {f"survey {number}": each for number, each in enumerate(given, 1)}
    else:
        named = {}
    if not named or not all("window" in getattr(each, "dims", ()) for each in named.values()):
        raise SfdaskError("Pooling needs the results of survey, with their windows. Pass those.")
    return named


def usable_windows(survey: xr.Dataset, name: str) -> xr.Dataset:
    """Put the windows in the order of time, without those that their flags spoil."""
    if not {"start", "end"} <= set(survey.variables):
        note(f"{name} has no times, so its windows are taken to follow each other.")
        days = np.arange(survey.sizes["window"] + 1).astype("M8[D]").astype("M8[s]")
        survey = survey.assign_coords(start=("window", days[:-1]), end=("window", days[1:]))
    usable = is_usable(survey)
    if not usable.any():
        raise SfdaskError(f"{name} has no window that can be used. See its flags.")
    if not usable.all():
        note(f"{name}: {(~usable).sum():,} window(s) without enough sound data were left out.")
    rows = np.flatnonzero(usable)
    survey = survey.isel(window=rows[survey["start"].values[rows].argsort(kind="stable")])
    return with_sampling(survey)


def comparable(surveys: Sequence[xr.Dataset], fit_seconds: Durations) -> list[xr.Dataset]:
    """Bring surveys to common axes, with their helicities turned to one polarity."""
    turned = []
    for survey in surveys:
        signed = [name for name, each in declared_in(survey).items() if each.by_polarity]
        if signed and "outward_sign" not in survey:
            warn(
                "frame",
                f"{signed[0]} is left out, since the survey lacks the field's polarity. "
                "Run the survey again.",
            )
            survey = survey.drop_vars(signed)
        elif signed:
            note(
                "Helicities are those of an inward field, so a positive cross helicity is outward."
            )
        along = (name for name in survey.attrs.get("along", "").splitlines() if name in survey)
        converted = {
            name: grouping.in_units_of(survey[name], surveys[0][name])
            for name in along
            if name in surveys[0]
        }
        turned.append(with_indices_to_pool(by_polarity(survey.assign(converted))))
    return on_common_axes(turned, fit_seconds)


def pool_windows(
    surveys: Sequence[xr.Dataset],
    by: str | None = None,
    of_by: Sequence[xr.Variable] | None = None,
    bins: Bins = None,
) -> xr.Dataset:
    """Pool surveys that have their axes in common already."""
    first = surveys[0]
    series = np.repeat(np.arange(len(surveys)), [each.sizes["window"] for each in surveys])
    times = np.vstack([np.column_stack([each["start"], each["end"]]) for each in surveys])
    neighbors = Neighbors((times - times.min()) / np.timedelta64(1, "s"), series)
    windows = {
        name: xr.Variable.concat([each.variables[name] for each in surveys], "window")
        for name in main_variables(first)
        if "window" in first[name].dims and not name.endswith(TOTAL_ENDS)
    }
    if taken := [name for name in windows if name in _OURS or name + TREND in windows]:
        raise SfdaskError(f"The name {taken[0]} clashes with one of pool's. Rename that variable.")
    groups = Groups(np.array(["all"]), np.zeros(len(series), int))
    if by and of_by:
        along = xr.Variable.concat(of_by, "window")
        groups = grouping.groups_of(along.values, bins, by)
        if (groups.of_window < 0).any():
            note(
                f"{np.count_nonzero(groups.of_window < 0):,} of {len(series):,} windows are in no "
                f"group, and were left out. They have no {by}, or one outside the bins."
            )
        if groups.edges is not None:
            windows[by] = along

    groups = groups._replace(of_window=_without_copies(groups.of_window, series, times))

    pooled = _empty(first, groups)
    samples = [sample_of_survey(each) for each in surveys]
    labels = np.where(groups.of_window >= 0, groups.labels.astype(str)[groups.of_window], "")
    pooled.coords.update(as_coordinates(samples, labels))
    doubts = np.array([each.attrs.get("index_doubt", [0, 0]) for each in surveys])
    below, above = doubts.min(), doubts.max()  # which no number of windows makes smaller
    for name, variable in windows.items():
        variable = variable.transpose("window", ...)
        values = as_rows(variable)
        found = [
            neighbors.medians(np.where((groups.of_window == group)[:, None], values, np.nan))
            for group in range(len(groups.labels))
        ]
        if name in INDICES and has_index_of_process(first):
            found = [Interval(e.value, e.lower + below, e.upper + above) for e in found]
        meaning = f"median of {variable.attrs.get('long_name', name)}"
        add_pooled(pooled, name, variable, np.stack(found, 1), ("group",), {"long_name": meaning})
    statistics = [
        name for name in statistics_of(first) if all(name in statistics_of(e) for e in surveys)
    ]
    pooled.attrs = stamp("pool") | {
        key: first.attrs[key] for key in _KEPT_ATTRS if key in first.attrs
    }
    pooled.attrs |= {"by": by or "", "statistics": " ".join(statistics)}
    if by and groups.edges is not None:
        x = np.where(groups.of_window >= 0, windows.pop(by).values, np.nan)
        trends.add_trends(pooled, windows, neighbors, x, by)
    if (pooled["windows"] < FEWEST_WINDOWS).any():
        note(f"A group of under {FEWEST_WINDOWS} windows has no interval.")
    return explained(pooled, "pool")


def _without_copies(of_window: np.ndarray, series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Take the later copies of an event out of their group."""
    keys = np.column_stack([of_window, series, times.astype("M8[ns]").view(np.int64)])
    is_copy = pd.DataFrame(keys).duplicated().to_numpy() & (of_window >= 0)
    if is_copy.any():
        note(f"{is_copy.sum():,} window(s) repeat another of their group, and count only once.")
    return np.where(is_copy, -1, of_window)


def _empty(survey: xr.Dataset, groups: Groups) -> xr.Dataset:
    coords = {name: each.variable for name, each in survey.coords.items() if each.dims}
    coords = {name: each for name, each in coords.items() if "window" not in each.dims}
    counts = np.bincount(groups.of_window + 1, minlength=len(groups.labels) + 1)[1:]
    pooled = xr.Dataset({"windows": ("group", counts)}, coords | {"group": groups.labels})
    if groups.edges is not None:
        pooled.coords["bin_start"] = "group", groups.edges[:-1]
        pooled.coords["bin_end"] = "group", groups.edges[1:]
    return pooled
