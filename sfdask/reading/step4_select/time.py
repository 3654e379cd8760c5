"""Which columns are the time. Where names do not say, the first values of a column do."""

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.options import Reading, as_list
from sfdask.reading.source import ROW_NUMBERS, Column, Source
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step4_select import calendar
from sfdask.reading.step5_decode.times.parts import (
    COUNT,
    NAME_THEM,
    ROLES,
    STAMP,
    TIME_OF_DAY,
    WITHIN_A_DAY,
    TimeParts,
)
from sfdask.reading.step5_decode.values import numbers
from sfdask.warning_log import note, warn


def times_by_axis(source: Source, options: Reading) -> dict[str, TimeParts]:
    """Find the time of each axis that has one. The rows of an object may have an empty one."""
    if options.time:
        named = named_time(source, as_list(options.time), options.date_format)
        first = next(iter(named.values()))
        return {
            e.axis: named for e in source.columns if e.axis == first.axis or e.rows == first.rows
        }
    axes = dict.fromkeys(column.axis for column in source.columns if column.axis != ROW_NUMBERS)
    found = {}
    for axis in axes:
        columns = [each for each in source.columns if each.axis == axis and each.width == 1]
        if time := _time_among(columns, source, options.date_format, are_named=False):
            found[axis] = time
    if found:
        return found
    if source.in_memory:
        counters = [column for column in source.columns if column.axis == ROW_NUMBERS]
        return dict.fromkeys(axes, {COUNT: counters[0]} if counters else {})
    listed = "; ".join([column.name for column in source.columns if column.width == 1][:40])
    raise SfdaskError(
        "no time column found. Give a table a header row (such as time, or year, doy, hour), keep "
        f"an OMNIWeb listing's .fmt file beside it, or set time= (--time) to any of: {listed}"
    )


def named_time(source: Source, wanted: list[str], date_format: str | None) -> TimeParts:
    """Find the time that the user named, as ``name``, or as ``role=name`` for calendar columns."""
    known = {name: e for e in source.columns[::-1] for name in (e.alias, e.name) if name}
    wanted = wanted[0].split(",") if len(wanted) == 1 and wanted[0] not in known else wanted
    pairs = [("", "", name) if name in known else name.strip().rpartition("=") for name in wanted]
    if unknown := [name for _, _, name in pairs if name not in known]:
        listed = "; ".join([column.name or column.alias for column in source.columns][:40])
        raise SfdaskError(
            f"it has no column {unknown[0]!r}. Set time= (--time) to any of: {listed}"
        )
    columns = [known[name] for _, _, name in pairs]
    if any(each.width > 1 or each.rows != columns[0].rows for each in columns):
        raise SfdaskError("time= (--time) must name single columns of one length.")
    for role, _, name in pairs:
        if role and not known[name].holds_numbers():
            raise SfdaskError(f"{name} holds no numbers, so it is no {role}. Check time= (--time).")
    if not any(role for role, _, _ in pairs):
        time = _time_among(columns, source, date_format, are_named=True)
    elif all(role in ROLES for role, _, _ in pairs):
        time = {role: known[name] for role, _, name in pairs}
    else:
        raise SfdaskError(f"Give each time column a role, of: {', '.join(ROLES)}.")
    if set(columns) - set(time.values()):
        raise SfdaskError(
            f"no time can be made of {', '.join(wanted)}. Set date_format= (--date-format). Or: "
            f"{NAME_THEM}"
        )
    return time


def _time_among(
    columns: list[Column], source: Source, date_format: str | None, are_named: bool
) -> TimeParts:
    """Make a time of some columns, by the first rule that applies. It is empty if none does."""
    likeliest = sorted(columns, key=lambda e: (not e.is_clock, not e.meaning.time.is_named_so))
    dated = [each for each in likeliest if each.kind in ("time", "stamp")]
    declared = [each for each in likeliest if each.declares_time]
    if declared and declared[0].kind == "number" and (declared[0].units or not dated):
        return {COUNT: declared[0]}
    dated = dated or [each for each in likeliest if each.attr("date_format")]
    if date_format and not dated:
        dated = columns if are_named else likeliest[:1]
    parts = calendar.parts_by_name(columns, any_subject=are_named)
    if dated:
        return _with_dates(columns, dated, parts, are_named)

    numeric = [each for each in columns if each.kind == "number"]
    if are_named and len(numeric) == 1:
        return {COUNT: numeric[0]}
    if calendar.is_calendar(parts) and (not are_named or len(parts) == len(numeric)):
        if not are_named:
            calendar.require_no_month_between(parts, columns)
        return parts
    if (are_named or not source.headed) and (parts := calendar.parts_by_place(numeric, are_named)):
        note(f"Took {', '.join(f'{each.name} as the {role}' for role, each in parts.items())}.")
        return parts
    if titled := [each for each in numeric if each.meaning.time.is_named_so]:
        return {COUNT: titled[0]}
    return {} if source.in_memory else _first_in_order(numeric, source)


def _with_dates(
    columns: list[Column], dated: list[Column], parts: TimeParts, are_named: bool
) -> TimeParts:
    """Complete a date with its time of day, or a time of day with its date."""
    clocks = [each for each in dated if each.is_time_of_day]
    dates = [each for each in dated if each not in clocks]
    time_of_day = {TIME_OF_DAY: clocks[0]} if clocks else {}
    finer = {role: each for role, each in parts.items() if role in WITHIN_A_DAY}
    numeric = [each for each in columns if each.kind == "number" and each not in dated]
    if dates and are_named and not finer and len(numeric) == 1:
        finer = {"clock": numeric[0]}
    if dates:
        return {STAMP: dates[0]} | time_of_day | finer

    days = {role: each for role, each in parts.items() if role not in finer}
    before = [each for each in columns[: columns.index(clocks[0])] if each.kind == "number"]
    by_place = {1: ["date"], 2: ["year", "doy"], 3: ["year", "month", "day"]}
    days = days or dict(zip(by_place.get(len(before), []), before, strict=False))
    if not days:
        raise SfdaskError(f"{clocks[0].name} has times of day, and no date. Add a date column.")
    return days | time_of_day


def _first_in_order(numeric: list[Column], source: Source) -> TimeParts:
    """Take a table's first column for the time if it only rises, unless it counts rows."""
    for column, after in zip(numeric[:2], [*numeric[1:2], None], strict=False):
        if column.lines is None or not _is_ordered(steps := np.diff(numbers(column))):
            return {}
        if (steps == 1).all() and column.meaning.has(words.ROW_NUMBER):
            later = np.diff(numbers(after)) if after and len(numeric) > 2 else -steps
            rises = np.count_nonzero(later > 0) > 0.99 * len(later)
            if rises and (source.headed or np.ptp(later[:20]) == 0):
                continue
            warn(
                "file",
                f"{column.name or column.alias} only counts the rows, but no other column is a "
                "time. The rows were taken to be 1 s apart. If they are not, add their times.",
            )
        return {COUNT: column}
    return {}


def _is_ordered(steps: np.ndarray) -> bool:
    steps = steps[np.isfinite(steps)]
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9) if len(steps) else True
