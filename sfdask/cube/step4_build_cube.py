"""`build_cube`: a store to the error cube."""

from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr
from distributed import Client

from sfdask.cluster.checkpoint import digest
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.cube.models.error_cube.tables import (
    MOST_BINS,
    Edges,
    assemble_cube,
    power_scale,
    too_few_intervals,
)
from sfdask.cube.models.interface import NORMALIZATIONS, model_attrs
from sfdask.cube.store.checksums import contents_basis
from sfdask.cube.store.chunks import Loadable
from sfdask.cube.store.opening import ExternalLayout, Intervals, open_store
from sfdask.cube.stored_curves import estimates_in
from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.files.bundles import Arrays
from sfdask.files.urls import PathLike
from sfdask.kernels.binning import accumulate
from sfdask.kernels.s2 import Curves
from sfdask.options import with_options
from sfdask.version import __version__
from sfdask.warning_log import warn


@with_options
def build_cube(
    client: Client,
    store: Intervals,
    *,
    bins: int | Sequence[int] = 25,
    normalization: str = "observed",
    checkpoint: PathLike | None = None,
    max_lag: int | None = None,
    progress: bool | None = None,
    seed: int = 0,
    **layout: Unpack[ExternalLayout],
) -> xr.Dataset:
    """Bin the error of LINT over every gapped interval of a store.

    Lags count in each interval's own correlation time, so coarse intervals add to the longer lags
    alone. The result is the same to the bit on any number of workers.

    Parameters
    ----------
    max_lag : int, optional
        The longest lag, in samples of a standard interval. By default it is a fifth of one.
    bins : int or (int, int, int), optional
        The number of bins on each axis, or on (lag, gap, power).
    normalization : {"observed", "complete"}, optional
        "complete" is the paper's, and uses variances that really gapped data do not have.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    ...     cube = sfdask.build_cube(client, "made.zarr", bins=5)
    >>> cube["factor"].shape
    (5, 5, 5)
    """
    require_choice("normalization", normalization, NORMALIZATIONS)
    counts = list(bins) if isinstance(bins, Sequence) else [bins] * 3
    shape = tuple(require_count("bins", count) for count in counts)
    if len(shape) != 3 or np.prod(shape, dtype=float) > MOST_BINS:
        raise SfdaskError(f"bins must be one count or three, for {MOST_BINS:,} bins at most.")
    source = open_store(store, seed, **layout)
    max_lag = source.samples // 5 if max_lag is None else max_lag
    max_lag = require_count("max_lag", max_lag, 2, source.samples - 1)
    edges = Edges.make(shape, max_lag)
    settings = {"normalization": normalization, "max_lag": max_lag}
    basis = dict(contents_basis(client, [source], checkpoint))
    if (source.spans != source.correlation_times).any():
        basis |= {"version": __version__, "spans": digest(source.spans)}
    job = Reduction(
        "build",
        source.chunks,
        partial(chunk_sums, edges, normalization, max_lag, source.correlation_times),
        settings | {"bins": shape, "store": source.fingerprint},
        basis=basis,
    )
    sums = reduce(client, job, checkpoint, progress)
    cube = assemble_cube(sums, edges, model_attrs("cube", [source], **settings))
    for sentence in too_few_intervals(cube.attrs):
        warn("few-intervals", sentence)
    return cube


def chunk_sums(
    edges: Edges, normalization: str, max_lag: int, standard_span: float, chunk: Loadable
) -> Arrays:
    """Compute the cube's sums over one chunk, on a worker."""
    lint = np.zeros((*edges.shape, 3))
    naive = np.zeros((*edges.shape[:2], 3))
    lint_curve, naive_curve = np.zeros((2, 2, max_lag))
    standard_lags = np.arange(1, max_lag + 1)
    lag_bins = edges.lag_bins(standard_lags)
    estimates = estimates_in(*chunk.load(), normalization, max_lag)
    for (gapped, truth), span in zip(estimates, chunk.spans, strict=True):
        components, samples = gapped.field.shape
        lags, curves = standard_lags, gapped.curves
        if span != standard_span:
            lags, curves, truth = _at_standard_lags(curves, truth, span / standard_span)
        scale = power_scale(curves, components, normalization)
        tables, cells = edges.locate(curves, samples, scale, lags, lag_bins)
        accumulate(curves.lint, truth, cells, lint.reshape(-1, 3), lint_curve)
        accumulate(curves.naive, truth, tables, naive.reshape(-1, 3), naive_curve)
    sums = {}
    for prefix, table in (("", lint), ("naive_", naive)):
        for index, name in enumerate(("count", "pe_sum", "pe_sum_sq")):
            sums[prefix + name] = table[..., index].copy()
    for name, (count, total) in (("lint", lint_curve), ("naive", naive_curve)):
        sums |= {f"{name}_curve_count": count, f"{name}_curve_sum": total}
    return sums


def _at_standard_lags(
    curves: Curves, truth: np.ndarray, lag_scale: float
) -> tuple[np.ndarray, Curves, np.ndarray]:
    """Take an interval's curves at the lags that are as many correlation times as the cube's.

    ``lag_scale`` is the cube's lags in one of its samples. Returns its own lags, and its curves and
    its truth at those. The truth is NaN where it has no such lag, so that nothing is counted.
    """
    max_lag = len(truth)
    exact = np.arange(1, max_lag + 1) / lag_scale
    lags = np.rint(exact).clip(1, max_lag).astype(int)
    is_resolved = (exact > 1 - 0.5 / lag_scale) & (exact < max_lag + 0.5)
    naive, lint, pairs = (each.take(lags - 1, 1) for each in curves[:3])
    truth = np.where(is_resolved, truth[lags - 1], np.nan)
    return lags, Curves(naive, lint, pairs, curves.variance), truth
