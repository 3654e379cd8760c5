"""The figure of `survey`."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfdask.analysis.catalog import declared_in, survey_table
from sfdask.analysis.quantities import MISSING
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.plots.layout import (
    MOST_PANELS,
    OwnAxes,
    Panels,
    Size,
    chosen_panels,
    finish,
    own_axes,
    paper_figure,
    width_of,
)
from sfdask.plots.style import (
    date_axis,
    label_of,
    label_of_number,
    line_style,
    log_if_wide,
)
from sfdask.results.quantity import (
    has_interval,
    has_total_interval,
    interval_of,
    main_variables,
    own_variables,
)
from sfdask.results.wording import window_text
from sfdask.series.samples import duration_text
from sfdask.statistics.statistic import Rank
from sfdask.studies.outward import by_polarity
from sfdask.studies.survey.flags import flag_weights, is_usable
from sfdask.warning_log import MAY_BIAS

_RANKS = {"level": Rank.MAIN, "e_folding_time": Rank.CONTEXT}
_MOST_PARTS = 4
_MOST_OWN = 3
_BREAK = 0.25  # an empty stretch of this share of the whole is cut out of the axis
_BARELY_SPANNED = 50  # percent of a window
_FEWEST_IN_A_BIN = 3
_MOST_BINS = 12
_COLOR = line_style("corrected")["color"]


class _Panel(NamedTuple):
    name: str
    label: str
    scale: str = "linear"


@with_options
def survey(
    result: xr.Dataset,
    along: str | None = None,
    *,
    panels: Panels = None,
    size: Size = None,
    axes: OwnAxes = None,
) -> Figure:
    """Draw the index, the level of S_2, the 1/e time and the statistics of each window.

    Parameters
    ----------
    result : Dataset
        A result of `survey`.
    along : str, optional
        The variable to draw against, with medians in bins, or "time". By default it is the first
        that the survey was run along, or else the time.
    panels : list of str, optional
        Columns of the survey's table.

    References
    ----------
    The manual: docs/survey.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     result = sfdask.survey(client, "sfdask-demo/mag.cdf", window="10d")
    >>> figure = sfdask.plots.survey(result)
    """
    if "window" not in getattr(result, "dims", ()):
        raise SfdaskError("This figure needs a result of survey.")
    if not result.sizes["window"]:
        raise SfdaskError("The survey has no windows, so there is nothing to draw.")
    along = along or next(iter(result.attrs.get("along", "").splitlines()), "time")
    if along != "time":  # the sectors would cancel in the medians
        result = by_polarity(result)
    shown = _panels(result, panels, is_turned=along != "time" and "outward_sign" in result)
    result = _in_time_order(survey_table(result))
    if along != "time" and (along not in result or result[along].dims != ("window",)):
        raise SfdaskError(f"The survey has no {along!r} for each window. Run it with along=.")
    starts = result["start"].values
    ends = result["end"].values
    reached = np.maximum.accumulate(ends)
    empty = (starts[1:] - reached[:-1]) / (reached[-1] - starts[0])
    breaks = (
        np.flatnonzero(empty > _BREAK)
        if along == "time" and axes is None
        else empty[:0].astype(int)
    )
    parts = np.split(np.arange(len(starts)), breaks[: _MOST_PARTS - 1] + 1)
    widths = np.array([(reached[e[-1]] - starts[e[0]]) / (reached[-1] - starts[0]) for e in parts])
    widths = widths.clip(0.3 * widths.max())
    figure, grid = _grid(len(shown), widths, size, axes)
    points = float(np.clip(40 / len(starts) ** 0.5, 1.5, 3.5))
    x = starts + (ends - starts) / 2 if along == "time" else result[along].values
    barely = np.broadcast_to(result.get("spanned_percent", 100), x.shape) < _BARELY_SPANNED
    barely = barely & ~barely.all()
    usable = is_usable(result) & ~barely
    for row, panel in zip(grid, shown, strict=True):
        row[0].set(ylabel=panel.label, yscale=panel.scale)
        for place, part in zip(row, parts, strict=True):
            _draw_windows(
                place,
                result.isel(window=part[~barely[part]]),
                x[part[~barely[part]]],
                panel.name,
                points,
            )
        if along != "time":
            _draw_medians(row[0], x[usable], result[panel.name].values[usable])
        limits = (-5, 105) if panel.name == MISSING.name else row[0].get_ylim()
        for place, part in zip(row, parts, strict=True):
            _draw_apart(
                place, x[part[barely[part]]], result[panel.name].values[part[barely[part]]], limits
            )
    for row in grid[-1:] if axes is None else grid:
        for place, part, width in zip(row, parts, widths, strict=True):
            if along == "time":
                place.set_xlim(starts[part[0]], reached[part[-1]])
                date_axis(place, most_ticks=max(2, int(width_of(size) * width / widths.sum())))
            else:
                place.set_xlabel(label_of(result, along))
                log_if_wide(place, x)
    if axes is None:
        _add_heading(figure, result, size)
    return finish(figure, list(grid[:, 0]), axes is not None)


def _in_time_order(table: xr.Dataset) -> xr.Dataset:
    """Sort the windows, and leave out events that have no data."""
    if "flag_codes" in table:
        table = table.isel(window=table["flag_codes"].values != "no-data")
    if not table.sizes["window"]:
        raise SfdaskError("No window of the survey has data, so there is nothing to draw.")
    return table.sortby("start")


def _grid(rows: int, widths: np.ndarray, size: Size, own: OwnAxes) -> tuple[Figure, np.ndarray]:
    if own is not None:
        figure, axes = own_axes(own, rows)
        return figure, np.array(axes, object)[:, None]
    figure = paper_figure(size, 0.8 + 1.3 * rows)
    return figure, figure.subplots(
        rows, len(widths), sharex="col", sharey="row", squeeze=False, width_ratios=list(widths)
    )


def _add_heading(figure: Figure, result: xr.Dataset, size: Size) -> None:
    fit = " to ".join(map(duration_text, result.attrs["fit_seconds"]))
    title = f"windows of {window_text(result)}, fitted from {fit}"
    figure.axes[0].set_title(title, loc="left", fontsize=10)
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = 2 if size == "one-column" else 5
    figure.legend(
        handles.values(),
        handles,
        frameon=False,
        ncols=columns,
        loc="outside upper right",
        fontsize=9,
    )


def _panels(result: xr.Dataset, asked: Panels, is_turned: bool) -> list[_Panel]:
    """List the panels that were asked for, or else the usual ones."""
    table = survey_table(result)
    own = [name for name in own_variables(result) if result[name].ndim == 1]
    numbers = [name for name in main_variables(table) if table[name].dtype.kind == "f"]
    panels = {name: _Panel(name, label_of(table, name)) for name in numbers}
    ranks = {}
    for quantity in declared_in(result).values():
        column = quantity.printed or quantity.name
        if column not in panels or table[column].isnull().all():
            continue
        label = label_of_number(result, quantity.name)
        if quantity.by_polarity and is_turned:
            label += ", inward field"
        panels[column] = _Panel(column, label, quantity.scale)
        if quantity.drawn and quantity.name not in own[_MOST_OWN:]:
            ranks[column] = _RANKS.get(column, Rank.ASKED)
    if MISSING.name in panels:
        ranks[MISSING.name] = Rank.DIAGNOSTIC if ranks else Rank.ASKED
    if not ranks and asked is None:
        raise SfdaskError("The survey has none of the variables that its figure shows.")
    return [panels[name] for name in chosen_panels(asked, ranks, panels, MOST_PANELS)]


def _draw_windows(axes: Axes, shown: xr.Dataset, x: np.ndarray, name: str, size: float) -> None:
    found = interval_of(shown, name)
    values = found.value
    flagged = flag_weights(shown) >= MAY_BIAS
    if has_interval(shown, name):
        label = "90% interval" if has_total_interval(shown, name) else "90%, gaps only"
        axes.vlines(x, *found.ends, color=_COLOR, alpha=0.45, lw=size / 4, label=label)
    axes.plot(x[~flagged], values[~flagged], "o", ms=size, color=_COLOR, label="window")
    if flagged.any():
        axes.plot(
            x[flagged], values[flagged], "x", ms=size + 1, color="#D55E00", label="may be biased"
        )


def _draw_apart(axes: Axes, x: np.ndarray, values: np.ndarray, limits: tuple[float, float]) -> None:
    """Barely spanned windows set no scale. Those beyond it sit on its edge."""
    axes.set_ylim(limits)
    if len(x):
        axes.plot(
            x,
            values.clip(*limits),
            "D",
            color="0.55",
            mfc="white",
            ms=5,
            clip_on=False,
            label="barely spanned",
        )


def _draw_medians(axes: Axes, x: np.ndarray, values: np.ndarray) -> None:
    known = np.flatnonzero(np.isfinite(x + values))
    if (count := min(len(known) // _FEWEST_IN_A_BIN, int(np.sqrt(len(known))), _MOST_BINS)) > 1:
        bins = np.array_split(known[x[known].argsort()], count)
        middles = np.array([[np.median(x[each]), np.median(values[each])] for each in bins])
        axes.plot(*middles.T, "s-", color="black", ms=4, lw=1.2, label="binned median")
