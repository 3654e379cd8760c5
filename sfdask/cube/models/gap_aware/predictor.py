"""Correcting with the gap-aware model: an ensemble of small networks on `features`."""

import numpy as np
import xarray as xr

from sfdask.cube.models.gap_aware import architecture
from sfdask.cube.models.gap_aware.features import (
    LAG_SHARE,
    Features,
    Local,
    Overall,
    gap_features,
)
from sfdask.cube.models.interface import Gapped, Prediction, Predictor
from sfdask.cube.models.knots import KNOTS, interpolators
from sfdask.cube.statistic import S2, CurveStatistic
from sfdask.errors import SfdaskError
from sfdask.estimators.structure_function import between_orders
from sfdask.uncertainty.interval import Interval

ORDERS = (2, 4)
# Where slopes are calibrated, as shares of the largest lag. The second is the paper's range.
SLOPE_RANGES = ((0.002, 0.026), (0.022, 0.26), (0.1, 1.0))
SHORTEST = 200  # samples in the shortest interval that the model learns from
_WIDEST = 4096


class GapAwarePredictor(Predictor):
    band = "90% interval for the structure function of the complete series"
    corrects_fourth = True

    def __init__(self, model: xr.Dataset) -> None:
        super().__init__(model)
        self.shortest = min(SHORTEST, self.samples)
        arrays = {
            name: model[name].transpose("member", *dims).values
            for name, dims in architecture.DIMS.items()
        }
        self.networks = [
            {name: values[network] for name, values in arrays.items()}
            for network in range(model.sizes["member"])
        ]
        self.band_scale = model["band_scale"].values
        self.lag_shares = model["lag_share"].values
        self.correlation_lengths = model["error_correlation"].values
        self._require_sound(model)

    def _require_sound(self, model: xr.Dataset) -> None:
        calibration = np.r_[self.band_scale, self.lag_shares, self.correlation_lengths]
        if not all(np.isfinite(model[name]).all() for name in model) or (calibration <= 0).any():
            raise ValueError("it holds invalid numbers")
        if not self.networks or self.band_scale.shape != (len(ORDERS),):
            raise ValueError("it has no network, or no band for each order")
        if max(model.sizes.values()) > _WIDEST:
            raise ValueError(f"it has more than {_WIDEST:,} networks, or units in a layer")
        self.error_correlation(np.ones(1), SHORTEST)
        # This fails unless the layers fit each other and the features.
        local = np.zeros((1, KNOTS, len(Local._fields)))
        overall = np.zeros((1, len(Overall._fields)))
        architecture.forward(self.networks[0], local, overall)

    def error_correlation(self, lags: np.ndarray, samples: int) -> np.ndarray:
        shares = lags / (samples // LAG_SHARE)
        return np.interp(np.log(shares), np.log(self.lag_shares), self.correlation_lengths)

    def require_statistic(self, wanted: CurveStatistic, remedy: str) -> None:
        """Accept any statistic, since all orders follow from the two that it learns."""

    def predict(self, gapped: Gapped) -> Prediction:
        statistic, lags, _, lint, _ = gapped.measured
        components, samples = gapped.field.shape
        if components > 3 or lags[-1] > samples // LAG_SHARE:
            raise SfdaskError(
                "The gap-aware model covers up to 3 components and lags up to a fifth of the "
                f"interval, not {components} and {lags[-1]} of {samples}. Use fewer, or the cube."
            )
        second, fourth = np.moveaxis(
            self.at_knots(gap_features(gapped.field, gapped.observed)), 2, 0
        )
        cubic, linear = (matrix[:, lags - 1] for matrix in interpolators(samples // LAG_SHARE))
        log_second, log_fourth = second[..., architecture.CENTER], fourth[..., architecture.CENTER]
        log_of_order = between_orders(statistic.order, log_second, log_fourth)
        at_knots = np.log(statistic.from_moments(np.exp(log_second), np.exp(log_of_order)))
        corrected = lint * np.exp(at_knots @ cubic)
        curve = Interval.without_ends(corrected)
        if statistic == S2:
            below, above = (np.exp(second[..., side] @ linear) for side in architecture.SIDES)
            curve = Interval(corrected, corrected / below, corrected * above)
        factor = np.exp(log_fourth @ cubic) if gapped.with_fourth else None
        return Prediction(curve, np.zeros(lint.shape, bool), factor)

    def at_knots(self, features: Features) -> np.ndarray:
        """Apply the networks at the knots.

        It is on (version, knot, order, 3): log(truth/LINT), and the band's half-width down and up.
        """
        outputs = np.mean(
            [
                architecture.forward(network, features.local, features.overall)
                for network in self.networks
            ],
            0,
        ).astype(float)
        outputs[..., 1:] = np.exp(outputs[..., 1:].clip(-12, 5)) * self.band_scale[:, None]
        outputs *= features.scale[..., None]
        outputs[..., 0] += features.first
        return outputs.clip(-30, 30)


def assemble_model(
    weights: architecture.Weights,
    band_scale: np.ndarray,
    error_correlation: np.ndarray,
    attrs: dict[str, object],
) -> xr.Dataset:
    """A model from weights that are stacked by network."""
    variables: dict[str, tuple[object, ...]] = {
        name: (("member", *dims), weights[name]) for name, dims in architecture.DIMS.items()
    }
    variables["band_scale"] = "order", band_scale, {"long_name": "calibration of the band's width"}
    meaning = "distance in log lag over which the errors of log S_2 are correlated"
    variables["error_correlation"] = "lag_share", error_correlation, {"long_name": meaning}
    centers = np.sqrt(np.prod(SLOPE_RANGES, 1))
    return xr.Dataset(variables, {"order": list(ORDERS), "lag_share": centers}, attrs)
