"""`analyze`: a whole record to its S_2, spectrum, index and scales."""

from contextlib import suppress

import numpy as np
import xarray as xr

from sfdask.analysis.data_quality import (
    check_concentration,
    require_enough,
    screen_outliers,
    without_repeats,
)
from sfdask.analysis.fills.source import Source
from sfdask.analysis.plain.structure_function import provenance
from sfdask.analysis.plasma.flow import Plasma, plasma_for, with_plasma
from sfdask.analysis.plasma.frames import nominal_direction
from sfdask.analysis.record import cautions, headline, variables
from sfdask.analysis.record.corrected import Corrected
from sfdask.analysis.record.indices import Index, Span, inside
from sfdask.analysis.record.ranges.description import SpectralRange
from sfdask.analysis.record.request import Durations, Numbers, Request, default_bands
from sfdask.analysis.statistics.base import Setting
from sfdask.analysis.statistics.chosen import Chosen, Statistics, add_statistics
from sfdask.cautions import note, recording
from sfdask.errors import SfdaskError
from sfdask.files.output import stamp
from sfdask.models.library import Model
from sfdask.models.record.gapped import make_record
from sfdask.models.record.spectra import transform_length
from sfdask.progress import progress_bar
from sfdask.reading.objects import as_series
from sfdask.reading.options import Names, Range
from sfdask.reading.plasma import Alphas, CraftVelocity, PlasmaOptions
from sfdask.series.grid import Grid, native_grid
from sfdask.series.samples import Series

_FEWEST_TIMES = 20  # 1/e times in a record, for them to be the process's own


def analyze(
    series: object,
    *,
    lags: Numbers = None,
    bands: Numbers = None,
    fit_seconds: Durations = None,
    fit_hertz: tuple[float, float] | None = None,
    despike: bool = False,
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
) -> xr.Dataset:
    """Estimate the statistics that a whole record would have had without its gaps.

    The record runs from its first valid sample to its last, at its own cadence.

    Parameters
    ----------
    series : what `read` returns, or any object that it takes
    lags : in samples; by default even in log, from 1 to at least a fifth of the record
    bands : edges in hertz; by default ten bands in each decade
    fit_seconds, fit_hertz : (low, high), such as ``("10min", "10h")``
        The range of straight fits to S_2 and to the spectrum. One alone sets both, through
        f = 1/τ. By default both indices are that of the spectrum's inertial range.
    despike : turn outliers into gaps. They are looked for in any case.
    components : also give each component, the magnitude and the compressibility
    speed : of the flow in km/s, which adds lags in km and wavenumbers
    model : a model of standard intervals, to give S_2 at the lags that it covers
    statistics : names, and functions as `estimate` takes them
        "exponents", "increments", "anisotropy", "helicity", "taylor" and "alfvenicity" are built
        in. The last needs the plasma.
    plasma : files, or a Dataset with ``velocity`` and ``density``
        Its flow sets lengths and directions. For "alfvenicity" and for functions, the faster
        instrument is averaged over each sample of the slower.
    velocity, density : the plasma's variables, where they are not found automatically
        A minus before a name reverses that component.
    plasma_shift : seconds to add to the plasma's time stamps, in place of what the files say
    plasma_valid_range : (low, high) of the velocity, in place of the file's own
    spacecraft_velocity : three km/s in the velocity's frame, or a variable of the plasma
        It is taken from the flow. By default it is found in the plasma's files.
    alphas : their number for each proton, or a variable with that or their density
        Their mass then counts in Alfvén speeds.

    Returns
    -------
    Dataset
        ``s2`` and ``kurtosis`` on ``tau``, ``psd`` on ``frequency``, ``index``, ``psd_index``,
        ``e_folding_time`` and ``correlation_time``. Each has ``_lower`` and ``_upper`` twins, a
        90% interval for the error that gaps cause. ``index_total_*`` and ``psd_index_total_*``
        include the error of a finite sample too. ``range_kind``, ``range_index`` and
        ``break_frequency`` describe each power-law ``range`` of the spectrum.
    """
    request = Request.of(lags, bands, fit_seconds, fit_hertz, despike, components, speed, model)
    chosen = Chosen.of(statistics)
    options = PlasmaOptions.of(
        velocity, density, plasma_shift, plasma_valid_range, spacecraft_velocity, alphas
    )
    checked = as_series(series)
    parts = plasma_for(checked, plasma, options)
    with recording() as said:
        grid, flow = with_plasma(checked, parts, options, chosen.pairs, request.despike)
        alone = _headline_alone(checked, grid) if flow and flow.grid else None
        checked.values, checked.seconds = grid.field, None  # a long record is held only once
        result = analyze_grid(checked, grid, request, chosen, flow)
        if alone and not request.fit_seconds:
            cautions.check_coarser_grid(result, *alone)
    return result.assign_attrs(said.as_attrs())


def _headline_alone(series: Series, paired: Grid) -> tuple[SpectralRange | None, float] | None:
    """Find the field's headline at its own cadence, if pairing has made the grid coarser."""
    with recording(passes_on=False), suppress(SfdaskError):
        grid = _trimmed(native_grid(series, thin=True))
        if paired.cadence > 1.5 * grid.cadence:
            samples = len(grid.observed)
            record = make_record(grid.field, grid.observed)
            bands = default_bands(transform_length(samples))
            found = Corrected(record, np.array([1]), bands, None)
            return found.description.headline, grid.cadence
    return None


def analyze_grid(
    series: Series,
    grid: Grid,
    request: Request,
    chosen: Chosen,
    plasma: Plasma | None,
    shared: bool = False,
) -> xr.Dataset:
    """This overwrites ``grid``. With ``shared`` axes, whatever the record cannot give is NaN."""
    chosen.check(len(grid.field), plasma)
    with progress_bar("analyze", 3 + request.components) as bar:
        for sentence in str(series.attrs.get("notes", "")).splitlines():
            note(sentence)
        may_change = request.lags is None and not (plasma and plasma.grid)
        grid = without_repeats(series, _trimmed(grid), may_change)
        outliers = screen_outliers(series, grid, request.despike)
        check_concentration(series, grid, outliers)
        outlier_seconds = grid.start + outliers * grid.cadence
        grid = _trimmed(grid)
        observed, cadence, factor = grid.observed, grid.cadence, cautions.strength_factor(grid)
        lags = request.lags_for(len(observed), cadence)
        if lags[-1] >= len(observed) and not (shared and lags[0] < len(observed)):
            raise SfdaskError(
                f"lags must be whole numbers of samples from 1 to {len(observed) - 1}."
            )
        lags = lags[lags < len(observed)]
        edges = request.bands_for(transform_length(len(observed)), cadence)
        result = variables.Builder(lags, edges, cadence, series.attrs.get("units"))
        parts = _parts(grid, series.labels) if request.components else {}
        record = make_record(grid.field, observed, in_place=not chosen.labels)
        if not record.variance:
            raise SfdaskError("The series is constant, so it has no fluctuations. Check the field.")
        bar.update()
        found = Corrected(record, lags, edges * cadence, request.predictor)
        result.add_curves(found)
        bar.update()
        result.add_times(times := found.times())
        index, psd_index = _indices(found, request, cadence)
        result.add_indices(index, psd_index)
        result.add_ranges(found)
        bar.update()
        if parts:
            each = {
                name: Corrected(make_record(part, observed, True), lags, edges * cadence, None)
                for name, part in parts.items()
            }
            result.add_components(each, found)
            result.add_component_indices(
                [_indices(part, request, cadence, psd_index) for part in each.values()]
            )

    seconds = request.fit_seconds
    if seconds and np.isnan(index.value) and np.isnan(psd_index.value) and not shared:
        raise SfdaskError(
            f"The fit from {seconds[0]:g} to {seconds[1]:g} s has too few points: the lags cover "
            f"{lags[0] * cadence:.4g} to {lags[-1] * cadence:.4g} s. Move it."
        )
    flags = result.variables["tau_flags"].values
    cautions.check_fit(found, index, seconds, lags * cadence, flags)
    if seconds and request.chosen_by_user:
        headline.check_bias(found, index, psd_index)
    cautions.check_trend(found, factor, cadence)
    cautions.check_coverage(record, 0 if shared else int(np.isnan(found.psd.value).sum()))
    if (spanned := len(observed) / times.value[0]) < _FEWEST_TIMES:
        note(
            f"The record spans only {spanned:.0f} of its 1/e times, so both times would grow with "
            "a longer one."
        )
    if chosen.labels:
        scales = lags, inside(lags, index.span), edges * cadence
        add_statistics(
            chosen, *_for_statistics(series, grid, plasma, scales, chosen.needs_flow), result
        )
    if speed := request.speed or plasma and plasma.speed:
        result.add_lengths(speed)
    if plasma:
        result.add_plasma(plasma)
    start, end = series.time_at(grid.start + np.array([0, len(observed) - 1]) * cadence)
    result.add("missing_percent", (), 100 * record.layout.missing, "of the samples", "%")
    return xr.Dataset(
        result.variables,
        result.coords,
        stamp("analysis")
        | provenance(series.attrs)
        | {
            "model": "whole-record"
            + (f", S_2 by {request.predictor.name}" if request.predictor else ""),
            "band": "90% interval for the record without gaps; *_total_* for the process behind it",
            "start": str(start),
            "end": str(end),
            "cadence": cadence,
            "samples": len(observed),
            "sampling": found.description.sampling,
            "outliers": len(outliers),
            "despike": int(request.despike),
            **(_removed(outlier_seconds - grid.start, cadence) if request.despike else {}),
            **({"plasma": plasma.names} if plasma else {}),
            "statistics": " ".join(chosen.names),
        },
    )


def _removed(seconds: np.ndarray, cadence: float) -> dict[str, np.ndarray]:
    """Say where each run of removed samples begins and ends, in seconds after the start."""
    if not len(seconds):
        return {}
    runs = np.split(seconds, np.flatnonzero(np.diff(seconds) > 1.5 * cadence) + 1)
    ends = [[run[0] - cadence / 2, run[-1] + cadence / 2] for run in runs]
    return {"removed_seconds": np.ravel(ends)}


def _trimmed(grid: Grid) -> Grid:
    part = require_enough(grid)
    return grid._replace(field=grid.field[:, part], start=grid.start + part.start * grid.cadence)


def _for_statistics(
    series: Series,
    grid: Grid,
    plasma: Plasma | None,
    scales: tuple[np.ndarray, np.ndarray, np.ndarray],
    needs_flow: bool,
) -> tuple[Source, Setting]:
    """``scales`` are the lags, which of them are fitted, and the edges of the bands."""
    rows = None
    if plasma and plasma.grid:  # at the samples that the field has kept
        first = round((grid.start - plasma.grid.start) / grid.cadence)
        rows = plasma.grid.field[:, first : first + grid.field.shape[1]]
    flow = plasma.direction if plasma else None
    if flow is None:
        frame = str(series.attrs.get("frame", ""))
        flow = nominal_direction(frame) if needs_flow else np.eye(3)[0]
    source = Source(series, grid, rows)
    values, units = np.ascontiguousarray(source.values.T), series.attrs.get("units")
    return source, Setting(values, grid.cadence, *scales, flow, units, plasma)


def _parts(grid: Grid, labels: list[str]) -> dict[str, np.ndarray]:
    """Each component under its label, and last the magnitude."""
    names = (
        labels if len(set(labels) - {""}) == len(grid.field) else map(str, range(len(grid.field)))
    )
    parts = {name: row[None].copy() for name, row in zip(names, grid.field, strict=True)}
    return parts | {"": np.linalg.norm(grid.field, axis=0)[None]}


def _indices(
    found: Corrected, request: Request, cadence: float, vector: Index | None = None
) -> tuple[Index, Index]:
    """From S_2 and from the spectrum. By default a part takes the range of its ``vector``."""
    if not found.record.variance:
        return Index(), Index()
    if request.fit_seconds and request.fit_hertz:
        spans = _scaled(request.fit_seconds, 1 / cadence), _scaled(request.fit_hertz, cadence)
        return headline.given_indices(found, *spans)
    if vector is None:
        return headline.default_indices(found)
    index = Index() if np.isnan(vector.value) else found.description.index_over(vector.span)
    return index, index


def _scaled(span: Span, factor: float) -> Span:
    return span[0] * factor, span[1] * factor
