"""Selecting one series from a source: its values, its time, and what lies beside them."""

from typing import NamedTuple

from sfdask.reading.options import Reading
from sfdask.reading.source import Column, Source
from sfdask.reading.step4_select.field import choose_field
from sfdask.reading.step4_select.rows import may_select_rows
from sfdask.reading.step4_select.time import times_by_axis
from sfdask.reading.step4_select.vectors import Choice
from sfdask.reading.step5_decode.times.parts import TimeParts


class Selection(NamedTuple):
    """The columns of one series."""

    choice: Choice
    times: dict[str, TimeParts]  # of each axis, since a flag may have its own
    others: list[Column]  # that have a time too, and may be flags

    @property
    def axis(self) -> str:
        return self.choice.columns[0].axis

    @property
    def time(self) -> TimeParts:
        return self.times[self.axis]


def select_series(source: Source, options: Reading) -> Selection:
    """Select the field, or the columns that ``options.field`` names."""
    times = times_by_axis(source, options)
    timing = {column for time in times.values() for column in time.values()}
    timed = [each for each in source.columns if each.axis in times and each not in timing]
    timed = [each for each in timed if each.kind not in ("time", "stamp")]
    if options.field is None and len(timed) > 1:
        timed = [each for each in timed if not each.meaning.time.is_named_so]
    measured = [each for each in timed if options.field or not each.attr("flag_meanings")]
    choice = choose_field(measured, options, source)
    source.expect([*choice.columns, *timing, *filter(may_select_rows, timed)])
    return Selection(choice, times, [each for each in timed if each not in choice.columns])
