"""Times from counts, by array arithmetic. Whatever is no valid time becomes NaT."""

import numpy as np

NOT_A_TIME = np.datetime64("NaT", "ns")
UNIX_EPOCH = np.datetime64(0, "ns")
DAY = 86_400.0
_LATEST_NANOSECOND = 9.2e18  # datetime64[ns] spans the years 1678 to 2262
_TT2000_REACH = 6e18  # fills lie beyond
_SECONDS_FROM_YEAR_0_TO_1970 = 62_167_219_200
_DAY_NANOSECONDS = 86_400 * 10**9


def offset_times(origin: np.ndarray | np.datetime64, count: np.ndarray, unit: float) -> np.ndarray:
    """Add ``count`` steps of ``unit`` seconds to ``origin``."""
    step = round(unit * 1e9)
    with np.errstate(invalid="ignore", over="ignore"):
        valid = np.abs(count, dtype=float) < _LATEST_NANOSECOND / step
    if not (everywhere := valid.all()):
        count = np.where(valid, count, 0)
    # The whole part is scaled as an integer, because a float cannot hold the nanoseconds.
    nanoseconds = count.astype(np.int64)
    rest = np.rint((count - nanoseconds) * step) if count.dtype.kind == "f" else np.zeros(1)
    nanoseconds *= step
    nanoseconds += rest.astype(np.int64)
    times = origin + nanoseconds.view("m8[ns]")
    return times if everywhere else np.where(valid, times, NOT_A_TIME)


def from_days(origin: np.ndarray | np.datetime64, days: np.ndarray, step: float) -> np.ndarray:
    """Rounded to ``step`` seconds, so that the float's last bits do not become jitter."""
    return offset_times(origin, np.rint(days * (DAY / step)), step)


def new_year(year: np.ndarray) -> np.ndarray:
    """The start of years of 1, 2 or 4 digits. Short ones lie in the space age, from 1957."""
    year = np.where(year < 100, year + np.where(year < 57, 2000, 1900), year)
    valid = (year > 1677) & (year < 2262)
    starts = (np.where(valid, year, 1970).astype(int) - 1970).astype("M8[Y]").astype("M8[ns]")
    return np.where(valid, starts, NOT_A_TIME)


def from_year_and_day(year: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Make times from a year and its ``day``, which starts at 1 and may have a fraction."""
    return from_days(new_year(year), np.where((day >= 1) & (day < 368), day - 1, np.nan), 1e-6)


def from_date(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    known = np.isin(month, np.arange(1, 13))
    first = new_year(year).astype("M8[M]") + np.where(known, month - 1, 0).astype("m8[M]")
    days = ((first + np.timedelta64(1, "M")).astype("M8[D]") - first.astype("M8[D]")).astype(int)
    valid = known & (day >= 1) & (day < days + 1)
    return from_days(first.astype("M8[ns]"), np.where(valid, day - 1, np.nan), 1e-6)


def from_decimal_year(year: np.ndarray) -> np.ndarray:
    start = new_year(np.floor(year))
    days = (
        (start.astype("M8[Y]") + np.timedelta64(1, "Y")).astype("M8[ns]") - start
    ) / np.timedelta64(1, "D")
    return from_days(start, year % 1 * days, 1e-3)


def from_cdf_epoch(epochs: np.ndarray) -> np.ndarray:
    """Milliseconds since the year 0, or as complex numbers its seconds and picoseconds."""
    if epochs.dtype.kind != "c":
        return offset_times(UNIX_EPOCH, epochs - 1000.0 * _SECONDS_FROM_YEAR_0_TO_1970, 1e-3)
    seconds = offset_times(UNIX_EPOCH, epochs.real - _SECONDS_FROM_YEAR_0_TO_1970, 1.0)
    return offset_times(seconds, epochs.imag / 1000, 1e-9)


def from_tt2000(epochs: np.ndarray) -> np.ndarray:
    """Count from each UTC midnight. Samples inside a leap second have no datetime64."""
    from cdflib import cdfepoch  # its own conversion takes seconds for each file

    least, most = (epochs.min(), epochs.max()) if len(epochs) else (np.nan, np.nan)
    if not -_TT2000_REACH < least <= most < _TT2000_REACH:
        times = np.full(len(epochs), NOT_A_TIME)
        valid = abs(epochs.astype(float)) < _TT2000_REACH
        if valid.any():
            times[valid] = from_tt2000(epochs[valid])
        return times
    epochs = epochs.astype(np.int64, copy=False)
    first = int(least) // _DAY_NANOSECONDS
    last = int(most) // _DAY_NANOSECONDS
    rough = (
        np.arange(first, last + 1) if last - first < 40 else np.unique(epochs // _DAY_NANOSECONDS)
    )
    days = np.datetime64("2000-01-01") + np.union1d(rough, rough + 1).astype("m8[D]")
    dates = [[day.year, day.month, day.day, 0, 0, 0, 0, 0, 0] for day in days.tolist()]
    midnights = np.ravel(cdfepoch.compute_tt2000(dates)).astype(np.int64)
    shifts = days.astype("M8[ns]").view(np.int64) - midnights
    if np.ptp(shifts) == 0:  # no leap second, as in nearly every file
        return (epochs + shifts[0]).view("M8[ns]")
    day = np.searchsorted(midnights, epochs, "right") - 1
    times = (epochs + shifts[day]).view("M8[ns]")
    times[epochs - midnights[day] >= _DAY_NANOSECONDS] = NOT_A_TIME
    return times


def as_nanoseconds(times: np.ndarray) -> np.ndarray:
    """Any datetime64, or a timedelta64 since 1970. NumPy itself would let far dates wrap around."""
    if times.dtype.kind == "m":
        return UNIX_EPOCH + times.astype("m8[ns]")
    if times.dtype == UNIX_EPOCH.dtype:
        return times
    years = times.astype("M8[Y]").astype(np.int64) + 1970
    within = times.copy()
    within[(years <= 1677) | (years >= 2262)] = NOT_A_TIME.astype(times.dtype)
    return within.astype("M8[ns]")
