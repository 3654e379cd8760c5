"""The results that rest on the field alone: its curves, times, indices and ranges."""

from typing import NamedTuple

import numpy as np

from sfdask.analysis import checks, headline, variables
from sfdask.analysis.described import Described
from sfdask.analysis.indices import IndexFit, inside
from sfdask.analysis.request import Request
from sfdask.analysis.stretches import add_stretches, analyze_stretches, record_times
from sfdask.analysis.tones import add_tones
from sfdask.errors import SfdaskError
from sfdask.estimators.corrected_record import TONE_SHARE
from sfdask.estimators.periodograms import transform_length
from sfdask.imputation.channels import Channels
from sfdask.progress import progress_bar
from sfdask.results.builder import Builder
from sfdask.series.grid import Grid
from sfdask.uncertainty.estimate import Estimate

_MAGNITUDE = ""  # its label among the components


class FieldFindings(NamedTuple):
    """What later steps need of the field's analysis. It holds no copy of the record."""

    lags: np.ndarray  # in samples
    is_in_fit: np.ndarray  # for each lag
    has_tone: np.ndarray  # likewise
    edges: np.ndarray  # of the bands, in cycles for each sample
    tone_spans: np.ndarray  # (tone, 2), in the same unit
    observed_moments: dict[str, Estimate]
    missing: float  # share of the samples
    sampling: str


def add_field_results(
    result: Builder, field: Channels, request: Request, *, shares_axes: bool, in_place: bool
) -> FieldFindings:
    """Correct the field for its gaps, add what follows from that, and warn of what is doubtful.

    With ``in_place``, the grid is overwritten, which saves a copy of it.
    """
    grid = field.grid
    cadence = grid.cadence
    observed = grid.observed
    lags = _lags_within(grid, request, shares_axes)
    edges = request.bands_for(transform_length(len(observed)), cadence)
    if not any(np.nanmin(row) < np.nanmax(row) for row in grid.field):
        raise SfdaskError("The series is constant, so it has no fluctuations. Check the field.")

    # These three need the grid before it is overwritten.
    stretches = analyze_stretches(grid)
    strength_factor = checks.strength_factor(grid)
    parts = _parts(grid, field.series.labels) if request.components else {}

    with progress_bar("analyze", 2 + len(parts)) as bar:
        found = Described(grid.field, observed, lags, edges * cadence, request.other_s2, in_place)
        bar.update()
        index, psd_index = _indices(found, request, cadence)
        times = record_times(found.times(), stretches, cadence)
        variables.add_curves(result, found, edges, cadence)
        variables.add_times(result, times, cadence)
        variables.add_indices(result, index, psd_index, cadence)
        variables.add_ranges(result, found, cadence)
        add_tones(result, found, cadence)
        bar.update()
        of_parts = {}
        for label, part in parts.items():
            of_parts[label] = Described(part, observed, lags, found.edges, in_place=True)
            bar.update()
    if shares_axes and not request.fit_hertz:
        variables.add_samplings(result, found.description)
    if stretches and not shares_axes:
        add_stretches(result, stretches, field.series, cadence)
    if of_parts:
        _add_parts(result, of_parts, request, cadence, psd_index)

    given = request.given_lags
    tau = lags * cadence
    if given and not shares_axes:
        checks.require_a_fit(index, psd_index, given, tau)
    checks.check_fit(found, index, given, tau, result.variables["tau_flags"].values)
    if given:
        headline.check_bias(found, index, psd_index)
    checks.note_rival(found, cadence)
    checks.check_trend(found, strength_factor, cadence)
    checks.check_coverage(found)
    if not shares_axes:
        checks.check_bands(found)
    checks.note_short_record(len(observed) * cadence, result.estimates["e_folding_time"])
    return _findings(found, index)


def _lags_within(grid: Grid, request: Request, shares_axes: bool) -> np.ndarray:
    """Choose the lags. Of those that records share, a short one takes what it can."""
    samples = grid.field.shape[1]
    lags = request.lags_for(samples, grid.cadence)
    is_within = lags < samples
    if is_within.all() or (shares_axes and is_within.any()):
        return lags[is_within]
    raise SfdaskError(f"lags must be whole numbers of samples from 1 to {samples - 1}.")


def _parts(grid: Grid, labels: list[str]) -> dict[str, np.ndarray]:
    """Return each component as a series under its label, and last the magnitude."""
    if len(set(labels) - {_MAGNITUDE}) != len(grid.field):
        labels = [str(number) for number in range(len(grid.field))]
    parts = {label: row[None].copy() for label, row in zip(labels, grid.field, strict=True)}
    return parts | {_MAGNITUDE: np.linalg.norm(grid.field, axis=0)[None]}


def _add_parts(
    result: Builder, parts: dict[str, Described], request: Request, cadence: float, vector: IndexFit
) -> None:
    """Add the curves and indices of each component and of the magnitude."""
    of_s2 = []
    of_spectrum = []
    for part in parts.values():
        index, psd_index = _indices(part, request, cadence, vector)
        of_s2.append(index)
        of_spectrum.append(psd_index)
    components = {label: part for label, part in parts.items() if label != _MAGNITUDE}
    variables.add_components(result, components, parts[_MAGNITUDE], cadence)
    variables.add_component_indices(result, "index", of_s2)
    variables.add_component_indices(result, "psd_index", of_spectrum)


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
    if np.isnan(vector.value):
        return IndexFit(), IndexFit()
    index = found.description.index_over(vector.span)
    return index, index


def _findings(found: Described, index: IndexFit) -> FieldFindings:
    tone_share, _ = found.tone_shares()
    return FieldFindings(
        lags=found.lags,
        is_in_fit=inside(found.lags, index.span),
        has_tone=tone_share >= TONE_SHARE,
        edges=found.edges,
        tone_spans=np.reshape([tone.span for tone in found.tones], (-1, 2)),
        observed_moments=found.observed_moments(),
        missing=found.missing,
        sampling=found.description.sampling,
    )
