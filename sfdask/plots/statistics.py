"""The panels of the statistics that `analyze` was asked for."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sfdask.analysis.catalog import declared_in, statistics_of
from sfdask.plots.style import date_axis, legend_above
from sfdask.results.labels import in_words, with_units
from sfdask.results.quantity import Quantity, main_variables, own_variables
from sfdask.statistics.showing import LAG_LABEL, TONE_COLOR, draw_band, draw_map, tones_of
from sfdask.statistics.statistic import Panel, Rank
from sfdask.statistics.table import STATISTICS

_MOST_OWN = 4
_MAP_RANKS = {
    "wavelet_power": Rank.CONTEXT,
    "wavelet_ellipticity": Rank.DIAGNOSTIC,
    "wavelet_polarization": Rank.DIAGNOSTIC,
    "wavelet_normal_angle": Rank.DIAGNOSTIC,
}
_AXES = {"tau": LAG_LABEL, "lag": "lag", "frequency": "frequency (Hz)"}  # by the end of a name
_MARKS = ("--", ":", "-.")


def statistics_panels(result: xr.Dataset) -> dict[str, Panel]:
    """Return the panels of the built-in statistics, and of the first few of the user's arrays."""
    declared = declared_in(result)
    is_estimate = "psd" not in result
    own = main_variables(result) if is_estimate else own_variables(result)
    own = [name for name in own if result[name].ndim in (1, 2)][:_MOST_OWN]

    panels = {}
    for name in declared:
        if name not in own and result[name].ndim == 2 and _runs_in_time(result[name]):
            rank = _MAP_RANKS.get(name, Rank.ASKED)
            panels[name] = Panel(partial(_draw_map, name, declared), rank, runs_in_time=True)
    # Those with two panels come first, so that each has a row of its own.
    for name in sorted(statistics_of(result), key=lambda name: -len(STATISTICS[name].panels)):
        panels |= STATISTICS[name].panels
    for name in own:
        is_map = result[name].ndim == 2
        draw = partial(_draw_map, name, declared) if is_map else partial(_draw_curve, name)
        panels[name] = Panel(draw, runs_in_time=_runs_in_time(result[name]))
    return panels


def ion_frequencies(result: xr.Dataset) -> dict[str, float]:
    """Label the frequencies at which the spacecraft sees the protons' scales, as far as known."""
    radius, speed = (float(result.get(name, np.nan)) for name in ("proton_gyroradius", "speed"))
    found = {
        "$k d_i = 1$": float(result.get("ion_inertial_frequency", np.nan)),
        r"$k \rho_p = 1$": speed / (2 * np.pi * radius),
        "$f_{cp}$": float(result.get("proton_gyrofrequency", np.nan)),
    }
    return {label: each for label, each in found.items() if np.isfinite(each)}


def _runs_in_time(variable: xr.DataArray) -> bool:
    return any(variable[dim].dtype.kind == "M" for dim in variable.dims)


def _draw_curve(name: str, axes: Axes, result: xr.Dataset) -> None:
    """Draw a user's curve. One against lag or frequency gets the axes of the built-in ones."""
    curve = result[name]
    axis = result[curve.dims[0]]
    draw_band(axes, result, name)
    label = _AXES.get(str(axis.name).rpartition("_")[2], "")
    is_scale = bool(label) and axis.dtype.kind in "fiu" and bool((axis > 0).all())
    if "units" in axis.attrs or not is_scale:
        label = with_units(label.partition(" (")[0] or in_words(axis.name), axis.attrs.get("units"))
    words = in_words(curve.attrs.get("long_name", name))
    axes.set(xlabel=label, ylabel=with_units(words, curve.attrs.get("units")))
    if is_scale:
        axes.set(xscale="log", yscale="log" if curve.max() > 3 * curve.min() > 0 else "linear")
    if _runs_in_time(curve):
        date_axis(axes)


def _draw_map(name: str, declared: dict[str, Quantity], axes: Axes, result: xr.Dataset) -> None:
    draw_map(axes, result[name], declared)
    if _runs_in_time(result[name]):
        date_axis(axes)
    if "wavelet_frequency" in result[name].dims and name not in own_variables(result):
        _mark_spectrogram(axes, result, with_waves=name != "wavelet_power")


def _mark_spectrogram(axes: Axes, result: xr.Dataset, with_waves: bool) -> None:
    """Mark the protons' scales, the tones, and perhaps the waves."""
    low, high = axes.get_ylim()
    for (label, frequency), style in zip(ion_frequencies(result).items(), _MARKS, strict=False):
        if low < frequency < high:
            axes.axhline(frequency, color="black", lw=0.7, ls=style, label=label)
    for frequency in np.sqrt(tones_of(result).prod(1)):
        if low < frequency < high:
            axes.axhline(frequency, color=TONE_COLOR, lw=0.7, ls="--", label="tone")
    if with_waves and result.sizes.get("wave"):
        _mark_waves(axes, result)
    legend_above(axes)


def _mark_waves(axes: Axes, result: xr.Dataset) -> None:
    """Draw a line along each wave, and a dot, since many are too short to see."""
    start, end = result["wave_start"].values, result["wave_end"].values
    frequency = result["wave_frequency"].values
    axes.hlines(frequency, start, end, color="black", lw=1.5)
    style: dict = {"mfc": "#00CC44", "mec": "black", "mew": 0.5, "ms": 4, "clip_on": False}
    axes.plot(start + (end - start) / 2, frequency, "o", label="wave", **style)
