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
    check_intervals,
    power_scale,
)
from sfdask.cube.models.interface import NORMALIZATIONS, model_attrs
from sfdask.cube.statistic import S2, CurveStatistic, statistic_named
from sfdask.cube.store.checksums import contents_basis
from sfdask.cube.store.chunks import Loadable
from sfdask.cube.store.opening import ExternalLayout, Intervals, open_store
from sfdask.cube.stored_curves import with_its_truth
from sfdask.errors import SfdaskError, require_choice, require_count
from sfdask.files.bundles import Arrays
from sfdask.files.urls import PathLike
from sfdask.kernels.binning import accumulate
from sfdask.options import with_options
from sfdask.version import __version__


@with_options
def build_cube(
    client: Client,
    store: Intervals,
    *,
    statistic: str = "s2",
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
    learned = statistic_named(statistic)
    require_choice("normalization", normalization, NORMALIZATIONS)
    counts = list(bins) if isinstance(bins, Sequence) else [bins] * 3
    shape = tuple(require_count("bins", count) for count in counts)
    if len(shape) != 3 or np.prod(shape, dtype=float) > MOST_BINS:
        raise SfdaskError(f"bins must be one count or three, for {MOST_BINS:,} bins at most.")
    source = open_store(store, seed, **layout)
    max_lag = source.samples // 5 if max_lag is None else max_lag
    max_lag = require_count("max_lag", max_lag, 2, source.samples - 1)
    edges = Edges.make(shape, max_lag)
    settings: dict[str, object] = {"normalization": normalization, "max_lag": max_lag}
    if learned != S2:  # the checkpoints of earlier releases name none
        settings["statistic"] = learned.name
    basis = dict(contents_basis(client, [source], checkpoint))
    if (source.spans != source.correlation_times).any():
        basis |= {"version": __version__, "spans": digest(source.spans)}
    job = Reduction(
        "build",
        source.chunks,
        partial(chunk_sums, learned, edges, normalization, max_lag, source.correlation_times),
        settings | {"bins": shape, "store": source.fingerprint},
        basis=basis,
    )
    sums = reduce(client, job, checkpoint, progress)
    cube = assemble_cube(sums, edges, model_attrs("cube", [source], **settings))
    check_intervals(cube.attrs)
    return cube


def chunk_sums(
    statistic: CurveStatistic,
    edges: Edges,
    normalization: str,
    max_lag: int,
    standard_span: float,
    chunk: Loadable,
) -> Arrays:
    """Compute the cube's sums over one chunk, on a worker."""
    standard_lags = statistic.lags(max_lag)
    lag_bins = edges.lag_bins(standard_lags)
    lint = np.zeros((*edges.shape, 3))
    naive = np.zeros((*edges.shape[:2], 3))
    lint_curve, naive_curve = np.zeros((2, 2, len(standard_lags)))
    for field, masks, span in zip(*chunk.load(), chunk.spans, strict=True):
        components, samples = field.shape
        lags, is_resolved = _own_lags(standard_lags, span / standard_span)
        gapped, truth = with_its_truth(statistic, field, masks, lags, normalization)
        truth = np.where(is_resolved, truth, np.nan)  # so that nothing is counted
        measured = gapped.measured
        scale = power_scale(measured.s2, components, normalization)
        tables, cells = edges.locate(measured.s2, samples, scale, lags, lag_bins)
        accumulate(measured.lint, truth, cells, lint.reshape(-1, 3), lint_curve)
        accumulate(measured.naive, truth, tables, naive.reshape(-1, 3), naive_curve)
    sums = {}
    for prefix, table in (("", lint), ("naive_", naive)):
        for index, name in enumerate(("count", "pe_sum", "pe_sum_sq")):
            sums[prefix + name] = table[..., index].copy()
    for name, (count, total) in (("lint", lint_curve), ("naive", naive_curve)):
        sums |= {f"{name}_curve_count": count, f"{name}_curve_sum": total}
    return sums


def _own_lags(standard_lags: np.ndarray, lag_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return an interval's lags that are as many correlation times as the cube's.

    ``lag_scale`` is the cube's lags in one of its samples. Also say which of them it really has.
    """
    max_lag = standard_lags[-1]
    exact = standard_lags / lag_scale
    is_resolved = (exact > 1 - 0.5 / lag_scale) & (exact < max_lag + 0.5)
    return np.rint(exact).clip(1, max_lag).astype(int), is_resolved
