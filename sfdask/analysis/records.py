"""A field on its own grid, and again on the grid that it shares with other instruments.

The field's own results rest on the first alone, so they do not depend on what is beside it.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.imputation.channels import Channels
from sfdask.plasma.flow import Plasma, plasma_for, with_plasma
from sfdask.reading.objects import as_series
from sfdask.reading.plasma import PlasmaOptions, PlasmaParts
from sfdask.reading.second import SecondInput, SecondOptions, second_for
from sfdask.screening.screening import Screening
from sfdask.series.data_quality import require_enough
from sfdask.series.grid import Grid, native_grid
from sfdask.series.samples import Series
from sfdask.statistics.statistic import SAME_TIME
from sfdask.two_spacecraft.second import Second


class Records(NamedTuple):
    """What `analyze` works on."""

    own: Channels
    paired: Channels | None  # if a statistic takes the plasma's samples, or a second field
    plasma: Plasma | None
    craft_velocity: tuple[float, ...] | None  # if the user has given it in numbers
    second_name: str = ""


def read_records(
    series: object,
    plasma: object,
    of_plasma: PlasmaOptions,
    of_second: SecondOptions,
    pairs_plasma: bool,
    screening: Screening,
) -> Records:
    """Read and screen all that the user has given, and put it on its grids."""
    field = screening.of(as_series(series, of_plasma.rows.exclude))
    parts = plasma_for(field, plasma, of_plasma)
    second = second_for(field, of_second, of_plasma.rows, beside_first=(series, plasma))
    return on_grids(field, parts, second, of_plasma, pairs_plasma, screening)


def on_grids(
    series: Series,
    parts: PlasmaParts | None,
    second: SecondInput | None,
    options: PlasmaOptions,
    pairs_plasma: bool,
    screening: Screening,
) -> Records:
    """Put a screened field on its grid, and pair it with the plasma and the second field."""
    shared = series
    beside = None
    if second:
        shared = copy(series)  # which `Second` cuts and averages
        beside = Second(shared, second, screening)
    grid, plasma = with_plasma(shared, parts, options, pairs_plasma, screening)
    screening.tell()
    grid = require_enough(grid)
    plasma_rows = None
    if plasma and plasma.grid:  # at the samples that the field has kept
        first = round((grid.start - plasma.grid.start) / grid.cadence)
        plasma_rows = plasma.grid.field[:, first : first + grid.field.shape[1]]
    if plasma_rows is None and beside is None:
        return Records(_channels(series, grid), None, plasma, options.craft_in_numbers)

    own = _channels(series, require_enough(native_grid(series, thin=True)))
    paired = _channels(shared, grid)._replace(plasma=plasma_rows)
    if beside is None:
        return Records(own, paired, plasma, options.craft_in_numbers)
    paired = paired._replace(second=beside.on(grid))
    return Records(own, paired, plasma, options.craft_in_numbers, beside.name)


def _channels(series: Series, grid: Grid) -> Channels:
    """Keep the series' labels and origin but not its rows, so that a record is held only once."""
    return Channels(replace(series, values=grid.field, seconds=None), grid)


def from_first_lag_of_plasma(result: xr.Dataset) -> xr.Dataset:
    """Keep the lags that the plasma has, and count them in its samples."""
    lags = np.floor(result["tau"].values / result.attrs["paired_cadence"] + SAME_TIME)
    result = result.assign_coords(lag=result.variables["lag"].copy(data=lags.astype(np.int64)))
    return result.isel(tau=lags > 0)
