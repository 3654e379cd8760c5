"""A record as `fill` and `estimate` take it, and its realizations as users see them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.errors import require_count
from sfdask.imputation.coupling import DENSITY, VELOCITY
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.paired_imputer import PairedImputer
from sfdask.imputation.two_spacecraft_imputer import TwoSpacecraftImputer
from sfdask.memory import SURELY_FITS, free_bytes, require_memory
from sfdask.plasma.flow import plasma_for, with_plasma
from sfdask.reading.objects import as_series
from sfdask.reading.options import Names
from sfdask.reading.plasma import PlasmaOptions
from sfdask.reading.second import SecondOptions, second_for
from sfdask.screening.screening import Screening
from sfdask.series.data_quality import (
    note_long_gap,
    require_enough,
)
from sfdask.series.grid import Grid
from sfdask.series.samples import Series
from sfdask.two_spacecraft.second import Second, SecondOnGrid
from sfdask.warning_log import WarningLog, recording, warn

INHERITED = "cadence"  # an attribute of every series that a statistic is given
_MOST_MISSING = 0.95
_WORKING_COPIES = {False: 10, True: 22}  # of one realization, of a field alone and with more
_PLASMA_CHANNELS = 4


class Channels(NamedTuple):
    """A field on its grid, with the plasma and the second field that were paired with it."""

    series: Series
    grid: Grid
    plasma: np.ndarray | None = None  # (4, sample): the velocity and the density
    second: SecondOnGrid | None = None

    @property
    def is_complete(self) -> bool:
        return not any(np.isnan(part).any() for part in self._parts)

    @property
    def shape(self) -> tuple[int, int]:
        """Count the samples and the channels."""
        return self.grid.field.shape[1], sum(map(len, self._parts))

    @property
    def _parts(self) -> list[np.ndarray]:
        parts = self.grid.field, self.plasma, self.second.field if self.second else None
        return [each for each in parts if each is not None]

    def rows(self) -> np.ndarray:
        """Return a copy of all channels, on (sample, channel), with NaN in gaps."""
        return np.concatenate([part.T for part in self._parts], 1, out=np.empty(self.shape))

    def imputer(self) -> Imputer:
        if self.second:
            return TwoSpacecraftImputer(self.rows(), len(self.grid.field), self.second.agreement)
        return Imputer(self.grid.field.T) if self.plasma is None else PairedImputer(self.rows())

    def blank(self) -> xr.DataArray:
        """The coordinates and attributes of a realization, for `labelled`."""
        series = self.series
        components, samples = self.grid.field.shape
        seconds = self.grid.seconds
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
    components = blank.shape[-1]
    series = blank.copy(data=values[..., :components])
    further = values.shape[-1] - components
    if further > components:
        series.coords["velocity"] = blank.dims, values[..., VELOCITY], {"units": "km/s"}
        series.coords["density"] = blank.dims[:-1], values[..., DENSITY], {"units": "cm^-3"}
        further -= _PLASMA_CHANNELS
    if further:
        series.coords["second"] = blank.dims, values[..., -components:], dict(blank.attrs)
    return series


def open_channels(
    given: object,
    members: int,
    seed: int,
    screening: Screening,
    holds_all: bool,
    plasma: object,
    options: PlasmaOptions,
    second: object = None,
    second_field: Names = None,
) -> tuple[Channels, WarningLog]:
    """Read and screen a record. A caller that does not hold all realizations needs two of them."""
    require_count("members", members, 1 if holds_all else 2)
    require_count("seed", seed, 0)
    series = screening.of(as_series(given, options.rows.exclude))
    parts = plasma_for(series, plasma, options)
    of_second = second_for(series, SecondOptions(second, second_field), options.rows)
    with recording() as log:
        paired = Second(series, of_second, screening) if of_second else None
        grid, beside = with_plasma(series, parts, options, True, screening)
        screening.tell()
        channels = Channels(series, grid, beside.grid.field if beside and beside.grid else None)
        _check(channels, members if holds_all else 1, bool(paired))
        if paired:
            channels = channels._replace(second=paired.on(grid))
    return channels, log


def _check(channels: Channels, held: int, has_second: bool) -> None:
    series, grid = channels.series, channels.grid
    samples, rows = channels.shape
    rows += has_second * len(grid.field)
    _require_memory(8 * samples * rows, held, _WORKING_COPIES[rows > len(grid.field)])
    series.values = grid.field  # a long record is held only once
    if has_second or not channels.is_complete:
        require_enough(grid)
        note_long_gap(series, grid)
    if (missing := 1 - grid.observed.mean()) > _MOST_MISSING:
        warn(
            "sparse",
            f"{missing:.1%} of the record is missing, so the fills are mostly guesses. "
            "Use a stretch with more data.",
        )


def _require_memory(realization_bytes: int, members: int, working: int) -> None:
    if (needed := realization_bytes * (members + working)) > SURELY_FITS:
        most = free_bytes() // realization_bytes - working
        fewer = f"Ask for at most {most}, or use estimate, which holds one at a time"
        require_memory(
            needed, f"{members:,} realizations", fewer if most > 0 else "Use a shorter record"
        )
