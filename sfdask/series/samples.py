"""The one checked form of a series, and durations."""

import re
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, in_unit

MAX_COMPONENTS = 16
UNDATED = np.datetime64(0, "ns")
Duration = float | str | timedelta | np.timedelta64


@dataclass
class Series:
    """Samples in time order. A sample with any component missing is NaN in all of them."""

    values: np.ndarray  # (component, sample)
    seconds: np.ndarray | None = None  # since ``origin``; None for one sample each second
    origin: np.datetime64 = UNDATED
    attrs: dict[str, object] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)  # of the components
    flagged: np.ndarray | None = None  # the rows that its files call bad, until it is screened

    @property
    def valid_samples(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values[0])))

    @property
    def row_seconds(self) -> np.ndarray:
        """The seconds of every row, also of a series that came without times."""
        return np.arange(float(self.values.shape[1])) if self.seconds is None else self.seconds

    def part(self, first: int, end: int) -> "Series":
        """Return some rows as a series of their own, whose seconds count from the first."""
        seconds = self.row_seconds[first:end]
        origin = self.time_at(seconds[:1])[0]
        return Series(
            self.values[:, first:end], seconds - seconds[0], origin, self.attrs, self.labels
        )

    def from_origin(self, origin: np.datetime64) -> "Series":
        """Return the same samples, with seconds that count from another time."""
        shift = (self.origin - origin) / np.timedelta64(1, "s")
        return replace(self, seconds=self.row_seconds + shift, origin=origin)

    def time_at(self, seconds: np.ndarray | float) -> np.ndarray:
        return self.origin + np.rint(np.multiply(seconds, 1e9)).astype("m8[ns]")


def as_seconds(name: str, duration: Duration) -> float:
    """A positive duration in seconds, from a number, a timedelta or text.

    >>> as_seconds("block", "6h"), as_seconds("block", 90)
    (21600.0, 90.0)
    """
    seconds = np.nan
    given = in_unit(name, duration, "s")
    try:
        if isinstance(duration, timedelta | np.timedelta64):
            seconds = pd.Timedelta(duration) / pd.Timedelta(1, "s")
        elif isinstance(duration, str) and duration.strip()[-1:].isalpha():
            seconds = pd.Timedelta(re.sub(r"(?<=[\d ])d\b", "D", duration)) / pd.Timedelta(1, "s")
        elif not isinstance(duration, bool):
            seconds = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        pass
    if not 0 < seconds < np.inf:
        raise SfdaskError(
            f"{name} must be a positive number of seconds or a duration such as '17.5h', "
            f"not {duration!r}."
        )
    return seconds


def duration_text(seconds: float) -> str:
    """Write a duration in the largest unit of which it has at least two.

    >>> [duration_text(each) for each in (0.2185, 90, 1800, 40_000, 3e7)]
    ['0.218 s', '90 s', '30 min', '11.1 h', '347 d']
    """
    unit, size = unit_of_time(seconds)
    rounded = float(f"{seconds / size:.3g}")
    return f"{rounded:g} {unit}"


def unit_of_time(seconds: float) -> tuple[str, int]:
    """Return the largest unit of which a duration has at least two, and its seconds."""
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 2 * size:
            return unit, size
    return "s", 1


def time_limits(start: object, end: object) -> tuple[np.datetime64, np.datetime64]:
    """The first instant of ``start``, and the first one after ``end``. Either may be None.

    >>> [str(time)[:16] for time in time_limits("2011-10", "2011-12-31")]
    ['2011-10-01T00:00', '2012-01-01T00:00']
    """
    limits = []
    for given, default, after in ((start, "1678", 0), (end, "2261", 1)):
        text = str(default if given is None else as_iso(given)).strip().replace(" ", "T", 1)
        parts = re.fullmatch(
            r"(\d{4}(?:-[-\d]+)?)(?:(T[\d:.]+) ?(?:([-+]\d\d):?(\d\d)?)?)?(?:Z| ?UTC)?", text
        )
        try:
            if parts is None:
                raise ValueError("not an ISO date")
            time = np.datetime64(
                re.sub(r"(?<![\d.])(\d)(?!\d)", r"0\1", parts[1] + (parts[2] or ""))
            )
            time += np.array(after, time.dtype.str.replace("M8", "m8"))
            if parts[3]:
                time -= np.timedelta64(
                    60 * int(parts[3]) + int(parts[3][0] + (parts[4] or "0")), "m"
                )
        except ValueError:
            raise SfdaskError(
                f"Write --start and --end as YYYY-MM-DD or YYYY-MM-DDTHH:MM, not {given!r}. Z or "
                "an offset such as +02:00 may follow a time."
            ) from None
        year = int(text[:4])
        limits.append(
            (
                time if 1678 <= year <= 2261 else np.datetime64("1678" if year < 1678 else "2262")
            ).astype("M8[ns]")
        )
    return limits[0], limits[1]


def as_iso(time: object) -> object:
    """An astropy Time prints itself in its own scale and format."""
    return time.utc.isot if hasattr(time, "isot") and hasattr(time, "utc") else time
