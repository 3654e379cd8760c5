"""The one checked form of a series, and durations."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError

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

    def time_at(self, seconds: np.ndarray | float) -> np.ndarray:
        return self.origin + np.rint(np.multiply(seconds, 1e9)).astype("m8[ns]")


def as_seconds(name: str, duration: Duration) -> float:
    """A positive duration in seconds, from a number, a timedelta or text.

    >>> as_seconds("block", "6h"), as_seconds("block", 90)
    (21600.0, 90.0)
    """
    seconds = np.nan
    try:
        if isinstance(duration, timedelta | np.timedelta64):
            seconds = pd.Timedelta(duration) / pd.Timedelta(1, "s")
        elif isinstance(duration, str) and duration.strip()[-1:].isalpha():
            seconds = pd.Timedelta(duration.replace("d", "D")) / pd.Timedelta(1, "s")
        elif not isinstance(duration, bool):
            seconds = float(duration)
    except (TypeError, ValueError):
        pass
    if not 0 < seconds < np.inf:
        raise SfdaskError(
            f"{name} must be a positive number of seconds or a duration such as '17.5h', "
            f"not {duration!r}."
        )
    return seconds
