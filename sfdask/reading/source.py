"""What every file format hands to `read`: named columns, each on a time axis."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

NOT_A_TIME = np.datetime64("NaT", "ns")
_LATEST_NANOSECOND = 9.2e18  # datetime64[ns] spans the years 1678 to 2262


@dataclass
class Column:
    """A variable of a file. It is loaded only if it is chosen."""

    name: str
    rows: int
    load: Callable[[], np.ndarray]  # (row, width) floats, NaN for fills
    times: Callable[[], np.ndarray]  # (row,) datetime64[ns], NaT for fills
    width: int = 1
    units: str = ""
    description: str = ""
    clock: str = ""  # names the time axis in files that have several
    numeric: bool = True  # false for a column of text that is mostly words, or empty


@dataclass
class Source:
    """The columns of one file, and what its reader wants the user to know."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)


def offset_times(origin: np.ndarray | np.datetime64, count: np.ndarray, unit: float) -> np.ndarray:
    """``origin`` plus ``count`` steps of ``unit`` seconds; NaT where that is no valid time."""
    step = round(unit * 1e9)
    with np.errstate(invalid="ignore", over="ignore"):
        valid = np.abs(count.astype(float) * step) < _LATEST_NANOSECOND
    count = np.where(valid, count, 0)
    # The whole part is scaled as an integer, because a float cannot hold the nanoseconds.
    whole = count.astype(np.int64)
    nanoseconds = whole * step + np.rint((count - whole) * step).astype(np.int64)
    return np.where(valid, origin + nanoseconds.astype("m8[ns]"), NOT_A_TIME)


def mask_fills(
    stored: np.ndarray, fills: object = None, low: object = None, high: object = None
) -> np.ndarray:
    """Return (row, width) floats, NaN at ``fills`` and outside ``low`` to ``high``."""
    stored = stored[:, None] if stored.ndim == 1 else stored
    with np.errstate(invalid="ignore"):
        values = stored.astype(float)
    # The archive-wide fill is -1e31, declared or not.
    bad = np.isfinite(values) & (np.abs(values) >= 1e30)

    def as_stored(attribute: object) -> np.ndarray:
        # float32(9999.99) is not 9999.99, so attributes are compared in the stored type.
        try:
            numbers = np.asarray([] if attribute is None else attribute, float).ravel()
        except ValueError:
            return np.empty(0)
        with np.errstate(over="ignore"):
            return numbers.astype(stored.dtype) if stored.dtype.kind == "f" else numbers

    for fill in as_stored(fills):
        bad |= stored == fill
    for limit, beyond in ((as_stored(low), np.less), (as_stored(high), np.greater)):
        if limit.size in (1, stored.shape[1]):
            bad |= beyond(stored, limit)
    values[bad] = np.nan
    return values
