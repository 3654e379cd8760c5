"""The one door: from the columns of any file or object to its series, step by step."""

import dataclasses
from dataclasses import dataclass, replace

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading import step6_account as account
from sfdask.reading.options import Reading
from sfdask.reading.source import Source
from sfdask.reading.step4_select.rows import flags_of, may_select_rows
from sfdask.reading.step4_select.series import Selection, select_series
from sfdask.reading.step5_decode.flags import declared_bad
from sfdask.reading.step5_decode.rows import without_times
from sfdask.reading.step5_decode.series import Rows, as_components, decode_values, in_one_unit
from sfdask.reading.step5_decode.times.placement import StampOffset, stamp_offset
from sfdask.reading.step5_decode.values import blank_zero_vectors
from sfdask.warning_log import WarningLog, note, recording, warn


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


def load_piece(
    source: Source, options: Reading, guess_fills: bool = True, keeps_order: bool = False
) -> Piece:
    """Read the series of a source. What there is to say of it stays in its log.

    With ``keeps_order``, components stay as they are, whatever their labels say.
    """
    with recording(passes_on=False) as log:
        for sentence in source.notes:
            note(sentence)
        for sentence in source.warnings:
            warn("file", sentence)
        selection = select_series(source, options)
        choice = selection.choice
        is_named = options.field is not None

        rows = Rows(source, selection, options) if selection.time else None
        values = decode_values(choice, options, guess_fills, len(rows.times) if rows else None)
        units = in_one_unit(choice, values)
        values, labels = as_components(choice, values, is_named, keeps_order)
        account.check_vector(choice, values, is_named, source)
        if guess_fills and options.fills is None:
            blank_zero_vectors(values)

        piece = Piece(None, values, choice.name, labels, choice.frame, units, source.origin, log)
        piece.source_rows = choice.columns[0].rows
        if rows:
            return _in_time(piece, rows, selection, source, options)
    if options.exclude:
        raise SfdaskError("exclude= needs rows that have a time. Set those rows to NaN yourself.")
    if options.keep:
        raise SfdaskError("keep= needs rows that have a time. Select the rows yourself.")
    return piece


def _in_time(
    piece: Piece, rows: Rows, selection: Selection, source: Source, options: Reading
) -> Piece:
    """Give a piece its times, and keep the rows that count."""
    times, values = rows.times, piece.values
    kept = rows.kept()
    beside = [each for each in selection.others if each.axis == selection.axis]
    if any(map(may_select_rows, beside)):
        valid = np.flatnonzero(~np.isnan(values).any(0) & (True if kept is None else kept))
        account.require_one_source(beside, valid, values[:, valid])
    flagged = None
    if kept is None:  # the user's conditions replace the file's own flags
        flagged = _flagged_times(rows, selection, values)
    else:
        times, values = times[kept], values[:, kept]

    account.check_origin(selection.time, times, source)
    account.check_times(times, values, selection, source)
    if options.exclude:
        values = without_times(options.exclude, times, values)
    clock = next(iter(selection.time.values()))
    offset = stamp_offset(clock, selection.choice.columns[0], times)
    return replace(piece, times=times, values=values, flagged=flagged, stamp_offset=offset)


def _flagged_times(rows: Rows, selection: Selection, values: np.ndarray) -> np.ndarray | None:
    """Find the measurements that the file's own flags call bad, and mention its other flags."""
    marks, undeclared = [], []
    for flag in flags_of(selection.choice, selection.others):
        bad = declared_bad(flag)
        if bad is None:
            undeclared.append(flag)
        else:
            marks.append(rows.where(flag, bad))
    account.mention_flags(undeclared, selection.choice, values)
    return rows.times[np.any(marks, 0) & ~np.isnan(values).any(0)] if marks else None
