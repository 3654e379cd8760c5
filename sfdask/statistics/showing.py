"""What the built-in statistics share for printing and drawing."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.results.labels import in_words, with_units
from sfdask.results.quantity import Quantity, interval_of
from sfdask.series.samples import duration_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLORS = ("#009E73", "#332288", "#AA4499", "#E69F00", "#56B4E9", "#999933", "#D55E00", "#666666")
TONE_COLOR = "#CC3311"
_BLANK = "0.8"  # where a map has no value
_DECADES = 30  # the ratio of values from which colors go with their logarithm
COMPACT: dict = {
    "labelspacing": 0.25,
    "handlelength": 1.6,
    "handletextpad": 0.5,
    "columnspacing": 1,
}
LAG_LABEL = r"lag $\tau$ (s)"


def at_the_fit(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Select the lag in the middle of the fit's range, or of all lags, and say it in words."""
    tau = result["tau"].values
    middle = np.sqrt(float(result["fit_tau_start"] * result["fit_tau_end"]))
    place = abs(np.log(tau / middle)).argmin() if np.isfinite(middle) else len(tau) // 2
    return result.isel(tau=place), f"at {duration_text(tau[place])}"


def tones_of(result: xr.Dataset) -> np.ndarray:
    """Return the lowest and highest frequency of each tone, on (tone, 2)."""
    if "tone_start" not in result:
        return np.empty((0, 2))
    ends = np.column_stack([result["tone_start"], result["tone_end"]])
    return ends[np.isfinite(ends[:, 0])]


def shade_tones(axes: "Axes", result: xr.Dataset) -> None:
    """Mark the tones on a horizontal axis of frequency."""
    for number, ends in enumerate(tones_of(result)):
        axes.axvspan(*ends, color=TONE_COLOR, alpha=0.25, lw=0, label=None if number else "tone")


def draw_band(axes: "Axes", result: xr.Dataset, name: str, color: int = 0, label: str = "") -> None:
    """Draw a curve with its interval."""
    found = interval_of(result, name)
    x = result[result[name].dims[0]].values
    shade = COLORS[color % len(COLORS)]
    axes.plot(x, found.value, color=shade, lw=1.4, label=label or None)
    axes.fill_between(x, *found.ends, color=shade, alpha=0.22, lw=0)


def draw_map(axes: "Axes", variable: xr.DataArray, declared: Mapping[str, Quantity]) -> None:
    """Draw a variable of two dimensions in color, with time or else its first along x."""
    x_name, y_name = sorted(variable.dims, key=lambda dim: variable[dim].dtype.kind != "M")
    values = variable.transpose(y_name, x_name).values
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.005, 0.995]) if known.size else (1, 10)
    limits = declared[str(variable.name)].limits if variable.name in declared else (-np.inf, np.inf)
    style: dict = {"cmap": "viridis", "vmin": low, "vmax": high}
    if low < 0 < high or limits[0] == -limits[1] > -np.inf:
        most = limits[1] if np.isfinite(limits[1]) else max(-low, high)
        style = {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
    elif low > 0 and high > _DECADES * low:
        style["norm"] = "log"
    x, x_edges = _cell_edges(variable[x_name].values)
    y, y_edges = _cell_edges(variable[y_name].values)
    mesh = axes.pcolormesh(x_edges, y_edges, values, rasterized=True, **style)
    axes.set(facecolor=_BLANK, yscale=y, ylabel=_label(variable[y_name], declared))
    if x:
        axes.set(xscale=x, xlabel=_label(variable[x_name], declared))
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.01, 0, 0.02, 1)))
    bar.set_label(_label(variable, declared), fontsize=8)


def _cell_edges(middles: np.ndarray) -> tuple[str, np.ndarray]:
    """Return an axis's scale, which is empty for time, and the edges of cells around points."""
    if middles.dtype.kind == "M":
        seconds = (middles - middles[0]) / np.timedelta64(1, "s")
        return "", middles[0] + (1e9 * _around(seconds)).astype("m8[ns]")
    if middles.dtype.kind not in "fiu":
        return "linear", _around(np.arange(len(middles)))
    steps = abs(np.diff(middles))
    if len(steps) > 1 and (middles > 0).all() and steps.max() > 1.3 * steps.min():
        return "log", np.exp(_around(np.log(middles)))
    return "linear", _around(middles)


def _around(points: np.ndarray) -> np.ndarray:
    if len(points) == 1:
        return points[0] + np.array([-0.5, 0.5])
    extended = np.pad(points.astype(float), 1, "reflect", reflect_type="odd")
    return (extended[1:] + extended[:-1]) / 2


def _label(variable: xr.DataArray, declared: Mapping[str, Quantity]) -> str:
    name = str(variable.name)
    label = declared[name].label if name in declared else ""
    return with_units(label or in_words(name), variable.attrs.get("units"))


def s2_label(result: xr.Dataset, after: str = "") -> str:
    return with_units(f"$S_2$ {after}".strip(), result["s2"].attrs.get("units"))


def with_index(label: str, index: xr.DataArray) -> str:
    """Add a curve's index to its label, if it has one."""
    return f"{label}, index {float(index):.2f}".replace("-", "−") if index.notnull() else label


def draw_by_direction(
    axes: "Axes", result: xr.Dataset, directions: Iterable[str], curve: str, index: str
) -> None:
    """Draw a curve for each direction of the flow in log-log, with its index in the legend."""
    for place, name in enumerate(directions):
        label = with_index(name, result[f"{index}_{name}"])
        draw_band(axes, result, f"{curve}_{name}", place, label)
    axes.set(xscale="log", yscale="log")
    legend(axes)


def draw_reference(axes: "Axes", x: np.ndarray, y: np.ndarray, label: str | None = None) -> None:
    axes.plot(x, y, color="0.35", lw=0.9, ls=":", label=label)


def legend(axes: "Axes", columns: int = 1) -> None:
    axes.legend(frameon=False, fontsize=8, ncols=columns, **COMPACT)
