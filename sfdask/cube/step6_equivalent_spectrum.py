"""`equivalent_spectrum`: what S_2 says of the spectrum. `analyze` measures a true one."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import BSpline
from scipy.special import gamma

from sfdask.cube.step5_stretches import for_each_stretch, has_stretches, own_lags
from sfdask.errors import SfdaskError, require_choice
from sfdask.options import with_options
from sfdask.results.meanings import explained

FORMS = ("paper", "calibrated")
ESTIMATES = ("sf", "naive", "lint", "corrected")
SCOPES = ("", "combined_")
_PIECES_PER_DECADE = 3
_STIFFNESS = 1.0  # against changes of curvature
_LEAST_SLOPE = 0.15  # of S_2; below it, S_2 says nothing of the spectrum
_FEWEST_LAGS = 8


@with_options
def equivalent_spectrum(result: xr.Dataset, *, form: str = "paper") -> xr.Dataset:
    """Turn each S_2 of a result of `correct` or `structure_function` into a spectrum.

    Parameters
    ----------
    result : Dataset
        A result of `correct` or `structure_function`.
    form : {"paper", "calibrated"}, optional
        "paper" is τ·S_2/6 at f = 1/τ: its slope is right, but not its level. "calibrated" is the
        one-sided density per hertz at f = 1/(2πτ), after Bishop et al. (2026). It is NaN from where
        S_2 levels off.

    Returns
    -------
    Dataset
        The same curves on ``frequency``. ``lower`` and ``upper`` keep their ratio to ``corrected``.
        With several stretches, they stay on ``lag``, and each interval has its own ``frequency``.

    References
    ----------
    Bishop, Oughton, Parashar & Perrott 2026, doi:10.1063/5.0310561.

    The manual: docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> result = sfdask.correct(series, correlation_time="13h")
    >>> spectrum = sfdask.equivalent_spectrum(result, form="calibrated")
    >>> "frequency" in spectrum.coords
    True
    """
    require_choice("form", form, FORMS)
    if has_stretches(result):
        return for_each_stretch(partial(equivalent_spectrum, form=form), result)
    names = curves_of(result)
    if result.attrs.get("order", 2) != 2 or "tau" not in result.coords or "form" in result.attrs:
        raise SfdaskError("A spectrum needs S_2 against lag. Pass a result of order 2.")
    result = own_lags(result).sortby("tau", ascending=True).transpose(..., "lag")
    tau = result["tau"].values
    curves = {}
    if form == "calibrated" and len(tau) < _FEWEST_LAGS:
        raise SfdaskError(f"A calibrated spectrum needs S_2 at {_FEWEST_LAGS} lags or more.")
    for name in names:
        curve = result[name]
        values = tau * curve.values / 6
        if form == "calibrated":
            values = np.apply_along_axis(_calibrated, -1, curve.values, tau)
        curves[name] = curve.copy(data=values)
        units = f"{curve.attrs.get('units') or '1'}/Hz"
        curves[name].attrs = {"units": units}
    for scope in SCOPES:
        for end in (f"{scope}lower", f"{scope}upper"):
            if end in result and (center := f"{scope}corrected") in curves:
                curves[end] = curves[center] * (result[end] / result[center])
                curves[end].attrs = {"units": curves[center].attrs["units"]}
    frequency = 1 / tau if form == "paper" else 1 / (2 * np.pi * tau)
    spectrum = xr.Dataset(curves, attrs=result.attrs | {"form": form})
    spectrum = spectrum.assign_coords(frequency=("lag", frequency, {"units": "Hz"}))
    return explained(spectrum.swap_dims(lag="frequency").sortby("frequency"), "equivalent_spectrum")


def curves_of(result: xr.Dataset) -> list[str]:
    known = [scope + name for scope in SCOPES for name in ESTIMATES]
    names = [name for name in known if isinstance(result, xr.Dataset) and name in result]
    if not names:
        raise SfdaskError("Expected a result of correct or of structure_function.")
    return names


def _calibrated(s2: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The density from the slope of a stiff spline of log S_2.

    It is NaN from where S_2 first levels off, and along a curve with too few pairs.
    """
    known = s2 > 0
    log_tau = np.log(tau)
    if known.sum() < _FEWEST_LAGS:
        return np.full(len(tau), np.nan)
    x = log_tau[known]
    pieces = max(1, round(_PIECES_PER_DECADE * np.ptp(x) / np.log(10)))
    knots = x[0] + np.ptp(x) * np.arange(-3, pieces + 4) / pieces
    basis = BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray()
    weighted = basis.T * np.gradient(x)
    bends = np.diff(np.eye(pieces + 3), 3, axis=0)
    system = weighted @ basis + _STIFFNESS * bends.T @ bends
    spline = BSpline(knots, np.linalg.solve(system, weighted @ np.log(s2[known])), 3)
    slope = spline(log_tau, 1)
    slope = np.where((slope > _LEAST_SLOPE) & (log_tau >= x[0]) & (log_tau <= x[-1]), slope, np.nan)
    # The factor has a pole where the local index nears 1. The index of S_2 itself stays clear of
    # it, and needs no second derivative, whose noise would draw cliffs.
    factor = calibration_factor(np.minimum(1 + slope, 2.9))
    density = np.pi * tau * np.exp(spline(log_tau)) * slope / factor
    rising = np.isfinite(density) & ~(np.diff(density, prepend=0) < 0)
    first_stretch = np.diff(rising.astype(int), prepend=0).clip(0).cumsum() == 1
    return np.where(rising & first_stretch, density, np.nan)


def calibration_factor(beta: np.ndarray) -> np.ndarray:
    """How far τ²/2·dS_2/dτ lies above a spectrum of index -β.

    >>> float(round(calibration_factor(5 / 3), 5)), float(round(calibration_factor(2) / np.pi, 9))
    (1.33947, 0.5)
    """
    return 2.0 ** (1 - beta) * gamma(0.5) * gamma((3 - beta) / 2) / gamma(beta / 2)
