"""`analyze`: a whole record to its S_2, spectrum, index and scales."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.analysis import variables
from sfdask.analysis.catalog import quantities_for
from sfdask.analysis.field_results import FieldFindings, add_field_results
from sfdask.analysis.records import Records, from_first_lag_of_plasma, read_records
from sfdask.analysis.request import Durations, Numbers, Request
from sfdask.cube.models.library import Model
from sfdask.files.output import stamp
from sfdask.options import with_options
from sfdask.plasma.flow import flow_from_speed
from sfdask.plasma.frames import nominal_direction
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import Alphas, CraftVelocity, PlasmaOptions
from sfdask.reading.second import SecondOptions
from sfdask.results.attributes import provenance
from sfdask.results.builder import Builder
from sfdask.results.quantity import BAND
from sfdask.screening.screening import Screening
from sfdask.series.data_quality import note_long_gap, repeat_notes
from sfdask.statistics.chosen import Chosen, Statistics
from sfdask.statistics.estimating import add_statistics
from sfdask.statistics.statistic import Setting
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.stretches import check_stretches
from sfdask.warning_log import recording


class Flow(NamedTuple):
    """The mean flow past the spacecraft, as far as it is known."""

    speed: float | None  # in km/s
    direction: np.ndarray | None  # a unit vector in the field's frame


@with_options
def analyze(
    series: object,
    *,
    lags: Numbers = None,
    bands: Numbers = None,
    fit_seconds: Durations = None,
    fit_hertz: tuple[float, float] | None = None,
    despike: bool = True,
    components: bool = False,
    speed: float | None = None,
    model: Model | None = None,
    statistics: Statistics = None,
    plasma: object = None,
    velocity: Names = None,
    density: Names = None,
    plasma_shift: float | None = None,
    plasma_valid_range: Range = None,
    spacecraft_velocity: CraftVelocity = None,
    alphas: Alphas = None,
    temperature: Names = None,
    second: object = None,
    second_field: Names = None,
    position: object = None,
    second_position: object = None,
    exclude: object = None,
    total: bool = True,
    resamples: int = 0,
) -> xr.Dataset:
    """Estimate the statistics that a whole record would have had without its gaps.

    The record runs from its first valid sample to its last, at its own cadence.

    Returns
    -------
    Dataset
        ``s2`` and ``kurtosis`` on ``tau``, ``psd`` on ``frequency``, ``index``, ``psd_index``,
        ``e_folding_time`` and ``correlation_time``. Each has a 90% interval for the process
        behind the record, ``_total_lower`` to ``_total_upper``, which is the one to quote.
        ``_lower`` and ``_upper`` cover the gaps alone. ``range_kind``, ``range_index`` and
        ``break_frequency`` describe each power-law ``range`` of the spectrum.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Künsch 1989, The jackknife and the bootstrap for general stationary observations, Ann.
    Statist. 17.

    The manual: docs/analyze.md and docs/method.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> result = sfdask.analyze(series)
    >>> bool(result["index_total_lower"] < -5 / 3 < result["index_total_upper"])
    True
    """
    request = Request.of(
        lags=lags,
        bands=bands,
        fit_seconds=fit_seconds,
        fit_hertz=fit_hertz,
        despike=despike,
        components=components,
        speed=speed,
        model=model,
        total=total,
        resamples=resamples,
    )
    chosen = Chosen.of(statistics, has_second=second is not None)
    of_plasma = PlasmaOptions.of(
        velocity=velocity,
        density=density,
        plasma_shift=plasma_shift,
        plasma_valid_range=plasma_valid_range,
        spacecraft_velocity=spacecraft_velocity,
        alphas=alphas,
        exclude=exclude,
    )
    of_plasma = of_plasma.with_temperature(temperature, chosen.needs_temperature)
    of_plasma.require_a_flow(plasma is not None or speed is not None)
    of_second = SecondOptions(second, second_field, (position, second_position))

    screening = Screening(despike)
    with recording() as log:
        records = read_records(series, plasma, of_plasma, of_second, chosen.pairs, screening)
        request = request.for_slower(screening.slower)
        if chosen.needs_plasma:
            request = _on_lags_of_plasma(request, records)
        result = analyze_records(records, request, chosen)
    if chosen.needs_plasma:
        result = from_first_lag_of_plasma(result)

    ranges = {"fit_seconds": fit_seconds, "fit_hertz": fit_hertz}
    given_ranges = " ".join(name for name, ends in ranges.items() if ends is not None)
    result.attrs |= screening.attrs(np.datetime64(result.attrs["start"]))
    return result.assign_attrs(log.as_attrs(), given_ranges=given_ranges, variables=len(result))


def analyze_records(
    records: Records, request: Request, chosen: Chosen, shares_axes: bool = False
) -> xr.Dataset:
    """Analyze a record that is on its grid, which this may overwrite.

    If it ``shares_axes`` with other records, as in a survey, whatever it cannot give is NaN.
    """
    field = records.own
    plasma = records.plasma
    chosen.check(len(field.grid.field), plasma)
    flow = _flow_past_spacecraft(records, request.speed)
    quantities = quantities_for(
        chosen.names, components=request.components, speed=bool(flow.speed), plasma=bool(plasma)
    )
    result = Builder(quantities, field.series.attrs.get("units"), request.total, request.resamples)
    repeat_notes(field.series)
    note_long_gap(field.series, field.grid)

    has_statistics = bool(chosen.labels)
    found = add_field_results(
        result, field, request, shares_axes=shares_axes, in_place=not has_statistics
    )
    if has_statistics:
        setting = _setting(records, flow, found, chosen, shares_axes)
        add_statistics(chosen, field, records.paired, setting, result)
    _check_stretches(result, records, chosen, _quoted_estimates(result, found))
    if flow.speed:
        variables.add_lengths(result, flow.speed)
    if flow.speed and plasma:
        variables.add_plasma(result, plasma, flow.speed)
    result.add("missing_percent", 100 * found.missing)
    return result.dataset(_attributes(records, request, chosen, found))


def _on_lags_of_plasma(request: Request, records: Records) -> Request:
    """Choose lags at which the plasma has samples too."""
    if records.paired is None:
        return request
    grid = records.own.grid
    ratio = records.paired.grid.cadence / grid.cadence
    return request.on_lags_of_plasma(ratio, grid.field.shape[1], grid.cadence)


def _flow_past_spacecraft(records: Records, given_speed: float | None) -> Flow:
    if records.plasma:
        return Flow(given_speed or records.plasma.speed, records.plasma.direction)
    if given_speed and records.craft_velocity is not None:
        velocity = flow_from_speed(records.own.series, given_speed, records.craft_velocity)
        speed = float(np.linalg.norm(velocity))
        return Flow(speed, velocity / speed)
    return Flow(given_speed, None)


def _setting(
    records: Records, flow: Flow, found: FieldFindings, chosen: Chosen, shares_axes: bool
) -> Setting:
    """Gather what the chosen statistics need of the record and of its analysis."""
    series = records.own.series
    grid = records.own.grid
    if flow.direction is not None:
        direction = flow.direction
    elif chosen.needs_flow:
        direction = nominal_direction(str(series.attrs.get("frame", "")))
    else:
        direction = np.eye(3)[0]  # which no chosen statistic looks at
    return Setting(
        field=grid.field.T,
        cadence=grid.cadence,
        lags=found.lags,
        fitted=found.is_in_fit & ~found.has_tone,
        tones=found.tone_spans,
        edges=found.edges,
        flow_direction=direction,
        plasma=records.plasma,
        series=series,
        start=grid.start,
        speed=flow.speed or np.nan,
        shares_axes=shares_axes,
    )


def _quoted_estimates(result: Builder, found: FieldFindings) -> dict[str, Estimate]:
    """Pick the results that users quote: a statistic's curve counts in the middle of the fit."""
    middle = len(found.lags) // 2
    if found.is_in_fit.any():
        middle = int(np.median(np.flatnonzero(found.is_in_fit)))
    quoted = dict(found.observed_moments)
    for name, estimate in result.estimates.items():
        quantity = result.quantities.get(name)
        if quantity is None:  # it is a user's own
            quoted[name] = estimate
        elif quantity.printed and quantity.dims == ("tau",) and name not in quoted:
            quoted[name] = estimate.part(middle)
    return quoted


def _check_stretches(
    result: Builder, records: Records, chosen: Chosen, estimates: dict[str, Estimate]
) -> None:
    """Check each estimate against the blocks of the record that it rests on."""
    of_field = {}
    of_pair = {}
    for name, estimate in estimates.items():
        is_users = name not in result.quantities
        if records.paired and (is_users or name in chosen.of_pair):
            of_pair[name] = estimate
        else:
            of_field[name] = estimate
    every = result.variables | result.coords
    check_stretches(every, records.own.series, records.own.grid, of_field)
    if records.paired:
        check_stretches(every, records.paired.series, records.paired.grid, of_pair)


def _attributes(
    records: Records, request: Request, chosen: Chosen, found: FieldFindings
) -> dict[str, object]:
    series = records.own.series
    grid = records.own.grid
    components, samples = grid.field.shape
    start, end = series.time_at(grid.span)
    attrs = stamp("analysis") | provenance(series.attrs)
    attrs |= {
        "model": "whole-record",
        "band": BAND,
        "start": str(start),
        "end": str(end),
        "cadence": grid.cadence,
        "samples": samples,
        "components": components,
        "sampling": found.sampling,
        "statistics": " ".join(chosen.names),
    }
    if request.predictor:
        attrs["model"] = f"whole-record, S_2 by {request.predictor.name}"
    if records.plasma:
        attrs["plasma"] = records.plasma.names
    if records.second_name:
        attrs["second"] = records.second_name
    if records.paired:
        attrs["paired_cadence"] = records.paired.grid.cadence
    return attrs
