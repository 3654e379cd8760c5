"""`gap_masks`: a record's own gaps, to train with."""

import numpy as np

from sfdask.cube.step1_correlation_time import find_correlation
from sfdask.cube.step5_stretches import parted
from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.screening.screen import screen
from sfdask.series.samples import Duration
from sfdask.series.standardizing import standardize

_CORRELATION_TIMES = 10  # in an interval


@with_options
def gap_masks(
    series: object, *, correlation_time: Duration | None = None, samples: int = 10_000
) -> np.ndarray:
    """Give the gaps of a series as one long mask, for the ``gaps`` of `prepare` and `synthesize`.

    The cadence is the one at which ``samples`` span ten correlation times, as in `correct`.
    The holes between stretches that lie far apart are left out, and filled gaps count as gaps.

    References
    ----------
    The manual: docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> gaps = sfdask.gap_masks(series, correlation_time="13h", samples=1000)
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000, gaps=gaps)
    """
    measured = screen(as_series(series)).series
    masks = []
    for stretch in parted(measured, correlation_time, _CORRELATION_TIMES):
        correlation = find_correlation(stretch, correlation_time, "first-zero")
        standard = standardize(stretch, samples / _CORRELATION_TIMES, correlation)
        masks.append(standard.grid.observed)
    return np.concatenate(masks)
