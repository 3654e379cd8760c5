"""The figure of `analyze`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from sfdask.analysis.ranges.naming import UNNAMED
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.plots.layout import OwnAxes, Panels, Size, arrange, chosen_panels, finish
from sfdask.plots.statistics import drawings, ion_frequencies
from sfdask.plots.studies import overlay
from sfdask.plots.style import (
    COMPONENT_COLORS,
    REFERENCE,
    draw_series,
    labelled,
    line_style,
)
from sfdask.reading.objects import as_series
from sfdask.results.labels import plain
from sfdask.results.quantity import (
    has_total_interval,
    interval_label,
    interval_of,
    without_own,
)
from sfdask.results.rows import row_of
from sfdask.results.wording import headline_kind, in_one_phrase
from sfdask.series.samples import Series
from sfdask.statistics.showing import LAG_LABEL, shade_tones

_ION_MARGIN = 300  # the axis is widened by up to this factor to show the ion inertial length
_COLOR = line_style("corrected")["color"]


@with_options
def analysis(
    result: xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset],
    series: object = None,
    *,
    panels: Panels = None,
    size: Size = None,
    axes: OwnAxes = None,
) -> Figure:
    """Draw the series, S_2 and the spectrum with their indices, the local slope and the kurtosis.

    Parameters
    ----------
    result : Dataset, or list or dict of those
        A result of `analyze` or `estimate`. The curves of several analyses are overlaid, and the
        keys of a dict name them.
    series : DataArray, optional
        The record that the result is of, to draw above it.
    panels : list of str, optional
        Any of "series", "s2", "psd", "slope", "kurtosis", and the names of the statistics.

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
    if not isinstance(result, xr.Dataset) and isinstance(result, Sequence | Mapping) and result:
        pairs = result.items() if isinstance(result, Mapping) else enumerate(result, 1)
        return overlay({str(label): _checked(each) for label, each in pairs}, panels, size, axes)
    if isinstance(result, xr.Dataset) and result.attrs.get("sfdask_format") == "estimate":
        return _of_estimate(result, panels, size, axes)
    whole = _checked(result)
    ours = without_own(whole)
    record = None if series is None else as_series(series)
    single: dict[str, tuple[tuple[bool, float], Callable[[Axes], None]]] = {
        "s2": ((False, 2.1), partial(_draw_s2, result=ours)),
        "psd": ((False, 2.1), partial(_draw_spectrum, result=ours)),
        "slope": ((False, 1.1), partial(_draw_slope, result=ours)),
        "kurtosis": ((False, 1.1), partial(_draw_kurtosis, result=ours)),
    }
    if record is not None:
        single = {
            "series": ((True, 1.0), partial(_draw_record, result=ours, series=record))
        } | single
    more = {name: each for name, each in drawings(whole).items() if name not in single}
    # What runs in time goes under the series.
    in_time = [name for name, each in more.items() if each.is_wide]
    first = [] if record is None else ["series"]
    every = dict.fromkeys([*first, *in_time, *single, *more])
    usual = [name for name in every if name not in more or more[name].is_usual]
    names = chosen_panels(panels, usual, every)
    shapes = []
    for name in names:
        if name in single:
            shapes.append(single[name][0])
        else:
            shapes += [(more[name].is_wide, 1.7)] * more[name].panels
    figure, places = arrange(shapes, size, axes)
    free = iter(places)
    for name in names:
        if name in single:
            single[name][1](next(free))
        else:
            more[name].draw([next(free) for _ in range(more[name].panels)], whole)
    is_gaps_only = "s2_total_lower" not in ours and ours["missing_percent"] > 0
    if is_gaps_only and axes is None:
        figure.supxlabel("Bands are 90% intervals for the gaps only.", fontsize=9)
    return finish(figure, places, size, axes is not None)


def _of_estimate(result: xr.Dataset, panels: Panels, size: Size, own: OwnAxes) -> Figure:
    """Draw the curves and maps of a user's statistic."""
    found = drawings(result)
    if not found:
        raise SfdaskError("This result has only single numbers, so there is nothing to draw.")
    chosen = [found[name] for name in chosen_panels(panels, list(found), ())]
    figure, places = arrange([(each.is_wide, 1.7) for each in chosen], size, own)
    for drawing, axes in zip(chosen, places, strict=True):
        drawing.draw([axes], result)
    return finish(figure, places, size, own is not None)


def _checked(result: object) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or "psd" not in result or result["psd"].ndim != 1:
        raise SfdaskError("This figure needs a result of analyze, or one window of a survey.")
    return result


def _draw_s2(axes: Axes, result: xr.Dataset) -> None:
    for name in ("naive", "lint") if result["missing_percent"] > 0 else ():
        axes.plot(result["tau"].values, result[f"s2_{name}"], **line_style(name))
    _draw_fitted(axes, result, "s2", "index", "fit_tau")
    axes.set(xlabel=LAG_LABEL, ylabel=labelled("$S_2$", result["s2"].attrs["units"]))
    if "speed" in result:
        _add_top_axis(axes, float(result["speed"]), "lag (km)")


def _draw_spectrum(axes: Axes, result: xr.Dataset) -> None:
    shade_tones(axes, result)
    _draw_fitted(axes, result, "psd", "psd_index", "fit_frequency")
    _draw_ranges(axes, result)
    axes.set(
        xlabel="frequency (Hz)", ylabel=labelled("power density", result["psd"].attrs["units"])
    )
    if "speed" in result:
        _add_top_axis(axes, 2 * np.pi / float(result["speed"]), "wavenumber (rad/km)")


def _add_top_axis(axes: Axes, factor: float, label: str) -> None:
    scaling = (lambda x: x * factor, lambda x: x / factor)
    axes.secondary_xaxis("top", functions=scaling).set_xlabel(label)


def _draw_kurtosis(axes: Axes, result: xr.Dataset) -> None:
    _draw_bounded(axes, result, "kurtosis")
    if "gaussian_kurtosis" in result:
        axes.axhline(float(result["gaussian_kurtosis"]), **REFERENCE | {"label": "Gaussian"})
        _legend_above(axes, axes.get_lines()[-1:])
    axes.set(xlabel=LAG_LABEL, ylabel="kurtosis $S_4/S_2^2$")
    lowest, highest = interval_of(result, "kurtosis").ends
    if np.fmax.reduce(highest) < 10 * np.fmin.reduce(lowest):
        axes.set(yscale="linear", ylim=(1, None))
    else:
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.set_ylim(1, None)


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
    missing = f"{float(result['missing_percent']):.3g}% missing at {result.attrs['cadence']:.4g} s"
    axes.set_title(missing, loc="left", fontsize=10)


def _draw_bounded(axes: Axes, result: xr.Dataset, name: str) -> np.ndarray:
    x = result[result[name].dims[0]].values
    gapped = result["missing_percent"] > 0
    axes.set(xscale="log", yscale="log")
    found = interval_of(result, name)
    label = "estimate" if gapped else "measured"
    if has_total_interval(result, name) or gapped:
        label += f" ({interval_label(result, name)})"
    axes.plot(x, found.value, color=_COLOR, lw=1.6, label=label)
    axes.fill_between(x, *found.ends, color=_COLOR, alpha=0.25, lw=0)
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
        value = in_one_phrase(row_of(result, index_name, ""))
        title = f"{of_a_range.removeprefix(UNNAMED)} index {value}"
        title = title.strip().replace("-", "−")
    axes.set_title(title, loc="left", fontsize=10)
    crowded = len(axes.get_lines()) > 5
    axes.legend(
        frameon=False,
        fontsize=8,
        ncols=1 + crowded,
        loc="lower left" if name == "psd" else "lower right",
    )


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
            label = label.removeprefix(f"{UNNAMED}\n")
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
    ions = ion_frequencies(result)
    ions = {
        label: each for label, each in ions.items() if limits[0] < each < _ION_MARGIN * limits[1]
    }
    for rank, (label, ion) in enumerate(sorted(ions.items(), key=lambda each: each[1])):
        axes.axvline(ion, ymax=0.98 - 0.08 * rank, color="#D55E00", lw=1)
        place = (ion, 0.98 - 0.08 * rank), (-2, 0), ("data", "axes fraction"), "offset points"
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        axes.annotate(label, *place, size=8, color="#D55E00", ha="right", va="top", bbox=box)
    limits = limits[0], max([limits[1], *ions.values()])
    low, high = axes.get_ylim()
    axes.set(xlim=(limits[0], limits[1] * 1.5), ylim=(low / 1.5, high * (high / low) ** 0.05))


def _draw_slope(axes: Axes, result: xr.Dataset) -> None:
    tau, slope, flags = (result[name].values for name in ("tau", "local_slope", "tau_flags"))
    axes.axhline(2 / 3, **REFERENCE | {"label": "2/3"})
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
    axes.set(xscale="log", xlabel=LAG_LABEL, ylabel="local slope of $S_2$")
    _legend_above(axes, [each for each in axes.get_lines() if str(each.get_label())[0] != "_"])


def _legend_above(axes: Axes, lines: list[Line2D]) -> None:
    axes.legend(
        handles=lines,
        frameon=False,
        fontsize=8,
        ncols=4,
        handlelength=1,
        handletextpad=0.3,
        columnspacing=0.7,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
    )
