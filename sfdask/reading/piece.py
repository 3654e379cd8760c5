"""The one door: from the columns of any file or object to its series."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.options import Reading, as_list, more_than_a_few
from sfdask.reading.source import ROW_NUMBERS, Column, Source
from sfdask.reading.step3_describe.units import parse_unit
from sfdask.reading.step4_select.field import (
    Choice,
    choose,
    looks_like_angles,
    why_no_vector,
    without_magnitude,
)
from sfdask.reading.step5_decode import flags, rows
from sfdask.reading.step5_decode.cells import to_numbers
from sfdask.reading.step5_decode.times.calendar import parts_by_name
from sfdask.reading.step5_decode.times.clock import Clock, find_clock, is_time_name, named_clock
from sfdask.reading.step5_decode.times.placement import StampOffset, stamp_offset
from sfdask.reading.step5_decode.values import blank_zero_vectors, measurements
from sfdask.warning_log import WarningLog, note, recording, warn

_MOSTLY_KEPT = 0.8
_OnRows = Callable[[Column, np.ndarray], np.ndarray]


@dataclass
class Piece:
    """The series of one file or object, in the order of its rows."""

    times: np.ndarray | None  # datetime64[ns], with NaT; None for an object that has none
    values: np.ndarray  # (component, row), with NaN
    field: str
    labels: list[str]
    frame: str
    units: str
    origin: str
    log: WarningLog = dataclasses.field(default_factory=WarningLog)
    stamp_offset: StampOffset = StampOffset()
    source_rows: int = 0  # before any were dropped or cut off
    flagged: np.ndarray | None = None  # the times that it calls bad, if it has a flag that says so

    def flagged_rows(self) -> np.ndarray | None:
        if self.flagged is None or self.times is None:
            return None
        return np.isin(self.times, self.flagged)


def load_piece(source: Source, options: Reading, guess_fills: bool = True) -> Piece:
    """Read the series of a source. What there is to say of it stays in its log."""
    with recording(passes_on=False) as said:
        return replace(_load_piece(source, options, guess_fills), log=said)


def _load_piece(source: Source, options: Reading, guess_fills: bool) -> Piece:
    for sentence in source.notes:
        note(sentence)
    clocks = _clocks(source, options)
    timing = {column for clock in clocks.values() if clock for column in clock.columns}
    candidates = [
        column
        for column in source.columns
        if column.axis in clocks and column not in timing and column.kind not in ("time", "stamp")
    ]
    if options.field is None and len(candidates) > 1:
        candidates = [column for column in candidates if not is_time_name(column.name)]
    measured = [each for each in candidates if options.field or not each.attr("flag_meanings")]
    choice = choose(measured, options, source)
    clock = clocks[choice.columns[0].axis]
    source.expect([*choice.columns, *timing, *filter(rows.may_select_rows, candidates)])
    times = clock.load() if clock else None
    values = _values(choice, options, guess_fills, None if times is None else len(times))
    units = _one_unit(choice, values)
    values, labels = _components(choice, values, options.field is not None, source)
    if guess_fills and options.fills is None:
        blank_zero_vectors(values)
    flagged = None
    if times is not None and clock is not None:
        others = [column for column in candidates if column not in choice.columns]
        beside = [column for column in others if column.axis == choice.columns[0].axis]
        on_rows = partial(_on_rows, clocks, clock, times)
        kept = _kept_rows(source, on_rows, options)
        if any(map(rows.may_select_rows, beside)):
            valid = np.flatnonzero(~np.isnan(values).any(0) & (True if kept is None else kept))
            rows.require_one_source(beside, valid, values[:, valid])
        if kept is None:
            is_bad = _bad_rows(others, choice, values, on_rows)
            flagged = None if is_bad is None else times[is_bad]
        else:
            times = times[kept]
            values = values[:, kept]
        unused = [c for c in source.columns if c.axis == choice.columns[0].axis and c not in timing]
        _check_times(times, values, clock, unused)
        if options.exclude:
            values = rows.without_times(options.exclude, times, values)
    elif options.exclude:
        raise SfdaskError("exclude= needs rows that have a time. Set those rows to NaN yourself.")
    elif options.keep:
        raise SfdaskError("keep= needs rows that have a time. Select the rows yourself.")
    for sentence in source.warnings:
        warn("file", sentence)
    piece = Piece(times, values, choice.name, labels, choice.frame, units, source.origin)
    piece.flagged = flagged
    piece.source_rows = choice.columns[0].rows
    if times is not None and clock is not None:
        piece.stamp_offset = stamp_offset(clock.columns[0], choice.columns[0], times)
    return piece


def _clocks(source: Source, options: Reading) -> dict[str, Clock | None]:
    """The clock of each axis that has one."""
    if options.time:
        named = named_clock(source, options)
        first = named.columns[0]
        return {
            c.axis: named for c in source.columns if c.axis == first.axis or c.rows == first.rows
        }
    axes = dict.fromkeys(column.axis for column in source.columns if column.axis != ROW_NUMBERS)
    found = {axis: clock for axis in axes if (clock := find_clock(source, axis, options))}
    if found:
        return dict(found)
    if source.in_memory:
        numbers = [column.name for column in source.columns if column.axis == ROW_NUMBERS]
        fallback = replace(options, time=numbers)
        return dict.fromkeys(axes, named_clock(source, fallback) if numbers else None)
    listed = "; ".join([column.name for column in source.columns if column.width == 1][:40])
    raise SfdaskError(
        "no time column found. Give a table a header row (such as time, or year, doy, hour), keep "
        f"an OMNIWeb listing's .fmt file beside it, or set time= (--time) to any of: {listed}"
    )


def _values(choice: Choice, options: Reading, guess: bool, count: int | None) -> np.ndarray:
    picks = choice.picks or [slice(0, column.width) for column in choice.columns]
    values = np.empty(0)
    first = 0
    for column, picked in zip(choice.columns, picks, strict=True):
        if not column.holds_numbers():
            # Converting it names the first cell that is no number.
            stored = column.load()
            cells = pd.Series(
                stored.astype(str) if stored.dtype.kind == "S" else stored, column.lines
            )
            column = replace(
                column, load=to_numbers(cells, place="row" if column.lines is None else "line").view
            )
        part = measurements(column, options, guess)[picked]
        if count is not None and (short := count - column.rows):
            say = partial(warn, "file") if more_than_a_few(abs(short), count) else note
            say(
                f"{column.name} has {column.rows:,} records for {count:,} times. "
                "They were paired in order."
            )
            part = np.pad(part[:, :count], ((0, 0), (0, max(short, 0))), constant_values=np.nan)
        if len(picks) == 1:
            return part
        if not first:
            values = np.empty((sum(each.stop - each.start for each in picks), part.shape[1]))
        values[first : (first := first + len(part))] = part
    return values


def _one_unit(choice: Choice, values: np.ndarray) -> str:
    """Convert columns of one quantity to the unit of the first. Several quantities have no unit."""
    first = choice.columns[0].units
    units = [parse_unit(each.units) for each in choice.columns]
    if len({unit.quantity for unit in units if unit}) > 1:
        return ""
    for row, unit in zip(values if len(values) == len(units) else (), units, strict=False):
        if unit and units[0] and unit != units[0]:
            row *= unit.size / units[0].size
            note(f"A component in {unit.name} was converted to {first}.")
    return first


def _components(
    choice: Choice, values: np.ndarray, named: bool, source: Source
) -> tuple[np.ndarray, list[str]]:
    """Check that the columns are the components of one vector, and label them."""
    if len(values) == 4 and (len(choice.columns) == 1 or not named):
        if (kept := without_magnitude(values)) is not None:
            note("One of the four columns is the magnitude, and was left out.")
            values = values[kept]
        elif not named and not source.in_memory:
            raise SfdaskError(
                f"{choice.name} has four columns, and none is the magnitude of the others. "
                "Name it with field= (--field) to use all four."
            )
    doubt = why_no_vector(choice)
    if looks_like_angles(choice, values):
        doubt = "looks like a magnitude and two angles"
    if doubt:
        doubt = f"{choice.name or 'The series'} {doubt}, so it is no vector as it stands."
        if not named and not source.in_memory:
            raise SfdaskError(f"{doubt} Convert it, or name one column with field= (--field).")
        warn("file", f"{doubt} Convert it to components, or use one column.")
    if len(values) > 1 and values.shape[1] > 20:
        first = values[:, :2000]
        rising = (first[:, 1:] > first[:, :-1]).all(1)
        if rising.any() and not rising.all() and not named:
            warn(
                "file",
                f"Component {rising.argmax()} rises like a time, but was taken as data. If it is "
                "the time, name it so, or pass (times, values).",
            )
    if len(choice.columns) == len(values):
        return values, choice.name.split(",") if choice.picks else [c.name for c in choice.columns]
    if len(values) == len(choice.columns[0].labels):
        return values, list(choice.columns[0].labels)
    if len(values) == 3:
        return values, list("RTN" if choice.frame == "rtn" else "xyz")
    return values, [str(index) for index in range(len(values))]


def _on_rows(
    clocks: dict[str, Clock | None],
    clock: Clock,
    times: np.ndarray,
    column: Column,
    holds: np.ndarray,
) -> np.ndarray:
    """Carry what ``holds`` in the rows of a column over to the rows of the series."""
    own = clocks.get(column.axis)
    if own is None or own is clock:
        return np.pad(holds, (0, max(0, len(times) - len(holds))))[: len(times)]
    # A flag on another time axis holds until its next one.
    changes = own.load()[: len(holds)]
    order = changes.argsort()
    latest = np.searchsorted(changes[order], times, "right")
    return np.r_[holds[order][:1], holds[order], False][latest]


def _bad_rows(
    others: list[Column], choice: Choice, values: np.ndarray, on_rows: _OnRows
) -> np.ndarray | None:
    """Mark the measurements that the file's own flags call bad, and mention its other flags."""
    marks, undeclared = [], []
    for column in flags.flags_of(choice, others):
        bad = flags.declared_bad(column)
        if bad is None:
            undeclared.append(column)
        else:
            marks.append(on_rows(column, bad))
    flags.mention_flags(undeclared, choice, values)
    return np.any(marks, 0) & ~np.isnan(values).any(0) if marks else None


def _kept_rows(source: Source, on_rows: _OnRows, options: Reading) -> np.ndarray | None:
    if not (conditions := as_list(options.keep)):
        return None
    kept = np.all([rows.meeting(each, source.columns, on_rows) for each in conditions], 0)
    say = note if kept.any() else partial(warn, "file")
    say(f"Rows dropped for not meeting {' and '.join(conditions)}: {(~kept).sum():,}.")
    if kept.any() and kept.mean() < _MOSTLY_KEPT and not all(map(rows.names_a_source, conditions)):
        warn(
            "file",
            f"keep= (--keep) removes over {1 - _MOSTLY_KEPT:.0%} of the rows. They become gaps, "
            "which are corrected as if they had been like the rest. To study one kind of wind, "
            "select windows of a survey instead, with along= (--along).",
        )
    return kept


def _check_times(times: np.ndarray, values: np.ndarray, clock: Clock, beside: list[Column]) -> None:
    """Refuse a time that leaves many rows with data undated, or gives them the same one."""
    if (times[1:] > times[:-1]).all():
        return
    valid = ~np.isnan(values).any(0)
    total = int(valid.sum())
    undated = int((valid & np.isnat(times)).sum())
    unused = [column.name for column in parts_by_name(beside).values()]
    unused += [column.name for column in beside if is_time_name(column.name)]
    hint = f" ({', '.join(dict.fromkeys(unused))} went unused)" if unused else ""
    remedy = f"Name every column of the time with time= (--time){hint}"
    if more_than_a_few(undated, total):
        sentence = f"{undated:,} of {total:,} rows with data have no time in {clock.name}"
        if undated > total / 2:
            raise SfdaskError(f"{sentence}. {remedy}.")
        warn("file", f"{sentence}, and were dropped. {remedy}.")
    order = np.flatnonzero(valid)[times[valid].argsort(kind="stable")]
    same = np.flatnonzero(times[order][1:] == times[order][:-1])
    differ = ~np.isclose(values[:, order[same]], values[:, order[same + 1]], 1e-4, 0).all(0)
    if more_than_a_few(collisions := int(differ.sum()), total):
        raise SfdaskError(
            f"{collisions:,} of {total:,} rows share their time in {clock.name} with a row of "
            f"other values, so the time is too coarse or several sources are mixed. {remedy}, or "
            "choose rows with keep= (--keep)."
        )
