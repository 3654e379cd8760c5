"""What workers do with the windows of a survey."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from sfdask.analysis.catalog import quantities_for
from sfdask.cluster.reduction import FAILURES
from sfdask.cluster.surprises import count_success, surprises_as_errors
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.imputation.own_statistic import FailedOnData, StatisticError
from sfdask.reading.piece import Piece
from sfdask.results.builder import Builder
from sfdask.statistics.chosen import Chosen
from sfdask.studies.survey import kept, window_rows
from sfdask.studies.survey.flags import add_flags
from sfdask.studies.survey.inputs import ALONG, FIELD
from sfdask.studies.survey.one_window import (
    Pieces,
    SurveyPlan,
    analyze_or_flag,
    analyze_window,
    lacking,
)
from sfdask.studies.survey.streams import Parts, cut, read_together, valid_times_of
from sfdask.warning_log import recording, warn

ANALYZED = ("limits", "files", *window_rows.ROWS)
LEAST_SPANNED = 50  # percent of a window, between its first and last sample
_BY_THE_FLOW = ("distance", "wavenumber")


@dataclass(frozen=True, repr=False)
class Run:
    """Some windows, and the files that each stream needs for them."""

    limits: np.ndarray  # (window, 2), in nanoseconds since 1970
    files: dict[str, list[tuple[Path, int, int]]]  # each with its first and last time
    kept: list[tuple[Path, bytes]]  # what the scan has read of them

    def tolist(self) -> list[object]:
        """Return what a checkpoint rests on."""
        return [self.limits, self.files]

    def __str__(self) -> str:
        return f"the window at {np.datetime64(int(self.limits[0, 0]), 'ns').astype('M8[s]')}"


class _WindowReader:
    """Reads each file once, and holds it only while windows need it."""

    def __init__(self, plan: SurveyPlan, run: Run) -> None:
        self._streams = plan.streams
        self._files = run.files
        self._kept: dict[Path, list[bytes]] = {}
        for path, packed in run.kept:
            self._kept.setdefault(path, []).append(packed)
        self._held: dict[tuple[str, Path], Parts | str] = {}
        # Files that were sound in the scan, and why they are not now.
        self.lost: dict[str, str] = {}
        self.doubts: list[tuple[str, str]] = []  # files, and what they say of a variable along

    def window(self, start: int, end: int) -> Pieces:
        """Return the pieces that have valid samples, and warn of the files that fail."""
        needed = [
            (name, path)
            for name, files in self._files.items()
            for path, first, last in files
            if first < end and last >= start
        ]
        self._held = {key: self._held[key] for key in needed if key in self._held}
        pieces: Pieces = {}
        for name, path in needed:
            if (name, path) not in self._held:
                names = [each for each, its in needed if its == path]
                self._read([each for each in names if (each, path) not in self._held], path)
            found = self._held[name, path]
            if isinstance(found, str):
                warn("file", f"{path.name}: {found}")
                continue
            for quantity, piece in found.items():
                if len(valid_times_of(part := cut(piece, start, end))):
                    pieces.setdefault(quantity, {})[str(path)] = part
        return pieces

    def _read(self, names: list[str], path: Path) -> None:
        # The scan saw this file, so it has gone since, and the worker is not at fault.
        parts: dict[str, Parts | str] = dict.fromkeys(names, "it no longer exists.")
        if path.exists():
            parts = {}
            for packed in self._kept.get(path, []):
                parts |= kept.unpack(packed, path)
            if unread := [name for name in names if name not in parts]:
                streams = [self._streams[name] for name in unread]
                parts |= dict(zip(unread, read_together(streams, path), strict=True))
        for name in names:
            found = parts[name]
            self._held[name, path] = found
            if name.startswith(ALONG):
                log = [found] if isinstance(found, str) else found[name].log.sentences
                self.doubts += [(str(path), sentence) for sentence in log]
            elif isinstance(found, str):
                self.lost[str(path)] = found

    def as_arrays(self) -> Arrays:
        return {
            "files": np.array([json.dumps({"lost": self.lost, "doubts": self.doubts})]),
            FAILURES: np.array(
                sum(isinstance(e, str) for e in self._held.values()) + len(self.lost)
            ),
        }


def choose_range(plan: SurveyPlan, run: Run) -> Arrays:
    """Find the range of lags that a window would choose for itself, if it shows a power law."""
    reader = _WindowReader(plan, run)
    plain = plan._replace(request=replace(plan.request, components=False))
    ends = []
    # Whatever fails here fails again in the window's own turn, and is flagged then.
    with recording(passes_on=False), suppress(SfdaskError), surprises_as_errors():
        result = analyze_window(reader.window(*run.limits[0]), plain, Chosen())
        count_success()
        if result["index"].notnull():
            ends = [float(result["fit_tau_start"]), float(result["fit_tau_end"])]
    return {"ranges": np.reshape(ends, (-1, 2)), FAILURES: np.array(len(reader.lost))}


def try_statistics(plan: SurveyPlan, runs: list[Run]) -> Arrays:
    """Refuse the user's statistics if they fail on each of a few windows."""
    failure = None
    for run in runs:
        try:
            with recording(passes_on=False), surprises_as_errors():
                pieces = _WindowReader(plan, run).window(*run.limits[0])
                if lacking(pieces, plan):
                    continue
                analyze_window(pieces, plan, Chosen(functions=plan.chosen.functions))
            count_success()
            return {}
        except FailedOnData as error:
            failure = error
        except StatisticError:
            raise
        except SfdaskError:  # the window's own fault
            continue
    if failure:
        raise failure
    return {}


def analyze_run(plan: SurveyPlan, run: Run) -> Arrays:
    """Analyze the windows of a run that have data."""
    assert plan.request.lags is not None
    reader = _WindowReader(plan, run)
    packer = window_rows.Packer(plan.request.lags, plan.cadence)
    limits = []
    for start, end in run.limits.tolist():
        with recording(passes_on=False) as log:
            pieces = reader.window(start, end)
            if FIELD not in pieces and not log.warnings:
                continue
            row = _row(pieces, (end - start) / 1e9, plan)
        _count_from(start, row)
        add_flags(row, log.warnings)
        packer.add(row.variables, row.coords)
        limits.append((start, end))
    return (
        {"limits": np.array(limits, np.int64).reshape(-1, 2)} | reader.as_arrays() | packer.arrays()
    )


def _row(pieces: Pieces, seconds: float, plan: SurveyPlan) -> Builder:
    """Collect the variables and coordinates of one window."""
    row = Builder(quantities_for(()), None)
    result = analyze_or_flag(pieces, plan) if FIELD in pieces else None
    if result is None:
        span = seen = plan.cadence * sum(
            len(valid_times_of(e)) for e in pieces.get(FIELD, {}).values()
        )
    else:
        row.variables = {str(name): result.variables[name] for name in result.data_vars}
        row.coords = {str(name): result.variables[name] for name in result.coords}
        if "speed" in result:
            # With a measured flow, these differ from window to window.
            by_the_flow = {name: row.coords.pop(name) for name in _BY_THE_FLOW}
            row.variables |= {} if plan.shared_speed else by_the_flow
        cadence = result.attrs["cadence"]
        span = result.attrs["samples"] * cadence
        row.add("window_cadence", cadence)
        seen = span * (1 - float(result["missing_percent"]) / 100)
        if 100 * span / seconds < LEAST_SPANNED:
            warn(
                "short-span",
                f"The data span only {span / seconds:.0%} of the window. "
                "Leave it out, or use shorter windows.",
            )
        if abs(cadence / plan.cadence - 1) > window_rows.SAME_LAG:
            warn(
                "cadence",
                f"Its cadence is {cadence:g} s, so it lacks some of the lags. "
                "Survey each cadence apart to get them.",
            )
        step = result.attrs.get("paired_cadence", np.nan)
        if "shift" in row.coords and abs(step / plan.paired_cadence - 1) <= window_rows.SAME_LAG:
            shifts = row.coords["shift"]
            row.coords["shift"] = shifts.copy(
                data=np.rint(shifts.values / step) * plan.paired_cadence
            )
    for name in (each for each in pieces if each.startswith(ALONG)):
        row.variables[name] = _mean(list(pieces[name].values()), name.removeprefix(ALONG))
    row.add(
        "missing_percent",
        np.clip(100 * (1 - seen / seconds), 0, 100),
        long_name="share of the window that is missing",
    )
    row.add("spanned_percent", np.clip(100 * span / seconds, 0, 100))
    return row


def _count_from(start: int, row: Builder) -> None:
    """Number the points of a statistic's time axis, since no two windows share their times."""
    for name, axis in list(row.coords.items()):
        if axis.dtype.kind == "M":
            del row.coords[name]
            seconds = (axis.values - np.datetime64(start, "ns")) / np.timedelta64(1, "s")
            attrs = {"long_name": f"{name}, from the start of the window", "units": "s"}
            row.variables[f"{name}_elapsed"] = xr.Variable(axis.dims, seconds, attrs)


def _mean(pieces: list[Piece], name: str) -> xr.Variable:
    """Average a variable, or the length of a vector such as a position."""
    values = np.hstack([each.values for each in pieces])
    mean = np.nanmean(values[0] if len(values) == 1 else np.linalg.norm(values, axis=0))
    return xr.Variable((), mean, {"long_name": f"mean of {name}", "units": pieces[0].units})
