"""Which columns are the year, the month, the hour and so on."""

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.options import more_than_a_few
from sfdask.reading.source import Column
from sfdask.reading.step5_decode.times.parts import NAME_THEM, SUBDIVISIONS, TimeParts, assemble
from sfdask.reading.step5_decode.values import numbers

_LAYOUTS = (("year", "month", "day"), ("year", "doy"))
_HIGHEST = {"month": 12, "day": 31, "doy": 366, "hour": 24, "minute": 59, "second": 60}
_HIGHEST |= {"millisecond": 999, "fraction": 0}


def roles_by_name(columns: list[Column]) -> list[str]:
    """Say which part of a time each column is. It is "stamp" for a whole one, and else ""."""
    roles = [""]
    for column in columns:
        is_whole = column.kind in ("stamp", "time")
        roles.append("stamp" if is_whole else _role(column, previous=roles[-1]))
    return roles[1:]


def _role(column: Column, previous: str) -> str:
    time = column.meaning.time
    if column.kind != "number":
        return ""
    if time.may_be_fraction and _fits("fraction", numbers(column), whole=False):
        return "fraction"
    following = [role for role, after in time.parts.items() if previous in after]
    fitting = [role for role in following if _fits(role, numbers(column), whole=False)]
    sure = [role for role, after in time.parts.items() if not after]
    return next(iter(fitting + sure), "")


def parts_by_name(columns: list[Column], any_subject: bool = False) -> TimeParts:
    """Find the first column of each part. One such as B_max_hour is the time of something else."""
    parts: TimeParts = {}
    for role, column in zip(roles_by_name(columns), columns, strict=True):
        if role not in ("", "stamp") and (any_subject or not column.meaning.time.subject):
            parts.setdefault(role, column)
    return parts


def parts_by_place(columns: list[Column], use_all: bool) -> TimeParts:
    """Tell from their values which unnamed columns, from the first on, are the time."""
    if len(columns) < 2 or not _fits("year" if use_all else "long year", numbers(columns[0])):
        return {}
    found = [best for layout in _LAYOUTS if (best := _deepest(columns, layout, use_all))]
    found.sort(key=lambda each: (round(each[0], 2), len(each[1])), reverse=True)
    if len(found) == 2 and (round(found[0][0] - found[1][0], 2), len(found[0][1])) == (
        0,
        len(found[1][1]),
    ):
        raise SfdaskError(f"{columns[1].name} may be the month or the day of the year. {NAME_THEM}")
    return found[0][1] if found else {}


def is_calendar(parts: TimeParts) -> bool:
    """Whether these make a time together. One alone is a plain count."""
    return len(parts) > 1 and set(parts) != {"clock", *set(parts) & set(SUBDIVISIONS)}


def require_no_month_between(parts: TimeParts, columns: list[Column]) -> None:
    """Refuse a table whose month was not recognized.

    A day of the month would pass for a day of the year, if the month went unrecognized.
    """
    if "day" not in parts or "month" in parts or "doy" in parts:
        return
    place = columns.index(parts["day"])
    for column in columns[max(0, place - 1) : place + 2]:
        unused = column not in parts.values() and column.kind in ("number", "text")
        text = column.kind == "text"
        if (
            unused
            and np.nanmax(numbers(parts["day"])) < 32
            and (text or _fits("month", numbers(column)))
        ):
            raise SfdaskError(
                f"{column.name!r}, beside {parts['day'].name!r}, looks like the month, but is not "
                "named or numbered so. Head it 'month', or head the day 'doy'."
            )


def _fits(role: str, values: np.ndarray, whole: bool = True) -> bool:
    values = values[np.isfinite(values)]
    if not len(values) or whole and (values % 1).any():
        return False
    if role.endswith("year"):
        return bool((((values > 1900) & (values < 2200)) | (role == "year") & (values < 100)).all())
    least = 1 if role in ("month", "day", "doy") else 0
    return bool(values.min() >= least and values.max() < _HIGHEST.get(role, 10**9) + 1)


def _deepest(
    columns: list[Column], layout: tuple[str, ...], use_all: bool
) -> tuple[float, TimeParts] | None:
    """The longest reading of the columns that is as regular as any, and that regularity."""
    best: tuple[float, TimeParts] | None = None
    parts: TimeParts = {"year": columns[0]}
    for role, column in zip((*layout[1:], *SUBDIVISIONS), columns[1:], strict=False):
        values = numbers(column)
        if role == "hour" and np.nansum(values % 1) and _fits("fraction", values, whole=False):
            role = "fraction"  # as hours, these would all lie within an hour of midnight
        elif role == "hour" and use_all and not _fits(role, values, whole=False):
            role = "clock"
        elif role not in _HIGHEST or not _fits(role, values, whole=False):
            break
        whole = not np.nansum(values % 1)
        if not whole and (role == "month" or best and not use_all):
            break  # the time was complete without it, so this is a measurement
        parts = parts | {role: column}
        if len(parts) >= len(layout) and (not use_all or len(parts) == len(columns)):
            regularity = _regularity(assemble(parts))
            if regularity is not None and (best is None or regularity >= best[0] - 0.01):
                best = regularity, parts
        if not whole or role == "clock":
            break
    return best


def _regularity(times: np.ndarray) -> float | None:
    """The share of steps that equal the usual one; None if the times do not move forward."""
    steps = np.diff(times) / np.timedelta64(1, "s")
    if more_than_a_few(int(np.count_nonzero(~(steps > 0))), len(times)):
        return None
    return (
        float(np.mean(abs(steps / np.nanmedian(steps) - 1) < 0.02)) if (steps > 0).any() else None
    )
