"""`estimate`: what any statistic would have been without the gaps."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sfdask.analysis.builder import Builder
from sfdask.analysis.fills.channels import open_channels
from sfdask.analysis.fills.measuring import estimate_all
from sfdask.analysis.fills.own_statistic import OwnStatistic
from sfdask.analysis.plain.structure_function import provenance
from sfdask.errors import SfdaskError
from sfdask.files.output import stamp
from sfdask.models.fills.trials import MEMBERS
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import PlasmaOptions


def estimate(
    series: object,
    statistic: Callable[..., object],
    *,
    members: int = MEMBERS,
    seed: int = 0,
    despike: bool = False,
    plasma: object = None,
    velocity: Names = None,
    density: Names = None,
    plasma_shift: float | None = None,
    plasma_valid_range: Range = None,
) -> xr.Dataset:
    """Estimate the value that a statistic would have had if the record had no gaps.

    ``statistic`` is called on each member of `fill`, one at a time, and up to 15 more times: on
    a livelier member, on interpolated series, and on series with NaN, where it may fail. If
    it skips NaN, the estimate gains from that. Without gaps, it is called once.

    Parameters
    ----------
    series : what `read` returns, or any object that it takes
    statistic : a function of a DataArray on (``time``, ``component``)
        It returns a number, an array, a DataArray, or a dict or Dataset of them, with the same
        shapes each time. It may change its argument.
    members, seed, despike : as in `fill`. Fewer members are quicker, and give wider intervals.
    plasma, velocity, density, plasma_shift, plasma_valid_range : as in `analyze`
        The statistic's argument then has the coordinates ``velocity`` in km/s and ``density`` in
        cm^-3. A statistic of two arguments gets a Dataset of them as its second.

    Returns
    -------
    Dataset
        What the statistic returns, or ``value`` for a bare number or array. Each has ``_lower``
        and ``_upper`` twins, a 90% interval for the error that gaps cause.

    Examples
    --------
    >>> float(estimate([[3, 4, 0], [0, 0, 1]], lambda b: (b**2).sum("component").mean())["value"])
    13.0
    """
    if not callable(statistic):
        raise SfdaskError(f"The statistic must be a function of a series, not {statistic!r}.")
    options = PlasmaOptions.of(velocity, density, plasma_shift, plasma_valid_range)
    channels, said = open_channels(series, members, seed, despike, False, plasma, options)
    result = Builder([], None)
    own = OwnStatistic(statistic, channels.blank(), "value", result)
    (found,) = estimate_all(channels, [own], members, seed)
    own.record(found)
    attrs = stamp("estimate") | provenance(channels.series.attrs) | said.as_attrs()
    return result.dataset(attrs).assign_attrs(
        statistic=own.name,
        band="90% interval for the record without gaps",
        missing_percent=100 * float(np.isnan(channels.values).any(0).mean()),
        members=members,
        seed=seed,
    )
