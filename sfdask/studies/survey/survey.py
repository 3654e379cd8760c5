"""`survey`: `analyze` for each window of a long record, in a few runs of the reduction driver.

The first finds out when each file has data. Then a few windows choose the fit's range, and try the
user's statistics. The last analyzes runs of windows.
"""

from functools import partial

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.analysis.records import from_first_lag_of_plasma
from sfdask.analysis.request import Durations, Numbers, Request
from sfdask.cluster.checkpoint import claimed
from sfdask.cluster.client import require_client
from sfdask.cluster.tries import Tries
from sfdask.cluster.user_code import PackedFunction
from sfdask.cube.models.library import Model
from sfdask.errors import SfdaskError
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.plasma.flow import require_pairable
from sfdask.plasma.frames import require_one_frame
from sfdask.reading.events import EventOptions, Events, read_events
from sfdask.reading.exclusions import check_exclusions, excluded_times
from sfdask.reading.options import Fills, Names, Range, Reading
from sfdask.reading.plasma import Alphas, CraftVelocity, PlasmaOptions
from sfdask.reading.second import SecondOptions
from sfdask.reading.step1_find.listing import Paths, reading_basis
from sfdask.series.samples import Duration, time_limits
from sfdask.statistics.chosen import Chosen, Statistics
from sfdask.studies.survey import assembling, scanning, window_tasks
from sfdask.studies.survey.events import event_windows, in_the_tables_order
from sfdask.studies.survey.inputs import FIELD, PLASMA, SECOND, Inputs
from sfdask.studies.survey.one_window import SurveyPlan
from sfdask.studies.survey.periods import Windows, regular_windows
from sfdask.studies.survey.runs import Runs
from sfdask.studies.survey.scanning import Scan
from sfdask.studies.survey.shared_axes import shared_cadence, with_shared_axes
from sfdask.studies.survey.stages import Stages, identity_of
from sfdask.two_spacecraft.second import require_alike

_PILOTS = 12  # windows whose own power laws set the shared range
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
        start=event_start,
        end=event_end,
        keep=event_keep,
        before=event_before,
        after=event_after,
        date_format=event_date_format,
        length=event_length,
    )
    listed, table = _windows(window, step, None if start is None else first, events, of_events)
    listed.identity["limits"] = [first, last]
    reading = Reading(
        field=field,
        time=time,
        date_format=date_format,
        fills=fills,
        valid_range=valid_range,
        keep=keep,
        exclude=excluded_times(exclude),
    )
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
    )
    of_plasma = of_plasma.with_temperature(temperature, chosen.needs_temperature)
    if plasma is None and chosen.takes_plasma_from(paths):
        plasma = paths  # merged files have both
    of_plasma.require_a_flow(plasma is not None or speed is not None)
    inputs = Inputs(
        paths,
        plasma,
        reading,
        of_plasma,
        along=along,
        limits=(first, last),
        computed=chosen.single_numbers,
        second=SecondOptions(second, second_field, (position, second_position)),
    )
    plan = SurveyPlan(inputs.streams, request, chosen, of_plasma, inputs.fixed_positions)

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
    identity = inputs.identity | listed.identity | identity_of(plan)
    with claimed(checkpoint, identity | {"job": "survey"}) as saved:
        basis = reading_basis(inputs.all_files) | {"despike": plan.request.despike}
        stages = Stages(client, identity, basis, saved.url if saved else None, progress)

        scans = _scan_files(stages, inputs, listed, plan.request.despike)
        _require_what_was_asked(plan.chosen, scans)
        plan = _with_cadences(plan, scans, listed)
        limits = listed.limits_for(scans[FIELD].spans)
        runs = Runs(limits, scans, inputs.held_by)

        longest = min(listed.length, int(np.diff(limits).max()))
        plan, range_origin = _settle_axes(stages, plan, runs, longest)
        facts = [plan.cadence, plan.request.fit_seconds, [each.fingerprint for each in functions]]
        if functions:
            task = partial(window_tasks.try_statistics, plan)
            stages.run("trial", [runs.of_single_windows(_TRIED)], task, [], facts, silent=True)

        task = partial(window_tasks.analyze_run, plan)
        found = stages.run("survey", runs.of_all_windows(), task, window_tasks.ANALYZED, facts)

    result = assembling.assemble(found, plan, inputs.along)
    said = assembling.report(result, found, scans, inputs)
    result.attrs |= assembling.describe(plan, scans) | listed.attrs | said
    result.attrs["fit_range"] = range_origin
    return from_first_lag_of_plasma(result) if plan.chosen.needs_plasma else result


def _windows(
    window: Duration | None,
    step: Duration | None,
    start: int | None,
    events: object,
    of_events: EventOptions,
) -> tuple[Windows, Events | None]:
    """Make regular windows, or those of a table of events, which is then returned too."""
    if events is None and window is not None and of_events == EventOptions():
        return regular_windows(window, step, start), None
    if events is not None and window is None and step is None:
        table = read_events(events, of_events)
        return event_windows(table), table
    raise SfdaskError(
        "Give either window= (--window), perhaps with a step, or events= (--events) with its "
        "options."
    )


def _scan_files(stages: Stages, inputs: Inputs, listed: Windows, despike: bool) -> dict[str, Scan]:
    """Find out when each file has data, and at what cadence."""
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


def _with_cadences(plan: SurveyPlan, scans: dict[str, Scan], listed: Windows) -> SurveyPlan:
    """Set the field's cadence, and that of the slowest instrument which shares its grid."""
    paired = [FIELD, SECOND]
    if plan.chosen.pairs:
        paired.append(PLASMA)
    slowest = max(scans[name].cadence for name in paired if name in scans)
    return plan._replace(
        cadence=shared_cadence(scans[FIELD].cadence, listed.length),
        paired_cadence=shared_cadence(slowest, listed.length),
    )


def _settle_axes(
    stages: Stages, plan: SurveyPlan, runs: Runs, longest: int
) -> tuple[SurveyPlan, str]:
    """Choose the lags, bands and fit range of all windows, and say how that range came about."""
    ranges = None
    if plan.request.fit_seconds is None:
        pilots = runs.of_single_windows(_PILOTS)
        task = partial(window_tasks.choose_range, plan)
        ranges = stages.run("range", pilots, task, ["ranges"], plan.cadence)["ranges"]
    of_plasma = plan.paired_cadence if plan.chosen.needs_plasma else None
    request, origin = with_shared_axes(plan.request, plan.cadence, longest, ranges, of_plasma)
    return plan._replace(request=request), origin
