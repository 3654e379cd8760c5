"""`evaluate`: the errors of naive, LINT and corrected S_2 on a store."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.cluster.checkpoint import digest
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.cube.models.interface import NORMALIZATIONS, Predictor
from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.statistic import S2
from sfdask.cube.store.checksums import contents_basis
from sfdask.cube.store.chunks import Loadable, Store
from sfdask.cube.store.opening import ExternalLayout, Intervals, open_store
from sfdask.cube.store.provenance import OTHER_INTERVALS, shared_intervals
from sfdask.cube.stored_curves import with_its_truth
from sfdask.errors import SfdaskError, require_count
from sfdask.files.bundles import Arrays
from sfdask.files.output import stamp
from sfdask.files.urls import PathLike
from sfdask.kernels.scores import score_bands, score_curves
from sfdask.options import with_options
from sfdask.uncertainty.slopes import default_slope_lags, log_slope
from sfdask.version import __version__
from sfdask.warning_log import warn

_SCORES = {
    "mape": "mean absolute percent error over lags",
    "slope_ape": "absolute percent error of the slope",
    "slope_error": "absolute error of the slope",
    "coverage": "percent of lags at which the band holds the truth",
}
_Groups = dict[str, list[Predictor]]  # the models under each normalization


@with_options
def evaluate(
    client: Client,
    store: Intervals,
    model: Model | Sequence[Model] | Mapping[str, Model] | None = None,
    *,
    slope_lags: tuple[int, int] | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    seed: int = 0,
    **layout: Unpack[ExternalLayout],
) -> xr.Dataset:
    """Score naive, LINT and one or more models on the same gapped intervals.

    Parameters
    ----------
    model : str, path, Dataset, or list or dict of those, optional
        The models to score, by default "gap-aware". A single one is the estimator "corrected".
        Several go by their names or their keys.
    slope_lags : (int, int), optional
        The lags over which slopes are fitted. By default they are the paper's 50 to 500.

    Returns
    -------
    Dataset
        ``mape``, ``slope_ape``, ``slope_error`` and ``coverage`` on (interval, version,
        estimator), ``tgp`` on (interval, version), and ``mpe`` on (estimator, lag).

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/accuracy.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    ...     scores = sfdask.evaluate(client, "made.zarr", "cube", slope_lags=(5, 50))
    >>> scores["mape"].dims
    ('interval', 'version', 'estimator')
    """
    source = open_store(store, seed, **layout)
    predictors = {name: as_predictor(each) for name, each in _name_models(model).items()}
    max_lag = min(source.samples * each.max_lag // each.samples for each in predictors.values())
    first, last = slope_lags or default_slope_lags(max_lag)
    require_count(
        "The last slope lag", last, require_count("The first slope lag", first) + 1, max_lag
    )
    groups: _Groups = {}
    names = []
    normalizations = []
    for normalization in NORMALIZATIONS:
        if alike := {n: p for n, p in predictors.items() if p.normalization == normalization}:
            suffix = f" ({normalization})" if groups else ""
            names += [f"naive{suffix}", f"lint{suffix}", *alike]
            normalizations += [normalization] * (2 + len(alike))
            groups[normalization] = list(alike.values())
    if len(set(names)) < len(names):
        raise SfdaskError("A model is named like a built-in estimator. Give it another name.")
    for name, each in predictors.items():
        each.require_statistic(S2, "Give a model of S_2.")
        _check_unseen(name, each, source)
    models = hashlib.sha256(
        repr([each.digest for each in predictors.values()]).encode()
    ).hexdigest()
    job = Reduction(
        "evaluate",
        source.chunks,
        partial(_chunk_scores, groups, max_lag, slice(first - 1, last)),
        {"store": source.fingerprint, "models": models, "slope_lags": [int(first), int(last)]},
        rows=("tgp", "scores"),
        basis={
            **contents_basis(client, [source], checkpoint),
            "spans": digest(source.spans),
            "version": __version__,
        },
    )
    found = reduce(client, job, checkpoint, progress)
    dims = ("interval", "version", "estimator")
    with np.errstate(invalid="ignore"):
        mpe = found["by_lag"][:, 1] / found["by_lag"][:, 0]
    return xr.Dataset(
        {
            name: (dims, found["scores"][..., index], {"long_name": meaning})
            for index, (name, meaning) in enumerate(_SCORES.items())
        }
        | {
            "tgp": (dims[:2], found["tgp"], {"long_name": "percent of samples missing"}),
            "mpe": (("estimator", "lag"), mpe, {"long_name": "mean percent error"}),
        },
        {
            "estimator": names,
            "normalization": ("estimator", normalizations),
            "lag": np.arange(1, max_lag + 1),
        },
        stamp("evaluation") | {"store": source.url, "slope_lags": [first, last]},
    )


def _check_unseen(name: str, model: Predictor, source: Store) -> None:
    """Warn if a model has learned from intervals that it is to be scored on."""
    if seen := shared_intervals(model.stores, [source.provenance()]):
        warn(
            "overlap",
            f"The model {name!r} learned from {seen:,} of the {source.intervals:,} intervals of "
            f"this very store, so its scores flatter it. {OTHER_INTERVALS}",
        )


def _name_models(model: Model | Sequence[Model] | Mapping[str, Model] | None) -> Mapping:
    if model is None or isinstance(model, xr.Dataset | str | os.PathLike):
        return {"corrected": model}
    if not model:
        raise SfdaskError("No model was given. Name at least one.")
    if isinstance(model, Mapping):
        return model
    named: dict[str, Model] = {}
    for each in model:
        name = str(each.attrs.get("model")) if isinstance(each, xr.Dataset) else Path(each).stem
        named[f"{name} {len(named) + 1}" if name in named else name] = each
    return named


def _chunk_scores(groups: _Groups, max_lag: int, inertial: slice, chunk: Loadable) -> Arrays:
    """Score one chunk, on a worker."""
    fields, masks = chunk.load()
    estimators = sum(2 + len(models) for models in groups.values())
    scores = np.full((*masks.shape[:2], estimators, len(_SCORES)), np.nan, np.float32)
    by_lag = np.zeros((estimators, 2, max_lag))
    lags = np.arange(1, max_lag + 1)[inertial]
    first = 0
    for normalization, models in groups.items():
        for rows, field, own, span in zip(scores, fields, masks, chunk.spans, strict=True):
            gapped, truth = with_its_truth(S2, field, own, S2.lags(max_lag), normalization)
            true_slope = log_slope(lags, truth[inertial])
            predictions = []
            for model in models:
                lag_scale = model.samples_per_correlation_time * span / masks.shape[2]
                predictions.append(model.predict(gapped._replace(lag_scale=lag_scale)).curve)
            curves = [gapped.measured.naive, gapped.measured.lint, *(p.value for p in predictions)]
            for column, curve in enumerate(curves, first):
                mape = np.empty(len(curve))
                score_curves(curve, truth, mape, by_lag[column])
                missed = abs(log_slope(lags, curve[:, inertial]) - true_slope)
                rows[:, column, :3] = np.transpose([mape, 100 * missed / abs(true_slope), missed])
            for column, band in enumerate(predictions, first + 2):
                coverage = np.empty(len(rows))
                score_bands(band.lower, band.upper, truth, coverage)
                rows[:, column, 3] = coverage
        first += 2 + len(models)
    observed = [[np.count_nonzero(mask) for mask in versions] for versions in masks]
    return {
        "scores": scores,
        "by_lag": by_lag,
        "tgp": 100 - 100 * np.array(observed) / masks.shape[2],
    }
