"""The figure of `survey`."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfdask.analysis.catalog import declared_in, survey_table
from sfdask.analysis.quantity import own_variables, value_of
from sfdask.analysis.record.quantities import MISSING
from sfdask.analysis.wording import duration_text, window_text
from sfdask.cautions import MAY_BIAS
from sfdask.errors import SfdaskError
from sfdask.plots.style import date_axis, labelled, line_style, new_figure, plain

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


def survey(result: xr.Dataset, along: str | None = None) -> Figure:
    """The index, the level of S_2, the 1/e time, the statistics and the missing share.

    They are drawn against ``along``, with medians in bins: a variable of the result, or "time".
    By default it is the first that the survey was run along, or else the time.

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
    panels = _panels(result)
    result = survey_table(result)
    if along != "time" and (along not in result or result[along].dims != ("window",)):
        raise SfdaskError(f"The survey has no {along!r} for each window. Run it with along=.")
    starts = result["start"].values
    ends = result["end"].values
    empty = (starts[1:] - ends[:-1]) / (ends[-1] - starts[0]) * (along == "time")
    parts = np.split(np.arange(len(starts)), np.flatnonzero(empty > _BREAK)[: _MOST_PARTS - 1] + 1)
    widths = np.array(
        [(ends[part[-1]] - starts[part[0]]) / (ends[-1] - starts[0]) for part in parts]
    )
    widths = widths.clip(0.3 * widths.max())
    figure = new_figure(9, 0.6 + 1.6 * len(panels))
    grid = figure.subplots(
        len(panels),
        len(parts),
        sharex="col",
        sharey="row",
        squeeze=False,
        width_ratios=list(widths),
        height_ratios=[3] * (len(panels) - 1) + [2],
    )
    size = float(np.clip(40 / len(starts) ** 0.5, 1.5, 5))
    x = starts + (ends - starts) / 2 if along == "time" else result[along].values
    barely = np.broadcast_to(result.get("spanned_percent", 100), x.shape) < _BARELY_SPANNED
    barely = barely & ~barely.all()
    for row, panel in zip(grid, panels, strict=True):
        row[0].set(ylabel=panel.label, yscale=panel.scale)
        for axes, part in zip(row, parts, strict=True):
            _draw_windows(
                axes,
                result.isel(window=part[~barely[part]]),
                x[part[~barely[part]]],
                panel.name,
                size,
            )
        if along != "time":
            _draw_medians(row[0], x[~barely], result[panel.name].values[~barely])
        limits = (-5, 105) if panel.name == MISSING.name else row[0].get_ylim()
        for axes, part in zip(row, parts, strict=True):
            _draw_apart(
                axes, x[part[barely[part]]], result[panel.name].values[part[barely[part]]], limits
            )
    for axes, part, width in zip(grid[-1], parts, widths, strict=True):
        if along == "time":
            axes.set_xlim(starts[part[0]], ends[part[-1]])
            date_axis(axes, most_ticks=max(2, int(9 * width / widths.sum())))
        else:
            axes.set_xlabel(labelled(plain(along), result[along].attrs.get("units")))
    fit = " to ".join(map(duration_text, result.attrs["fit_seconds"]))
    grid[0, 0].set_title(
        f"windows of {window_text(result)}, fitted from {fit}", loc="left", fontsize=10
    )
    handles = {
        label: handle
        for axes in grid.flat
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        handles.values(), handles, frameon=False, ncols=5, loc="outside upper right", fontsize=9
    )
    return figure


def _panels(result: xr.Dataset) -> list[_Panel]:
    """List the quantities that ask to be drawn and have values, and last the missing share."""
    table = survey_table(result)
    own = [name for name in own_variables(result) if result[name].ndim == 1]
    panels = []
    for quantity in declared_in(result).values():
        column = quantity.printed or quantity.name
        if not quantity.drawn or quantity.name in own[_MOST_OWN:]:
            continue
        if column not in table or table[column].isnull().all():
            continue
        label = quantity.label or plain(quantity.name)
        if quantity.name == "level":
            label += f" at {duration_text(result.attrs['level_tau'])}"
        if quantity.units not in ("", "1"):
            label = labelled(label, table[column].attrs.get("units"))
        panels.append(_Panel(column, label, quantity.scale))
    if MISSING.name in table:
        panels.append(_Panel(MISSING.name, labelled(MISSING.label, MISSING.units)))
    if not panels:
        raise SfdaskError("The survey has none of the variables that its figure shows.")
    return panels


def _draw_windows(axes: Axes, shown: xr.Dataset, x: np.ndarray, name: str, size: float) -> None:
    found = value_of(shown, name)
    values = found.value.values
    flagged = np.zeros(len(values), bool)
    if "flag_weight" in shown:
        flagged = shown["flag_weight"].values >= MAY_BIAS
    elif "flags" in shown:
        flagged = shown["flags"].values != ""
    if found.gaps or found.total:
        label = "90% interval" if found.total else "90%, gaps only"
        axes.vlines(x, *found.interval, color=_COLOR, alpha=0.45, lw=size / 4, label=label)
    axes.plot(x[~flagged], values[~flagged], "o", ms=size, color=_COLOR, label="window")
    axes.plot(x[flagged], values[flagged], "x", ms=size + 1, color="#D55E00", label="may be biased")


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
