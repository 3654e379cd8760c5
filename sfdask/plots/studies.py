"""The figures of `pool` and `compare`, and several results drawn over each other."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from sfdask.analysis.catalog import declared_in, quoted
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.plots.layout import OwnAxes, Panels, Size, arrange, chosen_panels, finish
from sfdask.plots.style import REFERENCE, label_of, label_of_number, log_if_wide
from sfdask.results.labels import plain
from sfdask.results.quantity import (
    RATIO,
    TREND,
    has_interval,
    interval_of,
)
from sfdask.results.rows import row_of
from sfdask.results.wording import in_one_phrase
from sfdask.statistics.showing import COLORS, draw_band
from sfdask.studies.common_axes import require_alike
from sfdask.studies.differences import change_of

_CURVES = ("s2", "psd", "kurtosis")
_NUMBERS = ("index", "inertial_index", "level", "e_folding_time")
_SHAPE = (False, 1.6)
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
    The manual: docs/studies.md and docs/figures.md.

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
    usual = [name for name in ("s2", "psd") if name in result]
    usual += list(dict.fromkeys(each for each in (*_NUMBERS, *drawn) if each in numbers))
    names = chosen_panels(panels, usual, [*numbers, *_with_axes(result, 1)])
    figure, places = arrange([_SHAPE] * len(names), size, axes)
    groups = {str(e): result.sel(group=e) for e in result["group"].values[result["windows"] > 0]}
    has_legend = False
    for name, place in zip(names, places, strict=True):
        if name in numbers:
            _draw_groups(place, result, *numbers[name])
        else:
            _draw_curves(place, groups, name, has_legend=not has_legend)
            has_legend = True
    return finish(figure, places, size, axes is not None)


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
    The manual: docs/studies.md and docs/figures.md.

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
    usual = [*_usual_curves(result), *(["numbers"] if quoted(result) else [])]
    names = chosen_panels(panels, usual, _with_axes(result, 1))
    if not names:
        raise SfdaskError("The comparison has no curve or single number to draw.")
    figure, places = arrange([_SHAPE] * len(names), size, axes)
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
            place.yaxis.set(major_formatter=_PlainTicks(), minor_formatter=_PlainTicks())
        else:
            place.set(ylabel=f"difference of {label_of(result, name)}")
    if axes is None:
        sides = (plain(result.attrs[side])[:40] for side in ("first", "second"))
        figure.suptitle(" against ".join(sides), fontsize=10)
    return finish(figure, places, size, axes is not None)


def overlay(results: Mapping[str, xr.Dataset], panels: Panels, size: Size, axes: OwnAxes) -> Figure:
    """Draw the curves of several results of `analyze` over each other."""
    require_alike(list(results.values()))
    first = next(iter(results.values()))
    shared = [name for name in _with_axes(first, 1) if all(name in e for e in results.values())]
    names = chosen_panels(panels, [e for e in _usual_curves(first) if e in shared], shared)
    figure, places = arrange([_SHAPE] * len(names), size, axes)
    for name, place in zip(names, places, strict=True):
        _draw_curves(place, results, name, has_legend=place is places[0])
    return finish(figure, places, size, axes is not None)


def _with_axes(result: xr.Dataset, count: int) -> list[str]:
    """List the estimates that have so many dimensions besides the group."""
    return [
        str(name)
        for name, each in result.items()
        if len(set(each.dims) - {"group"}) == count
        and has_interval(result, str(name))
        and not str(name).endswith((TREND, RATIO))
    ]


def _usual_curves(result: xr.Dataset) -> list[str]:
    curves = _with_axes(result, 1)
    printed = [name for name, each in declared_in(result).items() if each.printed]
    more = [name for name in printed if name in curves][:_MOST_OWN]
    return [name for name in _CURVES if name in curves] + more


def _label_x(axes: Axes, result: xr.Dataset, name: str) -> None:
    dim = str(result[name].dims[-1])
    axes.set_xlabel(label_of(result, dim))
    axes.set_xscale("log" if dim in ("tau", "frequency") else "linear")


class _PlainTicks(LogFormatter):
    """Labels the ticks of a logarithmic axis as 0.6, and not as 6×10⁻¹."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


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
        title = label_of(result, result.attrs["by"]) if result.attrs.get("by") in result else None
        columns = 1 + (len(results) > 4)
        axes.legend(frameon=False, fontsize=8, title=title, title_fontsize=8, ncols=columns)


def _draw_groups(axes: Axes, result: xr.Dataset, name: str, place: dict[str, int]) -> None:
    shown = result.isel(place)
    found = interval_of(shown, name)
    if "bin_start" in result.coords:
        x = result[result.attrs["by"]].values
        axes.set_xlabel(label_of(result, result.attrs["by"]))
        log_if_wide(axes, x)
    else:
        x = np.arange(result.sizes["group"])
        pairs = zip(result["group"].values, result["windows"].values, strict=True)
        axes.set_xticks(x, [f"{plain(label)}\n({count:,})" for label, count in pairs])
        axes.set_xlim(-0.5, len(x) - 0.5)
    axes.vlines(x, *found.ends, color=COLORS[0], lw=1.2)
    axes.plot(x, found.value, "o", color=COLORS[0], ms=4)
    axes.set(ylabel=label_of_number(result, name), yscale=_scale(result, name))
    if name + TREND in shown:
        law = shown[name + TREND].attrs["law"].replace(" of a power law", "").replace("change ", "")
        text = in_one_phrase(row_of(shown, name + TREND, "")._replace(units="")).replace("-", "−")
        text = f"{law} {text}" if law == "exponent" else f"{text} {law}"
        misfits = result.attrs.get("misfits", "").splitlines()
        if any(quoted(result).get(each) == (name, place) for each in misfits):
            text = "one law does not fit"
        elif shown[name + TREND].isnull():
            text = ""
        axes.set_title(text, loc="left", fontsize=9)


def _draw_numbers(axes: Axes, result: xr.Dataset) -> None:
    """Draw each difference in units of its own interval. Supported ones are filled."""
    supported = result.attrs["supported"].splitlines()
    unjudged = result.attrs.get("unjudged", "").splitlines()
    labels: list[str] = []
    for label, (name, place) in quoted(result).items():
        value, low, high = map(float, change_of(result.isel(place), name))
        if high > low:
            half = value - low if value > 0 else high - value
            face = COLORS[0] if label in supported else "white"
            axes.errorbar(
                value / half, len(labels), xerr=1, fmt="o", ms=4, color=COLORS[0], mfc=face
            )
            words = label_of_number(result, name, has_units=False)
            labels.append(f"{words} (no verdict)" if label in unjudged else words)
    axes.axvline(0, **REFERENCE)
    axes.set_yticks(range(len(labels)), labels, fontsize=8)
    axes.set(xlabel="difference over its 90% error", ylim=(len(labels) - 0.5, -0.5))
    axes.set_title("filled: beyond chance", loc="left", fontsize=9)
