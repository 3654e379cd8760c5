"""Step 6: checking what was read as a whole, and that nothing which matters was left unused."""

import re

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.options import more_than_a_few
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.units import ANGLE
from sfdask.reading.step4_select.calendar import parts_by_name
from sfdask.reading.step4_select.series import Selection
from sfdask.reading.step4_select.vectors import Choice
from sfdask.reading.step5_decode.rows import labels_of
from sfdask.reading.step5_decode.times.parts import COUNT, TimeParts, name_of
from sfdask.reading.step5_decode.values import numbers
from sfdask.warning_log import note, warn

_MOST_FLAGS = 4
_MOST_SOURCES = 20


def check_vector(choice: Choice, values: np.ndarray, is_named: bool, source: Source) -> None:
    """Refuse components that are no vector. Of those that the user has chosen, only warn."""
    is_users = is_named or source.in_memory
    if len(values) == 4 and not is_users:
        raise SfdaskError(
            f"{choice.name} has four columns, and none is the magnitude of the others. "
            "Name it with field= (--field) to use all four."
        )
    if doubt := _why_no_vector(choice, values):
        doubt = f"{choice.name or 'The series'} {doubt}, so it is no vector as it stands."
        if not is_users:
            raise SfdaskError(f"{doubt} Convert it, or name one column with field= (--field).")
        warn("file", f"{doubt} Convert it to components, or use one column.")
    if len(values) > 1 and values.shape[1] > 20 and not is_named:
        first = values[:, :2000]
        rising = (first[:, 1:] > first[:, :-1]).all(1)
        if rising.any() and not rising.all():
            warn(
                "file",
                f"Component {rising.argmax()} rises like a time, but was taken as data. If it is "
                "the time, name it so, or pass (times, values).",
            )


def _why_no_vector(choice: Choice, values: np.ndarray) -> str:
    meanings = [column.meaning for column in choice.columns]
    if _looks_like_angles(choice, values):
        return "looks like a magnitude and two angles"
    # One letter is too little to tell by: N may be a density, or an axis.
    quantities = {each.quantity for each in meanings if each.unit or len(each.bare) > 1} - {""}
    if len(quantities) > 1:
        return f"has components in different units, of {' and '.join(sorted(quantities))}"
    # What a heading has in brackets may be a remark, so an unknown unit there says nothing.
    units = {each.unit.name for each in meanings if each.unit}
    units |= {e.units for e in choice.columns if not e.meaning.unit and e.units not in e.name}
    if len(units) > 1:
        return f"has components in different units ({', '.join(sorted(units))})"
    if len(frames := {each.declared_frame for each in meanings} - {""}) > 1:
        return f"has components in different frames ({', '.join(sorted(frames)).upper()})"
    return "repeats one component" if choice.repeats_one_component else ""


def _looks_like_angles(choice: Choice, values: np.ndarray) -> bool:
    """Say whether three components are a magnitude, a latitude and a longitude in degrees."""
    meanings = [column.meaning for column in choice.columns]
    if len(values) != 3:
        return False
    if any(each.units and each.quantity == ANGLE or "deg" in each.units for each in meanings):
        return True
    if all(each.unit for each in meanings) or choice.last_letters == "xyz":
        return False
    some = values[:, :: values.shape[1] // 500 + 1]
    some = some[:, np.isfinite(some).all(0)]
    if some.shape[1] < 10 or some[0].min() <= 0:
        return False
    low = some[1:].min(1)
    high = some[1:].max(1)
    spread = some.std(1)
    latitude = ((low >= -90) & (high <= 90)) | ((low >= 0) & (high <= 180))
    longitude = ((low >= -180) & (high <= 180)) | ((low >= 0) & (high <= 360))
    # Angles swing by tens of degrees, far more than a field's magnitude does in its own units.
    swing = spread[1:].min() > spread[0] > 0 and spread[1:].max() > max(4 * spread[0], 10)
    return bool(latitude.any() and longitude.all() and swing)


def check_origin(time: TimeParts, times: np.ndarray, source: Source) -> None:
    """Refuse a count that falls in 1970, although it is of events, or its unit names a date."""
    count = time.get(COUNT)
    if count is None or count.meaning.time.since and count.meaning.time.since[1][:1].isdigit():
        return
    if not (times[:1000].astype("M8[Y]") == np.datetime64("1970")).any():
        return
    has_a_date = re.search(r"(?<!\d)(?!1970)(19|20)\d\d[-/]\d", f"{count.name} {count.units}")
    if has_a_date or source.is_list and count.meaning.time.unit is None:
        raise SfdaskError(
            f"the numbers of {count.name} would be times in 1970. Say what they count, by a "
            "heading or a unit such as 'seconds since 2020-01-01', 'doy' or 'mjd'."
        )


def check_times(
    times: np.ndarray, values: np.ndarray, selection: Selection, source: Source
) -> None:
    """Refuse a time that leaves many rows with data undated, or gives them the same one."""
    if (times[1:] > times[:-1]).all():
        return
    valid = ~np.isnan(values).any(0)
    total = int(valid.sum())
    undated = int((valid & np.isnat(times)).sum())
    time = name_of(selection.time)
    beside = [each for each in source.columns if each.axis == selection.axis]
    beside = [each for each in beside if each not in selection.time.values()]
    unused = [column.name for column in parts_by_name(beside).values()]
    unused += [column.name for column in beside if column.meaning.time.is_named_so]
    hint = f" ({', '.join(dict.fromkeys(unused))} went unused)" if unused else ""
    remedy = f"Name every column of the time with time= (--time){hint}"
    if more_than_a_few(undated, total):
        sentence = f"{undated:,} of {total:,} rows with data have no time in {time}"
        if undated > total / 2:
            raise SfdaskError(f"{sentence}. {remedy}.")
        warn("file", f"{sentence}, and were dropped. {remedy}.")
    order = np.flatnonzero(valid)[times[valid].argsort(kind="stable")]
    same = np.flatnonzero(times[order][1:] == times[order][:-1])
    differ = ~np.isclose(values[:, order[same]], values[:, order[same + 1]], 1e-4, 0).all(0)
    if more_than_a_few(collisions := int(differ.sum()), total):
        raise SfdaskError(
            f"{collisions:,} of {total:,} rows share their time in {time} with a row of "
            f"other values, so the time is too coarse or several sources are mixed. {remedy}, or "
            "choose rows with keep= (--keep)."
        )


def require_one_source(columns: list[Column], rows: np.ndarray, values: np.ndarray) -> None:
    """Refuse a table in which a column tells apart the rows of several spacecraft."""
    for column in columns:
        named = column.meaning.role == words.SOURCE
        if column.width > 1 or not (column.kind == "text" or named and column.kind == "number"):
            continue
        codes, labels = labels_of(column)
        codes, present = pd.factorize(codes[rows[rows < column.rows]])
        labels = labels[present]
        if 1 < len(labels) <= _MOST_SOURCES and (
            named or alternate(codes, values[:, : len(codes)])
        ):
            raise SfdaskError(
                f"it mixes rows from several sources: {column.name} is {' or '.join(labels[:4])}. "
                f"Choose one with keep= (--keep), as in '{column.name} == {labels[0]}'."
            )


def alternate(codes: np.ndarray, values: np.ndarray) -> bool:
    """Whether the series keeps jumping between groups of rows, each of which is smoother."""
    switch = codes[1:] != codes[:-1]
    if not more_than_a_few(int(switch.sum()) - 20, len(codes)):
        return False
    order = codes.argsort(kind="stable")
    across = (np.diff(values) ** 2).sum(0)[switch]
    within = (np.diff(values[:, order]) ** 2).sum(0)[np.diff(codes[order]) == 0]
    return bool(np.median(across) > 3 * np.median(within))


def mention_flags(flag_columns: list[Column], field: Choice, values: np.ndarray) -> None:
    """Report the flags that are set in rows with a measurement, and do not say what is bad."""
    if not flag_columns:
        return
    is_measured = ~np.isnan(values).all(0)
    described = []
    condition = ""
    for column in flag_columns:
        try:
            flags = numbers(column)
        except SfdaskError:  # a spoiled cell in a column that nobody asked for
            continue
        if column.axis == field.columns[0].axis and len(flags) == len(is_measured):
            flags = flags[is_measured]
        counts = pd.Series(flags[np.isfinite(flags)]).value_counts().sort_index()
        distinct = counts.index.to_numpy()
        if not distinct.any() or (distinct % 1).any():
            continue
        listed = shortened([f"{value:g}" for value in distinct[:6]], 5, ", ")
        described.append(f"{column.name} ({listed})")
        if column.kind == "empty":  # its empty cells are the rows without a flag
            condition = condition or f"{column.name} != {distinct[-1]:g}"
        elif len(distinct) > 1:
            condition = condition or f"{column.name} == {counts.idxmax():g}"
        if len(described) == _MOST_FLAGS:
            break
    found = f"Quality flags were not applied: {'; '.join(described)}."
    if condition:
        warn(
            "file",
            f"{found} If a value marks bad data, leave those rows out with keep= (--keep), as in "
            f"'{condition}'.",
        )
    elif described:
        note(found)
