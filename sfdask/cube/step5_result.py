"""The variables of a result of `correct`."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.statistic import CurveStatistic
from sfdask.series.grid import Grid
from sfdask.series.samples import Series

CURVES = ("naive", "lint", "corrected", "lower", "upper")


class CorrectedInterval(NamedTuple):
    """One corrected interval."""

    first: int  # its first sample
    weight: int  # observed samples that no earlier interval holds
    missing_percent: float
    flags: list[str]
    on_lag: dict[str, np.ndarray]  # the curves, by their names in the result


def assemble(
    rows: list[CorrectedInterval], statistic: CurveStatistic, lags: np.ndarray, units: object
) -> xr.Dataset:
    """Gather the curves of some intervals, and add their combined curves."""
    columns = {name: np.array([row.on_lag[name] for row in rows]) for name in rows[0].on_lag}
    columns["weight"] = np.array([row.weight for row in rows])
    columns["missing_percent"] = np.array([row.missing_percent for row in rows])
    dims = ("interval", "lag")
    variables: dict[str, tuple[object, ...]] = {}
    for name in CURVES:
        attrs = {"units": statistic.units(units)}
        curves = columns[name]
        combined = _combine(name, curves, columns)
        if statistic.is_ratio:
            s2 = columns["s2_lint" if name == "lint" else "s2"]
            of_order = _combine(name, curves * s2 ** (statistic.order / 2), columns)
            combined = statistic.from_moments(_combine(name, s2, columns), of_order)
        variables[name] = (dims, curves, attrs)
        variables[f"combined_{name}"] = ("lag", combined, attrs)
        # S_4 itself is not given out: corrected, it does not reliably beat LINT on real data.
        if (fourth := columns.get(f"s4_{name}")) is not None:
            attrs = {"units": "1"}
            with np.errstate(invalid="ignore", divide="ignore"):
                variables[f"kurtosis_{name}"] = dims, fourth / curves**2, attrs
                pooled = _combine(name, fourth, columns) / combined**2
            variables[f"combined_kurtosis_{name}"] = "lag", pooled, attrs
    variables |= {
        "pairs": (dims, columns["pairs"]),
        "gap_percent": (dims, columns["gap_percent"], {"units": "%"}),
        "borrowed": (dims, columns["borrowed"]),
        "missing_percent": ("interval", columns["missing_percent"], {"units": "%"}),
        "flags": ("interval", ["; ".join(row.flags) for row in rows]),
    }
    return xr.Dataset(variables, {"lag": lags})


def _combine(name: str, curves: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The mean over intervals, weighted by observed samples; for naive, by pairs."""
    weights = np.broadcast_to(columns["weight"][:, None] * 1.0, curves.shape)
    if name == "naive":
        weights = weights * columns["pairs"] / (100 - columns["missing_percent"][:, None])
    with np.errstate(invalid="ignore"):
        return np.where(weights > 0, curves * weights, 0).sum(0) / weights.sum(0)


def place_in_time(
    result: xr.Dataset, series: Series, grid: Grid, firsts: list[int], length: int
) -> xr.Dataset:
    """Give a result its lags in seconds, and the times of its intervals."""
    cadence = grid.cadence
    starts = grid.start + np.multiply(firsts, cadence)
    return result.assign_coords(
        interval=np.arange(len(firsts)),
        tau=("lag", result["lag"].values * cadence, {"units": "s"}),
        start=("interval", series.time_at(starts)),
        end=("interval", series.time_at(starts + length * cadence)),
    )
