"""What workers do with the windows of a survey."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis.analyze import analyze_grid
from sfdask.analysis.fills.own_statistic import StatisticError
from sfdask.analysis.plasma.flow import with_plasma
from sfdask.analysis.record.request import Request
from sfdask.analysis.statistics.chosen import Chosen
from sfdask.cautions import recording
from sfdask.compute.reduction import FAILURES
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.jobs.surveying import table
from sfdask.jobs.surveying.streams import Stream, cut
from sfdask.reading.merging import merge
from sfdask.reading.objects import checked_series
from sfdask.reading.piece import Piece
from sfdask.reading.plasma import PlasmaOptions, PlasmaParts

ANALYZED = ("limits", *table.ROWS)
FIELD = "field"  # the names of streams
PLASMA = "plasma"
ALONG = "along "  # a prefix
LEAST_SPANNED = 50  # percent of a window, between its first and last sample
_BY_THE_FLOW = ("distance", "wavenumber")


class Plan(NamedTuple):
    """What all tasks share."""

    streams: dict[str, Stream]
    request: Request
    chosen: Chosen
    plasma_options: PlasmaOptions
    cadence: float = np.nan  # in seconds, once the files have been scanned


class Run(NamedTuple):
    """Consecutive windows, and the files that each stream needs for them."""

    limits: np.ndarray  # (window, 2), in nanoseconds since 1970
    files: dict[str, list[tuple[Path, int, int]]]  # each with its first and last time

    def __str__(self) -> str:
        return f"the window at {np.datetime64(int(self.limits[0, 0]), 'ns').astype('M8[s]')}"


class _Reader:
    """Each file is read once, and held only while windows need it."""

    def __init__(self, plan: Plan, run: Run) -> None:
        self._streams = plan.streams
        self._files = run.files
        self._held: dict[tuple[str, Path], dict[str, Piece] | str] = {}

    def window(self, start: int, end: int) -> tuple[dict[str, dict[str, Piece]], list[str]]:
        """The pieces of each stream that has any, and what is wrong with the other files."""
        needed = [
            (name, path)
            for name, files in self._files.items()
            for path, first, last in files
            if first < end and last >= start
        ]
        self._held = {key: self._held[key] for key in needed if key in self._held}
        pieces = dict[str, dict[str, Piece]]()
        problems = []
        for name, path in needed:
            if (name, path) not in self._held:
                self._held[name, path] = self._streams[name].read(path)
            if isinstance(found := self._held[name, path], str):
                problems.append(f"{path.name}: {found}")
                continue
            for quantity, piece in found.items():
                if (part := cut(piece, start, end)).values.size:
                    pieces.setdefault(quantity, {})[str(path)] = part
        return pieces, problems


def choose_range(plan: Plan, run: Run) -> Arrays:
    """The range of lags that a window would choose for itself; none if it shows no power law."""
    pieces, problems = _Reader(plan, run).window(*run.limits[0])
    ends = []
    plain = plan._replace(request=replace(plan.request, components=False))
    with recording(passes_on=False), suppress(SfdaskError):
        result = _analyze(pieces, plain, Chosen()) if FIELD in pieces else None
        if result and result["index"].notnull():
            ends = [float(result[f"fit_tau_{end}"]) for end in ("start", "end")]
    return {"ranges": np.reshape(ends, (-1, 2)), FAILURES: np.array(len(problems))}


def analyze_run(plan: Plan, run: Run) -> Arrays:
    assert plan.request.lags is not None
    reader = _Reader(plan, run)
    packer = table.Packer(plan.request.lags, plan.cadence)
    limits = []
    failures = 0
    for start, end in run.limits.tolist():
        pieces, problems = reader.window(start, end)
        failures += len(problems)
        if problems or FIELD in pieces:
            packer.add(*_row(pieces, problems, (end - start) / 1e9, plan))
            limits.append((start, end))
    found = {"limits": np.array(limits, np.int64).reshape(-1, 2), FAILURES: np.array(failures)}
    return found | packer.arrays()


def _row(
    pieces: dict[str, dict[str, Piece]], flags: list[str], seconds: float, plan: Plan
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The variables and coordinates of one window."""
    result = None
    variables = dict[str, xr.Variable]()
    coords = dict[str, xr.Variable]()
    with recording(passes_on=False) as said:
        if FIELD in pieces:
            result = _analyze_or_flag(pieces, plan, flags)
    flags += [caution.sentence for caution in said.cautions]
    seen = span = (
        sum(each.values.shape[1] for each in pieces.get(FIELD, {}).values()) * plan.cadence
    )
    if result is not None:
        variables = {str(name): result.variables[name] for name in result.data_vars}
        coords = {str(name): result.variables[name] for name in result.coords}
        # With a measured flow, these differ from window to window.
        by_the_flow = {name: coords.pop(name) for name in _BY_THE_FLOW if name in coords}
        variables |= {} if plan.request.speed else by_the_flow
        span = result.attrs["samples"] * result.attrs["cadence"]
        seen = span * (1 - float(variables["missing_percent"].values) / 100)
        flags += _window_flags(result, 100 * span / seconds, plan)
    for name in (each for each in pieces if each.startswith(ALONG)):
        variables[name] = _mean(list(pieces[name].values()), name.removeprefix(ALONG))
    for name, share, meaning in (
        ("missing_percent", 1 - seen / seconds, "of the window"),
        ("spanned_percent", span / seconds, "of the window, from its first sample to its last"),
    ):
        variables[name] = xr.Variable(
            (), np.clip(100 * share, 0, 100), {"long_name": meaning, "units": "%"}
        )
    return variables | {"flags": xr.Variable((), " ".join(dict.fromkeys(flags)))}, coords


def _analyze_or_flag(
    pieces: dict[str, dict[str, Piece]], plan: Plan, flags: list[str]
) -> xr.Dataset | None:
    """A window whose plasma fails still gives what the field alone can."""
    attempts = [(pieces, plan.chosen)]
    if PLASMA in plan.streams:
        alone = {FIELD: pieces[FIELD]}, plan.chosen.without_plasma()
        if "velocity" in pieces or "speed" in pieces:
            attempts.append(alone)
        else:
            attempts = [alone]
            flags.append("It has no plasma.")
    for some, chosen in attempts:
        try:
            return _analyze(some, plan, chosen)
        except StatisticError:
            raise
        except SfdaskError as error:
            flags.append(str(error))
    return None


def _analyze(pieces: dict[str, dict[str, Piece]], plan: Plan, chosen: Chosen) -> xr.Dataset:
    """The shared lags are put in units of the window's own cadence."""
    series = checked_series(field := merge(pieces[FIELD])[0], {"field": field.field})
    request = plan.request
    of_plasma = [name for name in pieces if name != FIELD and not name.startswith(ALONG)]
    parts = PlasmaParts({name: merge(pieces[name])[0] for name in of_plasma})
    grid, plasma = with_plasma(
        series,
        parts if {"velocity", "speed"} & set(parts) else None,
        plan.plasma_options,
        plan.chosen.pairs,
        request.despike,
    )
    if request.lags is not None:
        lags = np.rint(request.lags * plan.cadence / grid.cadence).clip(1).astype(np.int64)
        request = replace(request, lags=np.unique(lags))
    return analyze_grid(series, grid, request, chosen, plasma, shared=True)


def _mean(pieces: list[Piece], name: str) -> xr.Variable:
    """Of a vector, such as a position, that of its length."""
    values = np.hstack([each.values for each in pieces])
    mean = (values[0] if len(values) == 1 else np.linalg.norm(values, axis=0)).mean()
    return xr.Variable((), mean, {"long_name": f"mean of {name}", "units": pieces[0].units})


def _window_flags(result: xr.Dataset, spanned: float, plan: Plan) -> list[str]:
    flags = []
    if spanned < LEAST_SPANNED:
        flags.append(f"The data span only {spanned:.0f}% of the window.")
    if abs(result.attrs["cadence"] / plan.cadence - 1) > table.SAME_LAG:
        flags.append(f"Its cadence is {result.attrs['cadence']:g} s, so it lacks some of the lags.")
    return flags
