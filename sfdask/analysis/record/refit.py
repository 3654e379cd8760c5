"""Straight fits to the curves of a finished result, over another range."""

import numpy as np
import xarray as xr

from sfdask.analysis.quantity import ENDS
from sfdask.analysis.record.indices import inside, straight_fit
from sfdask.analysis.record.request import Durations, Request
from sfdask.errors import SfdaskError
from sfdask.models.bounded import Bounded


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
        index = straight_fit(part[axis].values, points, is_spectrum=curve == "psd")
        for end, values in zip(ENDS, index, strict=True):
            fit[name + end] = part[curve].dims[:-1], values
        fit.attrs[unit] = np.asarray(part[axis].values[[0, -1]]).tolist()
    return fit.assign(slope=-1 - fit["index"])
