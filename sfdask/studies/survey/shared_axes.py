"""The cadence, lags, bands and fit range that all windows of a survey share."""

from dataclasses import replace

import numpy as np

from sfdask.analysis.headline import NARROWEST
from sfdask.analysis.indices import inside
from sfdask.analysis.request import Request
from sfdask.errors import SfdaskError
from sfdask.series.data_quality import FEWEST_SAMPLES
from sfdask.series.grid import MAX_CELLS


def shared_cadence(cadence: float, nanoseconds: int) -> float:
    """Return the cadence, unless it leaves a window of this length too few or too many samples."""
    samples = round(nanoseconds / 1e9 / cadence)
    if not FEWEST_SAMPLES <= samples <= MAX_CELLS:
        raise SfdaskError(
            f"A window holds {samples:,} samples at {cadence:g} s, and must hold {FEWEST_SAMPLES} "
            f"to {MAX_CELLS:,}. Change window= (--window), or the events."
        )
    return cadence


def with_shared_axes(
    request: Request,
    cadence: float,
    nanoseconds: int,
    ranges: np.ndarray | None,
    of_plasma: float | None,
) -> tuple[Request, str]:
    """Settle what all windows share, from the ``ranges`` that some chose, and say how.

    ``of_plasma`` is the cadence of a plasma whose lags the curves must have.
    """
    samples = round(nanoseconds / 1e9 / cadence)
    how = "given"
    if ranges is not None:
        low, high = np.quantile(ranges, 0.5, axis=0, method="lower") if len(ranges) else (1, 0)
        how = f"the median of the inertial ranges of {len(ranges)} window(s)"
        if high < NARROWEST / 2 * low:
            low = cadence * max(1, samples // 300)
            high = cadence * max(NARROWEST, samples // 30)
            how = "a three-hundredth to a thirtieth of a window, since no power law was found"
        request = replace(request, fit_seconds=(float(low), float(high)))
    lags = request.lags_for(samples, cadence)
    assert request.fit_seconds
    if lags[0] >= samples or np.count_nonzero(inside(lags * cadence, request.fit_seconds)) < 2:
        raise SfdaskError(
            f"The fit's range has too few points: the lags cover {lags[0] * cadence:.4g} to "
            f"{lags[-1] * cadence:.4g} s, and a window {nanoseconds / 1e9:.4g} s. Move it."
        )
    if of_plasma:
        request = request.on_lags_of_plasma(of_plasma / cadence, samples, cadence)
        lags = request.lags_for(samples, cadence)
    return replace(request, lags=lags, bands=request.bands_for(samples, cadence)), how
