"""Time stamps that were rounded more coarsely than a fair share of the cadence.

Their steps take two neighboring values, in an order so even that any run of them adds up to nearly
the same. Gaps at random do not do that.
"""

import numpy as np

from sfdask.warning_log import warn

_SAMPLE = 20_000  # steps that are looked at
_FAIR_SHARE = 0.12  # of the cadence; the grid takes finer rounding as jitter
_FEWEST_WINDOWS = 5
_LONGEST_RUN = 512


def unrounded(seconds: np.ndarray) -> np.ndarray:
    """The even times that these stamps were rounded from, or the same array."""
    if (steps := _two_steps(np.diff(seconds[:_SAMPLE]))) is None:
        return seconds
    short, long = steps
    places = np.arange(len(seconds))
    run = (
        np.cumsum((np.diff(seconds, prepend=-np.inf) > 1.05 * long) | (places % _LONGEST_RUN == 0))
        - 1
    )
    middle, mean = (np.bincount(run, each) / np.bincount(run) for each in (places, seconds))
    offsets = places - middle[run]
    cadence = offsets @ (seconds - mean[run]) / (offsets @ offsets)
    even = mean[run] + cadence * offsets
    if abs(even - seconds).max() > 1.5 * (long - short) or (np.diff(even) <= 0).any():
        return seconds
    if long > 1.9 * short:
        message = (
            f"The time stamps step by {short:g} and {long:g} s in an even order, and were taken to "
            f"be rounded from a cadence of {cadence:.4g} s. If the long steps are gaps, give each "
            "an empty row."
        )
        warn("cadence", message)
    return even


def _two_steps(steps: np.ndarray) -> tuple[float, float] | None:
    if len(steps) < 32 * _FEWEST_WINDOWS or np.ptp(steps) < _FAIR_SHARE * steps.min():
        return None
    short = float(np.quantile(steps, 0.005, method="lower"))
    longer = steps[(steps > (1 + _FAIR_SHARE) * short) & (steps < 2.05 * short)]
    if len(longer) < 0.01 * len(steps):
        return None
    long = float(np.quantile(longer, 0.25, method="lower"))
    unit = long - short
    unbroken = steps < 1.05 * long
    extra = (steps - short) / unit
    multiple = abs(short / unit - round(short / unit)) < 0.1
    if not multiple or np.mean(abs(extra - np.rint(extra))[unbroken] < 0.05) < 0.99:
        return None
    share = float(np.clip(extra[unbroken].mean(), 0.01, 0.99))
    window = max(32, round(4 / min(share, 1 - share)))
    running = np.rint(extra).cumsum()
    breaks = np.cumsum(~unbroken)
    sums = (running[window:] - running[:-window])[breaks[window:] == breaks[:-window]]
    if len(sums) < _FEWEST_WINDOWS * window:
        return None
    counts = np.bincount(sums.clip(0).astype(int))
    # Where exactly every nth sample is missing, that is the simpler reading.
    spacing = np.diff(np.flatnonzero(np.rint(extra) == 1))
    dropped = long > 1.9 * short and share < 0.55 and np.mean(spacing == np.median(spacing)) > 0.97
    balanced = np.convolve(counts, [1, 1]).max() > 0.97 * len(sums)
    return (short, long) if balanced and not dropped else None
