"""Correcting with an error cube."""

from functools import lru_cache

import numpy as np
import scipy
import xarray as xr

from sfdask.cube.models.error_cube.tables import Edges, power_scale, rederive
from sfdask.cube.models.interface import OUTSIDE, Gapped, Prediction, Predictor, scale_components
from sfdask.kernels.s2 import gapped_s2
from sfdask.uncertainty.interval import Interval

_KNOTS = 20


class CubePredictor(Predictor):
    band = "mean percent error of the bin, plus and minus two standard deviations"

    def __init__(self, cube: xr.Dataset) -> None:
        super().__init__(cube)
        self.edges = Edges.of(cube)
        factor = cube["factor"].values.ravel().clip(max=1e6)
        self.log_factor = np.log(factor)
        # The band is factor/(1 ± spread), which is 100/(100 + MPE ± 2 sd).
        self.spread = 2 * cube["pooled_std"].values.ravel() / 100 * factor
        self.borrowed = cube["borrowed"].values.ravel()

    @classmethod
    def restore(cls, model: xr.Dataset) -> xr.Dataset:
        return rederive(model)

    def range_warnings(
        self, components: int, samples: int, max_lag: int, lag_scale: float
    ) -> list[str]:
        warning_texts = super().range_warnings(components, samples, max_lag, lag_scale)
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
        field = gapped.field
        observed = gapped.observed
        curves = gapped.curves
        lint = curves.lint
        max_lag = curves.lint.shape[1]
        if self.normalization == "complete" and not gapped.standardized:
            # The true variances are unknown, so the observed ones stand in, as in the paper.
            curves = gapped_s2(scale_components(field), observed, max_lag)
        lag_bins = self.edges.lag_bins(np.arange(1, max_lag + 1) * gapped.lag_scale)
        scale = power_scale(curves, len(field), self.normalization)
        cells = self.edges.locate(curves, field.shape[1], scale, lag_bins)[1]
        fit, basis = _smoother(max_lag)
        log_factor, spread = (table.take(cells) @ fit for table in (self.log_factor, self.spread))
        has_gaps = (curves.pairs[:, :1] < field.shape[1] - 1).astype(float)
        corrected = lint * np.exp((log_factor * has_gaps) @ basis)
        spread = np.maximum((spread * has_gaps) @ basis, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            upper = corrected / np.maximum(1 - spread, 0)
        borrowed = self.borrowed.take(cells) & has_gaps.astype(bool)
        return Prediction(Interval(corrected, corrected / (1 + spread), upper), borrowed)


@lru_cache(maxsize=8)
def _smoother(max_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices: values to least-squares cubic spline in log lag, and back to values."""
    if max_lag < 4:
        return np.eye(max_lag), np.eye(max_lag)
    log_lags = np.log(np.arange(1, max_lag + 1))
    knots = np.log(np.unique(np.rint(np.geomspace(1, max_lag, _KNOTS))))
    basis = (
        scipy.interpolate.BSpline.design_matrix(log_lags, np.pad(knots, 3, "edge"), 3).toarray().T
    )
    return np.linalg.pinv(basis), np.ascontiguousarray(basis)
