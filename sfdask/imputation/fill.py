"""`fill`: complete series that a gapped record could have been."""

import numpy as np
import xarray as xr

from sfdask.files.output import stamp
from sfdask.imputation.channels import labelled, open_channels
from sfdask.imputation.two_cores import on_two_cores
from sfdask.options import with_options
from sfdask.progress import progress_bar
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import PlasmaOptions
from sfdask.results.attributes import provenance
from sfdask.screening.screening import Screening

NOT_MEASURED = "Not measurements: wherever `observed` is false, sfdask simulated the values."


@with_options
def fill(
    series: object,
    *,
    members: int = 8,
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
) -> xr.DataArray:
    """Draw complete series that keep every observed sample, and are like the record in its gaps.

    They have its spectrum, intermittency, anisotropy and nearly constant magnitude. They cannot
    know of an event that lies wholly in a gap, nor when anything in a gap happened, unless a
    second spacecraft has seen it.

    Parameters
    ----------
    members : int, optional
        How many realizations to draw. More of them leave the first unchanged.

    Returns
    -------
    DataArray
        On (``member``, ``time``, ``component``), at the record's own cadence. The coordinate
        ``observed`` says which samples are measurements. With plasma, the coordinates
        ``velocity``, ``density`` and ``plasma_observed`` come with it. A second
        spacecraft's field comes as ``second``, with ``second_observed``.

    References
    ----------
    The manual: docs/limits.md and docs/method.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> sfdask.fill(series, members=2).dims
    ('member', 'time', 'component')
    """
    options = PlasmaOptions.of(
        velocity=velocity,
        density=density,
        plasma_shift=plasma_shift,
        plasma_valid_range=plasma_valid_range,
        exclude=exclude,
    )
    screening = Screening(despike)
    channels, log = open_channels(
        series, members, seed, screening, True, plasma, options, second, second_field
    )
    drawn = np.empty((members, *channels.shape))
    imputer = None if channels.is_complete else channels.imputer()

    def draw(number: int) -> None:
        drawn[number] = imputer.realization(seed, number) if imputer else channels.rows()
        bar.update()

    with progress_bar("fill", members, "realization") as bar:
        on_two_cores(draw, range(members))
    result = labelled(channels.blank().expand_dims(member=np.arange(members)), drawn)
    result.coords["observed"] = "time", channels.grid.observed
    if channels.plasma is not None:
        result.coords["plasma_observed"] = "time", ~np.isnan(channels.plasma[0])
    if channels.second:
        result.coords["second_observed"] = "time", ~np.isnan(channels.second.field[0])
    attrs = stamp("members") | provenance(channels.series.attrs) | log.as_attrs()
    return result.rename("simulated_field").assign_attrs(
        attrs | screening.attrs(result["time"].values[0]),
        comment=NOT_MEASURED,
        seed=seed,
    )
