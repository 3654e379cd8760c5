"""The correlation time: the integral of the autocorrelation up to its first zero."""

from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.kernels.cells import squares_about
from sfdask.kernels.power import lagged_products
from sfdask.series.grid import Axis, Grid, cell_sums
from sfdask.series.samples import Series

RULES = ("first-zero", "scripts")
_MIN_SAMPLES = 20
_SCRIPTS_MAX_LAG = 10_000
_TRUSTED_PAIR_SHARE = 0.5
_CELL_SAMPLES = (128, 32, 8)
_FEWEST_CELLS = 2000
_FEWEST_CELL_LAGS = 30
_LEAST_SLOW_SHARE = 0.8  # of the variance; a strong quick wave could reach zero unseen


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
    samples = grid.field.shape[1]
    known = int(grid.observed.sum())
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
        lags = acf[:end].sum()
        stop = "its smallest magnitude (the paper's scripts)"
    elif crossed:
        lags, end = _area_to_zero(acf)
        stop = "its first zero"
    else:
        end = max_lag
        lags = np.trapezoid(acf)
        stop = "the maximum lag"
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


def quick_correlation_time(series: Series, native: Axis) -> float | None:
    """The first-zero rule from sums over cells of many samples, or None if they are too coarse.

    Such sums smooth the autocorrelation but keep its integral, so the two agree to about 0.1%.
    """
    for width in (each for each in _CELL_SAMPLES if native.size >= each * _FEWEST_CELLS):
        sums, counts = cell_sums(series, native, width * native.cadence)
        means = sums.sum(1) / counts.sum()
        squares = np.array([*map(squares_about, series.values, means)])
        if not (squares > 1e-20 * means**2 * counts.sum()).all():
            return None
        scaled = (sums - means[:, None] * counts) / np.sqrt(squares[:, None])
        if (scaled**2 / counts.clip(1)).sum(1).mean() < _LEAST_SLOW_SHARE:
            continue
        acf = lagged_products(scaled, len(counts), len(counts) // 3) / (len(scaled) * width)
        acf = _allow_for_gaps(acf, counts / width)
        lags, end = _area_to_zero(acf) if (acf <= 0).any() else (np.trapezoid(acf), len(acf))
        if end >= _FEWEST_CELL_LAGS:
            return float(lags * width * native.cadence)
    return None


def _area_to_zero(acf: np.ndarray) -> tuple[float, int]:
    """The integral up to the first zero, and the first lag past it."""
    end = int((acf <= 0).argmax())
    last = acf[end - 1]
    return float(np.trapezoid(acf[:end]) + last * last / (last - acf[end]) / 2), end


def _zero_filled_acf(field: np.ndarray, max_lag: int) -> np.ndarray:
    varying = [row for row in field if np.fmax.reduce(row) > np.fmin.reduce(row)]
    if not varying:
        raise SfdaskError("The series is constant, so it has no correlation time.")
    missing = np.isnan(field[0])

    def scaled(row: np.ndarray) -> np.ndarray:
        row = row - row.mean(where=~missing)
        row[missing] = 0
        row /= np.linalg.norm(row)
        return row

    return lagged_products(map(scaled, varying), len(missing), max_lag) / len(varying)


def _allow_for_gaps(acf: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Scale each lag by the pairs that it lacks, and interpolate the lags that have too few.

    Periodic gaps leave almost no pairs at half their period, where noise would fake a zero.
    """
    lags = np.arange(len(acf))
    share = lagged_products([observed * 1.0], len(observed), lags[-1]) / (len(observed) - lags)
    trusted = share >= _TRUSTED_PAIR_SHARE * observed.mean() ** 2
    return np.interp(lags, lags[trusted], acf[trusted] * observed.mean() / share[trusted])
