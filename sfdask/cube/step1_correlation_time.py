"""`correlation_time`: the scale that sets a standard interval."""

from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.series.correlation import estimate_correlation
from sfdask.series.grid import native_grid
from sfdask.warning_log import warn


@with_options
def correlation_time(
    series: object, *, rule: str = "first-zero", max_lag: int | None = None
) -> float:
    """Estimate the correlation time of a series, which may have gaps, in seconds.

    Parameters
    ----------
    rule : {"first-zero", "scripts"}, optional
        "first-zero" allows for the pairs that gaps remove, so periodic gaps do not derail it.
        "scripts" is the paper's code: gaps count as zeros, and it stops at the smallest ``|ACF|``.
    max_lag : int, optional
        The longest lag in samples. By default it is a third of the series, or 10,000 for "scripts".

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> 0 < sfdask.correlation_time(series) < 86_400
    True
    """
    found = estimate_correlation(native_grid(as_series(series)), rule, max_lag)
    if found.warning:
        warn("trend", found.warning)
    return found.seconds
