"""`correlation_time`: the scale that sets a standard interval."""

import numpy as np

from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.estimators.corrected_record import CorrectedRecord
from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.screening.screening import Screening
from sfdask.series.correlation import (
    RULES,
    Correlation,
    crossing,
    require_varying,
    scripts_correlation,
)
from sfdask.series.grid import Grid, native_grid
from sfdask.series.samples import Duration, Series, as_seconds, duration_text
from sfdask.series.stretches import are_only_glimpses, mean_over_stretches, stretches_of
from sfdask.warning_log import recording, warn

_LATEST_ZERO = 1 / 3  # share of the series. Beyond it, a trend sets the autocorrelation


@with_options
def correlation_time(
    series: object, *, rule: str = "first-zero", max_lag: int | None = None, despike: bool = True
) -> float:
    """Estimate the correlation time that a series would have had without its gaps, in seconds.

    It is the integral of the vector's autocorrelation up to its first zero, as in `analyze`.
    Stretches that lie far apart each have their own, and this is then their mean, unless they are
    too short to show it.

    Parameters
    ----------
    rule : {"first-zero", "scripts"}, optional
        "scripts" is the paper's code: gaps count as zeros, and it stops at the smallest ``|ACF|``.
    max_lag : int, optional
        The lag in samples at which the integral stops, if it has not before. For "scripts" it is
        10,000 by default.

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
    screening = Screening(despike)
    whole = screening.of(as_series(series))
    screening.tell()
    stretches = stretches_of(whole)
    times = [find_correlation(each, None, rule, max_lag).seconds for each in stretches]
    if len(stretches) == 1:
        return times[0]
    samples = [each.valid_samples for each in stretches]
    spans = np.array([each.from_origin(whole.origin).row_seconds[[0, -1]] for each in stretches])
    if are_only_glimpses(spans, times, samples):
        return find_correlation(whole, None, rule, max_lag).seconds
    warn(
        "far-apart",
        f"This is the mean of {len(times)} stretches that lie far apart, whose own times run "
        f"from {duration_text(min(times))} to {duration_text(max(times))}. Pass each alone.",
    )
    return float(mean_over_stretches(times, samples))


def find_correlation(
    stretch: Series, given: Duration | None, rule: str, max_lag: int | None = None
) -> Correlation:
    """Return the correlation time that the user has ``given``, or else apply one of the rules."""
    require_choice("rule", rule, RULES)
    if given is not None and rule != "first-zero":
        raise SfdaskError("correlation_time and correlation_rule contradict each other. Give one.")
    if given is not None:
        return Correlation(as_seconds("correlation_time", given), "set by the user")
    if rule == "scripts":
        found = scripts_correlation(native_grid(stretch), max_lag)
        if (found.acf > 0).all():
            _warn_of_no_zero(found.lags[-1])
        return found
    with recording(passes_on=False):  # this grid serves for nothing else
        grid = native_grid(stretch, thin=True)
    return _without_gaps(grid, max_lag)


def _without_gaps(grid: Grid, max_lag: int | None) -> Correlation:
    """Estimate the correlation time of the complete record, exactly as `analyze` does."""
    require_varying(grid)
    grid = grid.trimmed()
    record = CorrectedRecord(_leading_axes(grid), grid.observed, np.array([1]), np.array([0, 0.5]))
    time = float(record.times().value[1])
    lags, acf = record.autocorrelation()
    zero = crossing(lags, acf, 0)[0]
    method = f"integral of the autocorrelation up to its first zero, at {zero * grid.cadence:.3g} s"
    if max_lag is not None and require_count("max_lag", max_lag) < zero:
        before = np.r_[lags[lags < max_lag], max_lag]
        time = float(np.trapezoid(np.interp(before, lags, acf), before))
        _warn_of_no_zero(max_lag * grid.cadence)
    elif zero > _LATEST_ZERO * record.samples:
        _warn_of_no_zero(_LATEST_ZERO * record.samples * grid.cadence)
    return Correlation(time * grid.cadence, method, lags * grid.cadence, acf)


def _leading_axes(grid: Grid) -> np.ndarray:
    """Return the field, or if it has more than three components, the three axes that vary most."""
    if len(grid.field) <= 3:
        return grid.field
    axes = np.linalg.eigh(np.cov(grid.field[:, grid.observed])).eigenvectors
    return axes[:, -3:].T @ grid.field


def _warn_of_no_zero(seconds: float) -> None:
    warn(
        "trend",
        f"The autocorrelation never reaches zero within {seconds:.6g} s, so the correlation time "
        "is unreliable. Set it with correlation_time= (--correlation-time).",
    )
