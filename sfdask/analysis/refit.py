"""`fit_power_law`: straight fits to the curves of a finished result, over any range."""

import numpy as np
import xarray as xr

from sfdask.analysis.indices import inside, straight_fit, without_tones
from sfdask.analysis.request import Durations, fit_ranges
from sfdask.cube.step6_spectral_index import fit_curves
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.results.meanings import explained
from sfdask.results.quantity import ENDS, TOTAL_ENDS
from sfdask.series.samples import Duration
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval


@with_options
def fit_power_law(
    result: xr.Dataset,
    *,
    seconds: tuple[Duration, Duration] | None = None,
    hertz: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Fit a power law to each curve of a result or of a spectrum, by least squares in log-log.

    Parameters
    ----------
    result : Dataset
        A result with S_2, or an equivalent spectrum.
    seconds : (duration, duration), optional
        The range of lags. By default it is the paper's lags 50 to 500, in proportion for fewer.
    hertz : (float, float), optional
        The same as 1/lag, or in a spectrum's own frequencies.

    Returns
    -------
    Dataset
        ``index`` (the spectral index) and ``slope`` (of the structure function; index = -1 -
        slope) on ``estimator``. After the gap-aware model, ``index_lower`` and ``index_upper``
        are a 90% interval for the corrected index. Each has a ``combined_`` counterpart.

        For a result of `analyze` or `survey`, fresh or saved: ``index``, ``slope`` and
        ``psd_index`` of its curves, with intervals for the gaps, by default over its own range.

    References
    ----------
    The manual: docs/analyze.md and docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> fit = sfdask.fit_power_law(sfdask.analyze(series), seconds=("10min", "2h"))
    >>> round(float(fit["index"]), 1)
    -1.7
    """
    if "psd" in getattr(result, "data_vars", ()):
        return refit(result, seconds, hertz)
    return explained(fit_curves(result, seconds, hertz), "fit_power_law")


def refit(result: xr.Dataset, seconds: Durations, hertz: tuple[float, float] | None) -> xr.Dataset:
    """Fit both indices over a range, or else over the result's own."""
    in_seconds, in_hertz = fit_ranges(seconds, hertz)
    fit = xr.Dataset()
    for name, curve, axis, span, unit in (
        ("index", "s2", "tau", in_seconds, "seconds"),
        ("psd_index", "psd", "frequency", in_hertz, "hertz"),
    ):
        if span is None:
            first, last = (float(result[f"fit_{axis}_{e}"].median()) for e in ("start", "end"))
            span = first, last
        x = result[axis].values
        part = result.isel({axis: inside(x, span)}).transpose(..., axis)
        if part.sizes[axis] < 2:
            raise SfdaskError(
                f"The fit's range has too few points: {axis} covers {x[0]:.4g} to {x[-1]:.4g} "
                f"{result[axis].attrs['units']}. Give another in seconds= or hertz=."
            )
        points = Interval(*(part[curve + end].values for end in ENDS))
        found = Estimate(points, is_log=True)
        if f"{curve}_blocks" in part:  # results of earlier versions lack them
            replicates = part[f"{curve}_blocks"].transpose("jackknife_block", ...).values
            unseen = part["psd_chance"].values if curve == "psd" else 0.0
            found = found._replace(replicates=replicates, unseen=unseen)
        if f"{curve}_tone_share" in part:
            share = part[f"{curve}_tone_share"].fillna(0).values
            found = without_tones(found, share, is_spectrum=curve == "psd")
        index = straight_fit(part[axis].values, found, is_spectrum=curve == "psd")
        ends = dict(zip(ENDS, index.gaps, strict=True))
        if index.replicates is not None:
            ends |= dict(zip(TOTAL_ENDS, index.total(), strict=True))
        for end, values in ends.items():
            fit[name + end] = part[curve].dims[:-1], values
        fit.attrs[unit] = np.asarray(part[axis].values[[0, -1]]).tolist()
    return explained(fit.assign(slope=-1 - fit["index"]), "fit_power_law")
