"""`evaluate`: the errors of naive, LINT and any other methods on a store."""

import hashlib
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.cluster.checkpoint import digest
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.cube.models.interface import NORMALIZATIONS, Predictor
from sfdask.cube.statistic import S2, statistic_named
from sfdask.cube.store.checksums import contents_basis
from sfdask.cube.store.chunks import Store
from sfdask.cube.store.labels import Labels, labels_of
from sfdask.cube.store.opening import ExternalLayout, Intervals, open_store
from sfdask.cube.store.provenance import OTHER_INTERVALS, shared_intervals
from sfdask.errors import SfdaskError, require_count
from sfdask.files.bundles import Arrays
from sfdask.files.output import stamp
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.results.meanings import explained
from sfdask.scoring.methods import ByModel, BySeries, Entries, Method, named_methods
from sfdask.scoring.parts import parts_of, spread, within_limit
from sfdask.scoring.scores import ROWS, SCORES, Baseline, Bench, score_part, try_method
from sfdask.uncertainty.slopes import default_slope_lags
from sfdask.version import __version__
from sfdask.warning_log import recording, warn

_TRIED = 5  # intervals, and versions of each, on which a function must fail to be refused
_DIMS = ("interval", "version", "estimator")


@with_options
def evaluate(
    client: Client,
    store: Intervals,
    model: Entries = None,
    *,
    statistic: str = "s2",
    limit: int | None = None,
    slope_lags: tuple[int, int] | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    seed: int = 0,
    **layout: Unpack[ExternalLayout],
) -> xr.Dataset:
    """Score naive, LINT and one or more methods on the same gapped intervals.

    Parameters
    ----------
    model : str, path, Dataset, function, or list or dict of those, optional
        The methods to score, by default "gap-aware". A single one is the estimator "corrected".
        Several go by their names or their keys. Each is a model, "analyze", "fill",
        "cressie-hawkins", "dowd", or a function that fills gaps. That gets a DataArray on
        (``time``, ``component``) with NaN. It returns the filled series, or several along
        ``member``, whose median is then scored, with their 5% and 95% points as its band.
    limit : int, optional
        Score at most so many gapped intervals, spread over the store. It is for slow methods.
    slope_lags : (int, int), optional
        The lags over which slopes are fitted. By default they are the paper's 50 to 500.

    Returns
    -------
    Dataset
        ``mape``, ``slope_ape``, ``slope_error``, ``slope_bias``, ``coverage`` and ``failed`` on
        (interval, version, estimator), ``tgp`` on (interval, version), ``source`` and ``start`` on
        interval, and ``mpe`` on (estimator, lag). Where a method failed, it has the worst errors
        that it, naive or LINT has on any interval, and a coverage of 0.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    ...     scores = sfdask.evaluate(client, "made.zarr", "cube", slope_lags=(5, 50))
    >>> scores["mape"].dims
    ('interval', 'version', 'estimator')
    """
    scored = statistic_named(statistic)
    limit = None if limit is None else require_count("limit", limit)
    source = open_store(store, seed, **layout)
    given = named_methods(model, scored)
    estimators = _with_baselines(given)
    lags = scored.lags(min(each.max_lag(source.samples) for each in given.values()))
    first, last = slope_lags or default_slope_lags(lags[-1])
    bench = Bench(list(estimators.values()), scored, lags, _fitted(lags, first, last))

    labels = labels_of(source)
    intervals, versions = within_limit(source, limit)
    is_slow = any(isinstance(each, BySeries) for each in given.values())
    identities = repr([each.identity for each in given.values()])
    job = Reduction(
        "evaluate",
        parts_of(source, labels, intervals, versions, is_slow),
        partial(score_part, bench),
        {
            "store": source.fingerprint,
            "models": hashlib.sha256(identities.encode()).hexdigest(),
            "slope_lags": [int(first), int(last)],
            "statistic": None if scored == S2 else scored.name,  # as in earlier releases
            "limit": limit,
        },
        ROWS,
        basis={
            **contents_basis(client, [source], checkpoint),
            "spans": digest(source.spans),
            "functions": [each.fingerprint for each in given.values()],
            "version": __version__,
        },
    )
    with recording() as log:
        for name, each in given.items():
            if isinstance(each, ByModel):
                _check_unseen(name, each.predictor, source)
        _try_functions(client, bench, source, labels, intervals, versions)
        found = reduce(client, job, checkpoint, progress)
        _charge_failures(found, estimators)

    attrs = {"store": source.url, "statistic": scored.name, "slope_lags": [first, last]}
    result = _as_dataset(found, estimators, labels.of(intervals))
    result = result.assign_coords(interval=intervals, version=versions, lag=lags)
    return explained(result, "evaluate").assign_attrs(stamp("evaluation") | attrs | log.as_attrs())


def _with_baselines(given: dict[str, Method]) -> dict[str, Method]:
    """Put naive and LINT before the methods of each normalization, since their truths differ."""
    estimators: list[tuple[str, Method]] = []
    for normalization in NORMALIZATIONS:
        alike = [(name, e) for name, e in given.items() if e.normalization == normalization]
        if alike:
            suffix = f" ({normalization})" if estimators else ""
            estimators += [(n + suffix, Baseline(n, normalization)) for n in ("naive", "lint")]
            estimators += alike
    if len(dict(estimators)) < len(estimators):
        raise SfdaskError("A model is named like a built-in estimator. Give it another name.")
    return dict(estimators)


def _fitted(lags: np.ndarray, first: int, last: int) -> slice:
    """Find the lags of the slopes."""
    require_count("The first slope lag", first)
    require_count("The last slope lag", last, first + 1, int(lags[-1]))
    fitted = slice(lags.searchsorted(first), lags.searchsorted(last, "right"))
    if len(lags[fitted]) < 2:
        raise SfdaskError(
            f"This statistic has fewer than two lags from {first} to {last}. Widen slope_lags= "
            "(--slope-lags)."
        )
    return fitted


def _try_functions(
    client: Client,
    bench: Bench,
    source: Store,
    labels: Labels,
    intervals: np.ndarray,
    versions: np.ndarray,
) -> None:
    """Try the user's functions first, so that a mistake in one costs no whole run."""
    some_versions = versions[spread(_TRIED, len(versions))]
    parts = []
    for interval in intervals[spread(_TRIED, len(intervals))]:
        parts += parts_of(source, labels, np.array([interval]), some_versions, is_slow=True)
    for method in bench.methods:
        if method.fingerprint:
            trial = partial(try_method, bench, method)
            reduce(client, Reduction("trial", [parts], trial, {}, silent=True))


def _charge_failures(found: Arrays, estimators: dict[str, Method]) -> None:
    """Give each failure the worst scores, so that failing never pays, and warn of it."""
    is_baseline = [isinstance(each, Baseline) for each in estimators.values()]
    for column, name in enumerate(estimators):
        failed = found["failed"][..., column]
        if not failed.any():
            continue
        for score in ("mape", "slope_ape", "slope_error"):
            own = found[score][..., column]
            own[failed] = np.nanmax(np.append(found[score][..., is_baseline], own))
        coverage = found["coverage"][..., column]
        if not np.isnan(coverage).all():
            coverage[failed] = 0
        first_reason = max(found["reasons"][:, column], key=bool)
        warn(
            "failed",
            f"The method {name!r} failed on {failed.sum():,} of {failed.size:,} gapped intervals, "
            f"which count as its worst. On the first: {first_reason}",
        )


def _as_dataset(found: Arrays, estimators: dict[str, Method], labels: Labels) -> xr.Dataset:
    result = xr.Dataset({name: (_DIMS, found[name]) for name in (*SCORES, "failed")})
    result["tgp"] = _DIMS[:2], found["tgp"]
    counts, sums = np.moveaxis(found["by_lag"], 1, 0)
    mpe = sums / np.where(counts > 0, counts, np.nan)
    result["mpe"] = ("estimator", "lag"), mpe
    return result.assign_coords(
        estimator=list(estimators),
        method=("estimator", [each.name for each in estimators.values()]),
        normalization=("estimator", [each.normalization for each in estimators.values()]),
        source=("interval", labels.source),
        start=("interval", labels.start),
    )


def _check_unseen(name: str, model: Predictor, source: Store) -> None:
    """Warn if a model has learned from intervals that it is to be scored on."""
    if seen := shared_intervals(model.stores, [source.provenance()]):
        warn(
            "overlap",
            f"The model {name!r} learned from {seen:,} of the {source.intervals:,} intervals of "
            f"this very store, so its scores flatter it. {OTHER_INTERVALS}",
        )
