"""Which columns are the time, and whether the outcome can be believed."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError
from sfdask.reading.options import Reading, as_list, more_than_a_few
from sfdask.reading.source import Column, Source
from sfdask.reading.step5_decode.cells import CLOCK, as_bytes
from sfdask.reading.step5_decode.times import calendar
from sfdask.reading.step5_decode.times.arithmetic import NOT_A_TIME, as_nanoseconds
from sfdask.reading.step5_decode.times.counts import from_count, seconds_per_unit, words_in
from sfdask.reading.step5_decode.times.stamps import parse_stamps
from sfdask.reading.step5_decode.values import counts
from sfdask.warning_log import note, warn

_TIME_WORD = re.compile(
    r"t|.*time.*|epoch|date.*|utc?|unix.*|zeit|elapsed|scet|sclk|met|m?jd|julian|tt|years?|yr"
)
_INDEX_NAME = re.compile(r"(index|idx|row|id|n|no|sample|record|unnamed.*|level|column)?", re.I)


class Clock(NamedTuple):
    """The time of one axis."""

    columns: list[Column]
    load: Callable[[], np.ndarray]  # datetime64[ns], NaT where the source gives no time

    @property
    def name(self) -> str:
        return ", ".join(column.name or column.alias for column in self.columns)


@lru_cache(maxsize=1024)
def is_time_name(name: str) -> bool:
    """Whether a name says that its column is a time. A lone T is a temperature or an axis."""
    words = [word for word in words_in(name) if not re.fullmatch("dec(imal)?|frac.*", word)]
    if not words or name == "T" or words[0] == "t" and words[1:] and not seconds_per_unit(name):
        return False
    counted = len(words[0]) > 2 and words[0] != "min" and seconds_per_unit(words[0])
    return bool(_TIME_WORD.fullmatch(words[0]) or counted or words[-1] in ("time", "epoch"))


def named_clock(source: Source, options: Reading) -> Clock:
    """The clock that the user named, as ``name``, or as ``role=name`` for calendar columns."""
    known = {
        name: each for each in source.columns[::-1] for name in (each.alias, each.name) if name
    }
    wanted = as_list(options.time)
    wanted = wanted[0].split(",") if len(wanted) == 1 and wanted[0] not in known else wanted
    pairs = [("", "", name) if name in known else name.strip().rpartition("=") for name in wanted]
    if unknown := [name for _, _, name in pairs if name not in known]:
        listed = "; ".join([column.name or column.alias for column in source.columns][:40])
        raise SfdaskError(f"it has no time column {unknown[0]!r}. Choose from: {listed}")
    columns = [known[name] for _, _, name in pairs]
    if any(each.width > 1 or each.rows != columns[0].rows for each in columns):
        raise SfdaskError("time= (--time) must name single columns of one length.")
    if not any(role for role, _, _ in pairs):
        clock = _Finder(source, options, columns).clock(named=True)
    elif all(role in calendar.ROLES for role, _, _ in pairs):
        clock = _calendar_clock({role: known[name] for role, _, name in pairs})
    else:
        raise SfdaskError(f"Give each time column a role, of: {', '.join(calendar.ROLES)}.")
    if clock is None or set(columns) - set(clock.columns):
        raise SfdaskError(
            f"no time can be made of {', '.join(wanted)}. Set date_format= (--date-format), or say "
            "which is which, as in --time year=column1,doy=column2,hour=column3."
        )
    return clock


def find_clock(source: Source, axis: str, options: Reading) -> Clock | None:
    columns = [each for each in source.columns if each.axis == axis and each.width == 1]
    return _Finder(source, options, columns).clock(named=False)


class _Finder(NamedTuple):
    source: Source
    options: Reading
    columns: list[Column]

    def clock(self, named: bool) -> Clock | None:
        columns = sorted(
            self.columns, key=lambda each: (not each.is_clock, not is_time_name(each.name))
        )
        dated = [each for each in columns if each.kind in ("time", "stamp")]
        declared = [each for each in columns if each.is_clock or " since " in each.units]
        if declared and declared[0].kind == "number" and (declared[0].units or not dated):
            return self._counted(declared[0])
        dated = dated or [each for each in columns if each.attr("date_format")]
        if self.options.date_format and not dated:
            dated = self.columns if named else columns[:1]
        parts = calendar.parts_by_name(self.columns)
        if dated:
            return self._dated(dated, parts, named)
        numeric = [each for each in self.columns if each.kind == "number"]
        if named and len(numeric) == 1:
            return self._counted(numeric[0])
        if calendar.is_calendar(parts) and (not named or len(parts) == len(numeric)):
            if not named:
                calendar.require_no_month_between(parts, self.columns)
            return _calendar_clock(parts)
        if (named or not self.source.headed) and (parts := calendar.parts_by_place(numeric, named)):
            roles = ", ".join(f"{column.name} as the {role}" for role, column in parts.items())
            note(f"Took {roles}.")
            return _calendar_clock(parts)
        if titled := [each for each in numeric if is_time_name(each.name)]:
            return self._counted(titled[0])
        return None if self.source.in_memory else self._first_in_order(numeric)

    def _counted(self, column: Column) -> Clock:
        def load() -> np.ndarray:
            count, absent = counts(column)
            given = count[~absent] if absent.any() else count
            found = from_count(column, given, self.source.in_memory)
            _require_times(np.isnat(found), [column])
            if not absent.any():
                return found
            times = np.full(len(count), NOT_A_TIME)
            times[~absent] = found
            return times

        return Clock([column], load)

    def _first_in_order(self, numeric: list[Column]) -> Clock | None:
        """Take a table's first column for the time if it only rises, unless it counts rows."""
        for column, after in zip(numeric[:2], [*numeric[1:2], None], strict=False):
            if column.lines is None or not _is_ordered(steps := np.diff(calendar.numbers(column))):
                return None
            if (steps == 1).all() and _INDEX_NAME.fullmatch(column.name.strip("_0123456789")):
                later = np.diff(calendar.numbers(after)) if after and len(numeric) > 2 else -steps
                rises = np.count_nonzero(later > 0) > 0.99 * len(later)
                if rises and (self.source.headed or np.ptp(later[:20]) == 0):
                    continue
                warn(
                    "file",
                    f"{column.name or column.alias} only counts the rows, but no other column is a "
                    "time. The rows were taken to be 1 s apart. If they are not, add their times.",
                )
            return self._counted(column)
        return None

    def _dated(self, dated: list[Column], parts: calendar.Parts, named: bool) -> Clock:
        clocks = [each for each in dated if _is_time_of_day(each)]
        dates = [each for each in dated if each not in clocks]
        finer = {role: each for role, each in parts.items() if role in calendar.ROLES[6:]}
        numeric = [each for each in self.columns if each.kind == "number" and each not in dated]
        if named and dates and not finer and len(numeric) == 1:
            finer = {"clock": numeric[0]}
        if dates:
            return Clock(
                [dates[0], *clocks[:1], *finer.values()],
                partial(self._load, dates[0], clocks[:1], finer),
            )
        before = self.columns[: self.columns.index(clocks[0])]
        before = [each for each in before if each.kind == "number"]
        parts = {role: each for role, each in parts.items() if role not in finer}
        if not parts and len(before) == 1:
            parts = {"date": before[0]}
        elif not parts and len(before) in (2, 3):
            parts = dict(
                zip(("year", "doy") if len(before) == 2 else calendar.ROLES, before, strict=False)
            )
        if not parts:
            raise SfdaskError("its times of day have no date. Add a date column.")

        def load() -> np.ndarray:
            times = calendar.assemble(parts)
            _require_times(np.isnat(times), list(parts.values()))
            return times + self._times_of_day(clocks[0])

        return Clock([*parts.values(), clocks[0]], load)

    def _load(self, date: Column, clocks: list[Column], finer: calendar.Parts) -> np.ndarray:
        if date.kind == "time":
            times = as_nanoseconds(np.asarray(date.load()).reshape(-1))
            if clocks and not (times[~np.isnat(times)].view(np.int64) % (86_400 * 10**9)).any():
                times = times + self._times_of_day(clocks[0])
        else:
            text = _text(date)
            if clocks and (np.strings.find(text[:: len(text) // 1000 + 1], b":") < 0).all():
                text = _joined(text, _text(clocks[0]))
            pattern = self.options.date_format or str(date.attr("date_format") or "")
            times = parse_stamps(text, _lines(date), pattern or None, self.source.day_first)
        if not finer or date.is_clock and date.kind == "time":
            return times
        whole = calendar.assemble(finer, times)
        _require_times(np.isnat(whole) & ~np.isnat(times), list(finer.values()))
        return whole

    def _times_of_day(self, column: Column) -> np.ndarray:
        text = _joined(np.array(b"1970-01-01"), _text(column))
        return parse_stamps(text, _lines(column), None) - np.datetime64(0, "ns")


def _calendar_clock(parts: calendar.Parts) -> Clock:
    def load() -> np.ndarray:
        times = calendar.assemble(parts)
        if (undated := np.isnat(times)).any():
            given = np.isfinite([calendar.numbers(column) for column in parts.values()]).all(0)
            _require_times(undated & given, list(parts.values()))
        return times

    return Clock(list(parts.values()), load)


def _require_times(lost: np.ndarray, columns: list[Column]) -> None:
    """Refuse if rows that have a time in the source got none from it."""
    if more_than_a_few(count := int(lost.sum()), len(lost)):
        raise SfdaskError(
            f"{count:,} of {len(lost):,} rows get no valid time from "
            f"{', '.join(column.name for column in columns)}. Check what these columns count, and "
            "name the right ones with time= (--time)."
        )


def _text(column: Column) -> np.ndarray:
    cells = np.asarray(column.load()).reshape(-1)
    return cells if cells.dtype.kind == "S" else as_bytes(pd.Series(cells))


def _lines(column: Column) -> pd.Index:
    return pd.RangeIndex(1, column.rows + 1) if column.lines is None else column.lines


def _joined(dates: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    joined = np.strings.add(np.strings.add(np.strings.rstrip(dates), b" "), clocks)
    joined[~np.strings.isdigit(clocks.astype("S1")) & (np.strings.find(clocks, b":") < 0)] = b""
    return joined


def _is_time_of_day(column: Column) -> bool:
    if column.kind != "stamp":
        return False
    cells = (
        cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        for cell in ([column.example] if column.example else column.load())
    )
    first = next((cell.strip() for cell in cells if re.search(r"\d", cell)), "")
    return bool(re.match(CLOCK, first, re.I))


def _is_ordered(steps: np.ndarray) -> bool:
    steps = steps[np.isfinite(steps)]
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.9) if len(steps) else True
