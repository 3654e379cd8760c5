"""Figures for a paper: their sizes, the user's own axes, letters, and legends clear of the data."""

import re
import string
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import (
    Formatter,
    Locator,
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)

from sfdask.errors import SfdaskError, shortened
from sfdask.plots.style import new_figure
from sfdask.statistics.statistic import Rank

Size = Literal["one-column", "two-column"] | None
OwnAxes = Axes | Iterable[Axes] | None
Panels = str | Sequence[str] | None
MOST_PANELS = 6  # of a default figure
_MOST_IN_ONE_COLUMN = 4
_WIDTHS = {None: 7.1, "one-column": 3.4, "two-column": 7.1}  # inches
_PAGE = 9.0  # inches of height, which leave room for a caption
_ROW = 2.3  # inches, for a row of panels with their labels
_TIME_ROW = 1.45
_PAPER_POINTS = 8
_PAPER_DPI = 300
_MOST_HIDDEN = 0.55  # of an axis, that a legend may claim


def width_of(size: Size) -> float:
    if size not in _WIDTHS:
        raise SfdaskError(f"size must be 'one-column' or 'two-column', not {size!r}.")
    return _WIDTHS[size]


def paper_figure(size: Size, height: float) -> Figure:
    return new_figure(width_of(size), height, _PAPER_DPI)


def most_panels(size: Size) -> int:
    """Say how many panels of curves fit on a page."""
    return _MOST_IN_ONE_COLUMN if size == "one-column" else MOST_PANELS


def chosen_panels(
    asked: Panels, ranks: Mapping[str, Rank], others: Iterable[str], most: int
) -> list[str]:
    """Return the panels that the user asked for, or else up to ``most`` of the first ranks.

    ``others`` are drawn only by name.
    """
    if asked is None:
        usual = sorted(
            (name for name in ranks if ranks[name] < Rank.DIAGNOSTIC), key=ranks.__getitem__
        )
        return [name for name in ranks if ranks[name] == Rank.ASKED or name in usual[:most]]
    names = [asked] if isinstance(asked, str) else list(asked)
    known = list(dict.fromkeys([*ranks, *others]))
    if not names or not set(names) <= set(known):
        unknown = next((name for name in names if name not in known), "")
        raise SfdaskError(f"There is no panel {unknown!r}. Choose from: {shortened(known, 60)}")
    return names


def arrange(in_time: Sequence[bool], size: Size, own: OwnAxes) -> tuple[Figure, list[Axes]]:
    """Make axes for panels, or check the user's own.

    A panel that runs ``in_time`` has a row to itself, as has one that is left over.
    """
    if own is not None:
        return own_axes(own, len(in_time))
    rows: list[list[int]] = []
    has_room = False
    for number, is_wide in enumerate(in_time):
        if has_room and not is_wide:
            rows[-1].append(number)
            has_room = False
        else:
            rows.append([number])
            has_room = not is_wide and size != "one-column"
    heights = [_TIME_ROW if in_time[row[0]] else _ROW for row in rows]
    height = sum(heights) + 0.4
    if len(in_time) <= most_panels(size):
        height = min(height, _PAGE)
    figure = paper_figure(size, height)
    grid = figure.add_gridspec(len(rows), max(map(len, rows)), height_ratios=heights)
    axes: list[Axes] = []
    for place, row in enumerate(rows):
        cells = [grid[place, :]] if len(row) == 1 else [grid[place, 0], grid[place, 1]]
        axes += map(figure.add_subplot, cells)
    return figure, axes


def own_axes(own: Axes | Iterable[Axes], count: int) -> tuple[Figure, list[Axes]]:
    axes = list(np.ravel(np.array(own, object)))
    if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
        raise SfdaskError(
            f"The figure has {count} panel(s), so axes= must hold {count} of matplotlib's Axes. "
            "Choose fewer with panels=."
        )
    return cast(Figure, axes[0].get_figure(root=True)), axes


def finish(figure: Figure, panels: Sequence[Axes], is_own: bool) -> Figure:
    """Letter the panels, set the type for a paper, and make room for the labels and legends."""
    for axes in panels:
        _unlog_if_empty(axes)
        _tick_narrow_log_axis(axes.xaxis)
    if not is_own:
        _set_type(figure, panels)
    lay_out(figure)
    if not is_own:
        for axes in _every_axes(figure):
            _break_long_label(axes)
    for axes in panels:
        _clear_legend(axes)
        _tick_narrow_log_axis(axes.yaxis)
    return figure


def lay_out(figure: Figure) -> None:
    """Give the panels their places. That takes half the time of drawing them."""
    if not (engine := figure.get_layout_engine()):
        figure.draw_without_rendering()
        return
    # Minor ticks without labels need no room, and measuring them would take half of the time.
    every_axis = [each for axes in _every_axes(figure) for each in (axes.xaxis, axes.yaxis)]
    locators = {axis: axis.get_minor_locator() for axis in every_axis if _is_wide_log(axis)}
    for axis in locators:
        axis.set_minor_locator(NullLocator())
    engine.execute(figure)
    for axis, locator in locators.items():
        axis.set_minor_locator(locator)


def _every_axes(figure: Figure) -> list[Axes]:
    """List the panels and color bars, and the second scales that they carry."""
    return [cast(Axes, each) for axes in figure.axes for each in (axes, *axes.child_axes)]


def _is_wide_log(axis: Axis) -> bool:
    low, high = sorted(axis.get_view_interval())
    return axis.get_scale() in ("log", "functionlog") and high > 100 * low


def _set_type(figure: Figure, panels: Sequence[Axes]) -> None:
    if len(panels) > 1:
        for axes, letter in zip(panels, string.ascii_lowercase, strict=False):
            # Finding room for a title is slow, and needed only where numbers may stand on top.
            is_clear = not axes.child_axes and axes.get_yscale() == "log"
            title = f"$\\mathbf{{({letter})}}$ {axes.get_title('left')}"
            axes.set_title(title, loc="left", y=1 if is_clear else None)
    for text in figure.findobj(Text):
        text.set_fontsize(min(float(text.get_fontsize()), _PAPER_POINTS))
    for axes in _every_axes(figure):
        axes.tick_params(which="both", labelsize=_PAPER_POINTS - 1)
        if legend := axes.get_legend():
            for text in (*legend.get_texts(), legend.get_title()):
                text.set_fontsize(_PAPER_POINTS - 1)


def _break_long_label(axes: Axes) -> None:
    """Put a vertical label on two lines if it is longer than its axis."""
    text = axes.get_ylabel()
    is_long = axes.yaxis.label.get_window_extent().height > 1.1 * axes.get_window_extent().height
    # A number keeps its unit, and a space within mathematics has an odd number of $ before it.
    spaces = [found.start() for found in re.finditer(r"(?<!\d) ", text)]
    spaces = [place for place in spaces if not text[:place].count("$") % 2]
    if not is_long or not spaces:
        return
    middle = min(spaces, key=lambda place: (text[place - 1] != ",", abs(place - len(text) / 2)))
    axes.yaxis.label.set_text(f"{text[:middle]}\n{text[middle + 1 :]}")


def _tick_narrow_log_axis(axis: Axis) -> None:
    """Label an axis of under two decades at a few round values, written out if they are short."""
    low, high = axis.get_view_interval()
    if axis.get_scale() != "log" or high > 100 * low:
        return
    locator: Locator = LogLocator(subs=(1, 3) if high > 20 * low else (1, 2, 5))
    if high < 5 * low:
        locator = MaxNLocator(4, steps=[1, 2, 5])
    formatter: Formatter = LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
    if 1e-3 < low < high < 1e5:
        formatter = StrMethodFormatter("{x:g}")
    axis.set(major_locator=locator, major_formatter=formatter, minor_formatter=NullFormatter())


def _unlog_if_empty(axes: Axes) -> None:
    """Keep a panel whose curves are all NaN from failing, as a logarithmic axis would."""
    if axes.get_yscale() == "log" and not np.isfinite(axes.dataLim.minposy):
        axes.set(xscale="linear", yscale="linear", xticks=[], yticks=[])
        axes.text(0.5, 0.5, "too few samples", ha="center", transform=axes.transAxes)


def _clear_legend(axes: Axes) -> None:
    """Widen the vertical axis until no curve or band lies under the legend."""
    if (legend := axes.get_legend()) is None:
        return
    box = legend.get_window_extent().transformed(axes.transAxes.inverted())
    if box.y0 + box.y1 > 2:  # it is above the panel
        return
    legend.set_loc((box.x0, box.y0))
    drawn = [line.get_xydata() for line in axes.lines if line.get_transform() is axes.transData]
    for band in (each for each in axes.collections if isinstance(each, PolyCollection)):
        drawn += [path.vertices for path in band.get_paths()]
    to_axes = axes.transData + axes.transAxes.inverted()
    heights = np.concatenate([[], *(_heights(to_axes.transform(e), box.x0, box.x1) for e in drawn)])
    heights = heights[np.isfinite(heights)].clip(0, 1)
    if not ((heights > box.y0) & (heights < box.y1)).any():
        return
    low, high = 0.0, 1.0
    if box.y0 + box.y1 < 1:
        edge = min(box.y1 + 0.02, _MOST_HIDDEN)
        low = (heights.min() - edge) / (1 - edge)
    else:
        high = heights.max() / max(box.y0 - 0.02, 1 - _MOST_HIDDEN)
    axes.set_ylim(*to_axes.inverted().transform([(0.5, low), (0.5, high)])[:, 1])


def _heights(points: np.ndarray, left: float, right: float) -> np.ndarray:
    """Return the heights of a line between two places, also between its points."""
    steps = np.linspace(0, len(points) - 1, 8 * len(points))
    if not len(steps):
        return steps
    x, y = (np.interp(steps, np.arange(len(points)), each) for each in points.T)
    return y[(x >= left) & (x <= right)]
