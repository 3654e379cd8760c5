"""What all figures share: a color-blind safe palette (Okabe and Ito's), sizes and labels."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import TypedDict

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from sfdask.analysis.catalog import declared_in
from sfdask.cube.statistic import CurveStatistic
from sfdask.results.labels import in_words, plain, with_units
from sfdask.results.quantity import OWNER
from sfdask.series.samples import Series, duration_text


class LineStyle(TypedDict, total=False):
    color: str
    label: str
    linestyle: str
    linewidth: float


COMPONENT_COLORS = ("#332288", "#AA4499", "#999933")  # Paul Tol's
_LINES: dict[str, LineStyle] = {
    "truth": {"color": "black", "label": "complete"},
    "naive": {"color": "#E69F00", "label": "naive", "linestyle": ":"},
    "lint": {"color": "#0072B2", "label": "LINT", "linestyle": "--"},
    "corrected": {"color": "#009E73"},
    "gap-aware": {"color": "#009E73"},
    "cube": {"color": "#CC79A7", "linestyle": "-."},
    "analyze": {"color": "#D55E00"},
    "fill": {"color": "#56B4E9"},
}
REFERENCE: LineStyle = {"color": "0.45", "linewidth": 0.9, "linestyle": ":"}
# For other estimators. Most are Paul Tol's.
_SPARE_COLORS = (
    *("#332288", "#999933", "#882255", "#666666", "#44AA99"),
    *("#DDCC77", "#663300", "#AA4499", "#117733", "#CC6677"),
)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def new_figure(width: float, height: float, dpi: int = 150) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained", dpi=dpi)


def line_style(estimator: str) -> LineStyle:
    """Return the style of one of our own estimators, which is the same in every figure."""
    return LineStyle(label=estimator, linewidth=1.4, linestyle="-") | _LINES[estimator]


def line_styles(estimators: Iterable[str]) -> dict[str, LineStyle]:
    """Give each estimator a style that no other one has. Ours keep their own if they can."""
    styles: dict[str, LineStyle] = {}
    spare = ((dashes, color) for dashes in cycle(("-", "--", ":")) for color in _SPARE_COLORS)
    for name in estimators:
        taken = [each["color"] for each in styles.values()]
        if name in _LINES and _LINES[name]["color"] not in taken:
            styles[name] = line_style(name)
        else:
            dashes, color = next(spare)
            styles[name] = {"label": in_words(name), "color": color, "linestyle": dashes}
            styles[name]["linewidth"] = 1.4
    return styles


def labelled(quantity: str, units: object) -> str:
    """Label an amplitude, and say so if its units are unknown or scaled away."""
    return with_units(quantity, "scaled" if units == "1" else units or "input units")


def curve_label(statistic: CurveStatistic, units: object) -> str:
    return statistic.label if statistic.is_ratio else labelled(statistic.label, units)


def label_of(result: xr.Dataset, name: str, has_units: bool = True) -> str:
    """Make the axis label of a result's variable."""
    quantity = declared_in(result).get(name)
    is_ours = quantity and quantity.label and OWNER not in result[name].attrs
    label = quantity.label if quantity and is_ours else in_words(name)
    return with_units(label, result[name].attrs.get("units")) if has_units else label


def name_of_number(result: xr.Dataset, name: str) -> str:
    """Name the one number that a survey or a pool quotes of a variable, which may be a curve."""
    quantity = declared_in(result).get(name)
    if quantity and quantity.column_label and OWNER not in result[name].attrs:
        return quantity.column_label
    return label_of(result, name, has_units=False)


def label_of_number(result: xr.Dataset, name: str) -> str:
    """Make the axis label of such a number, with its lag and its units."""
    label = name_of_number(result, name)
    if "level_tau" in result.attrs and (name == "level" or "tau" in result[name].dims):
        label += f" at {duration_text(result.attrs['level_tau'])}"
    return with_units(label, result[name].attrs.get("units"))


def log_if_wide(axes: Axes, x: np.ndarray) -> None:
    """Use a logarithmic axis for values that span over a factor of five, as distances do."""
    known = x[np.isfinite(x)]
    if len(known) and 0 < 5 * known.min() < known.max():
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())


def draw_field(
    axes: Axes, times: np.ndarray, field: np.ndarray, labels: Sequence[object] = ()
) -> None:
    """Draw up to three components, thinned to what a page can show."""
    known = np.flatnonzero(~np.isnan(field[0]))
    # The extremes of each stretch stay, so that thinning hides no outlier.
    stretches = known[: len(known) // 5000 * 5000].reshape(5000, -1)
    size = float(np.clip(120 / np.sqrt(len(known) + 1), 1.2, 5))  # few samples need large dots
    labels = _without_what_they_share([plain(each) for each in labels])
    for index, (component, color) in enumerate(zip(field, COMPONENT_COLORS, strict=False)):
        every = known
        if len(known) > 40_000:
            ends = [pick(component[stretches], 1)[:, None] for pick in (np.argmin, np.argmax)]
            extremes = np.take_along_axis(stretches, np.hstack(ends), 1)
            every = np.union1d(known[:: len(known) // 30_000], extremes)
        label = labels[index] if index < len(labels) else None
        axes.plot(
            times[every],
            component[every],
            ".",
            ms=size,
            mew=0,
            color=color,
            label=label,
            rasterized=True,
        )
    axes.margins(x=0)
    if len(labels):
        legend_above(axes, markerscale=6 / size)


def _without_what_they_share(labels: list[str]) -> list[str]:
    """Shorten the components' names to their axes, where they differ in one letter.

    >>> _without_what_they_share(["BX_(GSM)", "BY_(GSM)"]), _without_what_they_share(["n", "speed"])
    (['X', 'Y'], ['n', 'speed'])
    """
    if len({len(each) for each in labels}) != 1:
        return labels
    differing = [letters for letters in zip(*labels, strict=True) if len(set(letters)) > 1]
    return list(differing[0]) if len(differing) == 1 else labels


def legend_above(axes: Axes, markerscale: float = 1, labels: Sequence[str] | None = None) -> None:
    """Put a legend in one line above a panel, with all its labels or only some."""
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    shown = [each for each in handles if labels is None or each in labels]
    if shown:
        axes.legend(
            [handles[each] for each in shown],
            shown,
            ncols=len(shown),
            markerscale=markerscale,
            frameon=False,
            fontsize=8,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            borderpad=0.2,
            handlelength=1.4,
            handletextpad=0.3,
            columnspacing=0.8,
        )


def draw_series(axes: Axes, series: Series) -> None:
    """Draw the samples against UTC."""
    labels = series.labels if any(series.labels) else ()
    draw_field(axes, series.time_at(series.row_seconds), series.values, labels)
    date_axis(axes)
    axes.set_ylabel(labelled("field", series.attrs.get("units")))


class _FewDates(AutoDateLocator):
    """Places few enough ticks on a time axis.

    matplotlib's own limit on ticks fails for spans that fall between two of its steps.
    """

    def __init__(self, most: int) -> None:
        super().__init__(minticks=3)
        self.most = most

    def __call__(self) -> list[float]:
        ticks = super().__call__()
        return list(ticks[:: max(-(-len(ticks) // self.most), 1)])


def date_axis(axes: Axes, most_ticks: int = 10) -> None:
    """The first day goes into the label, where it cannot overprint anything."""
    locator = _FewDates(most_ticks)
    low, high = axes.get_xlim()
    margin = min(0.005 * (high - low), 1 / 24)  # a first cell may begin just before midnight
    first = num2date(low + margin)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlabel(f"UTC from {first:%Y-%m-%d}")


def draw_curves(axes: Axes, x: np.ndarray, curves: xr.Dataset | Mapping[str, np.ndarray]) -> None:
    """Draw naive, LINT and corrected, and the band, which may be open at the top."""
    for name in ("truth", "naive", "lint", "corrected"):
        if name in curves:
            axes.plot(x, np.asarray(curves[name]), **line_style(name))
    if "lower" in curves and not np.isnan(curves["lower"]).all():
        bottom, top = axes.get_ylim()
        lower = np.asarray(curves["lower"])
        upper = np.asarray(curves["upper"])
        color = line_style("corrected")["color"]
        ceiling = abs(top) * 10
        axes.fill_between(
            x, lower, upper.clip(max=ceiling), color=color, alpha=0.2, lw=0, label="band"
        )
        axes.set_ylim(bottom, top)


def without_removed(axes: Axes, series: Series, result: xr.Dataset, start: np.datetime64) -> Series:
    """Draw as gray crosses the samples that a result from ``start`` on has set aside.

    Returns the series without them.
    """
    if "removed_seconds" not in result.attrs:
        return series
    seconds = series.from_origin(start).row_seconds
    removed = np.searchsorted(result.attrs["removed_seconds"], seconds) % 2 == 1
    removed &= ~np.isnan(series.values[0])
    if removed.any():
        shown = np.flatnonzero(removed)[:: np.count_nonzero(removed) // 30_000 + 1]
        times = np.tile(replace(series, origin=start).time_at(seconds[shown]), len(series.values))
        values = series.values[:, shown].ravel()
        axes.plot(times, values, "x", c="0.55", ms=1.2, mew=0.8, label="removed", zorder=3)
    return replace(series, values=np.where(removed, np.nan, series.values))
