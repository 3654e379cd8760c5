"""The figure of one stored interval under several masks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from sfdask.cube.models.library import Model
from sfdask.cube.step5_correct import correct
from sfdask.cube.step5_result import CURVES
from sfdask.cube.store.opening import Intervals, open_store
from sfdask.errors import require_count
from sfdask.kernels.s2 import complete_s2
from sfdask.options import with_options
from sfdask.plots.style import draw_curves, labelled, new_figure
from sfdask.quiet import warnings_ignored
from sfdask.results.attributes import units_to_power


@with_options
def case_studies(
    store: Intervals,
    model: Model | None = None,
    *,
    interval: int = 0,
    missing: Sequence[float] = (25, 55, 80),
) -> Figure:
    """Draw the series, S_2 and its error for a few versions of one stored interval.

    Parameters
    ----------
    model : str, path or Dataset, optional
        "gap-aware", which is the default, "cube", or a model of your own.
    interval : int, optional
        The number of the interval in the store.
    missing : list of float, optional
        The versions nearest to these percentages are drawn.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    >>> figure = sfdask.plots.case_studies("made.zarr", "cube")
    """
    source = open_store(store)
    interval = require_count("interval", interval, 0, source.intervals - 1)
    number, place = divmod(interval, source.chunks[0].intervals)
    field, masks = (array[place] for array in source.chunks[number].load())
    tgp = 100 - 100 * masks.mean(1)
    units = source.attrs["units"]
    chosen = linear_sum_assignment(abs(np.subtract.outer(missing, tgp)))[1]  # each at most once
    versions = sorted(chosen, key=tgp.__getitem__)
    in_samples = source.samples / source.spans[interval]
    figure = new_figure(10, 0.8 + 2.2 * len(versions))
    grid = figure.subplots(len(versions), 3, sharex="col", squeeze=False)
    for (left, middle, right), version in zip(grid, versions, strict=True):
        gapped = np.where(masks[version], field, np.nan)
        with warnings_ignored():
            found = correct(
                gapped.T, model=model, correlation_time=in_samples, interval_samples=source.samples
            ).isel(interval=0)
        lags = found["tau"].values
        truth = complete_s2(field, round(lags[-1]) + 1)[np.rint(lags).astype(int) - 1]
        curves = {name: found[name].values for name in CURVES} | {"truth": truth}
        left.plot(field[0], color="0.8", lw=0.5)
        left.plot(gapped[0], color="black", lw=0.5)
        left.set_title(f"{tgp[version]:.0f}% missing (gray)", loc="left", fontsize=10)
        left.set_ylabel(labelled("first component", units))
        middle.set(xscale="log", yscale="log", ylabel=labelled("$S_2$", units_to_power(units, 2)))
        draw_curves(middle, lags, curves)
        right.set(xscale="log", ylabel="error (%)", ylim=(-100, 100))
        draw_curves(
            right, lags, {name: 100 * (curve / truth - 1) for name, curve in curves.items()}
        )
    figure.legend(
        *grid[0, 1].get_legend_handles_labels(), frameon=False, ncols=5, loc="outside upper center"
    )
    for axes, label in zip(grid[-1], ("sample", "lag (samples)", "lag (samples)"), strict=True):
        axes.set_xlabel(label)
    return figure
