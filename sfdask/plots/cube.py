"""Figures of the error that gaps cause: its bias, and slices of the cube."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sfdask.cube.models.error_cube.tables import AXES, Edges, require_sums
from sfdask.cube.statistic import statistic_of
from sfdask.cube.store.opening import Intervals, open_store
from sfdask.cube.stored_curves import with_its_truth
from sfdask.options import with_options
from sfdask.plots.style import line_style, new_figure

_LABELS = {"lag": "lag (samples)", "gap": "missing pairs, GP (%)", "power": "power (scaled $S_2$)"}
_INTERVALS_SHOWN = 25
_VERSIONS_SHOWN = 6


@with_options
def bias(cube: xr.Dataset, store: Intervals | None = None) -> Figure:
    """Draw the percent error against lag with its mean, and (lag, GP) maps, for naive and LINT.

    Parameters
    ----------
    cube : Dataset
        A result of `build_cube`.
    store : path, URL or Dataset, optional
        The cube's store. Some of its single versions are then drawn too, colored by TGP.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> figure = sfdask.plots.bias(sfdask.load_model("cube"))
    """
    require_sums(cube)
    edges = Edges.of(cube)
    lags = cube["tau"].values
    figure = new_figure(9, 6.2)
    top, bottom = figure.subplots(2, 2, sharex=True, sharey="row")
    if store is not None:
        shades = ScalarMappable(Normalize(0, 100), "viridis")
        for tgp, lag_scale, *errors in _some_errors(store, cube):
            # The gappiest are the noisiest, so they go underneath.
            style = {"color": shades.to_rgba(tgp), "zorder": 2 - tgp / 100, "rasterized": True}
            for axes, error in zip(top, errors, strict=True):
                axes.plot(lags * lag_scale, error, lw=0.4, alpha=0.6, **style)
        figure.colorbar(shades, ax=top, label="missing samples, TGP (%)")
    for above, below, name in zip(top, bottom, ("naive", "lint"), strict=True):
        above.axhline(0, color="0.4", lw=0.6)
        above.plot(lags, cube[f"{name}_mpe"], color="#D55E00", lw=2.5, label="mean (MPE)")
        above.set(title=line_style(name)["label"], xlim=edges.lag[[0, -1]], ylim=(-100, 100))
        mesh = _heat_map(below, edges, ("lag", "gap"), cube[f"{name}_pe_mean"].values)
    top[0].set_ylabel("error of $S_2$ (%)")
    top[0].legend(frameon=False, loc="lower left")
    bottom[1].set_ylabel("")
    figure.colorbar(mesh, ax=bottom, label="mean error (%); hatched: empty")
    return figure


@with_options
def cube_slices(cube: xr.Dataset, *, slices: int = 4) -> Figure:
    """Draw the mean error of LINT in slices across each axis of the cube. Empty bins are hatched.

    Parameters
    ----------
    cube : Dataset
        A result of `build_cube`.
    slices : int, optional
        How many to draw across each axis.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> figure = sfdask.plots.cube_slices(sfdask.load_model("cube"))
    """
    edges = Edges.of(cube)
    figure = new_figure(1.2 + 2.3 * slices, 7.2)
    grid = figure.subplots(3, slices, sharey="row", squeeze=False)
    for row, across in zip(grid, reversed(AXES), strict=True):
        shown = [axis for axis in AXES if axis != across]
        used = np.flatnonzero(cube["count"].sum(shown).values)
        picked = used[((np.arange(slices) + 0.5) / slices * len(used)).astype(int)]
        for axes, index in zip(row, picked, strict=True):
            mesh = _heat_map(axes, edges, shown, cube["pe_mean"].isel({across: index}).values)
            low, high = (float(f"{edge:.3g}") for edge in getattr(edges, across)[index : index + 2])
            axes.set_title(
                f"{'GP' if across == 'gap' else across} {low:g} to {high:g}", fontsize=10
            )
        for axes in row[1:]:
            axes.set_ylabel("")
    label = f"mean error of LINT (%), {cube.attrs['normalization']} normalization; hatched: empty"
    figure.colorbar(mesh, ax=grid, label=label, aspect=40)
    return figure


def _some_errors(store: Intervals, cube: xr.Dataset) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield a few versions of the first intervals.

    Each has its TGP, the cube's lags in one of its samples, and its naive and LINT percent errors.
    """
    source = open_store(store)
    statistic = statistic_of(cube.attrs)
    lags = statistic.lags(cube.max_lag)
    intervals = chain.from_iterable(zip(*chunk.load(), strict=True) for chunk in source.chunks)
    for span, (field, masks) in zip(source.spans[:_INTERVALS_SHOWN], intervals, strict=False):
        shown = masks[:_VERSIONS_SHOWN]
        gapped, truth = with_its_truth(statistic, field, shown, lags, cube.normalization)
        naive = 100 * (gapped.measured.naive / truth - 1)
        lint = 100 * (gapped.measured.lint / truth - 1)
        for version, tgp in enumerate(100 - 100 * shown.mean(1)):
            yield tgp, span / cube.correlation_times, naive[version], lint[version]


def _heat_map(axes: Axes, edges: Edges, shown: Sequence[str], values: np.ndarray) -> QuadMesh:
    axes.patch.set(hatch="/////", edgecolor="0.65")
    x, y = (getattr(edges, axis) for axis in shown)
    mesh = axes.pcolormesh(
        x, y, values.T, cmap=colormaps["RdBu_r"], vmin=-100, vmax=100, rasterized=True
    )
    scales = ["linear" if axis == "gap" else "log" for axis in shown]
    axes.set(xscale=scales[0], yscale=scales[1], xlabel=_LABELS[shown[0]], ylabel=_LABELS[shown[1]])
    return mesh
