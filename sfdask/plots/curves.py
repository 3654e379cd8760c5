"""The panels that every result of `analyze` has: S_2, the spectrum, the slope and the kurtosis."""

from itertools import cycle
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sfdask.analysis.ranges.naming import UNNAMED
from sfdask.plots.statistics import ion_frequencies
from sfdask.plots.style import COMPONENT_COLORS, REFERENCE, labelled, legend_above, line_style
from sfdask.results.labels import plain
from sfdask.results.quantity import has_total_interval, interval_label, interval_of
from sfdask.results.rows import row_of
from sfdask.results.wording import headline_kind, in_one_phrase
from sfdask.statistics.showing import COMPACT, LAG_LABEL, shade_tones

_ION_MARGIN = 300  # the axis is widened by up to this factor to show the ion inertial length
_COLOR = line_style("corrected")["color"]
_SHADE = "0.94"  # of the fit's range
_FEW_MISSING = 1  # percent, below which the plain estimates would hide behind the corrected one
_OTHER_RANGES = ("--", "-.", ":")
_ION_MARKERS = ("v", "d", "s")
_FLAGS = {"flat": ("_", "level"), "noise": ("x", "noise"), "no pairs": ("o", "not measured")}


def draw_s2(axes: Axes, result: xr.Dataset) -> None:
    if result["missing_percent"] > _FEW_MISSING and "s2_component" not in result:
        for name in ("naive", "lint"):
            axes.plot(result["tau"].values, result[f"s2_{name}"], **line_style(name))
    _draw_with_parts(axes, result, "s2")
    slope = -1 - float(result["index"])
    if np.isfinite(slope):
        _draw_fit(axes, result, "s2", slope, "fit_tau")
    if np.isfinite(slope) and not headline_kind(result):  # else the spectrum's panel has it
        _give_title(axes, result, "index")
    _legend(axes, "lower right")
    axes.set(xlabel=LAG_LABEL, ylabel=labelled("$S_2$", result["s2"].attrs["units"]))
    if "speed" in result:
        _add_top_axis(axes, float(result["speed"]), "lag (km)")


def draw_spectrum(axes: Axes, result: xr.Dataset) -> None:
    _draw_with_parts(axes, result, "psd")
    shade_tones(axes, result)
    if headline_kind(result):
        _shade(axes, result, "fit_frequency")
        _draw_ranges(axes, result)
    elif result["psd_index"].notnull():
        _draw_fit(axes, result, "psd", float(result["psd_index"]), "fit_frequency")
    _draw_floor(axes, result)
    _mark_ions(axes, result)
    _give_title(axes, result, "psd_index")
    _legend(axes, "lower left")
    axes.set_xlabel("frequency (Hz)")
    axes.set_ylabel(labelled("power density", result["psd"].attrs["units"]))
    if "speed" in result:
        _add_top_axis(axes, 2 * np.pi / float(result["speed"]), "wavenumber (rad/km)")


def draw_slope(axes: Axes, result: xr.Dataset) -> None:
    tau, slope, flags = (result[name].values for name in ("tau", "local_slope", "tau_flags"))
    axes.axhline(2 / 3, **REFERENCE | {"label": "2/3"})
    axes.plot(tau, slope, color=_COLOR, lw=1.6)
    for flag, (marker, label) in _FLAGS.items():
        if (chosen := flags == flag).any():
            points = tau[chosen], slope[chosen]
            axes.plot(*points, marker, color="black", ms=4, mfc="none", label=label)
    if result["index"].notnull():
        _shade(axes, result, "fit_tau")
    axes.set(xscale="log", xlabel=LAG_LABEL, ylabel="local slope of $S_2$")
    legend_above(axes)


def draw_kurtosis(axes: Axes, result: xr.Dataset) -> None:
    _draw_bounded(axes, result, "kurtosis")
    if "gaussian_kurtosis" in result:
        axes.axhline(float(result["gaussian_kurtosis"]), **REFERENCE | {"label": "Gaussian"})
        legend_above(axes, labels=["Gaussian"])
    axes.set(xlabel=LAG_LABEL, ylabel="kurtosis $S_4/S_2^2$")
    lowest, highest = interval_of(result, "kurtosis").ends
    if np.fmax.reduce(highest) < 10 * np.fmin.reduce(lowest):
        axes.set_yscale("linear")
    axes.set_ylim(1, None)


def _draw_bounded(axes: Axes, result: xr.Dataset, name: str) -> None:
    x = result[result[name].dims[0]].values
    gapped = result["missing_percent"] > 0
    axes.set(xscale="log", yscale="log")
    found = interval_of(result, name)
    label = "estimate" if gapped else "measured"
    if has_total_interval(result, name) or gapped:
        label += f" ({interval_label(result, name)})"
    axes.plot(x, found.value, color=_COLOR, lw=1.6, label=label)
    axes.fill_between(x, *found.ends, color=_COLOR, alpha=0.25, lw=0)


def _draw_with_parts(axes: Axes, result: xr.Dataset, name: str) -> None:
    """Draw a curve, and those of the components and the magnitude if the result has them."""
    _draw_bounded(axes, result, name)
    if f"{name}_component" not in result:
        return
    x = result[result[name].dims[0]].values
    for curve, color in zip(result[f"{name}_component"], COMPONENT_COLORS, strict=False):
        axes.plot(x, curve, color=color, lw=0.8, label=plain(curve["component"].item()))
    axes.plot(x, result[f"{name}_magnitude"], color="0.5", lw=0.8, ls="-.", label="magnitude")


def _shade(axes: Axes, result: xr.Dataset, span: str) -> tuple[float, float]:
    """Shade the range of a fit, and return its ends."""
    first, last = float(result[f"{span}_start"]), float(result[f"{span}_end"])
    axes.axvspan(first, last, color=_SHADE, zorder=0)
    return first, last


def _draw_fit(axes: Axes, result: xr.Dataset, name: str, slope: float, span: str) -> None:
    """Draw a power law over the fit's range, above the curve so that both can be seen."""
    first, last = _shade(axes, result, span)
    x = result[result[name].dims[0]].values
    inside = (x >= first * 0.999) & (x <= last * 1.001)
    if inside.any():
        law = x[inside] ** slope
        level = 2 * np.nanmedian(result[name].values[inside] / law)
        label = f"slope {slope:.2f}".replace("-", "−")
        axes.plot(x[inside], level * law, color="black", lw=1.2, label=label)


def _give_title(axes: Axes, result: xr.Dataset, index: str) -> None:
    title = "no power law, so no index"
    if result[index].notnull():
        kind = headline_kind(result).removeprefix(UNNAMED)
        title = f"{kind} index {in_one_phrase(row_of(result, index, ''))}"
    axes.set_title(title.strip().replace("-", "−"), loc="left", fontsize=10)


def _draw_ranges(axes: Axes, result: xr.Dataset) -> None:
    """Draw each range as a line above the spectrum. That of the headline index is solid."""
    frequency = result["frequency"].values
    model = result["psd_model"].values
    known = np.isfinite(model)
    styles = cycle(_OTHER_RANGES)
    for number in np.flatnonzero((result["range_kind"].values != "") & known.any()):
        each = result.isel(range=number)
        start = np.fmax(float(each["break_frequency"]), frequency[0])
        ends = np.clip([start, float(each["range_end"])], *frequency[[0, -1]])
        if not ends[1] > ends[0]:
            continue
        index = float(each["range_index"])
        middle = np.sqrt(ends.prod())
        level = np.exp(np.interp(np.log(middle), *np.log([frequency[known], model[known]])))
        label = f"{each['range_kind'].item().replace(UNNAMED, 'index')} {index:.2f}"
        axes.plot(
            ends,
            3 * level * (ends / middle) ** index,
            color="black",
            lw=1.2,
            ls="-" if index == result["psd_index"] else next(styles),
            label=label.replace("-", "−"),
        )


def _draw_floor(axes: Axes, result: xr.Dataset) -> None:
    """Draw the noise floor under the highest frequencies, if it comes near the spectrum."""
    floor = float(result.get("noise_floor", 0))
    if floor > 0.03 * np.nanmin(result["psd"].fillna(np.inf)):
        frequency = result["frequency"].values
        ends = frequency[[2 * len(frequency) // 3, -1]]
        axes.plot(ends, [floor, floor], **REFERENCE | {"label": "noise floor"})


def _mark_ions(axes: Axes, result: xr.Dataset) -> None:
    """Mark the protons' scales along the upper edge."""
    low, high = axes.get_xlim()
    for (label, ion), marker in zip(ion_frequencies(result).items(), _ION_MARKERS, strict=False):
        if low < ion < _ION_MARGIN * high:
            style: dict = {"color": "#D55E00", "mfc": "none", "ms": 4, "label": label}
            axes.plot(ion, 0.94, marker, transform=axes.get_xaxis_transform(), **style)
            axes.set_xlim(low, max(1.5 * ion, axes.get_xlim()[1]))


def _add_top_axis(axes: Axes, factor: float, label: str) -> None:
    scaling = (lambda x: x * factor, lambda x: x / factor)
    axes.secondary_xaxis("top", functions=scaling).set_xlabel(label)


def _legend(axes: Axes, corner: Literal["lower left", "lower right"]) -> None:
    is_long = len(axes.get_legend_handles_labels()[1]) > 4
    axes.legend(frameon=False, fontsize=8, ncols=1 + is_long, loc=corner, **COMPACT)
