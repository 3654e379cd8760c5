"""Which columns of a list give the start and the end of its events."""

import re
from dataclasses import dataclass, field

import numpy as np

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.options import Names, as_list
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step4_select.calendar import roles_by_name
from sfdask.reading.step4_select.time import named_time
from sfdask.reading.step5_decode.list_cells import HAS_TIME_OF_DAY
from sfdask.reading.step5_decode.times.parts import (
    COUNT,
    STAMP,
    TIME_OF_DAY,
    WITHIN_A_DAY,
    TimeParts,
    clock_role,
)
from sfdask.reading.step5_decode.values import numbers

_YEAR, _MONTH, _DAY, _FINER = range(4)


def _level(role: str) -> int:
    if role in (*WITHIN_A_DAY, TIME_OF_DAY):
        return _FINER
    return {"year": _YEAR, "month": _MONTH}.get(role, _DAY)


@dataclass(eq=False)
class EventTime:
    """The columns of one time in a list. It may borrow the year or the date of another."""

    own: TimeParts
    borrowed: TimeParts = field(default_factory=dict)

    @property
    def parts(self) -> TimeParts:
        return self.borrowed | self.own

    @property
    def columns(self) -> list[Column]:
        return list(self.parts.values())

    @property
    def name(self) -> str:
        return ",".join(column.name for column in self.columns)

    @property
    def first(self) -> Column:
        return next(iter(self.own.values()))

    @property
    def date(self) -> TimeParts:
        return {role: each for role, each in self.parts.items() if _level(role) < _FINER}

    @property
    def has_time_of_day(self) -> bool:
        is_in_the_date = STAMP in self.own and self.own[STAMP].attr(HAS_TIME_OF_DAY)
        return bool(is_in_the_date) or self.date != self.parts


def start_and_end(
    source: Source, start: Names, end: Names, may_be_instant: bool
) -> tuple[EventTime, EventTime]:
    """Choose the two times. Without an end, events that ``may_be_instant`` end as they start."""
    times = _completed(_grouped(source))
    first = _given(start, words.START, times, source) or _named_for(words.START, times)
    last = _given(end, words.END, times, source)
    if last is None and not may_be_instant:
        last = _named_for(words.END, times)

    # Times without such names serve if there are no others to choose from.
    unnamed = [each for each in times if each not in (first, last)]
    unnamed = [each for each in unnamed if COUNT not in each.own] or unnamed
    missing = (first is None) + (last is None and not may_be_instant)
    if len(dated := [each for each in unnamed if not each.borrowed]) == missing:
        unnamed = dated
    if first is None and len(unnamed) in (1, missing):
        first = unnamed.pop(0)
        last = last or next(iter(unnamed), None)
    if first is None:
        raise _undecided(words.START, unnamed, source, "")
    if last is None and not may_be_instant:
        around = " Or take a stretch around the start, with event_after= (--event-after)."
        raise _undecided(words.END, unnamed, source, around)
    if start is None:
        _require_no_unused_clock(first, [each for each in times if each not in (first, last)])
    return first, last or first


def _roles(source: Source) -> list[str]:
    """Say which part of a time each column may be, if any."""
    by_name = roles_by_name(source.columns)
    roles = []
    for place, (column, role) in enumerate(zip(source.columns, by_name, strict=True)):
        meaning = column.meaning
        # "Hours" is a length, unless it stands beside "Day" or "Minutes".
        is_alone = set(by_name[max(place - 1, 0) : place + 2]) <= {role, STAMP, ""}
        is_a_length = meaning.has(words.DURATION) or meaning.has(words.AMOUNT) and is_alone
        is_an_ordinal = role == "second" and is_alone and not meaning.time.side  # second_shock
        is_only_a_side = meaning.time.side and len(meaning.time.subject) == 1
        if role == STAMP and not column.is_time_of_day:
            roles.append(STAMP)
        elif is_a_length or is_an_ordinal or meaning.has(words.LOCAL_TIME):
            roles.append("")
        elif role == STAMP:
            roles.append(TIME_OF_DAY)
        elif column.kind != "number":
            roles.append(STAMP if is_only_a_side else "")
        elif meaning.time.since or meaning.time.counts & {words.MJD, words.UNIX, words.TT2000}:
            roles.append(COUNT)
        elif role:
            roles.append(role)
        elif not source.headed:
            roles.append("clock" if _are_hhmm(column) and roles[-1:] == [STAMP] else COUNT)
        elif is_only_a_side or meaning.has(words.CLOCK):
            roles.append("clock")
        else:
            roles.append(COUNT if meaning.has(words.EPOCH_COUNT) else "")
    return roles


def _are_hhmm(column: Column) -> bool:
    is_written_so = re.fullmatch(r"\d{4}", column.example)
    return bool(is_written_so) and clock_role(numbers(column), "") in ("hhmm", "hour")


def _grouped(source: Source) -> list[EventTime]:
    """Put each column with the latest time that has its subject, or else with its neighbor's."""
    times: list[EventTime] = []
    previous = None
    for column, role in zip(source.columns, _roles(source), strict=True):
        subject = column.meaning.time.subject
        hosts = [each for each in times if each.first.meaning.time.subject == subject][-1:]
        # In start,end,Arrival_UT the clock need not be the end's, since the start has none.
        is_open = any(e.first.meaning.time.side and not e.has_time_of_day for e in times[:-1])
        if previous and not (column.meaning.time.side or is_open) and _level(role) == _FINER:
            hosts.append(previous)
        previous = next((each for each in hosts if role and _has_room(each, role)), None)
        if previous:
            previous.own[role] = column
        elif role:
            times.append(previous := EventTime({role: column}))
    return times


def _has_room(time: EventTime, role: str) -> bool:
    if role in time.own or COUNT in (role, *time.own):
        return False
    if role in (TIME_OF_DAY, "clock"):
        return not time.has_time_of_day
    return role != STAMP or not time.date


def _completed(times: list[EventTime]) -> list[EventTime]:
    """Lend each time what it lacks of a date, from the nearest before it, and drop the rest."""
    lenders = []
    for place, time in enumerate(times):
        others = [*times[:place][::-1], *times[place + 1 :]]
        coarsest = min(map(_level, time.own))
        for other in others if not {STAMP, COUNT, "date"} & set(time.own) else ():
            coarser = {role: each for role, each in other.date.items() if _level(role) < coarsest}
            if coarser and COUNT not in coarser and _takes(time, coarser):
                lenders.append(other)
                break
    for time in times:
        if len(time.parts) == 1 and not {STAMP, TIME_OF_DAY, "month", "day", "doy"} & set(time.own):
            time.own = {COUNT: time.first}
        if set(time.parts) == {TIME_OF_DAY} and time.first.meaning.time.side:
            raise SfdaskError(
                f"{time.name} has times of day, and no column has their dates. Add one."
            )
    only_lend = [e for e in lenders if not e.has_time_of_day and not e.first.meaning.time.side]
    return [each for each in times if _is_whole(each) and each not in only_lend]


def _takes(time: EventTime, date: TimeParts) -> bool:
    """Give a time some parts of a date, unless its own numbers cannot go with them."""
    if set(time.own) == {"clock"} and not time.first.meaning.time.unit:
        values = numbers(time.first)
        if _DAY not in map(_level, date):  # the numbers beside a year are its days
            if (values >= 367).any():
                return False
            time.own = {"day" if "month" in date else "doy": time.first}
        elif clock_role(values, time.first.example) in ("second", "millisecond"):
            return False
    time.borrowed = date
    return True


def _is_whole(time: EventTime) -> bool:
    roles = set(time.parts)
    has_day = "year" in roles and roles & {"month", "day", "doy", "fraction"}
    return bool(has_day or roles & {STAMP, COUNT, "date"})


def _named_for(side: str, times: list[EventTime]) -> EventTime | None:
    named = [each for each in times if each.first.meaning.time.side == side]
    named = [each for each in named if len(each.first.meaning.time.subject) == 1] or named
    named = [each for each in named if not each.borrowed and COUNT not in each.own] or named
    return named[0] if len(named) == 1 else None


def _given(given: Names, side: str, times: list[EventTime], source: Source) -> EventTime | None:
    """Find the time that the user named. One of its columns is enough."""
    known = {name: each for each in source.columns[::-1] for name in (each.alias, each.name)}
    wanted = as_list(given)
    if len(wanted) == 1 and wanted[0] not in known:
        wanted = [name.strip() for name in wanted[0].split(",")]
    for name in wanted:
        if name not in known and name.rpartition("=")[2] not in known:
            raise SfdaskError(
                f"it has no column {name!r}. Set event_{side}= (--event-{side}) to one of: "
                f"{shortened([each.name for each in source.columns], 30)}"
            )
    if not wanted:
        return None
    named = {known.get(name) for name in wanted}
    owners = [each for each in times if named <= set(each.own.values())]
    owners += [each for each in times if named <= set(each.columns)]
    if owners and (len(named) == 1 or owners[0].borrowed or named == set(owners[0].columns)):
        return owners[0]
    if len(wanted) == 1 and wanted[0] in known and known[wanted[0]].kind == "text":
        return EventTime({STAMP: known[wanted[0]]})
    return EventTime(named_time(source, wanted, None))


def _require_no_unused_clock(start: EventTime, others: list[EventTime]) -> None:
    """Refuse to begin events at midnight, if a time of day is left over that may be theirs."""
    counted = [each for each in start.columns if each.kind == "number"]
    has_fractions = any(np.nansum(numbers(each) % 1) for each in counted)
    if has_fractions or start.has_time_of_day or COUNT in start.own:
        return
    for other in others:
        if other.borrowed == other.date:
            clock = ",".join(each.name for each in other.own.values())
            raise SfdaskError(
                f"{start.name} has no time of day, and {clock} may be it. Set event_start= "
                f"(--event-start) to {start.name},{clock}, or to {start.name} alone for midnight."
            )


def _undecided(side: str, candidates: list[EventTime], source: Source, more: str) -> SfdaskError:
    listed = [each.name for each in candidates if COUNT not in each.own]
    listed = listed or [each.name for each in source.columns]
    return SfdaskError(
        f"it has no one column for the {side} of its events. Set event_{side}= "
        f"(--event-{side}) to one of: {shortened(listed, 30)}.{more}"
    )
