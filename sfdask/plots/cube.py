"""Figures of the error that gaps cause: its bias, and slices of the cube."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import cast

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure

from sfdask.cube.models.error_cube.tables import AXES, Edges
from sfdask.cube.models.library import Model, load_model
from sfdask.cube.statistic import statistic_of
from sfdask.cube.store.opening import Intervals, open_store
from sfdask.cube.stored_curves import with_its_truth
from sfdask.errors import require_count
from sfdask.options import with_options
from sfdask.plots.layout import Size, finish, paper_figure
from sfdask.plots.style import line_style
from sfdask.scoring.parts import spread

_LABELS = {"lag": "lag (samples)", "gap": "missing pairs, GP (%)", "power": "power (scaled $S_2$)"}
_INTERVALS_SHOWN = 25
_VERSIONS_SHOWN = 6
_MOST_SLICES = 6


@with_options
def bias(cube: Model, store: Intervals | None = None, *, size: Size = None) -> Figure:
    """Draw the percent error against lag with its mean, and (lag, GP) maps, for naive and LINT.

    Parameters
    ----------
    cube : Dataset, path or str
        A result of `build_cube`, or one of the authors' tables, which hold only LINT's errors.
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
    cube, edges = _with_whole_lags(cube)
    maps = {"lint": _mean_error(cube, ["power"])}
    if "naive_pe_mean" in cube:
        maps = {"naive": cube["naive_pe_mean"]} | maps
    names = list(maps)
    colors = _error_colors(maps["lint"])
    figure = paper_figure(size, 5)
    top, bottom = figure.subplots(2, len(names), sharex=True, sharey="row", squeeze=False)
    if store is not None:
        shades = ScalarMappable(Normalize(0, 100), "viridis")
        for tgp, lags, errors in _some_errors(store, cube):
            # The gappiest are the noisiest, so they go underneath.
            style = {
                "color": colormaps["viridis"](tgp / 100),
                "zorder": 2 - tgp / 100,
                "rasterized": True,
            }
            for axes, name in zip(top, names, strict=True):
                axes.plot(lags, errors[name], lw=0.4, alpha=0.6, **style)
        _color_bar(figure, shades, top, "missing samples, TGP (%)", size)
    for above, below, name in zip(top, bottom, names, strict=True):
        mean = cube.get(f"{name}_mpe", _mean_error(cube, ["gap", "power"]))
        above.axhline(0, color="0.4", lw=0.6)
        above.plot(mean[mean.dims[0]], mean, color="#D55E00", lw=2, zorder=3)
        above.set(xlim=edges.lag[[0, -1]], ylim=(-100, colors.norm.vmax))
        above.set_title(line_style(name)["label"], loc="left")
        _heat_map(below, edges, maps[name], colors)
        below.label_outer()
    top[0].set_ylabel(f"error of {statistic_of(cube.attrs).label} (%), and its mean")
    _color_bar(figure, colors, bottom, "mean error (%); hatched: empty", size)
    return finish(figure, [*top, *bottom], is_own=False)


@with_options
def cube_slices(cube: Model, *, slices: int | None = None, size: Size = None) -> Figure:
    """Draw the mean error of LINT in slices across each axis of the cube. Empty bins are hatched.

    A 2D table is a single slice.

    Parameters
    ----------
    cube : Dataset, path or str
        A result of `build_cube`, or one of the authors' tables.
    slices : int, optional
        How many to draw across each axis, at most. By default it is four, or two in one column.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> figure = sfdask.plots.cube_slices(sfdask.load_model("cube"))
    """
    cube, edges = _with_whole_lags(cube)
    usual = 2 if size == "one-column" else 4
    slices = require_count("slices", usual if slices is None else slices, 1, _MOST_SLICES)
    # A slice shows two axes, and is worth drawing only if both have several bins.
    single = [axis for axis in AXES if cube.sizes[axis] == 1]
    picked = {axis: _filled_bins(cube, axis, slices) for axis in (single or AXES)[::-1]}
    figure = paper_figure(size, 3.2 if single else 6.5)
    grid = figure.add_gridspec(len(picked), max(map(len, picked.values())))
    colors = _error_colors(cube["pe_mean"])
    panels = []
    for row, (across, bins) in enumerate(picked.items()):
        for column, index in enumerate(bins):
            axes = figure.add_subplot(grid[row, column])
            _heat_map(axes, edges, cube["pe_mean"].isel({across: index}), colors)
            if column:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            if not single:
                axes.set_title(_bin_text(edges, across, index), loc="left")
            panels.append(axes)
    statistic = statistic_of(cube.attrs).label
    label = f"mean error of LINT's {statistic} (%), {cube.attrs['normalization']} normalization"
    _color_bar(figure, colors, panels, f"{label}; hatched: empty", size)
    return finish(figure, panels, is_own=False)


def _with_whole_lags(model: Model) -> tuple[xr.Dataset, Edges]:
    """Drop the bins that hold no lag, and let the bin before each reach over it."""
    cube = model if isinstance(model, xr.Dataset) else load_model(model)
    edges = Edges.of(cube)
    held = np.unique(edges.lag_bins(statistic_of(cube.attrs).lags(cube.attrs["max_lag"])))
    return cube.isel(lag=held), edges._replace(lag=edges.lag[[*held, -1]])


def _mean_error(cube: xr.Dataset, over: list[str]) -> xr.DataArray:
    return cube["pe_mean"].weighted(cube["count"]).mean(over)


def _filled_bins(cube: xr.Dataset, axis: str, most: int) -> np.ndarray:
    """Pick some bins of an axis, spread over those that hold anything."""
    used = np.flatnonzero(cube["count"].sum([each for each in AXES if each != axis]).values)
    return used[spread(most, len(used))]


def _bin_text(edges: Edges, axis: str, index: int) -> str:
    low, high = getattr(edges, axis)[index : index + 2]
    if axis == "lag":
        first, last = int(np.ceil(low)), int(np.ceil(high)) - 1
        return f"lag {first}–{last}" if last > first else f"lag {first}"
    low, high = (float(f"{edge:.2g}") for edge in (low, high))
    return f"{'GP' if axis == 'gap' else axis} {low:g}–{high:g}"


def _some_errors(
    store: Intervals, cube: xr.Dataset
) -> Iterator[tuple[float, np.ndarray, dict[str, np.ndarray]]]:
    """Yield a few versions of the first intervals: the TGP, the cube's lags, and percent errors."""
    source = open_store(store)
    statistic = statistic_of(cube.attrs)
    lags = statistic.lags(min(cube.max_lag, source.samples // 2))
    intervals = chain.from_iterable(zip(*chunk.load(), strict=True) for chunk in source.chunks)
    for span, (field, masks) in zip(source.spans[:_INTERVALS_SHOWN], intervals, strict=False):
        shown = masks[:_VERSIONS_SHOWN]
        gapped, truth = with_its_truth(statistic, field, shown, lags, cube.normalization)
        naive = 100 * (gapped.measured.naive / truth - 1)
        lint = 100 * (gapped.measured.lint / truth - 1)
        lag_scale = span / source.samples * cube.samples / cube.correlation_times
        for version, tgp in enumerate(100 - 100 * shown.mean(1)):
            yield tgp, lags * lag_scale, {"naive": naive[version], "lint": lint[version]}


def _error_colors(errors: xr.DataArray) -> ScalarMappable:
    """Make a scale that is white at 0. A kurtosis can be too high by far more than 100%."""
    top = 100 * np.ceil(np.nanpercentile(errors, 95).clip(1) / 100)
    return ScalarMappable(TwoSlopeNorm(0, -100, top), "RdBu_r")


def _color_bar(
    figure: Figure, colors: ScalarMappable, beside: Iterable[Axes], label: str, size: Size
) -> None:
    if size == "one-column":
        label = textwrap.fill(label, 45)
        bar = figure.colorbar(colors, ax=list(beside), label=label, aspect=30, location="bottom")
        bar.ax.set_xscale("linear")
    else:
        bar = figure.colorbar(colors, ax=list(beside), label=label, aspect=30)
        bar.ax.set_yscale("linear")


def _heat_map(axes: Axes, edges: Edges, values: xr.DataArray, colors: ScalarMappable) -> None:
    axes.patch.set(hatch="/////", edgecolor="0.65")
    x, y = map(str, values.dims)
    corners = getattr(edges, x), getattr(edges, y)
    axes.pcolormesh(
        *corners, values.T, cmap=colors.cmap, norm=cast(Normalize, colors.norm), rasterized=True
    )
    scales = ["linear" if axis == "gap" else "log" for axis in (x, y)]
    axes.set(xscale=scales[0], yscale=scales[1], xlabel=_LABELS[x], ylabel=_LABELS[y])
