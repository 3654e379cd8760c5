"""The correlation time: the integral of the autocorrelation up to its first zero."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.series.grid import Grid

RULES = ("first-zero", "scripts")
_MIN_SAMPLES = 20
_SCRIPTS_MAX_LAG = 10_000
_TRUSTED_PAIR_SHARE = 0.5


class Correlation(NamedTuple):
    """A correlation time and how it came about."""

    seconds: float
    method: str
    acf: np.ndarray
    warning: str  # empty if the autocorrelation reaches zero


def estimate_correlation(
    grid: Grid, rule: str = "first-zero", max_lag: int | None = None
) -> Correlation:
    """Apply one of `RULES` to an even grid."""
    require_choice("rule", rule, RULES)
    samples, known = grid.field.shape[1], int(grid.observed.sum())
    if known < _MIN_SAMPLES:
        raise SfdaskError(
            f"Too few samples for a correlation time: {known}, of at least {_MIN_SAMPLES}. "
            "Use a longer series."
        )
    if max_lag is None:
        max_lag = _SCRIPTS_MAX_LAG if rule == "scripts" else samples // 3
    max_lag = min(require_count("max_lag", max_lag), samples - 1)
    acf = _zero_filled_acf(grid.field, max_lag)
    if rule == "first-zero" and known < samples:
        acf = _allow_for_gaps(acf, grid.observed)
    crossed = bool((acf <= 0).any())
    if rule == "scripts":
        end = max(1, int(np.abs(acf).argmin()))
        lags, stop = acf[:end].sum(), "its smallest magnitude (the paper's scripts)"
    elif crossed:
        end = int((acf <= 0).argmax())
        last = acf[end - 1]
        lags = np.trapezoid(acf[:end]) + last * last / (last - acf[end]) / 2
        stop = "its first zero"
    else:
        end, lags, stop = max_lag, np.trapezoid(acf), "the maximum lag"
    if lags <= 0:
        raise SfdaskError(
            "The scripts' rule integrates past a zero of the autocorrelation here, and gives no "
            "positive correlation time. Use the first-zero rule."
        )
    method = f"integral of the autocorrelation up to {stop}, at {end * grid.cadence:.6g} s"
    warning = (
        f"The autocorrelation never reaches zero within {max_lag * grid.cadence:.6g} s, so the "
        "correlation time is unreliable. Set it with correlation_time= (--correlation-time)."
    )
    return Correlation(float(lags * grid.cadence), method, acf, "" if crossed else warning)


def _lagged_products(signal: np.ndarray, max_lag: int) -> np.ndarray:
    """Sum of x(t)·x(t + lag) over time and over the rows of ``signal``."""
    length = scipy.fft.next_fast_len(signal.shape[1] + max_lag, real=True)
    power = sum(np.abs(scipy.fft.rfft(row, length)) ** 2 for row in signal)
    return scipy.fft.irfft(power, length)[: max_lag + 1]


def _zero_filled_acf(field: np.ndarray, max_lag: int) -> np.ndarray:
    varying = field[np.nanmax(field, 1) > np.nanmin(field, 1)]
    if not len(varying):
        raise SfdaskError("The series is constant, so it has no correlation time.")
    varying -= np.nanmean(varying, 1, keepdims=True)
    varying[:, np.isnan(field[0])] = 0
    varying /= np.sqrt((varying**2).sum(1, keepdims=True))
    return _lagged_products(varying, max_lag) / len(varying)


def _allow_for_gaps(acf: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Scale each lag by the pairs that it lacks, and bridge the lags that have too few.

    Periodic gaps leave almost no pairs at half their period, where noise would fake a zero.
    """
    lags = np.arange(len(acf))
    share = np.rint(_lagged_products(observed[None] * 1.0, lags[-1])) / (len(observed) - lags)
    trusted = share >= _TRUSTED_PAIR_SHARE * share[0] ** 2
    return np.interp(lags, lags[trusted], acf[trusted] * share[0] / share[trusted])
