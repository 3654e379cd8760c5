"""What a built-in statistic is made of."""

from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from sfdask.imputation.channels import Channels
from sfdask.plasma.flow import Plasma
from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity
from sfdask.results.rows import Row
from sfdask.series.samples import Series
from sfdask.two_spacecraft.second import SecondOnGrid
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.slopes import log_slope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SAME_TIME = 0.02  # of the slower sample, by which the lags of two instruments may differ
Numbers = dict[str, np.ndarray]
Estimates = dict[str, Estimate]


class Setting(NamedTuple):
    """What `analyze` has settled for the record."""

    field: np.ndarray  # (sample, component), with NaN in gaps
    cadence: float
    lags: np.ndarray
    fitted: np.ndarray  # which of the lags lie in the fit's range
    edges: np.ndarray  # of the bands, in cycles for each sample
    tones: np.ndarray  # (tone, 2): where each starts and ends, in the same unit
    flow_direction: np.ndarray  # a unit vector
    plasma: Plasma | None
    series: Series  # for its times
    start: float  # of the record, in the series' seconds
    speed: float = np.nan  # of the flow past the spacecraft
    second: SecondOnGrid | None = None
    shares_axes: bool = False  # with other records, as in a survey

    @property
    def span(self) -> tuple[float, float]:
        """Return the seconds of the first and of the last sample."""
        return self.start, self.start + (len(self.field) - 1) * self.cadence

    def on(self, paired: Channels) -> "Setting":
        """Return the setting for a grid that is shared. Its lags need not be whole samples."""
        grid = paired.grid
        ratio = self.cadence / grid.cadence
        lags = self.lags * ratio
        is_whole = abs(lags - np.rint(lags)) <= SAME_TIME
        return self._replace(
            field=grid.field.T,
            cadence=grid.cadence,
            lags=np.where(is_whole, np.rint(lags), lags),
            edges=self.edges / ratio,
            tones=self.tones / ratio,
            series=paired.series,
            start=grid.start,
            second=paired.second,
        )

    def time_at(self, samples: np.ndarray) -> np.ndarray:
        return self.series.time_at(self.start + samples * self.cadence)

    def slope(self, curves: np.ndarray) -> np.ndarray:
        """Fit the slope in log-log over the fit's range, along the last axis."""
        if self.fitted.sum() < 2:
            return np.full(curves.shape[:-1], np.nan)
        return log_slope(self.lags[self.fitted], curves[..., self.fitted])


class Rank(IntEnum):
    """How much a panel is wanted. A default figure takes the first ranks that fit on a page."""

    ASKED = 0  # what a statistic is for. These are drawn however many they are
    MAIN = 1
    CONTEXT = 2
    EXTRA = 3
    DIAGNOSTIC = 4  # only on request


class Panel(NamedTuple):
    """One panel of a record's figure."""

    draw: Callable[["Axes", xr.Dataset], None]
    rank: Rank = Rank.ASKED
    needs: str = ""  # a variable. If it has no value, the panel is a diagnostic
    runs_in_time: bool = False  # then it takes the whole width


class Statistic(NamedTuple):
    """One entry of the table of statistics."""

    quantities: tuple[Quantity, ...]
    # From (sample, channel) to numbers. It skips NaN. Those named like a quantity go in the result.
    compute: Callable[[np.ndarray, Setting], Numbers]
    describe: Callable[[xr.Dataset], list[Row]]
    panels: dict[str, Panel]  # by the names that ``panels=`` takes
    # It adds coordinates and flags to the result, and may change the estimates before they go in.
    finish: Callable[[Estimates, Setting, Builder], None] | None = None
    # It adds what shows the record in time, from a realization. Surveys leave that out.
    picture: Callable[[Setting, Builder, np.ndarray], None] | None = None
    # For a statistic that follows from sums. It takes a series and, for the jackknife,
    # the edges of blocks, as `kernels.pairs.pair_sums` does. ``compute`` then gets its sums.
    sums: Callable[[np.ndarray, Setting, np.ndarray | None], np.ndarray] | None = None
    needs: tuple[str, ...] = ()  # other statistics, which come earlier in the table
    needs_temperature: bool = False
    needs_vector: bool = False
    needs_plasma: bool = False
    needs_second: bool = False

    @property
    def is_of_pair(self) -> bool:
        return self.needs_plasma or self.needs_second
