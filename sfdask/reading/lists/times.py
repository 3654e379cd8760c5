"""Which columns of a list give the start and the end of its events, and their times."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.lists.columns import numbers_of, texts_of
from sfdask.reading.options import Names, as_list
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe.time_meaning import words_in
from sfdask.reading.step4_select import calendar
from sfdask.reading.step4_select.time import named_time
from sfdask.reading.step5_decode.cells import as_bytes
from sfdask.reading.step5_decode.times.parts import decode_time
from sfdask.reading.step5_decode.times.stamps import UnreadableDates, parse_stamps
from sfdask.warning_log import note, warn

_WORDS_FOR = {
    "start": {"start", "starts", "begin", "beginning", "from", "onset", "tstart", "starttime"},
    "end": {"end", "ends", "stop", "to", "finish", "until", "tend", "tstop", "endtime", "stoptime"},
}
_MARKS = r"(\s*\(\w\)|\s*\*+|\s*UTC?)+\s*$"  # as in "1998/01/28 1600(A)"
_DATE = (
    r"(?i)(?<!\d)\d{4}[-/:]\d|\d[-/.]\d+[-/.]\d|\d{8}[T _]\d"
    r"|\d[- /][a-z]{3,9}[- /]\d|[a-z]{3} +\d+,? \d{4}"
)
_WITH_A_TIME = r"\d:\d\d(?!\d)|[T _]\d{4}(?:\d\d)?$|\dT\d"
_CLOCK = r"(?i)\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z)?"
_PACKED_DATE = r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?"
_SAYS_TIME = re.compile(r"time|hhmm|(?<![a-z])utc?(?![a-z])|^column\d+$", re.I)
_SAYS_LENGTH = re.compile(r"dur|length|elapsed|transit|delay|span|travel|^(dt|delta)", re.I)
_SAYS_COUNT = re.compile(r"jd|julian|sec|unix|epoch|since", re.I)
_SPREADSHEET_DAYS = (15_000, 80_000)  # 1941 to 2119
_SPREADSHEET_ORIGIN = pd.Timestamp("1899-12-30")


class TimeColumns(NamedTuple):
    """The columns that together are one time."""

    names: list[str]
    roles: list[str] = []  # of calendar columns, such as "year"


class ListClock:
    """Finds and reads the times of a table whose columns have distinct names."""

    def __init__(self, cells: pd.DataFrame, has_header: bool, date_format: str | None) -> None:
        self._cells = cells
        self._has_header = has_header
        self._date_format = date_format
        self._texts = {
            name: texts_of(column).str.replace(_MARKS, "", regex=True)
            for name, column in cells.items()
        }

    def start_and_end(
        self, start: Names, end: Names, may_be_instant: bool
    ) -> tuple[TimeColumns, TimeColumns]:
        """Choose the columns. Without an end, events that ``may_be_instant`` end as they start."""
        first = self._given(start, "start") or self._by_name("start")
        last = self._given(end, "end")
        if last is None and not may_be_instant:
            last = self._by_name("end")
        unnamed = [each for each in self._all_times() if each not in (first, last)]
        missing = (first is None) + (last is None and not may_be_instant)
        # Times without such names serve if there are no others to choose from.
        if missing and missing == len(unnamed) and (may_be_instant or missing == 2):
            first = first or unnamed.pop(0)
            last = last or next(iter(unnamed), None)
        if first is None and len(unnamed) == 1:
            first = unnamed.pop()
        if first is None:
            raise self._undecided("start", unnamed, "")
        if last is None and not may_be_instant:
            around = " Or take a stretch around the start, with event_after= (--event-after)."
            raise self._undecided("end", unnamed, around)
        return first, last or first

    def times(self, columns: TimeColumns) -> np.ndarray:
        """Read one time of each row, with NaT where it cannot be read."""
        name = columns.names[0]
        if columns.roles or self._is_count(name) and len(columns.names) > 1:
            return self._from_numbers(columns)
        if self._is_count(name):
            return self._from_count(name)
        texts = self._texts[name]
        if len(columns.names) == 1:
            if texts.str.contains(_WITH_A_TIME).sum() == 0:
                note(f"{name} has no time of day, so its times are at midnight.")
            return self._parsed(texts)
        return self._parsed(texts) + self._time_of_day(columns.names[1])

    def _given(self, given: Names, side: str) -> TimeColumns | None:
        """Find the columns that the user named, each perhaps as ``role=name``."""
        wanted = as_list(given)
        if len(wanted) == 1 and self._name_of(wanted[0]) is None:
            wanted = wanted[0].split(",")
        names, roles = [], []
        for each in wanted:
            role, _, name = ("", "", each) if self._name_of(each) else each.rpartition("=")
            found = self._name_of(name.strip())
            if found is None:
                raise SfdaskError(
                    f"it has no column {name!r}. Set event_{side}= (--event-{side}) to one of: "
                    f"{shortened(list(self._texts), 30)}"
                )
            names.append(found)
            roles.append(role.strip())
        if any(roles):
            return TimeColumns(names, roles)
        return self._completed(names) if names else None

    def _name_of(self, given: str) -> str | None:
        """Find a column by its name, or by its place, as in "column2"."""
        names = list(self._texts)
        by_place = {f"column{place}": name for place, name in enumerate(names, 1)}
        return given if given in names else by_place.get(given)

    def _by_name(self, side: str) -> TimeColumns | None:
        """Find the one time whose columns are named for this side."""
        named = [name for name in self._texts if _WORDS_FOR[side] & set(words_in(name))]
        exact = [name for name in named if name.lower() == side]
        if exact:
            return self._completed(exact)
        calendar_columns = _calendar_of(named, self._texts)
        if calendar_columns:
            return calendar_columns
        dates = [name for name in named if self._is_date(name)]
        clocks = [name for name in named if self._is_clock(name)]
        counts = [name for name in named if self._is_count(name) and _SAYS_TIME.search(name)]
        if len(dates) == len(clocks) == 1 and self._lacks_time_of_day(dates[0]):
            return TimeColumns(dates + clocks)
        candidates = (
            dates or clocks or counts or [name for name in named if len(words_in(name)) == 1]
        )
        return self._completed(candidates) if len(candidates) == 1 else None

    def _all_times(self) -> list[TimeColumns]:
        """List every time that the table has, by what its cells hold."""
        found = [self._completed([name]) for name in self._texts if self._is_date(name)]
        if not found:
            found = list(filter(None, [_calendar_of(list(self._texts), self._texts)]))
        if not found:
            counts = [name for name in self._texts if self._is_count(name)]
            counts = [
                name for name in counts if _SAYS_TIME.search(name) or _SAYS_COUNT.search(name)
            ]
            found = [TimeColumns([name]) for name in counts]
        return found

    def _completed(self, names: list[str]) -> TimeColumns:
        """Add the date to a time of day, and the time of day to a date."""
        if len(names) > 1:
            return _calendar_of(names, self._texts) or TimeColumns(names)
        (name,) = names
        order = list(self._texts)
        place = order.index(name)
        if self._is_clock(name) or self._is_hhmm(name):
            dates = [each for each in order if self._is_date(each)]
            before = [each for each in dates if order.index(each) < place]
            if before or len(dates) == 1:
                return TimeColumns([(before or dates)[-1], name])
            if self._is_clock(name):
                raise SfdaskError(
                    f"{name} has times of day, and no column has their dates. Add one."
                )
        if self._lacks_time_of_day(name) and place + 1 < len(order):
            following = order[place + 1]
            is_its_time = self._is_clock(following) and not _SAYS_LENGTH.search(following)
            if is_its_time or self._is_hhmm(following) and _SAYS_TIME.search(following):
                return TimeColumns([name, following])
        return TimeColumns(names)

    def _is_mostly(self, name: str, pattern: str, whole: bool = True) -> bool:
        texts = self._texts[name]
        texts = texts[texts.str.contains(r"\d").astype(bool)]
        matches = texts.str.fullmatch(pattern) if whole else texts.str.contains(pattern)
        return 2 * matches.sum() > len(texts)

    def _is_date(self, name: str) -> bool:
        return self._is_mostly(name, _DATE, whole=False) or self._is_mostly(name, _PACKED_DATE)

    def _lacks_time_of_day(self, name: str) -> bool:
        has_time = self._is_mostly(name, _WITH_A_TIME + r"|^\d{12}", whole=False)
        if pd.api.types.is_datetime64_any_dtype(self._cells[name]):
            has_time = not self._texts[name].str.fullmatch(r"|.* 00:00:00(\+00:00)?").all()
        return self._is_date(name) and not has_time

    def _is_clock(self, name: str) -> bool:
        return self._is_mostly(name, _CLOCK) and not _SAYS_LENGTH.search(name)

    def _is_hhmm(self, name: str) -> bool:
        """Say whether a column can be times such as 0130. A spreadsheet drops their first zeros."""
        pattern = (
            r"([01]?\d|2[0-4])[0-5]\d|[0-5]?\d" if self._has_header else r"([01]\d|2[0-4])[0-5]\d"
        )
        texts = self._texts[name]
        numbers = texts[texts.str.fullmatch(r"[-\d.]+").astype(bool) & texts.str.contains(r"\d")]
        has_minutes = numbers.str.len().max() > 2
        return bool(
            has_minutes and numbers.str.fullmatch(pattern).all() and not _SAYS_LENGTH.search(name)
        )

    def _is_count(self, name: str) -> bool:
        is_dated = pd.api.types.is_datetime64_any_dtype(self._cells[name]) or self._is_date(name)
        return not (is_dated or self._date_format) and numbers_of(self._cells[name]) is not None

    def _parsed(self, texts: pd.Series) -> np.ndarray:
        """Read dates. A cell that is unlike the others is tried alone."""
        texts = texts.where(texts.str.contains(r"\d").astype(bool), "")
        texts = (
            texts.str.replace(r"^(\d{4})(\d\d)(\d\d)(\d{4}|\d{6}|)$", r"\1-\2-\3 \4", regex=True)
            if not self._date_format
            else texts
        )
        cells = as_bytes(texts.str.strip())
        rows = pd.RangeIndex(len(cells))
        odd_ones: dict[int, np.ndarray] = {}
        while True:
            try:
                times = parse_stamps(cells, rows, self._date_format)
                break
            except UnreadableDates as error:
                odd_ones |= {row: cells[[row]] for row in error.lines}
                cells[error.lines] = b""
        for row, cell in odd_ones.items():
            try:
                times[row] = parse_stamps(cell, rows[:1], self._date_format)[0]
            except SfdaskError:
                times[row] = np.datetime64("NaT", "ns")
        if np.isnat(times).all():
            raise SfdaskError(
                f"{texts.name} has no date that can be read, such as {texts.max()!r}. Give their "
                "pattern with date_format= (--date-format), as in '%d/%m/%Y %H:%M'."
            )
        return times

    def _time_of_day(self, name: str) -> np.ndarray:
        texts = self._texts[name]
        if self._is_hhmm(name) or not self._is_clock(name) and not re.search("(?i)h(ou)?r", name):
            texts = texts.str.zfill(4).str.replace(
                r"^(\d\d)(\d\d)(\d\d|)$", r"\1:\2:\3", regex=True
            )
            texts = texts.str.rstrip(":").where(self._texts[name] != "", "")
        elif not self._is_clock(name):
            return pd.to_timedelta(pd.to_numeric(texts, errors="coerce"), "h").to_numpy("m8[ns]")
        is_clock = texts.str.fullmatch(_CLOCK).astype(bool)
        plain = ListClock(pd.DataFrame(), False, None)  # the user's pattern is that of the dates
        return plain._parsed(("1970-01-01 " + texts).where(is_clock, "")) - np.datetime64(0, "ns")

    def _from_count(self, name: str) -> np.ndarray:
        """Read a column of single numbers, such as a spreadsheet's days or a Julian date."""
        numbers = numbers_of(self._cells[name])
        assert numbers is not None
        if _SAYS_COUNT.search(name) or not numbers.dropna().between(*_SPREADSHEET_DAYS).all():
            return self._from_numbers(TimeColumns([name]))
        warn(
            "file",
            f"{name} was taken to count a spreadsheet's days, from 1899-12-30. If it holds "
            "modified Julian dates, put MJD in its name.",
        )
        return (_SPREADSHEET_ORIGIN + pd.to_timedelta(numbers, "D").dt.round("s")).to_numpy(
            "M8[ns]"
        )

    def _from_numbers(self, columns: TimeColumns) -> np.ndarray:
        """Read calendar columns or a count, by the rules for the times of data."""
        numbers = [pd.to_numeric(self._texts[name], errors="coerce") for name in columns.names]
        source = Source(
            [
                Column(name, len(each), each.to_numpy)
                for name, each in zip(columns.names, numbers, strict=True)
            ]
        )
        wanted = columns.names
        if columns.roles:
            wanted = [f"{role}={name}" for role, name in zip(columns.roles, wanted, strict=True)]
        return decode_time(named_time(source, wanted, None), source).astype("M8[ns]")

    def _undecided(self, side: str, candidates: list[TimeColumns], other_way: str) -> SfdaskError:
        listed = [",".join(each.names) for each in candidates] or list(self._texts)
        return SfdaskError(
            f"it has no one column for the {side} of its events. Set event_{side}= "
            f"(--event-{side}) to one of: {shortened(listed, 30)}.{other_way}"
        )


def _calendar_of(names: list[str], texts: dict[str, pd.Series]) -> TimeColumns | None:
    """Take those of some columns that are named like start_year and start_month."""
    sides = _WORDS_FOR["start"] | _WORDS_FOR["end"]
    bare = {}
    for name in names:
        words = [word for word in words_in(name) if word not in sides]
        numbers = pd.to_numeric(texts[name], errors="coerce")
        if numbers.count():
            bare[Column("_".join(words), len(numbers), numbers.to_numpy)] = name
    parts = calendar.parts_by_name(list(bare))
    if "year" not in parts or not calendar.is_calendar(parts):
        return None
    return TimeColumns([bare[column] for column in parts.values()], list(parts))
