"""A table of events as the windows of a survey, and the result in that table's order."""

from functools import partial

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import quantities_for, statistics_of
from sfdask.cluster.checkpoint import digest
from sfdask.errors import SfdaskError
from sfdask.reading.events import Events
from sfdask.studies.survey.periods import Windows, touches
from sfdask.warning_log import KINDS

_MOST_NOTES = 4  # on a list's cells


def event_windows(events: Events) -> Windows:
    """List each distinct stretch once, in the order of time, so that each file is read once."""
    is_sound = np.array(events.problems) == ""
    if not is_sound.any():
        raise SfdaskError(
            f"{events.name} has no usable event. {events.problems[0]} Check its times."
        )
    limits = np.unique(_limits(events)[is_sound], axis=0)
    lengths = np.diff(limits)
    return Windows(
        limits_for=partial(_with_data, limits),
        length=int(lengths.max()),
        identity={"events": digest(limits.tolist())},
        attrs={"events": events.name, "window": float(np.median(lengths)) / 1e9},
    )


def in_the_tables_order(result: xr.Dataset, events: Events) -> xr.Dataset:
    """Give each event its row, with the table's other columns. One without data says so."""
    analyzed = zip(*(result[name].values.view(np.int64) for name in ("start", "end")), strict=True)
    row_of = {pair: row for row, pair in enumerate(analyzed)}
    rows = np.array([row_of.get(tuple(pair), -1) for pair in _limits(events)])
    result = result.isel(window=rows.clip(0)).assign_coords(
        window=np.arange(len(rows)), start=("window", events.starts), end=("window", events.ends)
    )
    if (rows < 0).any():
        found = xr.Variable("window", rows >= 0)
        blanks: dict[object, object] = {
            "flags": xr.Variable("window", [each or "It has no data." for each in events.problems]),
            "flag_codes": "no-data",
            "flag_weight": KINDS["no-data"].weight,
            "missing_percent": 100,
            "spanned_percent": 0,
        }
        for name, each in list(result.items()):
            blank = blanks.get(name, {"U": "", "i": 0}.get(each.dtype.kind, np.nan))
            result[name] = each.variable.copy(data=each.variable.where(found, blank).values)
    ours = quantities_for(statistics_of(result))
    for name, values in events.columns.items():
        while (
            name in result.variables or name in result.dims or any(e.may_take(name) for e in ours)
        ):
            name = f"event_{name}"
        result.coords[name] = "window", values
    notes = [f"{events.name}: {' '.join(events.account)}", *events.notes[:_MOST_NOTES]]
    if len(events.notes) > _MOST_NOTES:
        notes.append(
            f"'sfdask info' of that list has {len(events.notes) - _MOST_NOTES} more such notes."
        )
    return result.assign_attrs(notes="\n".join([*notes, *result.attrs["notes"].splitlines()]))


def _limits(events: Events) -> np.ndarray:
    return np.column_stack([events.starts, events.ends]).view(np.int64)


def _with_data(limits: np.ndarray, spans: np.ndarray) -> np.ndarray:
    if not (has_data := touches(limits, spans)).any():
        of_events, of_data = (
            " to ".join(np.datetime_as_string(np.array([e.min(), e.max()], "M8[ns]"), "D"))
            for e in (limits, spans)
        )
        raise SfdaskError(
            f"No event has data: the events span {of_events}, and the files {of_data}. "
            "Give files of the events' days."
        )
    return limits[has_data]
