"""`survey`: `analyze` for each window of a long record, in a few runs of the reduction driver.

The first finds out when each file has data. Then a few windows choose the fit's range, and try the
user's statistics. The last analyzes runs of windows.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.analysis.records import from_first_lag_of_plasma
from sfdask.analysis.request import Durations, Numbers, Request
from sfdask.cluster.checkpoint import claimed, digest
from sfdask.cluster.client import require_client
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.cluster.tries import Tries
from sfdask.cluster.user_code import PackedFunction
from sfdask.cube.models.library import Model
from sfdask.errors import SfdaskError
from sfdask.files.bundles import Arrays
from sfdask.files.output import stamp
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.plasma.flow import require_pairable
from sfdask.plasma.frames import require_one_frame
from sfdask.reading.events import EventOptions, read_events
from sfdask.reading.exclusions import check_exclusions, excluded_times
from sfdask.reading.file_warnings import DOUBTFUL, EMPTY, grouped
from sfdask.reading.options import Fills, Names, Range, Reading
from sfdask.reading.plasma import Alphas, CraftVelocity, PlasmaOptions
from sfdask.reading.second import SecondOptions
from sfdask.reading.step1_find.listing import Paths, reading_basis
from sfdask.series.samples import Duration, time_limits
from sfdask.statistics.chosen import Chosen, Statistics
from sfdask.studies.survey import assembling, scanning, window_tasks
from sfdask.studies.survey.events import event_windows, in_the_tables_order
from sfdask.studies.survey.flags import settle_flags
from sfdask.studies.survey.inputs import FIELD, PLASMA, SECOND, Inputs
from sfdask.studies.survey.one_window import SurveyPlan
from sfdask.studies.survey.periods import Windows, regular_windows
from sfdask.studies.survey.scanning import Scan
from sfdask.studies.survey.shared_axes import shared_cadence, with_shared_axes
from sfdask.studies.survey.window_tasks import Run
from sfdask.two_spacecraft.second import require_alike
from sfdask.warning_log import warn

_PILOTS = 12  # windows whose own power laws set the shared range
# Each run of windows also reads the file that the next one starts with, so runs span several.
_FEWEST_RUNS = 8
_FILES_PER_RUN = 6
_LONGEST_RUN = 400
_HOLDS = {FIELD: "data", SECOND: "a second field"}  # in the words of an error
_TRIED = 5  # windows on which a statistic must fail, for the survey to refuse it


@with_options
def survey(
    client: Client,
    paths: Paths,
    *,
    window: Duration | None = None,
    step: Duration | None = None,
    events: object = None,
    event_start: Names = None,
    event_end: Names = None,
    event_keep: Names = None,
    event_before: Duration | None = None,
    event_after: Duration | None = None,
    event_length: Duration | None = None,
    event_date_format: str | None = None,
    checkpoint: PathLike | None = None,
    start: str | None = None,
    end: str | None = None,
    field: Names = None,
    time: Names = None,
    date_format: str | None = None,
    fills: Fills = None,
    valid_range: Range = None,
    keep: Names = None,
    exclude: object = None,
    lags: Numbers = None,
    bands: Numbers = None,
    fit_seconds: Durations = None,
    fit_hertz: tuple[float, float] | None = None,
    despike: bool = True,
    components: bool = False,
    speed: float | None = None,
    model: Model | None = None,
    statistics: Statistics = None,
    plasma: Paths | None = None,
    velocity: Names = None,
    density: Names = None,
    plasma_shift: float | None = None,
    plasma_valid_range: Range = None,
    spacecraft_velocity: CraftVelocity = None,
    alphas: Alphas = None,
    temperature: Names = None,
    second: Paths | None = None,
    second_field: Names = None,
    position: object = None,
    second_position: object = None,
    along: Names = None,
    total: bool = True,
    resamples: int = 0,
    progress: bool | None = None,
) -> xr.Dataset:
    """Analyze each window of the record in some files, with the options of `read` and `analyze`.

    All windows share their lags, bands and fit range. By default that range is the median of the
    lags at which S_2 shows the inertial index of some windows. Windows without any data are
    left out, but each event keeps its row.

    Parameters
    ----------
    fit_seconds : (duration, duration), optional
        The lags of the straight fit that all windows share, such as ``("10min", "10h")``.
    plasma : path or list of paths, optional
        The plasma's files. Each window then has its ``speed`` and ``density``.
    second : path or list of paths, optional
        The files of another spacecraft's field. Each window then has their ``delay``.

    Returns
    -------
    Dataset
        The variables of `analyze` on ``window``, with ``start``, ``end`` (excluded), ``level``,
        ``missing_percent``, and each window's warnings as ``flags``, ``flag_codes`` and
        ``flag_weight``. The attribute ``skipped`` names the files left out.

    References
    ----------
    The manual: docs/survey.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     result = sfdask.survey(client, "sfdask-demo/mag.cdf", window="10d")
    >>> result["index"].sizes["window"]
    3
    """
    require_client(client)
    first, last = (int(limit.view(np.int64)) for limit in time_limits(start, end))
    of_events = EventOptions(
        event_start,
        event_end,
        event_keep,
        event_before,
        event_after,
        event_date_format,
        event_length,
    )
    if events is None and window is not None and of_events == EventOptions():
        table = None
        listed = regular_windows(window, step, None if start is None else first)
    elif events is not None and window is None and step is None:
        table = read_events(events, of_events)
        listed = event_windows(table)
    else:
        raise SfdaskError(
            "Give either window= (--window), perhaps with a step, or events= (--events) with its "
            "options."
        )
    listed.identity["limits"] = [first, last]
    reading = Reading(field, time, date_format, fills, valid_range, keep, excluded_times(exclude))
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
    chosen = Chosen.of(statistics, second is not None)
    options = PlasmaOptions.of(
        velocity=velocity,
        density=density,
        plasma_shift=plasma_shift,
        plasma_valid_range=plasma_valid_range,
        spacecraft_velocity=spacecraft_velocity,
        alphas=alphas,
    ).with_temperature(temperature, chosen.needs_temperature)
    if plasma is None and chosen.takes_plasma_from(paths):
        plasma = paths  # merged files have both
    options.require_a_flow(plasma is not None or speed is not None)
    of_second = SecondOptions(second, second_field, (position, second_position))
    inputs = Inputs(
        paths, plasma, reading, options, along, (first, last), chosen.single_numbers, of_second
    )
    plan = SurveyPlan(inputs.streams, request, chosen, options, inputs.fixed_positions)
    result = survey_windows(client, inputs, plan, listed, checkpoint, progress)
    check_exclusions(reading.exclude, np.r_[result["start"].values, result["end"].values])
    return result if table is None else in_the_tables_order(result, table)


def survey_windows(
    client: Client,
    inputs: Inputs,
    plan: SurveyPlan,
    listed: Windows,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Analyze any list of windows. They may overlap, and differ in length."""
    functions = tuple(map(PackedFunction, plan.chosen.functions))
    plan = plan._replace(chosen=plan.chosen._replace(functions=functions))
    identity = inputs.identity | listed.identity | _identity_of(plan)
    with claimed(checkpoint, identity | {"job": "survey"}) as saved:
        folder = saved.url if saved else None
        basis = reading_basis(inputs.all_files) | {"despike": plan.request.despike}
        stages = _Stages(client, identity, basis, folder, progress)
        scans = _scanned(stages, inputs, listed, plan.request.despike)
        _require_what_was_asked(plan.chosen, scans)
        paired = {FIELD, SECOND, PLASMA if plan.chosen.pairs else FIELD} & set(scans)
        cadence = shared_cadence(scans[FIELD].cadence, listed.length)
        slowest = shared_cadence(max(scans[name].cadence for name in paired), listed.length)
        plan = plan._replace(cadence=cadence, paired_cadence=slowest)
        limits = listed.limits_for(scans[FIELD].spans)
        longest = min(listed.length, int(np.diff(limits).max()))

        def run_of(some: np.ndarray) -> Run:
            span = some[:, 0].min(), some[:, 1].max()
            held = ((name, scans[of]) for name, of in inputs.held_by.items() if of in scans)
            files = {name: scan.files_between(*span) for name, scan in held}
            kept = [
                (path, scan.kept[path])
                for name, scan in scans.items()
                for path, _, _ in files[name]
                if path in scan.kept
            ]
            return Run(some, files, kept)

        def spread(count: int) -> list[Run]:
            numbers = np.unique((2 * np.arange(count) + 1) * len(limits) // (2 * count))
            return [run_of(limits[[number]]) for number in numbers]

        ranges = None
        if plan.request.fit_seconds is None:
            task = partial(window_tasks.choose_range, plan)
            ranges = stages.run("range", spread(_PILOTS), task, ["ranges"], cadence)["ranges"]
        of_plasma = slowest if plan.chosen.needs_plasma else None
        request, how = with_shared_axes(plan.request, cadence, longest, ranges, of_plasma)
        plan = plan._replace(request=request)
        facts = [cadence, request.fit_seconds, [each.fingerprint for each in functions]]
        if functions:
            task = partial(window_tasks.try_statistics, plan)
            stages.run("trial", [spread(_TRIED)], task, [], facts, silent=True)
        by_files = len(scans[FIELD].used) // _FILES_PER_RUN
        count = min(max(_FEWEST_RUNS, by_files, -(-len(limits) // _LONGEST_RUN)), len(limits))
        runs = list(map(run_of, np.array_split(limits, count)))
        task = partial(window_tasks.analyze_run, plan)
        found = stages.run("survey", runs, task, window_tasks.ANALYZED, facts)

    result = assembling.assemble(found, plan, inputs.along)
    skipped, of_files = assembling.about_files(found, list(scans.values()))
    warning_texts = grouped(each for each in of_files if each.rank < DOUBTFUL)
    warning_texts += settle_flags(result)
    warning_texts += grouped(each for each in of_files if each.rank == DOUBTFUL)
    notes = [note for each in inputs.files.values() for note in each.notes]
    notes += grouped(each for each in of_files if each.rank == EMPTY)
    for warning in warning_texts:
        warn("file", warning)
    assert request.fit_seconds
    sources = (file.name for each in scans.values() for file in each.used)
    result = result.assign_attrs(
        stamp("survey") | {name: each.names for name, each in scans.items()} | listed.attrs,
        sources="\n".join(dict.fromkeys(sources)),
        skipped=json.dumps(skipped),
        cadence=cadence,
        paired_cadence=slowest,
        components=scans[FIELD].components,
        fit_seconds=list(request.fit_seconds),
        fit_hertz=list(request.fit_hertz or 1 / np.flip(request.fit_seconds)),
        given_ranges="fit_seconds" if request.fit_hertz else "",
        fit_range=how,
        despike=int(request.despike),
        statistics=" ".join(plan.chosen.names),
        notes="\n".join(dict.fromkeys(notes)),
        warnings="\n".join(warning_texts),
    )
    return from_first_lag_of_plasma(result) if plan.chosen.needs_plasma else result


@dataclass
class _Stages:
    """Runs the stages of a survey, each with a checkpoint of its own."""

    client: Client
    identity: dict[str, object]
    basis: dict[str, object]
    folder: str | None
    progress: bool | None

    def run(
        self,
        label: str,
        items: list,
        task: Callable,
        rows: Sequence[str],
        facts: object = None,
        silent: bool = False,
    ) -> Arrays:
        """Run one stage. It and all later ones rest on its ``items`` and ``facts``."""
        self.basis[label] = digest([items, facts])
        job = Reduction(label, items, task, self.identity, rows, dict(self.basis), silent)
        checkpoint = self.folder and f"{self.folder}/{'windows' if label == 'survey' else label}"
        return reduce(self.client, job, checkpoint, self.progress)


def _identity_of(plan: SurveyPlan) -> dict[str, object]:
    options = asdict(replace(plan.request, predictor=None))
    options["despike"] = False  # earlier releases' default. The work rests on it through the basis
    if plan.request.total and not plan.request.resamples:  # so that runs of version 0.3 resume
        del options["total"], options["resamples"]
    identity = {name: np.asarray(each).tolist() for name, each in options.items()}
    identity["model"] = plan.request.predictor and plan.request.predictor.digest
    if plan.chosen.labels:
        identity["statistics"] = plan.chosen.labels
    return identity


def _scanned(stages: _Stages, inputs: Inputs, listed: Windows, despike: bool) -> dict[str, Scan]:
    scans = {}
    for name, listing in inputs.files.items():
        streams = {each: inputs.streams[each] for each, of in inputs.held_by.items() if of == name}
        task = scanning.Scanner(streams, listed.length, len(listing.files), Tries(), despike).scan
        batches = scanning.batches_of(listing.files)
        found = stages.run("scan" if name == FIELD else name, batches, task, scanning.SCANNED)
        try:
            scans[name] = Scan(listing, found, _HOLDS.get(name, name))
        except SfdaskError:
            if name not in inputs.optional:
                raise
    return scans


def _require_what_was_asked(chosen: Chosen, scans: dict[str, Scan]) -> None:
    """Refuse a survey that no window could answer."""
    field = scans[FIELD]
    chosen.require_components(field.components)
    for name, words in ((PLASMA, "the plasma"), (SECOND, "the second")):
        other = scans.get(name)
        if other and not any(other.files_between(first, last + 1) for first, last in field.spans):
            raise SfdaskError(
                f"The field ({field.extent}) and {words} ({other.extent}) do not overlap in time. "
                "Give files of the same days."
            )
    if second := scans.get(SECOND):
        require_alike((field.components, second.components), (field.frame, second.frame))
    if chosen.pairs and (plasma := scans.get(PLASMA)):
        require_pairable(field.components, plasma.quantities)
        require_one_frame(field.frame, plasma.frame)
