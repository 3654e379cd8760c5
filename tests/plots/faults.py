"""What would keep a figure out of a paper, found in the figure as it is rendered."""

import re
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes


def _texts(figure):
    """Yield each text that shows, with its box."""
    found = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.findobj(Axes):
        found += [*axes.texts, *(each for each in axes.get_children() if hasattr(each, "get_text"))]
        if axes.get_legend():
            found += [*axes.get_legend().get_texts(), axes.get_legend().get_title()]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
            ticks = [tick for tick in ticks if low <= tick.get_loc() <= high]
            if axis.get_visible():
                found += [axis.label, axis.get_offset_text()]
                found += [label for tick in ticks for label in (tick.label1, tick.label2)]
    for text in dict.fromkeys(found):
        if text.get_visible() and text.get_text().strip():
            yield text.get_text(), text.get_window_extent().padded(-1)


def _points(axes):
    """Return the pixels along each curve of a panel."""
    points = [np.empty((0, 2))]
    for line in axes.lines:
        pixels = line.get_transform().transform(line.get_xydata())
        if len(pixels) > 1 and line.get_linestyle() != "None":
            pixels = np.linspace(pixels[:-1], pixels[1:], 30).reshape(-1, 2)
        points.append(pixels)
    return np.concatenate(points)


def faults_of(figure):
    figure.draw_without_rendering()
    texts = list(_texts(figure))
    faults = [
        f"{a} lies on {b}" for (a, one), (b, two) in combinations(texts, 2) if one.overlaps(two)
    ]
    for text, box in texts:
        if figure.bbox.count_contains(box.corners()) < 4:
            faults.append(f"{text} is cut off")
        if re.search(r"\^|[a-z][A-Z][a-z]|[a-z]_[a-z]", re.sub(r"\$.*?\$", "", text)):
            faults.append(f"{text} is written as in a program")
    for axes in figure.axes:
        points = _points(axes)
        if not np.isfinite(points).all(1).any() and not axes.collections and not axes.tables:
            faults.append(f"{axes.get_ylabel()} is empty")
        labels = [*axes.texts, *(axes.get_legend().get_texts() if axes.get_legend() else [])]
        for text in labels:
            if text.get_window_extent().count_contains(points):
                faults.append(f"{text.get_text()} lies on a curve")
    if figure.get_figheight() > 9:
        faults.append("it is higher than a page")
    return faults
