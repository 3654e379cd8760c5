"""S_2 against the angle between the flow and the local mean field (Horbury et al. 2008).

The local field of a pair is the mean of its two samples, as in Cho & Vishniac (2000).
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.kernels.pairs import angle_sums, angle_work, as_rows, pair_sums
from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity, positive
from sfdask.results.rows import Row
from sfdask.statistics import directions, showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Rank, Setting, Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGES = np.arange(0, 91, 10)
_SQUARED_COSINES = np.r_[np.inf, np.cos(np.radians(_EDGES[1:-1])) ** 2, -np.inf]
_DIRECTIONS = {"parallel": slice(0, 3), "perpendicular": slice(7, 9)}  # below 30°, and above 70°
_FEWEST_PAIRS = 10
_s2 = partial(positive, units="{squared}")
QUANTITIES = (
    Quantity("angle", "angle between the flow and the local field", ("angle",), "degree"),
    _s2("s2_angle", "S_2 at each angle to the local field", ("angle", "tau")),
    *(
        _s2(f"s2_{name}", f"S_2 with the flow {name} to the field", ("tau",), columns=f"s2_{name}")
        for name in _DIRECTIONS
    ),
    *(
        Quantity(
            f"index_{name}",
            f"spectral index with the flow {name}",
            label=f"{name} index",
            fitted=True,
            printed=f"index_{name}",
            drawn=name == "perpendicular",
        )
        for name in _DIRECTIONS
    ),
    *directions.range_quantities("index", "s"),
)


def sums(values: np.ndarray, setting: Setting, block_edges: np.ndarray | None) -> np.ndarray:
    """Count and sum the squared increments on (..., lag, angle, 2)."""
    arguments = (
        as_rows(values),
        setting.lags,
        setting.flow_direction,
        _SQUARED_COSINES,
        angle_work(),
    )
    found = pair_sums(angle_sums, 2 * (len(_EDGES) - 1), *arguments, block_edges=block_edges)
    return found.reshape(*found.shape[:-1], -1, 2)


def compute(by_angle: np.ndarray, setting: Setting) -> Numbers:
    def mean(both: np.ndarray) -> np.ndarray:
        return both[..., 1] / np.where(both[..., 0] >= _FEWEST_PAIRS, both[..., 0], np.nan)

    found = {"s2_angle": mean(by_angle).T}
    for name, angles in _DIRECTIONS.items():
        found[f"s2_{name}"] = mean(by_angle[:, angles].sum(1))
    curves = [found[f"s2_{name}"] for name in _DIRECTIONS]
    slopes = directions.shared_slopes(setting.lags, curves, setting.fitted)
    found["index_parallel"], found["index_perpendicular"] = -1 - slopes
    return found


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    tau = setting.lags * setting.cadence
    directions.settle_indices(found, result, tau, setting.fitted, "s2", "index")
    result.add_coordinate("angle", _EDGES[1:] - 5)


def describe(result: xr.Dataset) -> list[Row]:
    rows = directions.index_rows(result, "index", "index", "s")
    middle, lag = showing.at_the_fit(result)
    ratio = float(middle["s2_perpendicular"] / middle["s2_parallel"])
    if ratio > 0:
        remark = f"S_2 across the field over that along it, {lag}"
        rows.append(Row("anisotropy", "anisotropy", ratio, remark=remark))
    return rows


def draw_by_lag(axes: "Axes", result: xr.Dataset) -> None:
    showing.draw_by_direction(axes, result, _DIRECTIONS, "s2", "index")
    axes.set(xlabel=showing.LAG_LABEL, ylabel=showing.s2_label(result))


def draw_by_angle(axes: "Axes", result: xr.Dataset) -> None:
    middle, lag = showing.at_the_fit(result)
    showing.draw_band(axes, middle, "s2_angle")
    axes.set(xlabel="angle between flow and local field (°)", ylabel=showing.s2_label(result, lag))
    axes.set(xlim=(0, 90), ylim=(0, None), xticks=_EDGES[::3])


PANELS = {"s2_directions": Panel(draw_by_lag), "s2_angle": Panel(draw_by_angle, Rank.DIAGNOSTIC)}
STATISTIC = Statistic(
    QUANTITIES,
    compute,
    describe,
    PANELS,
    finish=finish,
    sums=sums,
    needs_vector=True,
)
