"""The figure of `analyze`."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from sfdask.analysis.quantity import value_of, without_own
from sfdask.analysis.wording import headline_kind, index_text
from sfdask.errors import SfdaskError
from sfdask.plots.statistics import drawings
from sfdask.plots.style import (
    COMPONENT_COLORS,
    REFERENCE,
    draw_series,
    labelled,
    line_style,
    new_figure,
    plain,
)
from sfdask.reading.objects import as_series
from sfdask.series.samples import Series

_ION_MARGIN = 300  # the axis is widened by up to this factor to show the ion inertial length
_COLOR = line_style("corrected")["color"]


def analysis(result: xr.Dataset, series: object = None) -> Figure:
    """The series, S_2 and the spectrum with their indices, the local slope and the kurtosis.

    References
    ----------
    The manual: docs/tutorial.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> sfdask.plots.analysis(sfdask.analyze(series), series).savefig("result.pdf")
    """
    if "psd" not in getattr(result, "data_vars", ()) or result["psd"].ndim != 1:
        raise SfdaskError("This figure needs a result of analyze, or one window of a survey.")
    rows = ["aa", "bc", "de"][series is None :]
    heights = [1, 2.1, 1.1][series is None :]
    more = drawings(result)
    whole = result
    result = without_own(whole)
    keys = [chr(ord("A") + number) for number in range(sum(count for count, _ in more))]
    for first in range(0, len(keys), 2):
        rows = [*rows, "".join(keys[first : first + 2]).ljust(2, ".")]
        heights = [*heights, 1.7]
    figure = new_figure(9, 1.65 * sum(heights) + 0.6)
    axes = figure.subplot_mosaic(";".join(rows), height_ratios=heights)
    if series is not None:
        _draw_record(axes["a"], result, as_series(series))
        missing = (
            f"{float(result['missing_percent']):.3g}% missing at {result.attrs['cadence']:.4g} s"
        )
        axes["a"].set_title(missing, loc="left", fontsize=10)
    tau = result["tau"].values
    lag_label = r"lag $\tau$ (s)"
    for name in ("naive", "lint") if result["missing_percent"] > 0 else ():
        axes["b"].plot(tau, result[f"s2_{name}"], **line_style(name))
    _draw_fitted(axes["b"], result, "s2", "index", "fit_tau")
    axes["b"].set(xlabel=lag_label, ylabel=labelled("$S_2$", result["s2"].attrs["units"]))
    _draw_fitted(axes["c"], result, "psd", "psd_index", "fit_frequency")
    _draw_ranges(axes["c"], result)
    axes["c"].set(
        xlabel="frequency (Hz)", ylabel=labelled("power density", result["psd"].attrs["units"])
    )
    _draw_slope(axes["d"], result)
    _draw_bounded(axes["e"], result, "kurtosis")
    if "gaussian_kurtosis" in result:
        axes["e"].axhline(float(result["gaussian_kurtosis"]), **REFERENCE | {"label": "Gaussian"})
        _legend_above(axes["e"], axes["e"].get_lines()[-1:])
    axes["e"].set(xlabel=lag_label, ylabel="kurtosis $S_4/S_2^2$")
    lowest, highest = value_of(result, "kurtosis").interval
    if highest.max() < 10 * lowest.min():
        axes["e"].set(yscale="linear", ylim=(1, None))
    else:
        axes["e"].yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes["e"].set_ylim(1, None)
    axes["d"].set(xscale="log", xlim=axes["b"].get_xlim(), xlabel=lag_label)
    panels = iter(keys)
    for count, draw in more:
        draw([axes[next(panels)] for _ in range(count)], whole)
    if more and "s2_total_lower" not in result and result["missing_percent"] > 0:
        figure.supxlabel("Bands are 90% intervals for the gaps only.", fontsize=9)
    if "speed" in result:
        speed = float(result["speed"])
        for name, factor, label in (
            ("b", speed, "lag (km)"),
            ("c", 2 * np.pi / speed, "wavenumber (rad/km)"),
        ):
            scaling = (lambda x, by=factor: x * by, lambda x, by=factor: x / by)
            axes[name].secondary_xaxis("top", functions=scaling).set_xlabel(label)
    return figure


def _draw_record(axes: Axes, result: xr.Dataset, series: Series) -> None:
    """Draw the samples, with those that despiking removed as gray crosses."""
    removed = np.zeros(series.values.shape[1], bool)
    seconds = np.arange(len(removed)) if series.seconds is None else series.seconds
    if "removed_seconds" in result.attrs:
        start = (np.datetime64(result.attrs["start"]) - series.origin) / np.timedelta64(1, "s")
        removed = np.searchsorted(start + result.attrs["removed_seconds"], seconds) % 2 == 1
    if removed.any():
        times = np.tile(series.time_at(seconds[removed]), len(series.values))
        values = series.values[:, removed].ravel()
        axes.plot(times, values, "x", color="0.55", ms=1.2, mew=0.8, label="removed", zorder=3)
        series = replace(series, values=np.where(removed, np.nan, series.values))
    draw_series(axes, series)


def _draw_bounded(axes: Axes, result: xr.Dataset, name: str) -> np.ndarray:
    x = result[result[name].dims[0]].values
    gapped = result["missing_percent"] > 0
    axes.set(xscale="log", yscale="log")
    found = value_of(result, name)
    label = "estimate" if gapped else "measured"
    if found.total or gapped:
        label += f" ({found.level})"
    axes.plot(x, found.value, color=_COLOR, lw=1.6, label=label)
    axes.fill_between(x, *found.interval, color=_COLOR, alpha=0.25, lw=0)
    return x


def _draw_fitted(axes: Axes, result: xr.Dataset, name: str, index_name: str, span: str) -> None:
    x = _draw_bounded(axes, result, name)
    if f"{name}_component" in result:
        for curve, color in zip(result[f"{name}_component"], COMPONENT_COLORS, strict=False):
            axes.plot(x, curve, color=color, lw=0.8, label=plain(curve["component"].item()))
        axes.plot(x, result[f"{name}_magnitude"], color="0.5", lw=0.8, ls="-.", label="magnitude")
    index = float(result[index_name])
    title = "no power law, so no index"
    if np.isfinite(index):
        first, last = (float(result[f"{span}_{end}"]) for end in ("start", "end"))
        inside = (x >= first * 0.999) & (x <= last * 1.001)
        of_a_range = headline_kind(result)
        if inside.any() and not (of_a_range and name == "psd"):
            law = x[inside] ** (index if name == "psd" else -1 - index)
            level = 2 * np.nanmedian(result[name].values[inside] / law)
            axes.plot(x[inside], level * law, color="black", lw=1.2)
        axes.axvspan(first, last, color="0.94", zorder=0)
        title = f"{of_a_range} index {index_text(result, index_name)}".strip().replace("-", "−")
    axes.set_title(title, loc="left", fontsize=10)
    crowded = len(axes.get_lines()) > 5
    axes.legend(
        frameon=False,
        fontsize=8,
        ncols=1 + crowded,
        loc="lower left" if name == "psd" else "lower right",
    )
    if crowded:  # room for the legend
        low, high = axes.get_ylim()
        axes.set_ylim(low / (high / low) ** 0.15, high)


def _draw_ranges(axes: Axes, result: xr.Dataset) -> None:
    """Each range as a line above the spectrum, each break, and the floor."""
    if "range_kind" not in result:
        return
    frequency = result["frequency"].values
    model = result["psd_model"].values
    known = np.isfinite(model)
    limits = axes.get_xlim()
    for number in np.flatnonzero((result["range_kind"].values != "") & known.any()):
        each = result.isel(range=number)
        start = float(each["break_frequency"])
        index = float(each["range_index"])
        ends = np.clip(
            [np.fmax(start, frequency[0]), float(each["range_end"])], *frequency[[0, -1]]
        )
        if np.isfinite(start):
            axes.axvline(start, color="0.5", lw=0.8, ls="--")
        if ends[1] > ends[0]:
            middle = np.sqrt(ends.prod())
            level = np.exp(np.interp(np.log(middle), *np.log([frequency[known], model[known]])))
            axes.plot(ends, 3 * level * (ends / middle) ** index, color="black", lw=1.2)
            label = f"{each['range_kind'].item()}\n{index:.2f}".replace("-", "−")
            axes.annotate(label, (middle, 3 * level), (1, 2), textcoords="offset points", size=8)
            axes.update_datalim([(middle, 15 * level)])  # room for the label
    if (floor := float(result["noise_floor"])) > 0.03 * np.nanmin(result["psd"].fillna(np.inf)):
        axes.axhline(floor, **REFERENCE)
        axes.annotate(
            "noise floor",
            (0.55, floor),
            xycoords=("axes fraction", "data"),
            size=8,
            va="bottom",
            color="0.4",
        )
        low, high = axes.get_ylim()  # the legend stays below the floor
        axes.set_ylim(min(low, floor / (high / floor) ** 0.12), high)
    ions = float(result.get("ion_inertial_frequency", np.nan))
    if limits[0] < ions < _ION_MARGIN * limits[1]:
        axes.axvline(ions, color="#D55E00", lw=1)
        place = (ions, 0.97), (-2, 0), ("data", "axes fraction"), "offset points"
        axes.annotate("$k d_i = 1$", *place, size=8, color="#D55E00", ha="right", va="top")
        limits = limits[0], max(limits[1], ions)
    low, high = axes.get_ylim()
    axes.set(xlim=(limits[0], limits[1] * 1.5), ylim=(low / 1.5, high * (high / low) ** 0.05))


def _draw_slope(axes: Axes, result: xr.Dataset) -> None:
    tau, slope, flags = (result[name].values for name in ("tau", "local_slope", "tau_flags"))
    axes.axhline(2 / 3, **REFERENCE | {"label": "Kolmogorov"})
    axes.plot(tau, slope, color=_COLOR, lw=1.6)
    for flag, marker in (("flat", "_"), ("noise", "x"), ("no pairs", "o")):
        if (chosen := flags == flag).any():
            axes.plot(
                tau[chosen], slope[chosen], marker, color="black", ms=4, mfc="none", label=flag
            )
    if np.isfinite(result["index"]):
        axes.axvspan(
            float(result["fit_tau_start"]), float(result["fit_tau_end"]), color="0.94", zorder=0
        )
    axes.set_ylabel("local slope of $S_2$")
    _legend_above(axes, [each for each in axes.get_lines() if str(each.get_label())[0] != "_"])


def _legend_above(axes: Axes, lines: list[Line2D]) -> None:
    axes.legend(
        handles=lines,
        frameon=False,
        fontsize=8,
        ncols=4,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
    )
