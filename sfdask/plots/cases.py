"""The figure of one stored interval under several masks."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.statistic import statistic_named
from sfdask.cube.store.labels import labels_of
from sfdask.cube.store.opening import Intervals, open_store
from sfdask.cube.stored_curves import with_its_truth
from sfdask.errors import require_count
from sfdask.options import with_options
from sfdask.plots.layout import Size, finish, paper_figure
from sfdask.plots.style import curve_label, draw_curves, labelled
from sfdask.scoring.methods import Entry, as_method, is_model
from sfdask.scoring.parts import parts_of


@with_options
def case_studies(
    store: Intervals,
    model: Entry = None,
    *,
    statistic: str | None = None,
    interval: int = 0,
    missing: Sequence[float] = (25, 55, 80),
    size: Size = None,
) -> Figure:
    """Draw the series, its curves and their errors for a few versions of one stored interval.

    The curves are those that `evaluate` scores. One column has no room for the errors.

    Parameters
    ----------
    model : str, path, Dataset or function, optional
        One method, as for `evaluate`. By default it is "gap-aware".
    statistic : str, optional
        As for `evaluate`. By default it is a cube's own, or else S_2.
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
    own = as_predictor(cast(Model, model)).statistic.name if is_model(model) else "s2"
    drawn = statistic_named(statistic or own)
    method = as_method(model, drawn)
    every = np.arange(source.versions)
    (part,) = parts_of(source, labels_of(source), np.array([interval]), every, is_slow=False)
    (stored,) = part.load()
    tgp = 100 - 100 * stored.masks.mean(1)
    chosen = linear_sum_assignment(abs(np.subtract.outer(missing, tgp)))[1]  # each at most once
    versions = sorted(chosen, key=tgp.__getitem__)
    stored = stored._replace(masks=stored.masks[versions])

    lags = drawn.lags(method.max_lag(source.samples))
    gapped, truth = with_its_truth(drawn, stored.field, stored.masks, lags, method.normalization)
    corrected, lower, upper = method.estimate(stored, gapped).curve
    estimates = {"naive": gapped.measured.naive, "lint": gapped.measured.lint}
    estimates |= {"corrected": corrected, "lower": lower, "upper": upper}

    units = "1" if gapped.standardized else stored.units
    figure = paper_figure(size, min(0.7 + 1.6 * len(versions), 9))
    columns = 2 if size == "one-column" else 3
    grid = figure.subplots(len(versions), columns, sharex="col", squeeze=False)
    for row, (left, middle, *right) in enumerate(grid):
        left.plot(gapped.field[0], color="0.8", lw=0.4)
        left.plot(np.where(stored.masks[row], gapped.field[0], np.nan), color="black", lw=0.4)
        left.set_title(f"{tgp[versions[row]]:.0f}% missing", loc="left")
        left.set_ylabel(labelled("first component", units))
        curves = {"truth": truth} | {name: each[row] for name, each in estimates.items()}
        middle.set(xscale="log", yscale="log", ylabel=curve_label(drawn, drawn.units(units)))
        draw_curves(middle, lags, curves)
        for axes in right:
            axes.set(xscale="log", ylabel="error (%)")
            errors = {name: 100 * (each / truth - 1) for name, each in curves.items()}
            draw_curves(axes, lags, errors)
            axes.set_ylim(-100, np.nanmax([100, *1.1 * errors["lint"]]))
    handles, labels = grid[0, 1].get_legend_handles_labels()
    figure.legend(handles, labels, frameon=False, ncols=2 * columns - 1, loc="outside upper center")
    for axes in grid[-1]:
        axes.set_xlabel("sample" if axes is grid[-1, 0] else "lag (samples)")
    return finish(figure, list(grid.flat), is_own=False)
