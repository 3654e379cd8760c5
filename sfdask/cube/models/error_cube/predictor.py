"""Correcting with an error cube."""

import numpy as np
import xarray as xr

from sfdask.cube.models.error_cube.lookups import ByLoss, ByMissingPairs
from sfdask.cube.models.error_cube.tables import rederive, too_few_intervals
from sfdask.cube.models.interface import OUTSIDE, Gapped, Prediction, Predictor
from sfdask.uncertainty.interval import Interval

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

    def range_warnings(
        self, components: int, samples: int, max_lag: int, lag_scale: float
    ) -> list[str]:
        warning_texts = super().range_warnings(components, samples, max_lag, lag_scale)
        warning_texts += too_few_intervals(self.attrs)
        if max_lag * lag_scale > 1.01 * self.max_lag:
            last = self.max_lag / lag_scale
            warning_texts.append(
                f"Lags above {last:.0f} are {OUTSIDE}, and use its last lag bin. Do not quote them."
            )
        if components != 3:
            warning_texts.append(
                f"The cube is made for 3 components, and this series has {components}."
            )
        if self.normalization == "complete":
            warning_texts.append(
                "This cube expects the variance of the complete interval, which gaps hide. The "
                "observed one stands in, so expect larger errors than its evaluation shows."
            )
        return warning_texts

    def predict(self, gapped: Gapped) -> Prediction:
        log_factor, below, above, borrowed = self.look_up(gapped)
        is_complete = gapped.measured.s2.pairs[:, 0] == gapped.field.shape[1] - 1
        log_factor[is_complete] = 0
        below[is_complete] = above[is_complete] = 1
        borrowed[is_complete] = False
        corrected = gapped.measured.lint * np.exp(log_factor)
        return Prediction(Interval(corrected, corrected / below, corrected * above), borrowed)
