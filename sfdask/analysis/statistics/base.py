"""What a built-in statistic is made of, and what they share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis.plasma.flow import Plasma
from sfdask.analysis.record.curves import Bounded
from sfdask.analysis.record.variables import Builder
from sfdask.analysis.wording import duration_text
from sfdask.models.slopes import log_slope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Numbers = dict[str, np.ndarray]
Estimates = dict[str, Bounded]
Facts = dict[str, list[str]]
COLORS = ("#009E73", "#332288", "#AA4499", "#E69F00", "#56B4E9", "#999933")
LAG_LABEL = r"lag $\tau$ (s)"


class Setting(NamedTuple):
    """What `analyze` has settled for the record."""

    values: np.ndarray  # (sample, channel), with NaN in gaps
    cadence: float
    lags: np.ndarray
    fitted: np.ndarray  # which of the lags lie in the fit's range
    edges: np.ndarray  # of the bands, in cycles for each sample
    flow: np.ndarray  # a unit vector
    units: object
    plasma: Plasma | None = None

    def slope(self, curves: np.ndarray) -> np.ndarray:
        """Over the fit's range, along the last axis."""
        if self.fitted.sum() < 2:
            return np.full(curves.shape[:-1], np.nan)
        return log_slope(self.lags[self.fitted], curves[..., self.fitted])


class Statistic(NamedTuple):
    compute: Callable[[np.ndarray, Setting], Numbers]  # of (sample, channel); it skips NaN
    record: Callable[[Estimates, Setting, Builder], None]  # names and units, in the result
    describe: Callable[[xr.Dataset], Facts]  # the lines that are printed
    draw: Callable[[Sequence["Axes"], xr.Dataset], None]
    panels: int
    needs: str = ""  # "vector" or "plasma"


def within_one(found: Bounded) -> Bounded:
    return Bounded(*np.clip(found, -1, 1))


def bounded_text(result: xr.Dataset, name: str, form: str = ".2f", interval: str = "") -> str:
    """A single value, with its interval if it has any width."""
    low, high = (float(result[f"{interval or name}_{end}"]) for end in ("lower", "upper"))
    value = float(result[name])
    if np.isnan(value):
        return "none"
    return f"{value:{form}}" + f" (90%: {low:{form}} to {high:{form}})" * (high > low)


def at_the_fit(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """At the lag in the middle of the fit's range, or else of all lags; and that lag in words."""
    tau = result["tau"].values
    middle = np.sqrt(float(result["fit_tau_start"] * result["fit_tau_end"]))
    place = abs(np.log(tau / middle)).argmin() if np.isfinite(middle) else len(tau) // 2
    return result.isel(tau=place), f"at {duration_text(tau[place])}"


def draw_band(axes: "Axes", result: xr.Dataset, name: str, color: int = 0, label: str = "") -> None:
    x, shade = result[result[name].dims[0]].values, COLORS[color % len(COLORS)]
    axes.plot(x, result[name], color=shade, lw=1.4, label=label or None)
    axes.fill_between(
        x, result[f"{name}_lower"], result[f"{name}_upper"], color=shade, alpha=0.22, lw=0
    )


def draw_reference(axes: "Axes", x: np.ndarray, y: np.ndarray, label: str | None = None) -> None:
    axes.plot(x, y, color="0.35", lw=0.9, ls=":", label=label)


def legend(axes: "Axes", columns: int = 1) -> None:
    axes.legend(frameon=False, fontsize=8, ncols=columns)
