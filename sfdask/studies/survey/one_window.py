"""Analyzing one window of a survey, from the pieces that were read for it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis.analyze import analyze_records
from sfdask.analysis.records import on_grids
from sfdask.analysis.request import Request
from sfdask.cluster.surprises import count_success, surprises_as_errors
from sfdask.errors import SfdaskError
from sfdask.imputation.own_statistic import FailedOnData, StatisticError
from sfdask.reading.objects import checked_series
from sfdask.reading.piece import Piece
from sfdask.reading.plasma import PlasmaOptions, PlasmaParts
from sfdask.reading.second import POSITIONS, SecondInput
from sfdask.reading.step7_merge import merge
from sfdask.screening.screening import Screening
from sfdask.statistics.chosen import Chosen
from sfdask.studies.survey.inputs import ALONG, FIELD, PLASMA, SECOND
from sfdask.studies.survey.streams import Stream
from sfdask.warning_log import recording, warn

Pieces = dict[str, dict[str, Piece]]  # of each quantity, by their files


class SurveyPlan(NamedTuple):
    """What all tasks share."""

    streams: dict[str, Stream]
    request: Request
    chosen: Chosen
    plasma_options: PlasmaOptions
    fixed_positions: dict[str, Piece] = {}
    cadence: float = np.nan  # in seconds, once the files have been scanned
    paired_cadence: float = np.nan  # that of the slowest instrument which is paired with the field

    @property
    def shared_speed(self) -> float | None:
        """Return the flow's speed past the spacecraft, if the user has given it outright."""
        is_the_winds = self.plasma_options.craft_in_numbers and PLASMA not in self.streams
        return None if is_the_winds else self.request.speed


def analyze_or_flag(pieces: Pieces, plan: SurveyPlan) -> xr.Dataset | None:
    """Analyze a window, with less and less of what was asked until it works."""
    failures = []
    for some, chosen in _attempts(pieces, plan):
        try:
            with recording(passes_on=False) as log, surprises_as_errors():
                result = analyze_window(some, plan, chosen)
        except SfdaskError as error:
            if isinstance(error, StatisticError) and not isinstance(error, FailedOnData):
                raise
            failures.append(str(error))
            continue
        if not failures:
            count_success()
        for sentence in failures:
            warn("incomplete", sentence)
        for warning in log.warnings:
            warn(*warning)
        return result
    warn("failed", failures[-1])
    return None


def _attempts(pieces: Pieces, plan: SurveyPlan) -> Iterator[tuple[Pieces, Chosen]]:
    """Yield what to analyze, from all that a window has down to its field alone."""
    chosen = plan.chosen
    if PLASMA in lacking(pieces, plan):
        warn("no-plasma", "It has no plasma. If it should, check the files of plasma= (--plasma).")
        chosen = chosen.without_plasma()
    if SECOND in lacking(pieces, plan):
        warn("no-second", "It has no second field. If it should, check second= (--second).")
        chosen = chosen.without_second()
    yield pieces, chosen
    if chosen.functions:
        yield pieces, Chosen(chosen.names)
    of_plasma = _of_plasma(pieces)
    if SECOND in pieces:
        yield {FIELD: pieces[FIELD]} | of_plasma, chosen.without_second()
        if _has_flow(pieces):
            yield (
                {n: each for n, each in pieces.items() if n not in of_plasma},
                chosen.without_plasma(),
            )
    chosen = chosen.without_second()
    if _has_flow(pieces):
        chosen = chosen.without_plasma()
        yield {FIELD: pieces[FIELD]}, chosen
    if chosen.names:
        yield {FIELD: pieces[FIELD]}, Chosen()


def lacking(pieces: Pieces, plan: SurveyPlan) -> list[str]:
    """Name the streams beside the field of which a window has nothing."""
    has = {PLASMA: _has_flow(pieces), SECOND: SECOND in pieces}
    return [name for name in has if name in plan.streams and not has[name]]


def _of_plasma(pieces: Pieces) -> Pieces:
    others = (FIELD, SECOND, *POSITIONS)
    return {n: each for n, each in pieces.items() if n not in others and not n.startswith(ALONG)}


def _has_flow(pieces: Pieces) -> bool:
    return "velocity" in pieces or "speed" in pieces


def analyze_window(pieces: Pieces, plan: SurveyPlan, chosen: Chosen) -> xr.Dataset:
    """Analyze a window, with the shared lags in units of its own cadence."""
    field = _joined(pieces[FIELD])
    screening = Screening(plan.request.despike)
    series = screening.of(checked_series(field, {"field": field.field}))
    parts = None
    if _has_flow(pieces):
        parts = PlasmaParts({name: _joined(each) for name, each in _of_plasma(pieces).items()})
    second = _second(pieces, plan) if SECOND in pieces else None
    records = on_grids(series, parts, second, plan.plasma_options, plan.chosen.pairs, screening)
    request = plan.request.for_slower(records.own.grid.cadence / plan.cadence)
    return analyze_records(records, request, chosen, shares_axes=True)


def _second(pieces: Pieces, plan: SurveyPlan) -> SecondInput:
    field = _joined(pieces[SECOND])
    first, second = (
        _joined(pieces[name]) if name in pieces else plan.fixed_positions.get(name)
        for name in POSITIONS
    )
    return SecondInput(checked_series(field, {"field": field.field}), (first, second))


def _joined(pieces: dict[str, Piece]) -> Piece:
    """Merge pieces into one with values of its own, since the analysis overwrites them."""
    piece = merge(pieces)[0]
    return replace(piece, values=piece.values.copy()) if len(pieces) == 1 else piece
