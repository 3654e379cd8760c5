"""The sampling period of time stamps, despite gaps and jitter."""

import numpy as np

from sfdask.warning_log import warn

JITTER = 0.25  # of the cadence: a stamp may lie so far from its grid point
_STANDARD_ERRORS = 4  # within which a round number is taken for the cadence
_STEADY_RUN = 32  # equal steps in a row that mark a cadence, rather than chance
_STEADY_RATIO = 1.3  # of the longest of those steps to the shortest
_LEAST_STEADY = 0.2  # share of the runs
_LASTING = 0.1  # share of the time for which a slower cadence must hold, to count
_MOST_RUNS = 5000  # that are looked at
_BLOCK = 1 << 15  # stamps that stay in the cache


def native_cadence(seconds: np.ndarray, row_step: float | None = None) -> float:
    """Return the sampling period of sorted times.

    Where the period changes, this is the slowest that lasts, so that nothing is upsampled.
    ``row_step`` is the spacing of a file's rows, which serves if the times show no period.

    >>> native_cadence(np.array([0.0, 3, 6, 12, 15, 60, 63]))
    3.0
    """
    steps = np.diff(seconds)
    if np.ptp(steps) <= 1e-6 * steps[0]:
        return _shortest_decimal(float(steps.mean()), 1e-9 * steps[0])
    rough = _slowest_steady_step(steps)
    if rough is None:
        rough = _common_divisor(steps)
    if rough is None:
        if row_step and steps.min() < 0.3 * np.median(steps):
            return row_step
        rough = _median_step(steps)
    return _mean_single_step(steps, rough)


def even_step(seconds: np.ndarray) -> float | None:
    """Return the step of times that begin at 0 and lack no row. For others, return None."""
    step = seconds[-1] / (len(seconds) - 1)
    for first in range(0, len(seconds), _BLOCK):
        block = seconds[first : first + _BLOCK]
        if not abs(block / step - np.arange(first, first + len(block))).max() < JITTER:
            return None
    error = float(np.diff(seconds[:_BLOCK]).std()) / len(seconds)  # from the jitter of the ends
    return _shortest_decimal(step, _STANDARD_ERRORS * error + 1e-9 * step)


def _mean_single_step(steps: np.ndarray, rough: float) -> float:
    """Refine a rough cadence by the steps that span no gap. This overwrites ``steps``."""
    is_single = (steps > (1 - JITTER) * rough) & (steps < (1 + JITTER) * rough)
    count = np.count_nonzero(is_single)
    if not count:
        return rough
    # Jitter cancels within a run of single steps; only that at its two ends is left.
    runs = 1 + np.count_nonzero(is_single[1:] & ~is_single[:-1])
    some = slice(is_single.argmax(), None, count // 20_000 + 1)
    error = steps[some][is_single[some]].std() * np.sqrt(runs) / count
    steps[~is_single] = 0
    return _shortest_decimal(float(steps.sum() / count), _STANDARD_ERRORS * error + 1e-9 * rough)


def _slowest_steady_step(steps: np.ndarray) -> float | None:
    """Find the slowest step that repeats many times in a row, and for a fair share of the time."""
    runs = steps[: len(steps) // _STEADY_RUN * _STEADY_RUN].reshape(-1, _STEADY_RUN)
    runs = runs[:: len(runs) // _MOST_RUNS + 1]
    is_steady = runs.max(1) < _STEADY_RATIO * runs.min(1)
    if not is_steady.any() or is_steady.mean() < _LEAST_STEADY:
        return None
    steady_steps = np.sort(runs[is_steady].mean(1))
    elapsed = steady_steps.cumsum()
    return float(steady_steps[elapsed.searchsorted((1 - _LASTING) * elapsed[-1])])


def _common_divisor(steps: np.ndarray) -> float | None:
    """Find the longest short step of which nearly all short steps are multiples."""
    for step in np.quantile(steps, [0.5, 0.25, 0.1, 0.03, 0.01], method="lower"):
        ratio = steps[steps < 4.5 * step] / step
        is_multiple = (abs(ratio - np.rint(ratio)) < 0.2) & (ratio > 0.5)
        if is_multiple.mean() > 0.95:
            return float(step)
    return None


def _median_step(steps: np.ndarray) -> float:
    median = float(np.median(steps))
    warn(
        "cadence",
        f"The samples are unevenly spaced, and were put on a grid near their median step, "
        f"{median:.2g} s. S_2 at the first few lags is approximate, so do not quote it.",
    )
    return median


def _shortest_decimal(value: float, tolerance: float) -> float:
    """Round to the fewest digits that stay within the tolerance."""
    for digits in range(1, 17):
        rounded = float(f"{value:.{digits}g}")
        if abs(rounded - value) <= tolerance:
            return rounded
    return float(value)
