"""The figure of `analyze`."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfdask.analysis.catalog import statistics_of
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.plots import curves
from sfdask.plots.layout import (
    OwnAxes,
    Panels,
    Size,
    arrange,
    chosen_panels,
    finish,
    most_panels,
    width_of,
)
from sfdask.plots.statistics import statistics_panels
from sfdask.plots.studies import overlay
from sfdask.plots.style import date_axis, draw_series, without_removed
from sfdask.reading.objects import as_series
from sfdask.results.quantity import without_own
from sfdask.series.samples import Series
from sfdask.statistics.statistic import Panel, Rank
from sfdask.statistics.table import STATISTICS

_CURVES = {
    "s2": Panel(curves.draw_s2, Rank.CONTEXT),
    "psd": Panel(curves.draw_spectrum, Rank.MAIN),
    "slope": Panel(curves.draw_slope, Rank.DIAGNOSTIC),
    "kurtosis": Panel(curves.draw_kurtosis, Rank.DIAGNOSTIC),
}


@with_options
def analysis(
    result: xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset],
    series: object = None,
    *,
    panels: Panels = None,
    size: Size = None,
    axes: OwnAxes = None,
) -> Figure:
    """Draw the series, S_2, the spectrum with its indices, and the statistics of the result.

    Parameters
    ----------
    result : Dataset, or list or dict of those
        A result of `analyze` or `estimate`. The curves of several analyses are overlaid, and the
        keys of a dict name them.
    series : DataArray, optional
        The record that the result is of, to draw above it.
    panels : list of str, optional
        Any of "series", "s2", "psd", "slope", "kurtosis", and the names of the statistics or of
        their panels.

    References
    ----------
    The manual: docs/analyze.md.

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
        if not (every := statistics_panels(result)):
            raise SfdaskError("This result has only single numbers, so there is nothing to draw.")
        return _draw(result, every, panels, size, axes)
    whole = _checked(result)
    ours = {name: _of_ours(each) for name, each in _CURVES.items()}
    if series is not None:
        draw = partial(_draw_record, as_series(series))
        ours = {"series": Panel(draw, Rank.CONTEXT, runs_in_time=True)} | ours
    more = {name: each for name, each in statistics_panels(whole).items() if name not in ours}
    # What runs in time comes first.
    every = dict(sorted((ours | more).items(), key=lambda each: not each[1].runs_in_time))
    return _draw(whole, every, panels, size, axes)


def _draw(
    result: xr.Dataset, every: dict[str, Panel], asked: Panels, size: Size, own: OwnAxes
) -> Figure:
    """Choose among the panels of a result, and draw them."""
    groups = {name: list(STATISTICS[name].panels) for name in statistics_of(result)}
    ranks = {name: _rank(each, result) for name, each in every.items()}
    chosen = chosen_panels(asked, ranks, [*every, *groups], most_panels(size))
    names = [part for name in chosen for part in ([name] if name in every else groups[name])]

    in_time = [every[name].runs_in_time for name in names]
    figure, places = arrange(in_time, size, own)
    for name, axes in zip(names, places, strict=True):
        every[name].draw(axes, result)
    if own is None:
        _share_time(places[: [*in_time, False].index(False)], size)
    if own is None and _has_gap_bands_only(result):
        figure.supxlabel("Bands are 90% intervals for the gaps only.")
    return finish(figure, places, own is not None)


def _has_gap_bands_only(result: xr.Dataset) -> bool:
    return (
        "psd" in result and "s2_total_lower" not in result and bool(result["missing_percent"] > 0)
    )


def _of_ours(panel: Panel) -> Panel:
    """Hide the user's variables from a panel. They may be named like ours of other options."""
    return panel._replace(draw=lambda axes, result: panel.draw(axes, without_own(result)))


def _rank(panel: Panel, result: xr.Dataset) -> Rank:
    is_empty = panel.needs and result[panel.needs].isnull().all()
    return Rank.DIAGNOSTIC if is_empty else panel.rank


def _share_time(panels: list[Axes], size: Size) -> None:
    """Give some panels that lie above each other the first one's axis of time, labelled once."""
    for axes in panels:
        axes.set_xlim(panels[0].get_xlim())
        date_axis(axes, most_ticks=int(1.4 * width_of(size)))
    for axes in panels[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)


def _checked(result: object) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or "psd" not in result or result["psd"].ndim != 1:
        raise SfdaskError("This figure needs a result of analyze, or one window of a survey.")
    return result


def _draw_record(series: Series, axes: Axes, result: xr.Dataset) -> None:
    draw_series(axes, without_removed(axes, series, result, np.datetime64(result.attrs["start"])))
