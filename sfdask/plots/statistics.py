"""The panels of the statistics that `analyze` was asked for."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from sfdask.analysis.catalog import declared_in, statistics_of
from sfdask.results.labels import in_words, with_units
from sfdask.results.quantity import Quantity, main_variables, own_variables
from sfdask.statistics.showing import LAG_LABEL, TONE_COLOR, draw_band, draw_map, tones_of
from sfdask.statistics.table import STATISTICS


class Drawing(NamedTuple):
    draw: Callable[[Sequence[Axes], xr.Dataset], None]
    panels: int = 1
    is_wide: bool = False
    is_usual: bool = True  # or else drawn only on request


_MOST_OWN = 4
_ON_REQUEST = ("wavelet_ellipticity", "wavelet_polarization", "wavelet_normal_angle")
_AXES = {"tau": LAG_LABEL, "lag": "lag", "frequency": "frequency (Hz)"}  # by the end of a name


def drawings(result: xr.Dataset) -> dict[str, Drawing]:
    """Return the drawing of each built-in statistic, and of the first few of the user's arrays."""
    declared = declared_in(result)
    is_estimate = "psd" not in result
    own = main_variables(result) if is_estimate else own_variables(result)
    own = [name for name in own if result[name].ndim in (1, 2)][:_MOST_OWN]
    maps = [
        name for name in [*declared, *own] if name not in result.coords and result[name].ndim == 2
    ]
    maps = [name for name in maps if name in own or _runs_in_time(result[name])]
    in_time = [name for name in [*maps, *own] if _runs_in_time(result[name])]

    def of_array(name: str) -> Drawing:
        draw = partial(_draw_map, name, declared) if name in maps else partial(_draw_curve, name)
        return Drawing(draw, is_wide=name in in_time, is_usual=name not in _ON_REQUEST)

    # Those that fill a row come first, so that each has one of its own.
    found = {name: of_array(name) for name in in_time}
    for name in sorted(statistics_of(result), key=lambda name: -STATISTICS[name].panels):
        found[name] = Drawing(STATISTICS[name].draw, STATISTICS[name].panels)
    return found | {name: of_array(name) for name in own}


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


def _draw_curve(name: str, panels: Sequence[Axes], result: xr.Dataset) -> None:
    """Draw a user's curve. One against lag or frequency gets the axes of the built-in ones."""
    (axes,) = panels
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
        _show_dates(axes)


def _draw_map(
    name: str, declared: dict[str, Quantity], panels: Sequence[Axes], result: xr.Dataset
) -> None:
    draw_map(panels[0], result[name], declared)
    if _runs_in_time(result[name]):
        _show_dates(panels[0])
    if "wavelet_frequency" in result[name].dims and name not in own_variables(result):
        _mark_spectrogram(panels[0], result, with_waves=name != "wavelet_power")


def _mark_spectrogram(axes: Axes, result: xr.Dataset, with_waves: bool) -> None:
    """Mark the tones, the protons' scales, and each wave by a line from its start to its end."""
    low, high = axes.get_ylim()
    marks = list(ion_frequencies(result).items())
    marks += [("tone", np.sqrt(ends.prod())) for ends in tones_of(result)]
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for number, (label, frequency) in enumerate(marks):
        if low < frequency < high:
            axes.axhline(
                frequency, color=TONE_COLOR if label == "tone" else "black", lw=0.7, ls="--"
            )
            place = 0.01 + 0.09 * number, frequency
            axes.annotate(
                label, place, xycoords=("axes fraction", "data"), va="center", size=7, bbox=box
            )
    if with_waves and result.sizes.get("wave"):
        ends = result["wave_start"].values, result["wave_end"].values
        axes.hlines(result["wave_frequency"].values, *ends, color="#00CC44", lw=2)


def _show_dates(axes: Axes) -> None:
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
