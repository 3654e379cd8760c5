"""The panels of the statistics that `analyze` was asked for."""

from collections.abc import Callable, Sequence
from functools import partial

import xarray as xr
from matplotlib.axes import Axes

from sfdask.analysis.catalog import statistics_of
from sfdask.analysis.quantity import own_variables
from sfdask.analysis.statistics.showing import draw_band
from sfdask.analysis.statistics.table import STATISTICS
from sfdask.plots.style import plain

Drawing = tuple[int, Callable[[Sequence[Axes], xr.Dataset], None]]  # with its number of panels
_MOST_OWN = 4


def drawings(result: xr.Dataset) -> dict[str, Drawing]:
    """Return the drawing of each built-in statistic, and of the first few of the user's curves."""
    # Those with two panels come first, so that each has a row of its own.
    names = sorted(statistics_of(result), key=lambda name: -STATISTICS[name].panels)
    found = {name: (STATISTICS[name].panels, STATISTICS[name].draw) for name in names}
    own = [name for name in own_variables(result) if result[name].ndim == 1][:_MOST_OWN]
    return found | {name: (1, partial(_draw_own, name)) for name in own}


def _draw_own(name: str, panels: Sequence[Axes], result: xr.Dataset) -> None:
    draw_band(panels[0], result, name)
    panels[0].set(xlabel=plain(result[name].dims[0]), ylabel=plain(name))
