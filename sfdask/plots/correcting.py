"""Figures of single series: a correction, the standardization, and case studies."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from sfdask.analysis.correction import CURVES, correct
from sfdask.analysis.spectrum import equivalent_spectrum, fit_power_law
from sfdask.analysis.structure import units_to_power
from sfdask.errors import SfdaskWarning, require_count
from sfdask.files.urls import PathLike
from sfdask.kernels.s2 import complete_s2
from sfdask.models.library import Model
from sfdask.plots.style import draw_curves, draw_field, labelled, new_figure
from sfdask.reading.objects import as_series
from sfdask.series.correlation import estimate_correlation
from sfdask.series.grid import native_grid
from sfdask.series.samples import Duration, Series
from sfdask.series.windows import interval_length, interval_starts, standardize
from sfdask.store.chunks import open_store


def correction(
    result: xr.Dataset,
    series: object = None,
    *,
    interval: int | None = None,
    seconds: tuple[float, float] | None = None,
    hertz: tuple[float, float] | None = None,
    form: str = "paper",
) -> Figure:
    """The series, its S_2 and its equivalent spectrum with the fitted index.

    Shows one ``interval``, or by default the combined curves. The fit's range is that of
    `fit_power_law`, and ``form`` that of `equivalent_spectrum`.
    """
    if interval is None:
        shown = result
        curves = result[[f"combined_{name}" for name in CURVES]]
        curves = curves.rename({f"combined_{name}": name for name in CURVES})
    else:
        shown = result.isel(
            interval=[require_count("interval", interval, 0, result.sizes["interval"] - 1)]
        )
        curves = shown[list(CURVES)].isel(interval=0)
    figure = new_figure(9, 3.6 if series is None else 5.8)
    layout = ["bc"] if series is None else ["aa", "bc"]
    axes = figure.subplot_mosaic(";".join(layout), height_ratios=[1, 1.9][-len(layout) :])
    if series is not None:
        checked = as_series(series)
        times = _draw_series(
            axes["a"], series, checked, shown["start"].values[0], shown["end"].values[-1]
        )
        missing = f"{float(shown['missing_percent'].mean()):.0f}% missing"
        axes["a"].set_title(
            f"{np.datetime_as_string(times, 'D')}, {missing}", loc="left", fontsize=10
        )

    axes["b"].set(xscale="log", yscale="log", xlabel=r"lag $\tau$ (s)")
    axes["b"].set_ylabel(labelled("$S_2$", curves["corrected"].attrs.get("units")))
    draw_curves(axes["b"], curves["tau"].values, curves)
    axes["b"].legend(frameon=False)
    _draw_spectrum(
        axes["c"],
        equivalent_spectrum(curves, form=form),
        fit_power_law(curves, seconds=seconds, hertz=hertz),
    )
    return figure


def _draw_series(
    axes: Axes,
    given: object,
    series: Series,
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
) -> np.datetime64:
    """Draw the samples from ``start`` to ``end``, and return the first one's time."""
    count = series.values.shape[1]
    times = series.time_at(np.arange(count) if series.seconds is None else series.seconds)
    part = slice(None) if start is None else slice(*np.searchsorted(times, np.array([start, end])))
    labels = given.coords.get("component") if isinstance(given, xr.DataArray) else None
    draw_field(
        axes, times[part], series.values[:, part], () if labels is None else list(labels.values)
    )
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set(xlabel="time (UTC)", ylabel=labelled("field", series.attrs.get("units")))
    return times[part][0]


def _draw_spectrum(axes: Axes, spectrum: xr.Dataset, fit: xr.Dataset) -> None:
    frequency, paper = spectrum["frequency"].values, spectrum.attrs["form"] == "paper"
    axes.set(
        xscale="log",
        yscale="log",
        xlabel=r"frequency $1/\tau$ (Hz)" if paper else r"frequency $1/2\pi\tau$ (Hz)",
    )
    axes.set_ylabel(
        labelled(
            r"$\tau S_2/6$" if paper else "power density", spectrum["corrected"].attrs["units"]
        )
    )
    draw_curves(axes, frequency, spectrum)
    first, last = fit.attrs["seconds"]
    inside = (spectrum["tau"].values >= first) & (spectrum["tau"].values <= last)
    index = float(fit["index"].sel(estimator="corrected"))
    reach = float(fit["index_upper"]) - index
    power_law = frequency[inside] ** index
    level = 3 * np.nanmedian(spectrum["corrected"].values[inside] / power_law)
    label = f"index {index:.2f}" + (f" ± {reach:.2f} (90%)" if np.isfinite(reach) else "")
    fitted = axes.plot(
        frequency[inside], level * power_law, color="black", label=label.replace("-", "−")
    )
    axes.axvspan(*frequency[inside][[0, -1]], color="0.93", zorder=0)
    axes.legend(handles=fitted, frameon=False, loc="lower left")


def standardization(
    series: object,
    *,
    correlation_time: Duration | None = None,
    correlation_rule: str = "first-zero",
) -> Figure:
    """One block with its intervals, its autocorrelation, and the first standardized interval."""
    checked = as_series(series)
    standard = standardize(checked, 1000, correlation_time, correlation_rule)
    length, grid = interval_length(standard, 10_000, None), standard.grid
    seconds = standard.correlation.seconds
    figure = new_figure(9, 5.5)
    axes = figure.subplot_mosaic("aa;bc")
    _draw_series(axes["a"], series, checked)
    for start in interval_starts(grid.field.shape[1], length)[:200]:
        axes["a"].axvline(
            date2num(checked.time_at(grid.start + start * grid.cadence)),
            color="black",
            lw=0.8,
            ls="--",
        )
    axes["a"].set_title("dashed: where intervals start", loc="left", fontsize=10)

    acf = standard.correlation.acf
    acf = acf if len(acf) else estimate_correlation(native_grid(checked)).acf
    every = slice(None, None, len(acf) // 5000 + 1)
    axes["b"].plot(
        (np.arange(len(acf)) * standard.native_cadence)[every], acf[every], color="black", lw=1
    )
    axes["b"].axhline(0, color="0.6", lw=0.8)
    axes["b"].axvline(seconds, color="#D55E00", label=f"$t_c$ = {seconds:.4g} s")
    axes["b"].set(xlabel="lag (s)", ylabel="autocorrelation")
    axes["b"].legend(frameon=False)

    draw_field(axes["c"], np.arange(length) * grid.cadence / seconds, grid.field[:, :length])
    axes["c"].set(xlabel="time ($t_c$)", ylabel=labelled("field", checked.attrs.get("units")))
    axes["c"].set_title(f"first interval: {length:,} samples of {grid.cadence:.4g} s", fontsize=10)
    return figure


def case_studies(
    store: PathLike,
    model: Model | None = None,
    *,
    interval: int = 0,
    missing: Sequence[float] = (25, 55, 80),
) -> Figure:
    """One stored interval under the versions nearest to ``missing`` percent: series, S_2, error."""
    source = open_store(store)
    interval = require_count("interval", interval, 0, source.intervals - 1)
    number, place = divmod(interval, source.chunks[0].intervals)
    field, masks = (array[place] for array in source.chunks[number].load())
    tgp, units = 100 - 100 * masks.mean(1), source.attrs["units"]
    figure = new_figure(10, 0.5 + 2.2 * len(missing))
    grid = figure.subplots(len(missing), 3, sharex="col", squeeze=False)
    for (left, middle, right), wanted in zip(grid, missing, strict=True):
        version = abs(tgp - wanted).argmin()
        gapped = np.where(masks[version], field, np.nan)
        with warnings.catch_warnings(action="ignore", category=SfdaskWarning):
            in_samples = source.samples_per_correlation_time
            found = correct(gapped.T, model=model, correlation_time=in_samples).isel(interval=0)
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
    grid[0, 1].legend(frameon=False, fontsize=8)
    for axes, label in zip(grid[-1], ("sample", "lag (samples)", "lag (samples)"), strict=True):
        axes.set_xlabel(label)
    return figure
