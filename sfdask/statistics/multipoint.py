"""The five-point structure function, whose slope gives indices from -1 to -9.

Its fourth differences remove any cubic, so the smooth large scales cannot swamp a steep range.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.kernels.pairs import as_rows, five_point_sums, pair_sums
from sfdask.results.quantity import Quantity
from sfdask.results.rows import Row, none_row, row_of
from sfdask.results.wording import span_text
from sfdask.statistics import showing
from sfdask.statistics.statistic import Numbers, Panel, Setting, Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NORM = 35  # half the sum of the squared weights, so that white noise gives what S_2 does
QUANTITIES = (
    Quantity(
        "s2_five_point",
        "five-point structure function, summed over components",
        ("tau",),
        "{squared}",
        label="five-point $S_2$",
        scale="log",
        limits=(0, np.inf),
        columns="s2_five_point",
    ),
    Quantity(
        "index_five_point",
        "spectral index from the five-point structure function",
        label="five-point index",
        fitted=True,
        printed="index_five_point",
        drawn=True,
    ),
)


def compute(values: np.ndarray, setting: Setting) -> Numbers:
    sums = pair_sums(five_point_sums, 2, as_rows(values), 4 * setting.lags)
    s2 = sums[:, 1] / (_NORM * sums[:, 0])
    return {"s2_five_point": s2, "index_five_point": -1 - setting.slope(s2)}


def describe(result: xr.Dataset) -> list[Row]:
    name, label = "index_five_point", "five-point index"
    if result[name].isnull():
        why = "it needs a range of lags under a quarter of the record; set one with --fit-seconds"
        return [none_row(name, label, why)]
    lags = span_text((result["fit_tau_start"], result["fit_tau_end"]), "s")
    return [row_of(result, name, label, lags)]


def draw(axes: "Axes", result: xr.Dataset) -> None:
    label = showing.with_index("five points", result["index_five_point"])
    showing.draw_band(axes, result, "s2_five_point", label=label)
    showing.draw_reference(axes, result["tau"].values, result["s2"].values, "two points")
    axes.set(xscale="log", yscale="log", xlabel=showing.LAG_LABEL, ylabel=showing.s2_label(result))
    showing.legend(axes)


PANELS = {"s2_five_point": Panel(draw)}
STATISTIC = Statistic(QUANTITIES, compute, describe, PANELS)
