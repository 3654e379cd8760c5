"""`pool`: the medians of groups of windows, and trends."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import declared_in, statistics_of
from sfdask.analysis.request import Durations
from sfdask.errors import SfdaskError
from sfdask.files.output import stamp
from sfdask.options import with_options
from sfdask.results.quantity import OWNER, TOTAL_ENDS, TREND, interval_of, main_variables
from sfdask.statistics.table import STATISTICS
from sfdask.studies import grouping
from sfdask.studies.common_axes import by_polarity, on_common_axes
from sfdask.studies.differences import difference
from sfdask.studies.grouping import Bins, Groups
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.medians_and_trends import FEWEST_WINDOWS, Neighbors
from sfdask.warning_log import SPOILS, note, recording, warn

Surveys = xr.Dataset | Sequence[xr.Dataset] | dict[str, xr.Dataset]
_KEPT_ATTRS = ("fit_seconds", "level_tau", "components", "field")
# By whether the variable and the result are taken in the logarithm.
_LAWS = {
    (True, True): "exponent of a power law",
    (True, False): "change for each factor of ten",
    (False, True): "change of log10 for each unit",
    (False, False): "change for each unit",
}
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
        The lags over which to fit the indices again. By default it is the shared range.

    Returns
    -------
    Dataset
        On ``group``: each median with ``_total_lower`` and ``_total_upper``, and the count
        ``windows``. Against a number, ``X_trend`` is the exponent of a power law for amplitudes
        and times, and for all else the change over a factor of ten.

    References
    ----------
    The manual: docs/studies.md and docs/method.md.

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
    return pooled.assign_attrs(log.as_attrs(), sources="\n".join(named))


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
    is_usable = survey["end"].values > survey["start"].values
    if "flag_weight" in survey:
        is_usable &= survey["flag_weight"].values < SPOILS
    if not is_usable.any():
        raise SfdaskError(f"{name} has no window that can be used. See its flags.")
    if not is_usable.all():
        note(f"{name}: {(~is_usable).sum():,} window(s) without enough sound data were left out.")
    rows = np.flatnonzero(is_usable)
    return survey.isel(window=rows[survey["start"].values[rows].argsort(kind="stable")])


def comparable(surveys: Sequence[xr.Dataset], fit_seconds: Durations) -> list[xr.Dataset]:
    """Bring surveys to common axes, with their helicities turned to one polarity."""
    turned = []
    for survey in surveys:
        signed = [name for name, each in declared_in(survey).items() if each.by_polarity]
        if signed and "outward_sign" not in survey:
            warn("frame", f"{signed[0]} is left out, since the survey lacks the field's polarity.")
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
        turned.append(by_polarity(survey.assign(converted)))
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
        if groups.edges is not None:
            windows[by] = along

    pooled = _empty(first, groups)
    for name, variable in windows.items():
        variable = variable.transpose("window", ...)
        values = _as_rows(variable)
        found = [
            neighbors.medians(np.where((groups.of_window == group)[:, None], values, np.nan))
            for group in range(len(groups.labels))
        ]
        meaning = f"median of {variable.attrs.get('long_name', name)}"
        _add(pooled, name, variable, np.stack(found, 1), ("group",), {"long_name": meaning})
    if by and groups.edges is not None:
        x = np.where(groups.of_window >= 0, windows.pop(by).values, np.nan)
        _add_trends(pooled, windows, neighbors, x, by)
    if by:
        _check_two_indices(pooled, by)
    if (pooled["windows"] < FEWEST_WINDOWS).any():
        note(f"A group of under {FEWEST_WINDOWS} windows has no interval.")
    statistics = [
        name for name in statistics_of(first) if all(name in statistics_of(e) for e in surveys)
    ]
    return pooled.assign_attrs(
        stamp("pool") | {key: first.attrs[key] for key in _KEPT_ATTRS if key in first.attrs},
        by=by or "",
        statistics=" ".join(statistics),
    )


def _empty(survey: xr.Dataset, groups: Groups) -> xr.Dataset:
    coords = {name: each.variable for name, each in survey.coords.items() if each.dims}
    coords = {name: each for name, each in coords.items() if "window" not in each.dims}
    counts = np.bincount(groups.of_window + 1, minlength=len(groups.labels) + 1)[1:]
    pooled = xr.Dataset({"windows": ("group", counts)}, coords | {"group": groups.labels})
    if groups.edges is not None:
        pooled.coords["bin_start"] = "group", groups.edges[:-1]
        pooled.coords["bin_end"] = "group", groups.edges[1:]
    return pooled


def _as_rows(variable: xr.Variable) -> np.ndarray:
    values = variable.values.reshape(len(variable), -1).astype(float)
    return np.where(np.isfinite(values), values, np.nan)


def _add(
    pooled: xr.Dataset,
    name: str,
    like: xr.Variable,
    found: np.ndarray | Interval,
    leading: tuple[str, ...],
    attrs: Mapping[str, object],
) -> None:
    shape = [*(pooled.sizes[dim] for dim in leading), *like.shape[1:]]
    own = {key: each for key, each in like.attrs.items() if key != "range"} | dict(attrs)
    for end, values in zip(("", *TOTAL_ENDS), found, strict=True):
        pooled[name + end] = xr.Variable((*leading, *like.dims[1:]), values.reshape(shape), own)


def _add_trends(
    pooled: xr.Dataset,
    windows: Mapping[str, xr.Variable],
    neighbors: Neighbors,
    x: np.ndarray,
    by: str,
) -> None:
    """Fit each number against x: against its logarithm, if it is always positive."""
    is_log_x = bool(np.nanmin(x) > 0)
    declared = declared_in(pooled.assign_attrs(statistics=" ".join(STATISTICS)))
    for name, variable in windows.items():
        variable = variable.transpose("window", ...)
        values = _as_rows(variable)
        is_amplitude = name in declared and declared[name].scale == "log"
        if OWNER in variable.attrs or name not in declared:
            is_amplitude = not (values <= 0).any()
        with np.errstate(invalid="ignore", divide="ignore"):
            found = neighbors.slopes(
                np.log10(x) if is_log_x else x, np.log10(values) if is_amplitude else values
            )
        what = f"log10 of {name}" if is_amplitude else name
        attrs = {"long_name": f"slope of {what} on {f'log10 of {by}' if is_log_x else by}"}
        attrs["law"] = _LAWS[is_log_x, is_amplitude]
        _add(
            pooled,
            name + TREND,
            variable,
            found,
            (),
            attrs | ({"units": "1"} if is_amplitude else {}),
        )


def _check_two_indices(pooled: xr.Dataset, by: str) -> None:
    """Warn if the slope of S_2 and the inertial range's index tell different stories."""
    if "index" not in pooled or "inertial_index" not in pooled:
        return
    names = ("index", "inertial_index")
    if "index" + TREND in pooled:
        where = f"With {by}"
        ends = np.array([interval_of(pooled, name + TREND).ends for name in names])
    else:
        known = pooled.isel(
            group=(pooled["index_total_lower"] + pooled["inertial_index_total_lower"])
            .notnull()
            .values
        )
        if known.sizes["group"] < 2:
            return
        order = known["index"].values.argsort()
        where = "From {} to {}".format(*known["group"].values[order[[0, -1]]])
        pairs = [[interval_of(known.isel(group=order[e]), name) for e in (-1, 0)] for name in names]
        ends = np.array([difference(*pair)[1:] for pair in pairs])
    signs = np.sign(ends).sum(1) // 2 * (ends.prod(1) > 0)
    if np.isfinite(ends).all() and signs[0] != signs[1]:
        seen = {-1: "a clear fall", 0: "no clear change", 1: "a clear rise"}
        warn(
            "two-indices",
            f"{where}, index shows {seen[signs[0]]}, but inertial_index {seen[signs[1]]}. The "
            "first is the slope of S_2 over fixed lags, so it also changes when the ends of the "
            "inertial range move. Do not claim a change of the cascade from it alone.",
        )
