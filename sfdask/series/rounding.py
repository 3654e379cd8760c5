"""Time stamps that were rounded more coarsely than a fair share of the cadence.

Their steps take two neighboring values, in an order so even that any run of them adds up to nearly
the same. Gaps at random do not do that.
"""

import numpy as np

from sfdask.warning_log import warn

_SAMPLE = 20_000  # steps that are looked at
_FAIR_SHARE = 0.12  # of the cadence; the grid takes finer rounding as jitter
_JITTER = 0.05  # of a step, within which two steps are the same
_DOUBLED = 1.9  # a long step of so many short ones could be a gap as well
_SHORTEST_WINDOW = 32  # steps, over which their order must be even
_FEWEST_WINDOWS = 5
_NEARLY_ALL = 0.97
_LONGEST_RUN = 512  # samples that get one phase, so that a drifting clock is followed


def unrounded(seconds: np.ndarray) -> np.ndarray:
    """Return the even times that these stamps were rounded from, or else the same array."""
    steps = np.diff(seconds[:_SAMPLE])
    two_steps = _two_steps(steps)
    if two_steps is None or not _come_in_an_even_order(steps, *two_steps):
        return seconds
    short, long = two_steps
    even, cadence = _fit_even_times(seconds, long)
    is_close = abs(even - seconds).max() <= 1.5 * (long - short)
    if not is_close or (np.diff(even) <= 0).any():
        return seconds
    if long > _DOUBLED * short:
        warn(
            "cadence",
            f"The time stamps step by {short:g} and {long:g} s in an even order, and were taken to "
            f"be rounded from a cadence of {cadence:.4g} s. If the long steps are gaps, give each "
            "an empty row.",
        )
    return even


def _two_steps(steps: np.ndarray) -> tuple[float, float] | None:
    """Find the short and the long step, if nearly all steps between gaps are one of two."""
    if len(steps) < _SHORTEST_WINDOW * _FEWEST_WINDOWS or np.ptp(steps) < _FAIR_SHARE * steps.min():
        return None
    short = float(np.quantile(steps, 0.005, method="lower"))
    longer = steps[(steps > (1 + _FAIR_SHARE) * short) & (steps < (2 + _JITTER) * short)]
    if len(longer) < 0.01 * len(steps):
        return None
    long = float(np.quantile(longer, 0.25, method="lower"))

    # Rounded stamps are whole multiples of the unit that they were rounded to.
    unit = long - short
    if abs(short / unit - round(short / unit)) >= 2 * _JITTER:
        return None
    extra_units = (steps[~_is_gap(steps, long)] - short) / unit
    if np.mean(abs(extra_units - np.rint(extra_units)) < _JITTER) < 0.99:
        return None
    return short, long


def _come_in_an_even_order(steps: np.ndarray, short: float, long: float) -> bool:
    """Say whether each window of steps holds the same number of long ones, to within one."""
    is_gap = _is_gap(steps, long)
    extra_units = (steps - short) / (long - short)
    long_share = float(np.clip(extra_units[~is_gap].mean(), 0.01, 0.99))

    # Where exactly every nth sample is missing, that is the simpler reading.
    if long > _DOUBLED * short and long_share < 0.55:
        spacing = np.diff(np.flatnonzero(np.rint(extra_units) == 1))
        if np.mean(spacing == np.median(spacing)) > _NEARLY_ALL:
            return False

    # A window must hold a few steps of the rarer kind.
    window = max(_SHORTEST_WINDOW, round(4 / min(long_share, 1 - long_share)))
    long_steps = np.rint(extra_units).cumsum()
    gaps = is_gap.cumsum()
    is_unbroken = gaps[window:] == gaps[:-window]
    counts = (long_steps[window:] - long_steps[:-window])[is_unbroken]
    if len(counts) < _FEWEST_WINDOWS * window:
        return False
    histogram = np.bincount(counts.clip(0).astype(int))
    in_two_bins = np.convolve(histogram, [1, 1]).max()
    return bool(in_two_bins > _NEARLY_ALL * len(counts))


def _fit_even_times(seconds: np.ndarray, long: float) -> tuple[np.ndarray, float]:
    """Fit one cadence to all runs between gaps, and a phase to each. Returns times and cadence."""
    places = np.arange(len(seconds))
    follows_a_gap = _is_gap(np.diff(seconds, prepend=-np.inf), long)
    run = np.cumsum(follows_a_gap | (places % _LONGEST_RUN == 0)) - 1
    lengths = np.bincount(run)
    offsets = places - (np.bincount(run, places) / lengths)[run]
    middles = (np.bincount(run, seconds) / lengths)[run]
    cadence = offsets @ (seconds - middles) / (offsets @ offsets)
    return middles + cadence * offsets, cadence


def _is_gap(steps: np.ndarray, long: float) -> np.ndarray:
    return steps > (1 + _JITTER) * long
