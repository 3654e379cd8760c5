"""``sfdask info``."""

import json
import os
from contextlib import suppress
from pathlib import Path

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import saved
from sfdask.cli.terminal import say
from sfdask.options import (
    EVENTS,
    READING,
)
from sfdask.warning_log import recording

_MOST_COLUMNS = 60


@click.command()
@click.argument("paths", nargs=-1)
@shared.flags(READING, EVENTS)
def info(paths: tuple[str, ...], **options: object) -> None:
    """Describe a store, a model, a result, data files or a list of events.

    Without PATHS, describe the shipped models.
    """
    from sfdask.cube.models.library import SHIPPED

    own = {path: facts for path in paths or SHIPPED if (facts := _own_facts(path))}
    of_events = shared.take(options, *EVENTS)
    for path in paths:
        if path not in own and (facts := _list_facts(path, of_events, options)):
            own[path] = facts
    if data := [path for path in paths if path not in own]:
        own[" ".join(data[:3]) + (" ..." if len(data) > 3 else "")] = _data_facts(data, options)
    for name, facts in own.items():
        say(name)
        for key, value in facts.items():
            for line in _lines(key, value):
                say(f"  {key:22} {line}")
        if name in paths and (result := saved.load((name,))) is not None:
            from sfdask.cli.table import print_summary
            from sfdask.summaries.summarize import summary_of

            say("")
            print_summary(summary_of(result), verbose=False)


def _own_facts(path: str) -> dict[str, object]:
    """What a file of sfdask's says about itself; nothing for any other."""
    from sfdask.cube.models.error_cube.tables import check_intervals
    from sfdask.cube.models.library import SHIPPED, is_pickle
    from sfdask.cube.store.chunks import read_attrs
    from sfdask.cube.store.opening import open_store
    from sfdask.cube.store.provenance import span_range, spans_text
    from sfdask.files.netcdf import netcdf_attrs
    from sfdask.files.urls import absolute_url, is_url

    attrs: dict[str, object] = {}
    if path.endswith(".pkl") and is_pickle(absolute_url(path)):
        attrs = {"sfdask_format": "model"}
    elif is_url(path) and not path.endswith(".nc") or os.path.isdir(f"{path}/field"):
        attrs = {"sfdask_format": "store"}
    elif os.path.isdir(path):
        attrs = read_attrs(absolute_url(path))
    elif path.endswith(".nc"):
        with suppress(sfdask.SfdaskError):  # reading it as data says what is wrong
            attrs = netcdf_attrs(absolute_url(path))
    if path in SHIPPED or attrs.get("sfdask_format") == "model":
        attrs = sfdask.load_model(path).attrs
        with recording(passes_on=False) as log:
            if attrs["model"] == "cube":
                check_intervals(attrs)
        return attrs | {"warnings": "\n".join(log.sentences)}
    if attrs.get("sfdask_format") == "store":
        store = open_store(path)
        sizes = {"intervals": store.intervals, "versions": store.versions}
        spans = spans_text(span_range(store.spans))
        return sizes | {"spans": spans, "chunks": len(store.chunks)} | store.attrs
    return attrs if "sfdask_format" in attrs else {}


def _list_facts(path: str, of_events: shared.Options, options: shared.Options) -> dict[str, object]:
    """Describe a list of events as a survey will read it. For a file of data, say nothing."""
    from sfdask.reading.events import EventOptions, read_events
    from sfdask.reading.step2_open.lists import MOST_BYTES

    is_small = os.path.isfile(path) and os.path.getsize(path) < MOST_BYTES / 100
    is_a_list = bool(of_events) or path.lower().endswith((".xlsx", ".xml", ".vot"))
    if not is_a_list and (not is_small or options["field"] or _has_field([path])):
        return {}
    given = {name.removeprefix("event_"): value for name, value in of_events.items()}
    try:
        events = read_events(path, shared.call(EventOptions, **given))
    except sfdask.SfdaskError as error:
        if is_a_list:
            raise
        if "--event-" in str(error) and not _reads_as_data(path, options):
            say(f"As a list of events, {error}", err=True)  # the error for data follows
        return {}
    kinds: dict[str, list[str]] = {"columns of numbers": [], "other columns": []}
    for name, values in events.columns.items():
        kinds["columns of numbers" if values.dtype.kind in "fiu" else "other columns"].append(name)
    facts: dict[str, object] = {"events": "\n".join(events.account)}
    facts |= {kind: "; ".join(names) for kind, names in kinds.items()}
    return facts | {"notes": "\n".join(events.notes)}


def _reads_as_data(path: str, options: shared.Options) -> bool:
    with recording(passes_on=False), suppress(sfdask.SfdaskError):
        return bool(_data_facts([path], options))
    return False


def _data_facts(paths: list[str], options: shared.Options) -> dict[str, object]:
    """Describe the field of some files, their plasma, or both."""
    with recording(passes_on=False):
        plasma = {} if options["field"] else _plasma_facts(paths, options)
    try:
        return _field_facts(paths, options) | plasma
    except sfdask.SfdaskError:
        if not plasma or _has_field(paths):
            raise
        return plasma


def _has_field(paths: list[str]) -> bool:
    from sfdask.reading.step1_find.contents import contents_of
    from sfdask.reading.step1_find.listing import list_files

    return bool(contents_of(list_files(paths).files).field_frames)


def _plasma_facts(paths: list[str], options: shared.Options) -> dict[str, object]:
    import numpy as np

    from sfdask.reading.exclusions import excluded_times
    from sfdask.reading.options import Reading
    from sfdask.reading.plasma import PlasmaOptions, read_plasma
    from sfdask.reading.step4_select.plasma import SeveralChoices

    own = {"valid_range": None, "exclude": excluded_times(options["exclude"])}
    rows = shared.call(Reading, **options | own)
    try:
        parts = read_plasma(paths, PlasmaOptions(rows=rows))
    except sfdask.SfdaskError as error:
        return {"plasma": str(error)} if isinstance(error.__context__, SeveralChoices) else {}
    facts: dict[str, object] = {}
    for quantity, piece in parts.items():
        valid = np.isfinite(piece.values).all(0)
        frame = f" in {piece.frame.upper()}" if piece.frame and len(piece.values) == 3 else ""
        lines = [f"{piece.field}{frame}, valid in {valid.sum():,} of {len(valid):,} rows"]
        if valid.any() and piece.times is not None:
            means = "  ".join(f"{mean:.6g}" for mean in piece.values[:, valid].mean(1))
            lines.append(" to ".join(str(time)[:23] for time in piece.times[valid][[0, -1]]))
            lines.append(f"mean {means} {piece.units}")
        facts[quantity] = "\n".join(lines + piece.log.sentences)
    return facts


def _field_facts(paths: list[str], options: shared.Options) -> dict[str, object]:
    series = shared.call(sfdask.read, paths, **options)
    valid = series.dropna("time")
    facts: dict[str, object] = {"rows": len(series), "valid rows": len(valid)}
    if len(valid):
        facts["time"] = " to ".join(str(time)[:23] for time in valid["time"].values[[0, -1]])
        facts["means"] = "  ".join(f"{mean:.6g}" for mean in valid.values.mean(0))
    facts |= {key: series.attrs[key] for key in ("field", "units", "notes")}
    return facts | {"columns": _meanings(series.encoding["source"].splitlines()[0])}


def _meanings(path: str) -> str:
    """Say what each column of a file was taken for, so that users see why one was chosen."""
    from sfdask.reading.read import opened

    with opened(Path(path)) as source:
        lines = [f"{each.name or each.alias}: {each.meaning}" for each in source.columns]
    more = len(lines) - _MOST_COLUMNS
    return "\n".join(lines[:_MOST_COLUMNS] + [f"and {more:,} more"] * (more > 0))


def _lines(key: str, value: object) -> list[str]:
    try:
        return _summary(key, value)
    except (ValueError, TypeError, KeyError, AttributeError):  # not what sfdask writes there
        return str(value).splitlines()


def _summary(key: str, value: object) -> list[str]:
    from sfdask.cube.store.provenance import spans_of, spans_text

    if key == "trained_on":
        return [
            f"{store['intervals']:,} x {store['settings']['versions']} intervals of "
            f"{spans_text(spans_of(store))}, "
            f"{store['settings']['gaps']['kind']} gaps, from "
            + ", ".join(list(store["sources"])[:4])
            + (", ..." if len(store["sources"]) > 4 else "")
            for store in json.loads(str(value))
        ]
    if key == "contents":
        return []
    if key == "skipped":
        return [f"{name}: {reason}" for name, reason in json.loads(str(value)).items()]
    if key == "sources" and str(value).startswith("{"):
        return [f"{len(json.loads(str(value))):,}"]
    return str(value).splitlines()
