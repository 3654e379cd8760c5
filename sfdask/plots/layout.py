"""Figures for a paper: their sizes, the user's own axes, letters, and legends clear of the data."""

import string
from collections.abc import Iterable, Sequence
from typing import Literal, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

from sfdask.errors import SfdaskError, shortened
from sfdask.plots.style import new_figure

Size = Literal["one-column", "two-column"] | None
OwnAxes = Axes | Iterable[Axes] | None
Panels = str | Sequence[str] | None
_WIDTHS = {None: 9.0, "one-column": 3.4, "two-column": 7.1}  # inches
_PAPER_POINTS = 8
_MOST_HIDDEN = 0.55  # of an axis, that a legend may claim


def width_of(size: Size) -> float:
    if size not in _WIDTHS:
        raise SfdaskError(f"size must be 'one-column' or 'two-column', not {size!r}.")
    return _WIDTHS[size]


def chosen_panels(asked: Panels, usual: Sequence[str], possible: Iterable[str]) -> list[str]:
    """Return the panels that the user asked for, or else the usual ones."""
    if asked is None:
        return list(usual)
    names = [asked] if isinstance(asked, str) else list(asked)
    known = list(dict.fromkeys([*usual, *possible]))
    if not names or not set(names) <= set(known):
        unknown = next((name for name in names if name not in known), "")
        raise SfdaskError(f"There is no panel {unknown!r}. Choose from: {shortened(known, 60)}")
    return names


def arrange(
    shapes: Sequence[tuple[bool, float]], size: Size, own: OwnAxes
) -> tuple[Figure, list[Axes]]:
    """Make axes for panels, or check the user's own. A shape says (whether wide, how high)."""
    if own is not None:
        return own_axes(own, len(shapes))
    columns = 1 if size == "one-column" else 2
    rows: list[list[int | str]] = []
    heights: list[float] = []
    for number, (is_wide, height) in enumerate(shapes):
        if rows and rows[-1][-1] == "." and not is_wide:
            rows[-1][-1] = number
            heights[-1] = max(heights[-1], height)
        else:
            rows.append([number, number if is_wide or len(shapes) == 1 else "."][:columns])
            heights.append(height)
    inches = 1.65 if size is None else 1.25
    figure = new_figure(width_of(size), inches * sum(heights) + 0.6)
    mosaic = [[str(each) for each in row] for row in rows]
    axes = figure.subplot_mosaic(mosaic, height_ratios=heights)  # type: ignore[arg-type]
    return figure, [axes[str(number)] for number in range(len(shapes))]


def own_axes(own: Axes | Iterable[Axes], count: int) -> tuple[Figure, list[Axes]]:
    axes = list(np.ravel(np.array(own, object)))
    if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
        raise SfdaskError(
            f"The figure has {count} panel(s), so axes= must hold {count} of matplotlib's Axes. "
            "Choose fewer with panels=."
        )
    return cast(Figure, axes[0].get_figure(root=True)), axes


def finish(figure: Figure, panels: Sequence[Axes], size: Size, is_own: bool) -> Figure:
    """Letter the panels, set the type for a paper, and make room for the legends."""
    for axes in panels:
        _unlog_if_empty(axes)
    if len(panels) > 1 and not is_own:
        for axes, letter in zip(panels, string.ascii_lowercase, strict=False):
            title = f"$\\mathbf{{({letter})}}$ {axes.get_title('left')}"
            axes.set_title(title, loc="left", fontsize=10)
    if size and not is_own:
        for text in figure.findobj(Text):
            text.set_fontsize(min(float(text.get_fontsize()), _PAPER_POINTS))
        for axes in figure.findobj(Axes):
            axes.tick_params(which="both", labelsize=_PAPER_POINTS - 1)
    if any(axes.get_legend() for axes in panels):
        figure.draw_without_rendering()
        for axes in panels:
            _clear_legend(axes)
    return figure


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
