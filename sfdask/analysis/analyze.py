"""`analyze`: a whole record to its S_2, spectrum, index and scales."""

import numpy as np
import xarray as xr

from sfdask.analysis import checks, headline, variables
from sfdask.analysis.catalog import quantities_for
from sfdask.analysis.described import Described
from sfdask.analysis.indices import IndexFit, inside
from sfdask.analysis.records import Records, from_first_lag_of_plasma, on_grids
from sfdask.analysis.request import Durations, Numbers, Request
from sfdask.analysis.stretches import add_stretches, analyze_stretches, mean_times
from sfdask.analysis.tones import add_tones
from sfdask.cube.models.library import Model
from sfdask.errors import SfdaskError
from sfdask.estimators.corrected_record import TONE_SHARE
from sfdask.estimators.periodograms import transform_length
from sfdask.files.output import stamp
from sfdask.options import with_options
from sfdask.plasma.flow import Plasma, flow_from_speed, plasma_for
from sfdask.plasma.frames import nominal_direction
from sfdask.progress import progress_bar
from sfdask.reading.objects import as_series
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import Alphas, CraftVelocity, PlasmaOptions
from sfdask.reading.second import second_for
from sfdask.results.attributes import provenance
from sfdask.results.builder import Builder
from sfdask.results.quantity import BAND
from sfdask.screening.screening import Screening
from sfdask.series.data_quality import note_long_gap
from sfdask.series.grid import Grid
from sfdask.series.samples import Series
from sfdask.statistics.chosen import Chosen, Statistics
from sfdask.statistics.estimating import add_statistics
from sfdask.statistics.statistic import Setting
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.stretches import check_stretches
from sfdask.warning_log import note, recording

_MAGNITUDE = ""  # its label among the components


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
        lags, bands, fit_seconds, fit_hertz, despike, components, speed, model, total, resamples
    )
    chosen = Chosen.of(statistics, second is not None)
    options = PlasmaOptions.of(
        velocity, density, plasma_shift, plasma_valid_range, spacecraft_velocity, alphas, exclude
    ).with_temperature(temperature, chosen.needs_temperature)
    options.require_a_flow(plasma is not None or speed is not None)
    positions = position, second_position
    with recording() as log:
        screening = Screening(despike)
        checked = screening.of(as_series(series, options.rows.exclude))
        parts = plasma_for(checked, plasma, options)
        given = series, plasma
        of_second = second_for(checked, second, second_field, options.rows, positions, given)
        records = on_grids(checked, parts, of_second, options, chosen.pairs, screening)
        del of_second
        request = request.for_slower(screening.slower)
        grid = records.own.grid
        if records.paired and chosen.needs_plasma:
            ratio = records.paired.grid.cadence / grid.cadence
            request = request.on_lags_of_plasma(ratio, grid.field.shape[1], grid.cadence)
        checked.values = grid.field  # a long record is held only once
        checked.seconds = None
        result = analyze_records(records, request, chosen, options.craft_in_numbers)
    if chosen.needs_plasma:
        result = from_first_lag_of_plasma(result)
    ranges = {"fit_seconds": fit_seconds, "fit_hertz": fit_hertz}
    given_ranges = " ".join(name for name, ends in ranges.items() if ends is not None)
    result = result.assign_attrs(screening.attrs(np.datetime64(result.attrs["start"])))
    return result.assign_attrs(log.as_attrs(), given_ranges=given_ranges, variables=len(result))


def analyze_records(
    records: Records,
    request: Request,
    chosen: Chosen,
    spacecraft: tuple[float, ...] | None,
    shared: bool = False,
) -> xr.Dataset:
    """Analyze a record that is on its grid, which this overwrites.

    ``spacecraft`` is its velocity, which goes with a given speed where there is no plasma.
    With axes that are ``shared`` among records, whatever this one cannot give is NaN.
    """
    series, grid, plasma = records.own.series, records.own.grid, records.plasma
    chosen.check(len(grid.field), plasma)
    speed, direction = _flow_past_spacecraft(series, plasma, request.speed, spacecraft)
    quantities = quantities_for(chosen.names, request.components, bool(speed), bool(plasma))
    result = Builder(quantities, series.attrs.get("units"), request.total, request.resamples)
    for sentence in str(series.attrs.get("notes", "")).splitlines():
        note(sentence)

    note_long_gap(series, grid)
    found, index = _add_own_results(result, series, grid, request, shared, bool(chosen.labels))
    if chosen.labels:
        setting = _setting(records, direction, found, index, chosen)
        found.let_go()
        setting = setting._replace(speed=speed or np.nan, shares_axes=shared)
        add_statistics(chosen, records.own, records.paired, setting, result)
    _check_stretches(result, records, chosen, _worth_checking(result, found, index))
    if speed:
        variables.add_lengths(result, speed)
    if speed and plasma:
        variables.add_plasma(result, plasma, speed)
    result.add("missing_percent", 100 * found.missing)

    start, end = series.time_at(grid.span)
    attrs = stamp("analysis") | provenance(series.attrs)
    attrs |= {
        "model": "whole-record",
        "band": BAND,
        "start": str(start),
        "end": str(end),
        "cadence": grid.cadence,
        "samples": found.samples,
        "components": found.components,
        "sampling": found.description.sampling,
        "statistics": " ".join(chosen.names),
    }
    if request.predictor:
        attrs["model"] = f"whole-record, S_2 by {request.predictor.name}"
    if plasma:
        attrs["plasma"] = plasma.names
    if records.second_name:
        attrs["second"] = records.second_name
    if records.paired:
        attrs["paired_cadence"] = records.paired.grid.cadence
    return result.dataset(attrs)


def _flow_past_spacecraft(
    series: Series,
    plasma: Plasma | None,
    given_speed: float | None,
    spacecraft: tuple[float, ...] | None,
) -> tuple[float | None, np.ndarray | None]:
    """Return the flow's speed and its direction, as far as they are known."""
    if plasma:
        return given_speed or plasma.speed, plasma.direction
    if given_speed and spacecraft is not None:
        velocity = flow_from_speed(series, given_speed, spacecraft)
        speed = float(np.linalg.norm(velocity))
        return speed, velocity / speed
    return given_speed, None


def _add_own_results(
    result: Builder, series: Series, grid: Grid, request: Request, shared: bool, keeps_grid: bool
) -> tuple[Described, IndexFit]:
    """Add the curves, times, indices and ranges, and warn of what is doubtful in them."""
    observed = grid.observed
    cadence = grid.cadence
    lags = request.lags_for(len(observed), cadence)
    if lags[0 if shared else -1] >= len(observed):
        raise SfdaskError(f"lags must be whole numbers of samples from 1 to {len(observed) - 1}.")
    lags = lags[lags < len(observed)]
    edges = request.bands_for(transform_length(len(observed)), cadence)
    if not any(np.nanmin(row) < np.nanmax(row) for row in grid.field):
        raise SfdaskError("The series is constant, so it has no fluctuations. Check the field.")
    # These need the grid as it was measured.
    stretches = analyze_stretches(grid)
    strength_factor = checks.strength_factor(grid)
    parts = _parts(grid, series.labels) if request.components else {}

    with progress_bar("analyze", 2 + len(parts)) as bar:
        found = Described(
            grid.field, observed, lags, edges * cadence, request.other_s2, in_place=not keeps_grid
        )
        bar.update()
        index, psd_index = _indices(found, request, cadence)
        variables.add_curves(result, found, edges, cadence)
        variables.add_times(result, mean_times(stretches) if stretches else found.times(), cadence)
        variables.add_indices(result, index, psd_index, cadence)
        variables.add_ranges(result, found, cadence)
        add_tones(result, found, cadence)
        bar.update()
        described = {}
        for label, part in parts.items():
            described[label] = Described(part, observed, lags, found.edges, in_place=True)
            bar.update()
    if shared and not request.fit_hertz:
        variables.add_samplings(result, found.description)
    if stretches and not shared:
        add_stretches(result, stretches, series, cadence)
    if described:
        indices = [_indices(each, request, cadence, psd_index) for each in described.values()]
        magnitude = described.pop(_MAGNITUDE)
        variables.add_components(result, described, magnitude, cadence)
        variables.add_component_indices(result, "index", [each[0] for each in indices])
        variables.add_component_indices(result, "psd_index", [each[1] for each in indices])

    given = request.fit_seconds if request.fit_hertz else None
    if given and np.isnan(index.value) and np.isnan(psd_index.value) and not shared:
        raise SfdaskError(
            f"The fit from {given[0]:g} to {given[1]:g} s has too few points: the lags cover "
            f"{lags[0] * cadence:.4g} to {lags[-1] * cadence:.4g} s. Move it."
        )
    checks.check_fit(found, index, given, lags * cadence, result.variables["tau_flags"].values)
    if given:
        headline.check_bias(found, index, psd_index)
    checks.note_rival(found, cadence)
    checks.check_trend(found, strength_factor, cadence)
    checks.check_coverage(found, 0 if shared else int(np.isnan(found.psd.value).sum()))
    seconds = found.samples * cadence
    time = float(result.estimates["e_folding_time"].value)
    if checks.is_short_for_its_times(seconds, time):
        note(
            f"The record spans only {seconds / time:.0f} of its 1/e times, so both times would "
            "grow with a longer one."
        )
    return found, index


def _worth_checking(result: Builder, found: Described, index: IndexFit) -> dict[str, Estimate]:
    """Pick the results that users quote: a statistic's curve counts in the middle of the fit."""
    fitted = np.flatnonzero(inside(found.lags, index.span))
    middle = int(np.median(fitted)) if len(fitted) else len(found.lags) // 2
    chosen = found.observed_moments()
    for name, estimate in result.estimates.items():
        quantity = result.quantities.get(name)
        if quantity is None:
            chosen[name] = estimate
        elif quantity.printed and quantity.dims == ("tau",) and name not in chosen:
            chosen[name] = estimate.part(middle)
    return chosen


def _check_stretches(
    result: Builder, records: Records, chosen: Chosen, estimates: dict[str, Estimate]
) -> None:
    """Check each estimate against the blocks of the record that it rests on."""
    variables = result.variables | result.coords
    of_pair = {}
    if records.paired:
        of_field = set(result.quantities) - set(chosen.of_pair)  # a user's function gets the pair
        of_pair = {name: each for name, each in estimates.items() if name not in of_field}
    own = {name: each for name, each in estimates.items() if name not in of_pair}
    for record, some in ((records.own, own), (records.paired, of_pair)):
        if record:
            check_stretches(variables, record.series, record.grid, some)


def _setting(
    records: Records,
    direction: np.ndarray | None,
    found: Described,
    index: IndexFit,
    chosen: Chosen,
) -> Setting:
    """Gather what the chosen statistics need of the record and of its analysis."""
    series, grid = records.own.series, records.own.grid
    if direction is None and chosen.needs_flow:
        direction = nominal_direction(str(series.attrs.get("frame", "")))
    return Setting(
        field=grid.field.T,
        cadence=grid.cadence,
        lags=found.lags,
        fitted=inside(found.lags, index.span) & (found.tone_shares()[0] < TONE_SHARE),
        tones=np.reshape([each.span for each in found.tones], (-1, 2)),
        edges=found.edges,
        flow=np.eye(3)[0] if direction is None else direction,
        plasma=records.plasma,
        series=series,
        start=grid.start,
    )


def _parts(grid: Grid, labels: list[str]) -> dict[str, np.ndarray]:
    """Return each component as a series under its label, and last the magnitude."""
    if len(set(labels) - {_MAGNITUDE}) != len(grid.field):
        labels = [str(number) for number in range(len(grid.field))]
    parts = {label: row[None].copy() for label, row in zip(labels, grid.field, strict=True)}
    return parts | {_MAGNITUDE: np.linalg.norm(grid.field, axis=0)[None]}


def _indices(
    found: Described, request: Request, cadence: float, vector: IndexFit | None = None
) -> tuple[IndexFit, IndexFit]:
    """Find the index from S_2 and from the spectrum. A part takes the range of its ``vector``."""
    if not found.variance:
        return IndexFit(), IndexFit()
    lags = None
    if request.fit_seconds:
        lags = request.fit_seconds[0] / cadence, request.fit_seconds[1] / cadence
    if lags and request.fit_hertz:
        frequencies = request.fit_hertz[0] * cadence, request.fit_hertz[1] * cadence
        return headline.given_indices(found, lags, frequencies)
    if vector is None:
        index, psd_index = headline.default_indices(found)
        return index._replace(span=lags or index.span), psd_index
    index = IndexFit() if np.isnan(vector.value) else found.description.index_over(vector.span)
    return index, index
