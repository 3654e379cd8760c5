"""From the selected columns to one series: its values, its unit, its labels and its rows."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sfdask.reading.options import Reading, as_list, more_than_a_few
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe.meaning import axes_of
from sfdask.reading.step4_select.series import Selection
from sfdask.reading.step4_select.vectors import Choice
from sfdask.reading.step5_decode import rows
from sfdask.reading.step5_decode.cells import to_numbers
from sfdask.reading.step5_decode.times.parts import decode_time
from sfdask.reading.step5_decode.values import measurements, without_magnitude
from sfdask.warning_log import note, warn

_MOSTLY_KEPT = 0.8


def decode_values(choice: Choice, options: Reading, guess: bool, count: int | None) -> np.ndarray:
    """Return the measurements on (component, row), for ``count`` rows if that is known."""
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


def in_one_unit(choice: Choice, values: np.ndarray) -> str:
    """Convert columns of one quantity to the unit of the first. Several quantities have no unit."""
    first = choice.columns[0].units
    units = [each.meaning.unit for each in choice.columns]
    if len({unit.quantity for unit in units if unit}) > 1:
        return ""
    for row, unit in zip(values if len(values) == len(units) else (), units, strict=False):
        if unit and units[0] and unit != units[0]:
            row *= unit.size / units[0].size
            note(f"A component in {unit.name} was converted to {first}.")
    return first


def as_components(
    choice: Choice, values: np.ndarray, is_named: bool, keeps_order: bool
) -> tuple[np.ndarray, list[str]]:
    """Leave out a magnitude, put the components in the order of their axes, and label them."""
    first = choice.columns[0]
    stated = np.asarray(first.attrs.get("component_labels", first.labels))
    labels = [str(each) for each in stated.ravel()]
    is_one_each = len(choice.columns) == len(values)
    if is_one_each:
        labels = choice.name.split(",") if choice.picks else [each.name for each in choice.columns]
    elif len(labels) != len(values):
        labels = []
    may_have_magnitude = len(values) == 4 and (len(choice.columns) == 1 or not is_named)
    if may_have_magnitude and (kept := without_magnitude(values)):
        note("One of the four columns is the magnitude, and was left out.")
        values, labels = values[kept], labels[kept]

    axes, order = axes_of(labels) or ((), [])
    if order != sorted(order) and not keeps_order and not (is_named and is_one_each):
        labels = [labels[place] for place in order]
        values = values[order]
        note(f"The components were put in the order of their axes: {', '.join(labels)}.")
    if labels and (is_one_each or len(first.labels) == len(values)):
        return values, labels
    if len(values) == 3:
        return values, list("RTN" if choice.frame == "rtn" or axes == tuple("rtn") else "xyz")
    return values, [str(index) for index in range(len(values))]


class Rows:
    """The rows of a series, to which other columns' conditions are carried over."""

    def __init__(self, source: Source, selection: Selection, options: Reading) -> None:
        self._source = source
        self._selection = selection
        self._options = options
        self.times = decode_time(selection.time, source, options.date_format)

    def where(self, column: Column, holds: np.ndarray) -> np.ndarray:
        """Carry what ``holds`` in the rows of a column over to those of the series."""
        count = len(self.times)
        own = self._selection.times.get(column.axis)
        if not own or own is self._selection.time:
            return np.pad(holds, (0, max(0, count - len(holds))))[:count]
        # A flag on another time axis holds until its next one.
        changes = decode_time(own, self._source, self._options.date_format)[: len(holds)]
        order = changes.argsort()
        latest = np.searchsorted(changes[order], self.times, "right")
        return np.r_[holds[order][:1], holds[order], False][latest]

    def kept(self) -> np.ndarray | None:
        """Mark the rows that meet the user's conditions, if there are any."""
        if not (conditions := as_list(self._options.keep)):
            return None
        columns = self._source.columns
        kept = np.all([rows.meeting(each, columns, self.where) for each in conditions], 0)
        say = note if kept.any() else partial(warn, "file")
        say(f"Rows dropped for not meeting {' and '.join(conditions)}: {(~kept).sum():,}.")
        is_a_source = all(map(rows.names_a_source, conditions))
        if kept.any() and kept.mean() < _MOSTLY_KEPT and not is_a_source:
            warn(
                "file",
                f"keep= (--keep) removes over {1 - _MOSTLY_KEPT:.0%} of the rows. They become "
                "gaps, which are corrected as if they had been like the rest. To study one kind of "
                "wind, select windows of a survey instead, with along= (--along).",
            )
        return kept
