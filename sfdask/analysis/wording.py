"""Results in words, the same on screen and in figures."""

import numpy as np
import xarray as xr

_UNITS = (("d", 86_400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 0))


def index_text(result: xr.Dataset, name: str) -> str:
    """An index with the interval that includes the sampling error, in enough digits."""
    value, low, high = (float(result[name + end]) for end in ("", "_total_lower", "_total_upper"))
    digits = max(2, int(np.ceil(-np.log10(max(high - low, 1e-6) / 3))))
    return f"{value:.{digits}f} (90%: {low:.{digits}f} to {high:.{digits}f})"


def duration_text(seconds: float) -> str:
    """In the largest unit that gives at least two.

    >>> [duration_text(each) for each in (0.2185, 90, 1800, 40_000, 3e7)]
    ['0.218 s', '90 s', '30 min', '11.1 h', '347 d']
    """
    unit, size, _ = next(each for each in _UNITS if not seconds < each[1] * each[2])
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"
