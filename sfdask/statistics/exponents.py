"""Structure functions of the orders 1 to 6, and their scaling exponents (Frisch 1995, ch. 8)."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.estimators.structure_function import between_orders
from sfdask.kernels.pairs import as_rows, pair_sums, power_sums
from sfdask.results.builder import Builder
from sfdask.results.labels import with_units
from sfdask.results.quantity import Quantity, interval_of, with_intervals
from sfdask.results.rows import Row, row_of
from sfdask.statistics import showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Rank, Setting, Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORDERS = np.arange(1, 7)
_QUOTED_ORDERS = (3, 4)  # the second only repeats the spectral index
FLAG = "too few samples"
QUANTITIES = (
    Quantity("order", "order of the structure function", ("order",), label="order $p$"),
    Quantity(
        "sf",
        "structure function of each order",
        ("order", "tau"),
        "({field})^order",
        scale="log",
        by_length=True,
        limits=(0, np.inf),
    ),
    Quantity(
        "zeta",
        "scaling exponent of each order",
        ("order",),
        label=r"$\zeta(p)$",
        column_label=r"$\zeta(4)$",
        fitted=True,
        columns="zeta_{order}",
        printed="zeta_4",
        by_length=True,
        drawn=True,
    ),
    Quantity("order_flags", "why an order may mislead", ("order",), ""),
)


def sums(values: np.ndarray, setting: Setting, block_edges: np.ndarray | None) -> np.ndarray:
    return pair_sums(
        power_sums, len(ORDERS) + 1, as_rows(values), setting.lags, block_edges=block_edges
    )


def compute(by_lag: np.ndarray, setting: Setting) -> Numbers:
    sf = by_lag.T[1:] / by_lag.T[0]
    return {"sf": sf, "zeta": setting.slope(sf)}


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    """Make the orders 2 and 4 those that the result has already, and move the others along."""
    s2 = result.estimates["s2"]
    s4 = result.estimates["kurtosis"].value * s2.value**2
    second, fourth = np.log([s2.value, s4] / found["sf"].value[[1, 3]])
    found["sf"] = found["sf"].times(np.exp(between_orders(ORDERS[:, None], second, fourth)))
    for of_all_orders, of_second in zip(found["sf"].gaps, s2.gaps, strict=True):
        of_all_orders[1] = of_second
    if found["sf"].replicates is not None:
        found["sf"].replicates[:, 1] = s2.replicates

    found["zeta"] = found["zeta"].plus(setting.slope(found["sf"].value) - found["zeta"].value)

    # Dudok de Wit (2004, Phys. Rev. E 70, 055302): N samples give orders up to log10(N) - 1.
    highest = np.log10(np.count_nonzero(~np.isnan(setting.field[:, 0]))) - 1
    result.add_coordinate("order", ORDERS)
    result.add("order_flags", np.where(highest < ORDERS, FLAG, ""))


def describe(result: xr.Dataset) -> list[Row]:
    rows = []
    for order in ORDERS:
        of_order = result.sel(order=order)
        row = row_of(of_order, "zeta", f"zeta({order})", of_order["order_flags"].item())
        rows.append(row.named(f"zeta_{order}").detail(order not in _QUOTED_ORDERS))
    return rows


def draw_curves(axes: "Axes", result: xr.Dataset) -> None:
    for place, order in enumerate(ORDERS):
        rooted = with_intervals(result, "sf").sel(order=order) ** (1 / order)
        showing.draw_band(axes, rooted, "sf", place, f"$p$ = {order}")
    axes.set(xscale="log", yscale="log", xlabel=showing.LAG_LABEL)
    axes.set_ylabel(with_units("$S_p^{1/p}$", result.attrs.get("field_units")))
    showing.legend(axes, 2)


def draw_exponents(axes: "Axes", result: xr.Dataset) -> None:
    showing.draw_reference(axes, np.arange(7), np.arange(7) / 3, "$p/3$")
    zeta = result["zeta"].values
    flagged = result["order_flags"].values != ""
    errors = abs(np.array(interval_of(result, "zeta").ends) - zeta)
    for chosen, face, label in (
        (~flagged, showing.COLORS[0], "90% interval"),
        (flagged, "white", FLAG),
    ):
        if chosen.any():
            points = ORDERS[chosen], zeta[chosen], errors[:, chosen]
            axes.errorbar(
                *points, fmt="o", color=showing.COLORS[0], mfc=face, capsize=2, label=label
            )
    axes.set(xlabel="order $p$", ylabel=r"$\zeta(p)$", xlim=(0, 6.3))
    showing.legend(axes)


PANELS = {"sf": Panel(draw_curves, Rank.EXTRA), "zeta": Panel(draw_exponents, needs="zeta")}
STATISTIC = Statistic(QUANTITIES, compute, describe, PANELS, finish=finish, sums=sums)
