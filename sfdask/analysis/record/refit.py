"""Straight fits to the curves of a finished result, over another range."""

import numpy as np
import xarray as xr

from sfdask.analysis.quantity import ENDS, TOTAL_ENDS
from sfdask.analysis.record.indices import inside, straight_fit
from sfdask.analysis.record.request import Durations, Request
from sfdask.errors import SfdaskError
from sfdask.models.bounded import Bounded
from sfdask.models.sampling import Uncertain


def refit(result: xr.Dataset, seconds: Durations, hertz: tuple[float, float] | None) -> xr.Dataset:
    """Fit both indices over a range, or else over the result's own."""
    request = Request.of(fit_seconds=seconds, fit_hertz=hertz)
    fit = xr.Dataset()
    for name, curve, axis, span, unit in (
        ("index", "s2", "tau", request.fit_seconds, "seconds"),
        ("psd_index", "psd", "frequency", request.fit_hertz, "hertz"),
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
        points = Bounded(*(part[curve + end].values for end in ENDS))
        found = Uncertain(points, is_log=True)
        if f"{curve}_blocks" in part:  # results of earlier versions lack them
            nudged = part[f"{curve}_blocks"].transpose("jackknife_block", ...).values
            unseen = part["psd_chance"].values if curve == "psd" else 0.0
            found = found._replace(nudged=nudged, unseen=unseen)
        index = straight_fit(part[axis].values, found, is_spectrum=curve == "psd")
        ends = dict(zip(ENDS, index.gaps, strict=True))
        if index.nudged is not None:
            ends |= dict(zip(TOTAL_ENDS, index.total(), strict=True))
        for end, values in ends.items():
            fit[name + end] = part[curve].dims[:-1], values
        fit.attrs[unit] = np.asarray(part[axis].values[[0, -1]]).tolist()
    return fit.assign(slope=-1 - fit["index"])
