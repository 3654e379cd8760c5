"""Equivalent spectra and power-law fits."""

import warnings

import numpy as np
import xarray as xr
from scipy.interpolate import make_lsq_spline
from scipy.special import gamma

from sfdask.errors import SfdaskError, SfdaskWarning, require_choice
from sfdask.models.slopes import default_slope_lags, log_slope, slope_reach

FORMS = ("paper", "calibrated")
_ESTIMATES = ("sf", "naive", "lint", "corrected")
_SCOPES = ("", "combined_")
_KNOTS_PER_DECADE = 2.5
_FEWEST_LAGS = 8


def equivalent_spectrum(result: xr.Dataset, *, form: str = "paper") -> xr.Dataset:
    """Turn each S_2 of a result of `correct` or `structure_function` into a spectrum.

    Parameters
    ----------
    form : {"paper", "calibrated"}
        "paper" is τ·S_2/6 at f = 1/τ: its slope is right, but not its level. "calibrated" is
        the one-sided density per hertz at f = 1/(2πτ), after Bishop et al. (2026); it is NaN
        where S_2 does not grow with the lag.

    Returns
    -------
    Dataset
        The same curves on ``frequency``. ``lower`` and ``upper`` keep their ratio to ``corrected``.
    """
    require_choice("form", form, FORMS)
    names = _curves_of(result)
    if result.attrs.get("order", 2) != 2 or "tau" not in result.coords or "form" in result.attrs:
        raise SfdaskError("A spectrum needs S_2 against lag. Pass a result of order 2.")
    result = result.sortby("tau", ascending=True).transpose(..., "lag")
    tau, curves = result["tau"].values, {}
    for name in names:
        curve = result[name]
        values = tau * curve.values / 6
        if form == "calibrated":
            values = np.apply_along_axis(_calibrated, -1, curve.values, tau)
        curves[name] = curve.copy(data=values)
        units = f"{curve.attrs.get('units') or '1'}/Hz"
        curves[name].attrs = {"long_name": f"equivalent spectrum, {name}", "units": units}
    for scope in _SCOPES:
        for end in (f"{scope}lower", f"{scope}upper"):
            if end in result and (center := f"{scope}corrected") in curves:
                curves[end] = curves[center] * (result[end] / result[center])
                curves[end].attrs = {"units": curves[center].attrs["units"]}
    frequency = 1 / tau if form == "paper" else 1 / (2 * np.pi * tau)
    spectrum = xr.Dataset(curves, attrs=result.attrs | {"form": form})
    spectrum = spectrum.assign_coords(frequency=("lag", frequency, {"units": "Hz"}))
    return spectrum.swap_dims(lag="frequency").sortby("frequency")


def fit_power_law(
    result: xr.Dataset,
    *,
    seconds: tuple[float, float] | None = None,
    hertz: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Fit a power law to each curve of a result or of a spectrum, by least squares in log-log.

    The range is in ``seconds`` of lag or in ``hertz`` (1/lag, or a spectrum's own frequency).
    By default it is the paper's lags 50 to 500, in proportion for fewer lags.

    Returns
    -------
    Dataset
        ``index`` (the spectral index) and ``slope`` (of the structure function; index = -1 -
        slope) on ``estimator``. After the gap-aware model, ``index_lower`` and ``index_upper``
        are a 90% interval for the corrected index. Each has a ``combined_`` twin.
    """
    names, is_spectrum = _curves_of(result), "form" in result.attrs
    along = "frequency" if is_spectrum else "lag"
    part = result.isel({along: _inside(result, seconds, hertz)}).transpose(..., along)
    tau, fit = part["tau"].values, xr.Dataset()
    for scope in _SCOPES:
        estimators = [name for name in _ESTIMATES if scope + name in names]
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
        if f"{scope}lower" in part:
            middle = abs(np.log(tau) - np.log(tau[0] * tau[-1]) / 2).argmin()
            known = "error_correlation" in part.coords  # a cube's band says nothing of slopes
            length = float(part["error_correlation"][middle]) if known else np.nan
            ratio = (part[f"{scope}upper"] / part[f"{scope}lower"]).values
            every = slice(None, None, len(tau) // 200 + 1)  # enough for a smooth band
            with np.errstate(invalid="ignore"):
                half = np.log(ratio[..., every]) / 2
                reach = slope_reach(tau[every], np.ones(len(tau))[every], half, length)
            center = index.sel(estimator="corrected", drop=True)
            fit[f"{scope}index_lower"], fit[f"{scope}index_upper"] = center - reach, center + reach
    return fit.assign_attrs(seconds=[float(tau.min()), float(tau.max())])


def _curves_of(result: xr.Dataset) -> list[str]:
    known = [scope + name for scope in _SCOPES for name in _ESTIMATES]
    names = [name for name in known if isinstance(result, xr.Dataset) and name in result]
    if not names:
        raise SfdaskError("Expected a result of correct or of structure_function.")
    return names


def _inside(
    result: xr.Dataset, seconds: tuple[float, float] | None, hertz: tuple[float, float] | None
) -> np.ndarray:
    if seconds is not None and hertz is not None:
        raise SfdaskError("The fit's range is given in both seconds and hertz. Give one of them.")
    axis, limits, unit = result["tau"].values, seconds, "s"
    if hertz is not None:
        axis, limits, unit = result.get("frequency", 1 / result["tau"]).values, hertz, "Hz"
    if limits is None:
        axis, unit = result["lag"].values, "lags"
        limits = default_slope_lags(int(axis.max()))
    low, high = sorted(limits)
    inside = (axis >= low * (1 - 1e-9)) & (axis <= high * (1 + 1e-9))
    covered = f"the data cover {axis.min():.4g} to {axis.max():.4g} {unit}"
    if inside.sum() < 2:
        raise SfdaskError(
            f"The fit from {low:g} to {high:g} {unit} has too few points: {covered}. Move it."
        )
    if low < axis.min() / 1.1 or high > axis.max() * 1.1:
        message = f"The fit from {low:g} to {high:g} {unit} is cut short: {covered}."
        warnings.warn(message, SfdaskWarning, stacklevel=3)
    return inside


def _calibrated(s2: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The density from a smoothing spline of log S_2, since it takes two derivatives."""
    known, log_tau = s2 > 0, np.log(tau)
    if known.sum() < _FEWEST_LAGS:
        raise SfdaskError(f"A calibrated spectrum needs S_2 at {_FEWEST_LAGS} lags or more.")
    x = log_tau[known]
    even = np.linspace(x[0], x[-1], 2 + int(_KNOTS_PER_DECADE * np.ptp(x) / np.log(10)))
    # Every piece of the spline keeps at least two lags.
    inner = x[np.unique(np.searchsorted(x, even[1:-1]).clip(2, len(x) - 4) // 2 * 2)]
    knots = np.r_[[x[0]] * 4, inner, [x[-1]] * 4]
    spline = make_lsq_spline(x, np.log(s2[known]), knots, w=np.sqrt(np.gradient(x)))
    slope = np.where(known & (spline(log_tau, 1) > 0), spline(log_tau, 1), np.nan)
    raw = tau * np.exp(spline(log_tau)) * slope / 2
    beta = np.clip(1 + slope + spline(log_tau, 2) / slope, 1.01, 2.99)
    return 2 * np.pi * raw / calibration_factor(beta)


def calibration_factor(beta: np.ndarray) -> np.ndarray:
    """How far τ²/2·dS_2/dτ lies above a spectrum of index -β.

    >>> float(round(calibration_factor(5 / 3), 5)), float(round(calibration_factor(2) / np.pi, 9))
    (1.33947, 0.5)
    """
    return 2.0 ** (1 - beta) * gamma(0.5) * gamma((3 - beta) / 2) / gamma(beta / 2)
