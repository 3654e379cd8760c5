"""`survey`: `analyze` for each window of a long record, in three runs of the reduction driver.

The first finds out when each file has data. In the second, a few windows choose the fit's range.
The third analyzes runs of windows.
"""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.analysis.data_quality import FEWEST_SAMPLES
from sfdask.analysis.plasma.frames import require_one_frame
from sfdask.analysis.quantity import ENDS
from sfdask.analysis.record.headline import NARROWEST
from sfdask.analysis.record.indices import inside
from sfdask.analysis.record.request import Durations, Numbers, Request
from sfdask.analysis.statistics.chosen import Chosen, Statistics
from sfdask.compute.checkpoint import Checkpoint, digest
from sfdask.compute.client import require_client
from sfdask.compute.reduction import Reduction, reduce
from sfdask.compute.tries import Tries
from sfdask.errors import SfdaskError, SfdaskWarning
from sfdask.files.bundles import Arrays
from sfdask.files.output import stamp
from sfdask.files.urls import PathLike
from sfdask.jobs.surveying import streams, table, windows
from sfdask.jobs.surveying.inputs import Inputs
from sfdask.jobs.surveying.periods import Period, window_limits
from sfdask.jobs.surveying.streams import Scan
from sfdask.jobs.surveying.windows import ALONG, FIELD, PLASMA, Plan, Run
from sfdask.models.library import Model
from sfdask.reading.listing import Paths, reading_basis
from sfdask.reading.options import Fills, Names, Range, Reading
from sfdask.reading.plasma import Alphas, CraftVelocity, PlasmaOptions
from sfdask.series.grid import MAX_CELLS
from sfdask.series.samples import Duration, time_limits

_PILOTS = 12  # windows whose own power laws set the shared range
# Each run of windows also reads the file that the next one starts with, so runs span several.
_FEWEST_RUNS = 8
_FILES_PER_RUN = 6
_LONGEST_RUN = 400
_LARGE_BIAS = 0.15


def survey(
    client: Client,
    paths: Paths,
    *,
    window: Duration,
    step: Duration | None = None,
    checkpoint: PathLike | None = None,
    start: str | None = None,
    end: str | None = None,
    field: Names = None,
    time: Names = None,
    date_format: str | None = None,
    fills: Fills = None,
    valid_range: Range = None,
    keep: Names = None,
    lags: Numbers = None,
    bands: Numbers = None,
    fit_seconds: Durations = None,
    fit_hertz: tuple[float, float] | None = None,
    despike: bool = False,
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
    along: Names = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Analyze each window of the record in some files, with the options of `read` and `analyze`.

    All windows share their lags, bands and fit range. By default that range is the median of the
    lags at which S_2 shows the inertial index of some windows. Windows without any data are
    left out.

    Parameters
    ----------
    window, step : such as "7d", "1month" or "1year"; by default windows follow without overlap
    start, end : ISO dates or times; by default the first window starts with its day, month or year
    checkpoint : a folder that keeps finished work, so that a rerun does only the rest
    plasma : its files. Each window then has its ``speed`` and ``density``.
    along : variables of the files, whose mean each window gets. A vector gives its length.

    Returns
    -------
    Dataset
        The variables of `analyze` on ``window``, with ``start``, ``end`` (excluded), ``level``,
        ``missing_percent`` and ``flags``. The attribute ``skipped`` names the files left out.
    """
    require_client(client)
    period = Period.of("window", window)
    stride = period if step is None else Period.of("step", step)
    reading = Reading(field, time, date_format, fills, valid_range, keep)
    request = Request.of(lags, bands, fit_seconds, fit_hertz, despike, components, speed, model)
    chosen, code = Chosen.of(statistics).portable()
    first, last = (int(limit.view(np.int64)) for limit in time_limits(start, end))
    merged = paths if chosen.needs_plasma and plasma is None else plasma
    of_plasma = PlasmaOptions.of(
        velocity, density, plasma_shift, plasma_valid_range, spacecraft_velocity, alphas
    )
    inputs = Inputs(paths, merged, reading, of_plasma, along, (first, last))
    options = asdict(replace(request, predictor=None))
    identity = reading.describe() | inputs.identity
    identity |= {
        n: np.asarray(each).tolist() for n, each in options.items() if n != "chosen_by_user"
    }
    identity |= {"window": period.identity, "step": stride.identity, "limits": [first, last]}
    identity |= {"model": request.predictor and request.predictor.digest}
    identity |= {"statistics": chosen.labels} if chosen.labels else {}
    folder = checkpoint and Checkpoint(checkpoint, identity | {"job": "survey"}).url
    plan = Plan(inputs.streams, request, chosen, of_plasma)
    basis = reading_basis(inputs.all_files)

    def stage(label: str, name: str, items: list, task: Callable, rows: tuple[str, ...]) -> Arrays:
        # What an earlier stage found is part of what a later one rests on.
        basis[label] = digest([items, plan.cadence, plan.request.fit_seconds])
        job = Reduction(label, items, task, identity, rows, dict(basis))
        return reduce(client, job, folder and f"{folder}/{name}", progress)

    scans = {}
    for name, listing in inputs.files.items():
        label, what = ("scan", "data") if name == FIELD else (name, name)
        task = partial(streams.scan_file, plan.streams[name], period.nanoseconds, Tries())
        scans[name] = Scan(listing, stage(label, label, listing.files, task, streams.SCANNED), what)
    if PLASMA in scans:
        _require_overlap(scans[FIELD], scans[PLASMA])
        if chosen.pairs:
            require_one_frame(scans[FIELD].frame, scans[PLASMA].frame)
    paired = scans.values() if chosen.pairs else [scans[FIELD]]
    plan = plan._replace(cadence=_shared_cadence(max(each.cadence for each in paired), period))
    limits = window_limits(scans[FIELD].spans, None if start is None else first, period, stride)

    def run_of(some: np.ndarray) -> Run:
        span = some[0, 0], some[-1, 1]
        return Run(
            some, {name: scans[of].files_between(*span) for name, of in inputs.held_by.items()}
        )

    ranges = None
    if request.fit_seconds is None:
        picked = np.unique((2 * np.arange(_PILOTS) + 1) * len(limits) // (2 * _PILOTS))
        pilots = [run_of(limits[[number]]) for number in picked]
        ranges = stage("range", "range", pilots, partial(windows.choose_range, plan), ("ranges",))[
            "ranges"
        ]
    plan, how = _shared(plan, period, ranges)
    count = max(
        _FEWEST_RUNS, len(scans[FIELD].used) // _FILES_PER_RUN, -(-len(limits) // _LONGEST_RUN)
    )
    runs = list(map(run_of, np.array_split(limits, min(count, len(limits)))))
    basis |= {"statistics": code} if chosen.functions else {}
    found = stage("survey", "windows", runs, partial(windows.analyze_run, plan), windows.ANALYZED)
    result = _assemble(found, plan, inputs.along)
    cautions = list(dict.fromkeys(line for each in scans.values() for line in each.cautions))
    if ranges is not None and abs(bias := _median_bias(result)) > _LARGE_BIAS:
        cautions.append(
            f"The slope of S_2 over the shared range is typically {bias:+.2f} from the index of "
            "the windows' inertial ranges, which are narrow. Quote inertial_index."
        )
    for caution in cautions[:20]:
        warnings.warn(caution, SfdaskWarning, stacklevel=2)
    assert plan.request.fit_seconds and plan.request.fit_hertz
    return result.assign_attrs(
        stamp("survey") | {name: each.names for name, each in scans.items()},
        sources="\n".join(
            dict.fromkeys(file.name for each in scans.values() for file in each.used)
        ),
        skipped=json.dumps(
            {name: why for each in scans.values() for name, why in each.skipped.items()}
        ),
        window=period.nanoseconds / 1e9,
        step=stride.nanoseconds / 1e9,
        calendar_months=period.months,
        cadence=plan.cadence,
        fit_seconds=list(plan.request.fit_seconds),
        fit_hertz=list(plan.request.fit_hertz),
        fit_range=how,
        despike=int(despike),
        statistics=" ".join(chosen.names),
        notes="\n".join(note for each in inputs.files.values() for note in each.notes),
        warnings="\n".join(cautions),
    )


def _require_overlap(field: Scan, plasma: Scan) -> None:
    if not any(plasma.files_between(first, last + 1) for first, last in field.spans):
        raise SfdaskError(
            f"The field ({field.extent}) and the plasma ({plasma.extent}) do not overlap in time. "
            "Give files of the same days."
        )


def _assemble(found: Arrays, plan: Plan, along: list[str]) -> xr.Dataset:
    result = table.unpack(found)
    request = plan.request
    if "s2" not in result:
        raise SfdaskError(
            f"No window could be analyzed. The first says: {result['flags'].values[0]}"
        )
    assert request.fit_seconds
    fitted = np.flatnonzero(inside(result["tau"].values, request.fit_seconds))
    tau = float(result["tau"][middle := fitted[len(fitted) // 2]])
    for end in ENDS:
        level = result.variables[f"s2{end}"][:, middle].copy()
        result[f"level{end}"] = (
            level.dims,
            level.data,
            level.attrs | {"long_name": f"s2{end} at {tau:.4g} s"},
        )
    if request.speed:
        result.coords["distance"] = "tau", result["tau"].values * request.speed, {"units": "km"}
        wavenumber = 2 * np.pi * result["frequency"].values / request.speed
        result.coords["wavenumber"] = "frequency", wavenumber, {"units": "rad/km"}
    names = []
    for name in along:
        own = name.replace("/", "_")
        if ALONG + name in plan.streams:
            own = f"mean_{own}" if own in result.variables or own in ("start", "end") else own
            result[own] = result.get(ALONG + name, np.nan * result["missing_percent"])
            result = result.drop_vars(ALONG + name, errors="ignore")
        names.append(own)
    starts, ends = found["limits"].astype("M8[ns]").T
    result = result.assign_coords(start=("window", starts), end=("window", ends))
    return result.assign_attrs(level_tau=tau, along="\n".join(names))


def _median_bias(result: xr.Dataset) -> float:
    differences = (result["index"] - result["inertial_index"]).dropna("window")
    return float(differences.median()) if differences.size else 0.0


def _shared_cadence(cadence: float, window: Period) -> float:
    if not FEWEST_SAMPLES <= (samples := round(window.nanoseconds / 1e9 / cadence)) <= MAX_CELLS:
        raise SfdaskError(
            f"A window holds {samples:,} samples at {cadence:g} s, and must hold {FEWEST_SAMPLES} "
            f"to {MAX_CELLS:,}. Change window= (--window)."
        )
    return cadence


def _shared(plan: Plan, window: Period, ranges: np.ndarray | None) -> tuple[Plan, str]:
    """Settle what all windows share, from the pilots' ``ranges``, and say how."""
    request = plan.request
    cadence = plan.cadence
    how = "given"
    samples = round(window.nanoseconds / 1e9 / cadence)
    if ranges is not None:
        low, high = (
            np.quantile(ranges, 0.5, axis=0, method="lower") if len(ranges) else (np.inf, 0.0)
        )
        how = f"the median of the inertial ranges of {len(ranges)} window(s)"
        if high < NARROWEST / 2 * low:
            low = cadence * max(1, samples // 300)
            high = cadence * max(NARROWEST, samples // 30)
            how = "a three-hundredth to a thirtieth of a window, since no power law was found"
        request = replace(
            request, fit_seconds=(float(low), float(high)), fit_hertz=(1 / high, 1 / low)
        )
        request = replace(request, chosen_by_user=False)
    lags = request.lags_for(samples, cadence)
    assert request.fit_seconds
    if lags[0] >= samples or np.count_nonzero(inside(lags * cadence, request.fit_seconds)) < 2:
        raise SfdaskError(
            f"The fit's range has too few points: the lags cover {lags[0] * cadence:.4g} to "
            f"{lags[-1] * cadence:.4g} s, and a window {window.nanoseconds / 1e9:.4g} s. Move it."
        )
    request = replace(request, lags=lags, bands=request.bands_for(samples, cadence))
    return plan._replace(request=request), how
