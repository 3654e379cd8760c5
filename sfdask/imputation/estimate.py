"""`estimate`: what any statistic would have been without the gaps."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.files.output import stamp
from sfdask.imputation.channels import open_channels
from sfdask.imputation.measures import UsersMeasure
from sfdask.imputation.measuring import estimate_all
from sfdask.imputation.own_statistic import OwnStatistic
from sfdask.imputation.trials import REALIZATIONS
from sfdask.options import with_options
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import PlasmaOptions
from sfdask.results.attributes import provenance
from sfdask.results.builder import Builder, checked_resamples
from sfdask.results.quantity import BAND
from sfdask.screening.screening import Screening
from sfdask.uncertainty.stretches import check_stretches
from sfdask.warning_log import recording


@with_options
def estimate(
    series: object,
    statistic: Callable[..., object],
    *,
    members: int = REALIZATIONS,
    seed: int = 0,
    despike: bool = True,
    plasma: object = None,
    velocity: Names = None,
    density: Names = None,
    plasma_shift: float | None = None,
    plasma_valid_range: Range = None,
    second: object = None,
    second_field: Names = None,
    exclude: object = None,
    total: bool = True,
    resamples: int = 0,
) -> xr.Dataset:
    """Estimate the value that a statistic would have had if the record had no gaps.

    ``statistic`` is called on each realization of `fill`, one at a time, and up to 15 more times:
    on a realization with inflated variance, on interpolated series, and on series with NaN, where
    it may fail. If it skips NaN, the estimate gains from that. Without gaps, one call does all
    that. Then it is called with each of 16 blocks taken out, for the error of the finite sample.

    Parameters
    ----------
    statistic : callable
        A function of a DataArray on (``time``, ``component``). It returns a number, an array, a
        DataArray, or a dict or Dataset of them, with the same shapes each time. It may change its
        argument. With plasma, that has the coordinates ``velocity`` in km/s and ``density`` in
        cm^-3, and another spacecraft's field is the coordinate ``second``. A statistic of two
        arguments gets that field as its second, or with plasma a Dataset of all these.
    members : int, optional
        How many realizations to draw. Fewer are quicker, and give wider intervals.

    Returns
    -------
    Dataset
        What the statistic returns, or ``value`` for a bare number or array. Each has a 90%
        interval for the process behind the record, ``_total_lower`` to ``_total_upper``, which is
        the one to quote. ``_lower`` and ``_upper`` cover the gaps alone.

    References
    ----------
    Künsch 1989, The jackknife and the bootstrap for general stationary observations, Ann.
    Statist. 17.

    The manual: docs/analyze.md and docs/limits.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> def mean_strength(field):
    ...     return ((field**2).sum("component", skipna=False) ** 0.5).mean()
    >>> result = sfdask.estimate(series, mean_strength)
    >>> bool(result["value_total_lower"] < result["value"] < result["value_total_upper"])
    True
    """
    if not callable(statistic):
        raise SfdaskError(f"The statistic must be a function of a series, not {statistic!r}.")
    result = Builder([], None, total, checked_resamples(resamples, total))
    options = PlasmaOptions.of(
        velocity=velocity,
        density=density,
        plasma_shift=plasma_shift,
        plasma_valid_range=plasma_valid_range,
        exclude=exclude,
    )
    screening = Screening(despike)
    channels, log = open_channels(
        series, members, seed, screening, False, plasma, options, second, second_field
    )
    own = OwnStatistic(statistic, channels.blank(), "value", result)
    with recording() as more:
        (found,) = estimate_all(channels, [UsersMeasure(own)], total, members, seed)
        own.record(found)
        check_stretches(result.variables, channels.series, channels.grid, result.estimates)
    log.warnings += more.warnings
    log.notes += more.notes
    attrs = stamp("estimate") | provenance(channels.series.attrs) | log.as_attrs()
    start, end = channels.series.time_at(channels.grid.span)
    return result.dataset(attrs).assign_attrs(
        screening.attrs(start),
        start=str(start),
        end=str(end),
        cadence=channels.grid.cadence,
        statistic=own.name,
        band=BAND,
        field_units=str(channels.series.attrs.get("units", "")),
        missing_percent=100 * float(np.isnan(channels.rows()).any(1).mean()),
        members=members,
        seed=seed,
    )
