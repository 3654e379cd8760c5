"""The spectral index of each curve of a standard interval, for `fit_power_law`."""

from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from sfdask.cube.step5_stretches import for_each_stretch, has_stretches, own_lags
from sfdask.cube.step6_equivalent_spectrum import ESTIMATES, SCOPES, curves_of
from sfdask.errors import SfdaskError, in_unit
from sfdask.series.samples import Duration, as_seconds
from sfdask.uncertainty.slopes import default_slope_lags, log_slope, slope_half_width
from sfdask.warning_log import warn


def fit_curves(
    result: xr.Dataset, seconds: tuple[Duration, Duration] | None, hertz: tuple[float, float] | None
) -> xr.Dataset:
    """Fit a power law to each curve of `correct`, `structure_function` or `equivalent_spectrum`."""
    if has_stretches(result):
        return for_each_stretch(partial(fit_curves, seconds=seconds, hertz=hertz), result)
    names = curves_of(result)
    result = own_lags(result)
    is_spectrum = "form" in result.attrs
    along = "frequency" if "frequency" in result.dims else "lag"
    part = result.isel({along: _inside(result, seconds, hertz)}).transpose(..., along)
    tau = part["tau"].values
    fit = xr.Dataset()
    for scope in SCOPES:
        estimators = [name for name in ESTIMATES if scope + name in names]
        if not estimators:
            continue
        curves = part[[scope + name for name in estimators]].to_dataarray("estimator")
        curves = curves.assign_coords(estimator=estimators).transpose(..., "estimator", along)
        slope = curves.isel({along: 0}, drop=True).copy(
            data=log_slope(tau, curves.values) - is_spectrum
        )
        slope.attrs = {}
        fit[f"{scope}slope"] = slope
        if result.attrs.get("order", 2) == 2:
            fit[f"{scope}index"] = index = -1 - slope
        if f"{scope}lower" in part and f"{scope}index" in fit:
            middle = abs(np.log(tau) - np.log(tau[0] * tau[-1]) / 2).argmin()
            known = "error_correlation" in part.coords  # a cube's band says nothing of slopes
            length = float(part["error_correlation"][middle]) if known else np.nan
            ratio = np.nan_to_num(
                part[f"{scope}upper"] / part[f"{scope}lower"], nan=1, posinf=np.inf
            )
            every = slice(None, None, len(tau) // 200 + 1)  # enough for a smooth band
            with np.errstate(invalid="ignore"):
                half = np.log(ratio[..., every]) / 2
                half_width = slope_half_width(tau[every], np.ones(len(tau))[every], half, length)
            center = index.sel(estimator="corrected", drop=True)
            fit[f"{scope}index_lower"] = center - half_width
            fit[f"{scope}index_upper"] = center + half_width
    frequency = part["frequency"].values if is_spectrum else 1 / tau
    spans = {"seconds": tau, "hertz": frequency}
    return fit.assign_attrs({name: [float(x.min()), float(x.max())] for name, x in spans.items()})


def _inside(
    result: xr.Dataset, seconds: tuple[Duration, Duration] | None, hertz: tuple[float, float] | None
) -> np.ndarray:
    if seconds is not None and hertz is not None:
        raise SfdaskError("The fit's range is given in both seconds and hertz. Give one of them.")
    seconds = in_unit("seconds", seconds, "s")
    hertz = in_unit("hertz", hertz, "Hz")
    axis = result["tau"].values
    unit = "s"
    limits = (
        None
        if seconds is None
        else tuple(
            each if isinstance(each, Real) else as_seconds("seconds", each) for each in seconds
        )
    )
    if hertz is not None:
        axis = result.get("frequency", 1 / result["tau"]).values
        limits = hertz
        unit = "Hz"
    if limits is None:
        axis = result["lag"].values
        unit = "lags"
        limits = default_slope_lags(int(axis.max()))
    low, high = sorted(limits)
    inside = (axis >= low * (1 - 1e-9)) & (axis <= high * (1 + 1e-9))
    covered = f"the data cover {axis.min():.4g} to {axis.max():.4g} {unit}"
    if inside.sum() < 2:
        raise SfdaskError(
            f"The fit from {low:g} to {high:g} {unit} has too few points: {covered}. Move it."
        )
    if low < axis.min() / 1.1 or high > axis.max() * 1.1:
        message = f"The fit from {low:g} to {high:g} {unit} is cut short: {covered}. Move it."
        warn("fit-range", message)
    return inside
