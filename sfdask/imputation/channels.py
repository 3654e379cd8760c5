"""A record as `fill` and `estimate` take it, and its realizations as users see them."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.errors import require_count
from sfdask.imputation.coupling import DENSITY, FIELD, VELOCITY
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.paired_imputer import PairedImputer
from sfdask.memory import SURELY_FITS, free_bytes, require_memory
from sfdask.plasma.flow import plasma_for, with_plasma
from sfdask.reading.objects import as_series
from sfdask.reading.plasma import PlasmaOptions, PlasmaParts
from sfdask.series.data_quality import (
    note_long_gap,
    require_enough,
    screen_outliers,
    without_repeats,
)
from sfdask.series.grid import Grid
from sfdask.series.samples import Series
from sfdask.warning_log import WarningLog, recording, warn

INHERITED = "cadence"  # an attribute of every series that a statistic is given
_MOST_MISSING = 0.95
_WORKING_COPIES = {False: 10, True: 22}  # of one realization, without and with plasma


class Channels(NamedTuple):
    """A field on its grid, with its plasma if the two were paired."""

    series: Series
    grid: Grid
    plasma: np.ndarray | None = None  # (4, sample): the velocity and the density

    @property
    def is_complete(self) -> bool:
        return not any(np.isnan(part).any() for part in self._parts)

    @property
    def shape(self) -> tuple[int, int]:
        """Count the samples and the channels."""
        return self.grid.field.shape[1], sum(map(len, self._parts))

    @property
    def _parts(self) -> list[np.ndarray]:
        return [self.grid.field] if self.plasma is None else [self.grid.field, self.plasma]

    def rows(self) -> np.ndarray:
        """Return a copy of all channels, on (sample, channel), with NaN in gaps."""
        return np.concatenate([part.T for part in self._parts], 1, out=np.empty(self.shape))

    def imputer(self) -> Imputer:
        return Imputer(self.grid.field.T) if self.plasma is None else PairedImputer(self.rows())

    def blank(self) -> xr.DataArray:
        """The coordinates and attributes of a realization, for `labelled`."""
        series = self.series
        components, samples = self.grid.field.shape
        seconds = self.grid.start + np.arange(samples) * self.grid.cadence
        own = series.seconds
        if (
            own is not None
            and len(own) == samples
            and abs(own - seconds).max() < self.grid.cadence / 4
        ):
            seconds = own
        coords = {"time": series.time_at(seconds)}
        if len(set(series.labels) - {""}) == components:
            coords["component"] = np.array(series.labels)
        attrs = {key: series.attrs[key] for key in ("units", "frame") if series.attrs.get(key)}
        attrs[INHERITED] = self.grid.cadence
        empty = np.broadcast_to(np.nan, (samples, components))
        return xr.DataArray(empty, coords, ("time", "component"), attrs=attrs)


def labelled(blank: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    """Label ``values`` on (..., sample, channel). Nothing is shared that a statistic can spoil."""
    if values.shape[-1] == blank.shape[-1]:
        return blank.copy(data=values)
    return blank.copy(data=values[..., FIELD]).assign_coords(
        velocity=(blank.dims, values[..., VELOCITY], {"units": "km/s"}),
        density=(blank.dims[:-1], values[..., DENSITY], {"units": "cm^-3"}),
    )


def open_channels(
    given: object,
    members: int,
    seed: int,
    despike: bool,
    holds_all: bool,
    plasma: object,
    options: PlasmaOptions,
) -> tuple[Channels, WarningLog]:
    """Read and screen a record. A caller that does not hold all realizations needs two of them."""
    require_count("members", members, 1 if holds_all else 2)
    require_count("seed", seed, 0)
    series = as_series(given, options.rows.exclude)
    parts = plasma_for(series, plasma, options)
    with recording() as log:
        channels = _checked_channels(series, parts, options, despike, members if holds_all else 1)
    return channels, log


def _checked_channels(
    series: Series, parts: PlasmaParts | None, options: PlasmaOptions, despike: bool, held: int
) -> Channels:
    grid, flow = with_plasma(series, parts, options, True, despike)
    channels = Channels(series, grid, flow.grid.field if flow and flow.grid else None)
    working = _WORKING_COPIES[channels.plasma is not None]
    _require_memory(8 * math.prod(channels.shape), held, working)
    series.values = grid.field  # a long record is held only once
    if despike or not channels.is_complete:
        require_enough(grid)
        without_repeats(series, grid, False)
        screen_outliers(series, grid, despike)
        note_long_gap(series, grid)
    if (missing := 1 - grid.observed.mean()) > _MOST_MISSING:
        warn("sparse", f"{missing:.1%} of the record is missing, so the fills are mostly guesses.")
    return channels


def _require_memory(realization_bytes: int, members: int, working: int) -> None:
    if (needed := realization_bytes * (members + working)) > SURELY_FITS:
        most = free_bytes() // realization_bytes - working
        fewer = f"Ask for at most {most}, or use estimate, which holds one at a time"
        require_memory(
            needed, f"{members:,} realizations", fewer if most > 0 else "Use a shorter record"
        )
