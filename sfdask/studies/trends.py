"""The trends of `pool`, and the checks of whether they may be quoted."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.stats import chi2

from sfdask.analysis.catalog import declared_in, quoted
from sfdask.errors import shortened
from sfdask.results.quantity import OWNER, PER_DECADE, TREND
from sfdask.studies.pooled_variables import add_pooled, as_rows
from sfdask.studies.sampling_bias import SamplingBias, biased_by_sampling
from sfdask.uncertainty.interval import NORMAL_90, Interval
from sfdask.uncertainty.medians_and_trends import Neighbors
from sfdask.uncertainty.significance import beyond_chance
from sfdask.warning_log import warn

# By whether the variable and the result are taken in the logarithm.
_LAWS = {
    (True, True): "exponent of a power law",
    (True, False): PER_DECADE,
    (False, True): "change of log10 for each unit",
    (False, False): "change for each unit",
}
# A law is tested on the medians of its residuals, in some parts of equal count.
_FEWEST_PARTS = 3
_MOST_PARTS = 8
_WINDOWS_IN_A_PART = 12


def add_trends(
    pooled: xr.Dataset,
    windows: Mapping[str, xr.Variable],
    neighbors: Neighbors,
    x: np.ndarray,
    by: str,
) -> None:
    """Fit each number against x: against its logarithm, if it is always positive."""
    pooled.attrs["trend_span"] = [np.nanmin(x), np.nanmax(x)]
    is_log_x = bool(np.nanmin(x) > 0)
    x_name = by
    if is_log_x:
        x, x_name = np.log10(x), f"log10 of {by}"
    declared = declared_in(pooled)
    bias = _sampling_bias(pooled, neighbors, x)
    amplitudes = set()
    for name, variable in windows.items():
        variable = variable.transpose("window", ...)
        values = as_rows(variable)
        if OWNER in variable.attrs or name not in declared:
            is_amplitude = not (values <= 0).any()
        else:
            is_amplitude = declared[name].scale == "log"
        attrs = {"long_name": f"slope of {name} on {x_name}", "law": _LAWS[is_log_x, is_amplitude]}
        if is_amplitude:
            amplitudes.add(name)
            values = _log10(values)
            attrs |= {"long_name": f"slope of log10 of {name} on {x_name}", "units": "1"}
        found = neighbors.slopes(x, values)
        if name in bias.names:
            found = found.times(np.nan)
        add_pooled(pooled, name + TREND, variable, found, (), attrs)

    numbers = quoted(pooled)
    if withheld := [label for label, (name, _) in numbers.items() if name in bias.names]:
        warn(
            "no-verdict",
            f"There is no trend of {shortened(withheld, 8, ', ')}. With {by}, {bias.reason}",
        )
    bias.warn_of_own_statistics(pooled)

    chances = {}
    for label, (name, place) in numbers.items():
        if name in windows:
            values = as_rows(windows[name].isel(place))[:, 0]
            values = _log10(values) if name in amplitudes else values
            slope = pooled[name + TREND].isel(place).item()
            chances[label] = _chance_of_misfit(neighbors, x, values - slope * x)
    misfits = beyond_chance({label: each for label, each in chances.items() if np.isfinite(each)})
    pooled.attrs["misfits"] = "\n".join(misfits)
    if misfits:
        warn(
            "one-law",
            f"One law against {by} does not fit {shortened(misfits, 8, ', ')}, so do not quote "
            "that trend. Look at the figure, and fit narrower ranges with bins= (--bins).",
        )


def _log10(values: np.ndarray) -> np.ndarray:
    return np.log10(np.where(values > 0, values, np.nan))


def _sampling_bias(pooled: xr.Dataset, neighbors: Neighbors, x: np.ndarray) -> SamplingBias:
    """Find what has a false trend because the windows' length or cadence goes with x."""
    at_the_ends = []
    for name in ("pooled_length", "pooled_cadence"):
        logarithms = _log10(pooled[name].values)
        slope = neighbors.slopes(x, logarithms[:, None]).part(0)
        if slope.lower * slope.upper > 0:
            reach = np.array([np.nanmin(x), np.nanmax(x)]) - np.nanmean(x)
            at_the_ends.append(10 ** (np.nanmean(logarithms[np.isfinite(x)]) + slope.value * reach))
        else:
            at_the_ends.append(np.ones(2))
    return biased_by_sampling(pooled, at_the_ends[0].tolist(), at_the_ends[1].tolist())


def _chance_of_misfit(neighbors: Neighbors, x: np.ndarray, residuals: np.ndarray) -> float:
    """Return the chance that residuals stray so far along x, if one straight line is right."""
    known = np.flatnonzero(np.isfinite(residuals))
    parts = min(len(known) // _WINDOWS_IN_A_PART, _MOST_PARTS)
    if parts < _FEWEST_PARTS:
        return np.nan
    medians = []
    for rows in np.array_split(known[x[known].argsort(kind="stable")], parts):
        of_part = np.full((len(x), 1), np.nan)
        of_part[rows, 0] = residuals[rows]
        medians.append(neighbors.medians(of_part).part(0))
    found = Interval(*np.transpose(medians))
    # One part's interval is itself uncertain, and a narrow one by luck would decide the test.
    errors = np.maximum(found.half_width, np.median(found.half_width)) / NORMAL_90
    if not (errors > 1e-9 * abs(residuals[known]).max()).all():
        return np.nan
    level = np.average(found.value, weights=errors**-2)
    return float(chi2.sf((((found.value - level) / errors) ** 2).sum(), parts - 2))
