"""What a built-in statistic is made of."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis.builder import Builder
from sfdask.analysis.plasma.flow import Plasma
from sfdask.analysis.quantity import Quantity
from sfdask.models.sampling import Uncertain
from sfdask.models.slopes import log_slope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Numbers = dict[str, np.ndarray]
Estimates = dict[str, Uncertain]
Facts = dict[str, list[str]]  # lines to print, under their headings


class Setting(NamedTuple):
    """What `analyze` has settled for the record."""

    field: np.ndarray  # (sample, component), with NaN in gaps
    cadence: float
    lags: np.ndarray
    fitted: np.ndarray  # which of the lags lie in the fit's range
    edges: np.ndarray  # of the bands, in cycles for each sample
    flow: np.ndarray  # a unit vector
    plasma: Plasma | None

    def slope(self, curves: np.ndarray) -> np.ndarray:
        """Fit the slope in log-log over the fit's range, along the last axis."""
        if self.fitted.sum() < 2:
            return np.full(curves.shape[:-1], np.nan)
        return log_slope(self.lags[self.fitted], curves[..., self.fitted])


class Statistic(NamedTuple):
    """One entry of the table of statistics."""

    quantities: tuple[Quantity, ...]
    # From (sample, channel) to numbers. It skips NaN. Those named like a quantity go in the result.
    compute: Callable[[np.ndarray, Setting], Numbers]
    describe: Callable[[xr.Dataset], Facts]
    draw: Callable[[Sequence["Axes"], xr.Dataset], None]
    panels: int
    # It adds coordinates and flags to the result, and may change the estimates before they go in.
    finish: Callable[[Estimates, Setting, Builder], None] | None = None
    needs_vector: bool = False
    needs_plasma: bool = False
