"""A field on its own grid, and again on the grid that it shares with other instruments.

The field's own results rest on the first alone, so they do not depend on what is beside it.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.imputation.channels import Channels
from sfdask.plasma.flow import Plasma, with_plasma
from sfdask.reading.plasma import PlasmaOptions, PlasmaParts
from sfdask.reading.second import SecondInput
from sfdask.screening.screening import Screening
from sfdask.series.data_quality import require_enough
from sfdask.series.grid import native_grid
from sfdask.series.samples import Series
from sfdask.statistics.statistic import SAME_TIME
from sfdask.two_spacecraft.second import Second


class Records(NamedTuple):
    """What `analyze` works on."""

    own: Channels
    paired: Channels | None  # if a statistic takes the plasma's samples, or a second field
    plasma: Plasma | None
    second_name: str = ""


def on_grids(
    series: Series,
    parts: PlasmaParts | None,
    second: SecondInput | None,
    options: PlasmaOptions,
    pairs_plasma: bool,
    screening: Screening,
) -> Records:
    """Put a screened field on its grid, and pair it with the plasma and the second field."""
    shared = copy(series) if second else series  # which `Second` cuts and averages
    beside = Second(shared, second, screening) if second else None
    grid, plasma = with_plasma(shared, parts, options, pairs_plasma, screening)
    screening.tell()
    grid = require_enough(grid)
    rows = None
    if plasma and plasma.grid:  # at the samples that the field has kept
        first = round((grid.start - plasma.grid.start) / grid.cadence)
        rows = plasma.grid.field[:, first : first + grid.field.shape[1]]
    if rows is None and beside is None:
        return Records(Channels(series, grid), None, plasma)
    own = Channels(series, require_enough(native_grid(series, thin=True)))
    paired = Channels(shared, grid, rows, beside.on(grid) if beside else None)
    return Records(own, paired, plasma, beside.name if beside else "")


def from_first_lag_of_plasma(result: xr.Dataset) -> xr.Dataset:
    """Keep the lags that the plasma has, and count them in its samples."""
    lags = np.floor(result["tau"].values / result.attrs["paired_cadence"] + SAME_TIME)
    result = result.assign_coords(lag=result.variables["lag"].copy(data=lags.astype(np.int64)))
    return result.isel(tau=lags > 0)
