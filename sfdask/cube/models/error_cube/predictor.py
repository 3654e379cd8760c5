"""Correcting with an error cube."""

import numpy as np
import xarray as xr

from sfdask.cube.models.error_cube.lookups import ByLoss, ByMissingPairs
from sfdask.cube.models.error_cube.tables import check_intervals, rederive
from sfdask.cube.models.interface import OUTSIDE, Gapped, Prediction, Predictor
from sfdask.uncertainty.interval import Interval
from sfdask.warning_log import warn

_SHORTEST = 1000  # samples
_MOST_BORROWED = 0.25  # share of the lags


class CubePredictor(Predictor):
    band = "plus and minus two standard deviations of the errors in the cube's bin"

    def __init__(self, cube: xr.Dataset) -> None:
        super().__init__(cube)
        self.look_up: ByMissingPairs | ByLoss
        if self.normalization == "complete":
            self.look_up = ByMissingPairs(cube)
        else:
            self.look_up = ByLoss(cube, self.intervals)
            # The mask gives most of the correction, so short intervals and thin bins matter little.
            self.shortest = min(_SHORTEST, self.samples)
            self.most_borrowed = _MOST_BORROWED

    @classmethod
    def restore(cls, model: xr.Dataset) -> xr.Dataset:
        return rederive(model)

    def check_range(self, components: int, samples: int, max_lag: int, lag_scale: float) -> None:
        super().check_range(components, samples, max_lag, lag_scale)
        check_intervals(self.attrs)
        if max_lag * lag_scale > 1.01 * self.max_lag:
            last = self.max_lag / lag_scale
            warn(
                "untrained",
                f"Lags above {last:.0f} are {OUTSIDE}, and use its last bin. Do not quote them.",
            )
        if components != 3:
            warn(
                "untrained", f"The cube is made for 3 components, and this series has {components}."
            )
        if self.normalization == "complete":
            warn(
                "untrained",
                "This cube expects the variance of the complete interval, which gaps hide. The "
                "observed one stands in, so expect larger errors than its evaluation shows.",
            )

    def predict(self, gapped: Gapped) -> Prediction:
        log_factor, below, above, borrowed = self.look_up(gapped)
        is_complete = gapped.measured.s2.pairs[:, 0] == gapped.field.shape[1] - 1
        log_factor[is_complete] = 0
        below[is_complete] = above[is_complete] = 1
        borrowed[is_complete] = False
        corrected = gapped.measured.lint * np.exp(log_factor)
        return Prediction(Interval(corrected, corrected / below, corrected * above), borrowed)
