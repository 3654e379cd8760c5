"""The panels of the statistics that `analyze` was asked for."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from sfdask.analysis.catalog import declared_in, statistics_of
from sfdask.plots.style import plain
from sfdask.results.quantity import Quantity, own_variables
from sfdask.statistics.showing import draw_band, draw_map
from sfdask.statistics.table import STATISTICS


class Drawing(NamedTuple):
    draw: Callable[[Sequence[Axes], xr.Dataset], None]
    panels: int = 1
    is_wide: bool = False


_MOST_OWN = 4


def drawings(result: xr.Dataset) -> dict[str, Drawing]:
    """Return the drawing of each built-in statistic, and of the first few of the user's arrays."""
    declared = declared_in(result)
    own = [name for name in own_variables(result) if result[name].ndim in (1, 2)][:_MOST_OWN]
    maps = [name for name in declared if name not in result.coords and result[name].ndim == 2]
    maps = [name for name in maps if name in own or _runs_in_time(result[name])]
    in_time = [name for name in [*maps, *own] if _runs_in_time(result[name])]

    def of_array(name: str) -> Drawing:
        draw = partial(_draw_map, name, declared) if name in maps else partial(_draw_curve, name)
        return Drawing(draw, is_wide=name in in_time)

    # Those that fill a row come first, so that each has one of its own.
    found = {name: of_array(name) for name in in_time}
    for name in sorted(statistics_of(result), key=lambda name: -STATISTICS[name].panels):
        found[name] = Drawing(STATISTICS[name].draw, STATISTICS[name].panels)
    return found | {name: of_array(name) for name in own}


def _runs_in_time(variable: xr.DataArray) -> bool:
    return any(variable[dim].dtype.kind == "M" for dim in variable.dims)


def _draw_curve(name: str, panels: Sequence[Axes], result: xr.Dataset) -> None:
    draw_band(panels[0], result, name)
    panels[0].set(xlabel=plain(result[name].dims[0]), ylabel=plain(name))
    if _runs_in_time(result[name]):
        _show_dates(panels[0])


def _draw_map(
    name: str, declared: dict[str, Quantity], panels: Sequence[Axes], result: xr.Dataset
) -> None:
    draw_map(panels[0], result[name], declared)
    if _runs_in_time(result[name]):
        _show_dates(panels[0])


def _show_dates(axes: Axes) -> None:
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
