"""What the built-in statistics share for printing and drawing."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.analysis.quantity import value_of
from sfdask.analysis.wording import duration_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLORS = ("#009E73", "#332288", "#AA4499", "#E69F00", "#56B4E9", "#999933", "#D55E00", "#666666")
LAG_LABEL = r"lag $\tau$ (s)"


def at_the_fit(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Select the lag in the middle of the fit's range, or of all lags, and say it in words."""
    tau = result["tau"].values
    middle = np.sqrt(float(result["fit_tau_start"] * result["fit_tau_end"]))
    place = abs(np.log(tau / middle)).argmin() if np.isfinite(middle) else len(tau) // 2
    return result.isel(tau=place), f"at {duration_text(tau[place])}"


def draw_band(axes: "Axes", result: xr.Dataset, name: str, color: int = 0, label: str = "") -> None:
    """Draw a curve with its interval."""
    found = value_of(result, name)
    x = result[found.value.dims[0]].values
    shade = COLORS[color % len(COLORS)]
    axes.plot(x, found.value, color=shade, lw=1.4, label=label or None)
    axes.fill_between(x, *found.interval, color=shade, alpha=0.22, lw=0)


def draw_reference(axes: "Axes", x: np.ndarray, y: np.ndarray, label: str | None = None) -> None:
    axes.plot(x, y, color="0.35", lw=0.9, ls=":", label=label)


def legend(axes: "Axes", columns: int = 1) -> None:
    axes.legend(frameon=False, fontsize=8, ncols=columns)
