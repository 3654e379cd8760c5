"""The one step that turns into gaps whatever was never measured."""

from dataclasses import dataclass, field, replace

import numpy as np

from sfdask.screening.fills import find_held, find_interpolated
from sfdask.screening.outliers import find_outliers, find_spikes
from sfdask.screening.slow_data import once_each
from sfdask.series.samples import Series, duration_text

FLAGGED = "flagged as bad"
HELD = "held"
INTERPOLATED = "interpolated"
OUTLIERS = "outliers"
_FEWEST_SAMPLES = 20
_STEPS_LOOKED_AT = 2000
_POSITIVE_MOMENTS = ("density", "temperature")  # they vary by factors, so their logarithms count


@dataclass
class Screened:
    """A series with only its measurements left, and what was set aside."""

    series: Series
    rows: dict[str, np.ndarray] = field(default_factory=dict)  # by the reason
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # of those, in their order
    slower: float = 1.0  # its cadence over that of the grid that it was held or interpolated on
    copies: int = 0  # the samples of that grid that were no measurements

    @property
    def all_rows(self) -> np.ndarray:
        return np.concatenate([np.empty(0, int), *self.rows.values()])

    def phrase(self, whose: str) -> str:
        """Say how many samples were set aside and why, or nothing if none were."""
        counts = {reason: len(rows) for reason, rows in self.rows.items()}
        if self.copies:
            cadence = duration_text(_cadence(self.series.row_seconds))
            counts = {f"filled in between measurements every {cadence}": self.copies} | counts
        if not counts:
            return ""
        reasons = [f"{count:,} {reason}" for reason, count in counts.items()]
        why = ", ".join(reasons if len(counts) > 1 else counts)
        return f"{sum(counts.values()):,} of the {whose} ({why})"


def screen(series: Series, moment: str = "") -> Screened:
    """Set flagged, filled and outlying samples to NaN, in place. Slow data get their own times.

    ``moment`` names the plasma's quantity, for a series that is no field.
    """
    found = Screened(series)
    if series.flagged is not None:
        _set_aside(found, FLAGGED, np.flatnonzero(series.flagged & ~np.isnan(series.values[0])))
    values, seconds = _valid(series)
    if slow := once_each(values, seconds):
        found = _as_slow_data(series, *slow, seconds)
        values, seconds = _valid(found.series)

    for reason in (INTERPOLATED, HELD, OUTLIERS):
        if len(seconds) < _FEWEST_SAMPLES:
            break
        marked = _find(reason, values, seconds, moment)
        if marked.any():
            _set_aside(found, reason, np.flatnonzero(~np.isnan(found.series.values[0]))[marked])
            del values, seconds  # a long record is copied only once at a time
            values, seconds = _valid(found.series)
    return found


def _find(reason: str, values: np.ndarray, seconds: np.ndarray, moment: str) -> np.ndarray:
    if reason == HELD:
        return find_held(values, seconds)
    if reason == INTERPOLATED:
        return find_interpolated(values, seconds)
    cadence = _cadence(seconds)
    if not moment:
        return find_outliers(values, seconds, cadence)
    return find_spikes(np.log(values) if moment in _POSITIVE_MOMENTS else values, seconds, cadence)


def _valid(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and the seconds of the valid samples."""
    is_valid = ~np.isnan(series.values[0])
    if is_valid.all():
        return series.values, series.row_seconds
    return series.values.compress(is_valid, 1), series.row_seconds[is_valid]


def _set_aside(found: Screened, reason: str, rows: np.ndarray) -> None:
    if not len(rows):
        return
    values = found.series.values
    found.values = np.hstack([found.values.reshape(len(values), -1), values[:, rows]])
    found.rows[reason] = rows
    values[:, rows] = np.nan


def _as_slow_data(
    series: Series, values: np.ndarray, seconds: np.ndarray, fast_seconds: np.ndarray
) -> Screened:
    """Start again from the slow measurements. Their seconds count from the first of them."""
    slow = replace(series, values=np.ascontiguousarray(values), seconds=seconds, flagged=None)
    return Screened(
        slow.part(0, len(seconds)),
        slower=_cadence(seconds) / _cadence(fast_seconds),
        copies=len(fast_seconds) - len(seconds),
    )


def _cadence(seconds: np.ndarray) -> float:
    some = np.linspace(0, len(seconds) - 2, _STEPS_LOOKED_AT).astype(int)
    return float(np.median(seconds[some + 1] - seconds[some]))
