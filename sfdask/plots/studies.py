"""The figures of `pool` and `compare`, and several results drawn over each other."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfdask.analysis.catalog import declared_in, quoted
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.plots.layout import OwnAxes, Panels, Size, arrange, chosen_panels, finish, most_panels
from sfdask.plots.style import REFERENCE, label_of, label_of_number, log_if_wide, name_of_number
from sfdask.results.labels import plain
from sfdask.results.quantity import (
    RATIO,
    TREND,
    has_interval,
    interval_of,
)
from sfdask.statistics.showing import COLORS, COMPACT, draw_band
from sfdask.statistics.statistic import Rank
from sfdask.studies.alike import require_alike
from sfdask.studies.differences import change_of
from sfdask.summaries.studies import of_comparison, trend_row, trend_text

_CURVES = {"s2": Rank.CONTEXT, "psd": Rank.CONTEXT, "kurtosis": Rank.EXTRA}
_NUMBERS = {
    "index": Rank.ASKED,
    "inertial_index": Rank.DIAGNOSTIC,
    "level": Rank.MAIN,
    "e_folding_time": Rank.EXTRA,
}
_MOST_OWN = 4


@with_options
def pool(
    result: xr.Dataset, *, panels: Panels = None, size: Size = None, axes: OwnAxes = None
) -> Figure:
    """Draw each group's curves, and its numbers against the groups, with their trends.

    Parameters
    ----------
    result : Dataset
        A result of `pool`.
    panels : list of str, optional
        Names of variables.

    References
    ----------
    The manual: docs/survey.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     result = sfdask.survey(client, "sfdask-demo/mag.cdf", window="3d")
    >>> figure = sfdask.plots.pool(sfdask.pool(result, by="level"), panels=["s2", "index"])
    """
    if getattr(result, "attrs", {}).get("sfdask_format") != "pool" or "group" not in result.dims:
        raise SfdaskError("This figure needs a result of pool, with its groups.")
    numbers = {key: at for key, at in quoted(result).items() if result[at[0]].notnull().any()}
    numbers |= {name: (name, {}) for name in _with_axes(result, 0) if name not in numbers}
    declared = declared_in(result)
    drawn = [key for key, (name, _) in numbers.items() if name in declared and declared[name].drawn]
    ranks = {name: _CURVES[name] for name in ("s2", "psd") if name in result}
    ranks |= {key: _NUMBERS.get(key, Rank.ASKED) for key in (*_NUMBERS, *drawn) if key in numbers}
    others = [*numbers, *_with_axes(result, 1)]
    names = chosen_panels(panels, ranks, others, most_panels(size))
    figure, places = arrange([False] * len(names), size, axes)
    groups = {str(e): result.sel(group=e) for e in result["group"].values[result["windows"] > 0]}
    has_legend = False
    for name, place in zip(names, places, strict=True):
        if name in numbers:
            _draw_groups(place, result, name, *numbers[name])
        else:
            _draw_curves(place, groups, name, has_legend=not has_legend)
            has_legend = True
    return finish(figure, places, axes is not None)


@with_options
def comparison(
    result: xr.Dataset, *, panels: Panels = None, size: Size = None, axes: OwnAxes = None
) -> Figure:
    """Draw the ratios or differences of a comparison's curves, and those of its "numbers".

    Parameters
    ----------
    result : Dataset
        A result of `compare`.
    panels : list of str, optional
        Names of curves, or "numbers".

    References
    ----------
    The manual: docs/survey.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> halves = [sfdask.analyze(half) for half in (series[:10_000], series[10_000:])]
    >>> figure = sfdask.plots.comparison(sfdask.compare(*halves))
    """
    if getattr(result, "attrs", {}).get("sfdask_format") != "comparison":
        raise SfdaskError("This figure needs a result of compare.")
    ranks = _curve_ranks(result) | ({"numbers": Rank.ASKED} if quoted(result) else {})
    names = chosen_panels(panels, ranks, _with_axes(result, 1), most_panels(size))
    if not names:
        raise SfdaskError("The comparison has no curve or single number to draw.")
    figure, places = arrange([False] * len(names), size, axes)
    for name, place in zip(names, places, strict=True):
        if name == "numbers":
            _draw_numbers(place, result)
            continue
        is_ratio = name + RATIO in result
        draw_band(place, result, name + RATIO if is_ratio else name)
        place.axhline(int(is_ratio), **REFERENCE)
        _label_x(place, result, name)
        if is_ratio:
            place.set(ylabel=f"ratio of {label_of(result, name, has_units=False)}", yscale="log")
        else:
            place.set(ylabel=f"difference of {label_of(result, name)}")
    if axes is None:
        sides = (plain(result.attrs[side])[:40] for side in ("first", "second"))
        figure.suptitle(" against ".join(sides), wrap=True)
    return finish(figure, places, axes is not None)


def overlay(results: Mapping[str, xr.Dataset], panels: Panels, size: Size, axes: OwnAxes) -> Figure:
    """Draw the curves of several results of `analyze` over each other."""
    require_alike(list(results.values()))
    first = next(iter(results.values()))
    shared = [name for name in _with_axes(first, 1) if all(name in e for e in results.values())]
    ranks = {name: rank for name, rank in _curve_ranks(first).items() if name in shared}
    names = chosen_panels(panels, ranks, shared, most_panels(size))
    figure, places = arrange([False] * len(names), size, axes)
    for name, place in zip(names, places, strict=True):
        _draw_curves(place, results, name, has_legend=place is places[0])
    return finish(figure, places, axes is not None)


def _with_axes(result: xr.Dataset, count: int) -> list[str]:
    """List the estimates that have so many dimensions besides the group."""
    return [
        str(name)
        for name, each in result.items()
        if len(set(each.dims) - {"group"}) == count
        and has_interval(result, str(name))
        and not str(name).endswith((TREND, RATIO))
    ]


def _curve_ranks(result: xr.Dataset) -> dict[str, Rank]:
    curves = _with_axes(result, 1)
    printed = [name for name, each in declared_in(result).items() if each.printed]
    more = [name for name in printed if name in curves][:_MOST_OWN]
    usual = {name: rank for name, rank in _CURVES.items() if name in curves}
    return usual | dict.fromkeys(more, Rank.MAIN)


def _label_x(axes: Axes, result: xr.Dataset, name: str) -> None:
    dim = str(result[name].dims[-1])
    axes.set_xlabel(label_of(result, dim))
    axes.set_xscale("log" if dim in ("tau", "frequency") else "linear")


def _scale(result: xr.Dataset, name: str) -> str:
    quantity = declared_in(result).get(name)
    return quantity.scale if quantity else "linear"


def _draw_curves(
    axes: Axes, results: Mapping[str, xr.Dataset], name: str, has_legend: bool
) -> None:
    for number, (label, result) in enumerate(results.items()):
        draw_band(axes, result, name, number, plain(label))
    _label_x(axes, result, name)
    axes.set(ylabel=label_of(result, name), yscale=_scale(result, name))
    if has_legend:
        by = result.attrs.get("by", "")
        title = label_of_number(result, by) if by in result else None
        columns = 1 + (len(results) > 4)
        axes.legend(
            frameon=False, fontsize=8, title=title, title_fontsize=8, ncols=columns, **COMPACT
        )


def _draw_groups(
    axes: Axes, result: xr.Dataset, key: str, name: str, place: dict[str, int]
) -> None:
    shown = result.isel(place)
    found = interval_of(shown, name)
    if "bin_start" in result.coords:
        x = result[result.attrs["by"]].values
        axes.set_xlabel(label_of_number(result, result.attrs["by"]))
        bins = result["bin_start"].values, result["bin_end"].values
        axes.hlines(found.value, *bins, color=COLORS[0], lw=0.6, alpha=0.5)
        log_if_wide(axes, x)
    else:
        x = np.arange(result.sizes["group"])
        pairs = zip(result["group"].values, result["windows"].values, strict=True)
        axes.set_xticks(x, [f"{plain(label)}\n({count:,})" for label, count in pairs])
        axes.set_xlim(-0.5, len(x) - 0.5)
    axes.vlines(x, *found.ends, color=COLORS[0], lw=1.2)
    axes.plot(x, found.value, "o", color=COLORS[0], ms=4)
    axes.set(ylabel=label_of_number(result, name), yscale=_scale(result, name))
    if name + TREND in shown and shown[name + TREND].notnull():
        text = trend_text(trend_row(result, key, name, place)._replace(units=""))
        axes.set_title(f"trend: {text}".replace("-", "−"), loc="left", fontsize=9)


def _draw_numbers(axes: Axes, result: xr.Dataset) -> None:
    """Draw each difference in units of its own interval. Supported ones are filled."""
    numbers = quoted(result)
    labels: list[str] = []
    rows = of_comparison(result).shown_rows(verbose=False)
    for row in rows:
        if row.name not in numbers:
            continue
        name, place = numbers[row.name]
        value, low, high = map(float, change_of(result.isel(place), name))
        if high > low:
            half = value - low if value > 0 else high - value
            color = "0.6" if row.group == "no verdict" else COLORS[0]
            face = color if row.group == "differ" else "white"
            axes.errorbar(value / half, len(labels), xerr=1, fmt="o", ms=4, color=color, mfc=face)
            labels.append(name_of_number(result, name))
    axes.axvline(0, **REFERENCE)
    axes.set_yticks(range(len(labels)), labels, fontsize=8)
    axes.set(xlabel="difference / 90% error", ylim=(len(labels) - 0.5, -0.5))
    marks = {"differ": "filled: differ", "no verdict": "gray: no verdict"}
    explained = [words for each, words in marks.items() if each in {row.group for row in rows}]
    axes.set_title("; ".join(explained) or "none beyond chance", loc="left", fontsize=9)
