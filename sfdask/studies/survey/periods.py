"""The windows of a survey are a list of starts and ends. Regular ones are one way to make it."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.series.samples import Duration, as_seconds

_MOST_WINDOWS = 1_000_000
_DAY = 86_400 * 10**9
_CALENDAR = re.compile(r"\s*(\d*)\s*(?:(mo|months?)|y|yr|years?)\s*", re.I)


class Period(NamedTuple):
    nanoseconds: int  # on average
    months: int = 0  # if it goes by the calendar

    @classmethod
    def of(cls, name: str, duration: Duration) -> "Period":
        """Read a duration, or a number of months or years.

        >>> Period.of("window", "2years").months, Period.of("window", "90s")
        (24, Period(nanoseconds=90000000000, months=0))
        """
        match = _CALENDAR.fullmatch(duration) if isinstance(duration, str) else None
        months = int(match[1] or 1) * (1 if match[2] else 12) if match else 0
        seconds = months * 365.25 / 12 * 86_400 if match else as_seconds(name, duration)
        if not 1e-6 <= seconds <= 3e9:
            raise SfdaskError(
                f"{name} must lie between a microsecond and 95 years, not {duration!r}."
            )
        return cls(round(seconds * 1e9), months)

    @property
    def identity(self) -> int | str:
        return f"{self.months} month(s)" if self.months else self.nanoseconds

    def after(self, times: np.ndarray, count: np.ndarray | int = 1) -> np.ndarray:
        """Times are nanoseconds since 1970."""
        if not self.months:
            return times + self.nanoseconds * count
        return _months_after(times, np.multiply(count, self.months))


def _months_after(times: np.ndarray, months: np.ndarray) -> np.ndarray:
    pairs = np.broadcast(times, months)
    moved = (pd.Timestamp(time) + pd.DateOffset(months=int(count)) for time, count in pairs)
    return np.array([each.value for each in moved], np.int64)


class Windows(NamedTuple):
    """How a survey gets its list of windows. Times are nanoseconds since 1970."""

    # From the (first, last) times of the stretches that have data, to the (start, end) of each.
    limits_for: Callable[[np.ndarray], np.ndarray]
    length: int  # of the longest, which sets the lags and bands that all share
    identity: dict[str, object]  # for a checkpoint
    attrs: dict[str, object]  # for the result


def regular_windows(window: Duration, step: Duration | None, start: int | None) -> Windows:
    """Make windows of one duration, or of calendar months or years."""
    period = Period.of("window", window)
    stride = period if step is None else Period.of("step", step)
    return Windows(
        limits_for=partial(window_limits, start=start, window=period, step=stride),
        length=period.nanoseconds,
        identity={"window": period.identity, "step": stride.identity},
        attrs={
            "window": period.nanoseconds / 1e9,
            "step": stride.nanoseconds / 1e9,
            "calendar_months": period.months,
        },
    )


def window_limits(spans: np.ndarray, start: int | None, window: Period, step: Period) -> np.ndarray:
    """The (start, end) of the windows that touch any of the (first, last) spans.

    Without a ``start``, the first begins with the first day, month or year that has data.
    """
    months = window.months or step.months
    unit = "D" if not months else "M" if months % 12 else "Y"
    origin = (
        start
        if start is not None
        else spans.min().astype("M8[ns]").astype(f"M8[{unit}]").astype("M8[ns]").astype(np.int64)
    )
    length = window.nanoseconds
    stride = step.nanoseconds
    slack = 4 * _DAY if months else 0
    firsts = np.maximum((spans[:, 0] - origin - length - slack) // stride + 1, 0)
    ends = (spans[:, 1] - origin + slack) // stride + 1
    if (
        count := int(np.maximum(ends - firsts - length // stride, 0).sum()) + length // stride
    ) > _MOST_WINDOWS:
        raise SfdaskError(
            f"That makes {count:,} windows, and the limit is {_MOST_WINDOWS:,}. Use a longer step."
        )
    numbers = np.unique(
        np.concatenate([np.arange(a, b) for a, b in zip(firsts, ends, strict=True)])
    )
    starts = step.after(np.array(origin), numbers)
    if window.months and step.months:
        # Counted from the origin, so that a short month does not shorten the next window too.
        ends = _months_after(np.array(origin), numbers * step.months + window.months)
    else:
        ends = window.after(starts)
    limits = np.column_stack([starts, ends])
    if not (has_data := touches(limits, spans)).any():
        raise SfdaskError("All data fall between the windows. Use a shorter step.")
    return limits[has_data]


def touches(limits: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Mark the (start, end) windows that hold a part of any of the (first, last) spans."""
    begun = np.sort(spans[:, 0]).searchsorted(limits[:, 1])
    ended = np.sort(spans[:, 1]).searchsorted(limits[:, 0])
    return begun > ended
